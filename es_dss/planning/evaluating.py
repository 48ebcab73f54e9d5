"""The exact judgement of a design: quickly in the cases, and in full through the whole period."""

import contextlib
import functools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from es_dss.assessment.runs import TimeSeriesRun, TimeSeriesStudy
from es_dss.errors import ConvergenceError
from es_dss.model.conditions import Scaled
from es_dss.model.design import Operation
from es_dss.model.feeder import Feeder
from es_dss.opendss import client
from es_dss.planning.candidates import Candidates
from es_dss.planning.cases import LIGHT_LOAD, Cases, Swept, extreme_steps
from es_dss.planning.criteria import Limits
from es_dss.planning.flows import Flows, SettledFeeder
from es_dss.planning.goal import Evaluation, Goal
from es_dss.planning.proposal import Proposal
from es_dss.planning.quantities import state_of
from es_dss.planning.record import PlanSettings
from es_dss.reading.changes import changed_feeder
from es_dss.reading.control_states import settle_controls
from es_dss.reading.scenarios import snapshot_feeders
from es_dss.remedies.layout import lay_out

NOTHING = Proposal()
# A design's controls get this many rounds times nodes to settle, or twice the rounds that the
# unchanged feeder's take. A new inverter control can multiply them by twenty.
_PATIENCE = 500_000


class Verified(NamedTuple):
    """A design that has been through every step, with the controls responding."""

    flows: Flows  # in cases that include the run's worst steps
    run: TimeSeriesRun
    evaluation: Evaluation

    @property
    def proposal(self) -> Proposal:
        return self.flows.proposal


class DesignJudge:
    """Judges designs on one feeder, against the bounds that its `unchanged` state sets.

    `unsolved` names the cases that a snapshot's plan should not harm, but that have no solution.
    """

    def __init__(
        self,
        study: TimeSeriesStudy,
        terms: PlanSettings,
        candidates_on: Callable[[Feeder], Candidates],
        operation: Operation,
        is_snapshot: bool,
    ) -> None:
        self.study, self.terms, self.unsolved = study, terms, list[str]()
        self._patience = _PATIENCE
        self.limits = limits = Limits(study.feeder, study.monitored, terms)
        self._on = functools.lru_cache(4)(lambda own: (candidates_on(own), limits.meter(own)))
        self._bare = functools.lru_cache(2)(self._bare_site_pu)
        self._run = functools.lru_cache(2)(self._run_through)
        cases = Cases(study, terms.full).with_steps(extreme_steps(study.base), study.base)
        stated = int(cases.group_of_step.max()) + 1
        for name, condition in self._no_harm_conditions() if terms.full and is_snapshot else ():
            try:
                state = snapshot_feeders(study.feeder, [condition])[0].state
            except ConvergenceError:
                self.unsolved += [name] * (name not in self.unsolved)
            else:
                cases = cases.with_no_harm(condition, state) if not state.hunted else cases
        # The bounds follow from the unchanged levels, so those are found without any.
        endless = np.full((cases.groups.max() + 1, len(limits.names)), np.inf)
        self.goal = Goal(limits, endless, endless, endless < 0, terms.full)
        if not (first := self.evaluate(NOTHING, cases, operation)):
            raise ConvergenceError("The feeder has no solution with its regulators four taps away.")
        usual = max(first.setting.control_states.rounds, default=0)
        self._patience = max(_PATIENCE // len(study.feeder.nodes), 2 * usual, 100)
        levels, swept = first.levels.copy(), self._sweep(study.base, cases)
        # Without pushes the run says all, and the bounds are then exactly an assessment's.
        levels[:stated] = np.maximum(swept.levels, levels[:stated]) if terms.full else swept.levels
        aim, floor = limits.bounds(levels, stated)
        self.goal = Goal(limits, aim, floor, aim < floor, terms.full)
        unchanged = self.verify(Flows(replace(first.setting, goal=self.goal), {}))
        if terms.full and unchanged and (unchanged.evaluation.levels > levels + 1e-6).any():
            # The run added cases, whose control states are worse.
            aim, floor = limits.bounds(unchanged.evaluation.levels, stated)
            self.goal = Goal(limits, aim, floor, aim < floor, terms.full)
            unchanged = self._judged(
                Flows(replace(unchanged.flows.setting, goal=self.goal), {}), study.base
            )
        assert unchanged
        self.unchanged = unchanged

    def _no_harm_conditions(self) -> list[tuple[str, Scaled]]:
        feeder, now = self.study.feeder, self.study.series.condition(0)
        if not isinstance(now, Scaled):
            return []
        kinds = {name.split(".")[0] for name in feeder.injectors.names}
        generates = kinds & {"Generator", "PVSystem"} or (feeder.state.watts < 0).any()
        dark = [("with no generation", replace(now, generation=0))] if generates else []
        found = [*dark, ("at light load", replace(now, load=LIGHT_LOAD * now.load))]
        if client.call("find_outliers", feeder.files):
            # A fixed load may really be so, and whoever checks a plan with LoadMult takes it so.
            found += [(name, replace(own, as_loadmult=True)) for name, own in found]
        return found

    def evaluate(
        self, proposal: Proposal, cases: Cases, operation: Operation, load: float = 1.0
    ) -> Flows | None:
        """None if it has no solution. A spring whose load has moved away is dropped.

        `load` multiplies every load, and the cases' states must then have it too.
        """
        saved = self.study.feeder
        with contextlib.suppress(ConvergenceError):
            feeder = changed_feeder(saved, proposal.changes)
            candidates, meter = self._on(feeder)
            choice = candidates.choice(proposal.purchases)
            layout = lay_out(feeder, candidates.devices(choice))
            growth = replace(feeder.growth, load=load * feeder.growth.load)
            grown, starts = replace(feeder, growth=growth), cases.starts(not proposal)
            control_states = settle_controls(
                saved, grown, cases.series, starts, layout, operation, cases.full, self._patience
            )
            bare = functools.partial(
                self._bare, Proposal(proposal.measures), cases, operation, load
            )
            setting = SettledFeeder(
                feeder,
                proposal.measures,
                candidates,
                meter,
                self.goal,
                cases,
                control_states,
                operation,
                bare,
            )
            return Flows(setting, choice)
        return None

    def _bare_site_pu(
        self, changes: Proposal, cases: Cases, operation: Operation, load: float
    ) -> np.ndarray:
        if not (flows := self.evaluate(changes, cases, operation, load)):
            raise ConvergenceError("The changes have no solution without the devices.")
        sites = flows.setting.feeder.site_arrays
        return flows.across_pu(sites.nodes, sites.base_volts).T

    def verify(self, flows: Flows, cases: Cases | None = None) -> Verified | None:
        """None if some step has no solution. Its cases will include these, besides the run's."""
        try:
            return self._judged(flows, self._run(flows.proposal, flows.setting.operation), cases)
        except ConvergenceError:
            return None

    def _run_through(self, proposal: Proposal, operation: Operation) -> TimeSeriesRun:
        if not proposal:
            return self.study.base
        candidates = self._on(changed_feeder(self.study.feeder, proposal.changes))[0]
        devices = candidates.devices(candidates.choice(proposal.purchases))
        return self.study.run_changed(proposal.changes, devices, operation)

    def _judged(
        self, flows: Flows, run: TimeSeriesRun, cases: Cases | None = None
    ) -> Verified | None:
        setting, goal, duty = flows.setting, self.goal, run.results.by_device
        swept, old = self._sweep(run, setting.cases), setting.cases
        cases = replace(cases or old, unseen=0.0).following(
            swept, self.limits.criterion, self.terms.ncl_limit
        )
        same = len(cases.members) == len(old.members) and (
            not setting.feeder.controls or cases.starts(False) == old.starts(False)
        )
        seen = (
            flows.among(cases) if same else self.evaluate(flows.proposal, cases, setting.operation)
        )
        if not seen:
            return None
        # A control stops at its own tolerance, so a step in a run can differ from the same alone.
        levels, stated = seen.levels.copy(), len(swept.levels)
        levels[:stated] = np.maximum(swept.levels, levels[:stated]) if goal.full else swept.levels
        unseen = np.where((levels > goal.aim) & (seen.levels <= goal.aim), levels - seen.levels, 0)
        by_step = swept.violation.copy()
        for case, violation in zip(cases.members, seen.violation_by_case, strict=True):
            if goal.full and case.step is not None:
                by_step[case.step] = max(by_step[case.step], violation)
        cost, faults = seen.cost_and_faults(duty.peak_kvar, duty.lowest_ncl_ratio.value, levels)
        hunts = run.hunted or (goal.full and seen.evaluation.hunts)
        evaluation = Evaluation(cost, levels, float(by_step @ cases.hours_of_step), faults, hunts)
        return Verified(
            seen.among(replace(cases, unseen=unseen)) if unseen.any() else seen, run, evaluation
        )

    def _sweep(self, run: TimeSeriesRun, cases: Cases) -> Swept:
        solver, results, limits, goal = run.series_solver, run.results, self.limits, self.goal
        meter, n = self._on(solver.feeder)[1], len(limits.names)
        levels = np.full((cases.group_of_step.max() + 1, n), -np.inf)
        excess, at, violation = (
            np.full(n, -np.inf),
            np.zeros(n, np.int64),
            np.zeros(solver.series.n_steps),
        )
        for step_batch in solver.step_batches():
            volts = step_batch.run(results.layout, results.operation, with_volts=True).volts[0]
            network = solver.network(int(solver.series.position[step_batch.steps[0]]))
            sizes = np.abs(
                meter.phasors(state_of(solver.feeder, network, np.ascontiguousarray(volts.T)))
            )
            for group in np.unique(groups := cases.group_of_step[step_batch.steps]):
                steps, own = step_batch.steps[groups == group], sizes[:, groups == group]
                ends = np.column_stack([own.min(axis=1), own.max(axis=1)])
                worst = limits.levels(limits.row_levels(ends)).max(axis=1)
                levels[group] = np.maximum(levels[group], worst)
                over = np.flatnonzero(worst > goal.aim[group])
                past = limits.levels_of(over, own) - goal.aim[group, over, None]
                violation[steps] = goal.violated[group, over] @ np.maximum(past, 0)
                further = past.max(axis=1) > excess[over]
                excess[over[further]] = past.max(axis=1)[further]
                at[over[further]] = steps[past.argmax(axis=1)[further]]
        return Swept(run, levels, excess, at, violation)
