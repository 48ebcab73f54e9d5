"""What a plan says besides its design: why it falls short, and how it fares in other states."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from es_dss.assessment.runs import TimeSeriesRun, TimeSeriesStudy
from es_dss.errors import ConvergenceError, some
from es_dss.model.conditions import Scaled
from es_dss.planning import quantities
from es_dss.planning.cases import LIGHT_LOAD
from es_dss.planning.criteria import unrated_lines
from es_dss.planning.evaluating import DesignJudge, Verified
from es_dss.planning.goal import NOT_WORTH_IT
from es_dss.planning.options import Searched
from es_dss.planning.record import OffDesignState
from es_dss.powerflow.series_results import ever_set
from es_dss.reading.changes import equipment_of
from es_dss.reading.scenarios import snapshot_feeders
from es_dss.reading.snapshots import series_of
from es_dss.remedies.change import ChangeKind
from es_dss.remedies.registry import REMEDIES

NO_SOLUTION = OffDesignState(None, None, [], False)
# Within this many of its units a limit binds, and within this share a sum or a size is used up.
_BINDS, _USED_UP = 0.1, 0.98


def light_load(study: TimeSeriesStudy, design: Verified) -> OffDesignState | None:
    """For a plan that was made for one snapshot."""
    flows, now = design.flows, study.series.condition(0)
    if study.series.n_steps > 1 or not isinstance(now, Scaled) or not flows.proposal:
        return None
    try:
        light = snapshot_feeders(study.feeder, [replace(now, load=LIGHT_LOAD * now.load)])
        own = TimeSeriesStudy(study.feeder, series_of(light, [1.0]), study.monitored, study.band_pu)
        rows = flows.proposal.changes, flows.layout.design
        return _off_design(own, own.run_changed(*rows, flows.setting.operation))
    except ConvergenceError:
        return NO_SOLUTION


def from_files(study: TimeSeriesStudy, design: Verified) -> OffDesignState | None:
    """A regulator's dead band makes its start matter. A day always starts from the files."""
    if study.series.clock or not (study.feeder.controls and design.flows.choice):
        return None
    results = design.run.results
    try:
        return _off_design(study, study.run(results.layout, results.operation, True))
    except ConvergenceError:
        return NO_SOLUTION


def _off_design(study: TimeSeriesStudy, run: TimeSeriesRun) -> OffDesignState:
    results = run.results
    names = ever_set(results.newly_outside(study.base.results), results.voltages.names)
    extremes = float(results.by_step.lowest_pu.min()), float(results.by_step.highest_pu.max())
    return OffDesignState(*extremes, names, not results.by_step.n_outside.any())


def _reached(evaluator: DesignJudge, design: Verified) -> np.ndarray:
    """The limits that the design takes to where it may not pass."""
    levels, unchanged = design.evaluation.levels, evaluator.unchanged.evaluation.levels
    near = (levels > evaluator.goal.floor - _BINDS) & (levels > unchanged + _BINDS / 100)
    return np.flatnonzero(near.any(axis=0))


def binding_elements(evaluator: DesignJudge, design: Verified) -> list[str]:
    limits, unrated = evaluator.limits, unrated_lines(evaluator.study.feeder)
    note = " (which has no rating in the files, so OpenDSS's default of 400 A stands in)"
    own = np.intersect1d(_reached(evaluator, design), limits.of(quantities.loadings))
    names = (limits.names[k] for k in own)
    return [name + note if name in unrated else name for name in names]


def reasons(evaluator: DesignJudge, plan: Searched) -> list[str]:
    """Why a plan is outside the limits: only what its flows have shown."""
    chosen, closest = plan.design.evaluation, plan.closest.evaluation
    if evaluator.goal.is_met_by(chosen):
        return []
    lines = ["A control never settles."] if chosen.hunts else []
    if chosen.hunts and not plan.design.run.hunted:
        lines.append("That is where the regulators start four taps away, or at another load.")
    if evaluator.goal.left(chosen).any():
        lines += _what_is_left(evaluator, plan) if evaluator.terms.full else []
        lines += [*_obstacles(evaluator, plan), "That none was found is no proof that none exists."]
    if evaluator.terms.full and closest.cost > chosen.cost and closest.violation < chosen.violation:
        less = 1 - closest.violation / chosen.violation
        lines.insert(
            -1,
            f"A design for {closest.cost:,.0f} leaves {less:.0%} less violation, which is not "
            "worth its price. --max-cost buys the closest design for a sum.",
        )
    elif closest.cost > chosen.cost and not evaluator.terms.full:
        least, left = (one.run.results.pu_hours for one in (plan.closest, plan.design))
        lines.append(
            f"The closest design found costs {closest.cost:,.0f}, and leaves {least:.3g} "
            f"p.u.-hours outside the band against this plan's {left:.3g}. That gain, at most "
            f"{NOT_WORTH_IT:.0%} of what is outside today, is not worth its price."
        )
    return lines


def _what_is_left(evaluator: DesignJudge, plan: Searched) -> Iterator[str]:
    """Each limit that the plan does not meet, by name, and the upgrades that were not available."""
    goal, limits, evaluation = evaluator.goal, evaluator.limits, plan.design.evaluation
    left, worst = goal.left(evaluation), evaluation.levels.max(axis=0)
    for criterion in np.unique(limits.criterion[left > 0]):
        own = np.flatnonzero((limits.criterion == criterion) & (left > 0))
        named = dict.fromkeys(
            limits.in_words(k, worst[k]) for k in own[np.argsort(-left[own], kind="stable")]
        )
        yield f"Left unresolved: {some(named)}."
    yield "None of these is worse than without the plan."
    feeder, network = evaluator.study.feeder, evaluator.study.feeder.state.network
    feeds = feeder.buses.any_beyond(limits.buses(left > 0))
    names = [limits.names[k] for k in limits.of(quantities.loadings) if left[k] > 0] + [
        name
        for k, name in enumerate(network.names)
        if not network.is_switch[k]
        and feeds[feeder.node_bus[network.terminals(k).max(axis=1)]].all()
    ]
    blocked = dict[str, list[str]]()
    for kind in (REMEDIES[name] for name in sorted(plan.kinds)):
        for name in dict.fromkeys(names) if isinstance(kind, ChangeKind) else ():
            why = kind.obstacle(equipment_of(feeder), name.lower())  # type: ignore[attr-defined]
            if why:
                blocked.setdefault(why, []).append(name)
    for why, own_names in blocked.items():
        yield f"No upgrade was available for {some(own_names, 3)}: {why}."


def _obstacles(evaluator: DesignJudge, plan: Searched) -> Iterator[str]:
    """What the closest design has used up."""
    closest, results = plan.closest, plan.closest.run.results
    candidates, choice = closest.flows.setting.candidates, closest.flows.choice
    if not len(candidates) and not evaluator.terms.full:
        yield "No device of the price list fits this feeder: check its sites, phases and kV."
    cheapest = min((p.cost(p.step_kva or 0) for p in candidates.prices), default=np.inf)
    if (
        closest.evaluation.cost + min(cheapest, candidates.max_cost)
        > _USED_UP * candidates.max_cost
    ):
        yield f"The sum of {candidates.max_cost:,.0f} may be what stops it. Raise --max-cost."
    if len(reached := _reached(evaluator, closest)):
        named = dict.fromkeys(map(evaluator.limits.in_words, reached))
        hint = " See --max-loading." if binding_elements(evaluator, closest) else ""
        yield f"The closest design reaches the limit on {some(named, 3)}.{hint}"
    step = candidates.step_kva * ~candidates.is_spring
    full = [k for k, size in choice.items() if size.size + step[k] > _USED_UP * candidates.most[k]]
    if springs := [candidates.names[k] for k in full if candidates.is_spring[k]]:
        yield (
            f"In the closest design the springs at {some(springs, 3)} use all the non-critical "
            "load there, and a spring's kvar are limited by its load."
        )
    if others := [candidates.names[k] for k in full if not candidates.is_spring[k]]:
        yield f"The closest design has the largest size available at {some(others, 3)}."
    line_to_line = np.flatnonzero(candidates.feeder.site_arrays.line_to_line)
    passed_over = np.setdiff1d(line_to_line, candidates.place[candidates.is_spring])
    if plan.kinds == {"spring"} and len(passed_over):
        yield f"{len(passed_over):,} line-to-line loads took none. See --include-delta."
    if (
        len(plan.kinds) == 1
        and len(candidates)
        and results.by_step.highest_pu.max() > results.band_pu[1]
    ):
        yield from filter(None, [candidates.kinds[0].high_voltage_caution])
