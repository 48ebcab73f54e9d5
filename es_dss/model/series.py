"""A feeder through time, keeping only what moves."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from es_dss.model.conditions import Clock, Condition, Step
from es_dss.model.elements import Network, State

# In `Series.regions`, for a step that OpenDSS skipped.
ANY_REGION = 255


@dataclass(frozen=True, eq=False)
class Powers:
    """Each load phase's watts, and its vars below and above Vlowpu: a scale times a profile."""

    profiles: np.ndarray  # [profile, step]
    profile: np.ndarray  # [load phase, 3]
    scale: np.ndarray  # [load phase, 3]

    def at(self, step: int) -> np.ndarray:
        return self.scale * self.profiles[self.profile, step]

    def of(self, load_phases: np.ndarray) -> "Powers":
        """Those of some load phases, without the profiles that only the others follow."""
        used, profile = np.unique(self.profile[load_phases], return_inverse=True)
        return Powers(self.profiles[used], profile.reshape(-1, 3), self.scale[load_phases])

    def pooling(self, group: np.ndarray, n_groups: int) -> Any:
        """Takes profiles to the watts of groups of load phases. Group −1 is none."""
        from scipy import sparse

        kept = group >= 0
        entries = self.scale[kept, 0], (group[kept], self.profile[kept, 0])
        return sparse.csr_array(entries, (n_groups, len(self.profiles)))


@dataclass(frozen=True, eq=False)
class Position:
    """Taps, capacitor steps and switches, where they differ from those at the first step."""

    settings: dict[str, str]  # OpenDSS's commands, by subject
    siemens: dict[int, np.ndarray]  # by element


@dataclass(frozen=True, eq=False)
class OwnSteps:
    """Steps that OpenDSS solved with its own PV, storage and generator models, none forced."""

    steps: np.ndarray
    v_pu: np.ndarray  # [step, voltage], of those that the feeder monitors by default


def spread_steps(n_steps: int, count: int = 8) -> set[int]:
    """Steps all over a run. The golden ratio keeps them from sharing a time of day."""
    return {int(n_steps * ((k + 1) * (5**0.5 - 1) / 2 % 1)) for k in range(count)}


@dataclass(frozen=True, eq=False)
class Series:
    """Every step of a simulation, or else a list of snapshots."""

    clock: Clock | None
    network: Network  # at the first step
    settings: dict[str, str]  # likewise
    positions: list[Position]
    position: np.ndarray  # by step
    powers: Powers
    machines: np.ndarray  # [generator, PV system or battery, 2]: its first load phase, and how many
    source_nodes: np.ndarray
    source_amps: np.ndarray  # [step, node], or one row for all
    # A load whose model jumps can have two solutions. These say which OpenDSS took.
    regions: np.ndarray  # [row, jumping load phase]: the region of its model
    region_row: np.ndarray  # by step; empty where OpenDSS did not step through
    seen_pu: np.ndarray  # [step, 2]: OpenDSS's lowest and highest monitored voltage, or empty
    sampled_pu: np.ndarray  # [step, voltage]: some of those voltages, or empty
    opendss_tolerance: float
    snapshots: tuple[Condition, ...] = ()
    snapshot_hours: tuple[float, ...] = ()  # how long each stands for
    hunted: bool = False  # some control never settled
    own: OwnSteps | None = None  # snapshots need none: OpenDSS solves each in that way

    @property
    def n_steps(self) -> int:
        return len(self.position)

    @property
    def hours(self) -> np.ndarray:
        """When each step ends. Snapshots are numbered instead: from 1, or 0 for a single one."""
        steps = np.arange(self.n_steps)
        return self.clock.hour(steps) if self.clock else steps + float(self.n_steps > 1)

    @property
    def durations_h(self) -> np.ndarray:
        return np.full(self.n_steps, self.clock.step_h if self.clock else self.snapshot_hours)

    def network_at(self, position: int) -> Network:
        if not (changed := self.positions[position].siemens):
            return self.network
        siemens, offset = self.network.siemens.copy(), self.network.offset
        for element, matrix in changed.items():
            siemens[offset[element] : offset[element + 1]] = matrix
        return replace(self.network, siemens=siemens)

    def same_controls(self, other: "Series") -> bool:
        """Whether the taps, switches and outputs are the same at every step."""
        if other is self:
            return True
        pairs = set(zip(self.position.tolist(), other.position.tolist(), strict=True))
        sample = range(0, self.n_steps, max(1, self.n_steps // 200))
        return all(
            np.allclose(self.network_at(a).siemens, other.network_at(b).siemens, 1e-9, 1e-11)
            for a, b in pairs
        ) and all(np.allclose(self.powers.at(k), other.powers.at(k), 1e-4, 1e-2) for k in sample)

    def condition(self, step: int) -> Condition:
        if not self.clock:
            return self.snapshots[step]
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
