"""The results of one design's run, reduced as they come, so that no period is held."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from es_dss.checking.steps import sample_size
from es_dss.powerflow.kernel.samples import HIGHEST_PU, LOADING_PERCENT, LOWEST_PU, OUTSIDE_PU
from es_dss.simulation.recorder import Recorder
from es_dss.simulation.stepping import Run
from es_dss.system.console import Progress

# Voltages are counted by the time of day and by their size, from 0.5 to 1.5 p.u.
TIMES_OF_DAY, _BINS, _LEAST_PU = 288, 2000, 0.5
# The trace has at most a point for so many hours. Each state that is compared has its own sample
# for OpenDSS, of at most so many steps.
_TRACE_STEP_H, _MOST_SAMPLED = 0.04, 8
_EXTREMES, _SIGNS = [LOWEST_PU, HIGHEST_PU, LOADING_PERCENT], np.array([[-1], [1], [1]])


class Point(NamedTuple):
    """One step of one sample, for OpenDSS to check."""

    step: int
    sample: int
    volts: np.ndarray
    port_kva: np.ndarray


class Results:
    """Runs one design, and holds what came of it.

    `by_sample` has the columns of samples.csv. `series_kva`, `hottest_c`, `unmet_kwh` and
    `demand_kwh` are by tank, over all samples. `trace` has the hour, and each tank's temperature
    and kW, through the first day of the first sample.
    """

    def __init__(
        self, run: Run, progress: Progress | None = None, record: Sequence[str] = ()
    ) -> None:
        self.model, self.recorder = run.model, Recorder(run, list(record))
        self.port_nodes, self.port_base_volts = run.flows.port_nodes, run.flows.port_base_volts
        period, n = run.model.period, run.n
        self._peaks = np.full((len(_EXTREMES), n), -np.inf)
        self._outside_pu, self._kw, self._peak_kw, self._steps_outside, self._days = np.zeros(
            (5, n)
        )
        self._peak_hour, self._today = np.zeros(n), np.zeros(n, dtype=bool)
        self._hottest_c = np.full_like(run.element_kw, -np.inf, order="F")
        self._counts = np.zeros((TIMES_OF_DAY, 2, _BINS), dtype=np.int64)
        self._kw_by_time, self._extreme = np.zeros(TIMES_OF_DAY), dict[int, Point]()
        self._sampled, self._points, self.trace = self._sample(), list[Point](), list[tuple]()
        ends, day_steps = {steps[-1] for steps in period.days() if steps}, len(period.day(0))
        for done, now in enumerate(run.steps(), start=1):
            run.require_solved()
            if not now.warming_up:
                self._add_voltages(run, now.step in ends)
                self._add_heaters(run, now.step < day_steps)
                self.recorder.add(run)
            if progress:
                progress(done, day_steps + period.n_steps)
        self.series_kva, _ = self.rated_kva = run.rated_kva(n)[0]
        self.compliance = run.tally.result() if run.tally else None
        self.hottest_c = self._hottest_c.max(axis=0)
        self.unmet_kwh, self.demand_kwh = (
            run.appliances.unmet_kwh.sum(axis=0),
            run.appliances.demand_kwh.sum(axis=0),
        )
        self.by_sample = {
            "lowest_pu": -self._peaks[0],
            "highest_pu": self._peaks[1],
            "hours_outside": self._steps_outside * period.step_h,
            "pu_hours_outside": self._outside_pu * period.step_h,
            "heater_kwh": self._kw * period.step_h,
            "unmet_kwh": run.appliances.unmet_kwh.sum(axis=1),
            "stored_kwh": run.stored_kwh.sum(axis=1),
            "series_kva": run.rated_kva(1)[:, 0].sum(axis=1),
            "days_with_violation": self._days.astype(np.int64),
            "demand_kwh": run.appliances.demand_kwh.sum(axis=1),
            "peak_kw": self._peak_kw,
            "peak_hour": self._peak_hour,
            "loading_percent": self._peaks[2],
        }

    def _sample(self) -> dict[int, int]:
        """By step: the sample that OpenDSS is to check."""
        model, random = self.model, np.random.default_rng(self.model.seed)
        count = min(model.period.n_steps, sample_size(len(model.feeder.nodes)), _MOST_SAMPLED)
        steps = random.choice(model.period.n_steps, count, replace=False).tolist()
        return dict(zip(steps, random.integers(model.samples, size=count).tolist(), strict=True))

    def _add_voltages(self, run: Run, ends_a_day: bool) -> None:
        figures, step = run.flows.figures, run.now.step
        signed = figures[_EXTREMES] * _SIGNS
        records = signed.max(axis=1) > self._peaks.max(axis=1)
        for extreme in np.flatnonzero(records).tolist():
            self._extreme[extreme] = _point(run, int(signed[extreme].argmax()))
        if step in self._sampled:
            self._points.append(_point(run, self._sampled[step]))
        np.maximum(self._peaks, signed, out=self._peaks)
        self._outside_pu += figures[OUTSIDE_PU]
        self._steps_outside += (outside := figures[OUTSIDE_PU] > 0)
        self._today |= outside
        if ends_a_day:
            self._days += self._today
            self._today[:] = False
        size = ((figures[[LOWEST_PU, HIGHEST_PU]] - _LEAST_PU) * _BINS).clip(0, _BINS - 1)
        bins = size.astype(np.int64) + np.array([[0], [_BINS]])
        np.add.at(self._counts[_time_of_day(run)].ravel(), bins.ravel(), 1)

    def _add_heaters(self, run: Run, is_first_day: bool) -> None:
        now, kw = run.now, run.element_kw.sum(axis=1)
        self._kw += kw
        self._kw_by_time[_time_of_day(run)] += kw.sum()
        hour = self.model.period.hour(now.step + 1)
        self._peak_hour[kw > self._peak_kw] = hour
        np.maximum(self._peak_kw, kw, out=self._peak_kw)
        temperature_c = run.appliances.state("temperature_c")
        np.maximum(self._hottest_c, temperature_c, out=self._hottest_c)
        if is_first_day and now.step % math.ceil(_TRACE_STEP_H / self.model.period.step_h) == 0:
            self.trace.append((hour, temperature_c[0].copy(), run.element_kw[0].copy()))

    @property
    def points(self) -> list[Point]:
        """Those of the extreme voltages and loading, and a seeded sample of the rest."""
        distinct = {point[:2]: point for point in (*self._extreme.values(), *self._points)}
        return [distinct[key] for key in sorted(distinct)]

    def through_the_day(self, percents: list[float]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Hours of the day, and the heaters' mean kW then.

        Also percentiles of the feeder's voltages, as [percent, lowest or highest, hour].
        """
        times = np.flatnonzero(seen := self._counts[:, 0].sum(axis=1))
        shares = self._counts[times].cumsum(axis=2) / seen[times, None, None]
        bins = np.array([(shares < percent / 100).sum(axis=2).T for percent in percents])
        hours, kw = (times + 0.5) * 24 / TIMES_OF_DAY, self._kw_by_time[times] / seen[times]
        return hours, kw, _LEAST_PU + (bins + 0.5) / _BINS


def _time_of_day(run: Run) -> int:
    return int(run.now.hour * TIMES_OF_DAY / 24)


def _point(run: Run, sample: int) -> Point:
    return Point(run.now.step, sample, run.flows.volts(sample), run.flows.port_kva(sample))
