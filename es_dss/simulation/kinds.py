"""Some heaters of one kind: their appliance, and what it is told of the time and the weather."""

from typing import Any, NamedTuple

import numpy as np

from es_dss.model.appliances.state import ApplianceState, Chance
from es_dss.model.heaters import Heaters
from es_dss.simulation.answers import ANY_NUMBER, checked
from es_dss.simulation.period import Moment, Period


class Surroundings(NamedTuple):
    """All the heaters, and what happens to them. `outdoor` has minutes and °C, if it was given."""

    heaters: Heaters
    period: Period
    samples: int
    seed: int
    outdoor: np.ndarray | None

    def outdoor_c(self, heaters: Heaters, step: Any) -> np.ndarray:
        if self.outdoor is None:
            return heaters.outdoor_c
        minute = 60 * self.period.step_h * (step + 0.5)
        return np.interp(minute, *self.outdoor) + np.zeros(len(heaters))


class OfOneKind:
    """The heaters of these `numbers`, in so many designs."""

    def __init__(self, around: Surroundings, numbers: np.ndarray, n_designs: int = 1) -> None:
        self.around, self.numbers, heaters = around, numbers, around.heaters.take(numbers)
        self.appliance = heaters.classes[heaters.kind[0]]()
        self.is_built_in = type(self.appliance).__module__.startswith("es_dss.")
        chance = Chance(around.seed, around.samples, numbers, len(around.heaters))
        self.now = ApplianceState(heaters, n_designs * around.samples, around.period.step_h, chance)

    def go_to(self, moment: Moment) -> None:
        now = self.now
        now.step, _, now.hour, now.warming_up, now.days_of_draws = moment
        now.outdoor_c = self.around.outdoor_c(now.heaters, now.step)

    def expected_kw(self, steps: range) -> np.ndarray:
        """[step, heater], within one day. Our own formulas take all its steps at once."""
        now, period, method = self.now, self.around.period, self.appliance.expected_kw
        kw = np.zeros((len(steps), len(self.numbers)))
        if method.__module__.startswith("es_dss."):
            now.days_of_draws = period.days_of_draws(steps)[:, None]
            now.outdoor_c = self.around.outdoor_c(now.heaters, np.array(steps)[:, None])
            return kw + method(now)
        for own, moment in zip(kw, period.moments(steps), strict=True):
            self.go_to(moment)
            own[:] = self.checked(method(now), "expected_kw", "power", samples=(1, 1))
        return kw

    def checked(
        self,
        value: Any,
        method: str,
        name: str,
        bounds: tuple[float, float] = ANY_NUMBER,
        samples: tuple[int, int] | None = None,
    ) -> Any:
        """What a user's appliance gave."""
        if self.is_built_in:
            return value

        def source() -> str:
            when = self.around.period.name(max(self.now.step, 0), self.now.warming_up)
            return f"{type(self.appliance).__name__}.{method} at {when}"

        samples = samples or (self.now.shape[0], self.around.samples)
        return checked(value, name, bounds, self.now.heaters.name, samples, source)
