"""The programs alone, on problems whose answers are known. No feeder and no enumeration help."""

import itertools
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import linprog

from es_dss.planning.choosing import choose, top_up
from es_dss.planning.columns import Columns
from es_dss.planning.moves import neighbours
from es_dss.planning.programs import Relaxation, Sizing


class Rows:
    """Limits that are linear already. Like the real ones, a row is cut only once it is violated."""

    tolerated = n_tolerable = 0
    penalty = 2e3

    def __init__(self, matrix, bound, fixed, per_kva, step=0, most=1e3, groups=None, budget=np.inf):
        self._matrix, self._bound = np.array(matrix, float), np.array(bound, float)
        n = self._matrix.shape[1]
        fixed, per_kva, step, most = (np.full(n, a, float) for a in (fixed, per_kva, step, most))
        self.columns = columns = SimpleNamespace(
            item=np.arange(n),
            fixed_cost=fixed,
            cost_per_kva=per_kva,
            step_kva=step,
            max_kva=most,
            most=most,
            rivals=np.array(groups or range(n)),
            budget=budget,
            use=np.ones(n),
            hamming_radius=0,
            by_item=lambda kva: kva,
            **dict.fromkeys(["least", "hamming", "as_now"], np.zeros(n)),
            **dict.fromkeys(
                ["rated_by_duty", "is_change", "is_upgrade", "moves_a_zone"], np.zeros(n, bool)
            ),
        )
        columns.cost = partial(Columns.cost, columns)
        self.weight, self.price = np.ones(len(bound)), np.zeros(len(bound))
        self.run = np.zeros(0, int)
        self.cut(np.zeros(n))

    def cut(self, kva):
        short = self.slack(kva)
        short[self.run] = 0
        if violated := short.max() > 1e-7:
            self.run = np.append(self.run, np.argmax(short))
        self.matrix, self.bound = self._matrix[self.run], self._bound[self.run]
        return violated

    def slack(self, kva):
        return (self._bound - self._matrix @ kva).clip(0)

    def shortfall(self, kva):
        return (self.slack(kva) - 1e-6).clip(0).sum()

    def sized(self, kva):
        columns, own = self.columns, np.flatnonzero(kva)
        given = (
            a[own]
            for a in (columns.fixed_cost, columns.cost_per_kva, columns.step_kva, columns.most)
        )
        if len(own):
            kva[own] = Sizing(
                Rows(self._matrix[:, own], self._bound, *given, budget=columns.budget)
            ).solve()
        return kva

    def tick(self):
        pass


def sited(rows):
    """The program's choice, or the best that local moves and sizing make of it."""
    columns = rows.columns
    columns.as_now = x = choose(rows)
    money = columns.budget if rows.shortfall(x) else columns.cost(x)
    designs = [x, *(rows.sized(own) for own in neighbours(rows, money, np.inf, 5))]
    return min(designs, key=lambda x: (round(rows.shortfall(x), 3), columns.cost(x)))


def test_the_relaxation_generates_the_rows_and_columns_that_it_needs():
    rows = Rows([[1, 2, 0], [3, 1, 0]], [4, 7], 0, [1, 1, 0.1])
    assert Relaxation(rows).solve(np.full(3, np.inf), 25) == pytest.approx([2, 1, 0])


def test_the_relaxation_spreads_a_fixed_cost_over_the_expected_size():
    def kva(expected):
        return Relaxation(Rows([[1, 1]], [10], [100, 0], [1, 5])).solve(np.full(2, expected), 9)

    assert kva(10) == pytest.approx([0, 10])
    assert kva(100) == pytest.approx([10, 0])


def test_one_device_is_bought_where_two_would_save_kva_but_not_money():
    matrix = [[1, 0, 0.6], [0, 1, 0.6]]
    assert sited(Rows(matrix, [6, 6], 100, 1)) == pytest.approx([0, 0, 10])
    assert sited(Rows(matrix, [6, 6], [1, 1, 100], 1)) == pytest.approx([6, 6, 0], abs=1e-4)


def test_sizes_come_in_steps_and_up_to_the_largest():
    assert Sizing(Rows([[1, 0.5]], [23], 1, 1, step=5, most=20)).solve() == pytest.approx([20, 10])


def test_a_top_up_takes_no_fraction_of_a_step():
    assert top_up(Rows([[1, 1]], [2], [20, 5], [1, 9], step=[50, 0])) == pytest.approx([0, 2])
    assert top_up(Rows([[1]], [2], 20, 1, step=50)) == pytest.approx([50])
    assert top_up(Rows([[1, 1]], [52], [2, 5], [1, 9], step=[50, 0])) == pytest.approx([50, 2])


def test_a_relaxation_that_costs_more_than_the_ceiling_is_not_rounded():
    assert choose(Rows([[1]], [23], 1, 1, step=5), 22) is None
    assert choose(Rows([[1]], [23], 1, 1, step=5), 24) == pytest.approx([25])


def test_a_place_takes_one_of_its_rivals():
    rows = Rows([[1, 1, 0.1]], [15], 1, [1, 2, 9], most=[10, 10, 100], groups=[0, 0, 1])
    assert sited(rows) == pytest.approx([10, 0, 50])


def test_a_budget_buys_what_comes_closest_or_nothing():
    kva = sited(Rows([[1, 2]], [100], [10, 35], 1, budget=50))
    assert kva == pytest.approx([40, 0], abs=0.01)
    assert Sizing(Rows([[1, 2]], [100], [10, 35], 1, budget=40)).solve() is None


@pytest.mark.first_case
@pytest.mark.parametrize("seed", range(12))
def test_siting_costs_what_a_linear_program_for_every_subset_costs(seed):
    random = np.random.default_rng(seed)
    matrix = random.uniform(0.05, 1, (4, 7)) ** 3
    bound, fixed, per_kva = (random.uniform(1, 9, n) for n in (4, 7, 7))
    fixed *= 30
    subsets = (list(s) for k in range(1, 5) for s in itertools.combinations(range(7), k))
    least = min(
        fixed[own].sum() + linprog(per_kva[own], -matrix[:, own], -bound).fun for own in subsets
    )
    kva = sited(Rows(matrix, bound, fixed, per_kva, most=1e5))
    assert (matrix @ kva >= bound - 1e-6).all()
    assert fixed @ (kva > 0) + per_kva @ kva == pytest.approx(least, rel=2e-3)
