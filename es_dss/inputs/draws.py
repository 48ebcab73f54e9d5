"""A file of hot-water draws: litres for each heater, in each interval or only when it draws."""

import warnings
from typing import Any

import numpy as np

from es_dss.errors import FeederWarning, InputError, some
from es_dss.inputs import conversions
from es_dss.inputs.spreadsheet import Row, column_name
from es_dss.inputs.timeline import read_timed
from es_dss.model.conditions import Clock

# A minute that was rounded still ends its step, within this share of the step.
_ROUNDING = 0.01
_LONGEST_INTERVAL_MIN = 60
# Rows are meant to be regular if this share of them are.
_REGULAR = 0.75
# More rows than this, without a break, are a log and not one long draw.
_LONGEST_DRAW = 30


def read_draws(
    given: Any, heaters: np.ndarray, clock: Clock, step_min: float, splits: int = 1
) -> np.ndarray:
    """Litres for the heaters of these names, from a CSV file or a DataFrame.

    They are [step, heater], with each step in so many `splits`.
    """
    names, column = np.unique([column_name(name) for name in heaters], return_inverse=True)
    rows, minutes = read_timed(given, "draws", names.tolist(), clock)
    if missing := [name for name in names.tolist() if name not in rows[0].headings]:
        raise InputError(
            f"{rows[0].place}: there is no column for the heater {some(missing)}. Head a column of "
            "litres with each heater's name."
        )
    drawn = np.array(
        [[_amount(row, name) if row.cells.get(name) else 0 for name in names] for row in rows]
    )
    edges = step_min * np.arange(round(60 * clock.step_h * clock.n_steps / step_min) + 1)
    nearest = step_min * np.round(minutes / step_min)
    minutes = np.where(np.abs(minutes - nearest) <= _ROUNDING * step_min, nearest, minutes)
    if interval := _interval(rows, minutes, drawn, edges):
        ends = minutes + interval * _start_their_intervals(minutes, edges[-1])
        starts = np.append(0 if 0 < ends[0] < interval else ends[0] - interval, ends[:-1])
        _mention_unused(rows, starts, ends, edges[-1])
        _require_no_gap(rows, minutes, ends, edges, interval)
        _require_every_cell(rows, names.tolist())
    else:
        ends = step_min * np.ceil(minutes / step_min - _ROUNDING) + step_min * (minutes == 0)
        starts = ends - step_min
        _mention_unused(rows, starts, ends, edges[-1])
    lengths = ends - starts if interval else None
    litres = drawn * np.transpose([_litres_each(rows, name, lengths) for name in names])
    edges = np.linspace(0, edges[-1], splits * (len(edges) - 1) + 1)
    return _spread(litres, starts, ends, edges)[:, column]


def _interval(rows: list[Row], minutes: np.ndarray, drawn: np.ndarray, edges: np.ndarray) -> float:
    """The usual minutes from row to row; or 0 if there are rows only when water is drawn."""
    gaps = np.diff(minutes, prepend=0)[int(minutes[0] <= 0) :]
    if len(gaps) and (usual := float(np.median(gaps))):
        longest = (1 + _ROUNDING) * max(usual, edges[1])
        is_whole = gaps.max() <= longest and minutes[-1] + longest >= edges[-1]
        is_regular = len(gaps) > 2 and np.isclose(gaps, usual, _ROUNDING).mean() >= _REGULAR
        is_a_log = not drawn.any(axis=1).all() or (
            len(rows) > _LONGEST_DRAW and not np.ptp(gaps[1:])
        )
        if (is_whole and usual <= _LONGEST_INTERVAL_MIN) or (is_regular and is_a_log):
            return usual
    message = (
        f"{rows[0].place} and on: the rows do not cover the period at regular times. Each is "
        "taken as a draw in the step that holds its time, with none between them."
    )
    warnings.warn(message, FeederWarning, stacklevel=4)
    return 0.0


def _start_their_intervals(minutes: np.ndarray, length_min: float) -> bool:
    """As from 00:00 to 23:55. From 00:05 to 24:00 they end them."""
    return bool(minutes[0] % 1440 == 0 and minutes[-1] % 1440 and minutes[-1] != length_min)


def _require_no_gap(
    rows: list[Row], minutes: np.ndarray, ends: np.ndarray, edges: np.ndarray, interval: float
) -> None:
    rule = f"Give a row every {interval:g} minutes through the period's {edges[-1]:g}."
    for k in np.flatnonzero(np.diff(minutes) == 0):
        raise InputError(f"{rows[k + 1].place}: minute {minutes[k]:g} comes twice. {rule}")
    lengths = np.diff(ends.clip(0, edges[-1]), prepend=0)
    for k in np.flatnonzero(lengths > (1 + _ROUNDING) * max(interval, edges[1])):
        lacking = minutes[k] - interval
        raise InputError(f"{rows[k].place}: minute {lacking:g} is missing before this row. {rule}")
    if ends[-1] < edges[-1]:
        lacking = minutes[-1] + interval
        raise InputError(f"{rows[-1].place}: minute {lacking:g} is missing after this row. {rule}")


def _require_every_cell(rows: list[Row], names: list[str]) -> None:
    """At regular times an empty cell may be a reading that was lost."""
    for row in rows:
        for name in names:
            row.text(name)


def _amount(row: Row, name: str) -> float:
    if not 0 <= (amount := row.number(name)) <= 100_000:
        raise InputError(f"{row.place}: {name} draws {amount:g} litres. Give 0 to 100000.")
    return amount


def _litres_each(rows: list[Row], name: str, lengths_min: np.ndarray | None) -> np.ndarray:
    """By row: what one of the column's unit comes to."""
    unit = rows[0].units.get(name, "")
    if (litres := conversions.factor_of(unit, conversions.LITRES)) is not None:
        return np.full(len(rows), litres)
    rate = conversions.factor_of(unit, conversions.LITRES_A_MINUTE)
    if rate is None or lengths_min is None:
        raise InputError(
            f"{rows[0].place}: '{name}' is in {unit[:40]!r}. Give litres or gal; or, with a row "
            "for every interval, a flow such as l/min."
        )
    return rate * lengths_min


def _mention_unused(rows: list[Row], starts: np.ndarray, ends: np.ndarray, length: float) -> None:
    if not (unused := np.flatnonzero((ends <= 0) | (starts >= length))).size:
        return
    row = rows[unused[0]]
    said = f"{row.place}: {row.text('minute')[:40]} is outside the period of {length:g} minutes"
    if len(unused) == len(rows):
        raise InputError(
            f"{said}. So are all the others. Give draws for the dates that are simulated."
        )
    warnings.warn(f"{said}. The draws outside it are not used.", FeederWarning, stacklevel=4)


def _spread(
    litres: np.ndarray, starts: np.ndarray, ends: np.ndarray, edges: np.ndarray
) -> np.ndarray:
    """Each row's litres flow evenly from its start to its end. Returns those between the edges."""
    times = np.union1d(starts, ends)
    flows = np.zeros((len(times), litres.shape[1]))
    np.add.at(flows, np.searchsorted(times, ends), litres)
    return np.diff([np.interp(edges, times, so_far) for so_far in flows.cumsum(axis=0).T]).T
