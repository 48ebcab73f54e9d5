"""Chooses what to buy on the linearised limits: relax, round and improve."""

import numpy as np

from es_dss.planning.columns import NOISE
from es_dss.planning.linearised_limits import LinearisedLimits
from es_dss.planning.programs import Relaxation

# Passes of row and column generation: to convergence, and after a small change.
_PASSES, _FEW_PASSES = 25, 4
# Slope scaling: the size that a new device is expected to have, over that of those chosen so far.
_NEWCOMERS = (1.0, 2.0, 0.5, 1.0, 3.0, 0.3)
# After so many coefficients in all its solves, the relaxation is hurried.
_MOST_WORK = 60_000_000
# The items tried without, times the program's coefficients. An upgrade of which the relaxation
# wanted more than the share is not tried without.
_DROPS, _NEEDED = 4_000_000, 0.25
# A change counts as whole, or as none, within this share.
_WHOLE = 1e-4
# One that interacts is first tried without, unless this much of it is wanted.
_MOSTLY = 0.8
# An upgrade is nearly large enough if it lacks only this share of what none would.
_TRACE = 0.05


def choose(
    model: LinearisedLimits, ceiling: float = np.inf, brief: bool = False
) -> np.ndarray | None:
    """A value for each column. None if even the relaxation costs more than the `ceiling`."""
    return _Chooser(model).choose(ceiling, brief)


def top_up(model: LinearisedLimits) -> np.ndarray:
    """The design as it is, and what it lacks. The controls then have little cause to move."""
    return _Chooser(model).top_up()


class _Chooser:
    """Holds the best whole solution so far."""

    def __init__(self, model: LinearisedLimits) -> None:
        self._model, self._columns, self._relaxation = model, model.columns, Relaxation(model)
        self._changes = model.columns.is_change[model.columns.item]
        self._paid = np.zeros_like(model.columns.is_change)  # devices whose fixed cost is sunk
        self._best, self._merit = np.zeros(len(self._changes)), np.inf

    def top_up(self) -> np.ndarray:
        columns, relaxation = self._columns, self._relaxation
        now, replaceable = columns.as_now, (columns.is_upgrade | columns.moves_a_zone)[columns.item]
        self._paid = (columns.by_item(now) > 0) & ~columns.is_change
        relaxation.keep_at_least(present := np.flatnonzero(now * ~self._changes), now[present])
        relaxation.hold(np.flatnonzero(now * self._changes * ~replaceable), 1)
        # An upgrade may give way to a larger one, and a setting to another.
        for column in np.flatnonzero(now * replaceable):
            cost, rivals = (own[columns.item] for own in (columns.fixed_cost, columns.rivals))
            relaxation.hold(np.flatnonzero((rivals == rivals[column]) & (cost < cost[column])), 0)
            relaxation.require_one_of(rivals[column])
        self._make_whole(self._relaxed(now))
        self._round_to_steps()
        return self._best

    def _relaxed(self, start: np.ndarray) -> np.ndarray:
        self._model.cut(start)
        return self._solve(np.full(len(self._columns.least), np.inf), _PASSES, start)

    def _make_whole(self, x: np.ndarray) -> None:
        if self._changes.any():
            x = self._rounded(self._solve(self._expected(x), _PASSES, x))
        for newcomer in _NEWCOMERS:
            self._offer(x := self._solve(self._expected(x, newcomer), _FEW_PASSES, x))
        self._offer(self._settled(self._best if self._merit < np.inf else x))

    def choose(self, ceiling: float, brief: bool) -> np.ndarray | None:
        x = self._relaxed(self._best)
        if self._relaxation.spread_cost(x) > ceiling:
            return None
        self._make_whole(x)
        if not brief:
            self._drop_one_by_one(x)
        self._round_to_steps()
        return self._best

    def _solve(
        self, expected: np.ndarray, passes: int, otherwise: np.ndarray, cutoff: float = np.inf
    ) -> np.ndarray:
        passes = passes if self._relaxation.work < _MOST_WORK else 1
        x = self._relaxation.solve(expected, passes, cutoff)
        return otherwise if x is None else x

    def _offer(self, x: np.ndarray) -> bool:
        columns = self._columns
        if (over := columns.cost(x) - columns.budget) > 0:  # its fixed costs were spread too thinly
            any_size = x * (columns.step_kva == 0)[columns.item] * ~self._changes
            spent = columns.cost_per_kva[columns.item] @ any_size
            x = x - any_size * min(over / max(spent, NOISE), 1)
        if better := (merit := self._relaxation.merit(x)) < self._merit:
            self._best, self._merit = x, merit
        return better

    def _settled(self, x: np.ndarray) -> np.ndarray:
        """With every cut that it needs. Its devices are paid for, so few others come."""
        size = self._columns.by_item(x)
        return self._solve(np.where(size > NOISE, size, self._expected(x, 0.3)), _PASSES, x)

    def _rounded(self, x: np.ndarray) -> np.ndarray:
        """Diving: each unit in turn gets a whole choice, and the rest make up for it."""
        columns, relaxation = self._columns, self._relaxation
        rivals, upgrades = columns.rivals[columns.item], columns.is_upgrade[columns.item]
        n_choices, interacts = np.bincount(rivals)[rivals], columns.hamming[columns.item] != 0
        expected, is_new = self._expected(x), columns.hamming[columns.item] > 0
        impact = np.abs(self._model.matrix[:, interacts]).sum(axis=0)
        impact = np.bincount(np.flatnonzero(interacts), impact, len(x))
        while len(open_ := self._open(x)):
            # What interacts comes first, the large before the small; then taps and set-points, the
            # coarse before the fine. So there is always something left to make up for it.
            order = -x[open_], n_choices[open_], -impact[open_], upgrades[open_]
            if upgrades[first := open_[np.lexsort(order)[0]]]:
                # Each is local, so all are taken together, as from a table.
                owns = [np.flatnonzero(rivals == unit) for unit in np.unique(rivals[open_])]
                own = np.concatenate(owns)
                tables = [self._ways(x, each) for each in owns]
                nearly, quite = (np.concatenate([each[k] for each in tables]) for k in (0, -1))
                ways = [nearly] if np.array_equal(nearly, quite) else [nearly, quite]
            else:
                ways = self._ways(x, own := np.flatnonzero(rivals == rivals[first]))
            if np.allclose(x[own], ways[0], 0, _WHOLE):
                relaxation.hold(own, ways[0])
                continue
            x = self._best_way(x, expected, own, ways)
            if is_new[first] and not x[own].any():
                # It was too large to be taken whole, and a part of another as large would follow.
                large = is_new & (impact > impact[first] / 2) & np.isnan(relaxation.held)
                relaxation.hold(np.flatnonzero(large & (x < 1 - _WHOLE)), 0)
                x = self._solve(expected, 2 * _FEW_PASSES, x)
            if not len(self._open(x)):
                x = self._solve(expected, _PASSES, x)  # which may show more to be needed
        relaxation.hold(np.flatnonzero(self._changes & np.isnan(relaxation.held)), 0)
        return x

    def _best_way(
        self, x: np.ndarray, expected: np.ndarray, own: np.ndarray, ways: list[np.ndarray]
    ) -> np.ndarray:
        """Hold some columns at the best of these values, and solve."""
        relaxation = self._relaxation
        before, best, cutoff = relaxation.objective, (0 * x[own], x), np.inf
        for values in ways:
            relaxation.hold(own, values)
            if (trial := self._solve(expected, 2 * _FEW_PASSES, x, cutoff)) is not x:
                best, cutoff = (values, trial), relaxation.objective
            if cutoff < (1 + _TRACE) * before:
                break
        relaxation.hold(own, best[0])
        if best[1] is x:  # the sum allows none of them
            return self._solve(expected, 2 * _FEW_PASSES, x)
        relaxation.objective = cutoff
        return best[1]

    def _open(self, x: np.ndarray) -> np.ndarray:
        """The changes that are in use, and not yet held."""
        return np.flatnonzero(x * self._changes * np.isnan(self._relaxation.held) > _WHOLE)

    def _ways(self, x: np.ndarray, own: np.ndarray) -> list[np.ndarray]:
        """Whole choices for one unit, whose columns are `own`, to stand for their blend.

        Of upgrades, the cheapest that does nearly as well, and the cheapest that does quite as
        well. Of new changes that interact, none and the most wanted. Of settings, the nearest.
        """
        model, columns = self._model, self._columns
        effects = np.pad(model.matrix[:, own], ((0, 0), (0, 1)))  # the last is no change
        blend = model.matrix[:, own] @ x[own]
        if x[own].max() > 1 - _WHOLE:
            best = [x[own].argmax()]
        elif columns.is_upgrade[columns.item[own[0]]]:
            taken = np.flatnonzero(x)
            short = (
                model.bound - model.matrix[:, taken] @ x[taken] - model.slack(x)[model.run] + blend
            )
            short = (short[:, None] - effects).clip(0).sum(axis=0)
            # What it adds to the current upstream is the same for all, but for a trace.
            cost, trace = columns.fixed_cost[columns.item[own]], _TRACE * np.ptp(short)
            best = [
                np.argmin(np.where(short[:-1] <= short.min() + lack, cost, np.inf))
                for lack in (trace, min(trace, _TRACE))
            ]
        elif columns.hamming[columns.item[own]].min() > 0:
            best = [len(own), x[own].argmax()][:: 1 if x[own].max() < _MOSTLY else -1]
        else:
            best = [*np.argsort(np.abs(effects - blend[:, None]).sum(axis=0), kind="stable")[:2]]
        return [1.0 * (np.arange(len(own)) == k) for k in best]

    def _drop_one_by_one(self, relaxed: np.ndarray) -> None:
        """Take each item out in turn, the dearest changes and the smallest devices first."""
        columns, relaxation = self._columns, self._relaxation
        size = columns.by_item(self._best)
        order = np.argsort(np.where(columns.is_change, -columns.fixed_cost, size), kind="stable")
        wanted = np.bincount(columns.rivals, columns.by_item(relaxed))[columns.rivals]
        doubtful = (size > NOISE) & ~(columns.is_upgrade & (wanted > _NEEDED))
        for item in order[doubtful[order]][: _DROPS // relaxation.n_coefficients]:
            size, own = columns.by_item(self._best), np.flatnonzero(columns.item == item)
            if size[item] > NOISE:
                # The others are paid for, and a newcomer would have to do this one's work.
                newcomer = self._expected(self._best) if columns.is_change[item] else size[item]
                before = relaxation.held[own]
                relaxation.hold(own, 0)
                trial = self._solve(
                    np.where(size > NOISE, np.inf, newcomer),
                    2 * _FEW_PASSES,
                    self._best,
                    self._merit,
                )
                if not self._offer(trial):
                    relaxation.hold(own, before)

    def _round_to_steps(self) -> None:
        """Hold what is sold in steps at whole ones, and let the other devices make up for it."""
        columns, x = self._columns, self._best
        step = (columns.step_kva * ~columns.rated_by_duty)[columns.item]
        own = np.flatnonzero(step)
        steps, most = x[own] / step[own], np.floor(columns.most[own] / step[own] + _WHOLE)
        if np.allclose(steps, steps.round(), 0, _WHOLE):
            return
        self._best, self._merit = 0 * x, np.inf
        for whole in (steps.round(), np.ceil(steps - _WHOLE)):
            self._relaxation.hold(own, np.minimum(whole, most) * step[own])
            if (trial := self._settled(x)) is not x:
                self._offer(trial)

    def _expected(self, x: np.ndarray, newcomer: float = 1.0) -> np.ndarray:
        """By item: the size over which its fixed cost is spread, given this design."""
        is_change, size = self._columns.is_change, self._columns.by_item(x)
        bought = size[(size > NOISE) & ~is_change & ~self._paid]
        typical = (bought @ bought / bought.sum() + bought.mean()) / 2 if len(bought) else np.inf
        expected = np.where(is_change, 1, np.where(size > NOISE, size, newcomer * typical))
        return np.where(self._paid, np.inf, expected)
