"""Local search on the linear model, for cheap designs that meet the limits or nearly do.

A move drops up to two rows and adds up to one. So it also swaps a row, or gives it another setting.
"""

import itertools

import numpy as np

from es_dss.planning.columns import Columns
from es_dss.planning.linearised_limits import LinearisedLimits
from es_dss.planning.screening import Screen, Screened, front

# The moves end after so many, or after the second number in a row that gain nothing. Their number
# times the columns and a design's rows is at most the third, so a large feeder gets none.
_MOST_MOVES, _STALL, _WORK = 12, 4, 300_000
# Two rows are dropped at once from a design of up to so many.
_FEW_ROWS = 12
# Each better design that spends its money on the same things counts as this share more of it.
_CROWDING = 0.03
# A miss of so many points is none.
_TRACE = 0.01


def neighbours(
    model: LinearisedLimits, money: float, tolerated: float, breadth: int
) -> list[np.ndarray]:
    """Values for the columns, the most promising first. They may miss by `tolerated` points."""
    screen, columns = Screen(model, money), model.columns
    model.cut(now := columns.as_now)
    beam, found, used = [now], dict[bytes, np.ndarray](), set[bytes]()
    least, stalled, outline = np.inf, 0, screen.outline
    for count in range(min(_WORK // (1 + len(now) * (1 + int((now > 0).sum()))), _MOST_MOVES)):
        drops = (base for x in beam for base in _drops(columns, x, 1 if count else 2))
        bases = {outline(base): base for base in drops}
        added = screen.with_additions([base for key, base in bases.items() if key not in used])
        fresh = [*{key: one for one in added if (key := outline(one.x)) not in found}.values()]
        used |= bases.keys()
        best = _unlike(columns, fresh, 2 * breadth)
        cost, miss = np.reshape([one[1:3] for one in fresh], (-1, 2)).T
        nearest = [fresh[k] for k in front(cost, miss, screen.to_beat)[-breadth:]]
        for one in best[:breadth] + nearest:
            model.cut(one.x)
        if not (best := screen.again([one.x for one in best])):
            break
        beam = [one.x for one in best + nearest]
        found |= {outline(x): x for x in beam}
        cheapest = min((one.cost for one in best if one.miss < _TRACE), default=np.inf)
        merit = min(one.merit for one in best)
        if 0 < cheapest < screen.to_beat:
            screen.to_beat, least, stalled = cheapest, np.inf, 0
        else:
            least, stalled = (merit, 0) if merit < least else (least, stalled + 1)
        if stalled == _STALL:
            break
    hopeful = [one for one in screen.again([*found.values()]) if screen.may_do(one.x, tolerated)]
    return [one.x for one in _unlike(columns, hopeful, 4 * breadth)]


def _drops(columns: Columns, x: np.ndarray, most: int) -> list[np.ndarray]:
    rows = [columns.item == item for item in np.unique(columns.item[x > 0])]
    counts = range(1 + (most if len(rows) <= _FEW_ROWS else 1))
    return [x * (sum(own) == 0) for n in counts for own in itertools.combinations(rows, n)]


def _unlike(columns: Columns, designs: list[Screened], count: int) -> list[Screened]:
    """The best so many, where each one taken counts against those that are like it."""
    if not designs:
        return []
    x, merit = np.array([one.x for one in designs]), np.array([one.merit for one in designs])
    item = columns.item[used := np.flatnonzero(x.any(axis=0))]
    spent = columns.fixed_cost[item] * (x[:, used] > 0) + columns.cost_per_kva[item] * x[:, used]
    spent = spent @ (columns.rivals[item, None] == np.unique(columns.rivals[item]))
    shares, kept = spent / spent.sum(axis=1, keepdims=True).clip(1e-9), []
    for _ in range(min(count, len(designs))):
        kept.append(designs[k := int(merit.argmin())])
        merit += _CROWDING * np.minimum(shares, shares[k]).sum(axis=1) ** 2
        merit[k] = np.inf
    return kept
