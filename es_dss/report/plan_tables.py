"""A plan's tables, for the terminal and the page."""

from collections.abc import Sequence

from es_dss.inputs.prices import COLUMNS
from es_dss.planning.record import Item, Option, Plan
from es_dss.remedies.price import Price
from es_dss.remedies.registry import REMEDIES, is_change
from es_dss.report.plan_remarks import taps_in_reserve
from es_dss.report.table import Cell, Table, table
from es_dss.report.wording import Number, capitalised, figure, hours_figure, money, number, per_unit

_OPTIONS = {
    "nothing": "Nothing",
    "settings": "Settings alone",
    "no_springs": "All but springs",
    "mix": "The best mix",
}


def bill_table(plan: Plan, most: int | None = None, places: Sequence[str] = ()) -> Table:
    """The bill of materials; of a full plan, the work order."""
    total: dict[str, Cell] = {"kVA": sum(item.kva for item in plan.bill), "Cost": money(plan.cost)}
    title, rows, order = (
        ("Work order", map(_work, plan.bill), "by group")
        if plan.terms.full
        else ("Bill of materials", map(_device, plan.bill), "by kind of device")
    )
    return table(title, rows, order, "design.csv", most=most, total=total, places=places)


def work_of(item: Item) -> str:
    return item.work or REMEDIES[item.device].noun


def _device(item: Item) -> dict[str, Cell]:
    return {
        "Device": REMEDIES[item.device].noun + (" (three-phase)" if item.phases == 3 else ""),
        "Site": item.site,
        "kVA": float(item.kva),
        "nclp": number(item.nclp, ".3f"),
        "ves p.u.": number(item.ves, ".3f"),
        "Cost": money(item.cost),
    }


def _work(item: Item) -> dict[str, Cell]:
    rating = f"{figure(item.kva)} {'kvar' if item.device == 'capacitor' else 'kVA'}" + (
        ", three-phase" if item.phases == 3 else ""
    )
    rating += "" if item.nclp is None else f", nclp {item.nclp:.3f}, ves {item.ves:.3f}"
    return {
        "Group": REMEDIES[item.device].group.capitalize(),
        "Work": work_of(item),
        "Site": item.site,
        "kV": number(item.kv, ".4g"),
        "Old": item.old if is_change(item.device) else "none",
        "New": item.new if is_change(item.device) else rating,
        "Cost": money(item.cost),
        "Needed for": item.needed_for,
    }


def options_table(plan: Plan) -> Table:
    def label(one: Option) -> str:
        name = _OPTIONS.get(one.option) or f"{capitalised(REMEDIES[one.option].noun)}s alone"
        if one.ncl_model and (plan.terms.full or one.option not in _OPTIONS):
            name += f" ({one.ncl_model})"
        return name + (", stopped early" if one.stopped_early else "")

    rows = (
        {
            "Option": label(one),
            "Within limits": bool(one.within_limits),
            "Cost": money(one.cost),
            "Remedies" if plan.terms.full else "Devices": one.devices,
            "kVA": one.kva or 0,
            "Lowest p.u.": per_unit(one.lowest_pu),
            "Highest p.u.": per_unit(one.highest_pu),
            "Hours outside": hours_figure(one.hours_outside) if plan.scenarios else None,
        }
        for one in dict.fromkeys(plan.alternatives)  # without springs the two mixes are one
    )
    return table("Options", rows, "from doing nothing to the best mix", "options.csv")


def reserve_table(plan: Plan) -> Table:
    rows = ({"Regulator": name, "Taps": count} for name, count in taps_in_reserve(plan))
    return table("Taps in reserve", rows, "the fewest first")


def prices_table(plan: Plan) -> Table:
    """With every column, so that a copy of it can be filled in and given as --prices."""

    def cell(price: Price, name: str) -> str:
        if name == "device":
            return price.device if is_change(price.device) else REMEDIES[price.device].noun
        if name == "sizes_kva":
            return Number("/".join(f"{kva:.10g}" for kva in price.sizes_kva))
        return number(getattr(price, name), ",.10g") or ""

    rows = (
        {own.printed: cell(price, name) for name, own in COLUMNS.items()} for price in plan.prices
    )
    return table("Placeholder prices" if plan.price_file is None else "Prices", rows)
