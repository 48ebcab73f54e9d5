"""Successive linear programming for one set of candidates, as docs/planning.md describes it.

HiGHS proposes on the linearised limits, and exact flows decide.
"""

import functools
import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from es_dss.assessment.runs import TimeSeriesRun
from es_dss.errors import ConvergenceError
from es_dss.model.design import Operation
from es_dss.planning.candidates import Choice
from es_dss.planning.columns import Columns
from es_dss.planning.evaluation import Evaluation, better, evaluate_run, unsolvable
from es_dss.planning.linearised_limits import LinearisedLimits
from es_dss.planning.operating_points import OperatingPoints
from es_dss.planning.problem import PlanningProblem
from es_dss.planning.siting import choose_sites
from es_dss.planning.sizing import MARGIN_PU, STUCK, Sizing
from es_dss.planning.working_set import WorkingSet
from es_dss.remedies.layout import Layout, lay_out

log = logging.getLogger(__name__)

# Up to this many nodes times steps, OpenDSS is asked about its controls in every round.
_QUICK_RESPONSE = 60_000
# Rounds end after so many, or after so many that gain nothing. A small design that is still outside
# the limits gets twice the patience, since its rounds are cheap.
_MOST_ROUNDS, _PATIENCE, _SMALL_DESIGN = 14, 2, 20
# A design is sized and run at most so often. From the third time the controls keep undoing it, so
# it is sized for two of their positions, and the band's margin grows by this factor.
_MOST_SIZINGS, _STUBBORN, _STUBBORN_GROWTH = 6, 2, 8
# How far a voltage may leave the band in the hope that a regulator brings it back, which is about
# five taps; and how often that hope is corrected.
_REGULATED_PU, _MOST_CORRECTIONS = 0.03, 4
# In a long run: how often a design that the controls spoil is planned again, and the factor on the
# band's margin each time.
_MOST_REPLANS, _REPLAN_GROWTH = 4, 5
# If that ends this much dearer than the spoilt design, its sites are tried with these margins.
_TOO_DEAR, _WIDER_MARGINS = 1.03, (5, 15, 30)
# A near miss is sized again at most so often. If it still overloads or starves a load, these shares
# of it are tried, since the feeder without a design does neither.
_MOST_RESTORATIONS, _BACKING_OFF = 4, (0.99, 0.97, 0.9, 0.7, 0.4)


class Iterate(NamedTuple):
    """A design, and the working set that the search goes on with."""

    evaluation: Evaluation
    working: WorkingSet


class Search(Sizing):
    """Looks for the cheapest design among the `allowed` candidates.

    `best` is the incumbent: the best design that has been through every step with the controls
    responding. Only `judge` changes it, and `_evaluate` notes the best design that missed a limit
    narrowly. Every other step returns its result.
    """

    def __init__(
        self,
        problem: PlanningProblem,
        operation: Operation,
        allowed: np.ndarray,
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        super().__init__(problem, operation)
        self.allowed, self._tick = allowed, tick
        study = problem.study
        self.best = evaluate_run(problem.candidates, problem.limits, {}, study.base)
        self.responds_quickly = len(study.feeder.nodes) * study.series.n_steps <= _QUICK_RESPONSE
        self.base = self._nearest_miss = self.best
        self._judged: dict[tuple, Evaluation] = {}

    def run(self, start: Evaluation | None = None, briefly: bool = False) -> WorkingSet:
        """Rounds of siting and sizing until they stall, and then the controls' response.

        `briefly`, a design within the limits is not polished: a later search will start from it.
        """
        working, respond = WorkingSet.of_base_case(self.problem), self.responds_quickly
        if start and start.run:
            self.best, working = start, working.following(start.run)
        if not len(self.allowed) or (self.best.within_limits and not self.best.choice):
            return working
        leader, working = self._round(self.best.choice, working, respond)
        if self.problem.feeder.controls and respond and not start:
            regulated, working = self._leave_to_the_regulators(working)
            leader = better(regulated, leader)
            working = working.following(leader.run)
        leader, working = self._repeat_rounds(leader, working, briefly)
        if working.gap is None and leader.choice and not (briefly and leader.within_limits):
            working = working.following(leader.run)
            latest, working = self._round(leader.choice, working, respond, thorough=True)
            leader = better(latest, leader)
        return self._restore_feasibility(self._resize_for_control_response(leader, working))

    def judge(self, choice: Choice) -> Evaluation:
        """A design through every step, with the controls responding."""
        if (key := tuple(sorted(choice.items()))) not in self._judged:
            study = self.problem.study
            judged = self._evaluate(
                choice, lambda layout: study.run(layout, self.operation) if choice else study.base
            )
            # Runs are large, and only the latest are asked for again.
            self._judged = {**dict(list(self._judged.items())[-2:]), key: judged}
            self.best = better(judged, self.best)
            log.debug("    through every step: %s", judged)
        return self._judged[key]

    def at_cases(self, choice: Choice, working: WorkingSet) -> Evaluation:
        """A quick look: the critical steps, with the controls where they were last seen."""
        try:
            return OperatingPoints(self.problem, self.operation, choice, working.cases).evaluation
        except ConvergenceError:
            return unsolvable(choice)

    def _repeat_rounds(self, latest: Evaluation, working: WorkingSet, briefly: bool) -> Iterate:
        leader, stalled, seen = better(latest, self.best), 0, {frozenset(latest.choice)}
        for _ in range(_MOST_ROUNDS):
            latest, working = self._round(latest.choice, working, self.responds_quickly)
            repeated = frozenset(latest.choice) in seen
            seen.add(frozenset(latest.choice))
            stalled = 0 if latest.much_better_than(leader) else stalled + 1
            leader = better(latest, leader)
            hopeful = not leader.within_limits and len(latest.choice) <= _SMALL_DESIGN
            enough = repeated or (briefly and leader.within_limits)
            if stalled >= (2 * _PATIENCE if hopeful else _PATIENCE) or (enough and stalled):
                break
        return Iterate(leader, working)

    def _round(
        self,
        choice: Choice,
        working: WorkingSet,
        respond: bool,
        thorough: bool = False,
        margin_pu: float = MARGIN_PU,
    ) -> Iterate:
        """Linearise about a design, choose the sites, size the devices, and run every step."""
        flows, working = self._site(choice, working, thorough, margin_pu)
        found = self._size_and_run(flows, working, respond, margin_pu)
        log.info("  round on %d cases: %s", len(found.working.cases), found.evaluation)
        return found

    def _site(
        self, choice: Choice, working: WorkingSet, thorough: bool, margin_pu: Any
    ) -> tuple[OperatingPoints, WorkingSet]:
        self._tick()
        flows = self.solve(choice, working)
        columns = Columns(flows, self.allowed, None, working.margins.ncl_ratio)
        model = LinearisedLimits(flows, columns, margin_pu, working.margins.loading_percent, False)
        model.seed(working.active_rows)
        kva, gap = choose_sites(model, thorough)
        working = replace(working, active_rows=model.binding(kva), gap=gap)
        return self.solve(model.columns.choice(kva), working, flows), working

    def _size_and_run(
        self, flows: OperatingPoints, working: WorkingSet, respond: bool, margin_pu: float
    ) -> Iterate:
        """Size the design, run it through every step, and size it again for what that shows."""
        found = []
        for count in range(_MOST_SIZINGS):
            flows, sized_for = self.size(flows, working, margin_pu)
            if respond or not self.problem.feeder.controls:
                latest = self.judge(flows.choice)
            else:
                latest = self.with_controls_frozen(flows.choice, sized_for)
            found.append(latest)
            working = sized_for.following(latest.run, keep=count >= _STUBBORN or not respond)
            done = count > 0 and (latest.within_limits or not flows.evaluation.within_limits)
            if done or not working.has_news_since(sized_for):
                break
            if count >= _STUBBORN:
                margin_pu, working = _STUBBORN_GROWTH * margin_pu, working.widened_for(latest.run)
            flows = self.solve(latest.choice, working)
        best = functools.reduce(better, found)
        return Iterate(best if best.run else self.best, working)

    def _leave_to_the_regulators(self, working: WorkingSet) -> Iterate:
        """With frozen taps the model pays to hold voltages that a regulator would hold for nothing.

        So start again, and let each voltage that is inside the band leave it, until OpenDSS shows
        that no control brings it back.
        """
        problem = self.problem
        working = replace(working, control_states=(problem.series_solver,))
        margins_pu = np.full((2, len(problem.voltages.names)), -_REGULATED_PU)
        choice: Choice = {}
        run = problem.study.base
        for count in range(_MOST_CORRECTIONS):
            margins_pu[np.array(run.results.by_voltage.below_and_above_pu) > 0] = MARGIN_PU
            flows, working = self._site(choice, working, False, margins_pu)
            if not (latest := self.judge(choice := flows.choice)).run:
                return Iterate(latest, working)
            working = working.following(run := latest.run)
            if latest.within_limits or run.series_solver.series.same_controls(problem.study.series):
                if not count:
                    return Iterate(latest, working)
                break
        sized, working = self._round(choice, working, respond=True)
        return Iterate(better(sized, latest), working)

    def _resize_for_control_response(self, leader: Evaluation, working: WorkingSet) -> WorkingSet:
        """In a long run OpenDSS first moves the controls here. If they spoil it, plan again."""
        margin_pu, hoped = MARGIN_PU, leader
        for count in range(_MOST_REPLANS):
            if leader is self.best or not leader.better_than(judged := self.judge(leader.choice)):
                break
            if judged.within_limits and not leader.much_better_than(judged):
                break
            # Each margin grows only where its own limit was missed.
            working = working.following(judged.run, keep=count > 0).widened_for(judged.run)
            if judged.pu_hours > leader.pu_hours or not judged.run:
                margin_pu *= _REPLAN_GROWTH
            leader, working = self._round(leader.choice, working, False, margin_pu=margin_pu)
        if leader is not self.best:
            self.judge(leader.choice)
        if hoped.within_limits and self.best.cost > _TOO_DEAR * hoped.cost:
            return self._enlarge(hoped, working)
        return working

    def _enlarge(self, hoped: Evaluation, working: WorkingSet) -> WorkingSet:
        """New sites get a new answer from the controls each time. The first may do, if larger."""
        latest = self.judge(hoped.choice)
        for factor in _WIDER_MARGINS:
            if latest.within_limits or not latest.run:
                break
            working = working.following(latest.run)
            flows = self.solve(latest.choice, working)
            sized, working = self._size_and_run(flows, working, False, factor * MARGIN_PU)
            if not sized.much_better_than(self.best):
                break
            latest = self.judge(sized.choice)
        return working

    def _restore_feasibility(self, working: WorkingSet) -> WorkingSet:
        """A design that misses a limit narrowly is sized again with wider margins, and kept."""
        latest, margin_pu = self._nearest_miss, MARGIN_PU
        if not latest.forgiven(self.base).much_better_than(self.best):
            return working
        for _ in range(_MOST_RESTORATIONS):
            working = working.following(latest.run, keep=True).widened_for(latest.run)
            margin_pu *= _REPLAN_GROWTH if latest.nearly_in_band(self.base) else 1
            flows, working = self.size(self.solve(latest.choice, working), working, margin_pu)
            if not (sized := self.judge(flows.choice)).run:
                break
            log.info("  with wider margins: %s", sized)
            stuck, latest = sized.violation > STUCK * latest.violation > 0, sized
            if stuck or not (latest.violation or latest.nearly_in_band(self.base)):
                break
        for share in _BACKING_OFF if latest.violation else ():
            smaller = self.judge(self.problem.candidates.backed_off(latest.choice, share))
            if not smaller.violation or smaller.pu_hours > self.best.pu_hours:
                break
        return working

    def with_controls_frozen(self, choice: Choice, working: WorkingSet) -> Evaluation:
        study, controls = self.problem.study, working.control_states[-1]
        return self._evaluate(choice, lambda layout: study.frozen(layout, self.operation, controls))

    def _evaluate(self, choice: Choice, run: Callable[[Layout], TimeSeriesRun]) -> Evaluation:
        candidates = self.problem.candidates
        try:
            found = run(lay_out(self.problem.feeder, candidates.devices(choice)))
        except ConvergenceError:
            return unsolvable(choice)
        evaluation = evaluate_run(candidates, self.problem.limits, choice, found)
        forgiven = evaluation.forgiven(self.base)
        if forgiven is not evaluation and forgiven.better_than(
            self._nearest_miss.forgiven(self.base)
        ):
            self._nearest_miss = evaluation
        return evaluation
