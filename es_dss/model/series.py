"""A feeder through time, keeping only what moves."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from es_dss.model.conditions import Clock, Step
from es_dss.model.elements import Network, State


@dataclass(frozen=True, eq=False)
class Powers:
    """A branch's watts, and its vars below and above Vlowpu, are each a scale times a profile."""

    profiles: np.ndarray  # [profile, step]
    profile: np.ndarray  # [branch, 3]
    scale: np.ndarray  # [branch, 3]

    def at(self, step: int) -> np.ndarray:
        return self.scale * self.profiles[self.profile, step]

    def total_watts(self, branches: np.ndarray, steps: Any = slice(None)) -> np.ndarray:
        """Of some branches, at each of the steps."""
        used, index = np.unique(self.profile[branches, 0], return_inverse=True)
        weights = np.bincount(index, self.scale[branches, 0], len(used))
        return sum(
            (weight * self.profiles[k, steps] for k, weight in zip(used, weights, strict=True)),
            np.zeros_like(self.profiles[0, steps]),
        )


@dataclass(frozen=True, eq=False)
class Position:
    """Taps, capacitor steps and switches, where they differ from those at the first step."""

    settings: dict[str, str]  # OpenDSS's commands, by subject
    siemens: dict[int, np.ndarray]  # by element


@dataclass(frozen=True, eq=False)
class Series:
    """Every step of a simulation."""

    clock: Clock
    network: Network  # at the first step
    settings: dict[str, str]  # likewise
    positions: list[Position]
    position: np.ndarray  # by step
    powers: Powers
    machines: np.ndarray  # [generator, PV system or battery, 2]: its first branch, and how many
    source_nodes: np.ndarray
    source_amps: np.ndarray  # [step, node], or one row for all
    # A load whose model jumps can have two solutions. These say which OpenDSS took.
    regions: np.ndarray  # [row, jumping branch]: the region of its model
    region_row: np.ndarray  # by step; empty where OpenDSS did not step through
    seen_pu: np.ndarray  # [step, 2]: OpenDSS's lowest and highest monitored voltage, or empty
    sampled_pu: np.ndarray  # [step, probe]: some of those voltages, or empty
    opendss_tolerance: float

    def network_at(self, position: int) -> Network:
        if not (changed := self.positions[position].siemens):
            return self.network
        siemens, offset = self.network.siemens.copy(), self.network.offset
        for element, matrix in changed.items():
            siemens[offset[element] : offset[element + 1]] = matrix
        return replace(self.network, siemens=siemens)

    def condition(self, step: int) -> Step:
        settings = self.settings | self.positions[self.position[step]].settings
        first, count = self.machines.T
        watts, vars_, _ = -self.powers.at(step)[first].T * count
        kva = (watts + 1j * vars_) / 1000
        return Step(self.clock, int(step), tuple(settings.values()), tuple(kva.tolist()))

    def state(self, step: int, network: Network, volts: np.ndarray, tolerance: float) -> State:
        powers = self.powers.at(step)
        amps = self.source_amps[step % len(self.source_amps)]
        watts = np.ascontiguousarray(powers[:, 0])
        return State(network, self.source_nodes, amps, watts, powers[:, 1:], volts, tolerance)
