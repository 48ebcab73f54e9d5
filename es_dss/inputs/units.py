"""Units in a spreadsheet: in a row under the header, or after a column's name."""

import re
from collections.abc import Collection, Mapping

from es_dss.errors import InputError
from es_dss.inputs import conversions

_BRACKETED = re.compile(r"\[(.*)\]|\((.*)\)")
_BLANK = re.compile(r"[-–—]*")
_PERCENT = re.compile(r"(%|percent|per cent|pct)( of .+)?")
_PLAIN = re.compile(r"p\.? ?u\.?|per[ -]?unit|share|fraction|ratio|factor|multiplier|x|×|none|n/a")
_PHYSICAL = re.compile(r"[km]?(w|wh|va|var)|k?v|a|h|hrs?|hours?|d|days?|min|s")
_LABEL = re.compile(r"units?:?|name|text|id")


def _bare(cell: str) -> str:
    match = _BRACKETED.fullmatch(cell)
    return ((match[1] or match[2] or "") if match else cell).strip().lower()


def is_unit(cell: str) -> bool:
    unit = _bare(cell)
    known = any(kind.fullmatch(unit) for kind in (_BLANK, _PERCENT, _PLAIN, _PHYSICAL))
    known = known or conversions.is_known(unit)
    # Brackets round digits are an accountant's negative number, but for the unit one.
    return (
        known or (bool(_BRACKETED.fullmatch(cell)) and not re.search(r"\d", unit)) or cell == "[1]"
    )


def stated(cell: str) -> str:
    """The unit in a cell, without its brackets; empty if the cell says that there is none."""
    return "" if _BLANK.fullmatch(unit := _bare(cell)) else unit


def is_units_row(
    cells: Mapping[str, str], texts: Collection[str], numbers: Collection[str]
) -> bool:
    """Only a row that cannot be data, so that a faulty first row is still reported."""

    def is_no_name(cell: str) -> bool:
        unit = _bare(cell)
        if _BLANK.fullmatch(unit) or unit == "%":
            return True
        # A bus may be called kw, and [a] is a pattern.
        marked = len(unit) > 1 and unit != cell.lower()
        if _LABEL.fullmatch(unit):
            return marked or bool(numbers)
        return marked and is_unit(unit)

    wanted = [cells.get(name, "") for name in (*texts, *numbers)]
    return (
        all(is_no_name(cells.get(name, "")) for name in texts)
        and all(is_unit(cells.get(name, "")) for name in numbers)
        and (any(wanted) or all(map(is_unit, cells.values())))
    )


def split_heading(cell: str) -> tuple[str, str]:
    """The name and the unit in a heading such as nclp (%)."""
    match = re.fullmatch(r"(.{1,80}?) ?(\[[^\[\]]*\]|\([^()]*\)|%)", cell)
    return (match[1], match[2]) if match and is_unit(match[2]) else (cell, "")


def is_percent(unit: str, column: str, relative: bool, place: str) -> bool:
    """Refuses a unit that would change the numbers' meaning, unless only their ratios count."""
    bare = _bare(unit)
    if _PERCENT.fullmatch(bare):
        return True
    if relative or bare == "1" or _BLANK.fullmatch(bare) or _PLAIN.fullmatch(bare):
        return False
    raise InputError(
        f"{place}: '{column}' is in {unit[:40]!r}, but it is a ratio. Give it in p.u. or in %."
    )
