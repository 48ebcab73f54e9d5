"""What a table's cells of time mean, by its layout: each stamp's moment, and its interval."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from es_dss.errors import InputError
from es_dss.inputs.readings.cells import Cells
from es_dss.inputs.readings.stamps import (
    DAY_S,
    DayOrMonthError,
    day_first_in,
    is_time_of_day,
    joined,
    read_stamps,
    stamp_text,
)
from es_dss.inputs.readings.table import Table
from es_dss.inputs.readings.words import split_unit
from es_dss.inputs.readings.zones import HOUR_S, instants_s, on_the_wall_s

_PERIODS_A_DAY = (24, 48, 96, 144, 288)


class Times(NamedTuple):
    """By stamp."""

    local_s: np.ndarray  # since 1970, by the clock on the wall
    offset_s: np.ndarray | None  # from UTC, if it is known
    length_s: np.ndarray | None  # of the interval, if the table states it
    place: Callable[[int], str]


def read_times(table: Table, cells: Cells) -> Times:
    layout = table.layout
    # In a table with a row a day, a stamp's last cell is the heading of its value.
    columns = dict(zip([*cells.time_columns, ""], zip(*cells.stamps, strict=True), strict=False))
    texts = [columns[heading] for heading in layout.time or ()]
    periods = columns[layout.period] if layout.period else None

    def place(stamp: int) -> str:
        return cells.place(cells.first_rows[stamp])

    if layout.form == "days" and (clocks := _times_of_day([*(layout.values or ())])):
        texts.append(tuple(clocks[heading] for heading in columns[""]))
    elif layout.form == "days":
        periods = tuple(re.sub(r"\D", "", heading) for heading in columns[""])
    local_s, offset_s = _moments(table, texts, place)
    length_s = None
    if layout.end_time:
        ends = [columns[heading] for heading in layout.end_time]
        dated = [texts[0], *ends] if is_time_of_day(ends[0][0]) else ends
        end_s, end_offset_s = _moments(table, dated, place)
        if offset_s is not None and end_offset_s is not None:
            end_s += offset_s - end_offset_s
        length_s = _without_clock_changes(spans_s(local_s, end_s), local_s)
    elif layout.duration:
        if np.isnan(length_s := seconds_in(columns[layout.duration])).any():
            row = place(int(np.isnan(length_s).argmax()))
            raise InputError(f"{row}: '{layout.duration}' is no duration. Give minutes, or 00:30.")
    elif layout.interval_min:
        length_s = np.full(len(local_s), 60 * layout.interval_min)
    lengths = None if length_s is None else np.rint(length_s).astype(np.int64)
    if periods:
        return _by_period(table, Times(local_s, None, lengths, place), periods)
    return Times(rounded_s(local_s), offset_s, lengths, place)


def _times_of_day(headings: list[str]) -> dict[str, str]:
    """By heading, if all are such. A day's last interval that ends at 0:00 ends at 24:00."""
    clocks = {heading: split_unit(heading)[0] for heading in headings}
    last = headings[-1]
    clocks[last] = re.sub(r"(?i)^(0?0:00(:00)?|12:00(:00)? ?am)$", "24:00", clocks[last])
    return clocks if all(map(is_time_of_day, clocks.values())) else {}


def _moments(
    table: Table, columns: Sequence[Sequence[str]], place: Callable[[int], str]
) -> tuple[np.ndarray, np.ndarray | None]:
    """As `read_stamps`, with the layout's line that would mend a fault."""
    layout = table.layout
    day_first = layout.day_first
    if day_first is None:
        day_first = day_first_in(" ".join(layout.time or ()))
    try:
        return read_stamps([*map(joined, *columns)], place, day_first, layout.time_format)
    except DayOrMonthError as error:
        raise table.refusal(str(error).removeprefix(table.name), "day_first", True) from None
    except InputError as error:
        problem = str(error).removeprefix(table.name)
        raise table.refusal(problem, "time_format", "%d/%m/%Y %H:%M") from None


def rounded_s(seconds: np.ndarray) -> np.ndarray:
    """Times that are all a few seconds off the minute, or off five minutes, mean that time."""
    for grid_s, spread_s in ((300, 60), (60, 30)):
        off_s = (seconds + grid_s // 2) % grid_s - grid_s // 2
        if np.abs(off_s).max() < 60 and np.ptp(off_s) < spread_s and np.ptp(seconds - off_s):
            return seconds - off_s
    return seconds


def spans_s(start_s: np.ndarray, end_s: np.ndarray) -> np.ndarray:
    """An end at midnight may carry its start's date, and 11:59 ends the hour from 11:00."""
    span_s = end_s - start_s
    span_s = np.where(span_s > 0, span_s, DAY_S - (-span_s) % DAY_S)
    span_s = np.where(span_s > 50, 60 * np.rint(span_s / 60), span_s)
    return np.where(span_s % 300 == 240, span_s + 60, span_s)


def seconds_in(durations: Sequence[str]) -> np.ndarray:
    """Such as 00:30, PT30M or 30 min. A bare number is minutes, but such as 900 is seconds."""
    import pandas as pd

    texts = pd.Series(durations, dtype=str).str.replace(r"^(\d+:\d\d)$", r"\1:00", regex=True)
    numbers = pd.to_numeric(texts, errors="coerce")
    spans = pd.to_timedelta(texts.where(numbers.isna()), errors="coerce").dt.total_seconds()
    seconds = spans.fillna(numbers * np.where((numbers < 300) | (numbers == 1440), 60, 1))
    return seconds.where(seconds.between(1, 31 * DAY_S)).to_numpy()


def _without_clock_changes(span_s: np.ndarray, start_s: np.ndarray) -> np.ndarray:
    """A night's interval that is an hour off the usual has a change of the clocks in it."""
    usual_s = np.median(span_s)
    is_off = np.isin((span_s - usual_s) % DAY_S, (HOUR_S, DAY_S - HOUR_S))
    return np.where(is_off & ((start_s + HOUR_S) % DAY_S < 5 * HOUR_S), usual_s, span_s)


def _by_period(table: Table, days: Times, periods: Sequence[str]) -> Times:
    """Intervals count from 0 or 1. A day on which the clocks change has more of them, or fewer."""
    if wrong := [k for k, text in enumerate(periods) if not re.fullmatch(r"[0-9]{1,4}", text)]:
        problem = f"the interval's number is {periods[wrong[0]][:40]!r}. Give a whole number."
        raise InputError(f"{days.place(wrong[0])}: {problem}")
    counts = np.array(periods, int)
    counts += counts.min() == 0
    if (length_s := days.length_s) is None:
        if not (fitting := [n for n in _PERIODS_A_DAY if counts.max() in (n, n * 25 / 24)]):
            problem = f" numbers its intervals up to {counts.max()}, which is no whole day."
            raise table.refusal(problem, "interval_min", 30)
        length_s = np.full(len(counts), DAY_S // fitting[0])
    elapsed_s = counts * length_s
    if not (zone := table.layout.time_zone):
        _require_whole_days(table, days.local_s, elapsed_s)
        return Times(days.local_s + elapsed_s, None, length_s, days.place)
    # Where midnight itself is skipped, the day starts an hour later.
    midnight_s = np.fmin(*(instants_s(days.local_s + late_s, zone)[0] for late_s in (0, HOUR_S)))
    utc_s = midnight_s.astype(np.int64) + elapsed_s
    local_s = on_the_wall_s(utc_s, zone)
    return Times(local_s, local_s - utc_s, length_s, days.place)


def _require_whole_days(table: Table, midnight_s: np.ndarray, elapsed_s: np.ndarray) -> None:
    """Without a zone, the readings of a day of 23 hours would be an hour early."""
    short_s = np.setdiff1d(
        midnight_s[elapsed_s == DAY_S - HOUR_S], midnight_s[elapsed_s > DAY_S - HOUR_S]
    )
    if len(short_s := short_s[short_s < midnight_s.max()]):
        problem = f" has 23 hours on {stamp_text(short_s[0])[:10]}, as when the clocks go forward."
        raise table.refusal(problem, "time_zone", "Europe/Madrid")
