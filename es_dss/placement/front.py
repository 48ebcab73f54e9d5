"""Several objectives: NSGA-II, started from good designs of every size."""

import numpy as np
from pymoo.core.algorithm import Algorithm

from es_dss.placement.auto import guess
from es_dss.placement.auto.search import WORK_LIMIT
from es_dss.placement.auto.trials import Judge
from es_dss.placement.criteria import Criteria
from es_dss.placement.evaluation import BatchEvaluator
from es_dss.placement.problem import PlacementProblem
from es_dss.powerflow.kernel.sweep import Designs
from es_dss.remedies.layout import lay_out
from es_dss.remedies.spring import Spring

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
    names = problem.settings.objectives
    for k in problem.ranked_objectives:
        if k >= len(names) or names[k] == "converter_kva":
            continue
        judge = Judge(problem, k)
        responses = guess.screen(judge, WORK_LIMIT / 8)
        for m in np.unique(np.linspace(1, most, min(most, 12)).round().astype(int)):
            designs = judge.make_feasible(judge(responses.best_sets(m)[0])).designs
            rows.append(problem.encoding.encode(designs))
    return np.vstack([np.empty((0, problem.n_var)), *rows])


def within_band(problem: PlacementProblem, designs: list[list[Spring]]) -> np.ndarray:
    """Whether each design has every voltage in the band, in every mode and scenario."""
    counting = {"objectives": ("outside_band",), "weights": (1.0, 1.0)}
    weights = [1.0] * len(problem.feeders)
    settings = problem.settings.model_copy(update=counting)
    evaluator = BatchEvaluator(problem.feeders, weights, problem.monitored, settings, Criteria())
    each = [problem.designs_of(lay_out(problem.feeder, springs)) for springs in designs]
    together = Designs(*map(np.hstack, zip(*each, strict=True)))
    return evaluator(together, excused=True).objectives[0] == 0


def compromise(objectives: np.ndarray, preferred: np.ndarray) -> int:
    """The point nearest to the best of every objective, each scaled to its range.

    A tie goes to the point that is better in the earlier objective.
    """
    scaled = (objectives - objectives.min(axis=0)) / (np.ptp(objectives, axis=0) + 1e-300)
    return int(np.lexsort((*objectives.T[::-1], (scaled**2).sum(axis=1), ~preferred))[0])
