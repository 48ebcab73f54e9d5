"""The programs alone, on problems whose answers are known. No feeder and no enumeration help."""

import itertools
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import linprog

from es_dss.planning.columns import Columns
from es_dss.planning.programs import RelaxedProgram, SitingProgram
from es_dss.planning.siting import choose_sites


class Rows:
    """Limits that are linear already. Like the real ones, a row is made only once it is broken."""

    def __init__(self, matrix, bound, fixed, per_kva, step=0, most=1e3, groups=None, budget=np.inf):
        self._matrix, self._bound = np.array(matrix, float), np.array(bound, float)
        n = self._matrix.shape[1]
        fixed, per_kva, step, most = (np.full(n, a, float) for a in (fixed, per_kva, step, most))
        candidates = SimpleNamespace(
            fixed_cost=fixed,
            cost_per_kva=per_kva,
            step_kva=step,
            max_kva=most,
            exclusion_group=np.array(groups or range(n)),
            rated_by_duty=np.zeros(n, bool),
            max_cost=budget,
            names=list(range(n)),
        )
        self.columns = SimpleNamespace(
            candidate=np.arange(n),
            prices=candidates,
            indivisible=np.zeros(n, bool),
            novelty=np.zeros(n),
            use=np.ones(n),
            least=np.zeros(n),
            most_kva=most,
            kept_kva=np.zeros(n),
            present_kva=np.zeros(n),
            by_candidate=lambda kva: kva,
        )
        self.columns.expected_kva = partial(Columns.expected_kva, self.columns)
        self._taken, self.slack_price = [], None
        self.cut(np.zeros(n))

    def cut(self, kva):
        short = self._bound - self._matrix @ kva
        short[self._taken] = 0
        if broken := short.max() > 1e-7:
            self._taken.append(int(np.argmax(short)))
        self.matrix, self.bound = self._matrix[self._taken], self._bound[self._taken]
        self.weight = np.ones(len(self._taken))
        return broken

    def short(self, kva):
        return self.bound - self.matrix @ kva


def sited(rows, held=False):
    n = len(rows.columns.candidate)
    return SitingProgram(rows, np.arange(n), np.full(n, 1e3), held).solve(2000, 20)


def test_the_relaxation_generates_the_rows_and_columns_that_it_needs():
    rows = Rows([[1, 2, 0], [3, 1, 0]], [4, 7], 0, [1, 1, 0.1])
    assert RelaxedProgram(rows).solve(np.full(3, np.inf), 25) == pytest.approx([2, 1, 0])


def test_the_relaxation_spreads_a_fixed_cost_over_the_expected_size():
    def kva(expected):
        return RelaxedProgram(Rows([[1, 1]], [10], [100, 0], [1, 5])).solve(np.full(2, expected), 9)

    assert kva(10) == pytest.approx([0, 10])
    assert kva(100) == pytest.approx([10, 0])


def test_one_device_is_bought_where_two_would_save_kva_but_not_money():
    matrix = [[1, 0, 0.6], [0, 1, 0.6]]
    assert sited(Rows(matrix, [6, 6], 100, 1)) == pytest.approx([0, 0, 10])
    # HiGHS takes 1e-7 of a device for none, and that much of 1,000 kVA is then missing.
    assert sited(Rows(matrix, [6, 6], [1, 1, 100], 1)) == pytest.approx([6, 6, 0], abs=1e-4)


def test_sizes_come_in_steps_and_up_to_the_largest():
    assert sited(Rows([[1, 0.5]], [23], 1, 1, step=5, most=20)) == pytest.approx([20, 10])


def test_a_place_takes_one_of_its_rivals():
    rows = Rows([[1, 1, 0.1]], [15], 1, [1, 2, 9], most=[10, 10, 100], groups=[0, 0, 1])
    assert sited(rows) == pytest.approx([10, 0, 50])


def test_a_budget_buys_what_comes_closest_or_nothing():
    kva = sited(Rows([[1, 2]], [100], [10, 35], 1, budget=50))
    assert kva == pytest.approx([40, 0], abs=0.01)
    assert sited(Rows([[1, 2]], [100], [10, 35], 1, budget=40), held=True) is None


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
    kva, gap = choose_sites(Rows(matrix, bound, fixed, per_kva, most=1e5), thorough=True)
    assert (matrix @ kva >= bound - 1e-6).all()
    assert fixed @ (kva > 0) + per_kva @ kva == pytest.approx(least, rel=2e-3)
    assert gap < 2e-3
