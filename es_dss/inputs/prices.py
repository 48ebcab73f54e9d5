"""A price list: what each device costs, and in what sizes and places it can be had."""

import os
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from es_dss.errors import FeederWarning, InputError, some
from es_dss.inputs import thousands
from es_dss.inputs.designs import remedy_name
from es_dss.inputs.spreadsheet import Row, column_name, read_table, text_of
from es_dss.remedies.price import Price
from es_dss.remedies.registry import REMEDIES, is_change, kind_named, needs_a_tank
from es_dss.system.text import narrow


@dataclass(frozen=True)
class Column:
    """How a field of Price is headed in a price list. kvar serves for kVA in every heading."""

    printed: str  # on a plan's page
    also: tuple[str, ...] = ()
    is_money: bool = False
    required: bool = False


COLUMNS = {
    "device": Column("Device", required=True),
    "fixed_cost": Column("Fixed cost", is_money=True, required=True),
    "cost_per_kva": Column("Cost a kVA", ("Cost/kVA",), is_money=True, required=True),
    "step_kva": Column("Step kVA", ("kVA step",)),
    "max_kva": Column("Largest kVA", ("Maximum kVA", "Max. kVA", "kVA max")),
    "phases": Column("Phases"),
    "min_kv": Column("From kV", ("Minimum kV", "Min. kV", "kV min")),
    "max_kv": Column("To kV", ("Maximum kV", "Max. kV", "kV max")),
    "cost_per_m": Column(
        "Cost a metre",
        ("Cost/m", "Cost per metre", "Cost per meter", "Cost a meter"),
        is_money=True,
    ),
    "controller_cost": Column("Controller cost", is_money=True),
    "sizes_kva": Column("Sizes kVA", ("Sizes", "Standard sizes")),
}
_REQUIRED = [name for name, column in COLUMNS.items() if column.required]
_OPTIONAL = [name for name in COLUMNS if name not in _REQUIRED]
_NUMBERS = [name for name in COLUMNS if name not in ("device", "sizes_kva")]
_COSTS = [name for name, column in COLUMNS.items() if column.is_money]
_SIZED = ("cost_per_kva", "step_kva", "max_kva", "cost_per_m", "controller_cost")
_ALIASES = {
    column_name(heading).replace("kva", unit): name
    for name, column in COLUMNS.items()
    for heading in (name, column.printed, *column.also)
    for unit in ("kva", "kvar")
}
_CURRENCY = r"(?:[A-Z]{0,3}[$¢-¥₠-⃀]|[A-Z]{3}|kr\.?|zł|Kč|R|Fr\.|元|円)"
_PRINTED_NUMBER = re.compile(r"-?([1-9]\d{0,2}(,\d{3})+|\d+)(\.\d+)?(e[+-]\d+)?", re.I)
_MONEY = re.compile(
    rf"(-?) ?({_CURRENCY})? ?(-?[\d.,][\d.,'’ \u202f]*?|-) ?({_CURRENCY})?", re.ASCII
)


def read_prices(given: Any) -> list[Price]:
    """From a DataFrame, or a CSV file as Excel saves it, with currency signs and thousands."""
    if not (isinstance(given, str | os.PathLike) or hasattr(given, "to_csv")):
        raise InputError("prices is the path of a CSV file with device,fixed_cost,cost_per_kva.")
    path, text = text_of(given, "prices")
    rows = read_table(path, _REQUIRED, _ALIASES, text=_without_units(text), optional=_OPTIONAL)
    rows = [row for k, row in enumerate(rows) if k or not _holds_units(row)]
    if not rows:
        raise InputError(f"{path} has no prices. Add a row for each device that can be had.")
    rows = _without_currency(rows)
    if _is_as_printed(rows):
        rows = [_without_commas(row) for row in rows]
    marks = thousands.decimal_marks(cell for row in rows for cell in _numbers(row).values())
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
    return {name: row.cells[name] for name in _NUMBERS if row.cells.get(name)}


def _is_as_printed(rows: list[Row]) -> bool:
    """Whether it has our page's headings and spelling, in which 2,000 is always two thousand."""
    headings = {name: text for name, text in rows[0].headings.items() if name in COLUMNS}
    numbers = [cell for row in rows for cell in _numbers(row).values()]
    return (
        all(column_name(text) == column_name(COLUMNS[n].printed) for n, text in headings.items())
        and all(_PRINTED_NUMBER.fullmatch(cell) for cell in numbers)
        # We print no zero at the end, so 2.000 is someone else's two thousand.
        and not any(re.fullmatch(r"[1-9]\d{0,2}\.\d\d0", cell) for cell in numbers)
    )


def _without_commas(row: Row) -> Row:
    cells = _numbers(row)
    if row.too_long and (split := re.search(r"\b\d{1,3},\d{3}\b", ",".join(cells.values()))):
        raise InputError(
            f"{row.place} has more cells than the header, so {split[0]} could be one number or "
            "two. Write no mark for thousands, and no comma after the last cell."
        )
    # A fourth decimal settles that the point in 1.125 is no mark for thousands.
    plain = {
        name: re.sub(r"(\.\d{3})$", r"\g<1>0", c.replace(",", "")) for name, c in cells.items()
    }
    return replace(row, cells={**row.cells, **plain})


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
    kind = REMEDIES[device]
    needed = [] if is_change(device) else _REQUIRED[: 2 + ("cost_per_kva" in kind.priced_by)]
    for name in (name for name in _NUMBERS if name in needed or row.cells.get(name)):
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
    phases = values.pop("phases", 1 if needed else None)
    sizes_kva = _sizes_kva(row) if row.cells.get("sizes_kva") else ()
    given = [name for name in _SIZED if values.get(name)] + (["sizes_kva"] if sizes_kva else [])
    for name in (name for name in given if name not in kind.priced_by):
        message = f"{row.place}: a {kind.noun} is not priced by {name}, so that cell is not read."
        warnings.warn(message, FeederWarning, stacklevel=4)
    if phases is not None and phases not in kind.phases:
        allowed = f"{' or '.join(map(str, kind.phases))} for a {kind.noun}"
        raise InputError(f"{row.place}: phases is {phases:g}. Give {allowed}.")
    for least, most in (("step_kva", "max_kva"), ("min_kv", "max_kv")):
        if values.get(least, 0) > values.get(most, float("inf")):
            raise InputError(
                f"{row.place}: {least} is {values[least]:g}, above the {most} of {values[most]:g}. "
                "Correct one of them."
            )
    step_kva = values.pop("step_kva", 0) or None
    costs = {"fixed_cost": 0.0, "cost_per_kva": 0.0} | values
    whole = None if phases is None else int(phases)
    return Price(device, step_kva=step_kva, phases=whole, sizes_kva=sizes_kva, **costs)


def _sizes_kva(row: Row) -> tuple[float, ...]:
    """With other marks between the sizes, a comma within one is for decimals or thousands."""
    cell = narrow(row.text("sizes_kva")).strip("[]() ")
    items = re.split(r"[;/|\s]+|,(?=\s)" if re.search(r"[;/|\s]", cell) else ",", cell)
    digits = (re.sub(r",(?=\d{3}(?!\d))", "", item) for item in items if item)
    sizes = [Row(row.place, {"sizes_kva": item}).number("sizes_kva") for item in digits]
    if not sizes or sizes != sorted(set(sizes)) or sizes[0] <= 0:
        raise InputError(
            f"{row.place}: sizes_kva is {cell[:60]!r}. Give sizes above 0 in rising order, with "
            "spaces between and no mark for thousands: 25 37.5 50."
        )
    return tuple(sizes)


def available(
    prices: Sequence[Price], devices: str | Iterable[str] | None, full: bool
) -> list[Price]:
    """The prices of the wanted remedies; by default, of all that have one and may be used."""
    if all(REMEDIES[price.device].needs_a_tank for price in prices):
        raise needs_a_tank(REMEDIES[prices[0].device])
    prices = [price for price in prices if not REMEDIES[price.device].needs_a_tank]
    if devices is None:
        if not (usable := [price for price in prices if full or not is_change(price.device)]):
            raise InputError(
                "The price list has only changes to the feeder. Add --full to weigh them."
            )
        return usable
    given = re.split("[,; ]+", devices.strip()) if isinstance(devices, str) else list(devices)
    wanted = [str(name).lower().replace("-", "_").removesuffix("s") for name in given if name]
    for name in wanted or [""]:
        kind_named(name)
        if is_change(name) and not full:
            raise InputError(f"devices: a {name} is weighed only in a full plan. Add --full.")
        if not any(price.device == name for price in prices):
            raise InputError(f"The price list has no row for a {name}. Add one, or leave it out.")
    return [price for price in prices if price.device in wanted]


def passed_over(prices: Sequence[Price]) -> list[str]:
    """The note for a plan that is not a full one."""
    if not (names := dict.fromkeys(price.device for price in prices if is_change(price.device))):
        return []
    return [f"The prices for {some(names, len(names))} were passed over: only --full uses them."]
