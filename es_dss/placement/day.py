"""A design through every step of a day or a year, next to no springs and to plain shunts."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from es_dss.assessment.runs import TimeSeriesStudy
from es_dss.checking.steps import check_extremes
from es_dss.model.design import Operation
from es_dss.model.limits import excess_pu
from es_dss.powerflow.instruments import NO_METERS
from es_dss.powerflow.series_results import base_pu
from es_dss.remedies.layout import Layout

# A result keeps every spring's kvar at every step only up to this many values.
_MOST_KEPT = 200_000
_SLACK = 1e-6


@dataclass(frozen=True)
class Course:
    """The monitored voltages at each step."""

    lowest_pu: list[float]
    highest_pu: list[float]
    deviation_pu: list[float]
    outside_band: list[int]


@dataclass(frozen=True)
class DayRun:
    """A design through every step of a day or a year.

    `courses` has base, bypass, droop, and shunt: each spring's kvar with its load untouched.
    """

    hours: list[float]
    step_h: float
    courses: dict[str, Course]
    kvar: dict[str, list[float]]  # by site; negative when capacitive. Empty in a very long run.
    ncl_kwh: dict[str, float]  # what each NCL takes with its spring bypassed
    ncl_kwh_forgone: dict[str, float]
    lowest_ncl_voltage_ratio: float
    max_error_pu: float  # of the day without springs, against OpenDSS
    hours_by_mode: dict[str, tuple[float, float]] = field(default_factory=dict)  # capacitive first
    start: str = ""  # the date and time, of meter readings

    def hours_outside(self, state: str) -> float:
        """For how long any monitored voltage is outside the band."""
        return self.step_h * sum(count > 0 for count in self.courses[state].outside_band)

    def node_hours_outside(self, state: str) -> float:
        return self.step_h * sum(self.courses[state].outside_band)


def run_day(
    study: TimeSeriesStudy, layout: Layout, operation: Operation, kept_error_pu: float
) -> DayRun:
    """`kept_error_pu` is that of the steps which the search kept."""
    series, base, series_solver = study.series, study.base.results, study.base.series_solver
    assert series.clock
    step_h, m = series.clock.step_h, len(layout.sites)
    figures = np.zeros((4, 4, series.n_steps))
    own = base.by_step
    figures[0] = own.lowest_pu, own.highest_pu, own.deviation_pu, own.n_outside
    kvar = np.zeros((m, series.n_steps * (m * series.n_steps <= _MOST_KEPT)))
    site_pu = base_pu(series_solver, layout.nodes, layout.base_volts)
    kwh, by_mode, ratio = np.zeros((2, m)), np.zeros((2, m)), 1.0
    for step_batch in series_solver.step_batches():
        solver, steps = step_batch.solver, step_batch.steps
        gauges = solver.instruments.gauges(base.voltages.nodes, base.voltages.base_volts)
        designs = solver.designs_of(layout, len(steps))
        run = partial(
            solver.run,
            meters=NO_METERS._replace(gauges=gauges),
            step_inputs=step_batch.step_inputs(layout),
        )
        smart = run(
            designs, ["bypass", "droop"], law=operation.droop, ncl_model=operation.ncl_model
        )
        drawn = step_batch.converged(smart, "with the design").kvar[1]
        shunt = step_batch.converged(
            run(designs._replace(ves=1000 * drawn), ["shunt"]), "with shunts"
        )
        v_pu = np.concatenate([smart.gauged, shunt.gauged], axis=1)
        outside = (excess_pu(v_pu, study.band_pu) > 0).sum(axis=0)
        by_figure = [v_pu.min(axis=0), v_pu.max(axis=0), np.abs(1 - v_pu).mean(axis=0), outside]
        figures[1:, :, steps] = np.swapaxes(by_figure, 0, 1)
        if kvar.size:
            kvar[:, steps] = drawn
        by_mode += step_h * np.array([(drawn < 0).sum(axis=1), (drawn > 0).sum(axis=1)])
        nominal_kw = layout.sizes[0, :, None] * step_batch.site_watts(layout) / 1000
        taken = 1.0 if operation.ncl_model == "thermostat" else smart.ncl_pu**2
        kwh += step_h * (nominal_kw * taken).sum(axis=-1)
        ratio = (smart.ncl_pu[1] / site_pu[:, steps]).min(initial=ratio, where=nominal_kw > 0)

    names = [spring.site for spring in layout.springs]
    courses = {
        state: Course(lowest, highest, deviation, [int(count) for count in outside])
        for state, (lowest, highest, deviation, outside) in zip(
            ("base", "bypass", "droop", "shunt"), figures.tolist(), strict=True
        )
    }
    return DayRun(
        hours=(series.hours - series.clock.start_hour).tolist(),
        step_h=step_h,
        start=str(series.clock.date(series.clock.start_hour)) if series.clock.readings else "",
        courses=courses,
        kvar=dict(zip(names, kvar.tolist(), strict=True)) if kvar.size else {},
        ncl_kwh=dict(zip(names, kwh[0].tolist(), strict=True)),
        ncl_kwh_forgone=dict(zip(names, (kwh[0] - kwh[1]).tolist(), strict=True)),
        lowest_ncl_voltage_ratio=float(ratio),
        max_error_pu=max(check_extremes(series_solver, base) or 0.0, kept_error_pu),
        hours_by_mode={
            name: (a, b) for name, (a, b) in zip(names, by_mode.T.tolist(), strict=True)
        },
    )


def violating_steps(
    study: TimeSeriesStudy,
    layout: Layout,
    operation: Operation,
    ncl_limit: float,
    max_kvar: float | None,
) -> set[int]:
    """The step at which each constraint is violated most."""
    results = study.frozen(layout, operation).results
    steps = set(
        results.by_device.lowest_ncl_ratio.step[
            results.by_device.lowest_ncl_ratio.value < ncl_limit - _SLACK
        ].tolist()
    )
    if max_kvar is not None and results.by_step.total_kvar.max() > max_kvar * (1 + _SLACK):
        steps.add(int(np.argmax(results.by_step.total_kvar)))
    return steps
