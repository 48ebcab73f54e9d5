"""Runs one search method on one problem."""

import importlib
import numbers
import pickle
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.termination import NoTermination, Termination
from pymoo.termination.default import (
    DefaultMultiObjectiveTermination,
    DefaultSingleObjectiveTermination,
)
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_gen import MaximumGenerationTermination
from pymoo.util.misc import termination_from_tuple

from es_dss.errors import InfeasibleError, InputError, plural, some
from es_dss.model.design import check_choice
from es_dss.placement import front, paper_ga
from es_dss.placement.auto.search import AutoSearch, BudgetedAutoSearch
from es_dss.placement.problem import PlacementProblem
from es_dss.placement.smallest import require_enough_budget
from es_dss.placement.starting import resumed, started
from es_dss.remedies.spring import Spring
from es_dss.system.console import Progress

_STOCK = {"ga": "GA", "de": "DE", "pso": "PSO"}
_DEFAULT_TERMINATIONS = DefaultSingleObjectiveTermination, DefaultMultiObjectiveTermination
METHODS = ("auto", "paper-ga", *_STOCK, "nsga2")


@dataclass(frozen=True)
class Point:
    """A design, and its objectives in the problem's order."""

    springs: list[Spring]
    objectives: list[float]


@dataclass(frozen=True)
class Found:
    """What one run of a search returns."""

    best: Point
    runners_up: list[Point]
    front: list[Point]
    evaluations: int
    history: list[tuple[int, float]]  # evaluations, and the best feasible main objective by then


def check_method(method: object, n_objectives: int) -> None:
    check_choice(method, METHODS, "method")
    if method != "auto" and (method == "nsga2") != (n_objectives > 1):
        wanted = "several objectives" if method == "nsga2" else "one objective"
        raise InputError(f"The method {method} takes {wanted}. Use the method auto.")


def search(
    problem: PlacementProblem,
    method: str | Algorithm,
    seed: int,
    population: int | None = None,
    generations: int | None = None,
    progress: Progress | None = None,
    evaluations: int | None = None,
) -> Found:
    """With a budget of `evaluations`, it ends with the generation that reaches that."""
    for name, value, least in (
        ("seed", seed, 0),
        ("population", 5 if population is None else population, 5),
        ("generations", 1 if generations is None else generations, 1),
    ):
        if not (isinstance(value, numbers.Integral) and value >= least):
            raise InputError(f"{name} is {value!r}. Give a whole number from {least}.")
    if not isinstance(method, Algorithm):
        check_method(method, problem.n_obj)
    if problem.max_kvar is not None:
        require_enough_budget(problem.smallest, problem.max_kvar, problem.qbase_kvar)
    algorithm = (
        method
        if isinstance(method, Algorithm)
        else _make(problem, method, population, seed, evaluations)
    )
    has_runners_up = getattr(algorithm, "ranks_site_sets", False)
    own_stop = _own_termination(algorithm)
    if generations is None and not (has_runners_up or own_stop or evaluations):
        generations = paper_ga.GENERATIONS
    if isinstance(method, Algorithm) and population is not None:
        warnings.warn("population is not used: give the algorithm its pop_size.", stacklevel=4)
    history: list[tuple[int, float]] = []
    main = problem.main_objective

    def note_best(running: Any) -> None:
        best = min((one.F[main] for one in running.opt if (one.G <= 0).all()), default=np.inf)
        if best < (history[-1][1] if history else np.inf):
            history.append((int(running.evaluator.n_eval), float(best)))

    def record(running: Any) -> None:
        note_best(running)
        if progress:
            progress(running.n_gen, generations)
        if algorithm.callback is not None:
            algorithm.callback(running)  # the caller's own, and not the copy's

    if algorithm.is_initialized:
        running = resumed(algorithm, problem, generations, int(seed), record)
        note_best(running)
    else:
        stop = _first_of(generations, evaluations, own_stop)
        running = started(algorithm, problem, stop, int(seed), record)
    outcome = running.run()
    if outcome.opt is None or not (outcome.opt.get("G") <= 0).all(axis=1).any():
        raise InfeasibleError(_nothing_feasible(problem, method))
    x, f, g = (outcome.pop if has_runners_up else outcome.opt).get("X", "F", "G")
    order = [k for k in np.lexsort(f.T[::-1]) if (g[k] <= 0).all()]
    points = [Point(problem.decode(x[k]), f[k].tolist()) for k in order]
    spent = int(running.evaluator.n_eval)
    if problem.n_obj == 1:
        return Found(points[0], points[1:] if has_runners_up else [], [], spent, history)
    # Genes that are switched off make one design look like several.
    distinct = list({tuple(point.springs): point for point in points}.values())
    inside = front.within_band(problem, [point.springs for point in distinct])
    ranked = np.array([point.objectives for point in distinct])[:, problem.ranked_objectives]
    return Found(distinct[front.compromise(ranked, inside)], [], distinct, spent, history)


class _FirstOf(Termination):
    """Ends a search when any of several terminations would."""

    def __init__(self, *stops: Termination) -> None:
        super().__init__()
        self.stops = stops

    def _update(self, algorithm: Algorithm) -> float:
        return max(stop.update(algorithm) for stop in self.stops)


def _first_of(
    generations: int | None, evaluations: int | None, own_stop: Termination | None
) -> Termination | None:
    stops = [MaximumGenerationTermination(generations)] if generations else []
    stops += [MaximumFunctionCallTermination(evaluations)] if evaluations else []
    stops += [own_stop] if own_stop else []
    return _FirstOf(*stops) if len(stops) > 1 or own_stop else next(iter(stops), None)


def _own_termination(algorithm: Algorithm) -> Termination | None:
    """One that the caller chose, and not the algorithm's default."""
    if algorithm.termination is None:
        return None
    stop = termination_from_tuple(algorithm.termination)
    defaults = [NoTermination(), *(kind() for kind in _DEFAULT_TERMINATIONS)]
    if isinstance(algorithm, paper_ga.PaperGA):
        defaults.append(paper_ga.PaperGA().termination)
    alike = [default for default in defaults if type(default) is type(stop)]
    return None if any(pickle.dumps(default) == pickle.dumps(stop) for default in alike) else stop


def _nothing_feasible(problem: PlacementProblem, method: object) -> str:
    settings = problem.settings
    may_help = {
        "use the method auto": method != "auto" and not problem.is_overridden,
        "allow fewer springs with --up-to": settings.keep_band and not settings.up_to,
        f"loosen {some(settings.constraints)}": bool(settings.constraints),
        "raise the budget": problem.max_kvar is not None,
    }
    remedies, hint = [remedy for remedy, applies in may_help.items() if applies], ""
    if settings.keep_band and settings.mode != "droop":
        hint = " A fixed mode pushes some voltages the wrong way: try --mode droop."
    band = ", keeps the band" if settings.keep_band else ""
    return (
        f"The search found no design of {plural(settings.n_springs, 'spring')} that converges"
        f"{band} and meets the constraints.{hint} To find one, "
        f"{', '.join([*remedies, 'lower the NCL limit'])}, or allow a lower ves."
    )


def _make(
    problem: PlacementProblem,
    method: str,
    population: int | None,
    seed: int,
    evaluations: int | None,
) -> Algorithm:
    """pymoo's own methods are imported when used: they take a second to load."""
    if problem.n_obj > 1:
        return front.nsga2(problem, population or front.POPULATION, seed)
    if method == "auto":
        if population is not None:
            raise InputError("The method auto sizes its own population. Leave it out.")
        return BudgetedAutoSearch(evaluations) if evaluations else AutoSearch()
    if method == "paper-ga":
        return paper_ga.PaperGA(population or paper_ga.POPULATION)
    module = importlib.import_module(f"pymoo.algorithms.soo.nonconvex.{method}")
    return getattr(module, _STOCK[method])(pop_size=population or paper_ga.POPULATION)
