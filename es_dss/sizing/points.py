"""Designs that were run on the draws that are reported, and the fronts that they make."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from es_dss.model.design import Design
from es_dss.simulation.bill import Item
from es_dss.simulation.intervals import Estimate, mean_of
from es_dss.simulation.search.fronts import front_of


@dataclass(frozen=True, eq=False)
class Point:
    """`kinds` are those that the search added. The `bill` has an item for each row of `design`."""

    design: Design
    bill: list[Item]
    kinds: frozenset[str]
    by_sample: np.ndarray  # p.u.-hours outside the band
    shortfall_h: np.ndarray  # by sample, and 0 where every customer complies with any rule

    @property
    def cost(self) -> float:
        return sum((item.cost for item in self.bill), 0.0)

    @property
    def pu_hours(self) -> float:
        return float(self.by_sample.mean())

    @property
    def share_complying(self) -> float:
        """Of the samples."""
        return float((self.shortfall_h == 0).mean())


def removed(base: np.ndarray, left: np.ndarray) -> Estimate:
    """The share of the p.u.-hours, from both by sample.

    The interval is that of a ratio of paired means, so it is narrow where little is left.
    """
    if not (before := base.mean()):
        return Estimate(0.0, 0.0, 0.0)
    share_left = left.mean() / before
    _, low, high = mean_of((left - share_left * base) / before)
    return Estimate(1 - share_left, 1 - share_left + low, min(1 - share_left + high, 1.0))


def front(points: Iterable[Point], kinds: frozenset[str]) -> list[Point]:
    """Of those that add no other kinds, by rising cost. The first of the `points` adds nothing."""
    start, *others = (point for point in points if point.kinds <= kinds)
    better = [point for point in others if point.pu_hours < start.pu_hours]
    figures = np.array([(point.cost, point.pu_hours) for point in better]).reshape(-1, 2)
    return [start, *(better[k] for k in front_of(figures))]


def rule_front(points: Sequence[Point]) -> list[Point]:
    """As `front`, for the share of samples that fail a rule; while all do, for its shortfall."""
    figures = np.array([(point.cost, 1 - point.share_complying) for point in points])
    figures[:, 1] += [point.shortfall_h.mean() * (not point.share_complying) for point in points]
    better = np.flatnonzero(figures[:, 1] < figures[0, 1])
    return [points[0], *(points[k] for k in better[front_of(figures[better])].tolist())]
