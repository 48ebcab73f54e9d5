"""What the remedies on capacitor banks share: a bank's phases, and a voltage control for it."""

import functools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from es_dss.errors import InputError
from es_dss.model.dss_text import edit, quote
from es_dss.model.elements import GROUND, Network
from es_dss.remedies.change import SwitchedBank, unless_close
from es_dss.remedies.equipment import Equipment
from es_dss.system.text import narrow

_THRESHOLDS = re.compile(r"(\d*[.,]?\d+) ?(?:[-–—]|to) ?(\d*[.,]?\d+)(?: ?p\.?u\.?)?", re.ASCII)
# A plan keeps a bank's thresholds this many times its own voltage rise apart.
_SAFE_GAP = 1.15
ALWAYS_ON, ALWAYS_OFF = (math.inf, math.inf), (0.0, 0.0)


def thresholds_pu(site: str, value: object) -> tuple[float, float]:
    """The voltages below which a bank switches on, and above which it switches off."""
    match = _THRESHOLDS.fullmatch(narrow(str(value)).strip())
    on, off = (float(each.replace(",", ".")) for each in match.groups()) if match else (0, 0)
    if not 0.5 <= min(on, off) <= max(on, off) <= 1.5:
        raise InputError(f"value at {site} is {value!r}. Give two voltages in p.u., as 0.97-1.04.")
    if on >= off:
        raise InputError(
            f"The thresholds at {site} are {value}. A bank switches on at the first and off at the "
            "second, so give the lower one first."
        )
    return on, off


class Bank(NamedTuple):
    """A capacitor's phases. Its control senses the first, which has `base_volts`."""

    name: str
    pairs: np.ndarray
    siemens: float  # of each phase
    base_volts: float
    rise_pu: float

    def effect(self, equipment: Equipment, on_and_off_pu: tuple[float, float]) -> SwitchedBank:
        on, off = (pu * self.base_volts for pu in on_and_off_pu)
        pairs = equipment.feeder.named_pairs(self.pairs)
        return SwitchedBank(f"capacitor.{self.name}", pairs, self.siemens, self.rise_pu, (on, off))

    def is_steady(self, on_pu: float, off_pu: float) -> bool:
        return off_pu - on_pu > _SAFE_GAP * self.rise_pu

    def control_command(self, equipment: Equipment, on_pu: float, off_pu: float) -> str:
        control = "capcontrol." + equipment.fresh_name(f"{self.name}_volts", "capcontrol")
        return (
            f"new {quote(control)} capacitor={quote(self.name)} "
            f"element={quote(f'capacitor.{self.name}')} terminal=1 type=voltage ptphase=1 "
            f"ptratio={self.base_volts / 120!r} onsetting={120 * on_pu:.12g} "
            f"offsetting={120 * off_pu:.12g}"
        )

    def control_faults(self, after: Equipment, on_pu: float, off_pu: float) -> Iterator[str]:
        settings = list(after.inventory.capacitors[self.name].controls.values())
        if len(settings) != 1 or settings[0] is None:
            yield f"it has {len(settings)} controls, and should have one that follows its voltage"
        else:
            wanted = on_pu * self.base_volts, off_pu * self.base_volts
            yield from unless_close("threshold in volts", settings[0], wanted)

    def doubts(self, on_pu: float, off_pu: float) -> Iterator[str]:
        if off_pu - on_pu <= self.rise_pu:
            yield (
                f"Capacitor.{self.name} raises its own voltage by {self.rise_pu:.3f} p.u., and its "
                f"thresholds are only {off_pu - on_pu:.3f} apart, so it may hunt. Widen them."
            )


def shunt_banks(equipment: Equipment) -> list[str]:
    """The live ones, by name. A series capacitor is none."""
    network, live = equipment.network, equipment.feeder.live
    return [
        name
        for name in equipment.inventory.capacitors
        if (k := equipment.number.get(f"capacitor.{name}")) is not None
        and network.is_shunt[k]
        and live[network.terminals(k)[0].max()]
    ]


def named_bank(equipment: Equipment, text: str) -> str:
    return equipment.named(text, "capacitor", shunt_banks(equipment), "shunt capacitor")


@functools.lru_cache(maxsize=64)
def existing_bank(equipment: Equipment, name: str) -> Bank:
    data, nodes = equipment.inventory.capacitors[name], equipment.terminals(f"capacitor.{name}")
    returns = np.roll(nodes[0], -1) if data.delta else nodes[-1] if len(nodes) > 1 else GROUND
    pairs = np.column_stack(np.broadcast_arrays(nodes[0], returns))[: data.phases]
    rated_volts = 1000 * data.kv / (1 if data.delta or data.phases == 1 else math.sqrt(3))
    siemens = 1000 * data.kvar / data.phases / rated_volts**2
    base_volts = float(equipment.feeder.node_base_volts[pairs[0].max()])
    base_volts *= math.sqrt(3) if data.delta else 1
    return Bank(name, pairs, siemens, base_volts, equipment.rise_pu(pairs, siemens))


def as_in_the_files(equipment: Equipment, name: str) -> tuple[float, float]:
    """Thresholds that keep an existing bank as the snapshot has it."""
    is_closed = is_on(equipment.network, equipment.number[f"capacitor.{name}"])
    return ALWAYS_ON if is_closed else ALWAYS_OFF


def is_on(network: Network, element: int) -> bool:
    return bool(np.abs(network.matrix(element)).max() > 1e-8)


def without_controls(equipment: Equipment, name: str) -> list[str]:
    return [
        edit(control, "enabled=no") for control in equipment.inventory.capacitors[name].controls
    ]


def require_controls_on(equipment: Equipment, noun: str) -> None:
    if not equipment.inventory.controls_on:
        raise InputError(
            f"The files switch the controls off, so a {noun} would do nothing. Switch them on."
        )
