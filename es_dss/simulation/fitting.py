"""Fits a design's devices to the heaters, and turns them into laws."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from es_dss.errors import InputError, at_place, some
from es_dss.inputs.heater_places import Places
from es_dss.model.design import Design, Device
from es_dss.model.feeder import Feeder
from es_dss.model.heaters import Heaters
from es_dss.model.spring import Droop
from es_dss.powerflow.kernel import added
from es_dss.powerflow.samples import Laws, Terminals
from es_dss.reading.changes import changed_feeder, split_design
from es_dss.remedies.capacitor import capacitor_draw
from es_dss.remedies.change import Change
from es_dss.remedies.heater_kind import Fitting, HeaterKind
from es_dss.remedies.layout import lay_out
from es_dss.remedies.protocol import KernelLaw
from es_dss.remedies.registry import any_kind_of
from es_dss.remedies.statcom import DEFAULT_SPAN_PU
from es_dss.simulation.heater_feeder import HeaterFeeder


def is_on_heaters(row: Device) -> bool:
    """Whether it is fitted to each heater of its site."""
    return isinstance(kind := any_kind_of(row), HeaterKind) and bool(kind.takes)


def fitted_design(
    feeder: Feeder, heaters: Heaters, design: Any
) -> tuple[list[Change], list[Device]]:
    """A design's changes and its devices, checked."""
    changes, devices = split_design(feeder, design)
    changed = changed_feeder(feeder, changes)
    return changes, _fit(changed, heaters.on(changed), devices)


def _fit(feeder: Feeder, heaters: Heaters, devices: Design) -> list[Device]:
    """The devices under their sites' proper names."""
    places, fitted = Places(feeder), list[Any]()
    rows_at: dict[str, list[int]] = {site: [] for site in heaters.site.tolist()}
    for row in devices:
        kind: Any = any_kind_of(row)
        with at_place(devices.places[id(row)]):
            if not is_on_heaters(row):
                fitted += lay_out(feeder, [row]).design
                continue
            if (site := places.site_name(row.site)) not in rows_at:
                raise InputError(
                    f"{site} has no heater, so it cannot take a {kind.noun}. List one there with "
                    f"--heaters, or choose from {some(rows_at)}."
                )
            kinds: dict[int, Any] = {k: any_kind_of(fitted[k]) for k in rows_at[site]}
            rival = next((k for k, other in kinds.items() if other.takes & kind.takes), None)
            if rival is None:
                rows_at[site].append(len(fitted))
                fitted.append(replace(row, site=site))  # type: ignore[type-var]
            elif kinds[rival] is kind and (both := kind.joined(fitted[rival], row)):
                fitted[rival] = both
            else:
                raise InputError(f"{site} has a {kinds[rival].noun} already. Keep one of the two.")
    lay_out(feeder, shunts_of(fitted))  # which refuses two of a kind at one place
    return fitted


def shunts_of(devices: Iterable[Device]) -> list[Device]:
    return [row for row in devices if not is_on_heaters(row)]


class Fittings:
    """The fields of Fitting as arrays of [design, heater]; `windows` has a pair for each.

    `placed` has each design's number, some of its heaters, and what is fitted to those.
    """

    def __init__(self, shape: tuple[int, int], placed: Iterable[tuple[int, Any, Fitting]]) -> None:
        self.n_designs, self.windows = shape[0], list[np.ndarray]()
        self.ves, self.heat_per_pu, self.shunt_kva = numbers = np.zeros((3, *shape))
        self.own: dict[Any, list[tuple[int, int, Device]]] = {}  # by class: design, heater, row
        for design, tanks, (windows, *values, own) in placed:
            if own is not None:
                self.own.setdefault(type(own), []).extend((design, tank, own) for tank in tanks)
            numbers[:, design, tanks] += np.array(values)[:, None]
            self.windows += [np.zeros((2, *shape)) for _ in windows[len(self.windows) :]]
            for array, window in zip(self.windows, windows, strict=False):
                array[:, design, tanks] = np.array(window)[:, None]


def fittings_of(model: HeaterFeeder, designs: Sequence[Sequence[Device]]) -> Fittings:
    placed = []
    for k, rows in enumerate(designs):
        for row in filter(is_on_heaters, rows):
            kind: Any = any_kind_of(row)
            placed.append((k, model.tanks_of[row.site], Fitting(**kind.fitting(row))))
    return Fittings((len(designs), len(model.heaters)), placed)


def added_loads(
    model: HeaterFeeder,
    designs: Sequence[Sequence[Device]],
    fitting: Fittings,
    droops: Sequence[Droop],
    callers: np.ndarray,
) -> tuple[Terminals, Laws]:
    """What the sweep is given: the heaters, and then the places of any design's shunt devices."""
    feeder, n_heaters = model.feeder, len(model.heaters)
    layouts = [lay_out(feeder, shunts_of(rows)) for rows in designs]
    voltages = np.unique(np.concatenate([layout.voltages for layout in layouts]))
    settings = np.zeros((len(designs), n_heaters + len(voltages), added.N_SETTINGS))
    on_heaters = settings[:, :n_heaters]
    on_heaters[..., added.HEAT_PER_PU] = fitting.heat_per_pu
    on_heaters[..., added.VES] = fitting.ves
    on_heaters[..., added.SHUNT_KVA] = fitting.shunt_kva
    on_heaters[..., added.PER_SPAN] = (fitting.shunt_kva > 0) / DEFAULT_SPAN_PU
    for own, layout in zip(settings, layouts, strict=True):
        loads = n_heaters + np.searchsorted(voltages, layout.voltages)
        for kind, load, (va, span_pu) in zip(layout.kinds, loads, layout.sizes.T, strict=True):
            if kind.law is KernelLaw.DROOP:
                own[load, [added.SHUNT_KVA, added.PER_SPAN]] = va / 1000, 1 / span_pu
            else:
                own[load, added.KVAR_PER_V2] += capacitor_draw(va / 1000, 1.0)
    (nodes, base_volts), places = model.terminals, feeder.voltages
    terminals = Terminals(
        np.vstack([nodes, places.nodes[voltages]]),
        np.append(base_volts, places.base_volts[voltages]),
        np.append(model.heaters.kw, np.zeros(len(voltages))),
    )
    slopes = np.array([(droop.slope, droop.dead_band_pu) for droop in droops], dtype=float)
    return terminals, Laws(settings, slopes, droops[0].reference_pu, callers)
