"""The tables of a trade-off."""

import math

from es_dss.remedies.heater_kind import HeaterKind
from es_dss.remedies.registry import any_kind_of
from es_dss.report.compliance import share_text
from es_dss.report.simulation_words import droop_text, interval, percent, three_digits
from es_dss.report.table import Table, table
from es_dss.report.tradeoff_words import bought, option_name
from es_dss.report.wording import Number, capitalised, figure, money
from es_dss.sizing.aim import best_for
from es_dss.sizing.record import Tradeoff

_MOST_SUMS = 7


def sums_table(found: Tradeoff) -> Table:
    rows = []
    for most in _round_sums(found):
        best = {name: best_for(front, most) for name, front in found.fronts.items()}
        shares = {
            capitalised(option_name(name)): Number(percent(found.removed(point).mean))
            for name, point in best.items()
        }
        rows.append({"Up to": money(most), **shares, "The mixture": bought(found, best["mix"])})
    return table("What each sum buys", rows, "as a share of the p.u.-hours removed", "front.csv")


def _round_sums(found: Tradeoff) -> list[float]:
    """From the cheapest design's cost, until the mixture has little left to gain."""
    start, *mix = found.fronts["mix"]
    if not mix:
        return []
    least = start.pu_hours - 0.99 * (start.pu_hours - mix[-1].pu_hours)
    added = (
        max(next(point.cost for point in mix if point.pu_hours <= least), found.cost) - start.cost
    )
    if added <= 0:
        return [start.cost]
    scale = 10.0 ** math.floor(math.log10(added / _MOST_SUMS))
    step = next(k * scale for k in (1, 2, 5, 10) if _MOST_SUMS * k * scale >= added)
    counts = range(math.floor(start.cost / step) + 1, math.ceil((start.cost + added) / step) + 1)
    return [count * step for count in counts]


def bill_table(found: Tradeoff, most: int | None = None) -> Table:
    point, rows = found.recommended, []
    for row, item in zip(point.design, point.bill, strict=True):
        kind = any_kind_of(row)
        if isinstance(kind, HeaterKind):
            setting = kind.setting_text(row)
            setting += f", {droop_text(point.design.operation['droop'])}" * kind.follows_slope
        else:
            setting = (
                f"{item.shunt_kva:g} kVA" if item.shunt_kva else str(getattr(row, "value", ""))
            )
        rows.append(
            {
                "Device": kind.noun,
                "Site": item.site,
                "Setting": setting,
                "Heaters": item.heaters or None,
                "Series kVA": figure(item.series_kva) if item.series_kva else None,
                "Shunt kVA": figure(item.shunt_kva) if item.shunt_kva else None,
                "Cost": money(item.cost),
            }
        )
    total = {"Cost": money(point.cost)}
    return table("Bill of materials", rows, file="design.csv", most=most, total=total)


def points_table(found: Tradeoff) -> Table:
    """Of the mixture."""
    named = [(name, point) for option, name, point in found.named_points() if option == "mix"]
    rows = (
        {
            "Design": name.partition("/")[2],
            "Buys": bought(found, point) + " (recommended)" * (point is found.recommended),
            "Cost": money(point.cost),
            "p.u.-hours": Number(three_digits(point.pu_hours)),
            "Removes": Number(percent(share.mean) + interval(share, percent) * bool(point.design)),
        }
        for name, point in (named if len(named) > 1 else [])
        for share in [found.removed(point)]
    )
    links = [name for name, _ in named]
    return table("The best mixtures", rows, "the cheapest first", "front.csv", links=links)


def rule_table(found: Tradeoff) -> Table:
    """From the first design with which some sample complies."""
    named = [own[1:] for own in found.named_points() if own[0] == "rule" and own[2].share_complying]
    rows = (
        {
            "Design": name.partition("/")[2],
            "Buys": bought(found, point) + " (recommended)" * (point is found.recommended),
            "Cost": money(point.cost),
            "Samples in which all comply": Number(share_text(point.share_complying)),
        }
        for name, point in named
    )
    links = [name for name, _ in named]
    return table("What complying costs", rows, "the cheapest first", "front.csv", links=links)
