"""What every search on one feeder shares: its steps, the candidates and the limits."""

from functools import cached_property

import numpy as np

from es_dss.assessment.runs import TimeSeriesStudy
from es_dss.model.design import Operation
from es_dss.model.feeder import across
from es_dss.model.limits import Limits
from es_dss.planning.candidates import Candidates
from es_dss.powerflow.measures import across_matrix
from es_dss.reading.responses import site_impedances_pu
from es_dss.remedies.layout import lay_out
from es_dss.remedies.spring import SiteLoads


class PlanningProblem:
    """The data of the program that docs/planning.md writes down."""

    def __init__(self, study: TimeSeriesStudy, candidates: Candidates, limits: Limits) -> None:
        self.study, self.candidates, self.limits = study, candidates, limits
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
        """By candidate: roughly the size that would move its own voltage by 1 p.u."""
        candidates = self.candidates
        z = self.series_solver.structure.driving_points(self.study.series.network, candidates.nodes)
        z_pu = (
            np.abs(z)
            * (self.feeder.node_base_volts[candidates.nodes[:, 0]] / candidates.base_volts) ** 2
        )
        return 1e-3 / np.maximum(candidates.shares.power(2).T @ z_pu, 1e-12)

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
