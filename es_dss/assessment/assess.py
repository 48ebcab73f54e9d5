"""The first question: what is wrong with this feeder, with or without a design?"""

import functools
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from es_dss.assessment.evidence import Evidence
from es_dss.assessment.findings import Assessment
from es_dss.assessment.judging import judged
from es_dss.assessment.runs import TimeSeriesRun, TimeSeriesStudy
from es_dss.checking.steps import (
    CheckedSteps,
    check_extremes,
    check_steps,
    checking_ahead,
    extreme_steps,
    prepare_to_check,
    steps_to_check,
)
from es_dss.checking.verification import with_base_case
from es_dss.errors import FeederWarning, InputError
from es_dss.inputs.designs import read_design
from es_dss.inputs.names import Selection
from es_dss.model.compliance import judged_customers
from es_dss.model.design import TIME_SERIES_OPERATION, Device, Operation
from es_dss.model.feeder import Feeder, require_feeder
from es_dss.model.limits import BAND_PU, NCL_LIMIT, checked_band
from es_dss.model.rule import require_clock, rule_of
from es_dss.model.scenarios import Scenarios
from es_dss.model.spring import Droop, is_number
from es_dss.reading.changes import changed_feeder, split_design
from es_dss.reading.monitoring import monitored_voltages
from es_dss.reading.own_models import check_own_steps
from es_dss.reading.responses import HUNTING
from es_dss.reading.scenarios import every_step, scenarios_for
from es_dss.remedies.change import Change
from es_dss.remedies.layout import lay_out
from es_dss.remedies.unused_droop import warn_if_design_ignores
from es_dss.system.console import Progress
from es_dss.system.files import PathLike, input_files


def assess(
    feeder: Feeder,
    design: Iterable[Device] | PathLike | None = None,
    *,
    scenarios: Scenarios | PathLike | None = None,
    mode: str | None = None,
    droop: Droop | None = None,
    ncl_model: str | None = None,
    controls: bool | None = None,
    band_pu: tuple[float, float] = BAND_PU,
    monitor: Selection | None = None,
    seed: int = 1,
    progress: Progress | None = None,
    ncl_limit: float = NCL_LIMIT,
    rule: str | None = None,
    average_min: float | None = None,
    share: float | None = None,
) -> Assessment:
    """Run a feeder through every step, without a design and with any that is given.

    Parameters
    ----------
    feeder : Feeder
        From `load_feeder`.
    design : list or path, optional
        Devices and changes, or a design's file. The controls always settle on the changes.
    scenarios : str, path, DataFrame or Scenarios, optional
        "daily", "yearly", "envelope", meter readings, multipliers, or what `load_scenarios`
        returns. By default the base case, which counts as one hour. The weights of
        multipliers count as hours.
    mode, droop, ncl_model : optional
        As the design's file says; or else springs in "droop" with a "thermostat".
    controls : bool, optional
        Whether the feeder's controls respond to the devices. By default they do only for a
        plan's design, and otherwise stay where they settle without them.
    band_pu : (float, float)
        The acceptable voltages, in p.u.
    monitor : str, list or path, optional
        The voltages that count: "customers", "loads", or names, buses or patterns.
    seed : int
        Picks the steps that OpenDSS checks besides the extreme ones.
    progress : callable, optional
        Called with the work done and its total, which may be None.
    ncl_limit : float
        A spring whose non-critical load keeps less than this share of its voltage is flagged.
    rule : {"en50160"}, optional
        A standard by which each customer is judged too. It has a band of its own.
    average_min, share : float, optional
        A rule of your own on `band_pu`, or a change to that standard: the minutes over which
        voltages are averaged, and the share of those that must be within the band in every week.

    Returns
    -------
    Assessment

    Raises
    ------
    CrossCheckError
        If OpenDSS disagrees, as a rule by more than 1e-5 p.u.
    ConvergenceError
        With the hour of a step that has no solution.

    Examples
    --------
    >>> es_dss.assess(es_dss.load_feeder("lv-pv"), scenarios="daily").violations
    """
    require_feeder(feeder)
    if isinstance(design, str | os.PathLike):
        design = read_design(design)
    given = {"mode": mode, "droop": droop, "ncl_model": ncl_model, "controls": controls}
    operation = TIME_SERIES_OPERATION.for_design(design, **given)
    if not (is_number(ncl_limit) and 0 <= ncl_limit < 1):
        raise InputError(f"ncl_limit is {ncl_limit!r}. Give a share from 0 to below 1.")
    design = list(design) if isinstance(design, Iterator) else design
    monitored = monitored_voltages(feeder, monitor, design)
    watching = checked_band(band_pu), monitored, seed, progress, ncl_limit
    inputs = input_files(feeder, design, scenarios, monitor)
    if judge := rule_of(rule, average_min, share, watching[0]):
        scenarios = scenarios_for(feeder, scenarios, progress)
        require_clock(judge, scenarios.clock if scenarios else None)
    found = assess_up_to(100.0, feeder, design, operation, scenarios, *watching)
    if not judge:
        return replace(found, inputs=inputs)
    customers = judged_customers(feeder, monitored)
    by_state = {state: judged(run, judge, customers, progress) for state, run in found.runs.items()}
    return replace(found, inputs=inputs, compliance_by_state=by_state)


def assess_up_to(
    max_loading: float,
    feeder: Feeder,
    design: Iterable[Device] | None,
    operation: Operation,
    scenarios: Scenarios | PathLike | None,
    band_pu: tuple[float, float],
    monitored: np.ndarray,
    seed: int,
    progress: Progress | None,
    ncl_limit: float = NCL_LIMIT,
) -> Assessment:
    """As `assess`, with overloads counted from `max_loading` percent."""
    if not (isinstance(seed, int) and seed >= 0):
        raise InputError(f"seed is {seed!r}. Give a whole number from 0.")
    changes, devices = split_design(feeder, design)
    warn_if_design_ignores(operation, devices)
    layout = lay_out(changed_feeder(feeder, changes), devices)  # before the year is run
    scenarios = scenarios_for(feeder, scenarios, progress)
    series = every_step(feeder, scenarios)
    study = TimeSeriesStudy(feeder, series, monitored, band_pu, progress, max_loading)
    overlaps = study.unreduced.is_long and not (changes or study.responds(layout, operation))
    if overlaps:
        prepare_to_check(study.unreduced)
    if overlaps and devices:
        solver = study.frozen_solver(layout)
        with checking_ahead(study.base.results, solver, layout, operation, seed) as checked:
            frozen = study.frozen(layout, operation)
            return checked_assessment(study, scenarios, frozen, seed, ncl_limit, ahead=checked())
    run = None if design is None else study.run_changed(changes, devices, operation)
    if run and run.responded and run.hunted:
        warnings.warn(HUNTING, FeederWarning, stacklevel=3)
    return checked_assessment(study, scenarios, run, seed, ncl_limit, changes)


def checked_assessment(
    study: TimeSeriesStudy,
    scenarios: Scenarios | None,
    design: TimeSeriesRun | None,
    seed: int,
    ncl_limit: float,
    changes: Sequence[Change] = (),
    ahead: CheckedSteps | None = None,
) -> Assessment:
    """Have OpenDSS check the runs, as far as it has not done so `ahead` of them."""
    base, last = study.base, design or study.base
    extremes = extreme_steps(base.results) | extreme_steps(last.results)
    due = (
        sorted(extremes.difference(ahead.steps))
        if ahead
        else steps_to_check(extremes, base.series_solver, seed)
    )
    parts = [ahead] if ahead else []
    if due:
        run = last.series_solver, last.results.layout, last.results.operation
        parts.append(CheckedSteps(due, check_steps(*run, due)))
    steps, check = functools.reduce(CheckedSteps.joined, parts)
    errors = [check_extremes(base.series_solver, base.results)]
    if last.responded or changes:
        # Those states without the design have the design's taps, so the base case is due too.
        own = check_steps(base.series_solver, base.results.layout, base.results.operation, steps)
        check = with_base_case(own, check)
        # While the controls respond, a spring's angle limit is only estimated.
        exact = last.results.operation.ncl_model == "thermostat" or not last.results.layout.springs
        if (last.responded and exact) or not last.results.layout.design:
            errors.append(check_extremes(last.series_solver, last.results))
    every_pu = max((error for error in errors if error is not None), default=None)
    hours, unforced = study.series.hours, study.series.own
    evidence = Evidence(
        tuple(hours[steps].tolist()),
        every_pu,
        tuple(hours[unforced.steps].tolist()) if unforced else (),
        check_own_steps(base.series_solver),
    )
    return Assessment(
        study.feeder, scenarios, base, design, check, evidence, ncl_limit, tuple(changes)
    )
