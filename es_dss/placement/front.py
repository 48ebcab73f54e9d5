"""Several objectives: NSGA-II, started from good designs of every size."""

import numpy as np
from pymoo.core.algorithm import Algorithm

from es_dss.placement.auto import guess
from es_dss.placement.auto.search import WORK_LIMIT
from es_dss.placement.auto.trials import Judge
from es_dss.placement.problem import PlacementProblem

POPULATION = 100


def nsga2(problem: PlacementProblem, population: int, seed: int) -> Algorithm:
    from pymoo.algorithms.moo.nsga2 import NSGA2

    random = np.random.default_rng(seed)
    start = random.uniform(problem.xl, problem.xu, (population, problem.n_var))
    guesses = _guesses(problem)
    guesses = guesses[random.permutation(len(guesses))[: 3 * population // 4]]
    start[: len(guesses)] = guesses
    return NSGA2(pop_size=population, sampling=start)


def _guesses(problem: PlacementProblem) -> np.ndarray:
    """For each objective and number of springs, the best single sites at each price of kvar."""
    most, rows = problem.settings.n_springs, []
    for k, name in enumerate(problem.settings.objectives):
        if name == "converter_kva":
            continue
        judge = Judge(problem, k)
        responses = guess.screen(judge, WORK_LIMIT / 8)
        for m in np.unique(np.linspace(1, most, min(most, 12)).round().astype(int)):
            designs = judge.make_feasible(judge(responses.best_sets(m)[0])).designs
            rows.append(problem.encoding.encode(designs))
    return np.vstack(rows)


def compromise(objectives: np.ndarray) -> int:
    """The point nearest to the best of every objective, each scaled to its range."""
    scaled = (objectives - objectives.min(axis=0)) / (np.ptp(objectives, axis=0) + 1e-300)
    return int(np.argmin((scaled**2).sum(axis=1)))
