"""A design's exact power flows in the cases, in each state that the controls settled in."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from es_dss.model.design import Operation
from es_dss.model.feeder import Feeder, across
from es_dss.model.limits import VOLTAGE_ALLOWANCE_PU, outside_pu
from es_dss.model.regulation import taps_to_an_end
from es_dss.planning.candidates import Candidates, Choice
from es_dss.planning.cases import Cases
from es_dss.planning.criteria import unrated_lines
from es_dss.planning.goal import Evaluation, Goal
from es_dss.planning.proposal import Measure, Proposal
from es_dss.planning.quantities import Meter, loadings, state_of
from es_dss.powerflow.structure import Structure
from es_dss.powerflow.time_series import TimeSeriesSolver
from es_dss.reading.control_states import ControlStates
from es_dss.reading.responses import device_models
from es_dss.remedies.layout import DeviceModels, lay_out

# A power flow costs as much as so many nodes besides its own, and reading a changed feeder as much
# as so many power flows.
_OVERHEAD, _READING = 200, 4


@dataclass(frozen=True, eq=False)
class SettledFeeder:
    """A feeder with some changes made, and its controls settled in each case."""

    feeder: Feeder
    measures: list[Measure]
    candidates: Candidates
    meter: Meter
    goal: Goal
    cases: Cases
    control_states: ControlStates
    operation: Operation
    bare_site_pu: Callable[[], np.ndarray]  # [site, case], with the changes and no device

    @cached_property
    def solver(self) -> TimeSeriesSolver:
        return TimeSeriesSolver(self.feeder, self.control_states.series, kron_reduce=False)

    @cached_property
    def spread(self) -> np.ndarray:
        """[case, row]: how much worse than at the first control state OpenDSS found it at any."""
        found = np.zeros((len(self.control_states.states), len(self.goal.limits.limit)))
        for k, states in enumerate(self.control_states.states):
            if len(states) > 1:
                each = [
                    state_of(self.feeder, own.network, own.opendss_volts[:, None]) for own in states
                ]
                levels = self.goal.limits.row_levels(self.meter.phasors(np.hstack(each)))
                found[k] = levels.max(axis=1) - levels[:, 0]
        return found

    @cached_property
    def new_buses_pu(self) -> list[np.ndarray]:
        """By case: the voltages that new regulators add, at every control state."""
        added = self.feeder.voltages.take(np.zeros(len(self.cases.study.monitored), dtype=bool))
        volts = (
            np.array([state.opendss_volts for state in own]) for own in self.control_states.states
        )
        return [np.abs(added.phasors_pu(own)).ravel() for own in volts] if added.names else []

    @cached_property
    def new_taps_in_reserve(self) -> dict[str, int]:
        """By new regulator: the fewest at any control state."""
        networks = {state.network for own in self.control_states.states for state in own}
        return {
            each.name: min(taps_to_an_end(self.feeder, each, network) for network in networks)
            for each in self.feeder.regulators[len(self.cases.study.feeder.regulators) :]
        }

    @cached_property
    def faults_of_new_regulators(self) -> float:
        """The limits are on the unchanged feeder's things, so these count apart, in their units."""
        band_pu, reserve = self.cases.study.band_pu, self.candidates.terms.reserve_taps
        outside = (
            outside_pu(own, band_pu).max() / VOLTAGE_ALLOWANCE_PU for own in self.new_buses_pu
        )
        return float(max([0, *outside, *(reserve - n for n in self.new_taps_in_reserve.values())]))

    @cached_property
    def newly_rated(self) -> np.ndarray:
        """The limits on the loading of lines that had no rating, and have a conductor with one."""
        limits, saved = self.goal.limits, self.cases.study.feeder
        rerated = any(measure.kind.rerates for measure in self.measures)
        names = set(unrated_lines(saved)).difference(unrated_lines(self.feeder)) if rerated else ()
        own = limits.of(loadings) if names else ()
        return np.array([k for k in own if limits.names[k] in names], dtype=np.int64)

    @property
    def effort(self) -> int:
        """What its evaluation counts for in a search's budget: the nodes that were solved."""
        solutions = max(
            sum(len(states) + 1 for states in self.control_states.states),
            sum(self.control_states.rounds) // 4,
        )
        return (_OVERHEAD + len(self.feeder.nodes)) * (solutions + _READING * self.cases.full)

    @property
    def hunts(self) -> bool:
        return any(state.hunted for states in self.control_states.states for state in states)


class OperatingPoint(NamedTuple):
    """The power flow of one case."""

    feeder: Feeder  # in that case
    structure: Structure
    state: np.ndarray  # see `quantities`

    @property
    def volts(self) -> np.ndarray:
        return self.state[: len(self.feeder.nodes)]


class Flows:
    """Some devices in a setting. Raises ConvergenceError if a case has no solution.

    row_levels, levels
        The worst of any control state: as [case, row], and as [group, limit].
    """

    def __init__(self, setting: SettledFeeder, choice: Choice) -> None:
        self.setting, self.choice, solver = setting, choice, setting.solver
        self.layout = layout = lay_out(setting.feeder, setting.candidates.devices(choice))
        limits, cases, n = setting.goal.limits, setting.cases, len(setting.cases.members)
        self._states = np.zeros((setting.meter.matrix.shape[1], n), dtype=complex)
        kvar, ncl_pu = np.zeros((len(layout.design), n)), np.zeros((len(layout.sites), n))
        for step_batch in solver.step_batches():
            batch, own = (
                step_batch.run(layout, setting.operation, with_volts=True),
                step_batch.steps,
            )
            network = solver.network(int(solver.series.position[own[0]]))
            self._states[:, own] = state_of(setting.feeder, network, batch.volts[0].T)
            kvar[:, own] = np.abs(layout.by_device(batch.kvar[0]))
            loaded = step_batch.site_watts(layout) > 0
            ncl_pu[:, own] = np.where(loaded, batch.ncl_pu[0, : len(layout.sites)], np.inf)
        self.row_levels = limits.row_levels(setting.meter.phasors(self._states)).T + setting.spread
        unseen = np.broadcast_to(cases.unseen, setting.goal.aim.shape)
        self.row_levels += unseen[cases.groups][:, limits.limit]
        self._by_case = limits.levels(self.row_levels.T).T
        self.levels = np.full(setting.goal.aim.shape, -np.inf)
        np.maximum.at(self.levels, cases.groups, self._by_case)
        # A spring is rated, and its load judged, as a run through the period has them.
        run = cases.in_period
        self.peak_kvar, self._ncl_ratio = kvar[:, run].max(axis=1), np.zeros(0)
        if len(layout.sites):
            bare_pu = setting.bare_site_pu()[layout.sites][:, cases.in_period]
            self._ncl_ratio = (ncl_pu[:, run] / bare_pu).min(axis=1) - cases.ncl_unseen

    @cached_property
    def proposal(self) -> Proposal:
        return Proposal([*self.setting.measures, *self.setting.candidates.purchases(self.choice)])

    @cached_property
    def excess(self) -> np.ndarray:
        """[case, row]: how far past its aim."""
        goal = self.setting.goal
        return np.maximum(
            self.row_levels - goal.aim[self.setting.cases.groups][:, goal.limits.limit], 0
        )

    @cached_property
    def violation_by_case(self) -> np.ndarray:
        goal, groups = self.setting.goal, self.setting.cases.groups
        return (np.maximum(self._by_case - goal.aim[groups], 0) * goal.violated[groups]).sum(axis=1)

    @cached_property
    def evaluation(self) -> Evaluation:
        """As far as the cases show."""
        violation = float(self.violation_by_case @ self.setting.cases.hours)
        cost, faults = self.cost_and_faults(self.peak_kvar, self._ncl_ratio, self.levels)
        return Evaluation(cost, self.levels, violation, faults, self.setting.hunts)

    def cost_and_faults(
        self, peak_kvar: np.ndarray, ncl_ratio: np.ndarray, levels: np.ndarray
    ) -> tuple[float, float]:
        candidates = self.setting.candidates
        kva, costs = candidates.bill(self.choice, peak_kvar)
        cost = float(costs.sum()) + sum(measure.cost for measure in self.setting.measures)
        shares = (
            candidates.terms.ncl_limit - ncl_ratio,
            kva / candidates.max_kva[sorted(self.choice)] - 1 - 1e-9,
            (cost - candidates.max_cost) / max(cost, 1e-9),
            (levels[:, self.setting.newly_rated] - candidates.terms.max_loading) / 100,
        )
        points = 100 * float(sum(np.maximum(share, 0).sum() for share in shares))
        return cost, points + self.setting.faults_of_new_regulators

    @cached_property
    def points(self) -> list[OperatingPoint]:
        """By case, at its first control state."""
        solver, found = self.setting.solver, []
        for k, state in enumerate(np.ascontiguousarray(self._states.T)):
            feeder = solver.feeder_at(k, state[: len(solver.feeder.nodes)], 0.0)
            found.append(OperatingPoint(feeder, solver.structure, state))
        return found

    def across_pu(self, nodes: np.ndarray, base_volts: np.ndarray) -> np.ndarray:
        """[case, pair]"""
        return np.abs(across(np.array([point.volts for point in self.points]), nodes)) / base_volts

    @cached_property
    def models(self) -> DeviceModels:
        """Their steps are the cases."""
        setting = self.setting
        return device_models(setting.feeder, setting.cases.series, self.layout, setting.operation)

    def among(self, cases: Cases) -> "Flows":
        """The same, where only the cases' weights or corrections differ."""
        return Flows(replace(self.setting, cases=cases), self.choice)
