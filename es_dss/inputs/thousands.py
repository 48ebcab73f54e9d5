"""Numbers with their thousands marked. 1,500 is 1500 in London and 1.5 in Berlin."""

import re
from collections.abc import Iterable

from es_dss.errors import InputError

_GROUPED = re.compile(r"([1-9]\d{0,2}([., '’\u202f])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d+)?", re.ASCII)


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that those cells show which can be read in only one way, as 1,5 and 1.500.000."""
    marks: set[str] = set()
    for cell in cells:
        if not (match := _GROUPED.fullmatch(cell.lstrip("-−"))):
            marks |= {".", ","} & set(cell)
        elif match[3]:
            marks.add(match[3][0])
        elif match[2] in ".," and match[1].count(match[2]) > 1:
            marks |= {".", ","} - {match[2]}
    return marks


def ungrouped(cell: str, marks: set[str], place: str) -> str:
    """`cell` without marks for thousands, in a file whose decimal marks are `marks`."""
    if not (match := _GROUPED.fullmatch(cell)):
        return cell
    whole, mark, fraction = match.groups("")
    if mark in ".," and whole.count(mark) == 1 and not fraction:
        if marks == {mark}:
            return cell
        if len(marks) != 1:
            raise InputError(
                f"{place}: {cell!r} could be {cell.replace(mark, '')} or "
                f"{float(cell.replace(',', '.')):g}. Write it with no mark for thousands, or "
                "with a fourth decimal."
            )
    return whole.replace(mark, "") + fraction
