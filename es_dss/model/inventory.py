"""The nameplates of a feeder's equipment: what a change starts from, and a power flow ignores."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class LineData(NamedTuple):
    """A line's length and conductor."""

    length: float
    units: str  # the line's own, or else its code's; "none" where the files give neither
    code: str  # "linecode.NAME", "linegeometry.NAME", or empty
    phases: int
    normal_amps: float  # 0 where the files give none
    emergency_amps: float
    opened: tuple[tuple[int, int], ...]  # each open conductor's terminal and number
    earth: tuple[float, str]  # the resistivity and the model, which a geometry's impedance needs

    @property
    def length_m(self) -> float | None:
        return self.length * METRES[self.units] if self.units in METRES else None


class TransformerData(NamedTuple):
    """A transformer's ratings, and the taps of each winding."""

    kvas: tuple[float, ...]
    normal_kva: float
    emergency_kva: float
    taps_pu: tuple[float, ...]
    tap_ranges: tuple[tuple[float, float, int], ...]  # the lowest, the highest, the steps between
    ratio_and_impedances: tuple[float, ...]  # the kVs, and all that is in percent


class RegulatorData(NamedTuple):
    """A RegControl's set-points, in volts behind its PT."""

    transformer: str
    vreg: float
    revvreg: float
    why_no_vreg: str  # why it follows no set-point at all; empty if it does
    why_no_revvreg: str  # or why it never follows its reverse one
    revband_volts: float
    limit_volts: float  # above which it always taps down; 0 for none


class CapacitorData(NamedTuple):
    """A capacitor bank."""

    matrices: list[np.ndarray]  # its primitive admittance with one step on, with two, and so on
    phases: int
    delta: bool
    steps_on: tuple[bool, ...]
    # By the name of each CapControl: its on and off settings in primary volts, if it follows those.
    controls: dict[str, tuple[float, float] | None]


class InverterData(NamedTuple):
    """A PV system's inverter."""

    kva: float
    most_kvar: tuple[float, float]  # given, and absorbed
    control: str  # the one that governs it, if any
    vars_give_way: bool  # to its watts, or when it gives few of those


class InverterControl(NamedTuple):
    """An InvControl or an ExpControl."""

    inverters: tuple[str, ...]  # by their full names
    # What its MonBus means: for each voltage, the nodes across which it is. "" is ground.
    sensed: tuple[tuple[str, ...], ...]
    curve: tuple[tuple[float, ...], tuple[float, ...]]  # of volt-var: p.u., and shares


class Watcher(NamedTuple):
    """A control or a meter that measures at a terminal. Terminals count from 0."""

    name: str  # in full, as OpenDSS spells it
    element: str  # by its full name
    terminal: int
    measures: str  # "voltage" or "flow"; empty if no action of its follows from that terminal
    switched: tuple[str, int] = ("", 0)  # the element that it opens and closes, and the terminal
    opened: tuple[int, ...] = ()  # the phases that are open there, from 1
    override_bus: str = ""  # a CapControl's VBus


@dataclass(frozen=True, eq=False)
class Inventory:
    """Enabled elements, by their bare names in lower case."""

    lines: dict[str, LineData]
    open_lines: dict[str, tuple[str, ...]]  # by full name, disabled ones too: their buses
    code_amps: dict[str, float]  # the normal rating of each code that a line uses, or 0
    transformers: dict[str, TransformerData]
    capacitors: dict[str, CapacitorData]
    inverters: dict[str, InverterData]
    inverter_controls: dict[str, InverterControl]  # by full name, if the controls are on
    regulators: dict[str, RegulatorData]
    idle_controls: list[str]  # all of them, if the files switch the controls off
    controls_on: bool
    frequency_hz: float
    taken_names: frozenset[str]  # in full, of what a change may add another of; disabled too
    watchers: dict[str, Watcher]  # by full name


METRES = {
    "mi": 1609.344,
    "kft": 304.8,
    "km": 1e3,
    "m": 1.0,
    "ft": 0.3048,
    "in": 0.0254,
    "cm": 0.01,
    "mm": 1e-3,
}
