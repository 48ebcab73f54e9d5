"""A design's exact flows at the steps that matter to it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from es_dss.assessment.runs import TimeSeriesStudy
from es_dss.model.design import Operation
from es_dss.model.feeder import Feeder, across
from es_dss.model.limits import Limits
from es_dss.planning.limits import Standing, stand
from es_dss.planning.offers import Choice, Offers
from es_dss.powerflow.instruments import loading_matrix
from es_dss.powerflow.measures import across_matrix
from es_dss.powerflow.time_series import TimeSeriesSolver
from es_dss.reading.responses import device_models, site_impedances_pu
from es_dss.remedies.layout import lay_out
from es_dss.remedies.spring import SiteLoads

# A step of a series, which stands for so many hours.
Case = tuple[TimeSeriesSolver, int, float]


class Ground:
    """What every search on one feeder shares."""

    def __init__(self, study: TimeSeriesStudy, offers: Offers, limits: Limits) -> None:
        self.study, self.offers, self.limits = study, offers, limits
        self.feeder, base = study.feeder, study.base.results
        self.voltages, network = base.voltages, study.series.network
        self.voltage_matrix = across_matrix(
            base.voltages.nodes, base.voltages.base_volts, network.n_nodes
        )
        self.rated_element = np.searchsorted(base.by_element.number, network.element[network.rated])
        self.series_solver = study.unreduced
        self._site_pu: dict[int, np.ndarray] = {}

    @cached_property
    def site_loads(self) -> SiteLoads:
        sites = self.feeder.site_arrays
        return SiteLoads.of(
            self.feeder.injectors, self.study.series.powers, sites.of_injector, sites.base_volts
        )

    @cached_property
    def site_z_pu(self) -> np.ndarray:
        return site_impedances_pu(self.feeder)

    @cached_property
    def kva_per_pu(self) -> np.ndarray:
        """By offer: roughly the size that would move its own voltage by 1 p.u."""
        offers = self.offers
        z = self.series_solver.structure.driving_points(self.study.series.network, offers.nodes)
        z_pu = (
            np.abs(z) * (self.feeder.node_base_volts[offers.nodes[:, 0]] / offers.base_volts) ** 2
        )
        return 1e-3 / np.maximum(offers.shares.power(2).T @ z_pu, 1e-12)

    def site_pu(self, step: int) -> np.ndarray:
        """Each site's voltage without a design."""
        if step not in self._site_pu:
            step_batch = next(self.study.base.series_solver.step_batches(np.array([step])))
            volts = step_batch.run(lay_out(self.feeder, []), Operation(), with_volts=True).volts[
                0, 0
            ]
            sites = self.feeder.site_arrays
            self._site_pu[step] = np.abs(across(volts, sites.nodes)) / sites.base_volts
        return self._site_pu[step]


@dataclass(frozen=True, eq=False)
class Point:
    """One case, solved."""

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


class Solved:
    """Raises ConvergenceError if the design has no solution in one of the cases."""

    def __init__(
        self, ground: Ground, operation: Operation, choice: Choice, cases: list[Case]
    ) -> None:
        self.ground, self.operation, self.choice = ground, operation, choice
        self.layout = layout = lay_out(ground.feeder, ground.offers.devices(choice))
        self.points: list[Point] = []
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
                            / ground.site_pu(step)[layout.sites]
                        )
                        ratios.append(np.where(loaded[:, k], ratio, 9.0))
        self.standing = self._stand(np.max(kvar, axis=0), np.min(ratios or [np.zeros(0)], axis=0))

    def _point(
        self, series_solver: TimeSeriesSolver, step: int, hours: float, volts: np.ndarray
    ) -> Point:
        network = series_solver.network(int(series_solver.series.position[step]))
        state = series_solver.series.state(step, network, volts, 0.0)
        amps = network.amps(volts)[network.rated]
        percent = 100 * amps / network.normal_amps[network.element[network.rated]]
        feeder, phasors_pu = (
            replace(self.ground.feeder, state=state),
            self.ground.voltage_matrix @ volts,
        )
        return Point(step, hours, feeder, series_solver, volts, phasors_pu, percent)

    def _stand(self, peak_kvar: np.ndarray, ncl_ratio: np.ndarray) -> Standing:
        """As far as these cases show."""
        ground, (low, high) = self.ground, self.ground.limits.band_pu
        pu_hours, loading = 0.0, np.zeros(len(ground.limits.loading_percent))
        for point in self.points:
            v_pu = np.abs(point.phasors_pu)
            pu_hours += point.hours * float(
                np.maximum(np.maximum(low - v_pu, v_pu - high), 0).sum()
            )
            np.maximum.at(loading, ground.rated_element, np.abs(point.percent))
        return stand(
            ground.offers, ground.limits, self.choice, pu_hours, loading, ncl_ratio, peak_kvar
        )

    @cached_property
    def models(self) -> Any:
        return device_models(
            self.ground.feeder, self.ground.study.series, self.layout, self.operation
        )
