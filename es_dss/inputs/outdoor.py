"""The outdoor temperature through a period."""

from typing import Any

import numpy as np

from es_dss.errors import InputError
from es_dss.inputs import conversions
from es_dss.inputs.timeline import read_timed
from es_dss.model.conditions import Clock

RANGE_C = -70, 60


def read_outdoor(given: Any, clock: Clock) -> np.ndarray:
    """Minutes from the start of the period, and °C: from a CSV file, a DataFrame or a Series."""
    given = given.to_frame("outdoor_c") if hasattr(given, "to_frame") else given
    rows, minutes = read_timed(given, "outdoor temperatures", ["outdoor_c"], clock)
    if "outdoor_c" not in rows[0].headings:
        raise InputError(f"{rows[0].place}: there is no column outdoor_c. Head the °C with that.")
    found = []
    for row in rows:
        unit = row.units.get("outdoor_c", "")
        if (value := conversions.in_celsius(row.number("outdoor_c"), unit)) is None:
            raise InputError(f"{row.place}: 'outdoor_c' is in {unit[:40]!r}. Give °C, °F or K.")
        if not RANGE_C[0] <= value <= RANGE_C[1]:
            raise InputError(
                "{}: outdoor_c is {:g}. Give °C from {} to {}.".format(row.place, value, *RANGE_C)
            )
        found.append(value)
    length, reach = 60 * clock.step_h * clock.n_steps, 1.01 * np.diff(minutes).max(initial=0)
    if minutes[0] > reach or minutes[-1] < length - reach:
        raise InputError(
            f"{rows[0].place} and on: the temperatures run from minute {minutes[0]:g} to "
            f"{minutes[-1]:g}, and the period from 0 to {length:g}. Give them for all of it."
        )
    return np.array([minutes, found])
