"""The limits that a plan must keep, and how a design stands against them."""

from dataclasses import dataclass

import numpy as np

from es_dss.assessment.runs import TimeSeriesRun
from es_dss.model.limits import Limits
from es_dss.planning.offers import Choice, Offers

# Two designs are as close to the band as each other within this share.
_AS_CLOSE = 1e-3


@dataclass(frozen=True, eq=False)
class Standing:
    """`harm` is above 0 if the design overloads, starves a load, or costs too much."""

    choice: Choice
    cost: float
    pu_hours: float
    harm: float
    outcome: TimeSeriesRun | None = None  # through every step

    @property
    def within_limits(self) -> bool:
        return not (self.harm or self.pu_hours)

    def beats(self, other: "Standing") -> bool:
        if self.harm or other.harm:
            return self.harm < other.harm
        if abs(self.pu_hours - other.pu_hours) > _AS_CLOSE * min(self.pu_hours, other.pu_hours):
            return self.pu_hours < other.pu_hours
        return self.cost < other.cost


def stand(
    offers: Offers,
    limits: Limits,
    choice: Choice,
    pu_hours: float,
    loading_percent: np.ndarray,
    ncl_ratio: np.ndarray,
    peak_kvar: np.ndarray,
    outcome: TimeSeriesRun | None = None,
) -> Standing:
    """From the peaks by element, by spring and by device."""
    kva, costs = offers.bill(choice, peak_kvar)
    cost = float(costs.sum())
    over = (
        (loading_percent - limits.loading_percent) / 100,
        limits.ncl_limit - ncl_ratio,
        kva / offers.max_kva[sorted(choice)] - 1 - 1e-9,
        np.array([cost - offers.max_cost]) / max(cost, 1e-9),
    )
    harm = float(sum(np.maximum(excess, 0).sum() for excess in over))
    return Standing(choice, cost, pu_hours, harm, outcome)


def standing_of(offers: Offers, limits: Limits, choice: Choice, outcome: TimeSeriesRun) -> Standing:
    results = outcome.results
    # A scenario without weight must be within the band too.
    pu_hours = float(results.by_step.excess_pu @ counted_hours(results.durations_h))
    peaks = (
        results.by_element.loading_percent.value,
        results.by_device.lowest_ncl_ratio.value,
        results.by_device.peak_kvar,
    )
    return stand(offers, limits, choice, pu_hours, *peaks, outcome)


def counted_hours(durations_h: np.ndarray) -> np.ndarray:
    return np.maximum(durations_h, 1e-6 * durations_h.max())
