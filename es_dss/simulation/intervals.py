"""95% confidence intervals over the samples, and tests of paired differences."""

from typing import NamedTuple

import numpy as np
from scipy import special

_ALPHA = 0.05


class Estimate(NamedTuple):
    """A mean and its interval, which is NaN for a single sample."""

    mean: float
    low: float
    high: float

    @property
    def may_be_zero(self) -> bool:
        return not (self.low > 0 or self.high < 0)


def mean_of(values: np.ndarray) -> Estimate:
    """By Student's t."""
    mean, n = float(values.mean()), len(values)
    if n < 2:
        return Estimate(mean, np.nan, np.nan)
    half = float(special.stdtrit(n - 1, 1 - _ALPHA / 2) * values.std(ddof=1) / np.sqrt(n))
    return Estimate(mean, mean - half, mean + half)


def share_of(days: np.ndarray, n_days: int) -> Estimate:
    """From each sample's count among its days.

    Days differ by their weather, which is no chance, so several go by the spread of the samples.
    One day has Wilson's interval, which also holds at 0 and at 1, where there is no spread.
    """
    n, z = len(days) * n_days, float(special.ndtri(1 - _ALPHA / 2))
    share = float(days.sum() / n)
    if len(days) < 2:
        return Estimate(share, np.nan, np.nan)
    if n_days > 1 and 0 < share < 1:
        _, low, high = mean_of(days / n_days)
        return Estimate(share, max(low, 0.0), min(high, 1.0))
    middle = (share + z * z / (2 * n)) / (1 + z * z / n)
    half = z * (share * (1 - share) / n + (z / (2 * n)) ** 2) ** 0.5 / (1 + z * z / n)
    return Estimate(share, min(max(middle - half, 0.0), share), max(min(middle + half, 1.0), share))


def counts_differ(one: np.ndarray, other: np.ndarray) -> bool:
    """By the sign test on the pairs, which for single days is McNemar's exact test."""
    more, fewer = int((one > other).sum()), int((one < other).sum())
    return more != fewer and 2 * special.bdtr(min(more, fewer), more + fewer, 0.5) < _ALPHA
