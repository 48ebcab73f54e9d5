"""The results of a time series, reduced as they come: by step, voltage, element and device."""

import weakref

import numpy as np

from es_dss.model.customers import customers_of
from es_dss.model.design import Operation
from es_dss.model.elements import Network
from es_dss.model.feeder import Feeder
from es_dss.model.limits import BAND_PU, Band, below_and_above_pu, outside_pu
from es_dss.model.series import Series
from es_dss.powerflow.batch import Batch
from es_dss.powerflow.instruments import NO_METERS
from es_dss.powerflow.kernel.meters import LOSSES
from es_dss.powerflow.reducing import reduce_loading, reduce_voltages
from es_dss.powerflow.time_series import StepBatch, TimeSeriesSolver
from es_dss.remedies.layout import Layout, lay_out
from es_dss.system.console import Progress

# A device that draws less than this is idle, or in the noise of the iteration.
_IDLE_KVAR = 1e-6
# A run without a design keeps its sites' voltages for later designs, if they are at most so many.
_MOST_KEPT = 20_000_000


class Extremes:
    """The highest value of each of some rows, or the lowest, and the step at which it comes."""

    def __init__(self, n_rows: int, highest: bool = True) -> None:
        self._highest = highest
        self.value = np.full(n_rows, -np.inf if highest else np.inf)
        self.step = np.zeros(n_rows, dtype=np.int64)

    @property
    def record(self) -> tuple[np.ndarray, np.ndarray]:
        return self.value, self.step

    def add(self, values: np.ndarray, steps: np.ndarray) -> None:
        at = values.argmax(axis=1) if self._highest else values.argmin(axis=1)
        extreme = values[np.arange(len(values)), at]
        beyond = extreme > self.value if self._highest else extreme < self.value
        self.value[beyond], self.step[beyond] = extreme[beyond], steps[at[beyond]]


class ByStep:
    """The feeder's figures at each step."""

    def __init__(self, n: int) -> None:
        self.lowest_pu, self.highest_pu = np.zeros((2, n))
        self.deviation_pu = np.zeros(n)  # the mean of |1 − v|
        self.excess_pu = np.zeros(n)  # outside the band, summed over the voltages
        self.n_outside = np.zeros(n, dtype=np.int64)
        self.losses_kw = np.zeros(n)
        self.loading_percent = np.zeros(n)  # the highest of any element
        self.total_kvar = np.zeros(n)  # of the devices, whatever its sign


class ByVoltage:
    """Each monitored voltage's extremes, and its time outside the band."""

    def __init__(self, n: int, band_pu: Band) -> None:
        self._band_pu = band_pu
        self.lowest_pu, self.highest_pu = Extremes(n, highest=False), Extremes(n)
        self.hours_outside = np.zeros(n)

    def add(self, v_pu: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """From [voltage, step]. Returns by step the lowest, the highest and the sum of |1 − v|."""
        by_step = np.empty((3, len(steps)))
        reduce_voltages(v_pu, steps, self.lowest_pu.record, self.highest_pu.record, by_step)
        return by_step

    @property
    def below_and_above_pu(self) -> tuple[np.ndarray, np.ndarray]:
        return below_and_above_pu(self.lowest_pu.value, self.highest_pu.value, self._band_pu)

    @property
    def ever_outside(self) -> np.ndarray:
        """Their numbers."""
        return np.flatnonzero(np.maximum(*self.below_and_above_pu) > 0)


class ByElement:
    """Each rated element's peak loading, and its time above `max_loading` percent."""

    def __init__(self, network: Network, max_loading: float) -> None:
        self.max_loading, self._amps = max_loading, network.rated_amps[network.rated]
        # Their numbers in the network, and where each one's rated conductors start.
        self.number, first = np.unique(network.element[network.rated], return_index=True)
        self._starts, self._peak_conductor = np.append(first, len(self._amps)), first
        self.loading_percent = Extremes(len(self.number))
        self.hours_over = np.zeros(len(self.number))

    @property
    def normal_amps(self) -> np.ndarray:
        """Of the conductor, and so the winding, that has the peak."""
        return self._amps[self._peak_conductor]

    def add(self, percent: np.ndarray, steps: np.ndarray, hours: np.ndarray) -> np.ndarray:
        """From [rated conductor, step]. Returns the highest loading at each step."""
        by_step = np.zeros(len(steps))
        kept = self.loading_percent.record, self._peak_conductor, self.hours_over
        reduce_loading(percent, self._starts, steps, hours, float(self.max_loading), *kept, by_step)
        return by_step


class ByDevice:
    """Each device's duty. kvar are drawn, so negative when capacitive."""

    def __init__(self, n_devices: int, n_springs: int) -> None:
        self.lowest_kvar = Extremes(n_devices, highest=False)
        self.highest_kvar = Extremes(n_devices)
        self.hours_capacitive, self.hours_inductive, self.kvarh = np.zeros((3, n_devices))
        # These two are by spring. A non-critical load that never draws has no lowest ratio:
        # infinity.
        self.lowest_ncl_ratio = Extremes(n_springs, highest=False)
        self.ncl_kwh_forgone = np.zeros(n_springs)

    @property
    def peak_kvar(self) -> np.ndarray:
        return np.maximum(-self.lowest_kvar.value, self.highest_kvar.value)

    @property
    def peak_step(self) -> np.ndarray:
        capacitive = -self.lowest_kvar.value > self.highest_kvar.value
        return np.where(capacitive, self.lowest_kvar.step, self.highest_kvar.step)


class TimeSeriesResults:
    """What a design does through a series. Only its sites' voltages are ever held.

    by_step, by_voltage, by_element, by_device
        The reductions: see their classes.
    customers, by_terminals
        The loads that count, and the extremes at those of their terminals that are not monitored.
    outside
        [step, voltage] as packed bits: whether that voltage is outside the band then.
    layout, operation, voltages, band_pu, durations_h
        The design and how it is run; the monitored voltages and their band; each step's length.
    """

    def __init__(
        self,
        series_solver: TimeSeriesSolver,
        layout: Layout,
        operation: Operation,
        monitored: np.ndarray,
        band_pu: Band,
        base_site_pu: np.ndarray | None = None,
        progress: Progress | None = None,
        max_loading: float = 100.0,
    ) -> None:
        """`base_site_pu` is each spring's voltage without the design, as [spring, step]."""
        series = series_solver.series
        self.layout, self.operation, self.band_pu = layout, operation, band_pu
        self.voltages = voltages = series_solver.feeder.voltages.take(monitored)
        self.durations_h = series.durations_h
        n_steps, n = series.n_steps, len(voltages.names)
        self.by_step, self.by_voltage = ByStep(n_steps), ByVoltage(n, band_pu)
        self.customers = customers = customers_of(series_solver.feeder, monitored)
        self.by_terminals = ByVoltage(len(customers.nodes), band_pu)
        self.by_element = ByElement(series.network, max_loading)
        self.by_device = ByDevice(len(layout.design), len(layout.sites))
        self.outside = np.zeros((n_steps, -(-n // 8)), dtype=np.uint8)

        sites = series_solver.feeder.site_arrays
        n_sites = (
            0 if layout.design or len(sites.names) * n_steps > _MOST_KEPT else len(sites.names)
        )
        # The distance from 1 p.u. keeps nine decimals in single precision.
        self._site_offset_pu = np.zeros((n_steps, n_sites), dtype=np.float32)

        nodes = np.vstack([voltages.nodes, customers.nodes, sites.nodes[:n_sites]])
        base_volts = np.hstack(
            [voltages.base_volts, customers.base_volts, sites.base_volts[:n_sites]]
        )
        first_site = len(nodes) - n_sites
        solver, done = None, 0
        for step_batch in series_solver.step_batches():
            if step_batch.solver is not solver:
                solver, pack = step_batch.solver, step_batch.solver.instruments
                gauges = pack.gauges(nodes, base_volts, loading=True)
                meters = NO_METERS._replace(losses=pack.losses(), gauges=gauges)
            batch, steps = step_batch.run(layout, operation, meters=meters), step_batch.steps
            self.by_step.losses_kw[steps] = batch.measures[LOSSES, 0]
            gauged = np.ascontiguousarray(batch.gauged[:, 0])
            self._add_voltages(gauged[:n], steps)
            self.by_terminals.add(gauged[n:first_site], steps)
            self._site_offset_pu[steps] = (gauged[first_site : len(nodes)] - 1).T
            self.by_step.loading_percent[steps] = self.by_element.add(
                gauged[len(nodes) :], steps, self.durations_h[steps]
            )
            if layout.design:
                self._add_devices(batch, step_batch, base_site_pu)
            if progress:
                progress(done := done + len(steps), n_steps)

    def site_pu(self, sites: np.ndarray) -> np.ndarray | None:
        """[site, step], if they were kept."""
        kept = self._site_offset_pu
        return kept[:, sites].T.astype(float) + 1 if kept.size else None

    @property
    def pu_hours(self) -> float:
        """How far outside the band, summed over the voltages and the time."""
        return float(self.by_step.excess_pu @ self.durations_h)

    @property
    def customers_outside(self) -> set[str]:
        unmonitored = len(self.voltages.names) + self.by_terminals.ever_outside
        return self.customers.outside(np.append(self.by_voltage.ever_outside, unmonitored))

    def newly_outside(self, before: "TimeSeriesResults") -> np.ndarray:
        """As `outside`, where that was not so `before`. A change may have added voltages."""
        width = max(self.outside.shape[1], before.outside.shape[1])
        now, was = (
            np.pad(b, ((0, 0), (0, width - b.shape[1]))) for b in (self.outside, before.outside)
        )
        return now & ~was

    def _add_voltages(self, v_pu: np.ndarray, steps: np.ndarray) -> None:
        by_step, by_voltage = self.by_step, self.by_voltage
        lowest_pu, highest_pu, deviation_pu = by_voltage.add(v_pu, steps)
        by_step.lowest_pu[steps], by_step.highest_pu[steps] = lowest_pu, highest_pu
        by_step.deviation_pu[steps] = deviation_pu / len(v_pu)
        bad = np.maximum(*below_and_above_pu(lowest_pu, highest_pu, self.band_pu)) > 0
        excess, steps = outside_pu(v_pu[:, bad], self.band_pu), steps[bad]
        outside = excess > 0
        by_step.excess_pu[steps], by_step.n_outside[steps] = excess.sum(0), outside.sum(0)
        by_voltage.hours_outside += outside @ self.durations_h[steps]
        self.outside[steps] = np.packbits(outside, axis=0).T

    def _add_devices(
        self, batch: Batch, step_batch: StepBatch, base_site_pu: np.ndarray | None
    ) -> None:
        layout, duty, steps = self.layout, self.by_device, step_batch.steps
        hours, kvar = self.durations_h[steps], layout.by_device(batch.kvar[0])
        self.by_step.total_kvar[steps] = np.abs(batch.kvar[0]).sum(axis=0)
        duty.lowest_kvar.add(kvar, steps)
        duty.highest_kvar.add(kvar, steps)
        duty.hours_capacitive += (kvar < -_IDLE_KVAR) @ hours
        duty.hours_inductive += (kvar > _IDLE_KVAR) @ hours
        duty.kvarh += layout.by_device(np.abs(batch.kvar[0])) @ hours
        if (n := len(layout.sites)) and base_site_pu is not None:
            ncl_kw = layout.sizes[0, :n, None] * step_batch.site_watts(layout) / 1000
            with np.errstate(all="ignore"):  # a site without load has no NCL to starve
                ratio = np.where(ncl_kw > 0, batch.ncl_pu[0, :n] / base_site_pu[:, steps], np.inf)
            duty.lowest_ncl_ratio.add(ratio, steps)
            if self.operation.ncl_model != "thermostat":
                duty.ncl_kwh_forgone += (ncl_kw * batch.ves[0, :n] ** 2) @ hours


def ever_set(bits: np.ndarray, names: list[str]) -> list[str]:
    """The voltages whose bit is set at any step. `bits` are packed, as [step, voltage]."""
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
    max_loading: float = 100.0,
) -> TimeSeriesResults:
    """Without a design. The last is kept, for the next design through the same series."""
    if (key := (monitored.tobytes(), band_pu, max_loading)) not in _known.get(series, {}):
        series_solver, nothing = TimeSeriesSolver(feeder, series), lay_out(feeder, [])
        _known[series] = {
            key: TimeSeriesResults(
                series_solver, nothing, Operation(), monitored, band_pu, None, progress, max_loading
            )
        }
    return _known[series][key]
