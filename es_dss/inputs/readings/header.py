"""Finds the header among a table's first rows."""

import itertools

from es_dss.inputs.readings import words
from es_dss.inputs.readings.layout import Layout
from es_dss.inputs.readings.stamps import is_date
from es_dss.inputs.readings.table import is_number
from es_dss.inputs.spreadsheet import column_name
from es_dss.system.text import narrow

_MOST_TITLE_ROWS = 50


def find_header(head: list[list[str]], layout: Layout) -> tuple[int, list[str], int] | None:
    """Its number from 1, the headings, and how many rows stand above the readings."""
    if layout.header_row == 0:
        return (0, [""] * width, 0) if (width := max(map(len, head), default=0)) > 1 else None
    filled = [k for k, row in enumerate(head) if any(row)]
    for position, k in enumerate(filled[: None if layout.header_row else _MOST_TITLE_ROWS]):
        headings, below = head[k], filled[position + 1 : position + 7]
        if "weight" in (column_name(cell.split("(")[0].strip()) for cell in headings):
            return None  # multipliers
        if below and _is_units_row(head[below[0]]):
            headings, below = _with_units(headings, head[below[0]]), below[1:]
        if layout.header_row:
            is_header = k + 1 == layout.header_row
        else:
            is_named = layout.time and column_name(layout.time[0]) in map(column_name, headings)
            is_header = bool(is_named) or _heads_dates(headings, [head[j] for j in below])
        if is_header and below and len(headings) > 1:
            return k + 1, headings, below[0]
    return None


def _is_units_row(row: list[str]) -> bool:
    has_a_unit = any(words.split_unit(cell)[1] and not words.names_in(cell)[-1] for cell in row)
    return has_a_unit and not any(map(is_date, row))


def _with_units(headings: list[str], units: list[str]) -> list[str]:
    """A heading that is merged over two units stands only above the first."""
    whole, to_the_left = [], ""
    for heading, cell in itertools.zip_longest(headings, units, fillvalue=""):
        own, unit = words.split_unit(heading)[1], words.split_unit(cell)[1]
        name = heading or (to_the_left if unit else "")
        whole.append(heading if own and unit in (None, own) else f"{name} {cell}".strip())
        to_the_left = name if unit else ""
    return whole


def holds_dates(heading: str, cells: list[str]) -> bool:
    """One of the cells may be wrong, and then gets an error of its own."""
    in_digits = bool(words.TIME.search(narrow(heading)))
    found = [is_date(cell, in_digits) for cell in cells[:6]]
    return any(found[: 1 + in_digits]) and 2 * sum(found) >= len(found) and not is_date(heading)


def _heads_dates(headings: list[str], rows: list[list[str]]) -> bool:
    columns = map(list, itertools.zip_longest(*rows, fillvalue=""))
    has_dates = any(map(holds_dates, headings, columns))
    return has_dates and any(is_number(cell) for row in rows for cell in row)
