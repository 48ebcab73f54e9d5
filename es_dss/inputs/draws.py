"""A file of hot-water draws: litres for each heater, by the minute that ends each step."""

import warnings
from typing import Any

import numpy as np

from es_dss.errors import FeederWarning, InputError, some
from es_dss.inputs.spreadsheet import Row, column_name, read_table, text_of
from es_dss.model.heaters import Heaters

# A minute that was rounded still ends its step, within this share of the step.
_ROUNDING = 0.01


def read_draws(given: Any, heaters: Heaters, step_minutes: float, n_steps: int) -> np.ndarray:
    """Litres as [step, tank], from a CSV file or a DataFrame. Shorter rows add up to their step."""
    path, text = text_of(given, "draws")
    names, column = np.unique([column_name(name) for name in heaters.name], return_inverse=True)
    names, aliases = names.tolist(), {"minutes": "minute"}
    rows = read_table(
        path, ["minute"], aliases, text=text, weights=["minute", *names], optional=names
    )
    if not rows:
        raise InputError(f"{path} has no draws. Add a row for each step.")
    if missing := [name for name in names if name not in rows[0].headings]:
        raise InputError(
            f"{path} has no column for the heater {some(missing)}. Head a column of litres with "
            "each heater's name."
        )
    rows.sort(key=lambda row: row.number("minute"))
    ends = np.array([row.number("minute") for row in rows]) / step_minutes
    _require_each_step(rows, ends, step_minutes, n_steps)
    step = np.ceil(ends - _ROUNDING).astype(np.int64).clip(1, n_steps + 1) - 1
    if (used := int((step < n_steps).sum())) < len(rows):
        message = (
            f"{rows[used].place}: the period ends at minute {n_steps * step_minutes:g}, so the "
            "draws after that are not used."
        )
        warnings.warn(message, FeederWarning, stacklevel=3)
    litres = np.zeros((n_steps, len(names)))
    np.add.at(litres, step[:used], [[_litres(row, name) for name in names] for row in rows[:used]])
    return litres[:, column]


def _require_each_step(rows: list[Row], ends: np.ndarray, minutes: float, n_steps: int) -> None:
    """`ends` are the rows' minutes in steps, in their order."""
    rule = f"Give a row for the end of each step: minute {minutes:g} to {n_steps * minutes:g}."
    if ends[0] <= 0:
        raise InputError(f"{rows[0].place}: the minute is {ends[0] * minutes:g}. {rule}")
    for k in np.flatnonzero(np.diff(ends) == 0):
        raise InputError(f"{rows[k + 1].place}: minute {ends[k] * minutes:g} comes twice. {rule}")
    whole = ends.round()[np.abs(ends - ends.round()) <= _ROUNDING]
    for lacking in np.setdiff1d(np.arange(1, n_steps + 1), whole):
        after = int(np.searchsorted(ends, lacking))
        row, side = (rows[after], "before") if after < len(rows) else (rows[-1], "after")
        raise InputError(
            f"{row.place}: minute {lacking * minutes:g} is missing {side} this row. {rule}"
        )


def _litres(row: Row, name: str) -> float:
    if not 0 <= (litres := row.number(name)) <= 100_000:
        raise InputError(f"{row.place}: {name} draws {litres:g} litres. Give 0 to 100000.")
    return litres
