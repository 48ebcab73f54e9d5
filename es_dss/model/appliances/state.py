"""What an appliance is told in each step."""

from typing import Any, NamedTuple

import numpy as np

from es_dss.model.heaters import Heaters


class Draws(NamedTuple):
    """The few heaters that are drawn from in a step."""

    heater: np.ndarray
    place: np.ndarray  # [design, draw]: where it is in an array that is flat in Fortran's order
    litres: np.ndarray


class Chance(NamedTuple):
    """What gives a heater in a sample the same random numbers in any run."""

    seed: int
    samples: int
    heaters: np.ndarray  # their numbers among all the feeder's
    n_heaters: int


NO_DRAWS = Draws(np.zeros(0, int), np.zeros((1, 0), int), np.zeros(0))


class ApplianceState:
    """What an `Appliance` sees in one step. Arrays are [sample, heater] unless that says otherwise.

    Attributes
    ----------
    heaters
        An array [heater] for each column of the heaters' file, such as `kw` and `set_c`, and for
        each of the appliance's own `columns`.
    shape
        The number of samples, and of heaters.
    hour, step_h
        The time of day at the middle of the step, from 0 to 24; and the step's length in hours.
    step, warming_up
        The step's number from 0, and whether this is the uncounted run of the first day.
    target_c, on_below_c
        Where the thermostat switches off, which is `set_c` unless a timer moves it; and where it
        switches on.
    outdoor_c
        By heater.
    litres
        The hot water that is drawn in this step, at `use_c`.
    expected_litres
        By heater: the mean of that.
    """

    heaters: Heaters
    shape: tuple[int, int]
    hour: float
    step_h: float
    step: int
    warming_up: bool
    target_c: np.ndarray
    on_below_c: np.ndarray
    outdoor_c: np.ndarray

    def __init__(self, heaters: Heaters, n: int, step_h: float, chance: Chance) -> None:
        self.heaters, self.shape, self.step_h = heaters, (n, len(heaters)), step_h
        self.hour, self.step, self.warming_up = 0.0, -1, True
        self.outdoor_c, self.draws = heaters.outdoor_c, NO_DRAWS
        self.days_of_draws: Any = 0.0
        self._chance, self._asked = chance, (False, 0, 0)

    @property
    def litres(self) -> np.ndarray:
        litres = np.zeros(self.shape, order="F")
        flat(litres)[self.draws.place] = self.draws.litres
        return litres

    @property
    def expected_litres(self) -> np.ndarray:
        return self.days_of_draws * self.heaters.litres_per_day

    def random(self) -> np.ndarray:
        """New numbers from 0 to 1. A seed gives a sample the same ones with any design."""
        (seed, samples, heaters, n_heaters), now = self._chance, (self.warming_up, self.step + 1)
        self._asked = (*now, 1 + (self._asked[2] if self._asked[:2] == now else 0))
        numbers = np.random.default_rng([seed, *self._asked]).random((samples, n_heaters))
        return np.tile(numbers.T[heaters], self.shape[0] // samples).T

    def by_sample(self, by_heater: Any) -> np.ndarray:
        """A whole array, since numpy takes twice as long over one that it must broadcast."""
        return np.array(np.broadcast_to(by_heater, self.shape), order="F")


def flat(array: np.ndarray) -> np.ndarray:
    return array.ravel(order="F")
