"""A scenario file: named multipliers on the load and the generation."""

from pathlib import Path

from es_dss.errors import InputError
from es_dss.inputs.spreadsheet import is_total, read_table
from es_dss.model.conditions import Scaled

MAX_SCENARIOS = 1440
_COLUMNS = ("name", "weight", "load", "generation")
_ALIASES = {"scenario": "name", "gen": "generation", "pv": "generation"} | {
    f"{short}{joint}{suffix}": column
    for short, column in (("load", "load"), ("gen", "generation"), ("generation", "generation"))
    for joint in ("", "_")
    for suffix in ("mult", "multiplier")
}


def read_multipliers(path: Path) -> dict[str, tuple[float, Scaled]]:
    """The weight and the multipliers under each name."""
    found: dict[str, tuple[float, Scaled]] = {}
    rows = read_table(
        path, _COLUMNS, _ALIASES, ratios=_COLUMNS[2:], weights=["weight"], summed=None
    )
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
        found[name] = values[0], Scaled(*values[1:])
    if not any(weight > 0 for weight, _ in found.values()):
        raise InputError(f"{path} has no scenario with a weight above 0. Add one.")
    if len(found) > MAX_SCENARIOS:
        raise InputError(f"{path} has more than the limit of {MAX_SCENARIOS} scenarios.")
    return found
