"""How much room a plan leaves: in load, in taps, and what it does to the losses."""

from dataclasses import replace

import numpy as np

from es_dss.model.regulation import tap_pu
from es_dss.planning import quantities
from es_dss.planning.criteria import LEAST, MOST, tap_ends
from es_dss.planning.examining import Examiner, Verified
from es_dss.planning.record import Margin

# The load multiplier is found to the first, up to the second.
_RESOLUTION, _MOST_LOAD = 0.01, 2.28


def margin_of(examiner: Examiner, design: Verified) -> Margin:
    limits, feeder = examiner.limits, examiner.study.feeder
    multiplier, limit = None, ""
    if examiner.goal.is_met_by(design.standing):
        multiplier, limit = _first_violation(examiner, design)
    if examiner.terms.full:
        own = (limits.of(quantities.taps, side) for side in (LEAST, MOST))
        lowest, highest = (design.standing.levels[:, k].max(axis=0) / limits.scale[k] for k in own)
    else:
        lowest, highest = _taps_in_run(design)
    ends = tap_ends(feeder)
    left = np.minimum(lowest - ends[0], ends[1] - highest).round().astype(int).tolist()
    reserve = {each.name: count for each, count in zip(feeder.regulators, left, strict=True)}
    reserve |= design.flows.setting.new_taps_in_reserve
    before, after = (
        run.results.by_step.losses_kw @ run.results.durations_h
        for run in (examiner.study.base, design.run)
    )
    return Margin(multiplier, limit, reserve, float(after - before))


def _taps_in_run(design: Verified) -> tuple[np.ndarray, np.ndarray]:
    feeder, series = design.run.series_solver.feeder, design.run.series_solver.series
    networks = (
        map(series.network_at, np.unique(series.position).tolist())
        if feeder.regulators
        else [series.network]
    )
    taps = [
        [tap_pu(feeder, r, own) / (r.tap_step_pu or 1) for r in feeder.regulators]
        for own in networks
    ]
    return np.min(taps, axis=0), np.max(taps, axis=0)


def _first_violation(examiner: Examiner, design: Verified) -> tuple[float, str]:
    """In the period's critical steps: by doubling the growth, and then by bisection."""
    setting, goal = design.flows.setting, examiner.goal
    is_load = examiner.study.feeder.injectors.is_load

    def violation(steps: int) -> str:
        factor = np.where(is_load, load := 1 + steps * _RESOLUTION, 1)
        members = tuple(
            case._replace(
                state=replace(own, watts=factor * own.watts, vars=factor[:, None] * own.vars)
            )
            for case in setting.cases.members
            for own in [case.state] * (case.step is not None)
        )
        cases = replace(setting.cases, members=members)
        if not (flows := examiner.examine(design.flows.proposal, cases, setting.operation, load)):
            return "the power flow's solution"
        if flows.setting.faults_of_new_regulators:
            return "a new regulator's taps in reserve"
        left = goal.left(flows.standing)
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
