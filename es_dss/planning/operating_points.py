"""A design's exact flows at its critical steps."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from es_dss.model.design import Operation
from es_dss.model.feeder import Feeder
from es_dss.model.limits import outside_pu
from es_dss.planning.candidates import Choice
from es_dss.planning.evaluation import Evaluation, evaluate
from es_dss.planning.problem import PlanningProblem
from es_dss.powerflow.instruments import loading_matrix
from es_dss.powerflow.time_series import TimeSeriesSolver
from es_dss.reading.responses import device_models
from es_dss.remedies.layout import lay_out

# A step of a series, which stands for so many hours.
Case = tuple[TimeSeriesSolver, int, float]


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """The power flow of one case."""

    step: int
    hours: float
    feeder: Feeder  # at that step
    series_solver: TimeSeriesSolver
    volts: np.ndarray
    phasors_pu: np.ndarray  # of the monitored voltages
    percent: np.ndarray  # the rated conductors' currents, as phasors

    @cached_property
    def loading_matrix(self) -> Any:
        return loading_matrix(self.feeder.state.network)[0]


class OperatingPoints:
    """A design solved in each of some cases. Raises ConvergenceError if one has no solution."""

    def __init__(
        self, problem: PlanningProblem, operation: Operation, choice: Choice, cases: list[Case]
    ) -> None:
        self.problem, self.operation, self.choice = problem, operation, choice
        self.layout = layout = lay_out(problem.feeder, problem.candidates.devices(choice))
        self.points: list[OperatingPoint] = []
        kvar, ratios = [], []
        for series_solver in dict.fromkeys(case[0] for case in cases):
            hours = {step: h for own, step, h in cases if own is series_solver}
            for step_batch in series_solver.step_batches(np.array(list(hours))):
                batch = step_batch.run(layout, operation, with_volts=True)
                kvar.append(np.abs(layout.by_device(batch.kvar[0])).max(axis=1))
                loaded = step_batch.site_watts(layout) > 0
                for k, step in enumerate(step_batch.steps.tolist()):
                    self.points.append(
                        self._point(series_solver, step, hours[step], batch.volts[0, k])
                    )
                    if len(layout.sites):
                        ratio = (
                            batch.ncl_pu[0, : len(layout.sites), k]
                            / problem.site_pu(step)[layout.sites]
                        )
                        ratios.append(np.where(loaded[:, k], ratio, np.inf))
        self.evaluation = self._evaluate(
            np.max(kvar, axis=0), np.min(ratios or [np.zeros(0)], axis=0)
        )

    def _point(
        self, series_solver: TimeSeriesSolver, step: int, hours: float, volts: np.ndarray
    ) -> OperatingPoint:
        network = series_solver.network(int(series_solver.series.position[step]))
        state = series_solver.series.state(step, network, volts, 0.0)
        amps = network.amps(volts)[network.rated]
        percent = 100 * amps / network.rated_amps[network.rated]
        feeder, phasors_pu = (
            replace(self.problem.feeder, state=state),
            self.problem.voltage_matrix @ volts,
        )
        return OperatingPoint(step, hours, feeder, series_solver, volts, phasors_pu, percent)

    def _evaluate(self, peak_kvar: np.ndarray, ncl_ratio: np.ndarray) -> Evaluation:
        """As far as these cases show."""
        problem = self.problem
        pu_hours, loading = 0.0, np.zeros(len(problem.limits.loading_percent))
        for point in self.points:
            excess_pu = outside_pu(np.abs(point.phasors_pu), problem.limits.band_pu)
            pu_hours += point.hours * float(excess_pu.sum())
            np.maximum.at(loading, problem.rated_element, np.abs(point.percent))
        limits, mendable = problem.limits.loading_percent, problem.mendable
        pu_hours += float(np.maximum(loading - limits, 0)[mendable].sum()) / 100
        self.loading_percent, loading = loading, np.where(mendable, 0, loading)
        return evaluate(
            problem.candidates, problem.limits, self.choice, pu_hours, loading, ncl_ratio, peak_kvar
        )

    @cached_property
    def models(self) -> Any:
        return device_models(
            self.problem.feeder, self.problem.study.series, self.layout, self.operation
        )
