"""A new capacitor bank, which its own voltage switches."""

import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from es_dss.model.dss_text import quote
from es_dss.model.elements import GROUND
from es_dss.remedies import banks
from es_dss.remedies.capacitor import Capacitor, CapacitorKind
from es_dss.remedies.change import NEW_DEVICES, Change, ChangeKind, Effect, unless_close
from es_dss.remedies.equipment import Equipment
from es_dss.remedies.price import Price
from es_dss.remedies.protocol import Remedy
from es_dss.remedies.rewired import Rewired

# A plan tries so many buses on the way to the violations, with the sizes that give these rises.
_MOST_BUSES, _RISES_PU = 4, (0.01, 0.02, 0.035, 0.05, 0.07)
# It switches off just inside the usual band, and on at the highest of these at which it is steady.
_OFF_PU, _ON_PU = 1.045, (1.0, 0.985, 0.97, 0.955)


@dataclass(frozen=True)
class SwitchedCapacitor(Change):
    """A new capacitor with a voltage control. It starts on.

    Parameters
    ----------
    site, kva, phases
        As for a Capacitor.
    value
        Its thresholds, as for a CapacitorControl.

    Examples
    --------
    >>> es_dss.SwitchedCapacitor("675", 600, "0.97-1.04", phases=3)
    """

    kva: float
    value: str
    phases: int = 1

    def __post_init__(self) -> None:
        for name, checked in vars(Capacitor(self.site, self.kva, self.phases)).items():
            object.__setattr__(self, name, checked)
        banks.thresholds_pu(self.site, self.value)

    @property
    def on_and_off_pu(self) -> tuple[float, float]:
        return banks.thresholds_pu(self.site, self.value)


class SwitchedCapacitorKind(ChangeKind):
    """A Capacitor and its CapControl. OpenDSS settles it, so it counts as a change."""

    name, noun, group = "switched_capacitor", "switched capacitor", NEW_DEVICES
    explanation = "A switched capacitor is on below one voltage, and off above another."
    marker, row, priced_by = ">", SwitchedCapacitor, Remedy.priced_by
    interacts = adds_a_control = True
    placeholders = (
        Price(name, 5500, 20, step_kva=50, phases=1, min_kv=1),
        Price(name, 5500, 20, step_kva=150, phases=3, min_kv=1),
    )

    def resolve(self, equipment: Equipment, change: SwitchedCapacitor) -> SwitchedCapacitor:
        banks.require_controls_on(equipment, self.noun)
        return replace(change, site=_located(equipment, change.site, change.phases)[0])

    def element(self, equipment: Equipment, change: SwitchedCapacitor) -> str:
        """One that ends at its bus, if any does."""
        bus = equipment.feeder.voltages.bus[_located(equipment, change.site, change.phases)[1][0]]
        there = {name: own for name, own in equipment.feeder.buses_of.items() if bus in own}
        return max(there, key=lambda name: there[name][-1] == bus)

    def phases_and_kv(self, equipment: Equipment, change: SwitchedCapacitor) -> tuple[int, float]:
        base_volts = equipment.feeder.node_base_volts[_bank(equipment, change).pairs[0, 0]]
        return change.phases, float(base_volts * math.sqrt(3) / 1000)

    def commands(
        self, equipment: Equipment, change: SwitchedCapacitor, rewired: Rewired
    ) -> list[str]:
        bank = _bank(equipment, change)
        firsts, seconds = bank.pairs.T.tolist()
        kv = math.sqrt(1000 * change.kva / change.phases / bank.siemens[-1, 0]) / 1000
        if _is_delta(bank.pairs):
            wiring = f"conn=delta kv={kv!r}"
        else:
            bus = equipment.feeder.nodes[firsts[0]].rsplit(".", 1)[0]
            grounded = quote(bus + ".0" * change.phases)
            back = grounded if seconds[0] == GROUND else equipment.connection(seconds)
            wiring = f"bus2={back} kv={kv * (math.sqrt(3) if change.phases == 3 else 1)!r}"
        return [
            f"new {quote(f'capacitor.{bank.name}')} phases={change.phases} "
            f"bus1={equipment.connection(firsts)} {wiring} kvar={change.kva!r} "
            f"basefreq={equipment.inventory.frequency_hz!r}",
            bank.control_command(equipment, *change.on_and_off_pu),
        ]

    def faults(
        self, before: Equipment, after: Equipment, change: SwitchedCapacitor
    ) -> Iterator[str]:
        bank = _bank(before, change)
        made = banks.existing_bank(after, bank.name)
        ends = (each.feeder.named_pairs(own.pairs) for each, own in ((before, bank), (after, made)))
        if set(map(frozenset, next(ends))) != set(map(frozenset, next(ends))):
            yield "it is on other nodes"
        yield from unless_close("susceptance", made.siemens, bank.siemens)
        yield from bank.control_faults(after, *change.on_and_off_pu)

    def doubts(self, equipment: Equipment, change: SwitchedCapacitor) -> Iterator[str]:
        return _bank(equipment, change).doubts(*change.on_and_off_pu)

    def choices(
        self, equipment: Equipment, price: Price, needed: Mapping[str, float]
    ) -> Iterator[tuple[SwitchedCapacitor]]:
        lines = [name for name in needed if price.suits(equipment.kv(name))]
        if not equipment.inventory.controls_on:
            return
        feeder = equipment.feeder
        for line in equipment.spread_along(lines, _MOST_BUSES):
            bus = equipment.bus(line, (equipment.ends(line) or (0, 1))[1])
            names = [feeder.voltages.names[k] for k in np.flatnonzero(feeder.voltages.bus == bus)]
            if price.phases != 1 and len(names) == 3:
                yield from _sized(equipment, price, feeder.buses.names[bus], 3)
            for name in names if price.phases != 3 else ():
                yield from _sized(equipment, price, name, 1)

    def cost(self, equipment: Equipment, change: SwitchedCapacitor, price: Price) -> float:
        return price.cost(change.kva)

    def switched(self, equipment: Equipment, change: SwitchedCapacitor) -> list[str]:
        return [f"capacitor.{_bank(equipment, change).name}"]

    def old_and_new(self, equipment: Equipment, change: SwitchedCapacitor) -> tuple[str, str]:
        phases = ", three-phase" if change.phases == 3 else ""
        return "none", f"{change.kva:,g} kvar{phases}, {change.value} p.u."

    def effect(
        self, equipment: Equipment, present: SwitchedCapacitor, wanted: SwitchedCapacitor
    ) -> Effect:
        thresholds = wanted.on_and_off_pu if wanted else banks.ALWAYS_OFF
        return _bank(equipment, wanted or present).effect(equipment, thresholds)


def _located(equipment: Equipment, site: str, phases: int) -> tuple[str, np.ndarray]:
    """Its proper name, and its voltages."""
    name, places = CapacitorKind().locate(equipment.feeder, Capacitor(site, 1, phases))
    return name, np.array(places) - len(equipment.feeder.site_arrays.names)


def _is_delta(pairs: np.ndarray) -> bool:
    return len(pairs) == 3 and len(set(pairs[:, 1].tolist())) == 3


@functools.lru_cache(maxsize=64)
def _one_kvar(equipment: Equipment, site: str, phases: int) -> banks.Bank:
    voltages, own = equipment.feeder.voltages, _located(equipment, site, phases)[1]
    pairs, volts = voltages.nodes[own], float(voltages.base_volts[own[0]])
    siemens = np.outer([0, 1], np.full(phases, 1000 / phases / volts**2))
    # A CapControl measures to ground, unless its bank is a delta.
    sensed = volts if _is_delta(pairs) else float(equipment.feeder.node_base_volts[pairs[0, 0]])
    name = equipment.fresh_name("switched_" + site.replace(".", "_"), "capacitor")
    rises_pu = np.array([0, equipment.rise_pu(pairs, siemens[-1])])
    return banks.Bank(name, pairs, siemens, sensed, rises_pu)


def _bank(equipment: Equipment, change: SwitchedCapacitor) -> banks.Bank:
    one = _one_kvar(equipment, change.site, change.phases)
    return one._replace(siemens=one.siemens * change.kva, rises_pu=one.rises_pu * change.kva)


def _sized(
    equipment: Equipment, price: Price, site: str, phases: int
) -> Iterator[tuple[SwitchedCapacitor]]:
    if (pu_per_kvar := _one_kvar(equipment, site, phases).step_rise_pu) <= 0:
        return
    wanted = (min(rise / pu_per_kvar, price.max_kva or math.inf) for rise in _RISES_PU)
    for kva in sorted({price.size_for(kva, 1.0) or 0 for kva in wanted} - {0}):
        rows = (SwitchedCapacitor(site, kva, f"{on:g}-{_OFF_PU:g}", phases) for on in _ON_PU)
        steady = [row for row in rows if _bank(equipment, row).is_steady(*row.on_and_off_pu)]
        yield from ((row,) for row in steady[:1])
