import itertools
import re

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.optimize import minimize
from threadpoolctl import threadpool_limits

import es_dss
from es_dss import PlacementProblem, Spring
from es_dss.placement.methods import search


@pytest.mark.parametrize("method", ["auto", "paper-ga", "ga", "de", "pso"])
def test_same_seed_same_result(method, ieee13):
    problem = PlacementProblem(ieee13, 2, qt=0.3)
    first, again, other = (search(problem, method, seed, generations=6) for seed in (5, 5, 6))
    assert first == again
    assert first != other


def test_the_articles_ga_has_its_population_and_generations(ieee13):
    problem = PlacementProblem(ieee13, 2, qt=0.3)
    assert search(problem, "paper-ga", 1).evaluations == 50 + 99 * (40 + 15)
    assert search(problem, "paper-ga", 1, population=20, generations=50).evaluations == 20 + 49 * (
        16 + 6
    )


@pytest.mark.parametrize("algorithm", [es_dss.PaperGA, es_dss.AutoSearch])
def test_our_algorithms_behave_as_pymoos_do(algorithm, ieee13, capsys):
    problem = PlacementProblem(ieee13, 2, qt=0.3)
    found = minimize(problem, algorithm(), ("n_gen", 3), seed=1, verbose=True, save_history=True)
    assert len(found.history) == 3
    assert "n_eval" in capsys.readouterr().out
    assert problem.evaluate(found.X)[0] == pytest.approx(found.F, abs=1e-8)
    assert found.pop.get("F")[0] == found.F


def test_the_articles_operators_fit_pymoos_ga(ieee13):
    problem, ours = PlacementProblem(ieee13, 2, qt=0.3), es_dss.PaperGA()
    algorithm = GA(30, selection=ours.selection, crossover=ours.crossover, mutation=ours.mutation)
    result = es_dss.optimize(problem, algorithm, generations=10)
    assert (result.method, result.gain > 0) == ("GA", True)


@pytest.mark.first_case
@pytest.mark.parametrize("objective", ["deviation", "worst", "unbalance", "losses", "outside"])
def test_auto_is_no_worse_than_a_grid_over_everything(objective):
    problem = PlacementProblem(
        es_dss.load_feeder("ieee13"), 2, max_kvar=70, objectives=objective, band_pu=(0.98, 1.02)
    )
    sizes = np.array(
        list(itertools.product([0.1, 0.4, 0.7], [0.1, 0.4, 0.7], *[[0.1, 0.25, 0.4]] * 2))
    )
    pairs = itertools.combinations(np.arange(12) + 0.5, 2)
    f, g = problem.evaluate(np.array([[*size, *pair] for pair in pairs for size in sizes]))
    assert es_dss.optimize(problem).objective <= f[(g <= 0).all(axis=1)].min() + 1e-9


@pytest.mark.long
def test_ten_springs_beat_the_articles_ga_on_every_seed(ieee34):
    problem = PlacementProblem(ieee34, 10, qt=0.25)
    gains = [
        problem.base_objective - search(problem, "auto", seed).best.objectives[0]
        for seed in (1, 2, 3)
    ]
    assert min(gains) > 0.995 * max(gains)
    assert min(gains) > es_dss.optimize(problem, "paper-ga", generations=400).gain


def test_runners_up_are_other_feasible_site_sets_in_order(ieee13):
    problem = PlacementProblem(ieee13, 3, qt=0.2)
    result = es_dss.optimize(problem)
    sets = {frozenset(s.site for s in point.springs) for point in [result, *result.runners_up]}
    objectives = [result.objective] + [point.objectives[0] for point in result.runners_up]
    assert len(sets) == 6
    assert objectives == sorted(objectives)
    for point in result.runners_up:
        f, g = problem.evaluate(problem.encode(point.springs))
        assert f == pytest.approx(point.objectives, abs=1e-8)
        assert (g <= 0).all()


@pytest.mark.first_case
@pytest.mark.parametrize("mode", ["both", "droop"])
def test_an_impossible_budget_gives_the_smallest_that_would_do(mode, ieee13):
    with pytest.raises(es_dss.InfeasibleError, match="smallest budget") as refusal:
        es_dss.optimize(PlacementProblem(ieee13, 4, max_kvar=0.01, mode=mode))
    kvar, qt = map(float, re.search(r"is (\S+) kvar \(--qt (\S+)\)", str(refusal.value)).groups())
    assert len(es_dss.optimize(PlacementProblem(ieee13, 4, max_kvar=kvar, mode=mode)).springs) == 4
    assert len(es_dss.optimize(PlacementProblem(ieee13, 4, qt=qt, mode=mode)).springs) == 4

    problem = PlacementProblem(ieee13, 4, max_kvar=0.998 * kvar, mode=mode)
    every_set = [
        [Spring(site, 0.1, 0.1) for site in sites]
        for sites in itertools.combinations(problem.sites, 4)
    ]
    assert (
        problem.evaluate(np.array([problem.encode(springs) for springs in every_set]))[1][:, -1] > 0
    ).all()


def test_an_impossible_ncl_limit(ieee13):
    with pytest.raises(es_dss.InfeasibleError, match="lower the NCL limit"):
        es_dss.optimize(PlacementProblem(ieee13, 2, ves_bounds=(0.55, 0.6)))


@pytest.mark.first_case
@pytest.mark.parametrize(
    "options",
    [
        {"n_springs": 12},
        {"n_springs": 1, "sites": "675.1"},
        {"n_springs": 2, "nclp_bounds": (0.4, 0.4), "ves_bounds": (0.2, 0.2), "max_kvar": 30},
        {"n_springs": 2, "ves_bounds": (0, 0.9), "ncl_limit": 0, "max_kvar": 60},
        {"n_springs": 2, "objectives": "kva"},
        {"n_springs": 2, "weights": (0, 1), "include_delta": True},
    ],
)
def test_auto_at_the_edges_of_its_settings(options, ieee13):
    problem = PlacementProblem(ieee13, **options)
    ours = es_dss.optimize(problem)
    assert ours.objective <= es_dss.optimize(problem, "paper-ga", generations=20).objective + 1e-7


def test_a_front_is_feasible_undominated_and_reaches_the_single_optimum(ieee13):
    problem = PlacementProblem(ieee13, 3, objectives=["deviation", "kva"])
    result = es_dss.optimize(problem, generations=25)
    f, g = problem.evaluate(np.array([problem.encode(point.springs) for point in result.front]))
    assert np.allclose(f, [point.objectives for point in result.front], rtol=1e-6)
    assert g.max() < 1e-7
    assert (np.diff(f[:, 0]) > -1e-9).all() and (np.diff(f[:, 1]) < 1e-6).all()
    assert {len(point.springs) for point in result.front} == {1, 2, 3}
    assert (
        problem.base_objective - f[0, 0] > 0.97 * es_dss.optimize(PlacementProblem(ieee13, 3)).gain
    )
    assert result.springs in [point.springs for point in result.front]


def test_the_result_does_not_depend_on_blas_threads(ieee13):
    problem, found = PlacementProblem(ieee13, 4, qt=0.4), []
    search(problem, "auto", 1, generations=1)  # loads scipy's own BLAS
    for threads in (1, 2):
        with threadpool_limits(threads):
            found.append(search(problem, "auto", 1))
    assert found[0] == found[1]
