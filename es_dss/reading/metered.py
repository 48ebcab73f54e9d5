"""The period of some meter readings, and what the elements without a meter do in it."""

import calendar
import warnings
from collections.abc import Iterator

import numpy as np

from es_dss.errors import FeederWarning, plural, some
from es_dss.inputs.readings.read import Metered
from es_dss.model.conditions import Clock
from es_dss.model.feeder import Feeder
from es_dss.model.readings import LEAP_YEAR_H
from es_dss.opendss import client
from es_dss.opendss.records import Unmetered
from es_dss.system.alerts import alert


def clock_of(feeder: Feeder, metered: Metered) -> tuple[Clock, list[str]]:
    """It meets the feeder's own shapes at the time of day, and a year's at the date too.

    Also gives what a summary says of the readings.
    """
    readings, step_s = metered.readings, metered.step_s
    rest: Unmetered = client.call("find_unmetered", feeder.files, readings.elements)
    start = readings.times[0] - np.timedelta64(step_s, "s")
    since = start - start.astype("datetime64[Y]" if rest.year_h else "datetime64[D]")
    if 0 < rest.year_h < LEAP_YEAR_H and (date := start.item()).month > 2:
        # The shapes have a 29 February only where the readings do.
        since += np.timedelta64(readings.has_leap_day - calendar.isleap(date.year), "D")
    if metered.in_utc and rest.shaped:
        message = (
            "The readings' times are in UTC, but elements without a meter follow their own shapes "
            "by the local time of day. If that is not UTC, give a --layout with such as "
            'local_zone = "Europe/Berlin"'
        )
        warnings.warn(message, FeederWarning, stacklevel=2)
    # A shape's points must fall on the steps.
    start_hour = int(since.astype(np.int64)) // step_s * step_s / 3600
    clock = Clock("yearly", start_hour, float(step_s), len(readings.times), readings)
    return clock, [*metered.remarks, *_without_partner(feeder, metered, rest)]


def _without_partner(feeder: Feeder, metered: Metered, rest: Unmetered) -> Iterator[str]:
    if unknown := metered.unknown:
        yield (
            f"Left out, with no element of that name in the feeder: "
            f"{plural(len(unknown), 'meter')} ({some(name[:40] for name in unknown)})."
        )
    if not (rest.shaped or rest.constant):
        yield "Every load has a meter."
    shaped = "following the feeder's own shapes at the readings' "
    shaped += "dates" if rest.year_h else "times of day"
    for noun, class_name in (
        ("load", "Load."),
        ("PV system", "PVSystem."),
        ("generator", "Generator."),
    ):
        for names, doing in (
            (rest.shaped, shaped),
            (rest.constant, "constant at the power in the files, day and night"),
        ):
            if own := [
                name.removeprefix(class_name) for name in names if name.startswith(class_name)
            ]:
                yield f"With no meter, and {doing}: {plural(len(own), noun)} ({some(own)})."
    readings = metered.readings
    exporting = {
        feeder.buses_of[name.lower()][0]
        for name, kw in zip(readings.elements, readings.kw, strict=True)
        if name.startswith("Load.") and kw.min() < 0
    }
    machines = (
        name for name in dict.fromkeys(feeder.injectors.names) if not name.startswith("Load.")
    )
    if twice := [
        name for name in machines if exporting & set(feeder.buses_of.get(name.lower(), ()))
    ]:
        yield alert(
            "warning",
            f"a load's meter shows export at the bus of {some(twice, 3)}. If it measures "
            "net of that generation, the generation counts twice: disable it in the files.",
        )
