"""Power flows for many samples of a series, step by step, with loads that the caller adds."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from es_dss.model.feeder import MonitoredVoltages
from es_dss.model.limits import Band
from es_dss.powerflow.batch import Solver
from es_dss.powerflow.instruments import NO_METERS
from es_dss.powerflow.kernel import samples
from es_dss.powerflow.kernel.lanes import WIDTH, aligned
from es_dss.powerflow.kernel.tables import Meters, VoltageTable
from es_dss.powerflow.time_series import StepBatch, TimeSeriesSolver

TOLERANCE_PU = 3e-7
# A droop with the steepest slope that is allowed takes some hundreds of rounds.
_MOST_ROUNDS = 2000


class Terminals(NamedTuple):
    """Where each added load stands, and the kW of its resistance at 1 p.u."""

    nodes: np.ndarray  # [load, 2]
    base_volts: np.ndarray
    element_kw: np.ndarray


class Watched(NamedTuple):
    """What is measured in each sample."""

    voltages: MonitoredVoltages
    band_pu: Band
    loading: bool = True


class SampleFlows:
    """Holds each sample's voltages, from which the next step starts.

    The caller writes each added load's `k`, `kvar` and `kw`, which are [sample, load]. It then
    takes `element_kw`·(k·v)² + `kw`, and `kvar`. Solving gives `v_pu`, in the same shape, and
    `figures` as [figure, sample], whose rows `kernel/samples.py` names.
    """

    def __init__(
        self, series_solver: TimeSeriesSolver, terminals: Terminals, watched: Watched, n: int
    ) -> None:
        structure = series_solver.structure
        if structure.row(structure.place[terminals.nodes]).max() > structure.n_staying:
            series_solver = series_solver.unreduced
        self._series_solver, self._watched, self._n = series_solver, watched, n
        self.port_nodes, first, port = np.unique(
            terminals.nodes, axis=0, return_index=True, return_inverse=True
        )
        self._port, self.port_base_volts = port.ravel(), terminals.base_volts[first]
        self._element_kw, self._steady_kw = terminals.element_kw, np.zeros(len(first))
        padded = n + -n % WIDTH
        self._drawn, self._v_pu = np.zeros((3, len(port), padded)), np.zeros((len(port), padded))
        self._figures = np.zeros((samples.N_FIGURES, padded))
        self.k, self.kvar, self.kw = (each[:, :n].T for each in self._drawn)
        self.figures = self._figures[:, :n]
        # Controls often go back and forth between a few positions.
        self._tables_of = functools.lru_cache(4)(self._tables)
        self._solver = self._solver_at(0)
        self._memory, self._step = _memory(self._solver, padded // WIDTH, len(first)), -1

    @property
    def v_pu(self) -> np.ndarray:
        view = self._v_pu[:, : self._n].T
        view.flags.writeable = False
        return view

    def _solver_at(self, step: int) -> Solver:
        return self._series_solver.solver(int(self._series_solver.series.position[step]))[0]

    def _tables(self, solver: Solver) -> tuple[VoltageTable, Meters]:
        pack, (voltages, band_pu, loading) = solver.instruments, self._watched
        gauges = pack.gauges(voltages.nodes[:0], voltages.base_volts[:0], loading)
        meters = Meters(
            pack.voltages(voltages), band_pu, NO_METERS.gauges, NO_METERS.losses, gauges
        )
        return pack.pairs(self.port_nodes, self.port_base_volts), meters

    def go_to(self, step: int, steady_kw: np.ndarray) -> None:
        """`steady_kw` is drawn besides by each of the first loads, in every sample."""
        self._steady_kw[:] = self._by_port(steady_kw)
        self._v_pu = self._v_pu.copy()  # the caller may have kept the last
        if step == self._step:
            return
        position = int(self._series_solver.series.position[step])
        batch = StepBatch(self._series_solver, position, np.array([step]))
        moved = batch.solver is not self._solver or self._step < 0
        self._step, self._solver, self._inputs = step, batch.solver, batch.inputs
        ports, self._meters = self._tables_of(batch.solver)
        self._added = samples.AddedLoads(
            ports, self._port, self._element_kw, self._steady_kw, *self._drawn
        )
        if moved:  # the voltages are counted from another base case
            self._memory.x[:] = self._memory.settled[:] = 0
            self._take(0, 0, NO_METERS)

    def solve(self, follow: Callable[[], None] | None = None, measured: bool = True) -> bool:
        """False if there is no agreement. `follow` sets the loads anew from `v_pu`.

        Unless it is `measured`, there are no new `figures` or `volts`.
        """
        settled, meters = self._memory.settled, self._meters if measured else NO_METERS
        settled[:] = False
        if follow is None:
            return self._take(0, _MOST_ROUNDS, meters) and bool(settled.all())
        for count in range(_MOST_ROUNDS):
            follow()
            if not self._take(count, count + 1, meters):
                break
            if settled.all():
                return True
        return False

    def _take(self, first: int, last: int, meters: Meters) -> bool:
        network = self._solver.factors, self._solver.loads, self._inputs, self._added, meters
        results = self._memory, self._v_pu, self._figures
        return bool(samples.take_rounds(*network, (first, last), TOLERANCE_PU, *results))

    def _by_port(self, by_load: np.ndarray) -> np.ndarray:
        return np.bincount(self._port[: len(by_load)], by_load, len(self.port_nodes))

    def volts(self, sample: int) -> np.ndarray:
        """By node."""
        rows, base_volts, start = self._solver.nodes
        re, im = self._memory.x[sample // WIDTH].reshape(-1, 2, WIDTH)[rows, :, sample % WIDTH].T
        return start + (re + 1j * im) * base_volts

    def port_kva(self, sample: int) -> np.ndarray:
        """All that is added at each port, as kW + j·kvar."""
        kw = self._element_kw * (self.k[sample] * self.v_pu[sample]) ** 2 + self.kw[sample]
        return self._by_port(kw) + self._steady_kw + 1j * self._by_port(self.kvar[sample])


def _memory(solver: Solver, n_blocks: int, n_ports: int) -> samples.Memory:
    def zeros(rows: int) -> np.ndarray:
        (room := aligned(rows))[:] = 0
        return room

    x_rows, w_rows = (2 * count + 2 for count in solver.rows)
    iterated = 2 * len(solver.factors.inverse)
    return samples.Memory(
        x=zeros(n_blocks * x_rows).reshape(n_blocks, -1),
        history=zeros(n_blocks * (samples.HISTORY_PARTS * iterated + 1)).reshape(n_blocks, -1),
        settled=np.zeros(n_blocks, dtype=bool),
        w=zeros(w_rows),
        before=zeros(iterated),
        pooled=zeros(3 * n_ports),
        no_slots=np.zeros(len(solver.site_v_pu) + 1, dtype=np.uint32),
        ones=np.ones(WIDTH),
    )
