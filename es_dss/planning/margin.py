"""The margin that a plan leaves: in load, in taps, and what it does to the losses."""

from dataclasses import replace

import numpy as np

from es_dss.model.regulation import taps_to_an_end
from es_dss.planning import quantities
from es_dss.planning.criteria import LEAST, MOST, tap_ends
from es_dss.planning.evaluating import DesignJudge, Verified
from es_dss.planning.record import Margin

# The load multiplier is found to the first, up to the second.
_RESOLUTION, _MOST_LOAD = 0.01, 2.28


def margin_of(evaluator: DesignJudge, design: Verified) -> Margin:
    feeder = evaluator.study.feeder
    multiplier, limit = None, ""
    if evaluator.goal.is_met_by(design.evaluation):
        multiplier, limit = _first_violation(evaluator, design)
    left = _taps_in_cases(evaluator, design) if evaluator.terms.full else _taps_in_run(design)
    reserve = {each.name: count for each, count in zip(feeder.regulators, left, strict=True)}
    reserve |= design.flows.setting.new_taps_in_reserve
    before, after = (
        run.results.by_step.losses_kw @ run.results.durations_h
        for run in (evaluator.study.base, design.run)
    )
    return Margin(multiplier, limit, reserve, float(after - before))


def _taps_in_cases(evaluator: DesignJudge, design: Verified) -> list[int]:
    """By regulator: its fewest in reserve, in any case and from any start."""
    limits, ends = evaluator.limits, tap_ends(evaluator.study.feeder)
    own = (limits.of(quantities.taps, side) for side in (LEAST, MOST))
    lowest, highest = (design.evaluation.levels[:, k].max(axis=0) / limits.scale[k] for k in own)
    return np.minimum(lowest - ends[0], ends[1] - highest).round().astype(int).tolist()


def _taps_in_run(design: Verified) -> list[int]:
    """By regulator: its fewest in reserve at any step."""
    feeder, series = design.run.series_solver.feeder, design.run.series_solver.series
    positions = np.unique(series.position).tolist() if feeder.regulators else []
    networks = map(series.network_at, positions)
    left = [[taps_to_an_end(feeder, each, own) for each in feeder.regulators] for own in networks]
    return [min(column) for column in zip(*left, strict=True)]


def _first_violation(evaluator: DesignJudge, design: Verified) -> tuple[float, str]:
    """In the period's critical steps: by doubling the growth, and then by bisection."""
    setting, goal = design.flows.setting, evaluator.goal
    is_load = evaluator.study.feeder.injectors.is_load

    def violation(steps: int) -> str:
        factor = np.where(is_load, load := 1 + steps * _RESOLUTION, 1)
        members = tuple(
            case._replace(
                state=replace(own, watts=factor * own.watts, vars=factor[:, None] * own.vars)
            )
            for case in setting.cases.members
            for own in ([] if case.step is None else [case.state])
        )
        cases = replace(setting.cases, members=members)
        if not (flows := evaluator.evaluate(design.flows.proposal, cases, setting.operation, load)):
            return "the power flow's solution"
        if flows.setting.faults_of_new_regulators:
            return "a new regulator's taps in reserve"
        left = goal.left(flows.evaluation)
        return goal.limits.in_words(int(left.argmax())) if left.any() else ""

    low, high = 0, 1
    while not (limit := violation(high)):
        if 1 + high * _RESOLUTION >= _MOST_LOAD - 1e-9:
            return _MOST_LOAD, ""
        low, high = high, 2 * high
    while high - low > 1:
        if found := violation(middle := (low + high) // 2):
            high, limit = middle, found
        else:
            low = middle
    return round(1 + high * _RESOLUTION, 2), limit
