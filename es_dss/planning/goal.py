"""What a search aims for, and the one order in which designs are ranked."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from es_dss.errors import plural
from es_dss.planning.criteria import Limits

# Harm and violations are ranked in steps of this share, and money to so many digits.
_STEP, _DIGITS = 0.01, 6
# A design comes nearly as close as another if it leaves this much more.
_NEARLY = 1.02
# No money is spent on taking away less than this share of a violation.
NOT_WORTH_IT = 0.05
# On the way to a design that does none, a point of harm weighs so many of a violation.
_HARM_WEIGHT = 3


class Evaluation(NamedTuple):
    """How a design fares."""

    cost: float
    levels: np.ndarray  # [group of cases, limit]: the worst
    violation: float  # of the limits that are to be resolved, in their units times hours
    device_faults: float  # a starved load, a size or the sum passed: in points
    hunts: bool


class Rank(NamedTuple):
    """The lower is the better. Each figure is rounded, so that a trace of it decides nothing."""

    harm: float
    violations: int  # counted only in a full plan, which would rather resolve one than ease two
    violation: float
    hunts: bool
    outlay: float

    @property
    def faults(self) -> tuple:
        """All but the money."""
        return self[:-1]


@dataclass(frozen=True, eq=False)
class Goal:
    """Bring every level to its `aim`, and none past its `floor`. Both are [group, limit].

    A design that leaves `tolerated` violation will do. With an `easing_price`, each unit of that
    violation counts as so much cost.
    """

    limits: Limits
    aim: np.ndarray
    floor: np.ndarray
    violated: np.ndarray  # the limits that are to be resolved; a plan must keep the others
    full: bool
    tolerated: float = 0.0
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
        """From meeting the goal, in points. Unlike `rank` it trades harm for violations."""
        left = np.linalg.norm(self.left(one)) if one.violation > self.tolerated else 0
        harm = np.linalg.norm(np.maximum(one.levels - self.floor, 0)) + one.device_faults
        return float(left + _HARM_WEIGHT * harm + one.hunts)

    def outlay(self, one: Evaluation) -> float:
        return one.cost + self.easing_price * one.violation

    def is_met_by(self, one: Evaluation) -> bool:
        return not (self.harm(one) or one.violation > self.tolerated or one.hunts)

    def rank(self, one: Evaluation) -> Rank:
        violation = max(one.violation - self.tolerated, 0)
        count = int(np.count_nonzero(self.left(one))) if self.full and violation else 0
        outlay = float(f"{self.outlay(one):.{_DIGITS}g}")
        return Rank(_in_steps(self.harm(one)), count, _in_steps(violation), one.hunts, outlay)

    def describe(self, one: Evaluation) -> str:
        """For the log."""
        left, words = self.left(one), f"{one.cost:,.0f}, within the limits"
        if left.any():
            worst = self.limits.in_words(k := int(left.argmax()), one.levels[:, k].max())
            words = f"{one.cost:,.0f}, with {plural(int((left > 0).sum()), 'violation')}: {worst}"
        return (
            words + ", and does harm" * bool(self.harm(one)) + ", and a control hunts" * one.hunts
        )

    def settling_for(self, closest: Evaluation, unchanged: Evaluation, price: float) -> "Goal":
        """To resolve what the closest design does, for the least money.

        A full plan eases the rest as far as a unit of their mean is worth this `price`, so that
        more buses do not justify more money; with no price, as far as the closest design does.
        """
        if not self.full:
            return replace(self, tolerated=closest.violation + NOT_WORTH_IT * unchanged.violation)
        left, first = (np.maximum(one.levels - self.aim, 0) for one in (closest, unchanged))
        kept = left <= (0 if price else 1 - NOT_WORTH_IT) * first
        floor = np.where(kept, np.minimum(self.aim + _NEARLY * left, self.floor), self.floor)
        # A violation is summed over limits and hours, and is priced at its worst.
        at_worst = self.left(unchanged).sum() / max(unchanged.violation, 1e-9)
        price *= at_worst / max(np.count_nonzero(self.left(closest)), 1)
        return replace(self, floor=floor, tolerated=np.inf, easing_price=price)


def _in_steps(size: float) -> float:
    return round(math.log(size) / _STEP) if size > 0 else -math.inf
