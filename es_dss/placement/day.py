"""A design through every step of the day, next to no springs and to plain shunt compensation."""

from dataclasses import dataclass

import numpy as np

from es_dss.errors import ConvergenceError
from es_dss.inputs.designs import locate
from es_dss.model.spring import Spring
from es_dss.placement.problem import PlacementProblem
from es_dss.powerflow.batch import Batch, Solver, structure_for
from es_dss.powerflow.flow import as_designs
from es_dss.powerflow.measures import Meter
from es_dss.reading.loading import check_base_case


@dataclass(frozen=True)
class Course:
    """The monitored voltages at each step."""

    lowest_pu: list[float]
    highest_pu: list[float]
    deviation_pu: list[float]
    outside_band: list[int]


@dataclass(frozen=True)
class DayRun:
    """`courses` has base, bypass, droop, and shunt: each spring's kvar with its load untouched."""

    hours: list[float]
    step_h: float
    courses: dict[str, Course]
    kvar: dict[str, list[float]]  # by site; negative when capacitive
    ncl_kwh: dict[str, float]  # what each NCL takes with its spring bypassed
    ncl_kwh_forgone: dict[str, float]
    lowest_ncl_voltage_ratio: float
    max_error_pu: float  # of the day without springs, against OpenDSS

    def hours_outside(self, state: str) -> float:
        """For how long any monitored voltage is outside the band."""
        return self.step_h * sum(count > 0 for count in self.courses[state].outside_band)

    def node_hours_outside(self, state: str) -> float:
        return self.step_h * sum(self.courses[state].outside_band)


def run_day(problem: PlacementProblem, springs: list[Spring]) -> DayRun | None:
    if not (problem.scenarios and (day := problem.scenarios.day) and problem.scenarios.day_feeders):
        return None
    steps, settings = problem.scenarios.day_feeders, problem.settings
    springs, sites = locate(problem.feeder, springs)
    designs, structure = as_designs(springs, sites), structure_for(steps)
    meter = Meter(problem.feeder, problem.monitored, settings.band_pu)
    hours = [day.hour(step) - day.start_hour for step in range(len(steps))]
    figures, kvar, ncl_kw, errors, ratio = [], [], [], [], 1.0
    for hour, step in zip(hours, steps, strict=True):
        solver = Solver(step, structure)
        errors.append(check_base_case(step, solver.volts))
        smart = solver.run(designs, ["bypass", "droop"], law=settings.droop, with_volts=True)
        kvar.append(_converged(smart, hour).kvar[1, :, 0])
        shunt = solver.run(
            designs._replace(ves=1000 * kvar[-1][:, None]), ["shunt"], with_volts=True
        )
        volts = np.vstack([solver.volts, smart.volts[:, 0], _converged(shunt, hour).volts[:, 0]])
        v_pu = meter.v_pu(volts)
        figures.append(
            [
                v_pu.min(axis=1),
                v_pu.max(axis=1),
                meter.deviation_pu(volts),
                meter.outside_band(volts),
            ]
        )
        nominal_kw = designs.nclp[:, 0] * step.site_sum(step.state.watts)[sites] / 1000
        ncl_kw.append(nominal_kw * smart.ncl_pu[:, :, 0] ** 2)
        ratio = smart.ncl_ratio[1].min(initial=ratio)

    step_h, names = day.step_s / 3600, [spring.site for spring in springs]
    bypassed_kwh, kwh = step_h * np.sum(ncl_kw, axis=0)
    by_state = np.transpose(figures, (2, 1, 0)).tolist()
    courses = {
        state: Course(lowest, highest, deviation, [int(count) for count in outside])
        for state, (lowest, highest, deviation, outside) in zip(
            ("base", "bypass", "droop", "shunt"), by_state, strict=True
        )
    }
    return DayRun(
        hours=hours,
        step_h=step_h,
        courses=courses,
        kvar=dict(zip(names, np.transpose(kvar).tolist(), strict=True)),
        ncl_kwh=dict(zip(names, bypassed_kwh.tolist(), strict=True)),
        ncl_kwh_forgone=dict(zip(names, (bypassed_kwh - kwh).tolist(), strict=True)),
        lowest_ncl_voltage_ratio=float(ratio),
        max_error_pu=max(errors),
    )


def _converged(batch: Batch, hour: float) -> Batch:
    if not batch.converged.all():
        raise ConvergenceError(
            f"The design's power flow does not converge at hour {hour:.2f} of the day. "
            "Use a gentler --droop-slope, or more --steps."
        )
    return batch
