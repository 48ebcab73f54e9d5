"""What the remedies on capacitor banks share: a bank's size, and a voltage control for it."""

import functools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from es_dss.errors import InputError
from es_dss.model.dss_text import edit, quote
from es_dss.model.elements import GROUND, Network
from es_dss.model.feeder import Feeder
from es_dss.remedies.change import SwitchedBank, unless_close
from es_dss.remedies.equipment import Equipment
from es_dss.remedies.rewired import Rewired
from es_dss.system.text import narrow

_THRESHOLDS = re.compile(r"(\d*[.,]?\d+) ?(?:[-–—]|to) ?(\d*[.,]?\d+)(?: ?p\.?u\.?)?", re.ASCII)
# A plan keeps a bank's thresholds this many times the voltage rise of a step apart.
_SAFE_GAP = 1.15
# In p.u. of the voltage to neutral: halfway to √3.
_LINE_TO_LINE_PU = 1.37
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
    siemens: np.ndarray  # [steps on, phase], from none to all
    base_volts: float
    rises_pu: np.ndarray  # by steps on: what it adds to its own voltage

    @property
    def step_rise_pu(self) -> float:
        """Of its largest step. A control switches one step at a time."""
        return float(np.diff(self.rises_pu).max())

    @property
    def rise_pu(self) -> float:
        """Of all its steps."""
        return float(self.rises_pu[-1])

    def effect(self, equipment: Equipment, on_and_off_pu: tuple[float, float]) -> SwitchedBank:
        on, off = (pu * self.base_volts for pu in on_and_off_pu)
        pairs = equipment.feeder.named_pairs(self.pairs)
        return SwitchedBank(f"capacitor.{self.name}", pairs, self.siemens, self.rises_pu, (on, off))

    def is_steady(self, on_pu: float, off_pu: float) -> bool:
        return off_pu - on_pu > _SAFE_GAP * self.step_rise_pu

    def kvar(self, feeder: Feeder) -> float:
        """With all its steps on, at 1 p.u."""
        volts = [_nominal_volts(feeder, pair) for pair in self.pairs]
        return float(self.siemens[-1] @ np.square(volts)) / 1000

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
        if off_pu - on_pu <= self.step_rise_pu:
            what = "A step of Capacitor" if len(self.siemens) > 2 else "Capacitor"
            yield (
                f"{what}.{self.name} raises its own voltage by {self.step_rise_pu:.3f} p.u., and "
                f"its thresholds are only {off_pu - on_pu:.3f} apart, so it may hunt. Widen them."
            )


def _nominal_volts(feeder: Feeder, pair: np.ndarray) -> float:
    """Across one phase of a bank."""
    to_neutral = float(feeder.node_base_volts[pair.max()])
    first, second = np.append(feeder.state.opendss_volts, 0)[pair]
    if abs(first - second) < _LINE_TO_LINE_PU * to_neutral:
        return to_neutral
    is_centre_tapped = abs(first + second) < 0.1 * abs(first - second)
    return to_neutral * (2 if is_centre_tapped else math.sqrt(3))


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
    """With all its steps, whether they are on or not."""
    return _bank_of(equipment, name, equipment.inventory.capacitors[name].matrices)


def bank_as_switched(equipment: Equipment, name: str, network: Network) -> Bank:
    """What is on of it in this network, as one step."""
    return _bank_of(equipment, name, [network.matrix(equipment.number[f"capacitor.{name}"])])


def as_in_the_files(equipment: Equipment, name: str) -> SwitchedBank:
    """The effect of keeping an existing bank as the snapshot has it."""
    return bank_as_switched(equipment, name, equipment.network).effect(equipment, ALWAYS_ON)


def _bank_of(equipment: Equipment, name: str, matrices: list[np.ndarray]) -> Bank:
    data, nodes = equipment.inventory.capacitors[name], equipment.terminals(f"capacitor.{name}")
    returns = np.roll(nodes[0], -1) if data.delta else nodes[-1] if len(nodes) > 1 else GROUND
    pairs = np.column_stack(np.broadcast_arrays(nodes[0], returns))[: data.phases]
    by_steps = [_phase_siemens(matrix, data.phases, data.delta) for matrix in matrices]
    siemens = np.array([np.zeros(data.phases), *by_steps])
    base_volts = float(equipment.feeder.node_base_volts[pairs[0].max()])
    base_volts *= math.sqrt(3) if data.delta else 1
    rises_pu = np.array([equipment.rise_pu(pairs, own) for own in siemens])
    return Bank(name, pairs, siemens, base_volts, rises_pu)


def _phase_siemens(matrix: np.ndarray, phases: int, delta: bool) -> np.ndarray:
    """The susceptance of each phase, from a bank's primitive admittance."""
    if delta:
        first = np.arange(phases)
        return -matrix[first, (first + 1) % len(matrix)].imag
    own = matrix.diagonal()[:phases].imag
    mutual = matrix[:phases, :phases].imag.sum(axis=1) - own
    return own + mutual * math.cos(math.radians(120))


def is_on(network: Network, element: int) -> bool:
    return bool(np.abs(network.matrix(element)).max() > 1e-8)


def without_controls(equipment: Equipment, name: str, rewired: Rewired) -> list[str]:
    controls = equipment.inventory.capacitors[name].controls
    for control in controls:
        del rewired.watchers[control]
    return [edit(control, "enabled=no") for control in controls]


def require_controls_on(equipment: Equipment, noun: str) -> None:
    if not equipment.inventory.controls_on:
        raise InputError(
            f"The files switch the controls off, so a {noun} would do nothing. Switch them on."
        )
