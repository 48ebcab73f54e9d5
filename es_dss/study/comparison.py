"""Whether one method is better than another: a rank test, its correction, and an effect size."""

import itertools
from collections.abc import Sequence

import numpy as np
from pymoo.indicators.hv import HV
from scipy import stats

from es_dss.placement.methods import Found

SIGNIFICANCE = 0.05
# Objectives that agree to so many digits differ only by the power flow's tolerance.
_DIGITS = 6
# Up to so many runs a method, every way of dividing the runs is counted. That is exact with ties.
_EXACT_UP_TO = 8


def scores(methods: Sequence[Sequence[Found | None]]) -> list[np.ndarray]:
    """By method and run, the lower the better. A run that failed is the worst.

    That is the objective; with several, minus the front's hypervolume among those of all runs.
    """
    found = [one for runs in methods for one in runs if one]
    points = np.array([p.objectives for one in found for p in one.front or [one.best]] or [[0.0]])
    least, span = points.min(axis=0), np.ptp(points, axis=0)

    def score(one: Found) -> float:
        if not one.front:
            return one.best.objectives[0] / (np.abs(points).max() or 1)
        front = (np.array([p.objectives for p in one.front]) - least) / np.where(span, span, 1)
        return -HV(ref_point=np.full(len(least), 1.1))(front)

    return [np.round([score(one) if one else np.inf for one in runs], _DIGITS) for runs in methods]


def rank_test(one: np.ndarray, other: np.ndarray) -> tuple[float, float]:
    """Vargha and Delaney's A, the chance that a run of `one` is the lower; and Mann–Whitney's p."""
    ranks = stats.rankdata([*one, *other])
    ours, theirs = ranks[: len(one)], ranks[len(one) :]
    least_sum = len(theirs) * (len(theirs) + 1) / 2
    effect = float((theirs.sum() - least_sum) / (len(ours) * len(theirs)))
    if not np.ptp(ranks):
        return effect, 1.0
    if max(len(ours), len(theirs)) > _EXACT_UP_TO:
        return effect, float(stats.mannwhitneyu(ours, theirs).pvalue)
    sums = np.array([sum(chosen) for chosen in itertools.combinations(ranks.tolist(), len(ours))])
    return effect, float(
        np.mean(np.abs(sums - sums.mean()) >= abs(ours.sum() - sums.mean()) - 1e-9)
    )


def holm(p_values: Sequence[float]) -> np.ndarray:
    """Corrected so that the chance of any false finding among them all is the significance."""
    order, corrected = np.argsort(p_values, kind="stable"), np.empty(len(p_values))
    stepped = np.take(p_values, order) * np.arange(len(order), 0, -1)
    corrected[order] = np.minimum(np.maximum.accumulate(stepped), 1)
    return corrected


def least_p(n_runs: int) -> float:
    """Of two methods with so many runs each, when every run of one beats every run of the other."""
    return rank_test(np.arange(n_runs), np.arange(n_runs) + n_runs)[1]
