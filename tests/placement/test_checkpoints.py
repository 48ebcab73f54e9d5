"""Algorithms that have run before."""

import cloudpickle
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.termination import NoTermination
from pymoo.optimize import minimize
from pymoo.problems.single import Sphere

import es_dss
from es_dss import InputError, PlacementProblem, optimize


def used_on(problem, algorithm=None, **options):
    return minimize(problem, algorithm or GA(20), ("n_gen", 3), seed=5, **options).algorithm


@pytest.mark.parametrize("kind", [GA, DE, PSO, NSGA2, es_dss.PaperGA, es_dss.AutoSearch])
def test_a_checkpoint_goes_on_as_if_it_had_never_stopped(kind, ieee13):
    objectives = ["deviation", "kva"] if kind is NSGA2 else "deviation"
    problem = PlacementProblem(ieee13, 3, qt=0.4, objectives=objectives)
    new = kind() if kind is es_dss.AutoSearch else kind(20)
    checkpoint = cloudpickle.loads(cloudpickle.dumps(used_on(problem, new)))
    resumed, whole = (optimize(problem, each, 5, generations=6) for each in (checkpoint, new))
    assert (resumed.springs, resumed.evaluations) == (whole.springs, whole.evaluations)
    assert resumed.history[-1][1] == whole.history[-1][1]
    assert resumed.evaluations > checkpoint.evaluator.n_eval


def test_where_a_checkpoint_ends(ieee13):
    problem = PlacementProblem(ieee13, 2)
    used = used_on(problem, save_history=True)
    for generations in (None, 3):
        finished = optimize(problem, used, generations=generations)
        assert (finished.seed, finished.history) == (5, [(60, used.opt[0].F[0])])
    assert optimize(problem, used.history[0], generations=8).evaluations > 100
    assert (
        optimize(problem, used, 6, generations=8).springs
        != optimize(problem, used, 7, generations=8).springs
    )
    used.termination = ("n_gen", 5)
    assert optimize(problem, used).evaluations == 100
    used.termination = NoTermination()
    assert optimize(problem, used).evaluations == 100 * 20
    with pytest.raises(InputError, match="has run 3 generations already"):
        optimize(problem, used, generations=2)
    with pytest.raises(InputError, match="Leave out counts"):
        optimize(problem, used, counts=[1, 2])


def test_an_algorithm_that_has_run_on_another_problem_is_refused(ieee13):
    problem = PlacementProblem(ieee13, 3, objectives=lambda batch: batch.losses_kw)
    grown = es_dss.load_feeder("ieee13-paper", grow_load=1.1)
    for other in (
        PlacementProblem(ieee13, 3),
        PlacementProblem(ieee13, 3, objectives=lambda batch: batch.deviation_pu),
        PlacementProblem(grown, 3, objectives=lambda batch: batch.losses_kw),
        problem.with_springs(2),
        Sphere(9),
    ):
        with pytest.raises(InputError, match="GA has run on another problem"):
            optimize(problem, used_on(other), generations=10)


def test_an_algorithm_that_was_only_set_up_searches_the_problem_it_is_given(ieee13):
    losses = PlacementProblem(ieee13, 2, objectives="losses")
    set_up = GA(20).setup(PlacementProblem(ieee13, 3))
    assert optimize(losses, set_up, generations=3) == optimize(losses, GA(20), generations=3)
