"""A feeder with a design's changes made, and its controls settled on them."""

import functools
import warnings
import weakref
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from es_dss.errors import FeederWarning, InputError, at_place, some
from es_dss.model.conditions import AS_SAVED, Clock, Scaled, Step
from es_dss.model.design import Design, Device
from es_dss.model.elements import GROUND
from es_dss.model.feeder import Feeder, MonitoredVoltages
from es_dss.model.series import Series
from es_dss.opendss import client
from es_dss.powerflow.batch import solver_of
from es_dss.reading.build import build_feeder
from es_dss.reading.loading import check_base_case
from es_dss.reading.read_back import not_as_named, require_as_named
from es_dss.reading.scenarios import simulate, snapshot_feeders, step_feeders
from es_dss.reading.snapshots import series_of
from es_dss.remedies.change import Change, ChangeKind
from es_dss.remedies.equipment import Equipment
from es_dss.remedies.registry import REMEDIES, change_kind
from es_dss.remedies.rewired import Rewired
from es_dss.system.console import Progress

_equipment: weakref.WeakKeyDictionary[object, Equipment] = weakref.WeakKeyDictionary()


def equipment_of(feeder: Feeder) -> Equipment:
    """Read when first asked for. The operating points of one feeder share it."""
    if feeder.voltages not in _equipment:
        _equipment.clear()  # each holds its feeder, and so would never go
        inventory = client.call("read_inventory", feeder.files)
        _equipment[feeder.voltages] = Equipment(feeder, inventory)
    return _equipment[feeder.voltages]


def split_design(feeder: Feeder, design: Iterable[Device] | None) -> tuple[list[Change], Design]:
    """Its changes, checked and under their proper names; and its devices."""
    rows: list[Any] = (
        [] if design is None else list(design) if isinstance(design, Iterable) else [design]
    )
    given = design if isinstance(design, Design) else Design()
    places = {id(row): f"Row {k} of the design" for k, row in enumerate(rows, 1)} | given.places
    changes: dict[tuple[str, str], Change] = {}
    for row in rows:
        if isinstance(row, Change):
            kind = change_kind(row)
            with at_place(places[id(row)]):
                change = kind.resolve(equipment_of(feeder), row)
                if (key := (kind.family or kind.name, change.site)) in changes:
                    noun = change_kind(changes[key]).noun
                    raise InputError(f"{change.site} has a {noun} already. Keep one of them.")
            changes[key] = change
    for doubt in doubts_about(feeder, changes.values()):
        warnings.warn(doubt, FeederWarning, stacklevel=3)
    devices = given.holding(row for row in rows if not isinstance(row, Change))
    devices.places = {id(row): places[id(row)] for row in devices}
    return list(changes.values()), devices


def doubts_about(feeder: Feeder, changes: Iterable[Change]) -> list[str]:
    return [text for row in changes for text in change_kind(row).doubts(equipment_of(feeder), row)]


def element_of(feeder: Feeder, change: Change) -> str:
    """The full name of what a change is made to."""
    return change_kind(change).element(equipment_of(feeder), change)


def edits_of(equipment: Equipment, changes: Iterable[Change]) -> tuple[str, ...]:
    """The OpenDSS commands that make these changes."""
    return _edits(equipment, _in_order(changes))[0]


def _in_order(changes: Iterable[Change]) -> tuple[Change, ...]:
    return tuple(sorted(changes, key=lambda change: (change_kind(change).name, change.site)))


def _edits(equipment: Equipment, changes: Sequence[Change]) -> tuple[tuple[str, ...], Rewired]:
    files = equipment.feeder.files
    rewired = Rewired(
        equipment, lambda edits: client.call("read_node_order", replace(files, edits=tuple(edits)))
    )
    commands = []
    for kind in REMEDIES.values():
        if isinstance(kind, ChangeKind):
            for change in (row for row in changes if isinstance(row, kind.row)):
                commands += kind.commands(equipment, change, rewired)
            commands += kind.closing_commands(equipment, rewired)
    return tuple(_without_repeats(commands)), rewired


def _without_repeats(commands: list[str]) -> Iterator[str]:
    """Several changes may need one command. Only those that a later edit undoes are run again."""
    seen = set()
    for command in commands:
        if command not in seen or command.startswith(("open ", "makebuslist")):
            yield command
        seen.add(command)


def changed_feeder(feeder: Feeder, changes: Sequence[Change]) -> Feeder:
    """At the same operating point, with the same bases and monitored voltages."""
    if not changes:
        return feeder
    equipment, condition = equipment_of(feeder), feeder.condition
    changed = _as_saved(equipment, _in_order(changes))
    if condition == AS_SAVED:
        return changed
    if isinstance(condition, Step):
        series = _through(changed, condition.clock)
        return next(iter(step_feeders(changed, series, [condition.index]).values()))
    assert isinstance(condition, Scaled)
    return snapshot_feeders(changed, [condition])[0]


def with_changes(feeder: Feeder, design: Iterable[Device] | None) -> tuple[Feeder, Design]:
    """The feeder that a design's changes make, and the devices that go on it."""
    changes, devices = split_design(feeder, design)
    return changed_feeder(feeder, changes), devices


def changed_series(changed: Feeder, series: Series, progress: Progress | None = None) -> Series:
    """The steps of the unchanged feeder's `series`, on the changed one."""
    if series.clock:
        return simulate(changed, series.clock, progress)[0]
    if series.snapshots == (changed.condition,):
        return series_of([changed], series.snapshot_hours)
    if not (scaled := [each for each in series.snapshots if isinstance(each, Scaled)]):
        raise InputError("Changes need the base case, with --scenarios for its period.")
    return series_of(snapshot_feeders(changed, scaled), series.snapshot_hours)


@functools.lru_cache(maxsize=1)
def _through(changed: Feeder, clock: Clock) -> Series:
    return simulate(changed, clock)[0]


@functools.lru_cache(maxsize=3)
def _as_saved(equipment: Equipment, changes: tuple[Change, ...]) -> Feeder:
    feeder, (edits, rewired) = equipment.feeder, _edits(equipment, changes)
    elements = {change_kind(change).element(equipment, change) for change in changes}
    circuit = client.call("read_circuit", replace(feeder.files, edits=edits), elements)
    number = {name: k for k, name in enumerate(circuit.nodes)}
    gained_or_lost = sorted(number.keys() ^ set(feeder.nodes))
    if other := [name for name in gained_or_lost if name.split(".")[0] not in rewired.new_buses]:
        raise not_as_named(f"The feeder has gained or lost {some(other)}")
    old_bus = {name: k for k, name in enumerate(feeder.buses.names)} | rewired.new_buses
    was = np.array([old_bus[name] for name in circuit.buses])
    built = build_feeder(replace(circuit, bus_base_volts=feeder.buses.base_volts[was]), feeder.path)
    voltages = _voltages(feeder, built, [bus for _, bus in rewired.on_new_bus.values()])
    changed = replace(
        built,
        name=feeder.name,
        warnings=feeder.warnings,
        buses=replace(
            built.buses,
            worked_out=feeder.buses.worked_out[was],
            assumed=feeder.buses.assumed[was],
            xy=feeder.buses.xy[was],
        ),
        voltages=voltages,
        monitored=voltages.with_added(feeder.monitored),
        bundled=feeder.bundled,
        growth=feeder.growth,
        voltage_bases=feeder.voltage_bases,
        edits=edits,
    )
    require_as_named(equipment, Equipment(changed, circuit.changed), changes, rewired)
    check_base_case(changed, solver_of(changed).volts)
    return changed


def _voltages(feeder: Feeder, built: Feeder, new_buses: list[str]) -> MonitoredVoltages:
    """The `feeder`'s in their order, on the one that was `built` from it; then the new buses'."""
    number, old = {name: k for k, name in enumerate(built.nodes)}, feeder.voltages
    new = built.voltages.take(np.isin(built.buses.names, new_buses)[built.voltages.bus])
    nodes = np.array([*(number[name] for name in feeder.nodes), GROUND])[old.nodes]
    nodes, base_volts = np.vstack([nodes, new.nodes]), np.append(old.base_volts, new.base_volts)
    return MonitoredVoltages(old.names + new.names, nodes, base_volts, built.node_bus[nodes[:, 0]])
