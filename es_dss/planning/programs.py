"""The linear and the mixed-integer program, for HiGHS. A limit can be missed, at a high price."""

import logging
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from es_dss.errors import EsDssError
from es_dss.planning.columns import NOISE
from es_dss.planning.highs import Highs
from es_dss.planning.linearised_limits import LinearisedLimits

log = logging.getLogger(__name__)

# Costs are in units of the dearest device of this size, which keeps them near 1 in any currency. A
# long line can cost a thousand devices, so a change counts with the second, as a share.
_UNIT_KVA, _UNIT_OF_A_CHANGE = 10, 0.02
# The share of the budget that is left for rounding sizes, and that a new column must save.
_TRIFLE = 1e-4
# Column generation: at most so many columns join in a pass.
_NEW_COLUMNS = 100
# With more coefficients than this a solve is slow, so what is far from use is taken out.
_DENSE = 250_000
# Whole sizes are sought in at most so many nodes of branch and bound, and passes of cuts.
_MOST_NODES, _MOST_PASSES = 200, 25
_SUBSEARCHES = ("rens", "rins", "root_reduced_cost")
_INFINITY = highspy.kHighsInf


class _Program:
    """A program in HiGHS that holds some of the model's columns, and all of its cuts."""

    def __init__(self, model: LinearisedLimits) -> None:
        self.model, self.columns = model, (columns := model.columns)
        dearest = (columns.fixed_cost + _UNIT_KVA * columns.cost_per_kva)[columns.item]
        share = np.where(columns.is_change[columns.item], _UNIT_OF_A_CHANGE, 1)
        self._unit = float((share * dearest).max(initial=1e-6))
        # A trace of cost keeps a device that is free by the kVA from growing for nothing.
        self.per_kva = np.maximum(columns.cost_per_kva / self._unit, NOISE)
        self.fixed, self._budget = columns.fixed_cost / self._unit, columns.budget / self._unit
        self.highs, self.work = Highs(), 0  # in coefficients, summed over the solves
        # Limits on work and never on time, so that the answer does not depend on the machine.
        self.set(output_flag=False, threads=1, random_seed=0)
        # Where each column, each run's slack and each cut is in HiGHS.
        self.variable, self._slack = np.full(len(columns.item), -1), np.full(len(model.weight), -1)
        self._rows = np.zeros(0, dtype=np.int32)
        self._slack_price = model.penalty
        beyond = self._add_variables([self._slack_price], [_INFINITY])
        self._tolerance_row = self._add_rows(-_INFINITY, model.tolerated, [[-1.0]], beyond)[0]

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    @property
    def n_coefficients(self) -> int:
        return max(self.highs.getNumNz(), 1)

    def merit(self, x: np.ndarray) -> float:
        """The true cost, and the price of what is missed."""
        if (cost := self.columns.cost(x)) > self.columns.budget * (1 + NOISE):
            return np.inf
        cost += self.model.price @ self.model.slack(x)
        return cost / self._unit + NOISE * x.sum() + self._slack_price * self.model.shortfall(x)

    def _add_variables(self, cost: Any, most: Any, matrix: Any = None) -> np.ndarray:
        first, n = self.highs.getNumCol(), len(cost)
        m = sparse.csc_array((0, n) if matrix is None else _without_noise(matrix))
        bounds = np.zeros(n), np.array(most, dtype=float)
        self.highs.addCols(n, cost, *bounds, m.nnz, m.indptr[:-1], self._rows[m.indices], m.data)
        return np.arange(first, first + n, dtype=np.int32)

    def _add_rows(self, least: Any, most: Any, matrix: Any, variables: np.ndarray) -> np.ndarray:
        first, m = self.highs.getNumRow(), sparse.csr_array(matrix)
        n, indices = m.shape[0], variables[m.indices].astype(np.int32)
        bounds = np.broadcast_to(least, n).astype(float), np.broadcast_to(most, n).astype(float)
        self.highs.addRows(n, *bounds, m.nnz, m.indptr[:-1], indices, m.data)
        return np.arange(first, first + n, dtype=np.int32)

    def _take_columns(self, columns: np.ndarray, cost: np.ndarray, most: np.ndarray) -> None:
        matrix = self.model.matrix[: len(self._rows), columns]
        self.variable[columns] = self._add_variables(cost, most, matrix)

    def _take_cuts(self) -> None:
        model, new = self.model, slice(len(self._rows), None)
        if not len(runs := model.run[new]):
            return
        fresh = np.unique(runs[self._slack[runs] < 0])
        tolerable = (fresh < model.n_tolerable) & (model.tolerated > 0)
        cost = model.weight[fresh] * np.where(tolerable, NOISE, self._slack_price)
        cost += model.price[fresh] / self._unit
        self._slack[fresh] = self._add_variables(cost, np.full(len(fresh), _INFINITY))
        for run in fresh[tolerable].tolist():
            self.highs.changeCoeff(self._tolerance_row, self._slack[run], model.weight[run])
        held = np.flatnonzero(self.variable >= 0)
        matrix = np.hstack([_without_noise(model.matrix[new][:, held]), np.eye(len(runs))])
        variables = np.append(self.variable[held], self._slack[runs])
        self._rows = np.append(
            self._rows, self._add_rows(model.bound[new], _INFINITY, matrix, variables)
        )

    def _run(self) -> np.ndarray | None:
        """By column, or None if no solution was found."""
        self._take_cuts()
        try:
            if not self.highs.solve():
                return None
        except EsDssError as error:
            log.info("    %s", error)  # one program among hundreds: the search goes on without it
            return None
        self.work += self.n_coefficients
        self.model.tick()
        values = np.append(self.highs.getSolution().col_value, 0.0)
        return np.maximum(np.nan_to_num(values[self.variable]), 0)


class Relaxation(_Program):
    """The linear relaxation, with column generation and slope scaling.

    Each fixed cost is spread over a size that the caller expects.
    """

    def __init__(self, model: LinearisedLimits) -> None:
        super().__init__(model)
        columns = self.columns
        self._cost, self._hamming = self.per_kva[columns.item], columns.hamming[columns.item]
        self._rivals = columns.rivals[columns.item]
        self.reduced_cost, self.objective = np.zeros(len(self._cost)), np.inf
        self.held, self._purge_at = np.full(len(self._cost), np.nan), _DENSE
        self.set(presolve="off")
        limits = [self._budget * (1 - _TRIFLE), columns.hamming_radius]
        self._budget_row, self._trust_region_row = self._add_rows(
            -_INFINITY, limits, np.zeros((2, 0)), self._rows
        )
        self._rivalry = np.full(self._rivals.max(initial=0) + 1, -1)  # each group's row
        self._take(np.flatnonzero(columns.as_now))

    def _take(self, new: np.ndarray) -> None:
        if not len(new := new[self.variable[new] < 0]):
            return
        most = self.columns.most[new]
        self._take_columns(new, self._cost[new], most)
        self._spend(new)
        shared = np.bincount(self._rivals)[self._rivals[new]] > 1
        groups = np.unique(self._rivals[new[shared]])
        groups = groups[self._rivalry[groups] < 0]
        self._rivalry[groups] = self._add_rows(-_INFINITY, 1.0, np.zeros((len(groups), 0)), groups)
        for column in new[shared & (most > NOISE)].tolist():
            row = self._rivalry[self._rivals[column]]
            self.highs.changeCoeff(row, self.variable[column], 1 / self.columns.most[column])
        for column in new[self._hamming[new] != 0].tolist():
            self.highs.changeCoeff(
                self._trust_region_row, self.variable[column], self._hamming[column]
            )

    def _spend(self, columns: np.ndarray) -> None:
        for column in columns.tolist() if np.isfinite(self._budget) else ():
            self.highs.changeCoeff(self._budget_row, self.variable[column], self._cost[column])

    def hold(self, columns: np.ndarray, values: Any) -> None:
        """These columns at these values from now on; with NaN, free again."""
        self.held[columns] = values
        self._take(columns[self.held[columns] > 0])
        own = columns[self.variable[columns] >= 0]
        bounds = (
            np.where(np.isnan(self.held[own]), free, self.held[own])
            for free in (0, self.columns.most[own])
        )
        self.highs.changeColsBounds(len(own), self.variable[own].astype(np.int32), *bounds)

    def keep_at_least(self, columns: np.ndarray, values: np.ndarray) -> None:
        most = np.maximum(self.columns.most[columns], values)
        self.highs.changeColsBounds(
            len(most), self.variable[columns].astype(np.int32), values, most
        )

    def spread_cost(self, x: np.ndarray) -> float:
        """With the fixed costs spread as in the last solve."""
        return float(self._cost @ x) * self._unit

    def require_one_of(self, rivals: int) -> None:
        """From now on, of a group that has a column in the design."""
        if (row := self._rivalry[rivals]) >= 0:
            self.highs.changeRowBounds(row, 1.0, 1.0)
        else:
            self.hold(np.flatnonzero(self._rivals == rivals), 1)

    def solve(self, expected: np.ndarray, passes: int, cutoff: float = np.inf) -> np.ndarray | None:
        """`expected` is each item's size. Each pass adds the cuts and the columns that are due.

        None if what is held costs more than the sum, or the objective stays above `cutoff`.
        """
        item, model = self.columns.item, self.model
        expected = np.minimum(expected[item], self.columns.most).clip(1e-6)
        self._cost = self.per_kva[item] + self.fixed[item] / expected
        own = np.flatnonzero(self.variable >= 0)
        self.highs.changeColsCost(len(own), self.variable[own].astype(np.int32), self._cost[own])
        self._spend(own)
        before = np.inf
        for _ in range(passes):
            self.objective = np.inf
            if (x := self._run()) is None:
                return None
            self.objective = float(self.highs.getInfo().objective_function_value)
            duals = np.append(self.highs.getSolution().row_dual, 0.0)
            worth = duals[self._rows] @ model.matrix + duals[self._trust_region_row] * self._hamming
            worth += duals[self._rivalry[self._rivals]] / self.columns.most.clip(NOISE)
            self.reduced_cost = 1 - worth / (1 - duals[self._budget_row]) / self._cost
            due = np.flatnonzero(
                (self.reduced_cost < -_TRIFLE) & (self.variable < 0) & np.isnan(self.held)
            )
            if self.n_coefficients > self._purge_at:
                self._purge(x)
            if (too_dear := self.objective > cutoff) and (
                not len(due) or self.objective > 0.9 * before
            ):
                return None
            before = self.objective if too_dear else np.inf
            # Spread out, since neighbours do much the same.
            parts = np.array_split(due, min(len(due), _NEW_COLUMNS) or 1)
            self._take(
                np.array([p[np.argmin(self.reduced_cost[p])] for p in parts if len(p)], dtype=int)
            )
            if not (too_dear or model.cut(x) or len(due)):
                break
            # Each new cut brings the column that meets it most cheaply, or its slack would.
            ratios = model.matrix[len(self._rows) :] * (np.isnan(self.held) / self._cost)
            helped = ratios.max(axis=1, initial=0) > 0
            self._take(np.unique([row.argmax() for row in ratios[helped]]).astype(int))
        return None if too_dear else x

    def _purge(self, x: np.ndarray) -> None:
        """Take out the unused columns that are furthest from use. They can come back."""
        dearer = np.where(self.held == 0, np.inf, self.reduced_cost)
        unused = np.flatnonzero((self.variable >= 0) & (x == 0) & (dearer > _TRIFLE))
        gone = unused[np.argsort(dearer[unused], kind="stable")[_NEW_COLUMNS:]]
        variables = np.sort(self.variable[gone]).astype(np.int32)
        self.highs.deleteCols(len(variables), variables)
        self.variable[gone] = -1
        for places in (self.variable, self._slack):
            places -= np.searchsorted(variables, places)
        self._purge_at = max(_DENSE, 3 * self.n_coefficients // 2)


class Sizing(_Program):
    """The sizes of a design's own devices. It is mixed-integer where they are sold in steps."""

    def __init__(self, model: LinearisedLimits) -> None:
        super().__init__(model)
        columns, of = self.columns, self.columns.item
        costs = np.where(columns.step_kva[of], 0, self.per_kva[of])
        self._take_columns(np.arange(len(of)), costs, columns.most)
        items, sizes = np.unique(of), self.variable
        self._at_least_the_smallest_size(items, sizes)
        self._at_most_the_largest_size(sizes)
        steps, step_costs = self._in_whole_steps(items, sizes)
        self._within_the_sum(items, np.append(sizes, steps), np.append(costs, step_costs))

    def _at_least_the_smallest_size(self, items: np.ndarray, sizes: np.ndarray) -> None:
        columns = self.columns
        self._add_rows(columns.least[items], _INFINITY, _summing(columns.item, columns.use), sizes)

    def _at_most_the_largest_size(self, sizes: np.ndarray) -> None:
        """A spring's columns share its load."""
        shares = _summing(self.columns.item, 1 / self.columns.most.clip(NOISE))
        self._add_rows(-_INFINITY, 1.0, shares, sizes)

    def _in_whole_steps(
        self, items: np.ndarray, sizes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Gives the variables that count the steps, and the cost of one of each."""
        columns = self.columns
        own = np.flatnonzero(columns.step_kva[items])
        step = columns.step_kva[stepped := items[own]]
        costs = self.per_kva[stepped] * step
        steps = self._add_variables(costs, np.floor(columns.max_kva[stepped] / step + 1e-9))
        if len(steps):
            integer = np.full(len(steps), highspy.HighsVarType.kInteger)
            self.highs.changeColsIntegrality(len(steps), steps, integer)
            # A spring may use less than it is bought for.
            least = np.where(columns.rated_by_duty[stepped], -_INFINITY, 0.0)
            matrix = sparse.hstack([_summing(columns.item, 1.0)[own], sparse.diags_array(-step)])
            self._add_rows(least, 0.0, matrix, np.append(sizes, steps))
        return steps, costs

    def _within_the_sum(self, items: np.ndarray, variables: np.ndarray, costs: np.ndarray) -> None:
        # Only sizes that are rounded afterwards need some of the sum left over.
        kept = 1 if self.columns.step_kva[items].all() else 1 - _TRIFLE
        left = self._budget * kept - self.fixed[items].sum()
        self._add_rows(-_INFINITY, left, costs[None], variables)

    def solve(self) -> np.ndarray | None:
        """By column, or None if the sum does not allow these devices."""
        self.set(mip_max_nodes=_MOST_NODES, mip_rel_gap=_TRIFLE, mip_feasibility_tolerance=NOISE)
        self.set(mip_allow_restart=False, mip_detect_symmetry=False, mip_pscost_minreliable=0)
        # Its searches within the search know no node limit.
        self.set(**{f"mip_heuristic_run_{name}": False for name in _SUBSEARCHES})
        self.model.cut(self.columns.as_now)
        for _ in range(_MOST_PASSES):
            if (x := self._run()) is None or not self.model.cut(x):
                break
        return x


def _summing(groups: np.ndarray, weights: Any) -> Any:
    """A row for each of the distinct `groups`, in rising order."""
    row, each = np.unique(groups, return_inverse=True)[1], np.arange(len(groups))
    return sparse.csr_array((weights * np.ones(len(groups)), (row, each)))


def _without_noise(matrix: np.ndarray) -> np.ndarray:
    """HiGHS would drop these itself, with a warning."""
    return np.where(np.abs(matrix) > 1e-9, matrix, 0)
