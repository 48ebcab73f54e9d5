"""Loading scenarios: OpenDSS settles each, and our base case must match its own."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from es_dss.errors import FeederWarning, InputError, some, suggest
from es_dss.inputs.multipliers import ENVELOPE, MAX_SCENARIOS, read_multipliers
from es_dss.inputs.readings.layout import Layout, read_layout, refusal
from es_dss.inputs.readings.read import read_readings
from es_dss.inputs.readings.sources import open_table
from es_dss.inputs.spreadsheet import text_of
from es_dss.inputs.workbooks import first_sheet_as_csv, is_workbook
from es_dss.model.conditions import Clock, Scaled
from es_dss.model.feeder import Feeder, require_feeder
from es_dss.model.scenarios import Scenarios
from es_dss.model.series import Series
from es_dss.model.shapes import Shape
from es_dss.opendss import client
from es_dss.powerflow.batch import solvers_of
from es_dss.powerflow.series_results import base_results
from es_dss.powerflow.time_series import TimeSeriesSolver
from es_dss.reading.loading import check_base_case
from es_dss.reading.metered import clock_of
from es_dss.reading.own_models import base_volts_at, check_own_steps, with_own_steps
from es_dss.reading.reduction import representative_steps
from es_dss.reading.running_ahead import with_controls_followed
from es_dss.reading.snapshots import series_of
from es_dss.reading.topology import topology
from es_dss.system.console import Progress, collected_warnings
from es_dss.system.files import PathLike, input_files, is_file
from es_dss.system.text import date_text

DEFAULT_STEPS = 12
SIMULATIONS = ("daily", "yearly")
BUILT_IN = (*SIMULATIONS, "envelope")


def load_scenarios(
    feeder: Feeder,
    scenarios: Any = "daily",
    *,
    steps: int = DEFAULT_STEPS,
    day: int = 1,
    progress: Progress | None = None,
    layout: PathLike | Mapping[str, Any] | None = None,
) -> Scenarios:
    """Scenarios from the feeder's own shapes, from meter readings, or from multipliers.

    Parameters
    ----------
    feeder : Feeder
        From `load_feeder`.
    scenarios : str, path or DataFrame
        "daily" simulates one day, and "yearly" the whole length of the yearly shapes. "envelope"
        is the base case, at its peak and at light load. A CSV file, a workbook or a
        DataFrame holds meter readings: a time and a column for each meter, or meter, time and kW
        or kWh. Or else it has the columns name, weight, and the multipliers load and generation;
        its column source, if any, is p.u. added to the source's voltage.
    steps : int
        How many weighted steps a search uses, the highest and lowest voltage and the peaks of
        load and generation among them. `assess`, `plan` and `hosting_capacity` use every step.
    day : int
        Which day, from 1.
    progress : callable, optional
        Called with the work done and its total, which may be None.
    layout : path or dict, optional
        How the meter readings are to be read: a TOML file, or a dict with the same keys, such as
        {"unit": "Wh", "time_marks": "start"}. What it leaves out is worked out.

    Returns
    -------
    Scenarios

    Examples
    --------
    >>> es_dss.load_scenarios(es_dss.load_feeder("lv-pv"), "daily", steps=8).table
    """
    _require_from_one("steps", steps, MAX_SCENARIOS)
    return load_period(feeder, scenarios, day, progress, int(steps), layout)


def load_period(
    feeder: Feeder,
    scenarios: Any,
    day: int,
    progress: Progress | None,
    steps: int = 0,
    layout: Any = None,
) -> Scenarios:
    """As `load_scenarios`. With no `steps` a day or a year has its series, and no `feeders`.

    Only a search for springs needs those, and OpenDSS reads the files again to solve them.
    """
    require_feeder(feeder)
    is_frame = hasattr(scenarios, "columns") and hasattr(scenarios, "to_csv")
    if not (is_frame or isinstance(scenarios, str | os.PathLike)):
        raise InputError(
            "Scenarios are 'daily', 'yearly', 'envelope', a file's path or a pandas DataFrame."
        )
    _require_from_one("day", day, 36_600)
    if is_frame:
        return _from_table(feeder, scenarios, layout, steps, progress)
    if layout is not None and scenarios in BUILT_IN:
        raise InputError(
            f"A layout is for meter readings, and not for {scenarios!r}. Leave it out."
        )
    if scenarios == "yearly" and day != 1:
        raise InputError("'yearly' is always the whole year. For one day of it, use 'daily'.")
    if scenarios in SIMULATIONS:
        period = int(day) if scenarios == "daily" else None
        return _simulated(feeder, str(scenarios), steps, period, progress)
    if scenarios == "envelope":
        feeder.require_solved()
        return _snapshots(feeder, "envelope", ENVELOPE)
    if is_file(scenarios):
        return _from_table(feeder, Path(scenarios), layout, steps, progress)
    raise InputError(
        f"There is no scenario file {str(scenarios)!r}.{suggest(str(scenarios), BUILT_IN)} "
        "Give 'daily', 'yearly', 'envelope' or the path of a CSV file or a workbook."
    )


def _require_from_one(name: str, value: Any, most: int) -> None:
    if not (isinstance(value, int | np.integer) and 1 <= value <= most):
        raise InputError(f"{name} is {value!r}. Give a whole number from 1 to {most}.")


def scenarios_for(
    feeder: Feeder, given: Scenarios | PathLike | None, progress: Progress | None = None
) -> Scenarios | None:
    """What a caller gave as `scenarios`, loaded if need be. None stands for the base case."""
    if given is None:
        feeder.require_solved()
        return None
    if not isinstance(given, Scenarios):
        return load_scenarios(feeder, given, progress=progress)
    for each in given.feeders.values():
        if (each.digest, each.growth) != (feeder.digest, feeder.growth):
            raise InputError(
                f"These scenarios are not {feeder.name}'s. Load them from this feeder."
            )
    return given


def scenarios_meeting(
    feeder: Feeder, given: Scenarios | PathLike | None, shape: Shape, progress: Progress | None
) -> Scenarios | None:
    """As `scenarios_for`, in steps short enough to meet each point of this load shape too."""
    loaded = scenarios_for(feeder, given) if isinstance(given, Scenarios) else None
    origin = loaded.origin if loaded else given
    if not (isinstance(origin, str) and origin in SIMULATIONS):
        return scenarios_for(feeder, given, progress)
    day = loaded.day if loaded else 1 if origin == "daily" else None
    clock, messages = client.call("clock_meeting", feeder.files, day, shape)
    if loaded and loaded.clock == clock:
        return replace(loaded, warnings=tuple(dict.fromkeys([*loaded.warnings, *messages])))
    return _simulated(feeder, str(origin), 1, clock, progress, messages)


def every_step(feeder: Feeder, scenarios: Scenarios | None) -> Series:
    """The base case counts as one step of an hour."""
    return scenarios.series if scenarios and scenarios.series else series_of([feeder], [1.0])


def _checked(feeders: Sequence[Feeder]) -> Sequence[Feeder]:
    for each, solver in zip(feeders, solvers_of(feeders), strict=True):
        check_base_case(each, solver.volts)
    return feeders


def snapshot_feeders(feeder: Feeder, conditions: Sequence[Scaled]) -> Sequence[Feeder]:
    settled = client.call("read_snapshots", feeder.files, feeder.nodes, conditions)
    return _checked([replace(feeder, state=state, condition=c) for state, c in settled])


def _from_table(
    feeder: Feeder, source: Any, given: Any, count: int, progress: Progress | None
) -> Scenarios:
    """`source` is a path or a DataFrame, and `given` its layout as the caller has it."""
    is_path, layout = isinstance(source, Path), read_layout(given)
    origin = str(source.resolve()) if is_path else "a DataFrame"
    try:
        with collected_warnings() as said:
            table = open_table(source, layout)
            metered = table and read_readings(table, feeder)
            clock, remarks = clock_of(feeder, metered) if metered else (None, [])
    finally:  # now, since they may tell why the readings are refused, or have no power flow
        for message in dict.fromkeys(said):
            warnings.warn(message, FeederWarning, stacklevel=3)
    if metered:
        scenarios = _simulated(feeder, origin, count, clock, progress)
        scenarios = replace(
            scenarios,
            warnings=tuple(dict.fromkeys([*said, *scenarios.warnings])),
            remarks=tuple(remarks),
            layout=str(Path(given).resolve()) if isinstance(given, str | os.PathLike) else None,
        )
    elif layout != Layout():
        raise refusal(f"{origin} has no header with readings under it.", layout, "header_row", 1)
    elif is_path and is_workbook(source):
        scenarios = _from_multipliers(feeder, origin, source, first_sheet_as_csv(source))
    else:
        scenarios = _from_multipliers(feeder, origin, *text_of(source, "scenarios"))
    return replace(scenarios, inputs=input_files(source, given, layout.loads))


def _from_multipliers(feeder: Feeder, origin: str, path: Path, text: str) -> Scenarios:
    found = read_multipliers(path, text)
    messages = []
    has_pv = any(name.startswith("PVSystem.") for name in feeder.injectors.names)
    if has_pv and (most := max(condition.generation for _, condition in found.values())) > 1:
        messages.append(
            f"{path}: a generation of {most:g} is more sunshine on the same inverters, which clip "
            "it at their ratings. For more PV, use --grow-pv."
        )
    if outliers := client.call("find_outliers", feeder.files):
        messages.append(
            f"{path}: these multipliers are OpenDSS's LoadMult and GenMult. They do not scale a "
            "fixed or exempt element, and they take a negative load for load and a negative "
            f"generator for generation. That applies to {some(outliers)}. Rewrite those elements, "
            "or use --scenarios envelope, which scales each by whether it draws or gives power."
        )
    for message in messages:
        warnings.warn(message, FeederWarning, stacklevel=3)
    return replace(_snapshots(feeder, origin, found), warnings=tuple(messages))


def _snapshots(feeder: Feeder, origin: str, found: dict[str, tuple[float, Scaled]]) -> Scenarios:
    weights, conditions = zip(*found.values(), strict=True)
    feeders = snapshot_feeders(feeder, conditions)
    shares = tuple(weight / sum(weights) for weight in weights)
    named = dict(zip(found, feeders, strict=True))
    return Scenarios(origin, named, shares, series_of(feeders, weights))


def simulate(
    feeder: Feeder, period: Clock | int | None, progress: Progress | None = None
) -> tuple[Series, list[str]]:
    """Through a clock's steps, a day by its number, or the year. Also gives any warnings."""
    run = "read_series", feeder.files, topology(feeder), period

    def stepped(may_hold: bool) -> tuple[Series, list[str]]:
        found, said = client.call(*run, may_hold, progress=progress)
        return replace(found, clock=period) if isinstance(period, Clock) else found, said

    series, messages = stepped(may_hold=True)
    if feeder.controls and not len(series.seen_pu):
        if found := with_controls_followed(feeder, series, progress):
            series, messages = found[0], list(dict.fromkeys([*messages, *found[1]]))
        else:
            series, messages = stepped(may_hold=False)
    series = with_own_steps(feeder, series)
    check_own_steps(TimeSeriesSolver(feeder, series))
    return series, messages


def _simulated(
    feeder: Feeder,
    origin: str,
    count: int,
    period: Clock | int | None,
    progress: Progress | None,
    said: Sequence[str] = (),
) -> Scenarios:
    series, messages = simulate(feeder, period, progress)
    messages = list(dict.fromkeys([*said, *messages]))
    for message in messages:
        warnings.warn(message, FeederWarning, stacklevel=3)
    if not count:
        return Scenarios(origin, {}, (), series, series.clock, tuple(messages))
    extremes_pu, v_pu = series.seen_pu, series.sampled_pu
    if not len(v_pu):
        results = base_results(feeder, series, feeder.monitored, progress=progress)
        extremes_pu = np.column_stack([results.by_step.lowest_pu, results.by_step.highest_pu])
        v_pu = np.column_stack([extremes_pu, results.by_step.deviation_pu])
    kept, weights = representative_steps(extremes_pu, v_pu, _power_kw(feeder, series), count)
    feeders = step_feeders(feeder, series, kept)
    return Scenarios(
        origin, feeders, tuple(weights.tolist()), series, series.clock, tuple(messages)
    )


def _power_kw(feeder: Feeder, series: Series) -> np.ndarray:
    """[step, load or generation]"""
    pooling = series.powers.pooling(np.where(feeder.injectors.is_load, 0, 1), 2)
    return (pooling @ series.powers.profiles).T * [1e-3, -1e-3] + 0.0


def step_feeders(feeder: Feeder, series: Series, steps: Sequence[int]) -> dict[str, Feeder]:
    """Steps of a simulation by name, each solved by OpenDSS too and checked against it."""
    series_solver = TimeSeriesSolver(feeder, series)
    guesses = base_volts_at(series_solver, list(steps))
    conditions = [series.condition(step) for step in steps]
    starts = np.array([guesses[step] for step in steps])
    solved = client.call("solve_steps", feeder.files, conditions, feeder.nodes, starts)
    feeders = [series_solver.feeder_at(step, *one) for step, one in zip(steps, solved, strict=True)]
    return dict(zip((step_name(series, step) for step in steps), _checked(feeders), strict=True))


def step_name(series: Series, step: int) -> str:
    """Such as 19h00, counted from the start of the run; with readings, its date."""
    assert series.clock
    if readings := series.clock.readings:
        again = readings.times[step] in readings.times[:step]  # once the clocks have gone back
        return date_text(readings.times[step]) + (" again" if again else "")
    seconds = (step + 1) * series.clock.step_s
    if series.clock.step_s >= 60:
        return "{:02d}h{:02d}".format(*divmod(round(seconds / 60), 60))
    hours, minutes = divmod(int(seconds // 60), 60)
    return f"{hours:02d}h{minutes:02d}m{seconds % 60:06.3f}"
