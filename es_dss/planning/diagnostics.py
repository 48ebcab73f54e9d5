"""What a plan says besides its design: why it falls short, and how it fares in other states."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from es_dss.assessment.runs import TimeSeriesRun, TimeSeriesStudy
from es_dss.errors import ConvergenceError, some
from es_dss.model.conditions import Scaled
from es_dss.model.design import Operation
from es_dss.planning.closest import NOT_WORTH_IT
from es_dss.planning.evaluation import Evaluation
from es_dss.planning.problem import PlanningProblem
from es_dss.planning.record import OffDesignState
from es_dss.powerflow.series_results import ever_set
from es_dss.reading.scenarios import snapshot_feeders
from es_dss.reading.snapshots import series_of
from es_dss.remedies.change import Change

# The share of a snapshot's load that stands for the night.
LIGHT_LOAD = 0.3
NO_SOLUTION = OffDesignState(None, None, [], False)
# Within this many points of its limit, an element's loading binds.
_BINDS = 0.1
# Within these shares a budget is spent and a size is the largest, and within so many p.u. a voltage
# is at an edge: the sizes aim just inside each.
_SPENT, _LARGEST, _AT_EDGE_PU = 0.98, 0.999, 1e-3


def light_load(
    study: TimeSeriesStudy, run: TimeSeriesRun, changes: Sequence[Change], operation: Operation
) -> OffDesignState | None:
    """For a plan that was made for one snapshot."""
    if study.series.n_steps > 1 or not isinstance(now := study.series.condition(0), Scaled):
        return None
    try:
        light = snapshot_feeders(study.feeder, [replace(now, load=LIGHT_LOAD * now.load)])
        own = TimeSeriesStudy(study.feeder, series_of(light, [1.0]), study.monitored, study.band_pu)
        return _off_design(own, own.run_changed(changes, run.results.layout.design, operation))
    except ConvergenceError:
        return NO_SOLUTION


def from_files(study: TimeSeriesStudy, run: TimeSeriesRun) -> OffDesignState | None:
    """A regulator's dead band makes its start matter. A day always starts from the files."""
    if study.series.clock or not study.feeder.controls:
        return None
    try:
        return _off_design(study, study.run(run.results.layout, run.results.operation, True))
    except ConvergenceError:
        return NO_SOLUTION


def _off_design(study: TimeSeriesStudy, run: TimeSeriesRun) -> OffDesignState:
    results = run.results
    names = ever_set(results.outside & ~study.base.results.outside, results.voltages.names)
    extremes = float(results.by_step.lowest_pu.min()), float(results.by_step.highest_pu.max())
    return OffDesignState(*extremes, names, not results.by_step.n_outside.any())


def binding_elements(problem: PlanningProblem, run: TimeSeriesRun) -> list[str]:
    results, network = run.results, problem.study.series.network
    near = results.by_element.loading_percent.value > problem.limits.loading_percent - _BINDS
    near &= (
        results.by_element.loading_percent.value
        > problem.study.base.results.by_element.loading_percent.value + 1e-3
    )
    return [
        network.names[k]
        + (
            " (which has no rating in the files, so OpenDSS's default of 400 A stands in)"
            if network.has_default_rating[k]
            else ""
        )
        for k in results.by_element.number[near]
    ]


def reasons(problem: PlanningProblem, chosen: Evaluation, closest: Evaluation) -> list[str]:
    """Why a plan is outside the limits: only what its flows have shown."""
    found = ["A control never settles, so the limits are not met."] if chosen.hunts else []
    found += _obstacles(problem, closest)
    if closest.cost > chosen.cost:
        found.append(
            f"The closest design found costs {closest.cost:,.0f}, and leaves "
            f"{closest.pu_hours:.3g} p.u.-hours outside the band against this plan's "
            f"{chosen.pu_hours:.3g}. That gain, at most {NOT_WORTH_IT:.0%} of what is outside "
            "today, is not worth its price."
        )
    return found


def _obstacles(problem: PlanningProblem, evaluation: Evaluation) -> list[str]:
    if evaluation.within_limits or not evaluation.run:
        return []
    if evaluation.hunts and not evaluation.pu_hours:
        return []
    candidates, limits, results, found = (
        problem.candidates,
        problem.limits,
        evaluation.run.results,
        [],
    )
    if not len(candidates):
        return ["No device of the price list fits this feeder: check its sites, phases and kV."]
    cheapest = (candidates.fixed_cost + candidates.cost_per_kva * candidates.step_kva).min()
    if evaluation.cost + cheapest > _SPENT * candidates.max_cost:
        found.append(f"The sum of {candidates.max_cost:,.0f} buys no more. Raise --max-cost.")
    if binding := binding_elements(problem, evaluation.run):
        found.append(
            f"The closest design takes {some(binding, 3)} to the loading limit. See --max-loading."
        )
    full = [
        k
        for k, (size, _) in evaluation.choice.items()
        if size + candidates.step_kva[k] * (not candidates.is_spring[k])
        > candidates.most[k] * _LARGEST
    ]
    if springs := [candidates.names[k] for k in full if candidates.is_spring[k]]:
        found.append(
            f"In the closest design the springs at {some(springs, 3)} use all the tolerant load "
            "there, and a spring's kvar are limited by its load."
        )
    if others := [candidates.names[k] for k in full if not candidates.is_spring[k]]:
        found.append(f"The closest design has the largest size on offer at {some(others, 3)}.")
    sites = problem.feeder.site_arrays
    passed_over = np.setdiff1d(
        np.flatnonzero(sites.line_to_line), candidates.place[candidates.is_spring]
    )
    if set(candidates.kind) == {"spring"} and len(passed_over):
        found.append(f"{len(passed_over):,} line-to-line loads took none. See --include-delta.")
    low, high = limits.band_pu
    if (
        results.by_step.lowest_pu.min() < low + _AT_EDGE_PU
        and results.by_step.highest_pu.max() > high - _AT_EDGE_PU
    ):
        found.append("With the closest design, voltages reach both edges of the band.")
    if len(set(candidates.kind)) == 1 and results.by_step.highest_pu.max() > high:
        found += filter(None, [candidates.kinds[0].high_voltage_caution])
    return found or ["The search found nothing closer. That is no proof that nothing is."]
