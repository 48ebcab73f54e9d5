"""What a kind of spring would have to cost to be worth buying."""

from collections.abc import Sequence
from typing import NamedTuple

from es_dss.sizing.points import Point

# The break-even is set by designs that remove between these shares of the p.u.-hours. Below, a
# spring that does next to nothing costs only its fixed price. Above, what is left is noise.
USEFUL_SHARES = 0.10, 0.99


class Match(NamedTuple):
    """A design of springs, and the cheapest without any that removes as much."""

    factor: float  # the ratio of their costs
    springs: Point
    rival: Point
    is_useful: bool


def matches(springs: Sequence[Point], rivals: Sequence[Point]) -> list[Match]:
    """From two fronts with one start, whose cost does not count. The break-even comes first."""
    (start, *points), found = springs, []
    for point in points:
        rival = next((rival for rival in rivals if rival.pu_hours <= point.pu_hours), None)
        if rival and point.cost > start.cost:
            factor = (rival.cost - start.cost) / (point.cost - start.cost)
            is_useful = USEFUL_SHARES[0] <= 1 - point.pu_hours / start.pu_hours <= USEFUL_SHARES[1]
            found.append(Match(factor, point, rival, is_useful))
    return sorted(found, key=lambda match: (match.is_useful, match.factor), reverse=True)
