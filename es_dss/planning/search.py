"""Successive linear programming for one set of remedies, as docs/planning-method.md has it.

HiGHS proposes on the linearised limits, and exact flows decide.
"""

import contextlib
import gc
import logging
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from es_dss.errors import ConvergenceError, plural
from es_dss.model.design import Operation
from es_dss.planning.choosing import choose, resize, top_up
from es_dss.planning.columns import Columns
from es_dss.planning.evaluating import Evaluator, Verified
from es_dss.planning.flows import Flows
from es_dss.planning.goal import Evaluation, Goal
from es_dss.planning.linearised_limits import MARGIN, LinearisedLimits, Stance
from es_dss.planning.measures import CandidateMeasures
from es_dss.planning.proposal import Proposal
from es_dss.planning.watch import Watch
from es_dss.remedies.registry import REMEDIES

log = logging.getLogger(__name__)

# A search has at most so many rounds. In each, a design that misses is repaired at most so often.
MOST_ROUNDS, _MOST_REPAIRS = 12, 4
# So many of the changes that interact may differ in a round, and a quarter as many after a stall.
_HAMMING_RADIUS = 12
# The trust region of the sizing: the share by which a size may move, shrinking at each step.
_TRUST_RADII = (1.0, 0.6, 0.3, 0.15, 0.08, 0.04, 0.02, 0.01)
# Each time that the controls spoil a sized design, it is sized with the next of these cautions, and
# with so many times the margin.
_CAUTIONS, _GROWTH = (0.0, 0.0, 0.25, 0.5, 1.0, 1.0), 3
# Work stands in for a clock, so that the answer does not depend on the machine. A plan's searches
# share the first, and the second for each node and case. A late or a `minor` one gets a quarter.
_WORK, _WORK_A_NODE = 200_000, 115
# A trial is a near miss if it has only this share of the way left to go.
_NEAR = 0.25


class Shared(NamedTuple):
    """What all the searches of a plan have in common."""

    evaluator: Evaluator
    measures: CandidateMeasures
    watch: Watch


class Search:
    """Looks for the cheapest design of some kinds that meets a goal.

    `best` has been through every step, and only `verify` changes it. `leader` is the best in the
    `cases`, which grow as runs show more. `gap` is that of the last branch and bound.
    """

    def __init__(
        self,
        shared: Shared,
        kinds: Collection[str],
        operation: Operation,
        goal: Goal,
        start: Verified,
        minor: bool = False,
    ) -> None:
        self.shared, self.kinds, self.operation, self.goal = shared, kinds, operation, goal
        self.best, self.cases = start, start.flows.setting.cases
        self.gap: float | None = None
        self.leader, self._seen = start.flows, set[tuple]()
        size = len(start.flows.setting.feeder.nodes) * max(len(self.cases.members), 2)
        work = _WORK + _WORK_A_NODE * size
        self._work_ends = max(0 if minor else work, shared.watch.work + work // 4)
        self._nearest = start.flows  # to the goal, of this round's trials
        self._doubt = np.zeros(len(goal.limits.names))  # by limit: a further margin in choosing
        if start.flows.setting.operation != operation:
            again = shared.evaluator.evaluate(start.flows.proposal, self.cases, operation)
            self.leader = again or self.leader

    @property
    def work_left(self) -> int:
        return max(self._work_ends - self.shared.watch.work, 0)

    @property
    def worth(self) -> float:
        """No design that costs more can beat the leader."""
        return self.goal.outlay(self.leader.evaluation) if self.meets(self.leader) else np.inf

    @property
    def is_slow(self) -> bool:
        return self.leader.setting.is_slow

    def evaluate(self, proposal: Proposal) -> Flows | None:
        self.shared.watch.tick()
        flows = self.shared.evaluator.evaluate(proposal, self.cases, self.operation)
        self.shared.watch.work += (flows or self.leader).setting.effort
        return flows and self._noted(flows)

    def _noted(self, trial: Flows) -> Flows:
        self._nearest = min(self._nearest, trial, key=self._distance)
        return trial

    def _distance(self, one: Flows) -> float:
        return self.goal.distance(one.evaluation)

    def consider(self, trial: Flows | None) -> bool:
        """Make it the leader if it is better. True if it is clearly so."""
        if not (trial and self.goal.is_better(trial.evaluation, self.leader.evaluation)):
            return False
        before, self.leader = self.leader, trial
        return self.goal.is_better(trial.evaluation, before.evaluation, clearly=True)

    def meets(self, one: Flows | Verified) -> bool:
        return self.goal.is_met_by(one.evaluation)

    def verify(self) -> bool:
        """Run the leader through every step. False if that shows it to be clearly worse."""
        hoped = self.leader
        if hoped.proposal == self.best.flows.proposal:
            return True
        if not (checked := self.shared.evaluator.verify(hoped)):
            self.leader = self.best.flows
            return True
        self.leader, self.cases = checked.flows, checked.flows.setting.cases
        if self.goal.is_better(checked.evaluation, self.best.evaluation):
            self.best = checked
            if self.operation == self.shared.evaluator.unchanged.flows.setting.operation:
                self.shared.watch.best = self.goal.summary(checked.evaluation)
        log.info("  through every step: %s", self.goal.describe(checked.evaluation))
        return not self.goal.is_better(hoped.evaluation, checked.evaluation, clearly=True)

    def rounds(self, most: int, new_kinds: Collection[str] = (), patient: bool = True) -> None:
        """Linearise, choose, size and evaluate, until that gains nothing.

        With `new_kinds` the others have been searched, so a choice without those ends it.
        """
        turn = stalled = 0
        for count in range(most):
            cautions = self._cautions()
            interacting = any(getattr(REMEDIES[kind], "interacts", False) for kind in self.kinds)
            done = not (self.leader.proposal or self.goal.left(self.leader.evaluation).any())
            if done or stalled >= len(cautions) + interacting or (count and not self.work_left):
                break
            caution, most_new = (
                cautions[turn % len(cautions)],
                max(1, _HAMMING_RADIUS >> 2 * stalled),
            )
            most_new *= count > 0 or set(new_kinds) != {"spring"}
            about = start = self._nearest = self.leader
            if self.meets(about):  # a wider margin than it keeps would make every rival look dear
                room = (self.goal.aim - about.evaluation.levels).min(axis=0)
                self._doubt = np.minimum(self._doubt, room.clip(0))
            if stalled == len(cautions) and self.meets(about) and interacting:
                about, most_new = self.evaluate(Proposal()) or about, _HAMMING_RADIUS
            trial, will_do = self._step(about, caution, most_new, new_kinds if not count else ())
            gained = self.consider(trial)
            for repairs in range(_MOST_REPAIRS if most > 1 or will_do else 0):
                if not (trial and self._is_promising(trial, will_do)):
                    break
                # Where only the model's error is to be made good, ever fewer settings may change.
                most_new = (2 >> repairs) * (not self.is_slow) if will_do else repairs + 1
                erratic = self.is_slow and caution is not None
                only_add = will_do and erratic and repairs >= self.goal.full
                repair, will_do = self._step(trial, caution or None, most_new, only_add=only_add)
                if will_do and not repair:
                    break
                gained |= self.consider(trial := repair or trial)
            gained |= most > 1 and self._restore(start)
            if (new_kinds and not (count or trial)) or not (patient or gained or will_do):
                break
            if self.meets(self.leader) and not self.meets(self.best):
                if not self.verify():  # so that there is always a design to give
                    self.consider(self.sized(self.leader))
                turn = 0
            turn, stalled = (turn, 0) if gained else (turn + 1, stalled + 1)
        if not self.meets(self.leader):
            self._upgrade_from_a_table()

    def _upgrade_from_a_table(self) -> None:
        """Behind a large overload the model is far out, and can see harm in the plain remedy."""
        start = self._nearest = self.leader
        if upgrades := self.shared.measures.large_enough(start, self.kinds):
            units = {measure.unit for measure in upgrades}
            kept = (part for part in start.proposal if part.unit not in units)
            self.consider(self.evaluate(Proposal([*kept, *upgrades])))
            self._restore(start)

    def _restore(self, start: Flows) -> bool:
        """Feasibility restoration, where a round has come most of the way from its `start`.

        A free choice makes new errors as large as those that it corrects. So this only adds and
        resizes, and aims further each time that it fails. True if the leader is clearly better.
        """
        gained, failures, near_enough = False, 0, _NEAR * self._distance(start)
        while failures < _MOST_REPAIRS and 0 < self._distance(near := self._nearest) < near_enough:
            self.shared.watch.next_round()
            cautions = self._cautions()
            caution = cautions[(1 + failures) % len(cautions)]
            model = self.linearise(near, Stance(caution, MARGIN + failures * near.excess, True), 0)
            proposal = model.columns.proposal(x := top_up(model))
            if proposal == near.proposal and model.shortfall(x):
                break  # there is nothing to add, however far it aims
            gained |= self.consider(self.sized(self._solvable(proposal, near), caution or 0.0))
            gained |= self.consider(self._nearest)
            log.info("  restored: %s", self.goal.describe(self._nearest.evaluation))
            failures += self._distance(self._nearest) > self._distance(near) / 2
        return gained

    def _cautions(self) -> tuple[float | None, ...]:
        """The ways to model the regulators, of which the next is tried when one gains nothing.

        The edges of their dead bands are safe. Where they really settle is cheaper, and a small
        change does not move them at all.
        """
        if not self.leader.setting.feeder.regulators:
            return (None,)
        return (1.0, 0.0, None) if self.goal.full and not self.meets(self.leader) else (0.0, None)

    def _is_promising(self, trial: Flows, will_do: bool) -> bool:
        """Whether a design that misses may yet beat the leader."""
        goal, now = self.goal, self.leader.evaluation
        if self.meets(trial) or (trial.evaluation.hunts and self.shared.measures.barred):
            return False
        if self.meets(self.leader):
            # Repairing what is worse than no plan at all can take longer than the whole search.
            unchanged = self.shared.evaluator.unchanged.evaluation
            counts = [np.count_nonzero(goal.left(one)) for one in (trial.evaluation, unchanged)]
            if self.is_slow and counts[0] > counts[1]:
                return False
            hoped = now._replace(cost=goal.outlay(trial.evaluation) - goal.outlay(now) + now.cost)
            return self.work_left > 0 and goal.is_better(hoped, now, clearly=True)
        # The limit on work is for saving money, and never leaves a feeder without a plan.
        urgent = trial.evaluation.violation < now.violation / 2 or self.work_left > 0
        return urgent and (will_do or goal.harm(trial.evaluation) > 0)

    def _step(
        self,
        about: Flows,
        caution: float | None,
        most_new: int,
        wanted: Collection[str] = (),
        only_add: bool = False,
    ) -> tuple[Flows | None, bool]:
        """The model's choice, sized, if it is new and may gain; and whether the model is met."""
        self.shared.watch.next_round()
        if self.is_slow:
            gc.collect()  # the last round's model is few objects and much memory, with cycles
        limits = self.goal.limits
        model = self.linearise(about, Stance(caution, MARGIN + self._doubt[limits.limit]), most_new)
        work, worth = self.work_left // 2, self.worth - model.columns.spent
        x, self.gap = (top_up(model), None) if only_add else choose(model, work, worth)
        proposal, trial = model.columns.proposal(x), None
        will_do = not model.shortfall(x)
        dearer = model.columns.cost(x) > worth
        key = proposal.outline, caution, len(self.cases.members)
        if not (key in self._seen or dearer or (wanted and proposal.kinds.isdisjoint(wanted))):
            self._seen.add(key)
            trial = self.sized(self._solvable(proposal, about), caution or 0.0, self.worth, will_do)
        if trial and trial.evaluation.hunts and (new := proposal.without(*about.proposal).measures):
            # The model cannot tell that a new control would hunt.
            self.shared.measures.barred |= {o.unit[0] for o in new if o.kind.adds_a_control}
        if trial and will_do:
            # Near the bottom of a current's circle, the model hopes for too much from kvar.
            left = self.goal.left(trial.evaluation) * limits.where(lambda each: each.is_round)
            self._doubt += np.minimum(left, 1) + (left > 0)
        said = self.goal.describe(trial.evaluation) if trial else "nothing new"
        rows = plural(len(proposal), "row")
        log.info("  a round on %s: %s, %s", plural(len(model.flows), "case"), rows, said)
        return trial, will_do

    def _solvable(self, proposal: Proposal, latest: Flows) -> Flows | None:
        """Its flows; those of smaller devices, if it has no solution."""
        candidates = latest.setting.candidates
        for _ in _CAUTIONS:
            if (flows := self.evaluate(proposal)) or not proposal.purchases:
                return flows
            halved = candidates.halved(candidates.choice(proposal.purchases))
            proposal = Proposal([*proposal.measures, *candidates.purchases(halved)])
        return None

    def sized(
        self,
        latest: Flows | None,
        caution: float = 0.0,
        worth: float = np.inf,
        or_none: bool = False,
    ) -> Flows | None:
        """Size the devices for where the controls settle, until they settle within the goal.

        It gives up on a design that would cost more than it is `worth`. With `or_none` it also
        does where no sizes would meet the goal.
        """
        best, boost = latest, 0.0
        for misses, least in enumerate(_CAUTIONS):
            if not (best and latest and latest.choice):
                break
            caution = max(caution, least) * bool(latest.setting.feeder.regulators)
            stance = Stance(caution or None, MARGIN * _GROWTH**misses + boost * latest.excess, True)
            hoped, will_do = self._resized(latest, stance, or_none)
            if (
                (or_none and not will_do)
                or hoped.evaluation.cost > worth
                or hoped.choice == latest.choice
            ):
                break
            trial = (
                self.evaluate(hoped.proposal)
                if latest.setting.feeder.controls
                else self._noted(hoped)
            )
            if not trial:
                break
            log.debug("    sized: %s", self.goal.describe(trial.evaluation))
            gains = self.goal.is_better(trial.evaluation, latest.evaluation, clearly=True)
            # Controls that undo a share of each step will undo as much of the next.
            undone = trial.excess.max() / max(latest.excess.max(), MARGIN) * will_do
            best, latest, boost = (
                self._better(trial, best),
                trial,
                undone / max(1 - undone, 1 / _GROWTH),
            )
            boost *= undone < 1
            nearly = 0 < self.goal.harm(trial.evaluation) < 1
            if self.meets(trial) or not (will_do or nearly or (gains and self.work_left)):
                break
        return best

    def _resized(self, flows: Flows, stance: Stance, or_none: bool) -> tuple[Flows, bool]:
        """With the controls frozen where they settle; and whether the model finds that enough."""
        best, will_do = None, False
        for radius in _TRUST_RADII:
            devices = np.array(sorted(flows.choice), dtype=np.int64)
            model = self._model(Columns(flows, devices, _ncl_margin(stance), radius), stance)
            if (x := resize(model)) is None:
                break
            before, will_do = flows.evaluation, not model.shortfall(x)
            if or_none and not will_do and radius < 1:
                break
            self.shared.watch.tick(len(flows.setting.feeder.nodes) * len(self.cases.members))
            with contextlib.suppress(ConvergenceError):
                flows = Flows(flows.setting, model.columns.choice(x))
            best = self._better(flows, best) if best else flows
            # Frozen flows cannot show what regulators that hold their voltages will do.
            if (
                stance.caution is not None
                or not flows.choice
                or self._is_steady(before, flows.evaluation)
            ):
                break
        return best or flows, will_do

    def _is_steady(self, before: Evaluation, now: Evaluation) -> bool:
        if self.goal.is_met_by(now):
            return abs(now.cost - before.cost) < 1e-3 * now.cost
        same = not any(
            self.goal.is_better(a, b, clearly=True) for a, b in ((now, before), (before, now))
        )
        return same and not self.goal.harm(now)

    def _better(self, one: Flows, other: Flows) -> Flows:
        return one if self.goal.is_better(one.evaluation, other.evaluation) else other

    def linearise(
        self, flows: Flows, stance: Stance, most_new: int = _HAMMING_RADIUS, own_only: bool = False
    ) -> LinearisedLimits:
        """For all that is available; or, with `own_only`, for taking rows out of this design."""
        measures, devices = flows.setting.measures, np.array(sorted(flows.choice), dtype=np.int64)
        if not own_only:
            # A change that alone costs more than the leader needs no column.
            worth = self.worth
            others = [o for o in self.shared.measures.around(flows, self.kinds) if o.cost <= worth]
            others = [o for o in others if most_new or not o.kind.interacts]
            measures = list(dict.fromkeys([*others, *measures]))
            if not most_new or (stance.caution is None and flows.setting.feeder.regulators):
                # With frozen taps, what moves a whole zone would be misjudged.
                measures = [o for o in measures if not o.moves_a_zone]
            devices = np.flatnonzero(np.isin(flows.setting.candidates.kind, list(self.kinds)))
        radius = 0.0 if own_only else None
        return self._model(
            Columns(flows, devices, _ncl_margin(stance), radius, measures, most_new), stance
        )

    def _model(self, columns: Columns, stance: Stance) -> LinearisedLimits:
        shared = self.shared
        shared.watch.tick(len(columns.item) * len(self.cases.members))
        return LinearisedLimits(columns, shared.measures, self.goal, stance, shared.watch.tick)


def _ncl_margin(stance: Stance) -> float:
    """A non-critical load's share of its voltage is kept as a loading is, in points."""
    return float(np.min(stance.margin)) / 100
