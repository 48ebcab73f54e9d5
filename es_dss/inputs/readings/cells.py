"""The one reader: a table's cells as numbers, each with its channel and its time, by its layout."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from es_dss.errors import InputError
from es_dss.inputs.readings.meters import Meters
from es_dss.inputs.readings.numbers import factorised, numbers_of
from es_dss.inputs.readings.table import Table
from es_dss.inputs.readings.words import Unit, sign_of, split_unit
from es_dss.inputs.spreadsheet import is_total
from es_dss.inputs.workbooks import text_of_cell

_MOST_STAMPS = 2_000_000
_SIGNS = {"import": 1, "export": -1, "skip": 0}


class Channel(NamedTuple):
    """One series of readings. Those of a meter add up, and so do the meters of an element."""

    element: str
    meter: str
    column: str
    label: str  # in the column of directions
    unit: Unit
    sign: int


class Part(NamedTuple):
    """Some rows of a table. The arrays broadcast to [row, value]."""

    channel: np.ndarray
    stamp: np.ndarray
    values: np.ndarray


class Cells:
    """Numbers the channels and the stamps as they come. A stamp is a row's cells of time."""

    def __init__(self, table: Table, meters: Meters) -> None:
        self._table, self._meters, layout = table, meters, table.layout
        self._values = layout.values or {}
        labels = layout.meter, layout.load, layout.unit_column, layout.direction_column
        times = *(layout.time or ()), *(layout.end_time or ()), layout.duration, layout.period
        self._labels = [*dict.fromkeys(filter(None, labels))]
        self.time_columns = [*dict.fromkeys(filter(None, times))]
        self.channels: dict[Channel, int] = {}
        self.stamps: dict[tuple[str, ...], int] = {}  # a row a day adds the value's heading
        self.first_rows: list[int] = []  # by stamp
        self.other_units: dict[str, None] = {}  # of rows that are left out
        self.filled: set[str] = set()  # the columns that are not read, and hold something

    def parts(self) -> Iterator[Part]:
        table, headings = self._table, list(self._table.sample)
        text = {headings.index(h): _dtype(table, h) for h in (*self._labels, *self.time_columns)}
        unused = set(table.unused)
        for frame in table.parts(text, table.layout.decimal):
            if len(rows := frame.index[_is_filled(frame.iloc[:, len(headings) :]).any(axis=1)]):
                raise InputError(
                    f"{self.place(rows[0])} has more cells than the header. With decimal commas, "
                    "separate the columns by semicolons."
                )
            frame = frame.iloc[:, : len(headings)].set_axis(headings, axis=1)
            frame = _only(frame, self._are_readings(frame))
            self.filled |= {h for h in unused - self.filled if _is_filled(frame[h]).any()}
            channel = self._channels(frame)
            if self._labels:
                is_read = channel.max(axis=1) >= 0
                frame, channel = _only(frame, is_read), channel[is_read]
            if len(frame):
                has_small_unit = any(not own.unit.prefix for own in self.channels)
                values = numbers_of(table, frame[list(self._values)], has_small_unit)
                values[np.broadcast_to(channel < 0, values.shape)] = np.nan
                yield Part(channel, self._stamps(frame), values)

    def place(self, row: int) -> str:
        return f"{self._table.name}, row {row}"

    def _are_readings(self, frame: Any) -> np.ndarray:
        """By row: whether it is no blank one, no header again, and no row of totals."""
        column = frame[heading := self.time_columns[0]]
        undated = (cell for cell in column.dropna().unique() if not str(cell)[:1].isdigit())
        texts = {cell: text_of_cell(cell) for cell in undated}
        labels = [
            cell for cell, text in texts.items() if heading.startswith(text) or is_total(text)
        ]
        idle = column.isna().to_numpy() | (column.isin(labels).to_numpy() if labels else False)
        for k in np.flatnonzero(idle).tolist():
            if not texts.get(column.iloc[k]):  # it has no time, so it must have no reading
                cells = [cell for cell in map(text_of_cell, frame.iloc[k].dropna()) if cell]
                idle[k] = not cells or is_total(cells[0]) or set(cells) <= set(frame.columns)
        return ~idle

    def _channels(self, frame: Any) -> np.ndarray:
        """[row, value], or one row for all. It is −1 for what is not read."""
        columns = list(self._values)[: 1 if self._table.layout.form == "days" else None]
        codes, labels, rows = _combinations(frame, self._labels)
        found = np.full((len(labels), len(columns)), -1, np.int32)
        for k, (cells, row) in enumerate(zip(labels, rows, strict=True)):
            by_column = dict(zip(self._labels, cells, strict=True))
            for j, column in enumerate(columns):
                if channel := self._channel(by_column, column, row):
                    found[k, j] = self.channels.setdefault(channel, len(self.channels))
        return found[codes]

    def _channel(self, cells: dict[Any, str], column: str, row: int) -> Channel | None:
        layout, signed = self._table.layout, self._values[column]
        meter = layout.meter_name or cells.get(layout.meter, "")
        if layout.form == "wide":
            meter = self._meters.in_heading(column) or column
        if not (name := cells.get(layout.load, meter)):
            raise InputError(f"{self.place(row)} names no meter. Fill it in.")
        label = cells.get(layout.direction_column, "")
        if not ((element := self._meters.element(name)) and (sign := self._sign(label, row))):
            return None
        stated = cells.get(layout.unit_column) or signed.lstrip("+-") or layout.unit or ""
        if not (unit := split_unit(stated)[1]):
            self.other_units[stated] = None
            return None
        sign = -1 if "-" in signed else sign
        return Channel(element, (meter or name).casefold(), column, label, unit, sign)

    def _sign(self, label: str, row: int) -> int:
        layout = self._table.layout
        if label in (known := layout.directions or {}):
            return _SIGNS[known[label]]
        if layout.direction_column and not sign_of(label):
            problem = f", row {row}: is {label[:40]!r} import or export?"
            labels = dict.fromkeys([*self._table.sample[layout.direction_column], label])
            example = {own: "export" if sign_of(own) < 0 else "import" for own in labels} | known
            raise self._table.refusal(problem, "directions", example)
        return sign_of(label) or 1

    def _stamps(self, frame: Any) -> np.ndarray:
        codes, distinct, rows = _combinations(frame, self.time_columns)
        ends = [(h,) for h in self._values] if self._table.layout.form == "days" else [()]
        for cells, row in zip(distinct, rows, strict=True):
            for end in ends:
                if self.stamps.setdefault(cells + end, len(self.stamps)) == len(self.first_rows):
                    self.first_rows.append(row)
        if len(self.stamps) > _MOST_STAMPS:
            raise InputError(
                f"{self._table.name} has more than the limit of {_MOST_STAMPS:,} different times. "
                "Round them to the meters' interval."
            )
        numbers = [[self.stamps[cells + end] for end in ends] for cells in distinct]
        return np.array(numbers, np.int32)[codes]


def _dtype(table: Table, heading: str) -> str:
    """A category is far quicker, but pandas makes its 0030 into 30, and its 1.10 into 1.1."""
    may_change = any(re.fullmatch(r"0\d+|\d{4}|\d+\.\d+", label) for label in table.labels(heading))
    return "object" if may_change else "category"


def _is_filled(cells: Any) -> Any:
    return cells.notna() & (cells != "")


def _only(frame: Any, rows: np.ndarray) -> Any:
    return frame if rows.all() else frame[rows]


def _combinations(
    frame: Any, columns: Sequence[str]
) -> tuple[Any, list[tuple[str, ...]], list[int]]:
    """Each row's number among the distinct rows of these columns; their cells; their first rows."""
    import pandas as pd

    if not columns:
        return [0], [()], [0]
    by_column = [factorised(frame[column]) for column in columns]
    codes = by_column[0][0]
    for more, texts in by_column[1:]:
        codes = pd.factorize(codes * len(texts) + more)[0]
    # Codes come in the order of their first rows.
    first = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
    cells = ([texts[k] for k in own[first].tolist()] for own, texts in by_column)
    return codes, list(zip(*cells, strict=True)), frame.index[first].tolist()
