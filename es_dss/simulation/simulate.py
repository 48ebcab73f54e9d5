"""What do springs, or a control of one's own, do on real water heaters?"""

import functools
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from es_dss.errors import FeederWarning, InputError, plural
from es_dss.inputs.designs import read_heater_design
from es_dss.inputs.names import Selection
from es_dss.model.design import TIME_SERIES_OPERATION, Design, Device, Operation
from es_dss.model.feeder import Feeder
from es_dss.model.heaters import Heaters
from es_dss.model.limits import BAND_PU, checked_band
from es_dss.model.rule import rule_of
from es_dss.model.scenarios import Scenarios
from es_dss.model.spring import Droop
from es_dss.reading.responses import HUNTING, responding_series
from es_dss.remedies.change import Change
from es_dss.remedies.layout import lay_out
from es_dss.remedies.price import Price
from es_dss.remedies.registry import (
    REMEDIES,
    any_kind_of,
    built_in_heater_kinds,
    heater_kind_named,
    heater_kinds,
)
from es_dss.remedies.unused_droop import warn_of_unused_droop
from es_dss.simulation import doubts
from es_dss.simulation.bill import bill_of, is_given, price_list
from es_dss.simulation.check import check_states
from es_dss.simulation.control import HeaterControl
from es_dss.simulation.fitting import fitted_design, is_on_heaters, shunts_of
from es_dss.simulation.heater_feeder import HeaterFeeder
from es_dss.simulation.limits import MOST_UNMET_RISE
from es_dss.simulation.memory import require_room_to_record
from es_dss.simulation.own_device import HeaterDevice
from es_dss.simulation.record import Simulation, Trial, unmet_rise
from es_dss.simulation.recorder import series_names
from es_dss.simulation.results import Results
from es_dss.simulation.search.offers import Settings
from es_dss.simulation.search.running import place_each
from es_dss.simulation.setting_up import Setup
from es_dss.simulation.stepping import Run
from es_dss.system.console import Progress
from es_dss.system.files import PathLike, input_files


def simulate(
    feeder: Feeder,
    design: Iterable[Device] | PathLike | None = None,
    *,
    heaters: Any = None,
    scenarios: Scenarios | PathLike = "daily",
    samples: int = 100,
    seed: int = 1,
    draws: Any = None,
    control: HeaterControl | None = None,
    droop: Droop | None = None,
    controls: bool | None = None,
    band_pu: tuple[float, float] = BAND_PU,
    monitor: Selection | None = None,
    prices: Any = None,
    progress: Progress | None = None,
    place: int | None = None,
    device: str | None = None,
    ves: float = 0.436,
    kva: float = 1.0,
    timer_hours: str = "10-15",
    outdoor: Any = None,
    settings: Mapping[str, float] | None = None,
    record: str | Iterable[str] | None = None,
    rule: str | None = None,
    average_min: float | None = None,
    share: float | None = None,
) -> Simulation:
    """Run a feeder with heaters that switch, without a design and with any that is given.

    Parameters
    ----------
    feeder : Feeder
        From `load_feeder`.
    design : list or path, optional
        Springs, timers, back-to-back springs and any `HeaterDevice`, which act on every heater of
        their sites; and capacitors, STATCOMs and changes.
    heaters : path or DataFrame, optional
        A row for each, with its `site` and any `kind`: "tank", "room" or an `Appliance` of your
        own. By default each single-phase load below 1 kV has a tank.
    scenarios : str, path, DataFrame or Scenarios
        "daily", "yearly", meter readings, or what `load_scenarios` returns for those.
    samples, seed : int
        How many runs through the period, each with its own random draws; and what picks those.
    draws : path or DataFrame, optional
        Litres for each heater's name, by `minute` or by `time`. That is one sample.
    control : HeaterControl, optional
        A law of your own for all the heaters, in the state "design". It has no cost: NaN.
    droop, band_pu, monitor, rule, average_min, share
        As in `assess`.
    controls : bool, optional
        Whether the feeder's controls settle with the design's capacitors and STATCOMs in. By
        default they do only for a plan's design. They never follow the heaters.
    prices : path or DataFrame, optional
        A price list, as for `plan`. By default placeholders.
    progress : callable, optional
        Called with the work done and its total, which may be None.
    place : int, optional
        In place of a design: find the best so many sites, on other draws than are reported.
    device, ves, kva, timer_hours, settings
        What to place, as in `HeaterPlacementProblem`. By default each built-in kind in turn.
    outdoor : path, DataFrame or Series, optional
        `outdoor_c` by `minute` or by `time`, in place of the heaters' own column.
    record : list of str, optional
        Series to keep for each step, sample and heater: "v_pu", "temperature_c", "element_kw",
        "kw", "kvar", "on", "unmet_kwh", or an array of your own appliance.

    Returns
    -------
    Simulation

    Raises
    ------
    CrossCheckError
        If OpenDSS disagrees, as a rule by more than 1e-5 p.u.
    ConvergenceError
        With the step at which a law and the power flow do not agree.

    Examples
    --------
    >>> street = es_dss.load_feeder("lv-pv")
    >>> es_dss.simulate(street, [es_dss.Timer("north6.2", "10-15")], samples=10).summary
    """
    given = heaters, scenarios, samples, seed, draws, band_pu, monitor, progress, outdoor
    setup = Setup(feeder, *given, rule_of(rule, average_min, share, checked_band(band_pu)))
    tanks = setup.heaters
    if isinstance(design, str | os.PathLike):
        design = read_heater_design(design)
    operation = TIME_SERIES_OPERATION.for_design(design, droop=droop, controls=controls)
    changes, devices = _fitted(feeder, tanks, design, control)
    fixed = Settings(ves, kva, timer_hours, settings)
    placed = _kinds_to_place(place, device, design is not None or control is not None)
    said = _unused_settings(operation, design, devices, placed, fixed)
    listed = price_list(prices)
    model, loaded = setup.model(changes), setup.scenarios
    recorded, is_tried = series_names(record), design is not None or control is not None
    n_steps = (1 + is_tried + len(placed)) * model.period.n_steps
    require_room_to_record(feeder, tanks, model.samples, len(recorded), n_steps)
    results_of = functools.partial(Results, progress=progress, record=recorded)
    tried = functools.partial(_trial, model, operation, listed, results_of, progress)
    trials = [tried(changes, devices, control)] if is_tried else []
    base = results_of(Run(model, [[]], [operation.droop]))
    if place is not None:
        winners = place_each(model, placed, fixed, place, operation.droop, progress)
        trials = [replace(tried([], rows, None), kind=kind) for kind, rows in winners.items()]
    trials.sort(key=lambda trial: _rank(base, trial))
    states = {trial.kind or "design": trial.results for trial in trials}
    said += [*doubts.too_large(model), *doubts.too_small(base)]
    for trial in trials:
        said += doubts.overheated(trial.results)
        said += [HUNTING] if trial.controls_respond and trial.results.model.series.hunted else []
    for message in said:
        warnings.warn(message, FeederWarning, stacklevel=2)
    if tanks.assumed:
        said.insert(0, assumption(tanks))
    notes = tuple(dict.fromkeys([*said, *feeder.warnings, *loaded.warnings]))
    inputs = input_files(feeder, design, heaters, loaded, draws, outdoor, monitor, prices)
    check = check_states({"base": base} | states)
    return Simulation(
        base, trials, loaded, operation.droop, listed, is_given(prices), check, notes, inputs
    )


def assumption(heaters: Heaters) -> str:
    legs = " or one across a house's two legs," if heaters.across_legs.any() else ""
    return (
        f"No heaters were given, so {plural(len(heaters), 'heater')} of {heaters.kw[0]:g} kW and "
        f"{heaters.litres[0]:g} litres are assumed: one at each single-phase load below 1 kV,"
        f"{legs} drawing {heaters.litres_per_day[0]:g} litres a day. Give your own with --heaters."
    )


def _fitted(
    feeder: Feeder, heaters: Heaters, design: Any, control: HeaterControl | None
) -> tuple[list[Change], list[Device]]:
    """A design's changes and its devices, checked."""
    changes, fitted = fitted_design(feeder, heaters, design)
    if control is None:
        return changes, fitted
    if isinstance(control, HeaterDevice):
        raise InputError(f"A {control.remedy.noun} stands at a site. Give it in the design.")
    if isinstance(control, type) or not callable(getattr(control, "act", None)):
        raise InputError(
            f"control is {control!r}. Give an object with a method act, such as MyControl() for a "
            "subclass of es_dss.HeaterControl."
        )
    if taken := [row for row in fitted if is_on_heaters(row)]:
        raise InputError(
            f"A control runs every heater, so the design's {any_kind_of(taken[0]).noun} at "
            f"{taken[0].site} would do nothing. Leave out one of the two."
        )
    return changes, fitted


def _kinds_to_place(place: int | None, device: str | None, has_design: bool) -> list[str]:
    if place is None and device is not None:
        raise InputError("device is what --place places. Add --place N, or give a --design.")
    if place is not None and has_design:
        raise InputError(
            "place searches for a design, so it cannot be given with design or control."
        )
    if place is None:
        return []
    return list(built_in_heater_kinds()) if device is None else [heater_kind_named(device).name]


def _unused_settings(
    operation: Operation, design: Any, devices: list[Device], placed: list[str], settings: Settings
) -> list[str]:
    usual = Operation().for_design(design).droop
    names = [*placed, *(any_kind_of(row).name for row in devices)]
    # A back-to-back spring follows the reference alone, as a STATCOM does.
    kinds = [REMEDIES["statcom" if name == "back_to_back" else name] for name in names]
    warn_of_unused_droop(operation.droop, kinds, ["droop"], usual)
    used = {heater_kinds()[name].placed_with[0] for name in placed}
    said = [
        f"--{name.replace('_', '-')} is ignored: no kind that is placed with --place takes it. A "
        "design has its own settings, and a device of your own takes settings={...}."
        for name, value in settings._asdict().items()
        if value != getattr(Settings(), name) and name not in used
    ]
    if operation.mode != "droop" and "spring" in names:
        said += [f"The design's mode, {operation.mode}, is ignored: on a heater it is droop."]
    return said


def _rank(base: Results, trial: Trial) -> tuple[bool, float, float]:
    pu_hours = float(trial.results.by_sample["pu_hours_outside"].mean())
    return unmet_rise(base, trial.results) > MOST_UNMET_RISE, pu_hours, trial.cost


def _trial(
    model: HeaterFeeder,
    operation: Operation,
    prices: list[Price],
    results_of: Callable[[Run], Results],
    progress: Progress | None,
    changes: list[Change],
    devices: list[Device],
    control: HeaterControl | None,
) -> Trial:
    model = model.with_changes(changes, progress)
    shunts = lay_out(model.feeder, shunts_of(devices))
    if respond := bool(operation.controls and model.feeder.controls and shunts.design):
        series = responding_series(model.feeder, model.series, shunts, operation, progress)
        model = replace(model, series=series)
    results = results_of(Run(model, [devices], [operation.droop], control))
    design = Design(
        [*changes, *devices], {"droop": operation.droop, "controls": operation.controls}
    )
    name = "" if control is None else type(control).__name__
    bill = bill_of(model, devices, results.rated_kva, prices)
    return Trial(design, results, bill, "", name, respond)
