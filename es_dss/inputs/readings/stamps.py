"""Dates and times as people write them, read by pandas. Day and month are never guessed."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from es_dss.errors import InputError
from es_dss.system.text import date_text, narrow

DAY_S = 86_400
# Formats are of a time's parts with one space between them, whatever the file has there.
_YEAR_OR_NAME = ("%Y %m %d", "%Y %b %d", "%d %b %Y", "%b %d %Y", "%d %b %y", "%b %d %y", "%Y%m%d")
_BY_ORDER = {True: ("%d %m %Y", "%d %m %y"), False: ("%m %d %Y", "%m %d %y")}
_CLOCKS = ("", "%H", "%H%M", "%H %M", "%H %M %S", "%H %M %S %f", "%I %p", "%I %M %p", "%I %M %S %p")
_PART = re.compile(r"\d+|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|[ap]m\b", re.ASCII)
_COMPACT = re.compile(r"^((?:19|20)\d{6})[t_ ]?(\d\d)(\d\d)(\d\d)?$")
_ZONE = re.compile(
    r"(?:[:h]\d\d|\d{4}[t_]?\d{4}| [ap]m)[\d:.,]*(?: ?[ap]m)?"
    r"( ?(?![ap]m)([a-z]{1,5})?(?: ?([+-])(\d\d?):?(\d\d)?)?)$"
)
# Such as 08:00-08:30. An offset from UTC looks alike, but follows seconds or a T.
_RANGE = re.compile(
    r"(?i)((?<![t:\d])\d\d?:\d\d(?=[-–]\d\d?:\d\d$)|:\d\d(?: ?[ap]m)?(?= (?:[-–]|to) )).*\d:\d\d.*"
)
_END_OF_DAY = re.compile(r"(?<=[ t_])24(?=[:.h ]?00(?:[:. ]00(?:\.0+)?)?$)")
_LIKE_A_DATE = re.compile(
    r"([a-z]{3,9}\.?,? )?"  # a weekday
    r"(\d{1,4}([-/.年] ?)\d\d?(\3|月)\d{1,4}"
    r"|\d{1,4}(st|nd|rd|th)?[-/. ]*[a-z]{3,9}\.?[-/, ]*\d{1,4}"
    r"|[a-z]{3,9}\.?[- ]\d\d?\w*[-, ]+\d{2,4})"
    r"($|[^\d.,]|, )"
)
_LIKE_A_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?(z|[+-]\d\d:?\d\d)?( ?[-–] ?.*)?")
_LIKE_A_COUNT = re.compile(
    r"(19|20)\d{6}([t_ ]?\d{4,6}.*)?|[2-6]\d{4}([.,]\d+)?|[12]\d{9,12}(\.\d+)?"
)
# A spreadsheet counts days from 30 December 1899, and Unix time seconds or milliseconds from 1970.
_SERIAL_DAY, _SERIAL_ORIGIN_DAYS = re.compile(r"[2-6][0-9]{4}"), -25_569
_COUNTS = ((2e4, 7e4, DAY_S, _SERIAL_ORIGIN_DAYS * DAY_S), (1e9, 3e9, 1, 0), (1e12, 3e12, 1e-3, 0))


class DayOrMonthError(InputError):
    """No date settles which of the two comes first."""


def _plain(text: str) -> str:
    return " ".join(narrow(text).lower().replace(".m.", "m").split())


def is_date(text: str, in_digits: bool = False) -> bool:
    """By its look. `in_digits` admits a bare number, which only a heading tells from a reading."""
    if not 4 < len(text) < 60:
        return False
    return bool(
        _LIKE_A_DATE.match(text := _plain(text)) or (in_digits and _LIKE_A_COUNT.fullmatch(text))
    )


def is_time_of_day(text: str) -> bool:
    return bool(_LIKE_A_CLOCK.fullmatch(_plain(text)))


def is_a_range(text: str) -> bool:
    return bool(_RANGE.search(text))


def joined(date: str, *rest: str) -> str:
    """From several columns. A range stands for its start. A workbook gives a date a midnight."""
    date = date if is_a_range(date) else date.removesuffix(" 00:00:00")
    if rest and _SERIAL_DAY.fullmatch(date):
        date = str(np.datetime64(_SERIAL_ORIGIN_DAYS + int(date), "D"))
    return _RANGE.sub(r"\1", " ".join([date, *rest]).strip())


def day_first_in(heading: str) -> bool | None:
    """As a heading such as "time (dd/mm/yyyy)" says."""
    stated = re.search(r"\b([dmtj])\1?[-/.]([dmtj])\2?[-/.][yja]{2}", heading.lower())
    return stated[1] != "m" if stated else None


def read_stamps(
    texts: Sequence[str],
    place: Callable[[int], str],
    day_first: bool | None = None,
    time_format: str | None = None,
) -> tuple[np.ndarray, np.ndarray | None]:
    """Each as local seconds since 1970; and their offsets from UTC, if all state one.

    `place` gives the file and the row of a text, by its number.
    """
    # No country writes the month first with full stops.
    if day_first is None and all(re.match(r"\d\d?\.", text) for text in texts):
        day_first = True
    orders = [True, False] if day_first is None and not time_format else [bool(day_first)]
    readings, offset_s = seconds_of(texts, orders, time_format)
    if not (valid := [own for own in readings if not np.isnan(own).any()]):
        k = max(int(np.isnan(own).argmax()) for own in readings)
        raise InputError(
            f"{place(k)}: the time is {texts[k][:40]!r}, which is no date, or is not written as "
            "the others are. Give a date and a time, such as 2024-01-31 18:30."
        )
    if len(differing := np.flatnonzero(valid[0] != valid[-1])):
        raise DayOrMonthError(
            f"{place(differing[0])}: {texts[differing[0]].split()[0]} could have the day or the "
            "month first, and no date in the file settles that. Head the column "
            "'time (dd/mm/yyyy)' or 'time (mm/dd/yyyy)', or write the dates as year-month-day."
        )
    offsets = None if np.isnan(offset_s).any() else offset_s.astype(np.int64)
    return np.rint(valid[0]).astype(np.int64), offsets


def seconds_of(
    texts: Sequence[str], orders: Sequence[bool], time_format: str | None = None
) -> tuple[list[np.ndarray], np.ndarray]:
    """Local seconds, with the day first or not as each of `orders` says; and offsets from UTC.

    NaN stands for a text that is no time, and for an offset that is not stated.
    """
    import pandas as pd

    bare, offsets = zip(*map(_without_zone, texts), strict=True)
    if bare[0][:8].isdigit() and not time_format:
        bare = tuple(_COMPACT.sub(r"\1 \2 \3 \4", text).strip() for text in bare)
    # pandas has no 24:00.
    bare, is_next_day = zip(*(_END_OF_DAY.subn("00", text) for text in bare), strict=True)
    counted, offset_s = np.full(len(bare), np.nan), np.array(offsets)
    if time_format:
        found = [_parsed(pd.Series(bare), [re.sub(" ?%[zZ]|Z$", "", time_format)], counted)]
    else:
        if bare[0][:5].isdigit():
            numbers = pd.to_numeric(pd.Series(bare).str.replace(",", "."), errors="coerce")
            for least, most, unit_s, origin_s in _COUNTS:
                counted = np.where(
                    numbers.between(least, most), numbers * unit_s + origin_s, counted
                )
                offset_s[numbers.between(max(least, 1e9), most)] = 0  # Unix time is in UTC
        parts = pd.Series([" ".join(_PART.findall(text)) for text in bare])
        plain = _parsed(parts, _formats(_YEAR_OR_NAME, parts), counted)
        found = [_parsed(parts, _formats(_BY_ORDER[order], parts), plain) for order in orders]
    return [own + DAY_S * np.array(is_next_day) for own in found], offset_s


def _without_zone(text: str) -> tuple[str, float]:
    """pandas would give UTC for a mix of offsets, and we need the clock on the wall too."""
    if not (zone := _ZONE.search(text := _plain(text))):
        return text, np.nan
    _, name, sign, hours, minutes = zone.groups("")
    offset_s = int(f"{sign}60") * (60 * int(hours) + int(minutes or 0)) if sign else np.nan
    return text[: zone.start(1)], 0 if not sign and name in ("z", "utc") else offset_s


def _formats(dates: Sequence[str], parts: Any) -> list[str]:
    """Those that may fit some text, since each that is tried takes time."""
    spaces, has_words = set(parts.str.count(" ")), parts.str.contains("[a-z]").any()
    if not parts.str.match(r"\d{4}").any():
        dates = [own for own in dates if not own.startswith("%Y")]
    formats = (" ".join(pair).strip() for pair in itertools.product(dates, _CLOCKS))
    fitting = (own for own in formats if own.count(" ") in spaces)
    return [own for own in fitting if has_words or not re.search("%[bp]", own)]


def _parsed(texts: Any, formats: Sequence[str], known: np.ndarray) -> np.ndarray:
    """Fills in what is not `known`, each by the first format that fits."""
    import pandas as pd

    seconds = known.copy()
    for own in formats:
        if (left := np.isnan(seconds)).any():
            times = pd.to_datetime(texts[left], format=own, errors="coerce")
            times = times.where(times.dt.year.between(1950, 2200))
            seconds[left] = (times - pd.Timestamp(0)).dt.total_seconds()
    return seconds


def stamp_text(local_s: int) -> str:
    return date_text(np.datetime64(int(local_s), "s"))
