"""A table whose rows are moments of a simulation, by the minute or by the clock."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from es_dss.errors import InputError
from es_dss.inputs import conversions
from es_dss.inputs.readings.stamps import (
    DAY_S,
    day_first_in,
    is_date,
    is_time_of_day,
    joined,
    read_stamps,
)
from es_dss.inputs.spreadsheet import Row, column_name, read_table, text_of
from es_dss.inputs.units import split_heading
from es_dss.model.conditions import Clock

_CLOCKS = ("time", "timestamp", "time_stamp", "datetime", "date_time", "date/time")
_ALIASES = dict.fromkeys(("minutes", "hour", "hours", *_CLOCKS), "minute")
_ANY_DATE = "2001-01-01"


def read_timed(
    given: Any, what: str, columns: Sequence[str], clock: Clock
) -> tuple[list[Row], np.ndarray]:
    """The rows in the order of time, and each one's minute from the start of the period."""
    if hasattr(getattr(given, "index", None), "hour"):  # pandas' DatetimeIndex
        given = given.rename_axis("time")
    path, text = text_of(given, what)
    aliases = {name: minute for name, minute in _ALIASES.items() if name not in columns}
    rows = read_table(
        path, ["minute"], aliases, text=text, weights=["minute", *columns],
        optional=["date", *columns],
    )  # fmt: skip
    if not rows:
        raise InputError(f"{path} has no {what}. Add a row for each time.")
    first, heading = rows[0].text("minute"), column_name(rows[0].headings["minute"])
    if is_date(first, in_digits=heading in _CLOCKS) or is_time_of_day(first):
        minutes = _by_the_clock(rows, clock)
    else:
        minutes = np.array([row.number("minute") for row in rows]) * _minutes_each(rows[0])
    order = np.argsort(minutes, kind="stable")
    return [rows[k] for k in order], minutes[order]


def _minutes_each(row: Row) -> float:
    heading = row.headings["minute"]
    unit = row.units.get("minute") or column_name(split_heading(heading)[0])
    if (factor := conversions.factor_of(unit, conversions.MINUTES)) is None:
        raise InputError(
            f"{row.place}: the column {heading[:40]!r} has {row.text('minute')[:40]!r}. Give times "
            "such as 2024-01-31 18:30, or count the minutes under the heading 'minute'."
        )
    return factor


def _by_the_clock(rows: list[Row], clock: Clock) -> np.ndarray:
    """Dates meet those of any meter readings. Otherwise the first is the period's first day."""
    texts = [joined(row.cells.get("date", ""), row.text("minute")) for row in rows]
    if is_undated := all(map(is_time_of_day, texts)):
        texts = [joined(_ANY_DATE, text) for text in texts]
    day_first = day_first_in(" ".join(rows[0].headings.values()))
    seconds = read_stamps(texts, lambda k: rows[k].place, day_first)[0]
    if is_undated:  # a fall of over half a day is midnight
        seconds[1:] += DAY_S * np.cumsum(np.diff(seconds) < -DAY_S / 2)
    start = None if is_undated else clock.date(clock.start_hour)
    if start is not None:
        return (seconds - start.astype("datetime64[s]").astype(np.int64)) / 60
    return (seconds - DAY_S * math.floor(seconds.min() / DAY_S)) / 60 - 60 * (clock.start_hour % 24)
