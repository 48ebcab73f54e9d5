"""What only a full plan says: its work order, the springs' worth, and what to check on site."""

from collections.abc import Iterator

from es_dss.errors import plural, some
from es_dss.planning.record import Item, Plan
from es_dss.remedies.change import ChangeKind
from es_dss.remedies.registry import REMEDIES, is_change
from es_dss.report.tables import Table, figure, money


def work_order_table(plan: Plan, most: int | None = None) -> Table:
    rows = [
        [
            REMEDIES[item.device].group.capitalize(),
            work_of(item),
            item.site,
            "" if item.kv is None else f"{item.kv:.4g}",
            *((item.old, item.new) if is_change(item.device) else ("none", _rating(item))),
            money(item.cost),
            item.needed_for,
        ]
        for item in plan.bill
    ]
    places = [item.site for item in plan.bill]
    header = ["Group", "Work", "Site", "kV", "Old", "New", "Cost", "Needed for"]
    table = Table(
        "Work order", header, rows, (0, 1, 2, 4, 5, 7), "by group", "design.csv", places
    ).first(most)
    total = ["Total", *[""] * 5, money(plan.cost), ""]
    return table.with_total(total)


def work_of(item: Item) -> str:
    return item.work or REMEDIES[item.device].noun


def _rating(item: Item) -> str:
    text = f"{figure(item.kva)} kVA" + (", three-phase" if item.phases == 3 else "")
    return text if item.nclp is None else f"{text}, nclp {item.nclp:.3f}, ves {item.ves:.3f}"


def what_springs_save(plan: Plan) -> Iterator[str]:
    """Against the best design without them; and briefly, while their loads act as resistors."""
    *_, rival, mix, briefly = plan.alternatives
    if not any(price.device == "spring" for price in plan.prices):
        return
    if plan.spring_sites == 0:
        yield "No site could take a spring. See --include-delta, --sites and --min-kw."
    elif not any(item.device == "spring" for item in plan.bill):
        yield (
            "No saving from springs was found, but their search stopped early."
            if mix.stopped_early
            else "Springs save nothing here."
        )
    elif plan.springs_save is not None:
        yield f"Springs save {money(plan.springs_save)}: without them it costs {money(rival.cost)}."
    else:
        gain = "meets the limits" if mix.within_limits else "comes as close"
        yield f"Springs are part of this plan, and no design was found that {gain} without them."
    if briefly.within_limits and (not mix.within_limits or briefly.cost < mix.cost):
        yield (
            f"Under 'resistor', which is true for minutes and not for hours, the limits are met "
            f"for {money(briefly.cost)}."
        )


def reservations(plan: Plan) -> Iterator[str]:
    if plan.at_rest_pu:
        low, high = plan.at_rest_pu
        yield f"Wherever the regulators rest, voltages span {low:.4f} to {high:.4f} p.u."
    if plan.at_last_tap:
        yield (
            "Warning: with this plan a regulator can be at its last tap, with none in reserve: "
            f"{some((f'RegControl.{name}' for name in plan.at_last_tap), 3)}."
        )
    if plan.unrated:
        yield (
            f"Not upgraded: {plural(len(plan.unrated), 'line')} with no rating in the files, over "
            f"OpenDSS's default of 400 A ({some(plan.unrated, 3)}). Such a line may carry a tenth "
            "more than it does now. Give each its normamps."
        )
    if plan.open_ties:
        yield (
            f"This feeder has an open tie, {some(plan.open_ties, 3)}. Switching was not "
            "considered, and may be far cheaper than new conductors."
        )
    if plan.operations:
        each = (f"{count:,} at {name}" for name, count in plan.operations.items())
        yield f"Operations of the new controls over this period: {some(each, 12)}."
    if any(item.device == "volt_var" for item in plan.bill):
        yield f"With volt-var the PV gives {plan.pv_kwh_lost:,.1f} kWh less over this period."
    kinds = dict.fromkeys(REMEDIES[item.device] for item in plan.bill)
    if checks := [k.check_on_site for k in kinds if isinstance(k, ChangeKind) and k.check_on_site]:
        yield f"Check on site {', and '.join(checks)}."
