"""Dates and times as people write them. The order of day and month is never guessed."""

import datetime
import functools
import re
from collections.abc import Callable, Sequence

import numpy as np

from es_dss.errors import InputError
from es_dss.system.text import date_text, narrow

DAY_S = 86_400
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAME, _DAY, _YEAR = (
    rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?",
    r"\d\d?(?:st|nd|rd|th)?",
    r"(?:\d\d){1,2}",
)
_DATE = (
    rf"\d{{4}}[-/.年] ?\d\d?[-/.月] ?\d\d?日?|\d\d?[-/.] ?\d\d?[-/.] ?{_YEAR}"
    rf"|{_DAY}[-/. ]*{_NAME}[-/, ]*{_YEAR}|{_NAME}[- ]{_DAY}[-, ]+{_YEAR}"
    rf"|\d{{4}}[- ]{_NAME}[- ]\d\d?"
)
_TIME = r"(\d\d?)(?:[:.h](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)?(?: ?([ap])\.?m\.?)?"
_ZONE = r"(?: ?([a-z]{1,5})?(?: ?([+-])(\d\d?):?(\d\d)?)?)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_STAMP = re.compile(rf"{_WEEKDAY}({_DATE})(?:(?:[t_:]|,? (?:at )?){_TIME}{_ZONE})?", re.ASCII)
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]\.?m\.?)?", re.ASCII)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t_ ]?(\d\d):?(\d\d):?(\d\d)?(z|[+-].+)?)?")
# A spreadsheet counts days from 30 December 1899, and Unix time seconds or milliseconds from 1970.
_COUNTS = (
    (re.compile(r"[2-6]\d{4}([.,]\d+)?", re.ASCII), DAY_S, -25_569 * DAY_S),
    (re.compile(r"[12]\d{9}(\.\d+)?", re.ASCII), 1, 0),
    (re.compile(r"[12]\d{12}", re.ASCII), 0.001, 0),
)
_EPOCH = datetime.date(1970, 1, 1).toordinal()


def _plain(text: str) -> str:
    return " ".join(narrow(text).lower().split())


def is_date(text: str, in_digits: bool = False) -> bool:
    """`in_digits` admits a bare number, which only its heading can tell from a meter's."""
    forms = [_COMPACT, *(form for form, *_ in _COUNTS)] if in_digits else []
    return len(text) < 60 and any(form.fullmatch(_plain(text)) for form in (_STAMP, *forms))


def is_time_of_day(text: str) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(_plain(text)))


def joined(date: str, time_of_day: str) -> str:
    """From two columns. A workbook gives a date with a midnight of its own."""
    return f"{date.removesuffix(' 00:00:00')} {time_of_day}".strip()


def read_stamps(
    texts: Sequence[str], heading: str, place: Callable[[int], str]
) -> tuple[np.ndarray, np.ndarray | None]:
    """Each as local seconds since 1970; and their offsets from UTC, if all state one.

    `place` gives the file and the row of a text, by its number.
    """
    parts = [_split(_plain(text)) for text in texts]
    if None in parts:
        k = parts.index(None)
        raise InputError(
            f"{place(k)}: the time is {texts[k][:40]!r}. Give a date and a time, such as "
            "2024-01-31 18:30."
        )
    dates, seconds, offsets = zip(*filter(None, parts), strict=True)
    stated = re.search(r"\b([dmtj])\1?[-/.]([dmtj])\2?[-/.][yja]{2}", heading.lower())
    # No country writes the month first with full stops.
    dotted = all(re.match(r"\d\d?\.", date) for date in dates)
    orders = [stated[1] != "m"] if stated else [True] if dotted else [True, False]
    days = [[_day_number(date, day_first) for date in dates] for day_first in orders]
    if not (valid := [own for own in days if None not in own]):
        k = max(own.index(None) for own in days)
        raise InputError(
            f"{place(k)}: {texts[k][:40]!r} is no date, or has day and month in another order than "
            "the rest. Write them all as year-month-day."
        )
    if valid[0] != valid[-1]:
        k = [one == other for one, other in zip(*valid, strict=True)].index(False)
        raise InputError(
            f"{place(k)}: {dates[k]} could have the day or the month first, and no date in the "
            "file settles that. Head the column 'time (dd/mm/yyyy)' or 'time (mm/dd/yyyy)', or "
            "write the dates as year-month-day."
        )
    local_s = DAY_S * np.array(valid[0]) + np.rint(seconds).astype(np.int64)
    return local_s, None if None in offsets else np.array(offsets)


def _split(text: str) -> tuple[str, float, int | None] | None:
    """The date as written, the seconds since its midnight, and any offset from UTC."""
    if match := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}".format(*match.groups("00")) + (match[7] or "")
    for form, unit_s, origin_s in _COUNTS if text[:5].isdigit() else ():
        if form.fullmatch(text):
            return "1970-01-01", float(text.replace(",", ".")) * unit_s + origin_s, None
    if not (match := _STAMP.fullmatch(text)):
        return None
    date, hour, minute, second, half, zone, sign, zone_hours, zone_minutes = match.groups("")
    hours, minutes, seconds = (float(x.replace(",", ".") or 0) for x in (hour, minute, second))
    if minutes >= 60 or seconds >= 60 or hours > (12 if half else 24):
        return None
    if half:
        hours = hours % 12 + (12 if half == "p" else 0)
    offset_s = 0 if zone in ("z", "utc") else None
    if sign:
        offset_s = int(f"{sign}60") * (60 * int(zone_hours) + int(zone_minutes or 0))
    return date, 3600 * hours + 60 * minutes + seconds, offset_s


@functools.lru_cache(maxsize=4096)
def _day_number(date: str, day_first: bool) -> int | None:
    """From 1 January 1970."""
    numbers = re.findall(r"\d+", date, re.ASCII)
    names = [str(number) for number, name in enumerate(_MONTHS, start=1) if name in date]
    if len(numbers[0]) == 4:
        year, month, day = numbers[:1] + names + numbers[1:]
    elif names:
        month, day, year = names + numbers
    else:
        day, month, year = numbers if day_first else (numbers[1], numbers[0], numbers[2])
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    try:
        return datetime.date(century + int(year), int(month), int(day)).toordinal() - _EPOCH
    except ValueError:
        return None


def stamp_text(local_s: int) -> str:
    return date_text(np.datetime64(int(local_s), "s"))
