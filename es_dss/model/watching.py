"""What regulators and capacitor controls measure, and whether they could act on it.

These only say when OpenDSS need not be asked. They err toward "could", and never decide an action.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

# Two solutions of one step differ by less than these shares: in a voltage, and in a current or a
# power. That covers the loads whose model jumps, which can have two solutions.
_VOLTS_MARGIN, _FLOW_MARGIN = 2e-4, 3e-3
_HOUR_MARGIN = 1e-6
# OpenDSS keeps these where the power factors were set before the control's type.
_DEFAULT_POWER_FACTORS = (0.95, -0.95)


class Terminals(NamedTuple):
    """An element's volts and amperes, as [terminal, conductor, step]."""

    volts: np.ndarray
    amps: np.ndarray

    def va(self, terminal: int) -> np.ndarray:
        """Into it."""
        return (self.volts[terminal] * self.amps[terminal].conj()).sum(axis=0)


class RegulatorSetting(NamedTuple):
    """A regulator's dead band and line-drop compensator, for one direction of the power."""

    vreg: float
    band_volts: float
    compensator_ohms: complex
    z_ohms: float  # the compensator that knows no angle


class TapState(NamedTuple):
    """A regulator's tap."""

    tap_pu: float
    can_raise: bool
    can_lower: bool


@dataclass(frozen=True)
class WatchedRegulator:
    """A RegControl. Its volts are those behind its PT."""

    element: int
    terminal: int
    taps_own_winding: bool
    conductors: tuple[tuple[int, int], ...]  # by phase that it may measure: the two across its PT
    lowest: bool  # of several phases it takes the lowest, and not the highest
    pt_ratio: float
    forward: RegulatorSetting
    reverse: RegulatorSetting
    limit_volts: float  # 0 for none
    reversing_watts: float  # infinite if it never reverses
    cogeneration: bool
    neutral_in_reverse: bool
    remote_node: int | None
    remote_pt_ratio: float

    def direction(self, seen: Terminals) -> np.ndarray:
        """By step: 1 where it must face forward once settled, −1 in reverse, and 0 if either."""
        va = -seen.va(self.terminal)
        clear = np.abs(va.real) > self.reversing_watts + _FLOW_MARGIN * np.abs(va)
        return np.sign(va.real) * clear if np.isfinite(self.reversing_watts) else 1 + 0 * va.real

    def could_act(
        self, seen: Terminals, remote_volts: np.ndarray | None, state: TapState, direction: float
    ) -> np.ndarray:
        va = -seen.va(self.terminal)
        acts = np.zeros(len(va), dtype=bool)
        for facing in (direction,) if direction else (1, -1):
            acts |= -facing * va.real > self.reversing_watts - _FLOW_MARGIN * np.abs(va)
            if facing < 0 and self.neutral_in_reverse:
                acts |= abs(state.tap_pu - 1) > 1e-9
            else:
                acts |= self._leaves_band(seen, remote_volts, state, facing < 0)
        return acts

    def _leaves_band(
        self, seen: Terminals, remote_volts: np.ndarray | None, state: TapState, in_reverse: bool
    ) -> np.ndarray:
        setting, (first, second) = (
            self.reverse if in_reverse else self.forward,
            np.transpose(self.conductors),
        )
        volts = seen.volts[self.terminal]
        relay, amps = (
            (volts[first] - volts[second]) / self.pt_ratio,
            seen.amps[self.terminal, first],
        )
        local = np.abs(relay)
        # Any phase that is nearly the highest, or the lowest, may be the one that it takes.
        taken = np.abs(local / (local.min(0) if self.lowest else local.max(0)).clip(1e-9) - 1)
        if remote_volts is not None:
            held = np.abs(remote_volts)[None] / self.remote_pt_ratio
        elif setting.z_ohms:
            held = np.abs(local - np.abs(amps) * setting.z_ohms)
        else:
            held = np.abs(relay + setting.compensator_ohms * amps)
        backward = in_reverse and not self.cogeneration
        held = held / state.tap_pu if backward else held
        margin = _VOLTS_MARGIN * local + _FLOW_MARGIN * np.abs(amps) * abs(
            setting.compensator_ohms + setting.z_ohms
        )
        low = setting.vreg - held > setting.band_volts / 2 - margin
        high = held - setting.vreg > setting.band_volts / 2 - margin
        if self.limit_volts:
            high = high | (local > self.limit_volts - margin)
        boosts, bucks = state.can_raise, state.can_lower
        if backward or not self.taps_own_winding:
            boosts, bucks = bucks, boosts
        return (((low & boosts) | (high & bucks)) & (taken < 2 * _VOLTS_MARGIN)).any(axis=0)


class BankState(NamedTuple):
    """A switched capacitor."""

    closed: bool
    has_more_steps: bool


@dataclass(frozen=True)
class WatchedCapacitor:
    """A CapControl. A phase is a number from 1, or "avg", "max" or "min"."""

    element: int
    terminal: int
    kind: str  # current, voltage, kvar, powerfactor or time
    on: float
    off: float
    pt_ratio: float
    ct_ratio: float
    pt_phase: str
    ct_phase: str
    line_phases: int
    bank_phases: int
    delta: bool
    override_volts: tuple[float, float] | None
    least_kvar: tuple[float, float]  # by power factor, for the first step to close and for another

    def could_act(self, seen: Terminals, hours: np.ndarray, state: BankState) -> np.ndarray:
        closes, opens = self._wishes(seen, hours, state)
        if self.override_volts and self.kind != "voltage":
            volts, (least, most) = self._volts(seen), self.override_volts
            closes = closes | (not state.closed) & (volts < least * (1 + _VOLTS_MARGIN))
            opens = opens | (volts > most * (1 - _VOLTS_MARGIN))
        return (closes & (state.has_more_steps or not state.closed)) | (opens & state.closed)

    def _wishes(
        self, seen: Terminals, hours: np.ndarray, state: BankState
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where it could close a step, and where it could open one."""
        if self.kind == "time":
            # OpenDSS counts midnight as 0 or as 24.
            around = (hours + np.array([[-_HOUR_MARGIN], [_HOUR_MARGIN]])) % 24
            ends = self.off if self.off > self.on else 25
            on, off = (
                (around >= self.on) & (around < ends),
                (around >= self.off) & (around < self.on),
            )
            return on.any(axis=0), (~on if self.off > self.on else off).any(axis=0)
        if self.kind == "voltage":
            volts = self._volts(seen)
            return volts < self.on * (1 + _VOLTS_MARGIN), volts > self.off * (1 - _VOLTS_MARGIN)
        if self.kind == "current":
            # With one phase, some versions of OpenDSS read the first terminal whatever is asked.
            both = np.abs(seen.amps[[0, self.terminal]]) / self.ct_ratio
            amps = np.array([_of_phase(own, self.ct_phase, self.bank_phases) for own in both])
            return amps.max(0) > self.on * (1 - _FLOW_MARGIN), amps.min(0) < self.off * (
                1 + _FLOW_MARGIN
            )
        kva = seen.va(self.terminal) / 1000
        most, least = (kva.imag + sign * _FLOW_MARGIN * np.abs(kva) for sign in (1, -1))
        if self.kind == "kvar":
            return most > self.on, least < self.off
        on, off = np.transpose([(self.on, self.off), _DEFAULT_POWER_FACTORS]) % 2
        lagging, leading = (_power_factor(kva.real, kvar) for kvar in (most, least))
        return (lagging < on.max()) & (most > self.least_kvar[state.closed]), leading > off.min()

    def _volts(self, seen: Terminals) -> np.ndarray:
        volts = seen.volts[self.terminal] / self.pt_ratio
        if self.delta and self.pt_phase.isdigit():
            phase = int(self.pt_phase)
            return np.abs(volts[phase - 1] - volts[phase % self.bank_phases])
        return _of_phase(np.abs(volts), self.pt_phase, self.line_phases)


def _of_phase(sizes: np.ndarray, phase: str, n_phases: int) -> np.ndarray:
    if phase.isdigit():
        return sizes[int(phase) - 1]
    return getattr(sizes[:n_phases], "mean" if phase == "avg" else phase)(axis=0)


def _power_factor(kw: np.ndarray, kvar: np.ndarray) -> np.ndarray:
    """As OpenDSS counts it: from 0 to 1 when lagging, and on to 2 when leading."""
    plain = np.abs(kw) / np.hypot(kw, kvar).clip(1e-12)
    return np.where(kvar < 0, 2 - plain, plain)


class WatchedControls(NamedTuple):
    """All the controls of a feeder."""

    regulators: list[WatchedRegulator]
    capacitors: list[WatchedCapacitor]
