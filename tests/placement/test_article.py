"""The article's set-up, its tables, and the best designs known."""

import numpy as np
import plain_opendss as plain
import pytest

import es_dss
from es_dss import PlacementProblem, Spring
from es_dss.placement.methods import search
from es_dss.study.article import cases


@pytest.fixture(scope="module")
def feeders(ieee13, ieee34):
    return {feeder.name: feeder for feeder in (ieee13, ieee34)}


def published(key):
    return [Spring(*row[:3]) for row in cases()[key]["published"]]


@pytest.mark.first_case
@pytest.mark.parametrize("name", ["ieee13", "ieee13-paper", "ieee34", "ieee34-paper", "lv-pv"])
def test_bundled_feeders_match_opendss(name):
    feeder = es_dss.load_feeder(name)
    assert not feeder.warnings
    assert plain.error_pu(es_dss.solve(feeder), plain.settled(feeder.path)) < 1e-6
    assert es_dss.verify(feeder, plain.some_springs(feeder, 6)).max_error_pu < 1e-6


@pytest.mark.parametrize(("mode", "column"), [("capacitive", 3), ("inductive", 4)])
def test_tables_2_and_3(feeders, mode, column):
    errors = []
    for key, case in cases().items():
        ours = es_dss.solve(feeders[key[0]], published(key), mode).springs["kvar"]
        errors += [abs(ours[row[0]] / row[column] - 1) for row in case["published"]]
    assert len(errors) == 80
    assert np.median(errors) <= 0.02
    assert sum(error <= 0.05 for error in errors) >= 70


@pytest.mark.parametrize(
    ("name", "mode", "article"),
    [
        ("ieee13-paper", None, (0.9411, 0.9929, 0.9282)),
        ("ieee34-paper", None, (0.8795, 0.9145, 0.9163)),
        ("ieee13-paper", "capacitive", (0.9556, 0.9861, 0.9368)),
        ("ieee13-paper", "inductive", (0.9354, 0.9921, 0.9308)),
        ("ieee34-paper", "capacitive", (0.8868, 0.9264, 0.9141)),
        ("ieee34-paper", "inductive", (0.8843, 0.9120, 0.9162)),
    ],
)
def test_mean_phase_voltages(feeders, name, mode, article):
    feeder = feeders[name]
    flow = es_dss.solve(feeder, published((name, 4, 0.4)), mode) if mode else es_dss.solve(feeder)
    v_pu = flow.voltages["v_pu"][feeder.voltages.take(feeder.monitored).names]
    assert v_pu.groupby(v_pu.index.str[-1]).mean().tolist() == pytest.approx(article, abs=0.0015)


def test_best_known_objectives(feeders):
    for (name, n_springs, qt), case in cases().items():
        problem = PlacementProblem(feeders[name], n_springs, qt=qt)
        f, _ = problem.evaluate(problem.encode([Spring(*row) for row in case["best_known"]]))
        assert f[0] == pytest.approx(case["best_known_objective"], abs=2e-6)


@pytest.mark.parametrize(
    ("name", "sites", "base", "qbase", "own_qbase"),
    [("ieee13-paper", 12, 0.04746685, 482.81, 453), ("ieee34-paper", 24, 0.09731463, 183.92, 194)],
)
def test_set_up(feeders, name, sites, base, qbase, own_qbase):
    problem = PlacementProblem(feeders[name], 1, qt=0.1)
    assert len(problem.sites) == sites
    assert problem.base_objective == pytest.approx(base, abs=1e-8)
    assert problem.max_kvar == pytest.approx(qbase / 10)
    as_file = es_dss.load_feeder(feeders[name].path)
    assert PlacementProblem(as_file, 1).qbase_kvar == pytest.approx(own_qbase, abs=0.5)


def share_of_best_known(problem, key, method, seed):
    gain = problem.base_objective - search(problem, method, seed).best.objectives[0]
    return gain / (problem.base_objective - cases()[key]["best_known_objective"])


@pytest.mark.long
@pytest.mark.parametrize("key", cases(), ids=str)
def test_auto_finds_the_best_known_design_in_each_of_the_992_runs(feeders, key):
    problem = PlacementProblem(feeders[key[0]], key[1], qt=key[2])
    assert min(share_of_best_known(problem, key, "auto", seed) for seed in range(1, 32)) >= 0.999


@pytest.mark.parametrize("key", [("ieee13-paper", 4, 0.4), ("ieee34-paper", 3, 0.1)], ids=str)
def test_opendss_finds_auto_s_design_feasible(feeders, key):
    problem = PlacementProblem(feeders[key[0]], key[1], qt=key[2])
    result = es_dss.optimize(problem, seed=2)
    assert result.gain >= 0.995 * (problem.base_objective - cases()[key]["best_known_objective"])
    for state in result.check.states[2:]:
        assert state.total_kvar <= problem.max_kvar
        assert state.lowest_ncl_voltage_ratio >= 0.9
