"""Power flows for many samples of a series, step by step, with loads that the caller adds."""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from es_dss.model.feeder import MonitoredVoltages
from es_dss.model.limits import Band
from es_dss.powerflow.batch import Solver
from es_dss.powerflow.instruments import NO_METERS
from es_dss.powerflow.kernel import added, anderson, samples
from es_dss.powerflow.kernel.formulas import Formulas, no_formulas
from es_dss.powerflow.kernel.lanes import WIDTH, aligned
from es_dss.powerflow.kernel.tables import Meters, VoltageTable
from es_dss.powerflow.time_series import TimeSeriesSolver

TOLERANCE_PU = 3e-7
_NO_FORMULAS = no_formulas()


class Terminals(NamedTuple):
    """Where each added load stands, and the kW of its resistance at 1 p.u."""

    nodes: np.ndarray  # [load, 2]
    base_volts: np.ndarray
    element_kw: np.ndarray


class Watched(NamedTuple):
    """What is measured in each sample. `probes` are pairs of nodes, and their base volts."""

    voltages: MonitoredVoltages
    band_pu: Band
    probes: tuple[np.ndarray, np.ndarray] = np.zeros((0, 2), int), np.zeros(0)


class Laws(NamedTuple):
    """The converters on the added loads, in some designs that each have as many samples."""

    settings: np.ndarray  # [design, load, setting], whose last axis `kernel/added.py` names
    droop: np.ndarray  # [design, 2]: the springs' slope and dead band
    reference_pu: float
    callers: np.ndarray  # [design, one of the first loads]: it follows a law of the caller's


class SampleFlows:
    """Holds each sample's voltages, from which the next step starts.

    Arrays are [sample, load]. The caller writes `heat`, the share of its power that each element
    is asked for; and for a law of its own, any `kvar` and `kw` that are drawn besides. Solving
    gives `v_pu`, `element_kw` and `series_pu`, and `figures` as [figure, sample], whose rows
    `kernel/samples.py` names.
    """

    def __init__(
        self,
        series_solver: TimeSeriesSolver,
        terminals: Terminals,
        watched: Watched,
        laws: Laws,
        n: int,
        tolerance_pu: float | None = None,
    ) -> None:
        self._series_solver = series_solver.drawing_at(terminals.nodes)
        self.call: Callable[..., Any] = operator.call  # makes the compiled calls
        self._tolerance_pu = tolerance_pu or TOLERANCE_PU
        self.port_nodes, first, port = np.unique(
            terminals.nodes, axis=0, return_index=True, return_inverse=True
        )
        self._port, self.port_base_volts = port.ravel(), terminals.base_volts[first]
        self._element_kw, self._steady_kw = terminals.element_kw, np.zeros(len(first))
        self._converters, padded = _converters(laws, n), n + -n % WIDTH
        calls = bool(laws.callers.any())
        self._given = _zeros(added.N_GIVEN if calls else 1, len(port), padded)
        self._found = _zeros(added.N_FOUND, len(port), padded)
        self._figures = _zeros(samples.N_FIGURES + len(watched.probes[0]), padded)
        by_sample = self._given[:, :, :n].transpose(0, 2, 1)
        besides = by_sample[1:] if calls else np.zeros((2, 1, len(port)))
        self.heat, self.kvar, self.kw = by_sample[added.HEAT], besides[0], besides[1]
        self.v_pu, self.element_kw, self._converter_kvar, self.series_pu = (
            each[:, :n].T for each in self._found
        )
        self.figures, self.v_pu.flags.writeable = self._figures[:, :n], False
        # Controls often go back and forth between a few positions. A cached method would keep
        # these arrays until Python next looks for cycles.
        ports = self.port_nodes, self.port_base_volts
        self._tables_of = functools.lru_cache(4)(functools.partial(_tables, watched, ports))
        self._solver, self._step = self._solver_at(0), -1
        self._memory = _memory(self._solver, self._converters, len(first), calls)

    @property
    def failed(self) -> np.ndarray:
        """By sample: whether some step has had no solution, after which its figures are void."""
        return self.figures[samples.FAILED] > 0

    @property
    def unsettled(self) -> np.ndarray:
        """Those of the `failed` whose voltages neither settled nor ran away."""
        return self.figures[samples.FAILED] == samples.UNSETTLED

    @property
    def padded_shape(self) -> tuple[int, ...]:
        """[load, sample], in whole blocks."""
        return self._given.shape[1:]

    @property
    def probed_pu(self) -> np.ndarray:
        """[probe, sample]"""
        return self.figures[samples.N_FIGURES :]

    @property
    def drawn_kvar(self) -> np.ndarray:
        return self.kvar + self._converter_kvar

    def _solver_at(self, step: int) -> Solver:
        return self._series_solver.solver(int(self._series_solver.series.position[step]))[0]

    def go_to(self, step: int, steady_kw: np.ndarray) -> None:
        """`steady_kw` is drawn besides by each of the first loads, in every sample."""
        self._steady_kw[:] = self._by_port(steady_kw)
        if step == self._step:
            return
        solver, self._inputs = self._series_solver.step_inputs(step)
        moved = solver is not self._solver or self._step < 0
        self._step, self._solver = step, solver
        ports, self._meters, self._probes = self._tables_of(solver)
        self._added = added.AddedLoads(
            ports, self._port, self._element_kw, self._steady_kw, self._given
        )
        if moved:  # the voltages are counted from another base case
            self._memory.x[:] = 0
            self._found[added.V_PU] = self._base_pu(ports)[self._port, None]

    @staticmethod
    def _base_pu(ports: VoltageTable) -> np.ndarray:
        re, im, scale = ports.values.T
        return scale * np.hypot(re, im)

    def solve(self, measured: bool = True, own: Formulas = _NO_FORMULAS) -> None:
        """Unless it is `measured`, there are no new `figures` or `volts`."""
        self.call(samples.take_rounds, *self._arguments(own, measured, (0, samples.MOST_ROUNDS)))

    def solve_following(self, follow: Callable[[], None], measured: bool = True) -> None:
        """In each round, `follow` sets the caller's loads anew from `v_pu`."""
        for count in range(samples.MOST_ROUNDS):
            follow()
            samples.take_rounds(*self._arguments(_NO_FORMULAS, measured, (count, count + 1)))
            if self._memory.settled.all():
                break

    def _arguments(self, own: Formulas, measured: bool, rounds: tuple[int, int]) -> tuple:
        network = self._solver.factors, self._solver.loads, self._inputs
        loads, results = (self._added, self._converters), (self._memory, self._found, self._figures)
        meters = self._meters if measured else NO_METERS, self._probes
        return *network, *loads, own, *meters, rounds, self._tolerance_pu, *results

    def _by_port(self, by_load: np.ndarray) -> np.ndarray:
        return np.bincount(self._port[: len(by_load)], by_load, len(self.port_nodes))

    def volts(self, sample: int) -> np.ndarray:
        """By node."""
        rows, base_volts, start = self._solver.nodes
        re, im = self._memory.x[sample // WIDTH].reshape(-1, 2, WIDTH)[rows, :, sample % WIDTH].T
        return start + (re + 1j * im) * base_volts

    def port_kva(self, sample: int) -> np.ndarray:
        """All that is added at each port, as kW + j·kvar."""
        kw, kvar = (each[sample % len(each)] for each in (self.kw, self.kvar))
        kw, kvar = kw + self.element_kw[sample], kvar + self._converter_kvar[sample]
        return self._by_port(kw) + self._steady_kw + 1j * self._by_port(kvar)


def _tables(
    watched: Watched, ports: tuple[np.ndarray, np.ndarray], solver: Solver
) -> tuple[VoltageTable, Meters, VoltageTable]:
    pack, (voltages, band_pu, probes) = solver.instruments, watched
    gauges = pack.gauges(voltages.nodes[:0], voltages.base_volts[:0], loading=True)
    meters = Meters(pack.voltages(voltages), band_pu, NO_METERS.gauges, NO_METERS.losses, gauges)
    return pack.pairs(*ports), meters, pack.pairs(*probes)


def _zeros(*shape: int) -> np.ndarray:
    """The last axis holds whole blocks."""
    (room := aligned(math.prod(shape) // WIDTH))[:] = 0
    return room.reshape(shape)


def _converters(laws: Laws, n: int) -> added.Converters:
    settings = laws.settings.copy()
    settings[..., added.FOLLOWS] = settings.any(axis=2)
    settings[:, : laws.callers.shape[1], added.FOLLOWS][laws.callers] = 1
    design = (np.arange(n + -n % WIDTH).clip(max=n - 1) * len(settings) // n).reshape(-1, WIDTH)
    block, load = np.nonzero((settings[..., added.FOLLOWS] > 0)[design].any(axis=1))
    by_lane = _zeros(len(block), added.N_SETTINGS, WIDTH)
    by_lane[:] = settings[design[block], load[:, None]].transpose(0, 2, 1)
    return added.Converters(
        np.searchsorted(block, np.arange(len(design) + 1)),
        np.ascontiguousarray(load),
        np.abs(by_lane).max(axis=2) > 0,
        by_lane.ravel(),
        laws.droop[design].transpose(0, 2, 1).ravel(),
        float(laws.reference_pu),
    )


def _memory(
    solver: Solver, converters: added.Converters, n_ports: int, returns_each_round: bool
) -> samples.Memory:
    def zeros(rows: int, *blocks: int) -> np.ndarray:
        return _zeros(*blocks, rows * WIDTH)

    x_rows, w_rows = (2 * count + 2 for count in solver.rows)
    n_blocks, n_laws = len(converters.start) - 1, int(np.diff(converters.start).max())
    return samples.Memory(
        x=zeros(x_rows, n_blocks),
        history=zeros(anderson.ROWS * n_laws + 1, n_blocks if returns_each_round else 1),
        progress=zeros(samples.PROGRESS_ROWS, n_blocks),
        settled=np.zeros(n_blocks, dtype=bool),
        w=zeros(w_rows),
        before=zeros(2 * len(solver.factors.inverse)),
        plain=zeros(added.POOLED_ROWS * n_ports),
        pooled=zeros(added.POOLED_ROWS * n_ports),
        no_slots=np.zeros(len(solver.site_v_pu) + 1, dtype=np.uint32),
        ones=np.ones(WIDTH),
    )
