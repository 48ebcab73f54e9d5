"""The devices that need a tank, and so work only in a simulation of the heaters."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from es_dss.errors import InputError
from es_dss.model.converters import HEAT_PER_PU
from es_dss.model.spring import is_number
from es_dss.remedies.heater_kind import HeaterKind
from es_dss.remedies.price import Price
from es_dss.system.text import narrow

_TIME = r"(\d{1,2}(?:[.,]\d+)?|\d{1,2}:[0-5]\d)"
_WINDOW = re.compile(rf"{_TIME} ?(?:[-–—]|to) ?{_TIME}", re.ASCII)
_BETWEEN = re.compile(r" ?(?:[;&+/]|, |and) ?|(?<=\d) (?=\d)")
_DATE = re.compile(r".*[a-z]{3}.*|\d+([-/.])\d+\1\d+.*|\d{5}", re.IGNORECASE)


@dataclass(frozen=True)
class Timer:
    """A time switch on each heater of a site. It needs real heaters.

    Parameters
    ----------
    site
        The load phase, as for a Spring.
    value
        The hours in which it heats the tank to `max_c`, such as "10-15", "22:30-6" or
        "0-7 13-16". At other times it keeps the water just hot enough to use.

    Examples
    --------
    >>> es_dss.Timer("north6.1", "10-15")
    """

    site: str
    value: str

    def __post_init__(self) -> None:
        _require_text(self)
        self.windows()

    def window(self) -> tuple[float, float]:
        """The first of its `windows`."""
        return self.windows()[0]

    def windows(self) -> tuple[tuple[float, float], ...]:
        """Each one's first hour, and how many it lasts."""
        text = narrow(str(self.value)).strip()
        # In 0-7,13-16 the comma is no decimal mark.
        split = ([part] if _window(part) else part.split(",") for part in _BETWEEN.split(text))
        if None not in (found := [_window(part) for parts in split for part in parts]):
            return tuple(filter(None, found))
        remedy = "Give two different hours from 0 to 24, such as 10-15, or several: 0-7 13-16."
        if _DATE.fullmatch(text):
            remedy = "If a spreadsheet has made a date of 10-15, write 10:00-15:00."
        raise InputError(f"The timer at {self.site} has the hours {self.value!r}. {remedy}")


@dataclass(frozen=True)
class BackToBack:
    """A back-to-back spring on each heater of a site. It needs real heaters.

    A shunt converter feeds a series one, which takes the thermostat's place: it heats more while
    the voltage is high, and less while it is low.

    Parameters
    ----------
    site
        The load phase, as for a Spring.
    kva
        Of each heater's shunt converter, which is also a STATCOM.

    Examples
    --------
    >>> es_dss.BackToBack("north6.1", kva=1)
    """

    site: str
    kva: float

    def __post_init__(self) -> None:
        _require_text(self)
        if not (is_number(self.kva) and 0 <= self.kva <= 1e6):
            raise InputError(f"kva at {self.site} is {self.kva!r}. Give a rating of 0 or more.")
        object.__setattr__(self, "kva", float(self.kva))


def _require_text(row: Timer | BackToBack) -> None:
    if not isinstance(row.site, str):
        raise InputError(f"The site is {row.site!r}, not text. Write it in quotes, as '675.1'.")


def _window(text: str) -> tuple[float, float] | None:
    if not (match := _WINDOW.fullmatch(text)):
        return None
    start, end = map(_hour, match.groups())
    return (start, (end - start) % 24 or 24.0) if start != end and start < 24 >= end else None


def _time_text(hour: float) -> str:
    return "{:02d}:{:02d}".format(*divmod(round(60 * hour) % 1440, 60))


def _hour(text: str) -> float:
    hours, _, minutes = text.replace(",", ".").partition(":")
    return float(hours) + int(minutes or 0) / 60


class TimerKind(HeaterKind):
    """Priced for each heater."""

    name = noun = "timer"
    explanation = (
        "A timer heats in its hours, and otherwise keeps the tank or room just warm enough."
    )
    row, phases, priced_by = Timer, (1,), ()
    placeholders = (Price(name, 150, 0),)
    needs_a_tank, takes, placed_with = True, frozenset({"switch"}), ("timer_hours", "value")

    def choices(self, sizes_kva: Sequence[float]) -> tuple[Sequence[float], ...]:
        """Its first hour, and how many it lasts."""
        return range(24), range(1, 24)

    def fields(self, *values: float) -> dict[str, Any]:
        start_hour, hours = values
        return {"value": f"{start_hour:g}-{(start_hour + hours) % 24 or 24:g}"}

    def fitting(self, row: Timer) -> dict[str, Any]:
        return {"windows": row.windows()}

    def joined(self, one: Timer, other: Timer) -> Timer:
        return Timer(one.site, f"{one.value}; {other.value}")

    def setting_text(self, row: Timer) -> str:
        spans = (f"{_time_text(start)} to {_time_text(start + n)}" for start, n in row.windows())
        return f"heats from {' and '.join(spans)}"


class BackToBackKind(HeaterKind):
    """Priced for each heater, by the kVA of its two converters."""

    name, noun = "back_to_back", "back-to-back spring"
    explanation = (
        "A back-to-back spring takes the thermostat's place, heats when the voltage is high, and "
        "is also a STATCOM."
    )
    row, phases = BackToBack, (1,)
    placeholders = (Price(name, 500, 150),)
    needs_a_tank, takes, is_spring = True, frozenset({"switch", "series"}), True

    def choices(self, sizes_kva: Sequence[float]) -> tuple[Sequence[float], ...]:
        return ((0.0, *sizes_kva),)

    def fitting(self, row: BackToBack) -> dict[str, float]:
        return {"heat_per_pu": HEAT_PER_PU, "shunt_kva": row.kva}

    def setting_text(self, row: BackToBack) -> str:
        return f"shunt converter of {row.kva:g} kVA"
