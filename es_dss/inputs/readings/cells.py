"""A table's cells as numbers: each reading with its channel, its time and its row."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from es_dss.errors import InputError
from es_dss.inputs import thousands
from es_dss.inputs.readings.meters import Columns, Meters
from es_dss.inputs.readings.stamps import joined
from es_dss.inputs.readings.tables import BLANKS, Table, text_of_cell
from es_dss.inputs.spreadsheet import Row, is_total
from es_dss.system.text import narrow

_MOST_VALUE = 1e9
_MOST_STAMPS = 2_000_000


class Part(NamedTuple):
    """Some rows of a table. The arrays broadcast to [row, value]."""

    channel: np.ndarray
    stamp: np.ndarray
    values: np.ndarray


class Cells:
    """`stamps` numbers each time as it is written, and `first_rows` says where it first is."""

    def __init__(self, table: Table, columns: Columns, meters: Meters) -> None:
        self._table, self._columns, self._meters = table, columns, meters
        self.stamps: dict[str, int] = {}
        self.first_rows: list[int] = []

    def parts(self) -> Iterator[Part]:
        layout, meter = self._table.layout, self._columns.meter
        text = layout.time_columns if meter is None else [*layout.time_columns, meter]
        for frame in self._table.parts(text):
            self._refuse_strays(frame)
            frame, channel = frame[self._are_readings(frame)], np.array([self._columns.channels])
            if meter is not None:
                codes, names = _factorised(frame[meter])
                self._require_names(frame, codes, names)
                own = np.array([self._meters.channel(name) for name in names], np.int32)[codes]
                frame, channel = frame[own >= 0], own[own >= 0, None] + channel
            if len(frame):
                yield Part(channel.astype(np.int32), self._stamps(frame), self._numbers(frame))

    def place(self, row: int) -> str:
        return f"{self._table.name}, row {row}"

    def _refuse_strays(self, frame: Any) -> None:
        beyond = frame.iloc[:, len(self._table.layout.headings) :]
        if len(rows := frame.index[beyond.notna().any(axis=1)]):
            raise InputError(
                f"{self.place(rows[0])} has more cells than the header. With decimal commas, "
                "separate the columns by semicolons."
            )

    def _are_readings(self, frame: Any) -> np.ndarray:
        """By row: whether it is no blank one, no header again, and no row of totals."""
        layout = self._table.layout
        codes, texts = _factorised(frame[layout.time_columns[0]])
        heading = layout.headings[layout.time_columns[0]]
        idle = np.array([bool(t) and (heading.startswith(t) or is_total(t)) for t in texts])[codes]
        for k in np.flatnonzero(np.equal(texts, "")[codes]).tolist():
            cells = [cell for cell in map(text_of_cell, frame.iloc[k].dropna()) if cell]
            idle[k] = not cells or is_total(cells[0]) or set(cells) <= set(layout.headings)
        return ~idle

    def _require_names(self, frame: Any, codes: np.ndarray, names: list[str]) -> None:
        if "" in names:
            row = frame.index[np.argmax(np.equal(names, "")[codes])]
            raise InputError(f"{self.place(row)} names no meter. Fill it in.")

    def _stamps(self, frame: Any) -> np.ndarray:
        import pandas as pd

        date, *clock = (_factorised(frame[column]) for column in self._table.layout.time_columns)
        codes, texts = date
        for clock_codes, times in clock:
            codes, pairs = pd.factorize(codes * len(times) + clock_codes)
            texts = [joined(date[1][k // len(times)], times[k % len(times)]) for k in pairs]
        # Codes come in the order of their first rows.
        rows = frame.index[np.diff(np.maximum.accumulate(codes), prepend=-1) > 0]
        for text, row in zip(texts, rows.tolist(), strict=True):
            if self.stamps.setdefault(text, len(self.stamps)) == len(self.first_rows):
                self.first_rows.append(row)
        if len(self.stamps) > _MOST_STAMPS:
            raise InputError(
                f"{self._table.name} has more than the limit of {_MOST_STAMPS:,} different times. "
                "Round them to the meters' interval."
            )
        return np.array([self.stamps[text] for text in texts], np.int32)[codes, None]

    def _numbers(self, frame: Any) -> np.ndarray:
        """[row, value], with NaN where there is no reading."""
        values = np.empty((len(frame), len(self._columns.values)), np.float32, order="F")
        frame = frame[list(self._columns.values)].infer_objects()
        # All at once, or the time would grow with the square of the meters.
        is_plain = np.array([dtype.kind in "fiu" for dtype in frame.dtypes])
        plain = frame.loc[:, is_plain].to_numpy(float, na_value=np.nan)
        values[:, is_plain] = plain.clip(-_MOST_VALUE, _MOST_VALUE)
        is_plain[is_plain] = ~(np.abs(plain) > _MOST_VALUE).any(axis=0)
        for k in np.flatnonzero(~is_plain):
            codes, texts = _factorised(frame[column := frame.columns[k]])
            rows = frame.index[np.unique(codes, return_index=True)[1]]
            numbers = map(self._number, texts, rows, [column] * len(texts))
            values[:, k] = np.array(list(numbers))[codes]
        return values

    def _number(self, text: str, row: int, column: int) -> float:
        if text in BLANKS:
            return math.nan
        place, heading = self.place(row), self._table.layout.headings[column]
        digits = narrow(text).removeprefix("-")
        plain = thousands.ungrouped(digits, self._table.decimal_marks or {"."} & set(digits), place)
        cell = narrow(text).replace(digits, plain) if "%" not in text else "a percentage"
        if abs(value := Row(place, {heading: cell}).number(heading)) > _MOST_VALUE:
            raise InputError(
                f"{place}: '{heading}' is {text[:40]}, which no meter reads. Empty it."
            )
        return value


def _factorised(column: Any) -> tuple[np.ndarray, list[str]]:
    """Each row's number among the distinct cells, and those as text."""
    import pandas as pd

    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    blank = pd.isna(distinct).tolist()
    cells = zip(distinct.tolist(), blank, strict=True)
    return codes, ["" if is_blank else text_of_cell(cell) for cell, is_blank in cells]
