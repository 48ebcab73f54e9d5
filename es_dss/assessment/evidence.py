"""What OpenDSS checked of a run."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Evidence:
    """What OpenDSS checked of a run."""

    hours: tuple[float, ...]  # of the steps that OpenDSS checked at every node
    every_step_pu: float | None  # the largest error in any step's lowest and highest voltage
    own_hours: tuple[float, ...] = ()  # of the steps that it solved with no machine's output forced
    own_models_pu: float | None = None  # the largest error in any voltage at those
