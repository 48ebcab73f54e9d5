"""CSV as spreadsheets save it, and CSV that a spreadsheet cannot mistake for formulas."""

import csv
import io
import math
import re
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from es_dss.errors import FeederWarning, InputError
from es_dss.inputs import thousands, units
from es_dss.system.files import PathLike, read_text
from es_dss.system.text import narrow

# Names that already start with apostrophes get one more, so that reading undoes it exactly.
_FORMULA = re.compile(r"'*[\t\r ]*[=+\-@\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_DELIMITERS = ",;\t"
_MAX_TITLE_ROWS = 50


def protect(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def unprotect(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def to_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Numbers at full precision; None and NaN as empty cells."""

    def cell(value: object) -> object:
        if isinstance(value, float):
            return "" if math.isnan(value) else repr(float(value))
        return protect(value) if isinstance(value, str) else value

    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    # A spreadsheet in another locale splits at semicolons, unless the cell is quoted.
    careful = csv.writer(out, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for row in (header, *rows):
        cells = [cell(value) for value in row]
        risky = any(isinstance(value, str) and (";" in value or "\t" in value) for value in row)
        (careful if risky else writer).writerow(cells)
    text = out.getvalue()
    # Without the mark, Excel reads accents in the system's code page.
    return text if text.isascii() else "\ufeff" + text


@dataclass(frozen=True)
class Row:
    """A line of a table, which knows its place for error messages."""

    place: str
    cells: Mapping[str, str]
    in_percent: Collection[str] = ()

    def text(self, column: str) -> str:
        if not (value := self.cells.get(column, "")):
            raise InputError(f"{self.place}: the cell for '{column}' is empty. Fill it in.")
        return value

    def number(self, column: str) -> float:
        text = self.text(column)
        digits = narrow(text).removesuffix("%").strip()
        percent = narrow(text).endswith("%") or column in self.in_percent
        if _NUMBER.fullmatch(digits) and math.isfinite(value := float(digits.replace(",", "."))):
            return value / 100 if percent else value
        raise InputError(f"{self.place}: '{column}' is {text[:40]!r}. Give a number.")


def read_table(
    path: PathLike,
    required: Sequence[str],
    aliases: Mapping[str, str] | None = None,
    headerless: bool = False,
    text: str | None = None,
    ratios: Sequence[str] = (),
    weights: Sequence[str] = (),
) -> list[Row]:
    """The rows under the first line that names every `required` column.

    With `headerless`, a file that has no such line is a plain list of the first column's values.
    `text` is the file's, if it has been read already.

    Units may follow the names, or fill the next row. The columns `ratios` can be in p.u. or in %,
    and `weights` in anything. The others are text.
    """
    path = Path(path)
    text = read_text(path) if text is None else text
    nearest: tuple[int, int, list[str]] = (0, 1, [])
    for delimiter in _DELIMITERS:
        lines = _split(path, text, delimiter)
        for position, (number, cells) in enumerate(lines[:_MAX_TITLE_ROWS]):
            names, stated = _headings(cells, aliases or {})
            if set(required) <= set(names):
                rows = _rows(path, number, names, required, lines[position + 1 :], cells)
                header = Row(f"{path}, row {number}", dict(zip(names, stated, strict=True)))
                rows = _in_units(header, rows, required, ratios, weights)
                return _ungrouped(rows, ratios, weights, delimiter)
            nearest = max(nearest, (len(set(required) & set(names)), number, names))
    if headerless:
        values = ((n, line.strip(' \t,;"')) for n, line in enumerate(text.split("\n"), start=1))
        return [Row(f"{path}, row {n}", {required[0]: unprotect(v)}) for n, v in values if v]
    missing = [name for name in required if name not in nearest[2]]
    raise InputError(
        f"{path}, row {nearest[1]}: no column {', '.join(map(repr, missing))}. "
        f"The header needs these columns: {', '.join(required)}."
    )


def _headings(cells: list[str], aliases: Mapping[str, str]) -> tuple[list[str], list[str]]:
    """The columns' names, and any units after them."""

    def name_of(heading: str) -> str:
        name = re.sub(r"[\s-]+", "_", heading.lower())
        return aliases.get(name, name)

    whole = [name_of(narrow(cell)) for cell in cells]
    split = [units.split_heading(narrow(cell)) for cell in cells]
    # Beside a column "load", one called "load (kW)" is another column.
    names = [
        own if name_of(name) in whole else name_of(name)
        for own, (name, _) in zip(whole, split, strict=True)
    ]
    return names, [unit for _, unit in split]


def _in_units(
    header: Row,
    rows: list[Row],
    required: Sequence[str],
    ratios: Sequence[str],
    weights: Sequence[str],
) -> list[Row]:
    numbers, stating = [*ratios, *weights], [header]
    if rows:
        first = Row(rows[0].place, {name: narrow(cell) for name, cell in rows[0].cells.items()})
        if units.is_units_row(first.cells, [n for n in required if n not in numbers], numbers):
            stating, rows = [header, first], rows[1:]
    places = {
        name: row.place
        for row in stating
        for name in numbers
        if units.is_percent(row.cells.get(name, ""), name, name in weights, row.place)
    }
    rows = [Row(row.place, row.cells, places) for row in rows]
    for name in ratios:
        if name in places and not any("%" in narrow(row.cells.get(name, "")) for row in rows):
            most = max((row.number(name) for row in rows if row.cells.get(name)), default=0)
            if 0 < most <= 0.015:
                message = (
                    f"{places[name]}: '{name}' is in %, so its largest value is read as {most:g}. "
                    "If the numbers are shares already, change the unit to p.u."
                )
                warnings.warn(message, FeederWarning, stacklevel=2)
    return rows


def _ungrouped(
    rows: list[Row], ratios: Sequence[str], weights: Sequence[str], delimiter: str
) -> list[Row]:
    """Only a weight can run to thousands."""
    if not weights:
        return rows
    cells = (narrow(row.cells.get(name, "")) for row in rows for name in (*ratios, *weights))
    marks = thousands.decimal_marks(cells)
    # Commas between the columns mean decimal points, unless the file shows otherwise.
    points = {"."} if delimiter == "," else set()

    def plain(row: Row, name: str) -> str:
        cell = narrow(row.cells.get(name, ""))
        return thousands.ungrouped(cell, marks or points & set(cell), row.place)

    return [
        replace(r, cells={**r.cells, **{name: plain(r, name) for name in weights}}) for r in rows
    ]


def _split(path: Path, text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}. Save it as CSV.") from None
    return [(n, cells) for n, cells in lines if any(cells)]


def _rows(
    path: Path,
    header_number: int,
    names: list[str],
    required: Sequence[str],
    lines: list[tuple[int, list[str]]],
    header: list[str],
) -> list[Row]:
    for name in required:
        if names.count(name) > 1:
            raise InputError(f"{path}, row {header_number}: two columns are '{name}'. Keep one.")
    rows = []
    for number, cells in lines:
        place = f"{path}, row {number}"
        if len(names) == 1:
            cells = [",".join(cells).rstrip(",")]  # a lone column's decimal commas go unquoted
        if any(cells[len(names) :]):
            raise InputError(
                f"{place} has more cells than the header. With decimal commas, separate the "
                "columns by semicolons."
            )
        if cells != header and [cell.lower() for cell in cells] != names:
            rows.append(Row(place, dict(zip(names, map(unprotect, cells), strict=False))))
    return rows
