"""A price list: what each device costs, and in what sizes and places it can be had."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from es_dss.errors import InputError
from es_dss.inputs import thousands
from es_dss.inputs.designs import remedy_name
from es_dss.inputs.spreadsheet import Row, read_table
from es_dss.model.design import check_choice
from es_dss.remedies.price import Price
from es_dss.remedies.registry import REMEDIES
from es_dss.system.files import PathLike, read_text
from es_dss.system.text import narrow

_COSTS = ("fixed_cost", "cost_per_kva")
_LIMITS = ("step_kva", "max_kva", "phases", "min_kv", "max_kv")
_ALIASES = {"cost_per_kvar": "cost_per_kva", "step_kvar": "step_kva", "max_kvar": "max_kva"}
_CURRENCY = r"(?:[A-Z]{0,3}[$¢-¥₠-⃀]|[A-Z]{3}|kr\.?|zł|Kč|R|Fr\.|元|円)"
_MONEY = re.compile(
    rf"(-?) ?({_CURRENCY})? ?(-?[\d.,][\d.,'’ \u202f]*?|-) ?({_CURRENCY})?", re.ASCII
)


def read_prices(path: PathLike) -> list[Price]:
    """From a CSV file as Excel saves it, with currency signs and marks for thousands."""
    if not isinstance(path, str | os.PathLike):
        raise InputError("prices is the path of a CSV file with device,fixed_cost,cost_per_kva.")
    text = read_text(path)
    rows = read_table(
        path, ("device", *_COSTS), _ALIASES, text=_without_units(text), optional=_LIMITS
    )
    rows = [row for k, row in enumerate(rows) if k or not _holds_units(row)]
    if not rows:
        raise InputError(f"{path} has no prices. Add a row for each device that can be had.")
    rows = _without_currency(rows)
    marks = thousands.decimal_marks(cell for row in rows for cell in _numbers(row).values())
    # 1,500.00 and 1.500.000 tell too.
    for cell in (cell for row in rows for cell in _numbers(row).values()):
        marks |= thousands.implied_decimal_mark(cell)
    return [_price(row, marks) for row in rows]


def _without_units(text: str) -> str:
    """Headings such as Fixed cost (€)."""
    return re.sub(r"(?i)(cost|kvar?|_kv| kv) ?[(\[][^()\[\]\n]{0,20}[)\]]", r"\1", text)


def _holds_units(row: Row) -> bool:
    cells = row.cells
    return cells.get("device", "").lower() not in REMEDIES and not re.search(
        r"\d", "".join(cells.values())
    )


def _numbers(row: Row) -> dict[str, str]:
    return {name: row.cells[name] for name in (*_COSTS, *_LIMITS) if row.cells.get(name)}


def _without_currency(rows: list[Row]) -> list[Row]:
    signs, plain = dict[str, None](), []
    for row in rows:
        cells = {name: narrow(cell) for name, cell in _numbers(row).items()}
        for name in _COSTS:
            cell = re.sub(r"^\((.*)\)$", r"-\1", cells.get(name, ""))  # an accountant's minus
            if match := _MONEY.fullmatch(cell):
                cells[name] = "0" if match[3] == "-" else match[1] + match[3]
                signs |= dict.fromkeys(filter(None, (match[2], match[4])))
        if len(signs) > 1:
            raise InputError(
                f"{row.place}: the prices are in {' and '.join(signs)}. Use one currency."
            )
        plain.append(replace(row, cells={**row.cells, **cells}))
    return plain


def _price(row: Row, marks: set[str]) -> Price:
    device, values = remedy_name(row), dict[str, float]()
    for name in (*_COSTS, *(name for name in _LIMITS if row.cells.get(name))):
        cell = row.text(name)
        digits = (
            cell
            if name.endswith("_kv")
            else thousands.ungrouped(cell.lstrip("-"), marks, row.place)
        )
        value = Row(row.place, {name: digits}).number(name)
        values[name] = -abs(value) if cell.startswith("-") else value
        if "%" in cell or not 0 <= values[name] <= 1e12 or (name == "max_kva" and not value):
            least = "above 0" if name == "max_kva" else "of 0 or more"
            raise InputError(f"{row.place}: {name} is {cell}. Give a number {least}.")
    phases = values.pop("phases", 1)
    if phases not in (kind := REMEDIES[device]).phases:
        allowed = f"{' or '.join(map(str, kind.phases))} for a {kind.noun}"
        raise InputError(f"{row.place}: phases is {phases:g}. Give {allowed}.")
    for least, most in (("step_kva", "max_kva"), ("min_kv", "max_kv")):
        if values.get(least, 0) > values.get(most, float("inf")):
            raise InputError(
                f"{row.place}: {least} is {values[least]:g}, above the {most} of {values[most]:g}. "
                "Correct one of them."
            )
    return Price(
        device,
        values["fixed_cost"],
        values["cost_per_kva"],
        values.get("step_kva") or None,
        values.get("max_kva"),
        int(phases),
        values.get("min_kv"),
        values.get("max_kv"),
    )


def offered(prices: Sequence[Price], devices: str | Iterable[str] | None) -> list[Price]:
    """The prices of the wanted kinds of device; by default, of all that have one."""
    if devices is None:
        return list(prices)
    given = re.split("[,; ]+", devices.strip()) if isinstance(devices, str) else list(devices)
    wanted = [str(name).lower().removesuffix("s") for name in given if name]
    for name in wanted or [""]:
        check_choice(name, REMEDIES, "device")
        if not any(price.device == name for price in prices):
            raise InputError(f"The price list has no row for a {name}. Add one, or leave it out.")
    return [price for price in prices if price.device in wanted]
