"""Judges a design with each possible further row at once, on the linear model.

The devices that come in any size are scaled together, until they are just large enough.
"""

from typing import NamedTuple

import numpy as np

from es_dss.planning.columns import NOISE
from es_dss.planning.linearised_limits import LinearisedLimits

# A point outside the limits counts as the first share of the money. A point inside them, up to the
# third number, counts as the second share off.
_PRICE_OF_A_MISS, _WORTH_OF_ROOM, _ROOM = 0.03, 0.005, 2.0
# The model may be wrong by this share of the devices' kVA.
_KVA_ERROR = 0.1
# On the way to a cheap one, a design may cost so many times the money.
_DETOUR = 1.3
# One call looks at no more than so many products of a design, an addition and a limit.
_MOST_PRODUCTS = 10_000_000
# So many additions to each design are kept for their merit, and as many for their nearness.
_KEPT = 3
# A dearer design is nearer if it keeps this share of a miss.
_NEARER = 0.9
# A device in steps is offered in up to so many sizes.
_SIZES = 24


class Screened(NamedTuple):
    merit: float  # the cost, and the price of the miss: the lower the better
    cost: float
    miss: float  # in points
    x: np.ndarray


class Screen:
    """An **addition** is a change, a size of a device in steps, or a device of any size.

    The first is to add nothing. Merit counts money in shares of the cost `to_beat`.
    """

    def __init__(self, model: LinearisedLimits, money: float) -> None:
        self._model, self._money, columns = model, money, model.columns
        self.to_beat = money
        item, self._most = columns.item, min(_DETOUR * money, columns.budget)
        self._per_kva, self._rivals = columns.cost_per_kva[item].clip(NOISE), columns.rivals[item]
        step = (columns.step_kva * ~columns.rated_by_duty)[item]
        self._any_size = ~columns.is_change[item] & (step == 0)
        counts = np.where(step, np.minimum(columns.most / step.clip(NOISE) + NOISE, _SIZES), 1)
        column = np.repeat(np.arange(len(item)), counts := counts.astype(int))
        nth = 1 + np.arange(len(column)) - (np.cumsum(counts) - counts)[column]
        whole = np.where(step[column], nth * step[column], ~self._any_size[column])
        cost = columns.fixed_cost[item[column]] + columns.cost_per_kva[item[column]] * whole
        # By addition.
        self._column, self._whole, self._cost, self._is_sized = (
            np.insert(own[cost <= self._most], 0, 0)
            for own in (column, whole, cost, self._any_size[column])
        )

    def outline(self, x: np.ndarray) -> bytes:
        """What tells it from other designs, whatever the scale of its devices."""
        own = np.flatnonzero(x)
        return own.tobytes() + (x[own] * ~self._any_size[own]).tobytes()

    def may_do(self, x: np.ndarray, tolerated: float) -> bool:
        """Whether the model's error could make it meet the limits for the money."""
        cost = self._model.columns.cost(x) - _KVA_ERROR * self._per_kva @ (x * self._any_size)
        return cost < self._money and self._excess(x).max(initial=0) <= tolerated

    def again(self, designs: list[np.ndarray]) -> list[Screened]:
        """On the cuts that there are now."""
        nothing = np.zeros((1, len(self._model.bound)), np.float32)
        return [one for x in designs for one in self._with(x, nothing)]

    def with_additions(self, bases: list[np.ndarray]) -> list[Screened]:
        """The best few for each base, or for as many of the nearest as there is time for."""
        effects = np.ascontiguousarray(self._model.matrix[:, self._column].T, dtype=np.float32)
        bases = sorted(bases, key=lambda base: float(np.linalg.norm(self._excess(base).clip(0))))
        count = 1 + _MOST_PRODUCTS // (1 + effects.size)
        found = [one for base in bases[:count] for one in self._with(base, effects)]
        return found + self.again(bases[count:])

    def _excess(self, x: np.ndarray) -> np.ndarray:
        """By cut, in points."""
        own = np.flatnonzero(x)
        return self._model.bound - self._model.matrix[:, own] @ x[own]

    def _with(self, base: np.ndarray, effects: np.ndarray) -> list[Screened]:
        """`effects` are those of a unit of the first so many additions, as [addition, cut]."""
        columns, sized, n = self._model.columns, base * self._any_size, len(effects)
        spent, n_sized = self._per_kva @ sized, len(set(self._rivals[sized > 0]))
        fixed = columns.cost(base) - spent + self._cost[:n]
        is_free = ~np.isin(self._rivals[self._column[:n]], self._rivals[base > 0], kind="table")
        is_free[0] = True
        added = np.flatnonzero(is_free & (fixed <= self._most))
        column, whole, fixed = self._column[added], self._whole[added], fixed[added]
        # A new device starts with as much money as the others have on average.
        share = self._is_sized[added] * (spent / n_sized if n_sized else 1.0)
        kva = share / self._per_kva[column]
        largest = np.where(kva > 0, columns.most[column] / kva.clip(NOISE**2), np.inf)
        largest = largest.clip(
            None, (columns.most[sized > 0] / sized[sized > 0]).min(initial=np.inf)
        )
        affordable = (1 - 1e-4) * (self._most - fixed) / np.maximum(spent + share, NOISE)

        excess, scale = effects[added], np.zeros(len(added))
        own = slice(None) if n_sized else np.flatnonzero(share)  # those that have devices to scale
        given = excess[own] * _by_row(kva[own])
        given += (self._model.bound - self._excess(sized)).astype(np.float32)
        excess *= _by_row(-whole)
        excess += self._excess(base - sized).astype(np.float32)
        enough = (excess[own] / np.where(given > NOISE, given, np.inf)).max(axis=1, initial=0)
        scale[own] = np.minimum(enough, np.minimum(largest, affordable)[own])
        excess[own] -= given * _by_row(scale[own])

        cost, room = fixed + scale * (spent + share), -excess.max(axis=1, initial=-_ROOM)
        miss = np.sqrt(np.einsum("ak,ak->a", beyond := np.maximum(excess, 0, out=excess), beyond))
        merit = cost / self.to_beat + _PRICE_OF_A_MISS * miss - _WORTH_OF_ROOM * room
        found = []
        nearest = front(cost, miss, self.to_beat)[-_KEPT:]
        for k in dict.fromkeys([*np.argsort(merit, kind="stable")[:_KEPT], *nearest]):
            x = base - sized + scale[k] * sized
            x[column[k]] += whole[k] + scale[k] * kva[k]
            found.append(Screened(merit[k], cost[k], miss[k], x))
        return found


def front(cost: np.ndarray, miss: np.ndarray, money: float) -> np.ndarray:
    """Of the designs with money to spare, by rising cost: each that is nearer than any cheaper one.

    Further moves may bring them within the limits, though they have little merit yet.
    """
    order = np.lexsort((miss, cost))
    before = np.minimum.accumulate(np.append(np.inf, miss[order]))[:-1]
    return order[(miss[order] < _NEARER * before) & (cost[order] < money)]


def _by_row(factors: np.ndarray) -> np.ndarray:
    return factors[:, None].astype(np.float32)
