"""Where a table of readings has its header and its times, and what its headings say."""

import re
from typing import NamedTuple

from es_dss.inputs.readings.stamps import is_date, is_time_of_day
from es_dss.inputs.spreadsheet import column_name
from es_dss.system.text import narrow

_TIME_HEADING = re.compile(r"time|date|stamp|interval|period|^ts$|zeit|datum|fecha", re.I)
_START_HEADING = re.compile(r"start|begin|^from\b", re.I)
_UNIT = re.compile(r"(?<![^\W_])(?:([km]) ?)?(w|var)([ .·*_-]?h(?:rs?|ours?)?)?(?![^\W_])", re.I)
_NUMBER = re.compile(r"[-+−]?[\d.,]*\d([eE][-+]?\d+)?")
_MOST_TITLE_ROWS = 50


class Unit(NamedTuple):
    """That of a column of readings."""

    reactive: bool = False
    energy: bool = False  # for each interval
    kilo: float = 1.0  # the factor that gives kW, kvar, kWh or kvarh


class Layout(NamedTuple):
    """Rows and columns count from 0."""

    first_row: int  # of the readings
    headings: list[str]  # with their cells of any row of units
    time_columns: list[int]  # the date's, and then any time of day's
    other_times: list[int]
    starts: bool  # its heading says that a time starts its interval
    unit: Unit  # where a heading gives none


def split_unit(heading: str) -> tuple[str, Unit | None]:
    """The name and the unit in such as "house 3 (kWh)", "h3_kvar" or "kW"."""
    heading = narrow(heading).strip()
    if not (matches := list(_UNIT.finditer(heading))):
        return heading, None
    prefix, quantity, hours = map(str.lower, (last := matches[-1]).groups(""))
    before, after = heading[: last.start()].rstrip(" _-,:/(["), heading[last.end() :]
    kilo = {"": 1e-3, "k": 1.0, "m": 1e3}[prefix]
    return before or after.lstrip(" _-,:/)]"), Unit(quantity == "var", bool(hours), kilo)


def find_layout(head: list[list[str]], title: str = "") -> Layout | None:
    """From a table's first rows. None if it has no column of dates, or holds multipliers."""
    filled = [k for k, row in enumerate(head) if any(row)]
    for position, k in enumerate(filled[:_MOST_TITLE_ROWS]):
        headings, below = head[k], filled[position + 1 : position + 7]
        if "weight" in (column_name(cell.split("(")[0].strip()) for cell in headings):
            return None
        if below and _is_units_row(head[below[0]]):
            units, below = head[below[0]], below[1:]
            headings = [_with_unit(name, _cell(units, c)) for c, name in enumerate(headings)]
        rows = [head[j] for j in below]
        dates = [c for c, name in enumerate(headings) if _holds_dates(rows, c, name)]
        has_numbers = any(_NUMBER.fullmatch(narrow(cell)) for row in rows for cell in row)
        if dates and has_numbers and len(headings) > 1 and not is_date(headings[dates[0]]):
            clocks = [c for c in range(len(headings)) if is_time_of_day(_cell(rows[0], c))]
            chosen = [_best(headings, columns) for columns in (dates, clocks) if columns]
            others = [c for c in (*dates, *clocks) if c not in chosen]
            starts = bool(_START_HEADING.search(headings[chosen[-1]]))
            titles = [title, *(" ".join(row) for row in head[:k]), headings[chosen[-1]]]
            return Layout(below[0], headings, chosen, others, starts, _unit_in(titles))
    return None


def is_time_heading(heading: str) -> bool:
    return bool(_TIME_HEADING.search(narrow(heading)))


def _cell(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _is_units_row(row: list[str]) -> bool:
    bare = (split_unit(cell) for cell in row)
    return any(unit and not name for name, unit in bare) and not any(map(is_date, row))


def _with_unit(heading: str, unit: str) -> str:
    is_said = split_unit(heading)[1] and split_unit(unit)[1] in (None, split_unit(heading)[1])
    return heading if is_said else f"{heading} {unit}".strip()


def _holds_dates(rows: list[list[str]], column: int, heading: str) -> bool:
    """One of the cells may be wrong, and then gets an error of its own."""
    cells, in_digits = [_cell(row, column) for row in rows], is_time_heading(heading)
    found = [is_date(cell, in_digits) for cell in cells]
    return any(found[:1] if not in_digits else found[:2]) and 2 * sum(found) >= len(found)


def _best(headings: list[str], columns: list[int]) -> int:
    """Of a start and an end, the start: an end at midnight may carry the day before's date."""
    return next((c for c in columns if _START_HEADING.search(headings[c])), columns[-1])


def _unit_in(titles: list[str]) -> Unit:
    """That of kW or kWh, if the lines above the table name only one."""
    named = {word.lower() for text in titles for word in re.findall(r"\bkwh?\b", text, re.I)}
    return Unit(energy=named == {"kwh"})
