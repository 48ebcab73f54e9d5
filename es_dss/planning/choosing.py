"""Chooses what to buy on the linearised limits: relax, round, improve, and branch."""

import numpy as np

from es_dss.planning.columns import NOISE, Columns
from es_dss.planning.linearised_limits import LinearisedLimits
from es_dss.planning.programs import Relaxation, Selection

# Passes of row and column generation: to convergence, and after a small change.
_PASSES, _FEW_PASSES = 25, 4
# Slope scaling: the size that a new device is expected to have, over that of those chosen so far.
_NEWCOMERS = (1.0, 2.0, 0.5, 1.0, 3.0, 0.3)
# The relaxation is given at least the first work, and is hurried after the second.
_LEAST_WORK, _MOST_WORK = 30_000, 1_200_000
# Branch and bound gets so many nodes times coefficients, up to so many nodes.
_BRANCHING_WORK, _MOST_NODES = 2_000_000, 2000
# The shortlist has so many items besides those chosen, and no device on it is given more than so
# many times the kVA that any relaxation wanted, nor more beyond that than its fixed cost would buy.
_LISTED, _SIZE_BOUND = 60, 3
# A change counts as whole, or as none, within this share.
_WHOLE = 1e-4
# An upgrade is nearly large enough if it lacks only the first share of what none would. One of
# which the relaxation wanted more than the second share is not tried without.
_TRACE, _NEEDED = 0.05, 0.25


def choose(
    model: LinearisedLimits, work: int, worth: float = np.inf
) -> tuple[np.ndarray, float | None]:
    """A value for each column, and the gap if it branched. After that `work` it tries no more.

    Where even the relaxation costs more than a design is `worth`, it gives that, unrounded.
    """
    return _Chooser(model, max(work, _LEAST_WORK)).choose(worth)


def top_up(model: LinearisedLimits) -> np.ndarray:
    """The design as it is, and what it lacks. The controls then have little cause to move."""
    return _Chooser(model, _LEAST_WORK).top_up()


def resize(model: LinearisedLimits) -> np.ndarray | None:
    """The best sizes for the devices that the design has. None if the sum does not allow them."""
    columns = model.columns
    model.cut(columns.as_now)
    endless = np.full(len(columns.least), np.inf)
    return Selection(model, columns.item, endless, held=True).solve(_MOST_NODES, _MOST_WORK // 4)


class _Chooser:
    """Holds the best whole solution so far, and all that the relaxation has shown."""

    def __init__(self, model: LinearisedLimits, work: int) -> None:
        self._model, self._columns, self._work = model, model.columns, work
        self._relaxation, self._changes = (
            Relaxation(model),
            model.columns.is_change[model.columns.item],
        )
        self._seen: list[np.ndarray] = []
        self._reduced_cost = np.full(len(self._changes), np.inf)  # the least so far
        self._best, self._merit = np.zeros(len(self._changes)), np.inf

    def top_up(self) -> np.ndarray:
        columns, relaxation = self._columns, self._relaxation
        now, upgrades = columns.as_now, columns.is_upgrade[columns.item]
        present = np.flatnonzero(now * ~upgrades)
        relaxation.hold(present, now[present])
        # An upgrade may give way to a larger one.
        for column in np.flatnonzero(now * upgrades):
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
            x = self._rounded(self._solve(_expected(self._columns, x), _PASSES, x))
        for newcomer in _NEWCOMERS:
            self._offer(x := self._solve(_expected(self._columns, x, newcomer), _FEW_PASSES, x))
        self._offer(self._settled(self._best if self._merit < np.inf else x))

    def choose(self, worth: float) -> tuple[np.ndarray, float | None]:
        x = self._relaxed(self._best)
        if self._relaxation.spread_cost(x) > worth:
            return x, None
        self._make_whole(x)
        self._drop_one_by_one()
        self._round_to_steps()
        self._offer(self._columns.as_now)
        self._offer(0 * x)
        return self._branch()

    def _solve(
        self, expected: np.ndarray, passes: int, otherwise: np.ndarray, cutoff: float = np.inf
    ) -> np.ndarray:
        passes = passes if self._relaxation.work < _MOST_WORK else 1
        if (x := self._relaxation.solve(expected, passes, cutoff)) is None:
            return otherwise
        self._seen.append(self._columns.by_item(x))
        self._reduced_cost = np.minimum(self._reduced_cost, self._relaxation.reduced_cost)
        return x

    def _offer(self, x: np.ndarray) -> bool:
        if better := (merit := self._relaxation.merit(x)) < self._merit:
            self._best, self._merit = x, merit
        return better

    def _settled(self, x: np.ndarray) -> np.ndarray:
        """With every cut that it needs. Its devices are paid for, so few others come."""
        size = self._columns.by_item(x)
        return self._solve(
            np.where(size > NOISE, size, _expected(self._columns, x, 0.3)), _PASSES, x
        )

    def _rounded(self, x: np.ndarray) -> np.ndarray:
        """Diving: each unit in turn gets a whole choice, and the rest make up for it."""
        columns, relaxation = self._columns, self._relaxation
        rivals, upgrades = columns.rivals[columns.item], columns.is_upgrade[columns.item]
        n_choices, interacts = np.bincount(rivals)[rivals], columns.hamming[columns.item] != 0
        expected, is_new = _expected(columns, x), columns.hamming[columns.item] > 0
        impact = np.abs(self._model.matrix[:, interacts]).sum(axis=0)
        impact = np.bincount(np.flatnonzero(interacts), impact, len(x))
        while len(open_ := self._open(x)):
            # What moves a whole zone comes first, the coarse before the fine; then what interacts,
            # the large before the small. So there is always something left to make up for it.
            order = -x[open_], n_choices[open_], -impact[open_], interacts[open_], upgrades[open_]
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
        before = relaxation.objective
        for cutoff in (2 * before, np.inf)[len(ways) == 1 :]:
            best = None
            for values in ways:
                relaxation.hold(own, values)
                if (trial := self._solve(expected, 2 * _FEW_PASSES, x, cutoff)) is not x:
                    best, cutoff = (values, trial), relaxation.objective
                if best and cutoff < (1 + _TRACE) * before:
                    break
            if best:
                relaxation.hold(own, best[0])
                relaxation.objective = cutoff
                return best[1]
        relaxation.hold(own, 0)  # the sum allows none of them
        return self._solve(expected, 2 * _FEW_PASSES, x)

    def _open(self, x: np.ndarray) -> np.ndarray:
        """The changes that are in use, and not yet held."""
        return np.flatnonzero(x * self._changes * np.isnan(self._relaxation.held) > _WHOLE)

    def _ways(self, x: np.ndarray, own: np.ndarray) -> list[np.ndarray]:
        """Whole choices for one unit, whose columns are `own`, to stand for their blend.

        Of upgrades, the cheapest that does nearly as well, and the cheapest that does quite as
        well. Settings cost the same, so the nearest.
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
        else:
            best = [*np.argsort(np.abs(effects - blend[:, None]).sum(axis=0), kind="stable")[:2]]
        return [1.0 * (np.arange(len(own)) == k) for k in best]

    def _drop_one_by_one(self) -> None:
        """Take each item out in turn, the dearest changes and the smallest devices first."""
        columns, relaxation = self._columns, self._relaxation
        size = columns.by_item(self._best)
        order = np.argsort(np.where(columns.is_change, -columns.fixed_cost, size), kind="stable")
        wanted = np.bincount(columns.rivals, self._seen[min(1, len(self._seen) - 1)])[
            columns.rivals
        ]
        needed = columns.is_upgrade & (wanted > _NEEDED)
        for item in order[((size > NOISE) & ~needed)[order]]:
            if relaxation.work > self._work:
                break
            size, own = columns.by_item(self._best), np.flatnonzero(columns.item == item)
            if size[item] > NOISE:
                # The others are paid for, and a newcomer would have to do this one's work.
                newcomer = _expected(columns, self._best) if columns.is_change[item] else size[item]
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

    def _branch(self) -> tuple[np.ndarray, float | None]:
        """Branch and bound over a shortlist, if that is small enough to gain anything."""
        columns, model, sizes = self._columns, self._model, np.array(self._seen)
        chosen = (columns.by_item(self._best) > NOISE) | (columns.by_item(columns.as_now) > 0)
        score = np.full(len(chosen), -np.inf)
        np.maximum.at(score, columns.item, -self._reduced_cost.clip(0, 1 / NOISE))
        score = np.where(chosen, np.inf, score + (sizes > NOISE).sum(axis=0))
        listed = []
        for kind in (columns.is_change, ~columns.is_change):
            own = np.flatnonzero(kind & (score > -np.inf))
            listed.append(
                own[np.argsort(-score[own], kind="stable")[: chosen[own].sum() + _LISTED]]
            )
        # A choice is no use without its rivals.
        rivals = np.isin(columns.rivals, columns.rivals[chosen & columns.is_change])
        items = np.union1d(np.concatenate(listed), np.flatnonzero(rivals))
        nodes = min(_BRANCHING_WORK // max(len(items) * len(model.bound), 1), _MOST_NODES)
        if nodes < len(items):
            return self._best, None
        # The tighter these are, the sooner the solver tells good places from bad.
        sizes = np.vstack([sizes, columns.by_item(columns.as_now)])[:, ~columns.is_change]
        most_kva, per_kva = sizes.sum(axis=1).max(), columns.cost_per_kva.clip(NOISE)
        most_kva = (most_kva + columns.fixed_cost / per_kva).clip(None, _SIZE_BOUND * most_kva)
        if not model.shortfall(self._best):
            left = (columns.cost(self._best) - columns.fixed_cost).clip(0)
            most_kva = np.minimum(most_kva, left / per_kva)
        most_kva = np.where(columns.is_change, 1, most_kva)
        selection = Selection(model, items, most_kva)
        if (picked := selection.solve(nodes, _LEAST_WORK // 2, self._best)) is None:
            return self._best, None
        # A spring's cost rises in steps that only branch and bound sees.
        whole = not ((columns.step_kva * columns.rated_by_duty)[columns.item] * self._best).any()
        if (
            not self._offer(picked)
            and whole
            and self._relaxation.merit(picked) > self._merit * (1 + _WHOLE)
        ):
            return self._best, None
        return picked, selection.gap if np.isfinite(selection.gap) else None


def _expected(columns: Columns, x: np.ndarray, newcomer: float = 1.0) -> np.ndarray:
    """By item: the size over which its fixed cost is spread, given this design."""
    size = columns.by_item(x)
    bought = size[(size > NOISE) & ~columns.is_change]
    typical = (bought @ bought / bought.sum() + bought.mean()) / 2 if len(bought) else np.inf
    return np.where(columns.is_change, 1, np.where(size > NOISE, size, newcomer * typical))
