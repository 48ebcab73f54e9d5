"""The main job: search, cross-check, and describe."""

from collections.abc import Iterable

from pymoo.core.algorithm import Algorithm

from es_dss.errors import InfeasibleError, InputError, require
from es_dss.model.scenarios import Scenarios
from es_dss.placement import description
from es_dss.placement.day import run_day
from es_dss.placement.methods import Found, Progress, search
from es_dss.placement.problem import PlacementProblem
from es_dss.placement.result import Count, Result, ScenarioRecord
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
    """Search for the best design, and have OpenDSS check it. The same seed gives the same result.

    method
        "auto", "paper-ga", pymoo's stock "ga", "de" or "pso", or any pymoo Algorithm. With several
        objectives "auto" is "nsga2", and the design is the front's best compromise.
    population, generations
        50 and 100 by default (100 and 100 for NSGA-II). "auto" sizes and stops itself.
    counts
        Numbers of springs to try instead of the problem's; the best design of all is returned.
    progress
        Called with the generations done, and their total if that is known.

    Raises InfeasibleError if no design meets the constraints, and CrossCheckError if OpenDSS
    disagrees by more than 1e-5 p.u.
    """
    require(problem, PlacementProblem, "es_dss.PlacementProblem(feeder, n_springs)")
    problems = [problem] if counts is None else [problem.with_springs(n) for n in counts]
    if not problems:
        raise InputError("counts is empty. Give numbers of springs, such as range(1, 7).")
    if len(problems) > 1 and problem.n_obj > 1:
        raise InputError("A front already covers every number of springs. Give only the largest.")
    outcomes: dict[PlacementProblem, Found] = {}
    refusals = []
    for each in problems:
        try:
            outcomes[each] = search(each, method, seed, population, generations, progress)
        except InfeasibleError as error:
            refusals.append(error)
    if not outcomes:
        raise refusals[0]
    chosen, found = min(outcomes.items(), key=lambda item: item[1].best.objectives[0])

    springs = found.best.springs
    flows = problem.flows(springs)
    check = description.check_design(flows, problem.settings.ncl_limit, problem.max_kvar)
    states = description.summarise(flows, problem.evaluator.meters)
    active = description.active_columns(flows)
    return Result(
        objective=found.best.objectives[0],
        base_objective=problem.base_objective,
        bypass_objective=_bypass_objective(problem, states),
        springs=springs,
        ratings=description.rate(flows, active),
        binding=description.binding(springs, active, problem.settings, problem.max_kvar),
        feeder=problem.feeder.reference,
        feeder_digest=problem.feeder.digest,
        settings=chosen.settings,
        max_kvar=problem.max_kvar,
        qbase_kvar=problem.qbase_kvar,
        scenarios=_scenario_record(problem.scenarios) if problem.scenarios else None,
        method=method if isinstance(method, str) else type(method).__name__,
        seed=seed,
        population=population,
        generations=generations,
        versions=versions(),
        warnings=list(problem.feeder.warnings),
        check=check,
        states=states,
        runners_up=found.runners_up,
        counts=[
            Count(each.settings.n_springs, outcomes[each].best if each in outcomes else None)
            for each in problems * (len(problems) > 1)
        ],
        front=found.front,
        day=run_day(problem, springs),
        evaluations=sum(outcome.evaluations for outcome in outcomes.values()),
        history=found.history,
    )


def _bypass_objective(problem: PlacementProblem, states: list[description.StateSummary]) -> float:
    name = problem.settings.objectives[0]
    if name == "converter_kva":
        return 0.0
    values = [getattr(state, name) for state in states if state.state == "bypass"]
    mean = sum(
        value * weight for value, weight in zip(values, problem.scenario_weights, strict=True)
    )
    return mean * float(problem.evaluator.mode_weights.sum())


def _scenario_record(scenarios: Scenarios) -> ScenarioRecord:
    day = round(scenarios.day.start_hour / 24) + 1 if scenarios.day else None
    weights = dict(zip(scenarios.feeders, scenarios.weights, strict=True))
    return ScenarioRecord(scenarios.origin, day, weights)
