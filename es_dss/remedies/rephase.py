"""Feeding a single-phase load, lateral or transformer from another phase."""

import contextlib
import functools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from es_dss.errors import InputError, some, suggest
from es_dss.model.dss_text import edit
from es_dss.model.elements import GROUND
from es_dss.model.feeder import across
from es_dss.remedies.change import SETTINGS, Change, ChangeKind, Effect, MovedSupply
from es_dss.remedies.equipment import Equipment
from es_dss.remedies.inverter_control import monitored_buses
from es_dss.remedies.price import Price
from es_dss.remedies.rewired import Rewired
from es_dss.remedies.watchers import move_watcher
from es_dss.system.text import narrow

_CLASSES = ("load", "line", "transformer")
# Two phases are 120° apart, and the legs of a centre tap 180°.
_LEGS_DEG = 150


@dataclass(frozen=True)
class Rephase(Change):
    """A single-phase load, line or transformer, fed from another phase.

    Parameters
    ----------
    site
        "load.NAME", "line.NAME" or "transformer.NAME".
    value
        The phase that feeds it: 1, 2 or 3. No node beyond it is renamed. A load that is alone on
        its node takes the PV, batteries and generators there with it.

    Examples
    --------
    >>> es_dss.Rephase("load.north5a", 1)
    """

    value: int

    def __post_init__(self) -> None:
        super().__post_init__()
        self._number("value", 1, 3, "the phase: 1, 2 or 3")
        if self.value % 1:
            raise InputError(f"value at {self.site} is {self.value!r}. Give the phase: 1, 2 or 3.")
        object.__setattr__(self, "value", int(self.value))


class _Supply(NamedTuple):
    """Where a single-phase element is fed."""

    terminal: int
    phase: int
    nodes: dict[int, int]  # of each phase of that bus


class RephaseKind(ChangeKind):
    """Moves the one terminal on the supply side."""

    name, noun, group = "rephase", "rephasing", SETTINGS
    explanation = (
        "Rephasing moves one connection to another phase. No node is renamed, so beyond a moved "
        "line or transformer a node such as .1 may now be on another phase."
    )
    marker, row, interacts = "*", Rephase, True
    placeholders = (Price(name, 500, 0, phases=None),)

    def resolve(self, equipment: Equipment, change: Rephase) -> Rephase:
        known = _elements(equipment)
        text = change.site.strip().lower()
        if (element := text if text in known else narrow(text)) not in known:
            meant = [f"{kind}.{element}" for kind in _CLASSES if f"{kind}.{element}" in known]
            hint = f" Did you mean {' or '.join(meant)}?" if meant else suggest(element, known)
            raise InputError(
                f"{equipment.feeder.name} has no {change.site!r} to rephase.{hint} Write "
                "load.NAME, line.NAME or transformer.NAME."
            )
        if change.value not in (phases := _supply(equipment, element).nodes):
            raise InputError(
                f"The bus that feeds {element} has no phase {change.value}. Choose from "
                f"{some(map(str, sorted(phases)))}."
            )
        return Rephase(element, change.value)

    def element(self, equipment: Equipment, change: Rephase) -> str:
        return change.site

    def commands(self, equipment: Equipment, change: Rephase, rewired: Rewired) -> list[str]:
        supply, commands = _supply(equipment, change.site), []
        for element in _moving(equipment, change.site):
            rewired.moved[element] = nodes = equipment.terminals(element).copy()
            own = nodes[supply.terminal]
            own[own == supply.nodes[supply.phase]] = supply.nodes[change.value]
            number = supply.terminal + 1
            key = f"wdg={number} bus" if element.startswith("transformer.") else f"bus{number}"
            commands.append(edit(element, f"{key}={equipment.connection(own)}"))
        rewired.commands += commands
        for name in _parted_controls(equipment, change.site):
            if name in rewired.watchers and (phase := _phase_at_bank(equipment, change.site, name)):
                bank = rewired.watchers[name].switched[0]
                commands += move_watcher(rewired, name, bank, f"ptphase={phase}")
        return commands

    def plain_value(self, text: str) -> str:
        typed = re.fullmatch(r"(?:phase|ph\.?|l)?\s*([123abc])(?:, with .*)?", narrow(text).lower())
        return str("123abc".index(typed[1]) % 3 + 1) if typed else text

    def closing_commands(self, equipment: Equipment, rewired: Rewired) -> list[str]:
        """MonBus follows no inverter, and may now count its bus's nodes in another order."""
        rewired.sensed = _sensed(equipment, rewired)
        # An edit also moves the control itself to its inverter's new node, which alters the order.
        rewired.commands += [edit(control, "enabled=yes") for control in rewired.sensed]
        return [
            edit(control, monitored_buses(rewired.node_order, nodes))
            for control, nodes in rewired.sensed.items()
        ]

    def faults(self, before: Equipment, after: Equipment, change: Rephase) -> Iterator[str]:
        supply = _supply(before, change.site)
        wanted = before.feeder.nodes[supply.nodes[change.value]]
        # A new regulator may stand between, whose bus keeps the phases' numbers.
        found = after.feeder.named_pairs(after.terminals(change.site))[supply.terminal]
        if wanted.rsplit(".", 1)[1] not in (name.rpartition(".")[2] for name in found):
            yield f"it is not fed from {wanted}"

    def doubts(self, equipment: Equipment, change: Rephase) -> Iterator[str]:
        for name in _parted_controls(equipment, change.site):
            if not _phase_at_bank(equipment, change.site, name):
                own = equipment.inventory.watchers[name]
                yield (
                    f"{own.name} measures at {own.element} and switches {own.switched[0]}, and "
                    f"rephasing {change.site} moves only one of them. Check that it still "
                    "measures the right phase."
                )

    def choices(
        self, equipment: Equipment, price: Price, needed: Mapping[str, float]
    ) -> Iterator[tuple[Rephase]]:
        for element in _elements(equipment):
            with contextlib.suppress(InputError):
                supply = _supply(equipment, element)
                others = sorted(supply.nodes.keys() & {1, 2, 3} - {supply.phase})
                yield from ((Rephase(element, phase),) for phase in others)

    def old_and_new(self, equipment: Equipment, change: Rephase) -> tuple[str, str]:
        along = _moving(equipment, change.site)[1:]
        new = f"phase {change.value}" + (f", with {some(along, 2)}" if along else "")
        return f"phase {_supply(equipment, change.site).phase}", new

    def effect(self, equipment: Equipment, present: Rephase, wanted: Rephase) -> Effect:
        supply = _supply(equipment, site := (present or wanted).site)
        old, new = (
            equipment.feeder.nodes[supply.nodes[row.value if row else supply.phase]]
            for row in (present, wanted)
        )
        return MovedSupply(_moving(equipment, site), old, new)


def _sensed(equipment: Equipment, rewired: Rewired) -> dict[str, tuple[tuple[str, ...], ...]]:
    """By control that has a MonBus where something has moved: what it should sense now."""
    feeder, found = equipment.feeder, {}
    buses = {feeder.buses.names[bus] for name in rewired.moved for bus in feeder.buses_of[name]}
    for control, own in equipment.inventory.inverter_controls.items():
        if not all(map(any, own.sensed)):
            continue
        if buses.isdisjoint(max(nodes).rsplit(".", 1)[0] for nodes in own.sensed):
            continue
        went: dict[str, set[str]] = {}
        for name in equipment.load_phases.keys() & set(own.inverters):
            old, new = map(feeder.named_pairs, (equipment.terminals(name), rewired.terminals(name)))
            for was, now in zip(chain(*old), chain(*new), strict=True):
                went.setdefault(was, set()).add(now)
        # It follows only where all of its inverters on that node went the same way.
        follows = {was: now.pop() for was, now in went.items() if len(now) == 1}
        found[control] = tuple(tuple(follows.get(n, n) for n in nodes) for nodes in own.sensed)
    return found


@functools.lru_cache(maxsize=64)
def _parted_controls(equipment: Equipment, element: str) -> list[str]:
    """The CapControls of which either the bank or the point that it measures changes phase."""
    controls = {
        name: own
        for name, own in equipment.inventory.watchers.items()
        if name.startswith("capcontrol.") and own.measures and own.switched[0] in equipment.number
    }
    if not controls:
        return []
    moving, far_buses = _moving(equipment, element), []
    if element in equipment.number:
        supply_bus = equipment.bus(element, _supply(equipment, element).terminal)
        far_buses = [bus for bus in equipment.feeder.buses_of[element] if bus != supply_bus]
    beyond = equipment.feeder.buses.fed_from(far_buses)

    def moves(name: str) -> bool:
        return name in moving or bool(beyond[equipment.feeder.buses_of.get(name, [])].any())

    return [name for name, own in controls.items() if moves(own.element) != moves(own.switched[0])]


def _phase_at_bank(equipment: Equipment, element: str, control: str) -> int:
    """Which phase of its own bank has the voltage that a control measures now; 0 if none has."""
    own, supply = equipment.inventory.watchers[control], _supply(equipment, element)
    bank, node = own.switched[0], supply.nodes[supply.phase]
    at_the_supply = own.element in _moving(equipment, element) and own.terminal == supply.terminal
    is_wye = not equipment.inventory.capacitors[bank.removeprefix("capacitor.")].delta
    nodes = equipment.terminals(bank)[0].tolist()
    can_move = own.measures == "voltage" and at_the_supply and is_wye and node in nodes
    return nodes.index(node) + 1 if can_move else 0


def _elements(equipment: Equipment) -> dict[str, None]:
    names = (*equipment.load_phases, *equipment.number)
    return dict.fromkeys(name for name in names if name.split(".")[0] in _CLASSES)


def _supply(equipment: Equipment, element: str) -> _Supply:
    """Raises InputError if the element cannot be rephased."""
    feeder, nodes, terminal = equipment.feeder, equipment.terminals(element), 0

    def refuse(cause: str) -> InputError:
        return InputError(f"{element} cannot be rephased: {cause}. Choose another element.")

    if equipment.phases(element) != 1:
        raise refuse("it is not single-phase")
    if not equipment.is_live(element):
        raise refuse("no source reaches it")
    if element in equipment.number:
        buses = feeder.node_bus[nodes.max(axis=1)].tolist()
        terminal = int(feeder.buses.parent[buses[0]] == buses[1])
        if element not in _sole_feeds(equipment):
            raise refuse("what lies beyond it is fed in another way too")
    bus = equipment.bus(element, terminal)
    phases = equipment.phase_nodes.get(bus, {})
    own = set(nodes[terminal].tolist()) - {GROUND, feeder.neutral[bus]}
    if len(own) != 1 or not own <= set(phases.values()):
        raise refuse("it does not stand from a phase to neutral or ground")
    if len(phases) < 2:
        raise refuse(f"its bus, {feeder.buses.names[bus]}, has no other phase")
    pairs = np.array([(node, feeder.neutral[bus]) for node in phases.values()])
    volts = across(feeder.state.opendss_volts, pairs)
    if np.abs(np.angle(volts[1:] * volts[0].conj(), deg=True)).max() > _LEGS_DEG:
        raise refuse("the legs of a centre tap are not phases")
    return _Supply(terminal, next(k for k, node in phases.items() if node in own), phases)


@functools.lru_cache(maxsize=2)
def _sole_feeds(equipment: Equipment) -> set[str]:
    """The elements that alone feed the phases of all that lies beyond them."""
    feeder, network = equipment.feeder, equipment.network
    phase = np.isin(network.node, feeder.voltages.nodes[:, 0]) & ~network.is_shunt[network.element]
    buses: dict[int, set[int]] = {}
    for element, bus in zip(
        network.element[phase].tolist(), feeder.node_bus[network.node[phase]].tolist(), strict=True
    ):
        buses.setdefault(element, set()).add(bus)
    feeding: dict[int, list[int]] = {}
    for element, own in buses.items():
        for bus in own:
            if feeder.buses.parent[bus] in own:
                feeding.setdefault(bus, []).append(element)
    ties = [own for own in buses.values() if not any(feeder.buses.parent[b] in own for b in own)]
    tied = feeder.buses.any_beyond(np.array([bus for own in ties if len(own) > 1 for bus in own]))
    return {
        network.names[k[0]].lower() for bus, k in feeding.items() if len(k) == 1 and not tied[bus]
    }


def _moving(equipment: Equipment, element: str) -> tuple[str, ...]:
    """The element, and whatever goes with it."""
    if element in equipment.number:
        return (element,)
    supply, injectors = _supply(equipment, element), equipment.feeder.injectors
    there = np.flatnonzero((injectors.nodes == supply.nodes[supply.phase]).any(axis=1))
    if injectors.is_load[there].sum() > 1:
        return (element,)
    back = {GROUND, equipment.feeder.neutral[equipment.bus(element)]}
    machines = (
        injectors.names[row].lower()
        for row in there[~injectors.is_load[there]]
        if back & set(injectors.nodes[row].tolist())
    )
    return (element, *(name for name in machines if equipment.phases(name) == 1))
