"""One budget for all methods, and the test of which is better."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.ga import GA
from scipy import stats

import es_dss
from es_dss.study.comparison import holm, rank_test

STUDY = {"feeders": "ieee13-paper", "springs": 3, "qt": 0.2}


def page():
    return Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("count", [3, 8, 20])
def test_the_rank_test_is_mann_and_whitneys(count):
    one, other = np.random.default_rng(count).normal([[0], [0.8]], 1, (2, count))
    effect, p = rank_test(one, other)
    assert effect == pytest.approx(np.mean(one[:, None] < other))
    assert p == pytest.approx(stats.mannwhitneyu(one, other).pvalue)


def test_ties_and_failures():
    assert rank_test(np.ones(5), np.ones(5)) == (0.5, 1)
    # Two of the 20 ways to divide six runs are as extreme. The normal approximation says 0.047.
    assert rank_test(np.ones(3), np.full(3, np.inf)) == (1, 0.1)


def test_holms_correction():
    assert holm([0.01, 0.04, 0.03, 0.005, 0.6]) == pytest.approx([0.04, 0.09, 0.09, 0.025, 0.6])


def test_every_method_spends_the_one_budget():
    methods = ["auto", "paper-ga", "de", "mine"]
    settings = STUDY | {"methods": methods, "evaluations": 1000}
    study = es_dss.run_study(settings, "out", jobs=1, algorithms={"mine": GA(pop_size=25)})
    assert study.runs["evaluations"].between(920, 1050).all()
    assert study.runs["evaluations"][0] <= 1000
    assert "efforts differed" not in page()
    assert "with 1 seed a rank test can hardly tell the methods apart: give at least 5" in page()


@pytest.mark.long
def test_a_budget_is_not_cut_short_at_the_usual_generations_and_is_another_case():
    usual = es_dss.run_study(STUDY | {"methods": ["auto", "paper-ga"]}, "out", jobs=1)
    assert "efforts differed in 1 of 1 comparison" in page()
    settings = STUDY | {"methods": ["auto", "paper-ga"], "evaluations": 40_000}
    study = es_dss.run_study(settings, "out", jobs=1)
    assert usual.runs["evaluations"].max() < 35_000
    assert study.runs["evaluations"].between(39_500, 40_050).all()


def test_a_better_method_is_named():
    settings = STUDY | {"methods": ["paper-ga", "auto"], "evaluations": 1000, "seeds": 5}
    study = es_dss.run_study(settings, "out", jobs=1)
    ga, auto = study.runs.groupby("method", sort=False)["objective"].apply(list)
    assert max(auto) < min(ga)
    row = pd.read_csv("out/comparisons.csv").iloc[0]
    assert (row.method, row.against, row.better, row.a12) == ("paper-ga", "auto", "auto", 0)
    assert row.p_holm == pytest.approx(2 / 252)
    assert "auto is better than" in page()
    assert es_dss.load_study("out").comparisons.equals(study.comparisons)


@pytest.mark.long
def test_fronts_are_compared_by_hypervolume():
    settings = STUDY | {"objectives": ["deviation_pu", "converter_kva"], "evaluations": 100}
    settings |= {"methods": ["nsga2", "few"], "seeds": 4, "qt": []}
    study = es_dss.run_study(settings, "out", jobs=1, algorithms={"few": NSGA2(pop_size=4)})
    assert study.comparisons["better"].tolist() == ["nsga2"]


def test_two_budgets_are_refused():
    with pytest.raises(es_dss.InputError, match="evaluations and generations both limit a run"):
        es_dss.run_study(STUDY | {"evaluations": 500, "generations": 5}, "out")
