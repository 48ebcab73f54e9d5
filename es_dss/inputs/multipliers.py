"""A scenario file: named multipliers on the load and the generation, and the source's voltage."""

import re
import warnings
from functools import partial
from pathlib import Path

from es_dss.errors import InputError
from es_dss.inputs.spreadsheet import Row, is_total, read_table
from es_dss.model.conditions import Scaled
from es_dss.system.files import read_text
from es_dss.system.text import narrow

MAX_SCENARIOS = 1440
_COLUMNS = ("name", "weight", "load", "generation")
# The corners that a planner studies, with a margin.
ENVELOPE = {
    "saved": (1.0, Scaled()),
    "peak": (1.0, Scaled(1.05, 0.0, -0.01)),
    "light": (1.0, Scaled(0.3, 1.0, 0.01)),
}
_MOST_SOURCE_PU = 0.2
_ALIASES = {"scenario": "name", "gen": "generation", "pv": "generation"} | {
    f"{short}{joint}{suffix}": column
    for short, column in (("load", "load"), ("gen", "generation"), ("generation", "generation"))
    for joint in ("", "_")
    for suffix in ("mult", "multiplier")
}


def read_multipliers(path: Path, text: str | None = None) -> dict[str, tuple[float, Scaled]]:
    """The weight and the multipliers under each name. `text` is the table's, if it is at hand."""
    text = read_text(path) if text is None else text
    if "weight" not in narrow(text).lower():
        if "\n" not in text.strip():
            raise InputError(f"{path} has no rows under a header. Add readings or multipliers.")
        raise InputError(
            f"{path} has no column 'weight', and no column of dates. Multipliers need the columns "
            f"{', '.join(_COLUMNS)}. Meter readings need a header, and times such as "
            "2024-01-31 18:30; or else a --layout that names the column of times."
        )
    found: dict[str, tuple[float, Scaled]] = {}
    read = partial(read_table, path, _COLUMNS, _ALIASES, text=text, summed=None)
    with warnings.catch_warnings(action="ignore"):
        cells = [narrow(row.cells.get("source", "")) for row in read(optional=None)]
    # A column of that name may also say where the figures come from.
    is_text = any(cells) and not any(re.fullmatch(r"[-+−]?[\d.,]*\d(e.*)? ?%?", c) for c in cells)
    source = [] if is_text else ["source"]
    rows = read(ratios=[*_COLUMNS[2:], *source], weights=["weight"], optional=source)
    for row in rows:
        # Any text can name a scenario, so this may be one.
        if found and is_total(row.text("name")):
            raise InputError(f"{row.place} looks like a row of totals. Delete it, or rename it.")
        name, values = row.text("name"), [row.number(column) for column in _COLUMNS[1:]]
        for column, value in zip(_COLUMNS[1:], values, strict=True):
            most = 1e9 if column == "weight" else 10
            if not 0 <= value <= most:
                raise InputError(
                    f"{row.place}: {column} is {value:g}. Give 0 to {most:g}, or a percentage "
                    "with its % sign."
                )
        if name in found:
            raise InputError(f"{row.place}: the name {name!r} is taken. Give each its own.")
        weight, load, generation = values
        source_pu, is_scaled = 0.0 if is_text else _source_pu(row), (load, generation) != (1, 1)
        found[name] = weight, Scaled(load, generation, source_pu, as_loadmult=is_scaled)
    if not any(weight > 0 for weight, _ in found.values()):
        raise InputError(f"{path} has no scenario with a weight above 0. Add one.")
    if len(found) > MAX_SCENARIOS:
        raise InputError(f"{path} has more than the limit of {MAX_SCENARIOS} scenarios.")
    return found


def _source_pu(row: Row) -> float:
    if abs(change := row.number("source") if row.cells.get("source") else 0.0) > _MOST_SOURCE_PU:
        raise InputError(
            f"{row.place}: source is {change:g}. It is the change in the source's voltage, so give "
            f"p.u. within ±{_MOST_SOURCE_PU:g}, such as -0.01. Or rename the column."
        )
    return change + 0.0
