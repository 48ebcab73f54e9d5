"""CSV as spreadsheets save it, and CSV that a spreadsheet cannot mistake for formulas."""

import contextlib
import csv
import io
import math
import os
import re
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from es_dss.errors import FeederWarning, InputError, some, suggest
from es_dss.inputs import thousands, units
from es_dss.inputs.aligned import aligned_lines
from es_dss.system.files import PathLike, read_text
from es_dss.system.text import narrow

# Names that already start with apostrophes get one more, so that reading undoes it exactly.
_FORMULA = re.compile(r"'*[\t\r ]*[=+\-@\t\r]")
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
SEPARATORS = ";\t|,"  # the comma last, since it may be a decimal mark
_MAX_TITLE_ROWS = 50
_TOTAL = re.compile(r"((grand |sub-? ?)?total|sum)s? ?:?", re.IGNORECASE)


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


def columns_to_csv(columns: Mapping[str, Iterable[object]]) -> str:
    return to_csv(list(columns), zip(*columns.values(), strict=True))


@dataclass(frozen=True)
class Row:
    """A line of a table, which knows its place for error messages."""

    place: str
    cells: Mapping[str, str]
    in_percent: Collection[str] = ()
    headings: Mapping[str, str] = field(default_factory=dict)  # by column, as the file has them
    too_long: bool = False  # by empty cells, which is also what an unquoted comma leaves
    units: Mapping[str, str] = field(default_factory=dict)  # by column of numbers that states one

    def text(self, column: str) -> str:
        if not (value := self.cells.get(column, "")):
            raise InputError(f"{self.place}: the cell for '{column}' is empty. Fill it in.")
        return value

    def number(self, column: str) -> float:
        text = self.text(column)
        digits = narrow(text).removesuffix("%").strip()
        percent = narrow(text).endswith("%") or column in self.in_percent
        if NUMBER.fullmatch(digits) and math.isfinite(value := float(digits.replace(",", "."))):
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
    optional: Sequence[str] | None = (),
    summed: Sequence[str] | None = (),
) -> list[Row]:
    """The rows under the first line that names every `required` column.

    With `headerless`, a file that has no such line is a plain list of the first column's values.
    `text` is the file's, if it has been read already.

    Units may follow the names, or fill the next row. The columns `ratios` can be in p.u. or in %,
    and `weights` in anything. The others are text.

    A column that is neither `required` nor `optional` gets a warning, unless `optional` is None.
    A row of totals is passed over, unless `summed` is None. Where Total could be a name, `summed`
    has the columns that tell.
    """
    path = Path(path)
    text = read_text(path) if text is None else text
    nearest: tuple[int, int, list[str]] = (0, 1, [])
    for separator in (*SEPARATORS, " "):
        found = (
            aligned_lines(text)
            if separator == " "
            else split_rows(path, io.StringIO(text), separator)
        )
        lines = [(number, cells) for number, cells in found if any(cells)]
        for position, (number, cells) in enumerate(lines[:_MAX_TITLE_ROWS]):
            names, stated = _headings(cells, aliases or {})
            if set(required) <= set(names):
                header = Row(f"{path}, row {number}", dict(zip(names, stated, strict=True)))
                known, body = [*required, *(optional or ())], lines[position + 1 :]
                _refuse_twins(header.place, names, required)
                rows = _rows(path, names, known, body, cells)
                if optional is not None:
                    _mention_unread(header.place, names, known, body, cells)
                rows = rows if summed is None else _without_totals(rows, required, summed)
                rows = _in_units(header, rows, required, ratios, weights)
                return _ungrouped(rows, ratios, weights, separator)
            nearest = max(nearest, (len(set(required) & set(names)), number, names))
    if headerless:
        values = ((n, line.strip(' \t,;"')) for n, line in enumerate(text.split("\n"), start=1))
        return [Row(f"{path}, row {n}", {required[0]: unprotect(v)}) for n, v in values if v]
    missing = [name for name in required if name not in nearest[2]]
    raise InputError(
        f"{path}, row {nearest[1]}: no column {', '.join(map(repr, missing))}. "
        f"The header needs these columns: {', '.join(required)}, with commas, semicolons or tabs "
        "between them."
    )


def text_of(table: Any, what: str) -> tuple[Path, str]:
    """A CSV file's path and text; or a name for a DataFrame in messages, and that as CSV."""
    if isinstance(table, str | os.PathLike):
        return Path(table), read_text(table)
    if not hasattr(table, "to_csv"):
        raise InputError(f"{what} is a {type(table).__name__}. Give a CSV file or a DataFrame.")
    text = table.to_csv(index=any(table.index.names), lineterminator="\n")
    return Path(f"The {what} DataFrame as CSV"), text


def column_name(heading: str) -> str:
    """The same for a heading in any case, and with spaces or hyphens for underscores."""
    return re.sub(r"[\s-]+", "_", narrow(heading).lower())


def _headings(cells: list[str], aliases: Mapping[str, str]) -> tuple[list[str], list[str]]:
    """The columns' names, and any units after them."""

    def name_of(heading: str) -> str:
        name = column_name(heading)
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
    cells = ((name, units.stated(row.cells.get(name, ""))) for row in stating for name in numbers)
    stated = {name: unit for name, unit in cells if unit}
    rows = [replace(row, in_percent=places, units=stated) for row in rows]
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
    rows: list[Row], ratios: Sequence[str], weights: Sequence[str], separator: str
) -> list[Row]:
    """Only a weight can run to thousands."""
    if not weights:
        return rows
    cells = (narrow(row.cells.get(name, "")) for row in rows for name in (*ratios, *weights))
    marks = thousands.decimal_marks(cells)
    # Commas between the columns mean decimal points, unless the file shows otherwise.
    points = {"."} if separator == "," else set()

    def plain(row: Row, name: str) -> str:
        cell = narrow(row.cells.get(name, ""))
        return thousands.ungrouped(cell, marks or points & set(cell), row.place)

    return [
        replace(r, cells={**r.cells, **{name: plain(r, name) for name in weights}}) for r in rows
    ]


def split_rows(path: Path, lines: Iterable[str], separator: str) -> list[tuple[int, list[str]]]:
    """The cells of each row, with the number of its last line."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        return [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}. Save it as CSV.") from None


def _refuse_twins(place: str, names: list[str], required: Sequence[str]) -> None:
    for name in required:
        if names.count(name) > 1:
            raise InputError(f"{place}: two columns are '{name}'. Keep one.")


def _rows(
    path: Path,
    names: list[str],
    known: Sequence[str],
    lines: list[tuple[int, list[str]]],
    header: list[str],
) -> list[Row]:
    rows, headings = [], dict(zip(names, header, strict=True))
    twins = [name for name in known if names.count(name) > 1]
    for number, cells in lines:
        place = f"{path}, row {number}"
        if len(names) == 1:
            cells = [",".join(cells).rstrip(",")]  # a lone column's decimal commas go unquoted
        if any(cells[len(names) :]):
            raise InputError(
                f"{place} has more cells than the header, or one under no heading. With decimal "
                "commas, separate the columns by semicolons. Write no mark for thousands."
            )
        if cells != header and [cell.lower() for cell in cells] != names:
            found = dict(zip(names, map(unprotect, cells), strict=False))
            for name in twins:
                under = zip(names, header, cells, strict=False)
                found[name] = _one_of(place, name, [(h, c) for n, h, c in under if n == name and c])
            rows.append(Row(place, found, (), headings, len(cells) > len(names)))
    return rows


def _one_of(place: str, name: str, filled: list[tuple[str, str]]) -> str:
    """The value of a column that the file has under several headings, such as kva and kvar."""
    if len({cell for _, cell in filled}) < 2:
        return filled[0][1] if filled else ""
    clash = " and ".join(f"{cell[:40]} under {heading[:40]!r}" for heading, cell in filled)
    own = [cell for heading, cell in filled if column_name(heading) == name]
    if len(own) != 1:
        raise InputError(f"{place}: '{name}' is {clash}. Keep one of those columns.")
    message = f"{place}: '{name}' is {clash}, and {own[0]} is read. Keep one of those columns."
    warnings.warn(message, FeederWarning, stacklevel=4)
    return own[0]


def _mention_unread(
    place: str,
    names: list[str],
    known: Sequence[str],
    lines: list[tuple[int, list[str]]],
    header: list[str],
) -> None:
    unused = [name for name in known if name not in names]
    for k, (name, heading) in enumerate(zip(names, header, strict=True)):
        if name in known or not (name or any(any(cells[k : k + 1]) for _, cells in lines)):
            continue
        what = f"the column {heading[:40]}" if name else f"column {k + 1} has no heading, so it"
        message = (
            f"{place}: {what} is not read.{suggest(name, unused)} If it should count, give it one "
            f"of these headings: {some(known, 20)}."
        )
        warnings.warn(message, FeederWarning, stacklevel=3)


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(narrow(label)))


def _without_totals(rows: list[Row], required: Sequence[str], summed: Sequence[str]) -> list[Row]:
    kept: list[Row] = []
    for row in rows:
        cells = [row.cells.get(name, "") for name in required]
        label = cells[0] or next(filter(None, row.cells.values()), "")
        if not is_total(label) or (
            summed and all(cells) and not any(_adds_up(row, kept, name) for name in summed)
        ):
            kept.append(row)
    return kept


def _adds_up(row: Row, above: list[Row], column: str) -> bool:
    with contextlib.suppress(InputError):
        parts = [one.number(column) for one in above if one.cells.get(column)]
        return bool(parts) and math.isclose(row.number(column), sum(parts), rel_tol=0.01)
    return False
