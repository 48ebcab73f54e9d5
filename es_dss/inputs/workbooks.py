"""The sheets of a workbook, and their cells as text."""

import csv
import io
from pathlib import Path
from typing import Any

from es_dss.errors import InputError, some
from es_dss.inputs.spreadsheet import unprotect
from es_dss.system.files import read_bytes, read_start

MAX_WORKBOOK_BYTES = 50 * 10**6
# How a zip archive starts, as .xlsx and .ods are; and how an .xls does.
_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def is_workbook(path: Path) -> bool:
    return read_start(path, 4) in _SIGNATURES


def read_sheets(path: Path, only: str | None = None) -> dict[str, list[list[Any]]]:
    """The rows of each sheet that is not hidden, or of the one that is named."""
    import python_calamine as calamine

    if path.stat().st_size > MAX_WORKBOOK_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {MAX_WORKBOOK_BYTES // 10**6} MB for a workbook. "
            "Save it as CSV."
        )
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(read_bytes(path)))
        if only and only not in book.sheet_names:
            raise InputError(f"{path} has no sheet {only!r}. Name one of {some(book.sheet_names)}.")
        visible = calamine.SheetVisibleEnum.Visible
        names = [only] if only else [s.name for s in book.sheets_metadata if s.visible == visible]
        sheets = {name: book.get_sheet_by_name(name, load_merged_cells=False) for name in names}
        return {name: sheet.to_python(skip_empty_area=False) for name, sheet in sheets.items()}
    except calamine.CalamineError as error:
        raise InputError(
            f"{path} cannot be read as a workbook ({error}). Save it as CSV."
        ) from None


def first_sheet_as_csv(path: Path) -> str:
    """Of those that hold anything."""
    rows, out = next(filter(None, read_sheets(path).values()), []), io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(map(text_of_cell, row) for row in rows)
    return out.getvalue()


def text_of_cell(value: Any) -> str:
    """A workbook has a meter's number as a float, and 24:00 as its first day or a day's span."""
    if isinstance(value, str):
        return unprotect(value.strip())
    if isinstance(value, float) and (value != value or value.is_integer()):
        return "" if value != value else str(int(value))
    text = "" if value is None else str(value)
    return "24:00" if text in ("1900-01-01", "1900-01-01 00:00:00", "1 day, 0:00:00") else text
