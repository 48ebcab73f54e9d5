"""The linear and the mixed-integer program, for HiGHS. A limit can be missed, at a high price."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from es_dss.errors import EsDssError
from es_dss.planning.columns import NO_DEVICE_KVA
from es_dss.planning.highs import Highs
from es_dss.planning.linearised_limits import LinearisedLimits

# Costs are in units of the dearest device of this size, which keeps them near 1 in any currency.
UNIT_KVA = 10
# A long line can cost a thousand devices, so a change counts with this share.
_UNIT_OF_A_CHANGE = 0.02
# For a hundredth of a p.u., in those units: no saving pays for a voltage outside the band.
_SLACK_PRICE = 2e4
# A trace of cost keeps a device that is free by the kVA from growing for nothing.
_TRACE_COST = 1e-7
# Sizes are rounded afterwards, so the program leaves this share of the budget unspent.
_BUDGET_MARGIN = 1e-4
# Column generation: at least so many columns join in a pass, if they would save this share.
_NEW_COLUMNS, _WORTH_ADDING = 60, 1e-4
# With more nodes than the first, the search is given the second gap, and otherwise the third.
_DEEP_SEARCH, _TIGHT_GAP, _LOOSE_GAP = 500, 1e-4, 2e-3
_SUBSEARCHES = ("rens", "rins", "root_reduced_cost")
# HiGHS drops smaller coefficients, with a warning.
_SMALL = 1e-9
# With more coefficients than this, a solve takes seconds and a branching can take minutes.
_DENSE = 100_000
# A model of this size is too, however few of its columns are in.
_LARGE_MODEL = 1_000_000
# A dense relaxation with changes is purged of the columns whose reduced cost is above the first,
# and again once it has grown by the second.
_NEARLY_WORTH_IT, _REGROWTH = 0.02, 2.5
# A limit that is out of reach would draw in every column, for ever less. With changes on offer,
# none joins beyond this many coefficients.
_FULL = 400_000
_INFINITY = highspy.kHighsInf


class InfeasibleProgram(EsDssError):
    """Only columns that are held beyond the budget can make a relaxation so."""


class _HighsProgram:
    """A program in HiGHS that holds some of the model's columns, and all of its rows."""

    def __init__(self, model: LinearisedLimits) -> None:
        self.model, self.candidates, self.columns = model, model.columns.prices, model.columns
        own = self.columns.candidate
        dearest = (self.candidates.fixed_cost + UNIT_KVA * self.candidates.cost_per_kva)[own]
        share = np.where(self.columns.indivisible[own], _UNIT_OF_A_CHANGE, 1)
        self.unit = float((share * dearest).max(initial=1e-6))
        self.per_kva = np.maximum(self.candidates.cost_per_kva / self.unit, _TRACE_COST)
        self.fixed = self.candidates.fixed_cost / self.unit
        self.budget = model.columns.prices.max_cost * (1 - _BUDGET_MARGIN) / self.unit
        self._slack_price = model.slack_price / self.unit if model.slack_price else _SLACK_PRICE
        self._start()

    def _start(self) -> None:
        self.highs = Highs()
        # Limits on work and never on time, so that the answer does not depend on the machine.
        self.set(output_flag=False, threads=1, random_seed=0)
        self.variable = np.full(len(self.columns.candidate), -1)
        self._rows = np.zeros(0, dtype=np.int32)

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    @property
    def n_coefficients(self) -> int:
        return max(self.highs.getNumNz(), 1)

    def _add_variables(
        self, cost: Any, most: Any, matrix: Any = None, least: Any = 0.0
    ) -> np.ndarray:
        first, n = self.highs.getNumCol(), len(cost)
        least = np.minimum(least, most)
        m = sparse.csc_array(
            (0, n) if matrix is None else np.where(np.abs(matrix) > _SMALL, matrix, 0)
        )
        self.highs.addCols(
            n, cost, least, most, m.nnz, m.indptr[:-1], self._rows[m.indices], m.data
        )
        return np.arange(first, first + n, dtype=np.int32)

    def _add_rows(self, least: Any, most: Any, matrix: Any, variables: np.ndarray) -> np.ndarray:
        first, m = self.highs.getNumRow(), sparse.csr_array(matrix)
        n, indices = m.shape[0], variables[m.indices].astype(np.int32)
        bounds = np.broadcast_to(least, n).astype(float), np.broadcast_to(most, n).astype(float)
        self.highs.addRows(n, *bounds, m.nnz, m.indptr[:-1], indices, m.data)
        return np.arange(first, first + n, dtype=np.int32)

    def _take_columns(self, columns: np.ndarray, cost: np.ndarray, most: np.ndarray) -> None:
        matrix = self.model.matrix[: len(self._rows), columns]
        least = self.columns.kept_kva[columns]
        self.variable[columns] = self._add_variables(cost, most, matrix, least)

    def _take_rows(self) -> None:
        model, new, held = (
            self.model,
            slice(len(self._rows), None),
            np.flatnonzero(self.variable >= 0),
        )
        if n := len(model.bound[new]):
            slack = self._add_variables(
                self._slack_price * model.weight[new], np.full(n, _INFINITY)
            )
            matrix = model.matrix[new][:, held]
            matrix = np.hstack([np.where(np.abs(matrix) > _SMALL, matrix, 0), np.eye(n)])
            rows = self._add_rows(
                model.bound[new], _INFINITY, matrix, np.append(self.variable[held], slack)
            )
            self._rows = np.append(self._rows, rows)

    def _summing(self, columns: np.ndarray, groups: np.ndarray, weights: Any) -> Any:
        """A row for each of the distinct `groups`, in rising order, over these columns."""
        row = np.unique(groups, return_inverse=True)[1]
        return sparse.csr_array((weights * np.ones(len(columns)), (row, np.arange(len(columns)))))

    def _run(self) -> np.ndarray | None:
        """The kVA by column, or None if no solution was found."""
        if not self.highs.solve():
            return None
        values = np.append(self.highs.getSolution().col_value, 0.0)
        return np.maximum(np.nan_to_num(values[self.variable]), 0)

    def shortfall(self, kva: np.ndarray) -> float:
        return float(self.model.weight @ np.maximum(self.model.short(kva) - 1e-6, 0))

    def merit(self, kva: np.ndarray) -> float:
        """The true cost and the price of the slack."""
        size = self.columns.by_candidate(kva)
        cost = self.fixed @ (size > NO_DEVICE_KVA) + self.per_kva @ size
        return float(
            cost
            + self._slack_price * self.shortfall(kva)
            + 1e12 * (cost > self.budget * (1 + 1e-6))
        )


class RelaxedProgram(_HighsProgram):
    """The linear relaxation, with column generation and slope scaling.

    Each fixed cost is spread over a size that the caller expects.
    """

    def __init__(self, model: LinearisedLimits) -> None:
        super().__init__(model)
        self._cost = self.per_kva[self.columns.candidate]
        self._novelty = self.columns.novelty[self.columns.candidate]
        self.reduced_cost = np.zeros(len(self._cost))
        self.objective = np.inf  # of the last solve, before the rows that it broke were added
        self._held = np.full(len(self._cost), np.nan)
        self._purge_at = _DENSE if self.columns.indivisible.any() else np.inf
        self._fill(np.flatnonzero(self.columns.present_kva > 0))

    def _fill(self, candidates: np.ndarray) -> None:
        self.set(presolve="off")
        empty = np.zeros((1, 0)), np.zeros(0)
        self._budget_row = self._novelty_row = self._add_rows(-_INFINITY, self.budget, *empty)[0]
        if self._novelty.any():
            self._novelty_row = self._add_rows(-_INFINITY, self.columns.most_novelty, *empty)[0]
        self.take(candidates)

    def _purge(self, kva: np.ndarray) -> None:
        """Start again without the rows and columns that are far from use. They can come back."""
        self.model.drop_slack_rows(kva)
        near = (self.variable >= 0) & (self.reduced_cost < _NEARLY_WORTH_IT) & np.isnan(self._held)
        self._start()
        self._fill(self.columns.candidate[near | (kva > NO_DEVICE_KVA)])
        held = np.flatnonzero(~np.isnan(self._held))
        self.fix(held, self._held[held])
        self._take_rows()
        self._purge_at = max(_DENSE, _REGROWTH * self.n_coefficients)

    @property
    def is_dense(self) -> bool:
        return self.model.matrix.size > _LARGE_MODEL or self.n_coefficients > _DENSE

    def take(self, candidates: np.ndarray) -> None:
        """Add these candidates' columns, with those of their rivals for the same place."""
        columns, group = self.columns, self.candidates.exclusion_group[self.columns.candidate]
        new = np.flatnonzero(
            np.isin(group, self.candidates.exclusion_group[candidates]) & (self.variable < 0)
        )
        if not len(new):
            return
        self._take_columns(new, self._cost[new], columns.most_kva[new])
        self._spend(new)
        # A rival that was dropped comes in with the rest of its group.
        dropped = self.variable[new[self._held[new] == 0]].astype(np.int32)
        self.highs.changeColsBounds(len(dropped), dropped, *np.zeros((2, len(dropped))))
        for column in new[self._novelty[new] != 0].tolist():
            self.highs.changeCoeff(self._novelty_row, self.variable[column], self._novelty[column])
        if len(shared := new[np.bincount(group)[group[new]] > 1]):
            sums = self._summing(shared, group[shared], 1 / columns.most_kva[shared])
            self._add_rows(-_INFINITY, 1.0, sums, self.variable[shared])

    def fix(self, columns: np.ndarray, values: np.ndarray) -> None:
        """Hold these columns at these values from now on."""
        self._held[columns] = values
        self.take(self.columns.candidate[columns[values > 0]])
        held = self.variable[columns] >= 0
        variables = self.variable[columns][held].astype(np.int32)
        self.highs.changeColsBounds(len(variables), variables, values[held], values[held])

    def _spend(self, columns: np.ndarray) -> None:
        for column in columns.tolist() if np.isfinite(self.budget) else ():
            self.highs.changeCoeff(self._budget_row, self.variable[column], self._cost[column])

    def solve(self, expected_kva: np.ndarray, passes: int) -> np.ndarray:
        """`expected_kva` is by candidate. Each pass adds the rows and columns that are due."""
        own = self.columns.candidate
        expected = np.minimum(expected_kva[own], self.columns.most_kva).clip(1e-6)
        self._cost = self.per_kva[own] + self.fixed[own] / expected
        held = np.flatnonzero(self.variable >= 0)
        self.highs.changeColsCost(len(held), self.variable[held].astype(np.int32), self._cost[held])
        self._spend(held)
        for _ in range(passes):
            self._take_rows()
            if (kva := self._run()) is None:
                raise InfeasibleProgram("HiGHS finds a relaxation infeasible. Please report it.")
            self.objective = float(self.highs.getInfo().objective_function_value)
            found, duals = kva, np.array(self.highs.getSolution().row_dual)
            binding = np.flatnonzero(duals[self._rows])
            worth = duals[self._rows[binding]] @ self.model.matrix[binding]
            worth += duals[self._novelty_row] * self._novelty
            worth /= 1 - duals[self._budget_row]
            self.reduced_cost = 1 - worth / self._cost
            wanted = (
                (self.reduced_cost < -_WORTH_ADDING) & (self.variable < 0) & np.isnan(self._held)
            )
            full = self.columns.indivisible.any() and self.n_coefficients > _FULL
            due = np.flatnonzero(wanted & (not full))
            if self.n_coefficients > self._purge_at:
                self._purge(kva)
            # Spread out, since neighbours do much the same.
            parts = np.array_split(
                due, min(len(due), max(_NEW_COLUMNS, (self.variable >= 0).sum() // 4)) or 1
            )
            self.take(
                own[[part[np.argmin(self.reduced_cost[part])] for part in parts if len(part)]]
            )
            if not self.model.cut(kva) and not len(due):
                break
        return found


class SitingProgram(_HighsProgram):
    """The mixed-integer program over a shortlist. With `held`, every candidate is bought."""

    def __init__(
        self, model: LinearisedLimits, candidates: np.ndarray, most_kva: np.ndarray, held: bool
    ) -> None:
        super().__init__(model)
        columns, all_candidates = self.columns, self.candidates
        own = np.flatnonzero(np.isin(columns.candidate, candidates))
        self.shortlist = candidates = np.unique(columns.candidate[own])
        self.gap = 0.0
        if not len(own):
            return
        of, step = columns.candidate[own], all_candidates.step_kva[candidates]
        most_kva = np.minimum(
            np.maximum(most_kva[candidates], step), all_candidates.max_kva[candidates]
        )
        most = np.minimum(most_kva[np.searchsorted(candidates, of)], columns.most_kva[own])
        self._take_columns(own, np.where(all_candidates.step_kva[of], 0, self.per_kva[of]), most)
        kva, n = self.variable[own], len(candidates)
        self._bought = bought = self._add_variables(self.fixed[candidates], np.ones(n))
        both, eye = np.append(kva, bought), sparse.diags_array
        sizes, kvas = self._summing(own, of, columns.use[own]), self._summing(own, of, 1.0)
        shares = self._summing(own, of, 1 / np.maximum(most, 1e-9))
        self._add_rows(
            0.0, _INFINITY, sparse.hstack([sizes, eye(-columns.least[candidates])]), both
        )
        self._add_rows(-_INFINITY, 0.0, sparse.hstack([shares, eye(-np.ones(n))]), both)
        self._add_rows(
            -_INFINITY,
            1.0,
            self._summing(candidates, all_candidates.exclusion_group[candidates], 1.0),
            bought,
        )
        stepped = np.flatnonzero(step)
        steps = self._add_variables(
            (self.per_kva[candidates] * step)[stepped],
            np.floor(most_kva[stepped] / step[stepped] + 1e-9),
        )
        if len(stepped):
            # A spring may use less than it is bought for.
            least = np.where(all_candidates.rated_by_duty[candidates[stepped]], -_INFINITY, 0.0)
            self._add_rows(
                least,
                0.0,
                sparse.hstack([kvas[stepped], eye(-step[stepped])]),
                np.append(kva, steps),
            )
        if np.isfinite(self.budget):
            every = np.arange(self.highs.getNumCol())
            self._add_rows(-_INFINITY, self.budget, np.array([self.highs.getLp().col_cost_]), every)
        if (novelty := columns.novelty[candidates]).any():
            self._add_rows(-_INFINITY, columns.most_novelty, novelty[None], bought)
        integer = steps if held else np.append(bought, steps)
        if held:
            self.highs.changeColsBounds(n, bought, np.ones(n), np.ones(n))
        kinds = np.full(len(integer), highspy.HighsVarType.kInteger)
        self.highs.changeColsIntegrality(len(integer), integer, kinds)
        self._is_integer = len(integer) > 0

    def solve(self, nodes: int, passes: int, start: np.ndarray | None = None) -> np.ndarray | None:
        """The kVA by column, or None if the budget allows none. `start` is by candidate."""
        if not len(self.shortlist):
            return np.zeros(len(self.variable))
        self.set(
            mip_max_nodes=nodes,
            mip_rel_gap=_TIGHT_GAP if nodes > _DEEP_SEARCH else _LOOSE_GAP,
            mip_feasibility_tolerance=1e-7,
        )
        self.set(mip_allow_restart=False, mip_detect_symmetry=False, mip_pscost_minreliable=0)
        # Its searches within the search know no node limit, and `start` is good already.
        self.set(**{f"mip_heuristic_run_{name}": False for name in _SUBSEARCHES})
        for _ in range(passes):
            self._take_rows()
            if start is not None:
                self.highs.setSolution(
                    len(self._bought), self._bought, 1.0 * (start[self.shortlist] > NO_DEVICE_KVA)
                )
            if (kva := self._run()) is None:
                return None
            bought = np.array(self.highs.getSolution().col_value)[self._bought] > 0.5
            kva *= np.isin(self.columns.candidate, self.shortlist[bought])
            self.gap = float(self.highs.getInfo().mip_gap) if self._is_integer else 0.0
            if not self.model.cut(kva):
                break
        return kva
