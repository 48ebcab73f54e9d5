"""The options that a plan compares: nothing, each kind of device alone, and the best mix."""

import itertools
import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from es_dss.model.design import Operation
from es_dss.planning import diagnostics
from es_dss.planning.candidates import Candidates
from es_dss.planning.closest import economise, tolerated_pu_hours
from es_dss.planning.evaluation import Evaluation
from es_dss.planning.hopeless import first_design_if_hopeless, is_large
from es_dss.planning.problem import PlanningProblem
from es_dss.planning.pruning import prune, try_all_cheaper
from es_dss.planning.record import Option, device_items, option_of
from es_dss.planning.search import Search
from es_dss.system.console import Progress

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class SearchedOption:
    """The design to buy among some kinds of device, and the `closest` to the limits at any cost."""

    option: str
    operation: Operation
    evaluation: Evaluation
    closest: Evaluation
    gap: float | None = None
    all_cheaper_tried: bool = False
    stopped_early: bool = False
    pruned: bool = True


def search_options(
    problem: PlanningProblem, kinds: list[str], operation: Operation, progress: Progress | None
) -> list[SearchedOption]:
    """The last is the plan."""
    rounds, found = itertools.count(1), list[SearchedOption]()

    def find(
        option: str, among: list[str], how: Operation, start: SearchedOption | None = None
    ) -> SearchedOption:
        allowed = np.flatnonzero(np.isin(problem.candidates.kind, among))
        search = Search(
            problem, how, allowed, lambda: progress(next(rounds), None) if progress else None
        )
        log.info("Option %s (%s), among %d candidates", option, how.ncl_model, len(allowed))
        # Only one kind among several may stop early, and the mix then still has it on offer.
        if a_stage := len(among) == 1 < len(kinds) and is_large(search):
            met = [one.evaluation.cost for one in found if one.evaluation.within_limits]
            # Springs that meet the limits give the price at which they break even, however dear.
            to_beat = min(met) if met and option != "spring" else np.inf
            if first := first_design_if_hopeless(search, to_beat):
                return SearchedOption(option, how, first, first, stopped_early=True)
        working = search.run(start.closest if start else None, briefly=a_stage)
        if start and search.best is start.closest and start.pruned:
            working = replace(working, gap=start.gap)
        elif not a_stage:  # the mix starts from the best of these, and is pruned
            working = prune(search, working)
        needs_nothing = search.best.within_limits and not search.best.choice
        tried = len(allowed) > 0 and not needs_nothing and try_all_cheaper(search, working)
        log.info("  best: %s", closest := search.best)
        if start and closest is start.closest:
            return SearchedOption(option, how, start.evaluation, closest, working.gap, tried)
        worth = economise(search, working, tolerated_pu_hours(closest.pu_hours, search.base))
        if search.best.within_limits:  # shrinking can happen on one that is
            worth = closest = search.best
        return SearchedOption(option, how, worth, closest, working.gap, tried, pruned=not a_stage)

    found.append(best := find("nothing", [], operation))
    for kind in kinds:
        found.append(one := find(kind, [kind], operation))
        best = one if one.closest.better_than(best.closest) and not one.stopped_early else best
    if len(kinds) > 1:
        afresh = best is found[0] and any(one.stopped_early for one in found)
        mix = _no_dearer_than(found, find("mix", kinds, operation, None if afresh else best))
    else:
        mix = replace(found[-1], option="mix")
    # A mix that turns out to be of one kind is that kind's best too.
    used = set(problem.candidates.kind[list(mix.evaluation.choice)])
    found = [replace(mix, option=one.option) if used == {one.option} else one for one in found]
    if "spring" in kinds and operation.ncl_model != "resistor":
        found.insert(2, find("spring", ["spring"], replace(operation, ncl_model="resistor")))
    return [*found, mix]


def _no_dearer_than(others: list[SearchedOption], mix: SearchedOption) -> SearchedOption:
    """One kind alone may come nearly as close for less, or meet the limits with a first design."""
    if mix.closest.within_limits:
        designs = [one.evaluation for one in (mix, *others) if one.evaluation.within_limits]
        return replace(mix, evaluation=min(designs, key=lambda each: each.cost))
    tolerated = tolerated_pu_hours(mix.closest.pu_hours, others[0].evaluation)
    designs = [each for one in (mix, *others) for each in (one.evaluation, one.closest)]
    near = [each for each in designs if each.pu_hours <= tolerated and not each.violation]
    return replace(mix, evaluation=min(near, key=lambda each: each.cost))


def findings(problem: PlanningProblem, found: list[SearchedOption]) -> dict[str, Any]:
    """Fields of the Plan."""
    best, candidates = found[-1], problem.candidates
    evaluation, run = best.evaluation, best.evaluation.run
    assert run
    return {
        "cost": evaluation.cost,
        "within_limits": evaluation.within_limits,
        "devices": device_items(candidates, evaluation.choice, run),
        "options": [_option(candidates, one) for one in found],
        "break_even": _break_even(found),
        "gap": best.gap,
        "all_cheaper_tried": best.all_cheaper_tried,
        "reasons": diagnostics.reasons(problem, evaluation, best.closest),
        "binding": diagnostics.binding_elements(problem, run),
        "from_files": diagnostics.from_files(problem.study, run) if evaluation.choice else None,
        "spring_sites": candidates.n_spring_sites,
    }


def _option(candidates: Candidates, found: SearchedOption) -> Option:
    evaluation, run = found.evaluation, found.evaluation.run
    assert run
    with_springs = found.option == "spring" or bool(run.results.layout.springs)
    ncl_model = found.operation.ncl_model if with_springs else ""
    bill = device_items(candidates, evaluation.choice, run)
    row = option_of(found.option, ncl_model, evaluation.within_limits, evaluation.cost, bill, run)
    return replace(row, stopped_early=found.stopped_early)


def _break_even(found: list[SearchedOption]) -> float | None:
    springs = next((one.evaluation for one in found if one.option == "spring"), None)
    rivals = [
        one.evaluation.cost
        for one in found
        if one.option != "spring"
        and one.evaluation.within_limits
        and one.evaluation.run
        and not one.evaluation.run.results.layout.springs
    ]
    return (
        min(rivals) / springs.cost
        if springs and springs.within_limits and springs.cost and rivals
        else None
    )
