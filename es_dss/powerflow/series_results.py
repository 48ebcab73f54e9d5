"""A run through a series, reduced as it comes: by step, by voltage, by element and by device."""

import weakref

import numpy as np

from es_dss.inputs.layout import lay_out
from es_dss.model.design import Layout, Operation
from es_dss.model.feeder import Feeder
from es_dss.model.series import Series
from es_dss.powerflow.batch import Batch
from es_dss.powerflow.instruments import NO_METERS
from es_dss.powerflow.kernel.meters import LOSSES
from es_dss.powerflow.measures import BAND_PU
from es_dss.powerflow.time_series import StepBatch, TimeSeriesSolver
from es_dss.system.console import Progress

# A device that draws less than this is idle, or in the noise of the iteration.
_IDLE_KVAR = 1e-6


class Peaks:
    """The largest value of each of some rows, and the step at which it comes."""

    def __init__(self, n_rows: int) -> None:
        self.value, self.step = np.full(n_rows, -np.inf), np.zeros(n_rows, dtype=np.int64)

    def add(self, values: np.ndarray, steps: np.ndarray, sign: int = 1) -> None:
        """With a `sign` of −1, of the values' negatives."""
        at = values.argmax(axis=1) if sign > 0 else values.argmin(axis=1)
        peak = sign * values[np.arange(len(values)), at]
        higher = peak > self.value
        self.value[higher], self.step[higher] = peak[higher], steps[at[higher]]


class TimeSeriesResults:
    """`outside` has a bit for each step and monitored voltage. Elements are `elements`."""

    def __init__(
        self,
        series_solver: TimeSeriesSolver,
        layout: Layout,
        operation: Operation,
        monitored: np.ndarray,
        band_pu: tuple[float, float],
        base_site_pu: np.ndarray | None = None,
        progress: Progress | None = None,
    ) -> None:
        """`base_site_pu` is each spring's voltage without the design, as [spring, step]."""
        series, network = series_solver.series, series_solver.series.network
        self.layout, self.operation, self.band_pu = layout, operation, band_pu
        self.voltages, self.durations_h = (
            series_solver.feeder.voltages.take(monitored),
            series.durations_h,
        )
        self.elements, self._first_conductor = np.unique(
            network.element[network.rated], return_index=True
        )
        n, n_voltages, m = series.n_steps, len(self.voltages.names), len(layout.design)
        self.lowest_pu, self.highest_pu, self.deviation_pu, self.excess_pu = np.zeros((4, n))
        self.losses_kw, self.loading_percent, self.total_kvar = np.zeros((3, n))
        self.n_outside = np.zeros(n, dtype=np.int64)
        self.outside = np.zeros((n, -(-n_voltages // 8)), dtype=np.uint8)
        self.depth, self.height, self.hours_outside = (
            Peaks(n_voltages),
            Peaks(n_voltages),
            np.zeros(n_voltages),
        )
        self.loading, self.hours_over = Peaks(len(self.elements)), np.zeros(len(self.elements))
        self.capacitive_kvar, self.inductive_kvar = Peaks(m), Peaks(m)
        self.hours_capacitive, self.hours_inductive, self.kvarh = np.zeros((3, m))
        self.ncl_shortfall = Peaks(len(layout.sites))  # the negative of the NCL's voltage ratio
        self.ncl_kwh_forgone = np.zeros(len(layout.sites))

        solver, done = None, 0
        for step_batch in series_solver.step_batches():
            if step_batch.solver is not solver:
                solver, pack = step_batch.solver, step_batch.solver.instruments
                gauges = pack.gauges(self.voltages.nodes, self.voltages.base_volts, loading=True)
                meters = NO_METERS._replace(losses=pack.losses(), gauges=gauges)
            batch, steps = step_batch.run(layout, operation, meters=meters), step_batch.steps
            self.losses_kw[steps] = batch.measures[LOSSES, 0]
            self._add_voltages(batch.gauged[:n_voltages, 0], steps)
            self._add_loading(batch.gauged[n_voltages:, 0], steps)
            if m:
                self._add_devices(batch, step_batch, base_site_pu)
            if progress:
                progress(done := done + len(steps), n)

    @property
    def pu_hours(self) -> float:
        """How far outside the band, summed over the voltages and the time."""
        return float(self.excess_pu @ self.durations_h)

    @property
    def peak_kvar(self) -> np.ndarray:
        return np.maximum(self.capacitive_kvar.value, self.inductive_kvar.value)

    def _add_voltages(self, v_pu: np.ndarray, steps: np.ndarray) -> None:
        low, high = self.band_pu
        self.lowest_pu[steps], self.highest_pu[steps] = v_pu.min(axis=0), v_pu.max(axis=0)
        self.deviation_pu[steps] = np.abs(1 - v_pu).mean(axis=0)
        self.depth.add(v_pu, steps, -1)
        self.height.add(v_pu, steps)
        bad = (self.lowest_pu[steps] < low) | (self.highest_pu[steps] > high)
        v_pu, steps = v_pu[:, bad], steps[bad]
        excess = np.maximum(np.maximum(low - v_pu, v_pu - high), 0)
        outside = excess > 0
        self.excess_pu[steps], self.n_outside[steps] = excess.sum(axis=0), outside.sum(axis=0)
        self.hours_outside += outside @ self.durations_h[steps]
        self.outside[steps] = np.packbits(outside, axis=0).T

    def _add_loading(self, percent: np.ndarray, steps: np.ndarray) -> None:
        if len(self.elements):
            # Most elements have one phase; the others are taken phase by phase.
            first = self._first_conductor
            count, most = np.diff(first, append=len(percent)), percent[first]
            for phase in range(1, count.max()):
                more = np.flatnonzero(count > phase)
                most[more] = np.maximum(most[more], percent[first[more] + phase])
            self.loading.add(most, steps)
            self.loading_percent[steps] = most.max(axis=0)
            ever = np.flatnonzero(self.loading.value > 100)
            self.hours_over[ever] += (most[ever] > 100) @ self.durations_h[steps]

    def _add_devices(
        self, batch: Batch, step_batch: StepBatch, base_site_pu: np.ndarray | None
    ) -> None:
        layout, steps, n = self.layout, step_batch.steps, len(self.layout.sites)
        hours, kvar = self.durations_h[steps], layout.by_device(batch.kvar[0])
        self.total_kvar[steps] = np.abs(batch.kvar[0]).sum(axis=0)
        self.capacitive_kvar.add(kvar, steps, -1)
        self.inductive_kvar.add(kvar, steps)
        self.hours_capacitive += (kvar < -_IDLE_KVAR) @ hours
        self.hours_inductive += (kvar > _IDLE_KVAR) @ hours
        self.kvarh += layout.by_device(np.abs(batch.kvar[0])) @ hours
        if n and base_site_pu is not None:
            ncl_kw = layout.sizes[0, :n, None] * step_batch.site_watts(layout) / 1000
            with np.errstate(all="ignore"):  # a site without load has no NCL to starve
                ratio = np.where(ncl_kw > 0, batch.ncl_pu[0, :n] / base_site_pu[:, steps], 9.0)
            self.ncl_shortfall.add(ratio, steps, -1)
            if self.operation.ncl_model != "thermostat":
                self.ncl_kwh_forgone += (ncl_kw * batch.ves[0, :n] ** 2) @ hours


def ever_set(bits: np.ndarray, names: list[str]) -> list[str]:
    """The voltages whose bit is set at any step. `bits` are as `TimeSeriesResults.outside`."""
    return [names[k] for k in np.flatnonzero(np.unpackbits(np.bitwise_or.reduce(bits)))]


def base_pu(
    series_solver: TimeSeriesSolver, nodes: np.ndarray, base_volts: np.ndarray
) -> np.ndarray:
    """[pair, step]: the voltage across some pairs of nodes, without a design."""
    v_pu, nothing = (
        np.zeros((len(nodes), series_solver.series.n_steps)),
        lay_out(series_solver.feeder, []),
    )
    for step_batch in series_solver.step_batches() if len(nodes) else ():
        meters = NO_METERS._replace(gauges=step_batch.solver.instruments.gauges(nodes, base_volts))
        v_pu[:, step_batch.steps] = step_batch.run(nothing, Operation(), meters=meters).gauged[:, 0]
    return v_pu


_known: weakref.WeakKeyDictionary[Series, dict[object, TimeSeriesResults]] = (
    weakref.WeakKeyDictionary()
)


def base_results(
    feeder: Feeder,
    series: Series,
    monitored: np.ndarray,
    band_pu: tuple[float, float] = BAND_PU,
    progress: Progress | None = None,
) -> TimeSeriesResults:
    """Without a design. The last is kept, for the next design through the same series."""
    if (key := (monitored.tobytes(), band_pu)) not in _known.get(series, {}):
        series_solver, nothing = TimeSeriesSolver(feeder, series), lay_out(feeder, [])
        _known[series] = {
            key: TimeSeriesResults(
                series_solver, nothing, Operation(), monitored, band_pu, None, progress
            )
        }
    return _known[series][key]
