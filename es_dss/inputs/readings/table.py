"""A table of readings while it is read: a sample of its columns, and its layout so far."""

import fnmatch
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from es_dss.errors import FeederWarning, InputError, some, suggest
from es_dss.inputs.readings.layout import Layout, line, refusal
from es_dss.inputs.spreadsheet import NUMBER, column_name
from es_dss.system.text import narrow

BLANKS = ("", "-", "?", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "null", "NULL", "Null", "None")

# Given the dtypes of the columns of text and the decimal mark, it gives DataFrames of readings.
# Their columns count from 0, and their index is the row's number in the file.
Parts = Callable[[dict[int, str], str | None], Iterator[Any]]


@dataclass
class Table:
    """`layout` starts as what the user has `given`, and grows as the rest is worked out."""

    name: str
    given: Layout
    titles: list[str]  # the cells above the header
    sample: dict[str, list[str]]  # the first cells of each column, by its heading
    n_rows: int
    parts: Parts
    is_file: bool = True

    def __post_init__(self) -> None:
        self.layout, self.assumed = self.given, set[str]()

    def find(self, **found: Any) -> None:
        """Adds to the layout. What it has already stays."""
        new = {key: value for key, value in found.items() if getattr(self.layout, key) is None}
        self.layout = self.layout.model_copy(update=new)

    def assume(self, key: str, value: Any) -> None:
        """As `find`, where nothing in the table tells."""
        if getattr(self.layout, key) is None:
            self.assumed.add(key)
            self.find(**{key: value})

    def refusal(self, problem: str, key: str, example: Any) -> InputError:
        so_far = self.layout.model_copy(update=dict.fromkeys(self.assumed))
        return refusal(f"{self.name}{problem}", so_far, key, example)

    def warn(self, doubt: str, key: str = "", example: Any = None) -> None:
        remedy = f" A --layout can settle it, for example with: {line(key, example)}" if key else ""
        warnings.warn(f"{self.name}: {doubt}{remedy}", FeederWarning, stacklevel=2)

    def heading(self, name: str) -> str:
        """Of the column that a layout names: in any letter case, or as such as "column 3"."""
        if name in self.sample:
            return name
        for k, heading in enumerate(self.sample, start=1):
            if column_name(name.strip()) in (column_name(heading), f"column_{k}"):
                return heading
        raise InputError(
            f"{self.name} has no column {name[:40]!r}, which the layout names."
            f"{suggest(name, self.sample)} It has {some(map(repr, self.sample), 12)}."
        )

    @property
    def unused(self) -> list[str]:
        """The columns that the layout so far neither reads nor ignores."""
        used = self.layout.columns
        ignored = [own.lower().replace("[", "[[]") for own in self.layout.ignore or ()]
        return [
            heading
            for heading in self.sample
            if heading not in used and not any(fnmatch.fnmatch(heading.lower(), p) for p in ignored)
        ]

    def labels(self, heading: str) -> list[str]:
        """The distinct cells of a column's sample."""
        return [cell for cell in dict.fromkeys(self.sample[heading]) if cell not in BLANKS]

    def is_numeric(self, heading: str) -> bool:
        labels = self.labels(heading)[:50]
        return 2 * sum(map(is_number, labels)) >= len(labels)

    def numbers(self, heading: str) -> np.ndarray:
        """Roughly: enough to tell a sum of other columns, or a count of the rows."""
        cells = (cell.replace(",", ".") for cell in self.sample[heading])
        return np.array([float(c) if re.fullmatch(r"-?\d*\.?\d+", c) else np.nan for c in cells])


def is_number(cell: str) -> bool:
    """With either decimal mark, and any marks for thousands."""
    return bool(NUMBER.fullmatch(re.sub(r"(?<=\d)[., '’\u202f](?=\d{3})", "", narrow(cell))))
