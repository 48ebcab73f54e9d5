"""The one kind of table, for the terminal and the page."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from es_dss.report.wording import Number, figure

# Plain text is set to the left, and numbers to the right. None is no cell.
Cell = str | int | float | None


@dataclass(frozen=True)
class Table:
    """Formatted cells under their headings. `table` makes one, and one with no rows is false."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: Sequence[int]
    caption: str
    file: str
    is_whole: bool
    has_total: bool
    places: Sequence[str]
    links: Sequence[str]
    layer: int | None

    def __bool__(self) -> bool:
        return bool(self.rows)


def table(
    title: str,
    records: Iterable[Mapping[str, Any]],
    order: str = "",
    file: str = "",
    *,
    most: int | None = None,
    total: Mapping[str, Cell] | None = None,
    places: Sequence[str] | str = (),
    links: Sequence[str] = (),
    layer: int | None = None,
) -> Table:
    """A table of `records`, each a row's `Cell`s by heading. A column of only None is left out.

    `order` is such as "the worst first". Beyond `most` rows the caption points to the CSV `file`.
    `places` is each row's name on the map, or the heading that has it; `layer` is the map's, where
    the rows are of one state. `links` is the page that each row's first cell leads to.
    """
    records = list(records)
    shown, caption = records[:most], ", ".join(filter(None, [title, order]))
    if len(shown) < len(records):
        caption += f" (the first {len(shown)} of {len(records):,}; all are in {file})"
    header = [
        heading
        for heading in (records[0] if records else ())
        if any(record[heading] is not None for record in records)
    ]
    text_columns = [
        k for k, heading in enumerate(header) if any(_is_text(r[heading]) for r in records)
    ]
    places = [str(r[places]) for r in shown] if isinstance(places, str) else places[:most]
    last = [{header[0]: "Total", **total}] if total and records else []
    return Table(
        title,
        header,
        [[_formatted(record.get(heading)) for heading in header] for record in [*shown, *last]],
        text_columns,
        caption,
        file,
        len(shown) == len(records),
        bool(last),
        places,
        links[:most],
        layer,
    )


def _is_text(cell: Cell) -> bool:
    return isinstance(cell, bool) or (
        isinstance(cell, str) and bool(cell) and type(cell) is not Number
    )


def _formatted(cell: Cell) -> str:
    if cell is None or isinstance(cell, str):
        return cell or ""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, Integral):
        return f"{cell:,}"
    return "" if math.isnan(cell) else figure(cell)


def records(columns: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    """The rows of a CSV file's columns."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
