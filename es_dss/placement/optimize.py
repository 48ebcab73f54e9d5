"""The main job: search, cross-check, and describe."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np
from pymoo.core.algorithm import Algorithm

from es_dss.assessment.runs import TimeSeriesStudy
from es_dss.errors import InfeasibleError, InputError, require
from es_dss.placement import description
from es_dss.placement.band import band_changes, breaching_steps
from es_dss.placement.ceiling import estimate_ceiling
from es_dss.placement.day import run_day, violating_steps
from es_dss.placement.methods import Found, Point, search
from es_dss.placement.problem import PlacementProblem
from es_dss.placement.result import Count, Result, ScenarioRecord
from es_dss.powerflow.kernel.sweep import Designs
from es_dss.powerflow.measures import MEASURES
from es_dss.remedies.layout import lay_out
from es_dss.system.console import Progress
from es_dss.system.version import versions


def optimize(
    problem: PlacementProblem,
    method: str | Algorithm = "auto",
    seed: int = 1,
    *,
    population: int | None = None,
    generations: int | None = None,
    counts: Iterable[int] | None = None,
    progress: Progress | None = None,
) -> Result:
    """Search for the best design, and have OpenDSS check it.

    With a day or a year, the design is then run through every step. Any step at which it violates a
    constraint joins the scenarios, with no weight, and the search is made again.

    Parameters
    ----------
    problem : PlacementProblem
        What is sought.
    method : str or pymoo Algorithm
        "auto", "paper-ga", or pymoo's stock "ga", "de" or "pso". With several objectives "auto"
        is "nsga2", and the design is the front's best compromise, among its points within the
        band if it has any. An Algorithm keeps its own termination and callback, and its own
        seed unless `seed` is changed. One that has run on this problem goes on from there, and
        one that has run on another is refused.
    seed : int
        The same seed gives the same result.
    population, generations : int, optional
        50 and 100 by default (100 and 100 for NSGA-II). "auto" sizes and stops itself.
        The generations that an Algorithm has already run count too.
    counts : list of int, optional
        Numbers of springs to try instead of the problem's; the best design of all is returned.
    progress : callable, optional
        Called with the work done and its total, which may be None.

    Returns
    -------
    Result
        With the objective in its own unit.

    Raises
    ------
    InfeasibleError
        If no design meets the constraints.
    CrossCheckError
        If OpenDSS disagrees, as a rule by more than 1e-5 p.u.

    Examples
    --------
    >>> problem = es_dss.PlacementProblem(es_dss.load_feeder("ieee13-paper"), 2)
    >>> es_dss.optimize(problem).springs
    """
    require(problem, PlacementProblem, "es_dss.PlacementProblem(feeder, n_springs)")
    counts = [problem.settings.n_springs] if counts is None else list(counts)
    if not counts:
        raise InputError("counts is empty. Give numbers of springs, such as range(1, 7).")
    if len(counts) > 1 and problem.n_obj > 1:
        raise InputError("A front already covers every number of springs. Give only the largest.")
    if len(counts) > 1 and isinstance(method, Algorithm) and method.is_initialized:
        raise InputError(
            "An algorithm that has run can go on with only its own number of springs. Leave out "
            "counts, or give a new algorithm."
        )
    if isinstance(method, Algorithm) and method.seed is not None and seed == 1:
        seed = method.seed
    run = partial(
        search,
        method=method,
        seed=seed,
        population=population,
        generations=generations,
        progress=progress,
    )
    study, evaluations = _study(problem), 0
    while True:
        outcomes = _search_each(problem, counts, run)
        evaluations += sum(outcome.evaluations for outcome in outcomes.values())
        offered = [point for each in outcomes.values() for point in (each.best, *each.front)]
        violated = {step for point in offered for step in _violations(problem, study, point)}
        if (wider := problem.with_steps(sorted(violated))) is problem:
            break
        problem = wider
    main = problem.main_objective
    n_springs, found = min(outcomes.items(), key=lambda item: item[1].best.objectives[main])
    if n_springs != problem.settings.n_springs:
        problem = problem.with_springs(n_springs)

    springs = found.best.springs
    flows, layout = problem.flows(springs), lay_out(problem.feeder, springs)
    check = description.check_design(flows, problem.settings.ncl_limit, problem.max_kvar)
    states = description.summarise(flows, problem.evaluator.meters)
    active, design = description.active_columns(flows), problem.designs_of(layout)
    objective = found.best.objectives[main]
    return Result(
        objective=objective,
        base_objective=problem.base_objective,
        bypass_objective=_bypass_objective(problem, design, states),
        springs=springs,
        ratings=description.rate(flows, active),
        binding=description.binding(springs, active, problem.settings, problem.max_kvar),
        feeder=problem.feeder.reference,
        feeder_digest=problem.feeder.digest,
        assumed_base_volts=problem.feeder.assumed_volts(problem.evaluator.meters[0].voltages),
        settings=problem.settings,
        max_kvar=problem.max_kvar,
        qbase_kvar=problem.qbase_kvar,
        scenarios=_scenario_record(problem),
        method=method if isinstance(method, str) else type(method).__name__,
        seed=seed,
        population=population,
        generations=generations,
        versions=versions(),
        warnings=[
            *problem.feeder.warnings,
            *(problem.scenarios.warnings if problem.scenarios else ()),
        ],
        check=check,
        states=states,
        runners_up=[point for point in found.runners_up if not _violations(problem, study, point)],
        counts=[
            Count(n, outcomes[n].best if n in outcomes else None)
            for n in counts * (len(counts) > 1)
        ],
        front=found.front,
        day=run_day(study, layout, problem.settings.operation, check.max_error_pu)
        if study
        else None,
        evaluations=evaluations,
        history=found.history,
        growth=problem.feeder.growth,
        voltage_bases=problem.feeder.voltage_bases,
        lasting_gain=_lasting_gain(problem, design),
        gain_ceiling=estimate_ceiling(problem, design, problem.base_objective - objective),
        band=band_changes(problem, layout, study),
        objective_is_overridden=problem.is_overridden
        and not np.isclose(problem.evaluator(design).objectives[main, 0], objective),
        main_objective=main,
    )


def _bypass_objective(
    problem: PlacementProblem, design: Designs, states: list[description.StateSummary]
) -> float:
    name = problem.measure
    if name == "converter_kva":
        return 0.0
    if name not in MEASURES:
        idle = problem.evaluator(design._replace(ves=0 * design.ves), excused=True)
        return float(idle.objectives[problem.main_objective, 0])
    values = [getattr(state, name) for state in states if state.state == "bypass"]
    mean = sum(
        value * weight for value, weight in zip(values, problem.scenario_weights, strict=True)
    )
    return mean * float(problem.evaluator.mode_weights.sum())


def _scenario_record(problem: PlacementProblem) -> ScenarioRecord | None:
    if not (scenarios := problem.scenarios):
        return None
    weights = dict(zip(problem.feeders, problem.scenario_weights, strict=True))
    return ScenarioRecord(
        scenarios.origin, scenarios.day, weights, tuple(problem.added_steps), scenarios.layout
    )


def _search_each(
    problem: PlacementProblem, counts: list[int], run: Callable[[PlacementProblem], Found]
) -> dict[int, Found]:
    same = {problem.settings.n_springs: problem}
    outcomes, refusals = {}, []
    for n, each in [(n, same.get(n) or problem.with_springs(n)) for n in counts]:
        try:
            outcomes[n] = run(each)
        except InfeasibleError as error:
            refusals.append(error)
    if not outcomes:
        raise refusals[0]
    return outcomes


def _study(problem: PlacementProblem) -> TimeSeriesStudy | None:
    """Every step, where the scenarios are only some of a simulation's."""
    series = problem.scenarios.series if problem.scenarios else None
    if not (series and series.clock):
        return None
    return TimeSeriesStudy(problem.feeder, series, problem.monitored, problem.settings.band_pu)


def _violations(problem: PlacementProblem, study: TimeSeriesStudy | None, point: Point) -> set[int]:
    if study is None:
        return set()
    settings, layout = problem.settings, lay_out(problem.feeder, point.springs)
    operations = [replace(settings.operation, mode=mode) for mode in settings.modes]
    limits = settings.ncl_limit, problem.max_kvar
    steps = {step for each in operations for step in violating_steps(study, layout, each, *limits)}
    for each in operations if settings.keep_band else ():
        steps |= breaching_steps(study, layout, each)
    return steps


def _lasting_gain(problem: PlacementProblem, design: Designs) -> float | None:
    if problem.measure not in MEASURES:
        return None
    settings = problem.settings.model_copy(update={"ncl_model": "thermostat"})
    lasting = problem.evaluator_with(settings)(design)
    gain = problem.base_objective - float(lasting.objectives[problem.main_objective, 0])
    return gain if lasting.converged[0] else None
