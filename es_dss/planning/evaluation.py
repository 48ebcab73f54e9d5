"""How a design stands against the limits, and which of two designs is the better."""

from dataclasses import dataclass, replace

import numpy as np

from es_dss.assessment.runs import TimeSeriesRun
from es_dss.model.limits import Limits
from es_dss.planning.candidates import Candidates, Choice

# Two designs are as close to the band as each other within this share.
_AS_CLOSE = 1e-3
# A round has gained if it keeps less than these shares of the cost, or of the p.u.-hours.
_CHEAPER, _CLOSER = 0.998, 0.98
# A miss is narrow below this share of the p.u.-hours without a design, and below this violation:
# ten points of loading, summed over the elements.
_NEAR_BAND, _NEAR_VIOLATION = 0.01, 0.1
# A step without weight counts this share of the longest, so that it too must be within the band.
_LEAST_WEIGHT = 1e-6


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A design's cost, its p.u.-hours outside the band, and its violation of the other limits.

    `violation` is above 0 if the design overloads, starves a load, or costs too much.
    """

    choice: Choice
    cost: float
    pu_hours: float
    violation: float
    run: TimeSeriesRun | None = None  # through every step

    @property
    def hunts(self) -> bool:
        return bool(self.run and self.run.hunted)

    @property
    def within_limits(self) -> bool:
        return not (self.violation or self.pu_hours or self.hunts)

    def better_than(self, other: "Evaluation") -> bool:
        if self.violation or other.violation:
            return self.violation < other.violation
        if abs(self.pu_hours - other.pu_hours) > _AS_CLOSE * min(self.pu_hours, other.pu_hours):
            return self.pu_hours < other.pu_hours
        return (self.hunts, self.cost) < (other.hunts, other.cost)

    def much_better_than(self, other: "Evaluation") -> bool:
        if self.within_limits and other.within_limits:
            return self.cost < _CHEAPER * other.cost
        gained = self.violation < other.violation or self.pu_hours < _CLOSER * other.pu_hours
        gained |= other.hunts and not self.hunts
        return self.better_than(other) and gained

    def nearly_in_band(self, base: "Evaluation") -> bool:
        """A control that hunts may come to rest with a little more of a design, too."""
        return (self.pu_hours > 0 or self.hunts) and self.pu_hours < _NEAR_BAND * base.pu_hours

    def forgiven(self, base: "Evaluation") -> "Evaluation":
        """As it would stand if narrow misses did not count. Itself, if it has none."""
        in_band = self.nearly_in_band(base)
        if self.violation > _NEAR_VIOLATION or not (self.violation or in_band):
            return self
        return replace(self, violation=0.0, pu_hours=0.0 if in_band else self.pu_hours, run=None)

    def __str__(self) -> str:
        left = f"{self.pu_hours:.3g} p.u.-hours outside, other violations {self.violation:.3g}"
        left += ", and a control hunts" if self.hunts else ""
        verdict = "within the limits" if self.within_limits else left
        return f"{len(self.choice)} devices for {self.cost:,.0f}, {verdict}"


def better(one: Evaluation, other: Evaluation) -> Evaluation:
    return one if one.better_than(other) else other


def unsolvable(choice: Choice) -> Evaluation:
    return Evaluation(choice, np.inf, np.inf, np.inf)


def evaluate(
    candidates: Candidates,
    limits: Limits,
    choice: Choice,
    pu_hours: float,
    loading_percent: np.ndarray,
    ncl_ratio: np.ndarray,
    peak_kvar: np.ndarray,
    run: TimeSeriesRun | None = None,
) -> Evaluation:
    """From the peaks by element, by spring and by device."""
    kva, costs = candidates.bill(choice, peak_kvar)
    cost = float(costs.sum())
    over = (
        (loading_percent - limits.loading_percent) / 100,
        limits.ncl_limit - ncl_ratio,
        kva / candidates.max_kva[sorted(choice)] - 1 - 1e-9,
        np.array([cost - candidates.max_cost]) / max(cost, 1e-9),
    )
    violation = float(sum(np.maximum(excess, 0).sum() for excess in over))
    return Evaluation(choice, cost, pu_hours, violation, run)


def evaluate_run(
    candidates: Candidates, limits: Limits, choice: Choice, run: TimeSeriesRun
) -> Evaluation:
    results = run.results
    pu_hours = float(results.by_step.excess_pu @ counted_hours(results.durations_h))
    peaks = (
        results.by_element.loading_percent.value,
        results.by_device.lowest_ncl_ratio.value,
        results.by_device.peak_kvar,
    )
    return evaluate(candidates, limits, choice, pu_hours, *peaks, run)


def counted_hours(durations_h: np.ndarray) -> np.ndarray:
    return np.maximum(durations_h, _LEAST_WEIGHT * durations_h.max())
