"""What every search on one feeder shares: its steps, the candidates and the limits."""

from functools import cached_property

import numpy as np

from es_dss.assessment.runs import TimeSeriesStudy
from es_dss.model.design import Operation
from es_dss.model.feeder import across
from es_dss.model.graph import bus_tree
from es_dss.model.limits import Limits
from es_dss.planning.candidates import Candidates
from es_dss.powerflow.measures import across_matrix
from es_dss.reading.responses import site_impedances_pu
from es_dss.remedies.layout import lay_out
from es_dss.remedies.spring import SiteLoads

# Of the rating of its supply, which carries the load too.
_THERMAL_ROOM = 0.7


class PlanningProblem:
    """The data of the program that docs/planning.md writes down."""

    def __init__(
        self,
        study: TimeSeriesStudy,
        candidates: Candidates,
        limits: Limits,
        voltage_hours_outside: float,
        mendable: np.ndarray | None = None,
    ) -> None:
        """`mendable` marks the elements whose overload counts as a low voltage does."""
        self.study, self.candidates, self.limits = study, candidates, limits
        self.feeder, self.series_solver, network = (
            study.feeder,
            study.unreduced,
            study.series.network,
        )
        self.voltages = voltages = self.feeder.voltages.take(study.monitored)
        self.voltage_matrix = across_matrix(voltages.nodes, voltages.base_volts, network.n_nodes)
        self.rated_element = np.unique(network.element[network.rated], return_inverse=True)[1]
        self.voltage_hours_outside = voltage_hours_outside
        self.mendable = (
            np.zeros(len(limits.loading_percent), bool) if mendable is None else mendable
        )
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

    @cached_property
    def thermal_kva(self) -> np.ndarray:
        """By candidate: the most by which it may grow in one round, for its supply's rating.

        Without it a program tries a vast device behind one service after another.
        """
        feeder, network = self.feeder, self.study.series.network
        buses, rated = bus_tree(network, feeder.node_bus, len(feeder.buses.names)), network.rated
        volts = np.append(feeder.node_base_volts, 0)[network.node[rated]]
        share = self.limits.loading_percent[self.rated_element] / 100
        by_element = np.zeros(len(network.names))
        np.maximum.at(by_element, network.element[rated], share * network.rated_amps[rated] * volts)
        bus = np.append(feeder.node_bus, -1)[network.node]
        # An element feeds each of its buses whose parent is also one of them.
        own = set(zip(network.element.tolist(), bus.tolist(), strict=True))
        fed = [(k, b) for k, b in own if b >= 0 <= buses.parent[b] and (k, buses.parent[b]) in own]
        va = np.zeros(len(buses.parent))
        for k, b in fed:
            va[b] += by_element[k] or np.inf
        va[(va == 0) | buses.in_loop] = np.inf
        for b in buses.order:
            if (parent := buses.parent[b]) >= 0 and not buses.in_loop[b]:
                va[b] = min(va[b], va[parent])
        candidates, nodes = self.candidates, self.candidates.nodes[self.candidates.place, 0]
        phases = np.diff(candidates.shares.indptr)
        return _THERMAL_ROOM * phases * va[feeder.node_bus[nodes]] / 1000

    def site_pu(self, step: int) -> np.ndarray:
        """Each site's voltage without a design."""
        if step not in self._site_pu:
            step_batch = next(self.series_solver.step_batches(np.array([step])))
            volts = step_batch.run(lay_out(self.feeder, []), Operation(), with_volts=True).volts[
                0, 0
            ]
            sites = self.feeder.site_arrays
            self._site_pu[step] = np.abs(across(volts, sites.nodes)) / sites.base_volts
        return self._site_pu[step]
