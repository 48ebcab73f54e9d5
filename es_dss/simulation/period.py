"""The steps of a simulation, which are short enough for a thermostat."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from es_dss.model.conditions import Clock
from es_dss.model.heaters import days_of_draws

_LONGEST_STEP_S = 300
# A quotient within this of a whole number is that number.
_ROUNDING = 1e-9


class Moment(NamedTuple):
    """A step, as a run comes to it."""

    step: int
    step_of_day: int
    hour: float  # of the day, at its middle
    warming_up: bool
    days_of_draws: float  # the share of a day's hot water that is expected in it


class Period:
    """Each of a clock's steps, in `parts` equal ones. Less than a day counts as one.

    The usual steps are at most five minutes long. For a quick heater each has several `splits`.
    """

    def __init__(self, clock: Clock, longest_step_h: float = 1.0) -> None:
        self.clock, usual = clock, math.ceil(clock.step_s / _LONGEST_STEP_S - _ROUNDING)
        self.splits = max(math.ceil(clock.step_h / usual / longest_step_h - _ROUNDING), 1)
        self.parts = usual * self.splits
        self.start_hour, self.step_h = clock.start_hour, clock.step_h / self.parts
        self.n_steps = clock.n_steps * self.parts
        self.hours = self.n_steps * self.step_h
        self.n_days = math.ceil(self.hours / 24 - _ROUNDING)

    def day(self, number: int) -> range:
        """Its steps. The first day is number 0."""
        usual_h = self.step_h * self.splits
        first, last = (math.ceil(24 * k / usual_h - _ROUNDING) for k in (number, number + 1))
        return range(first * self.splits, min(last * self.splits, self.n_steps))

    def days(self) -> Iterator[range]:
        """The first comes twice: once beforehand, so that the tanks forget how they started."""
        yield self.day(0)
        yield from map(self.day, range(self.n_days))

    def hour(self, step: Any) -> Any:
        """When a step starts."""
        return self.start_hour + step * self.step_h

    def hour_of_day(self, step: Any) -> Any:
        """At a step's middle."""
        return self.hour(step + 0.5) % 24

    def days_of_draws(self, steps: range) -> np.ndarray:
        """The share of a day's hot water that is expected in each of these steps."""
        return np.diff(days_of_draws(self.hour(np.arange(steps.start, steps.stop + 1))))

    def moments(self, steps: range, warming_up: bool = False) -> list[Moment]:
        """Of one day's steps."""
        hours, shares = self.hour_of_day(np.array(steps)), self.days_of_draws(steps)
        each = zip(steps, hours.tolist(), shares.tolist(), strict=True)
        return [Moment(k, k - steps.start, hour, warming_up, share) for k, hour, share in each]

    def name(self, step: int, warming_up: bool = False) -> str:
        name = f"step {step + 1} ({self.clock.text(self.hour(step + 1))})"
        return f"{name} of the warm-up day" if warming_up else name
