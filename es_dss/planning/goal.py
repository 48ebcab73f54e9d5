"""What a search aims for, and which of two designs is the better."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from es_dss.errors import plural
from es_dss.planning.criteria import Limits

# Two designs leave as much violation as each other within this share.
_AS_CLOSE = 1e-3
# A design is clearly better if it keeps less than these shares of the cost, or of the violation.
_CHEAPER, _CLOSER = 0.998, 0.98
# No money is spent on taking away less than this share of a violation.
NOT_WORTH_IT = 0.05
# A violation that cannot be resolved weighs this much beside one that may yet be.
_HOPELESS_WEIGHT = 0.01
# On the way to a design that does none, a point of harm weighs so many of a violation.
_HARM_WEIGHT = 10


class Evaluation(NamedTuple):
    """How a design fares."""

    cost: float
    levels: np.ndarray  # [group of cases, limit]: the worst
    violation: float  # of the limits that are to be resolved, in their units times hours
    device_faults: float  # a starved load, a size or the sum passed: in points
    hunts: bool


@dataclass(frozen=True, eq=False)
class Goal:
    """Bring every level to its `aim`, and none past its `floor`. Both are [group, limit].

    A design that leaves `tolerated` violation will do. `weight` is by limit. With an
    `easing_price`, each unit of that violation counts as so much cost.
    """

    limits: Limits
    aim: np.ndarray
    floor: np.ndarray
    violated: np.ndarray  # the limits that are to be resolved; a plan must keep the others
    full: bool
    tolerated: float = 0.0
    weight: np.ndarray | float = 1.0
    easing_price: float = 0.0

    @property
    def to_resolve(self) -> np.ndarray:
        """By limit: whether it is violated in any case."""
        return np.asarray(self.violated.any(axis=0))

    def harm(self, one: Evaluation) -> float:
        return float(np.maximum(one.levels - self.floor, 0).sum()) + one.device_faults

    def left(self, one: Evaluation) -> np.ndarray:
        """By limit: how far it is from its aim."""
        return np.maximum(one.levels - self.aim, 0).max(axis=0)

    def distance(self, one: Evaluation) -> float:
        """From meeting the goal, in points. Unlike `is_better` it trades harm for violations."""
        left = self.left(one).sum() if one.violation > self.tolerated else 0
        return float(left + _HARM_WEIGHT * self.harm(one))

    def outlay(self, one: Evaluation) -> float:
        return one.cost + self.easing_price * one.violation

    def is_met_by(self, one: Evaluation) -> bool:
        return not any(self._faults(one))

    def is_better(self, one: Evaluation, other: Evaluation, clearly: bool = False) -> bool:
        """Less harm; in a full plan fewer violations; less violation; and then less money."""
        (harm, count, violation, hunts), theirs = self._faults(one), self._faults(other)
        if harm != theirs[0] or count != theirs[1]:
            return (harm, count) < theirs[:2]
        if abs(violation - theirs[2]) > _AS_CLOSE * min(violation, theirs[2]):
            return violation < theirs[2] * (_CLOSER if clearly else 1)
        most = self.outlay(other) * (_CHEAPER if clearly else 1)
        return (hunts, self.outlay(one)) < (theirs[3], most)

    def _faults(self, one: Evaluation) -> tuple[float, int, float, bool]:
        violation = max(one.violation - self.tolerated, 0)
        count = np.count_nonzero(self.left(one)) if self.full and violation else 0
        return self.harm(one), int(count), violation, one.hunts

    def summary(self, one: Evaluation) -> str:
        left = int(np.count_nonzero(self.left(one)))
        return f"{one.cost:,.0f}, " + (
            f"with {plural(left, 'violation')} left" if left else "within the limits"
        )

    def describe(self, one: Evaluation) -> str:
        """For the log."""
        harm = ", but worse somewhere" if self.harm(one) else ""
        violation = f" (weighted sum {one.violation:.4g} point-hours)" if one.violation else ""
        return f"{self.summary(one)}{violation}{harm}{', a control hunts' if one.hunts else ''}"

    def favouring_the_near(self, closest: Evaluation, unchanged: Evaluation) -> "Goal | None":
        """Without trading a violation that may be resolved for one that has not been halved."""
        left = self.left(closest)
        hopeless = left > self.left(unchanged) / 2
        if not (self.full and hopeless.any() and left[~hopeless].any()):
            return None
        return replace(self, weight=np.where(hopeless, _HOPELESS_WEIGHT, 1.0))

    def resolving(self, which: np.ndarray) -> "Goal":
        """To resolve these limits' violations, and only not to worsen the others."""
        floor = np.where(which, np.minimum(self.aim, self.floor), self.floor)
        return replace(self, floor=floor, tolerated=np.inf)

    def settling_for(self, closest: Evaluation, unchanged: Evaluation, price: float) -> "Goal":
        """To resolve what the closest design does, for the least money.

        A full plan eases the rest as far as a unit of their mean is worth this `price`, so that
        more buses do not justify more money; with no price, as far as the closest design does.
        """
        if not self.full:
            return replace(self, tolerated=closest.violation + NOT_WORTH_IT * unchanged.violation)
        left, first = (np.maximum(one.levels - self.aim, 0) for one in (closest, unchanged))
        kept = left <= (0 if price else 1 - NOT_WORTH_IT) * first
        floor = np.where(kept, np.minimum(self.aim + left / _CLOSER, self.floor), self.floor)
        # A violation is summed over limits and hours, and is priced at its worst.
        at_worst = self.left(unchanged).sum() / max(unchanged.violation, 1e-9)
        price *= at_worst / max(np.count_nonzero(self.left(closest)), 1)
        return replace(self, floor=floor, tolerated=np.inf, easing_price=price)
