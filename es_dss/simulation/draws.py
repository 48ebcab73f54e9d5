"""Hot-water draws, a day at a time: random ones, or those that were given."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from es_dss.model.heaters import Heaters
from es_dss.simulation.period import Period

# A draw's litres are gamma-distributed with this mean and shape.
MEAN_LITRES, _SHAPE = 20.0, 4.0
_CELLS = 4096


class DayOfDraws(NamedTuple):
    """Only a few tanks are drawn from in a step. Each draw lasts for so many `splits` of steps."""

    first: list[int]
    tank: np.ndarray
    sample: np.ndarray
    litres: np.ndarray  # in each of its steps
    splits: int = 1

    def of_step(self, step_of_day: int) -> slice:
        return slice(self.first[k := step_of_day // self.splits], self.first[k + 1])

    def take(self, tanks: np.ndarray, n_tanks: int) -> "DayOfDraws":
        """Those of `Heaters.take(tanks)`."""
        ones, new = np.ones(len(tanks)), np.arange(len(tanks))
        if np.array_equal(tanks, np.arange(n_tanks)):
            return self
        copies = sparse.csr_array((ones, (tanks, new)), (n_tanks, len(tanks)))[self.tank]
        sample, litres = (each.repeat(np.diff(copies.indptr)) for each in self[2:4])
        first = copies.indptr[self.first].tolist()
        return DayOfDraws(first, copies.indices, sample, litres, self.splits)


def random_draws(heaters: Heaters, period: Period, samples: int, seed: int) -> Iterator[DayOfDraws]:
    """Poisson events. Each sample has a stream of its own, so it is the same among any others."""
    streams = [np.random.default_rng([seed, sample]) for sample in range(samples)]
    tanks, splits, period = np.arange(len(heaters)), period.splits, Period(period.clock)
    for steps in period.days():
        so_far = np.cumsum(period.days_of_draws(steps))
        mean_count = heaters.litres_per_day / MEAN_LITRES * so_far[-1]
        # One number gives the same stream as an array of them, in a third of the time.
        mean_count = mean_count if np.ptp(mean_count) else mean_count[0]
        counts = np.array([stream.poisson(mean_count, len(tanks)) for stream in streams])
        each = list(zip(streams, counts.sum(axis=1).tolist(), strict=True))
        when = np.concatenate([stream.random(count) for stream, count in each])
        litres = np.concatenate([stream.standard_gamma(_SHAPE, count) for stream, count in each])
        step = _steps_of(when, so_far)
        whose = np.repeat(tanks * samples + np.arange(samples)[:, None], counts.ravel())
        keys, litres = _summed(step * counts.size + whose, litres)  # two in one step are one draw
        step, whose = np.divmod(keys, counts.size)
        litres *= MEAN_LITRES / _SHAPE / splits
        yield DayOfDraws(_first(step, steps), *np.divmod(whose, samples), litres, splits)


def _summed(keys: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By rising key. Sorting each with its place in its low bits is far quicker than argsort."""
    bits = len(keys).bit_length()
    packed = np.sort(keys << bits | np.arange(len(keys)))
    keys, values = packed >> bits, values[packed & (1 << bits) - 1]
    firsts = np.flatnonzero(np.diff(keys, prepend=-1))
    return keys[firsts], np.add.reduceat(values, firsts)


def _steps_of(when: np.ndarray, so_far: np.ndarray) -> np.ndarray:
    """In which step each share of a day's draws is reached. A table spares most a binary search."""
    table = np.searchsorted(so_far, np.arange(_CELLS + 1) / _CELLS * so_far[-1])
    step = table[cell := (when * _CELLS).astype(np.intp)]
    unsure = np.flatnonzero(step != table[cell + 1])
    step[unsure] = np.searchsorted(so_far, when[unsure] * so_far[-1])
    return step


def given_draws(litres: np.ndarray, period: Period) -> Iterator[DayOfDraws]:
    """One sample, from litres as [step, tank]."""
    for steps in period.days():
        step, tank = np.nonzero(own := litres[steps.start : steps.stop])
        yield DayOfDraws(_first(step, steps), tank, 0 * tank, own[step, tank])


def _first(step: np.ndarray, steps: range) -> list[int]:
    return np.searchsorted(step, np.arange(len(steps) + 1)).tolist()
