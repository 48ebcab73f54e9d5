"""Opens a CSV file, a workbook or a DataFrame of readings as a table."""

import functools
import itertools
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from es_dss.errors import InputError, some
from es_dss.inputs.readings import nem12
from es_dss.inputs.readings.header import find_header
from es_dss.inputs.readings.layout import Layout
from es_dss.inputs.readings.table import BLANKS, Parts, Table
from es_dss.inputs.spreadsheet import SEPARATORS, split_rows, unprotect
from es_dss.inputs.workbooks import is_workbook, read_sheets, text_of_cell
from es_dss.system.files import open_text

MAX_CSV_BYTES = 6 * 10**9
_LEAST_SAMPLE_ROWS, _SAMPLE_CELLS = 60, 30_000
_PART_CELLS, _LEAST_PART_ROWS = 3_000_000, 3_000


def open_table(source: Any, layout: Layout) -> Table | None:
    """Of a path or a DataFrame. None if it holds no readings."""
    if not isinstance(source, Path):
        return _of_frame(source, layout)
    return _of_workbook(source, layout) if is_workbook(source) else _of_csv(source, layout)


def _table(
    name: str, head: list[list[str]], layout: Layout, body: Callable[[int], tuple[int, Parts]]
) -> Table | None:
    """`body` counts and reads the rows from that of `head` on."""
    if not (found := find_header(head, layout)):
        return None
    header_row, headings, first = found
    rows = [row for row in head[first:] if any(row)]
    columns = itertools.zip_longest(*rows, fillvalue="")
    sample: dict[str, list[str]] = {}
    for k, heading in enumerate(headings, start=1):
        twin = f"{heading} [column {k}]" if heading else f"column {k}"
        sample[twin if heading in sample or not heading else heading] = list(
            next(columns, [""] * len(rows))
        )
    titles = [cell for row in head[: max(header_row - 1, 0)] for cell in row if cell]
    table = Table(name, layout, titles, sample, *body(first))
    table.find(header_row=header_row)
    return table


def _in_memory(name: str, head: list[list[Any]], layout: Layout, rows: Any) -> Table | None:
    """`rows` gives a DataFrame of those from one of `head` on."""

    def body(first: int) -> tuple[int, Parts]:
        frame = rows(first)
        starts = range(0, len(frame), size := _part_rows(frame.shape[1]))
        return len(frame), lambda *_: (frame.iloc[start : start + size] for start in starts)

    return _table(name, [list(map(text_of_cell, row)) for row in head], layout, body)


def _of_frame(frame: Any, layout: Layout) -> Table | None:
    import pandas as pd

    is_numbered = pd.api.types.is_integer_dtype(frame.index) and not frame.index.name
    frame = frame.reset_index(drop=is_numbered, allow_duplicates=True)
    labels = (name if isinstance(name, tuple) else (name,) for name in frame.columns)
    header = [" ".join(map(text_of_cell, label)).strip() for label in labels]
    frame = frame.set_axis(range(len(header)), axis=1).set_axis(range(1, len(frame) + 1))
    head = [header, *frame.head(_sample_rows(len(header))).to_numpy(object).tolist()]
    name = "The DataFrame of readings"
    if table := _in_memory(name, head, layout, lambda first: frame.iloc[max(first - 1, 0) :]):
        table.is_file = False
    return table


def _of_workbook(path: Path, layout: Layout) -> Table | None:
    import pandas as pd

    def body(rows: list[list[Any]], first: int) -> Any:
        return pd.DataFrame(rows[first:], range(first + 1, len(rows) + 1), dtype=object)

    found = {}
    for sheet, rows in read_sheets(path, layout.sheet).items():
        head = rows[: _sample_rows(max(map(len, rows), default=1))]
        if table := _in_memory(
            f"{path}, sheet {sheet}", head, layout, functools.partial(body, rows)
        ):
            found[sheet] = table
            table.titles.append(sheet)
            table.find(sheet=sheet)
    if len(found) > 1:
        first, *others = found
        found[first].warn(f"only this sheet is read, and not {some(others)}.", "sheet", first)
    return next(iter(found.values()), None)


def _of_csv(path: Path, layout: Layout) -> Table | None:
    if path.stat().st_size > MAX_CSV_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {MAX_CSV_BYTES // 10**9} GB. Keep only this "
            "feeder's meters, or a shorter period."
        )
    with open_text(path) as stream:
        lines = list(itertools.islice(stream, _LEAST_SAMPLE_ROWS + (layout.header_row or 0)))
        lines += stream.readlines(8 * _SAMPLE_CELLS)
    if nem12.is_nem12(lines):
        return _of_nem12(path, layout)
    if lines and re.match(r'"?sep=', lines[0], re.I):  # a note to Excel, and no header
        lines[0] = "\n"
    for separator in layout.separator or SEPARATORS:
        rows = split_rows(path, lines, separator)
        head = [[unprotect(cell) for cell in cells] for _, cells in rows]

        def body(first: int, rows: Any = rows, separator: str = separator) -> tuple[int, Parts]:
            skipped, width = rows[first - 1][0] if first else 0, max(len(row) for _, row in rows)
            parts = functools.partial(_csv_parts, path, separator, skipped, width)
            return _count_lines(path) - skipped, parts

        if table := _table(str(path), head, layout, body):
            table.find(separator=separator)
            return table
    return None


def _of_nem12(path: Path, layout: Layout) -> Table:
    first = next(nem12.read_parts(path)).head()
    sample = {name: list(map(text_of_cell, first[k])) for k, name in enumerate(nem12.HEADINGS)}
    given = nem12.LAYOUT.model_copy(update=layout.model_dump(exclude_none=True))
    return Table(f"{path} (NEM12)", given, [], sample, 0, lambda *_: nem12.read_parts(path))


def _sample_rows(width: int) -> int:
    return max(_SAMPLE_CELLS // max(width, 1), _LEAST_SAMPLE_ROWS)


def _part_rows(width: int) -> int:
    """pandas spends time on each column of each part, so a wide table's parts are larger."""
    return max(_PART_CELLS // width, min(_LEAST_PART_ROWS, 3 * _PART_CELLS // width), 1)


def _count_lines(path: Path) -> int:
    with path.open("rb") as file:
        return sum(block.count(b"\n") for block in iter(lambda: file.read(1 << 22), b""))


def _csv_parts(
    path: Path, separator: str, skipped: int, width: int, text: dict[int, str], decimal: str | None
) -> Iterator[Any]:
    """Until the decimal mark is known, a number that has a mark stays text."""
    import pandas as pd

    decimal = decimal or ("." if separator == "," else "\b")
    with open_text(path) as stream:
        for _ in range(skipped):
            stream.readline()
        try:
            for part in pd.read_csv(
                stream,
                sep=separator,
                header=None,
                names=range(width + 1),  # one more, to show a cell that has no heading
                index_col=False,
                dtype=text,
                na_values={column: BLANKS for column in range(width + 1) if column not in text},
                keep_default_na=False,
                decimal=decimal,
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=False,
                chunksize=_part_rows(width),
            ):
                yield part.set_axis(part.index + skipped + 1)
        except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
            found = re.search(r"in line (\d+)", str(error))
            raise InputError(
                f"{path}, row {int(found[1]) + skipped} has more cells than the header. Correct it."
                if found
                else f"{path} has a quotation mark that is not closed, or is no table. Correct it."
            ) from None
