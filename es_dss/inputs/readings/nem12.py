"""NEM12, the Australian market's file of interval readings, as a long table."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from es_dss.errors import InputError
from es_dss.inputs.readings.layout import Layout
from es_dss.system.files import open_text

HEADINGS = ["NMI", "suffix", "direction", "unit", "date", "interval", "minutes", "value"]
LAYOUT = Layout(
    decimal=".", form="long", time=["date"], period="interval", duration="minutes", meter="suffix",
    load="NMI", values={"value": "+"}, unit_column="unit", direction_column="direction",
)  # fmt: skip
# The first letters of the suffixes of export.
_EXPORT = set("ABCJKL")
_PART_DAYS = 5000


def is_nem12(lines: list[str]) -> bool:
    """Some portals leave out the file's first record."""
    return bool(re.match(r'\s*"?(100"?,"?NEM12|200,.*\s+300,\d{8},)', "".join(lines[:3])))


def read_parts(path: Path) -> Iterator[Any]:
    """DataFrames of `HEADINGS`. A record 200 names a channel, and each 300 is a day of it."""
    days: list[tuple[int, list[str], list[str]]] = []  # the row, its labels, and its readings
    channel: list[str] = []
    with open_text(path) as stream:
        for number, record in enumerate(csv.reader(stream), start=1):
            try:
                if record[:1] == ["200"]:
                    nmi, suffix, unit, minutes = record[1], record[4], record[7], int(record[8])
                    way = "export" if suffix[0].upper() in _EXPORT else "import"
                    channel, count = [nmi, f"{nmi} {suffix[1:]}", way, unit], 1440 // minutes
                elif record[:1] == ["300"]:
                    if len(days) >= _PART_DAYS:
                        yield _frame(days)
                        days = []
                    if not (channel and re.match("[A-Z]", quality := record[2 + count])):
                        raise ValueError
                    values = [""] * count if quality == "N" else record[2 : 2 + count]
                    days.append((number, [*channel, record[1], str(minutes)], values))
                elif record[:1] == ["400"] and record[3] == "N":  # null data within the day
                    for k in range(int(record[1]) - 1, int(record[2])):
                        days[-1][2][k] = ""
            except (IndexError, ValueError, ZeroDivisionError, UnboundLocalError):
                raise InputError(
                    f"{path}, row {number} is not a valid NEM12 record, or does not fit the "
                    "record 200 above it. Export the file again."
                ) from None
    if not days:
        raise InputError(f"{path} is a NEM12 file with no readings. Export it again.")
    yield _frame(days)


def _frame(days: list[tuple[int, list[str], list[str]]]) -> Any:
    import pandas as pd

    rows, labels, values = zip(*days, strict=True)
    frame = pd.DataFrame(list(labels), list(rows), dtype="category")
    frame = frame.iloc[np.repeat(np.arange(len(days)), [len(own) for own in values])]
    frame.insert(5, "interval", np.concatenate([np.arange(1, len(own) + 1) for own in values]))
    frame["value"] = [cell for own in values for cell in own]
    return frame.set_axis(range(len(HEADINGS)), axis=1)
