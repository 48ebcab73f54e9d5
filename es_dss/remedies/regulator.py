"""A new step voltage regulator in a line. It is the one change that adds buses."""

import functools
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from es_dss.errors import InputError
from es_dss.model import graph
from es_dss.model.dss_text import edit, quote
from es_dss.model.elements import GROUND
from es_dss.model.limits import DEFAULT_AMPS
from es_dss.remedies.banks import require_controls_on
from es_dss.remedies.change import (
    NEW_DEVICES,
    Change,
    ChangeKind,
    Effect,
    HeldVoltage,
    unless_close,
)
from es_dss.remedies.equipment import Equipment
from es_dss.remedies.price import Price
from es_dss.remedies.rewired import Rewired
from es_dss.remedies.watchers import move_watcher, renumbering_commands, watchers_of

# Behind its PT, in which 120 V are 1 p.u. The range and the steps are OpenDSS's own: ±10% in 32.
_PT_VOLTS, _BANDWIDTH_VOLTS = 120, 2
# A plan tries so many lines on the way to the violations, with these set-points. A line must have
# this much of its rating to spare, since a boost draws more current on the supply side.
_MOST_LINES, _SETPOINTS_PU, _MOST_LOADING = 6, (0.98, 1.0, 1.015, 1.03, 1.04), 0.9

# Units in wye on unlike taps drive a current to ground. A grounding that passes less than this at
# the full voltage lets that current shift the star point, and the units then fight.
_LEAST_GROUND_AMPS = 200
# The reactance of the link on its supply side: a hundredth of a unit's own.
_LINK_PU = 1e-6


@dataclass(frozen=True)
class Regulator(Change):
    """A new line regulator: a unit on each phase, ±10% in 32 steps, with a bandwidth of 2 V in 120.

    Parameters
    ----------
    site
        A line, at whose supply end it stands. It is rated as that line.
    value
        Its set-point, in p.u.

    Examples
    --------
    >>> es_dss.Regulator("l3", 1.03)
    """

    value: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._number("value", 0.8, 1.2, "the set-point in p.u., such as 1.03")


class RegulatorKind(ChangeKind):
    """Single-phase transformers of almost no impedance, each with a RegControl."""

    name = noun = "regulator"
    explanation = "A new regulator holds the supply end of its line at its set-point, in p.u."
    check_on_site = "that each new regulator suits any reverse power, which it does not sense"
    marker, row, group = "h", Regulator, NEW_DEVICES
    interacts = adds_a_control = True
    placeholders = (Price(name, 50_000, 0, phases=None, min_kv=1),)

    def resolve(self, equipment: Equipment, change: Regulator) -> Regulator:
        name = equipment.named(change.site, "line", equipment.inventory.lines, "line")
        require_controls_on(equipment, self.noun)
        if why := _unfit(equipment, f"line.{name}"):
            raise InputError(f"Line.{name} cannot take a regulator: {why}. Choose another line.")
        return Regulator(name, change.value)

    def element(self, equipment: Equipment, change: Regulator) -> str:
        return f"line.{change.site}"

    def commands(self, equipment: Equipment, change: Regulator, rewired: Rewired) -> list[str]:
        line, feeder = f"line.{change.site}", equipment.feeder
        end, bus = _supply_end(equipment, line), _new_bus(equipment, change.site)
        numbers = [feeder.nodes[k].rsplit(".", 1)[1] for k in rewired.terminals(line)[end]]
        supply = equipment.bus(line, end)
        kv, commands = float(feeder.buses.base_volts[supply]) / 1000, []
        kva = kv * (equipment.inventory.lines[change.site].normal_amps or DEFAULT_AMPS)
        inlet, new_buses = feeder.buses.names[supply], [bus]
        if watchers_of(rewired, line, end):
            new_buses.append(inlet := _new_bus(equipment, change.site, "in"))
            link_ohms = _LINK_PU * 1000 * kv**2 / kva
            commands += _link_commands(equipment, change.site, numbers, link_ohms, rewired)
        rewired.new_buses |= dict.fromkeys(new_buses, supply)
        for unit, number in zip(_units(equipment, change.site), numbers, strict=True):
            commands += [
                f"new {quote(f'transformer.{unit}')} phases=1 windings=2 xhl=0.01 "
                f"wdg=1 bus={quote(f'{inlet}.{number}')} "
                f"wdg=2 bus={quote(f'{bus}.{number}')} kvs=[{kv!r} {kv!r}] kvas=[{kva!r} {kva!r}] "
                f"%loadloss=0.0001 normhkva={kva!r} basefreq={equipment.inventory.frequency_hz!r}",
                f"new {quote(f'regcontrol.{unit}')} transformer={quote(unit)} winding=2 "
                f"vreg={_PT_VOLTS * change.value:.12g} band={_BANDWIDTH_VOLTS} "
                f"ptratio={1000 * kv / _PT_VOLTS!r}",
            ]
        moved = f"bus{end + 1}={quote('.'.join([bus, *numbers]))}"
        rewired.commands.append(edit(line, moved))
        for each in (line, *rewired.twins.get(line, ())):
            rewired.on_new_bus[each] = end, bus
            commands.append(edit(each, moved))
        bases = (f"setkvbase bus={quote(name)} kvln={kv!r}" for name in new_buses)
        return [*commands, "makebuslist", *bases]

    def closing_commands(self, equipment: Equipment, rewired: Rewired) -> list[str]:
        return renumbering_commands(equipment, rewired) if rewired.new_buses else []

    def plain_value(self, text: str) -> str:
        return text.removesuffix("p.u.").strip()

    def faults(self, before: Equipment, after: Equipment, change: Regulator) -> Iterator[str]:
        line, controls = (
            f"line.{change.site}",
            {each.name: each for each in after.feeder.regulators},
        )
        if (link := _link(before, change.site)) in after.number:
            supply = before.feeder.buses.names[before.bus(line, _supply_end(before, line))]
            if after.feeder.buses.names[after.bus(link)] != supply:
                yield f"the line's controls and meters are no longer at {supply}"
        fed = after.terminals(line)[_supply_end(before, line)]
        for unit, node in zip(_units(before, change.site), fed, strict=True):
            if unit not in controls or after.terminals(f"transformer.{unit}")[1, 0] != node:
                yield f"{after.feeder.nodes[node]} is not regulated"
                return
            held_pu = (
                controls[unit].vreg * controls[unit].pt_ratio / after.feeder.node_base_volts[node]
            )
            yield from unless_close("set-point", held_pu, change.value)

    def choices(
        self, equipment: Equipment, price: Price, needed: Mapping[str, float]
    ) -> Iterator[tuple[Regulator]]:
        lines = [
            k
            for k, share in needed.items()
            if share < _MOST_LOADING and price.suits(equipment.kv(k))
        ]
        for line in equipment.spread_along(lines, _MOST_LINES):
            if equipment.inventory.controls_on and not _unfit(equipment, line):
                yield from ((Regulator(line.removeprefix("line."), pu),) for pu in _SETPOINTS_PU)

    def cost(self, equipment: Equipment, change: Regulator, price: Price) -> float:
        return price.fixed_cost * len(_units(equipment, change.site))

    def switched(self, equipment: Equipment, change: Regulator) -> list[str]:
        return [f"transformer.{unit}" for unit in _units(equipment, change.site)]

    def old_and_new(self, equipment: Equipment, change: Regulator) -> tuple[str, str]:
        return "none", f"{change.value:g} p.u."

    def effect(self, equipment: Equipment, present: Regulator, wanted: Regulator) -> Effect:
        line = f"line.{(present or wanted).site}"
        end = _supply_end(equipment, line)
        supply = equipment.feeder.buses.names[equipment.bus(line, end)]
        return HeldVoltage(line, end, supply, wanted.value if wanted else None)


def _supply_end(equipment: Equipment, line: str) -> int:
    return (equipment.ends(line) or (0, 1))[0]


def _new_bus(equipment: Equipment, site: str, side: str = "") -> str:
    stem = f"{site.replace('.', '_')}_reg{side}"
    names = (f"{stem}{k or ''}" for k in itertools.count())
    return next(name for name in names if name not in equipment.feeder.buses.names)


def _link(equipment: Equipment, site: str) -> str:
    """What carries the line's controls and meters on the supply side, if it has any there."""
    return "reactor." + equipment.fresh_name(_new_bus(equipment, site, "in"), "reactor")


def _link_commands(
    equipment: Equipment, site: str, numbers: list[str], ohms: float, rewired: Rewired
) -> list[str]:
    """The controls and meters need one element with all of the phases, which no unit has."""
    line, link = f"line.{site}", _link(equipment, site)
    end = _supply_end(equipment, line)
    inlet = ".".join([_new_bus(equipment, site, "in"), *numbers])
    commands = [
        f"new {quote(link)} phases={len(numbers)} "
        f"bus1={equipment.connection(rewired.terminals(line)[end])} bus2={quote(inlet)} "
        f"r=0 x={ohms!r} basefreq={equipment.inventory.frequency_hz!r}"
    ]
    for name in watchers_of(rewired, line, end):
        commands += move_watcher(rewired, name, link)
    return commands


def _units(equipment: Equipment, site: str) -> list[str]:
    """The name of each phase's transformer, and of its control."""
    count = equipment.terminals(f"line.{site}").shape[1]
    names = (f"{_new_bus(equipment, site)}_{k + 1}" for k in range(count))
    return [equipment.fresh_name(name, "transformer", "regcontrol") for name in names]


@functools.lru_cache(maxsize=64)
def _unfit(equipment: Equipment, line: str) -> str:
    """Why a line cannot take one, if it cannot."""
    nodes, feeder = equipment.terminals(line), equipment.feeder
    if equipment.inventory.lines[line.removeprefix("line.")].opened:
        return "it is open"
    if np.isin(nodes, [GROUND, *feeder.neutral]).any():
        return "it has a neutral conductor of its own"
    if not feeder.live[nodes].all():
        return "a conductor of it is dead"
    if _is_three_wire(equipment, equipment.bus(line, _supply_end(equipment, line))):
        return "it is on a three-wire system, with no solid ground for units in wye"
    if not equipment.ends(line) or _has_a_way_round(equipment, line):
        return "it is in a loop, where a regulator would drive a circulating current"
    return ""


def _is_three_wire(equipment: Equipment, bus: int) -> bool:
    """In delta, or in a wye whose star point floats or is grounded through a high impedance."""
    feeder = equipment.feeder
    returns = feeder.voltages.nodes[feeder.voltages.bus == bus, 1]
    if not len(returns) or (returns != feeder.neutral[bus]).any():
        return True
    return equipment.grounding_ohms(bus) * _LEAST_GROUND_AMPS > feeder.buses.base_volts[bus]


def _has_a_way_round(equipment: Equipment, line: str) -> bool:
    """Through other lines, transformers or sources."""
    network, number = equipment.network, equipment.number[line]
    ends = np.array(graph.conductors(network))
    element = network.element[ends[0]]
    wires = network.node[ends[:, (element != number) & ~network.is_shunt[element]]]
    returns = [GROUND, *equipment.feeder.neutral]
    sources = network.node[network.kinds[network.element] == "vsource"]
    groups = map(network.terminals, np.flatnonzero(network.kinds == "transformer").tolist())
    joined = (np.setdiff1d(nodes, returns) for nodes in (sources, *groups))
    links = np.hstack([wires, *([nodes[:-1], nodes[1:]] for nodes in joined)])
    links = links[:, ~np.isin(links, returns).any(axis=0)]
    near, far = graph.components(network.n_nodes, *links)[equipment.terminals(line)]
    return bool(np.isin(far, near).any())
