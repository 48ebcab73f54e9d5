"""The values of a table as numbers, by its decimal mark and its marks for a missing reading."""

import math
from typing import Any

import numpy as np

from es_dss.inputs import thousands
from es_dss.inputs.readings.table import BLANKS, Table, is_number
from es_dss.inputs.spreadsheet import NUMBER
from es_dss.inputs.workbooks import text_of_cell
from es_dss.system.text import narrow

_MOST_VALUE = 1e9


@np.errstate(over="ignore")
def numbers_of(table: Table, frame: Any, has_small_unit: bool) -> np.ndarray:
    """[row, column], with NaN where there is no reading. A small unit is such as W or Wh."""
    import pandas as pd

    frame = frame.infer_objects() if (frame.dtypes == "object").any() else frame
    # A running total needs more digits than its differences do, and so may a code.
    is_exact = table.layout.running_total or table.layout.missing
    values = np.empty(frame.shape, float if is_exact else np.float32, order="F")
    # All at once, or the time would grow with the square of the meters.
    is_plain = np.array([dtype.kind in "fiu" for dtype in frame.dtypes])
    plain = frame if is_plain.all() else frame.loc[:, is_plain]
    values[:, is_plain] = plain.to_numpy(float, na_value=np.nan)
    typed = {k: factorised(frame.iloc[:, k]) for k in np.flatnonzero(~is_plain)}
    if not table.layout.decimal:
        _find_decimal(table, {text for _, own in typed.values() for text in own}, has_small_unit)
    for k, (which, texts) in typed.items():
        values[:, k] = np.array([_number(table, text) for text in texts])[which]
    if missing := table.layout.missing:
        values[np.isin(values, pd.to_numeric(missing, errors="coerce"))] = np.nan
    if (is_wrong := np.abs(values) > _MOST_VALUE).any():
        row, k = np.argwhere(is_wrong)[0]
        text = text_of_cell(frame.iloc[row, k])[:40]
        problem = (
            f", row {frame.index[row]}: '{frame.columns[k]}' is {text!r}, which is no reading. "
            "Correct it, or mark it as missing."
        )
        raise table.refusal(problem, "missing", [*(missing or ()), text])
    return values if table.layout.running_total else values.astype(np.float32, copy=False)


def factorised(column: Any) -> tuple[np.ndarray, list[str]]:
    """Each row's number among the distinct cells, and those as text."""
    import pandas as pd

    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    cells = zip(distinct.tolist(), pd.isna(distinct).tolist(), strict=True)
    return codes, ["" if is_blank else text_of_cell(cell) for cell, is_blank in cells]


def _find_decimal(table: Table, texts: set[str], has_small_unit: bool) -> None:
    """Where the first rows did not show it. Meters give kWh to three decimals, but not Wh."""
    numbers = set(filter(is_number, texts - set(table.layout.missing or ())))
    if not (marked := {text for text in numbers if "," in text or "." in text}):
        return
    marks, seen = thousands.decimal_marks(marked), {".", ","} & set("".join(marked))
    has_whole_ones = any(text.strip("0") for text in numbers - marked)
    if table.layout.separator in (",", None):
        marks = marks or seen & {"."}
    elif not (has_whole_ones or has_small_unit):
        marks = marks or seen
    if len(marks) != 1:
        problem = f": does {min(marked)!r} have a decimal mark, or a mark for thousands?"
        raise table.refusal(problem, "decimal", "." if "," in min(marked) else ",")
    table.find(decimal=marks.pop())


def _number(table: Table, text: str) -> float:
    """Infinite if it is none."""
    if text in BLANKS or text in (table.layout.missing or ()):
        return math.nan
    decimal = table.layout.decimal or "."
    if not (text.isascii() and text.replace(decimal, "", 1).isdigit()):
        digits = (text := narrow(text)).removeprefix("-")
        text = text.replace(digits, thousands.ungrouped(digits, {decimal}, ""))
        if not NUMBER.fullmatch(text):
            return math.inf
    return float(text.replace(",", "."))
