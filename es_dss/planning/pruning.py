"""Takes out each row that a plan does not need, trims the others, and says what they are for."""

import contextlib
import math

import numpy as np

from es_dss.planning.evaluating import Verified
from es_dss.planning.flows import Flows
from es_dss.planning.goal import Evaluation, Goal
from es_dss.planning.linearised_limits import Stance
from es_dss.planning.proposal import Measure, Part, Proposal
from es_dss.planning.task import Judged, Task
from es_dss.planning.watch import TimeIsUp

# In nodes solved: each row is tried without if that takes less than the first. Otherwise the linear
# model names those that are needed, and the rest are tried while the second lasts.
_QUICK, _MOST_WORK = 200_000, 400_000
# Asking the linear model takes as long as so many trials.
_PREDICTING = 3
# A change is tried in up to so many of its next cheaper sizes.
_SIZES = 2


def pruned(task: Task, design: Verified) -> tuple[Verified, dict[Part, str]]:
    """With the limit that would be violated without each row, as far as that is known."""
    needed_for, effort, before = dict[Part, str](), design.flows.setting.effort, None
    is_quick = len(design.proposal) * effort <= _QUICK
    trials_left = math.inf if is_quick else _MOST_WORK // effort
    with contextlib.suppress(TimeIsUp):
        design = _trimmed(task, design) if is_quick else design
        while design is not before:  # one row less may leave another spare
            before, needed_for = design, {} if is_quick else predicted_needs(task, design.flows)[0]
            trials_left -= _PREDICTING
            for part in reversed(design.proposal.without(*needed_for).parts):
                if (trials_left := trials_left - 1) < 0:
                    break
                trial = _judged(task, design, design.proposal.without(part))
                if isinstance(trial, Verified) and _is_no_worse(task.goal, trial, design):
                    design = trial
                else:
                    needed_for[part] = _what_breaks(
                        task.goal, design.evaluation, trial.evaluation if trial else None
                    )
    return design, needed_for


def _trimmed(task: Task, design: Verified) -> Verified:
    """With the cheapest size of each change that will do. The search passes over small savings."""
    offers = task.measures.around(task.evaluator.unchanged.flows, design.proposal.kinds)
    for old in design.proposal.measures:
        cheaper = (new for new in offers if new.unit == old.unit and new.cost < old.cost)
        for new in sorted(cheaper, key=lambda each: each.cost)[-_SIZES:]:
            trial = _judged(task, design, Proposal([*design.proposal.without(old), new]))
            if isinstance(trial, Verified) and _is_no_worse(task.goal, trial, design):
                design = trial
                break
    return design


def _judged(task: Task, design: Verified, proposal: Proposal) -> Judged | None:
    """Through every step, unless the cases already show it to be worse than the design."""
    trial = task.evaluate(proposal, cases := design.flows.setting.cases)
    is_hopeful = trial and _is_no_worse(task.goal, trial, design.flows)
    return task.verify(trial, cases) if trial and is_hopeful else trial


def _is_no_worse(goal: Goal, trial: Judged, design: Judged) -> bool:
    return goal.rank(trial.evaluation) <= goal.rank(design.evaluation)


def _what_breaks(goal: Goal, before: Evaluation, after: Evaluation | None) -> str:
    if not after:
        return "the power flow's solution"
    worse = (after.levels - np.maximum(goal.aim, before.levels)).max(axis=0)
    if worse.max() > 0:
        return goal.limits.in_words(int(worse.argmax()))
    if after.hunts or after.device_faults:
        return "a control's settling" if after.hunts else "a device's own limits"
    return "the hours outside the limits"


def predicted_needs(task: Task, flows: Flows) -> tuple[dict[Part, str], list[Part]]:
    """By the linear model: the limit that each needed row keeps, and the rows that can all go."""
    goal, needed_for, spare = task.goal, {}, []
    frozen, holding = (
        task.own_rows(flows, Stance(caution, feedback=True), 0.0, flows.setting.measures)
        for caution in (None, 0.0)
    )
    bound = np.maximum(goal.aim, flows.levels)[flows.setting.cases.groups][:, goal.limits.limit]
    x = frozen.columns.as_now
    for part in reversed(flows.proposal.parts):
        model = holding if isinstance(part, Measure) and part.moves_a_zone else frozen
        levels, _, rating = model.predict(without := x * ~model.columns.of(part))
        if (worse := (levels - bound * rating).max(axis=0)).max() > 0:
            needed_for[part] = goal.limits.in_words(goal.limits.limit[worse.argmax()])
        elif model is frozen:
            x = without
            spare.append(part)
    return needed_for, spare
