"""Which design is recommended, and how long it may take to find."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import BaseModel, Field

from es_dss.placement.settings import NotNegative, Number
from es_dss.simulation.search.algorithm import Window
from es_dss.sizing.points import Point

# Under a rule, every customer must comply in this share of the samples.
COMPLYING_SAMPLES = 0.95


class Aim(BaseModel):
    """The arguments of `tradeoff` that say so."""

    target: Annotated[Number, Field(ge=0, le=1)]
    max_cost: NotNegative | None
    time_limit: Annotated[Number, Field(gt=0)] | None

    def window(self, left: tuple[float, float]) -> Window:
        """Where the recommended design will lie: near the sum, or else leaving about so much."""
        if self.max_cost is None:
            return Window(pu_hours=left)
        return Window(cost=(0.8 * self.max_cost, self.max_cost))

    def best(self, front: Sequence[Point], reaches: Sequence[bool]) -> Point:
        """Of a front by rising cost: the best for the sum, or the cheapest that reaches the aim."""
        if self.max_cost is not None:
            return best_for(front, self.max_cost)
        return next(
            (p for p, is_enough in zip(front, reaches, strict=True) if is_enough), front[-1]
        )


def best_for(front: Sequence[Point], most_cost: float) -> Point:
    return [point for point in front if point.cost <= most_cost or point is front[0]][-1]
