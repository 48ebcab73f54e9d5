"""A CSV file, a workbook or a DataFrame of readings, a part at a time."""

import csv
import functools
import io
import itertools
import re
import warnings
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from es_dss.errors import FeederWarning, InputError, some
from es_dss.inputs import thousands
from es_dss.inputs.readings.layout import Layout, find_layout
from es_dss.inputs.spreadsheet import unprotect
from es_dss.system.files import open_text, read_bytes, read_start

BLANKS = ("", "-", "?", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "null", "NULL", "Null", "None")
MAX_CSV_BYTES, MAX_WORKBOOK_BYTES = 6 * 10**9, 50 * 10**6
_HEAD_ROWS, _PART_CELLS, _LEAST_ROWS = 200, 3_000_000, 3_000
# How a zip archive starts, as .xlsx and .ods are; and how an .xls does.
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Table(NamedTuple):
    """`parts` gives DataFrames of the readings, with the named columns as text.

    Their columns count from 0, and their index is the row's number in the file.
    """

    name: str
    layout: Layout
    sample: list[list[str]]  # the first rows of readings
    n_rows: int
    decimal_marks: set[str]
    parts: Callable[[Collection[int]], Iterator[Any]]


def is_workbook(path: Path) -> bool:
    return read_start(path, 4) in _WORKBOOKS


def open_table(source: Any) -> Table | None:
    """Of a path or a DataFrame. None if it holds no readings."""
    if not isinstance(source, Path):
        return _of_frame(source)
    return _of_workbook(source) if is_workbook(source) else _of_csv(source)


def first_sheet_as_csv(path: Path) -> str:
    """Of those that hold anything."""
    rows, out = next(filter(None, _sheets(path).values()), []), io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(map(text_of_cell, row) for row in rows)
    return out.getvalue()


def text_of_cell(value: Any) -> str:
    """A workbook has a meter's number as a float."""
    if isinstance(value, float) and (value != value or value.is_integer()):
        return "" if value != value else str(int(value))
    return "" if value is None else unprotect(str(value).strip())


def _of_frame(frame: Any) -> Table | None:
    import pandas as pd

    is_numbered = pd.api.types.is_integer_dtype(frame.index) and not frame.index.name
    frame = frame.reset_index(drop=is_numbered, allow_duplicates=True)
    labels = (name if isinstance(name, tuple) else (name,) for name in frame.columns)
    header = [" ".join(map(text_of_cell, label)).strip() for label in labels]
    frame = frame.set_axis(range(len(header)), axis=1).set_axis(range(1, len(frame) + 1))
    head = [header, *frame.head(_HEAD_ROWS).to_numpy(object).tolist()]
    return _in_memory("The DataFrame of readings", head, lambda first: frame.iloc[first - 1 :])


def _sheets(path: Path) -> dict[str, list[list[Any]]]:
    import python_calamine

    if path.stat().st_size > MAX_WORKBOOK_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {MAX_WORKBOOK_BYTES // 10**6} MB for a workbook. "
            "Save it as CSV."
        )
    try:
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(read_bytes(path)))
        sheets = map(book.get_sheet_by_name, book.sheet_names)
        return {sheet.name: sheet.to_python(skip_empty_area=False) for sheet in sheets}
    except python_calamine.CalamineError as error:
        raise InputError(
            f"{path} cannot be read as a workbook ({error}). Save it as CSV."
        ) from None


def _of_workbook(path: Path) -> Table | None:
    import pandas as pd

    def body(rows: list[list[Any]], first: int) -> Any:
        return pd.DataFrame(rows[first:], range(first + 1, len(rows) + 1), dtype=object)

    found = {
        name: table
        for name, rows in _sheets(path).items()
        for place in [f"{path}, sheet {name}"]
        if (table := _in_memory(place, rows[:_HEAD_ROWS], functools.partial(body, rows), name))
    }
    if len(found) > 1:
        first, *others = found
        message = (
            f"{path}: only the sheet {first} is read, and not {some(others)}. To use them all, "
            "put their readings on one sheet."
        )
        warnings.warn(message, FeederWarning, stacklevel=2)
    return next(iter(found.values()), None)


def _in_memory(
    name: str, head: list[list[Any]], body: Callable[[int], Any], title: str = ""
) -> Table | None:
    texts = [[text_of_cell(value) for value in row] for row in head]
    if not (layout := find_layout(texts, title)):
        return None
    frame = body(layout.first_row)
    size = _part_rows(frame.shape[1])

    def parts(_: Collection[int]) -> Iterator[Any]:
        return (frame.iloc[start : start + size] for start in range(0, len(frame), size))

    typed = [[cell for cell in row if isinstance(cell, str)] for row in head[layout.first_row :]]
    return Table(name, layout, texts[layout.first_row :], len(frame), _marks(typed, ""), parts)


def _of_csv(path: Path) -> Table | None:
    if path.stat().st_size > MAX_CSV_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {MAX_CSV_BYTES // 10**9} GB. Keep only this "
            "feeder's meters, or a shorter period."
        )
    with open_text(path) as stream:
        lines = list(itertools.islice(stream, _HEAD_ROWS))
    if lines and re.match(r'"?sep=', lines[0], re.I):  # a note to Excel, and no header
        lines[0] = "\n"
    for delimiter in ";\t|,":
        reader, head, lines_above = (
            csv.reader(lines, delimiter=delimiter, skipinitialspace=True),
            [],
            [0],
        )
        try:
            for row in reader:
                head.append([unprotect(cell.strip()) for cell in row])
                lines_above.append(reader.line_num)
        except csv.Error:
            continue
        if layout := find_layout(head):
            sample, skipped = head[layout.first_row :], lines_above[layout.first_row]
            marks = _marks(sample, delimiter)
            width = max(map(len, [layout.headings, *sample]))
            parts = functools.partial(_csv_parts, path, delimiter, marks, skipped, width)
            return Table(str(path), layout, sample, _count_lines(path) - skipped, marks, parts)
    return None


def _marks(sample: list[list[str]], delimiter: str) -> set[str]:
    """The decimal mark, if the first rows tell it. Meters give three decimals, not thousands."""
    cells = [cell for row in sample for cell in row if re.fullmatch(r"-?[\d.,]*\d", cell)]
    cells = [cell for cell in cells if cell.count(".") < 2 or "," in cell]  # and not a date
    marks = thousands.decimal_marks(cell.lstrip("-") for cell in cells)
    marks |= {mark for cell in cells for mark in thousands.implied_decimal_mark(cell.lstrip("-"))}
    seen = {mark for cell in cells for mark in ".," if mark in cell}
    return marks or (seen if delimiter != "," else {"."} & seen)


def _part_rows(width: int) -> int:
    """pandas spends time on each column of each part, so a wide table's parts are larger."""
    return max(_PART_CELLS // width, min(_LEAST_ROWS, 3 * _PART_CELLS // width), 1)


def _count_lines(path: Path) -> int:
    with path.open("rb") as file:
        return sum(block.count(b"\n") for block in iter(lambda: file.read(1 << 22), b""))


def _csv_parts(
    path: Path, delimiter: str, marks: set[str], skipped: int, width: int, text: Collection[int]
) -> Iterator[Any]:
    import pandas as pd

    with open_text(path) as stream:
        for _ in range(skipped):
            stream.readline()
        try:
            for part in pd.read_csv(
                stream,
                sep=delimiter,
                header=None,
                names=range(width + 1),  # one more, to show a cell that has no heading
                index_col=False,
                dtype=dict.fromkeys(text, "category"),
                na_values={column: BLANKS for column in range(width + 1) if column not in text},
                keep_default_na=False,
                decimal="," if marks == {","} else ".",
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=False,
                chunksize=_part_rows(width),
            ):
                yield part.set_axis(part.index + skipped + 1)
        except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
            line = re.search(r"in line (\d+)", str(error))
            raise InputError(
                f"{path}, row {int(line[1]) + skipped} has more cells than the header. Correct it."
                if line
                else f"{path} has a quotation mark that is not closed, or is no table. Correct it."
            ) from None
