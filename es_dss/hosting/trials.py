"""Exact flows with new kW at many places, and the share of the headroom that each uses."""

import functools
from typing import Any, NamedTuple

import numpy as np

from es_dss.assessment.runs import TimeSeriesRun
from es_dss.hosting.places import Places
from es_dss.hosting.settings import CHANGE, HIGH, LOADING, NO_SOLUTION, HostingSettings
from es_dss.model.elements import Network
from es_dss.model.feeder import across
from es_dss.model.jumps import NEAR_A_JUMP, Jumps
from es_dss.powerflow.batch import NO_TRIAL, Batch, Solver
from es_dss.powerflow.flow import Flow, flow_of
from es_dss.powerflow.kernel.lanes import WIDTH
from es_dss.powerflow.kernel.tables import Trial
from es_dss.powerflow.time_series import StepBatch

# The sweep's last step. The error is a tenth of that, and the least headroom is 1e-3 p.u.
_TOLERANCE_PU = 1e-6
# Near a jump in a load's power, that error would decide on which side of it a trial ends.
_TOLERANCE_AT_A_JUMP_PU = 1e-8
# A first trial moves its own voltage by about this much, which is within any headroom.
_PROBE_PU = 5e-4


class Cause(NamedTuple):
    """What limits some places, as arrays."""

    limit: np.ndarray  # in LIMITS
    where: np.ndarray  # a monitored voltage's number, or an element's; −1 for neither
    already: np.ndarray  # that limit is violated or reached without the new kW


class Trials:
    """One state of the feeder through a period: without a design, or with one."""

    def __init__(
        self, run: TimeSeriesRun, places: Places, settings: HostingSettings, shape: np.ndarray
    ) -> None:
        """`shape` multiplies the new kW at each step."""
        self.feeder, self.series = run.series_solver.feeder, run.series_solver.series
        self.series_solver = run.series_solver.unreduced
        self.results, self.voltages = run.results, run.results.voltages
        self.layout, self.operation = run.results.layout, run.results.operation
        self.settings, self.shape, self.shares = settings, shape, places.shares(self.feeder)
        network = self.series.network
        self.element = network.element[network.rated]  # by rated conductor
        _, self._first, self._count = np.unique(self.element, return_index=True, return_counts=True)
        self.tables = functools.lru_cache(2)(self._tables)
        self._jumps = Jumps.of(self.feeder.injectors, self.feeder.live)

    def from_a_jump(self, volts: np.ndarray) -> np.ndarray:
        """[Vminpu or Vmaxpu, step], as a share. `volts` are [step, node]."""
        return self._jumps.distance(np.abs(across(volts, self._jumps.nodes)))

    @functools.cached_property
    def probe_kw(self) -> np.ndarray:
        """By place: so little that the flow gives the sensitivities."""
        pairs = self.feeder.voltages.nodes
        z_pu = np.abs(self.series_solver.structure.driving_points(self.series.network, pairs))
        return _PROBE_PU / 1000 / np.maximum(self.shares @ z_pu, 1e-14)

    def percent(self, network: Network, volts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each rated conductor's loading as a phasor, and its limit. `volts` are [node, ...]."""
        percent = (network.amps(volts)[network.rated].T * 100 / network.rated_amps[network.rated]).T
        peak = np.maximum.reduceat(np.abs(percent), self._first) if len(percent) else percent.real
        return percent, self.settings.most_percent(np.repeat(peak, self._count, axis=0))

    def _tables(self, solver: Solver) -> Trial:
        structure, pairs = solver.structure, self.feeder.voltages.nodes[self.shares.indices]
        u = across(solver.volts, pairs) / structure.base_volts[pairs[:, 0]]
        return NO_TRIAL._replace(
            start=self.shares.indptr.astype(np.int64),
            rows=np.ascontiguousarray(structure.row(structure.place[pairs])),
            values=np.column_stack([u.real, u.imag, self.shares.data]),
            gauges=solver.instruments.gauges(self.voltages.nodes, self.voltages.base_volts, True),
            n_voltages=len(self.voltages.names),
        )


class StepTrials:
    """The same at one step, whose flow without the new kW sets the headroom."""

    def __init__(self, trials: Trials, step: int) -> None:
        self._trials, self.step, settings = trials, step, trials.settings
        self._position = int(trials.series.position[step])
        alone = self._batch(1).run(trials.layout, trials.operation, with_volts=True)
        self.volts = alone.volts[0, 0]
        near = trials.from_a_jump(self.volts[None]).min() < NEAR_A_JUMP
        self._tolerance_pu = _TOLERANCE_AT_A_JUMP_PU if near else _TOLERANCE_PU
        self._v_pu = np.abs(trials.voltages.phasors_pu(self.volts))
        self._band_room_pu = settings.band_room_pu(self._v_pu)
        percent, self._most_percent = trials.percent(
            trials.series_solver.network(self._position), self.volts
        )
        per_headroom = 1 / np.minimum(self._band_room_pu, settings.max_change)
        slack = self._most_percent**2 - np.abs(percent) ** 2
        self._limits = np.ascontiguousarray(
            np.hstack([[self._v_pu, *per_headroom], [percent.real, percent.imag, slack]]).T
        )

    def used(self, places: np.ndarray, kw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The largest share of any limit's headroom, and a code for `cause`."""
        batch, trial = self._run(places, kw, tolerance_pu=self._tolerance_pu)
        (share, code), solved = trial.used[:, : len(places)], batch.converged[0]
        return np.where(solved, share, np.inf), np.where(solved, code, -1).astype(np.int64)

    def cause(self, code: np.ndarray) -> Cause:
        trials, n = self._trials, len(self._v_pu)
        gauge, down = np.divmod(code, 2)
        voltage, conductor = gauge.clip(0, n - 1), (gauge - n).clip(0)
        in_band = self._band_room_pu[down, voltage] <= trials.settings.max_change
        limit = np.select(
            [code < 0, gauge >= n, in_band], [NO_SOLUTION, LOADING, HIGH + down], CHANGE
        )
        low, high = trials.settings.band_pu
        outside = np.where(down, self._v_pu[voltage] < low, self._v_pu[voltage] > high)
        over = np.append(self._most_percent, 0)[conductor] > trials.settings.max_loading
        element = np.append(trials.element, -1)[conductor]
        where = np.select([code < 0, gauge >= n], [-1, element], voltage)
        return Cause(limit, where, np.where(limit == LOADING, over, (limit < CHANGE) & outside))

    def flows(self, places: np.ndarray, kw: np.ndarray) -> list[Flow | None]:
        """None where there is no solution."""
        trials, batch = self._trials, self._run(places, kw, with_volts=True)[0]
        tolerance = trials.series.opendss_tolerance
        feeder = trials.series_solver.feeder_at(self.step, self.volts, tolerance)
        return [
            flow_of(feeder, trials.layout, trials.operation, batch, k) if solved else None
            for k, solved in enumerate(batch.converged[0])
        ]

    def _batch(self, n: int) -> StepBatch:
        return StepBatch(self._trials.series_solver, self._position, np.full(n, self.step))

    def _run(self, places: np.ndarray, kw: np.ndarray, **more: Any) -> tuple[Batch, Trial]:
        trials, step_batch, padding = self._trials, self._batch(len(places)), -len(places) % WIDTH
        watts = kw * trials.settings.watts_per_kw * trials.shape[self.step]
        trial = trials.tables(step_batch.solver)._replace(
            place=np.pad(places.astype(np.int64), (0, padding), "edge"),
            watts=np.pad(watts, (0, padding), "edge"),
            limits=self._limits,
            used=np.zeros((2, len(places) + padding)),
        )
        return step_batch.attempt(trials.layout, trials.operation, trial=trial, **more), trial
