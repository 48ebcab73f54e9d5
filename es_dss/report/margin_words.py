"""A plan's margin, in words."""

from collections.abc import Iterator

from es_dss.errors import plural, some
from es_dss.planning.record import Plan
from es_dss.report.tables import Table, figure

# So many regulators are named in the sentence. The page has a table of all.
_NAMED = 4


def margin_lines(plan: Plan, hours: float) -> Iterator[str]:
    """`hours` is the length of the period."""
    if not (margin := plan.margin):
        return
    if margin.first_limit:
        yield (
            f"Margin: it first violates a limit at {margin.load_multiplier:g} times the load, "
            f"with {margin.first_limit}."
        )
    elif margin.load_multiplier:
        yield f"Margin: it violates no limit up to {margin.load_multiplier:g} times the load."
    if reserve := _fewest_first(plan):
        each = (f"{plural(count, 'tap')} at {name}" for name, count in reserve)
        yield f"In reserve, to the nearer end of each regulator's range: {some(each, _NAMED)}."
    if plan.bill and (before := plan.before.losses_kwh) > 0:
        change, unit = margin.losses_change_kwh, "kWh over the period"
        share = f"{100 * abs(change) / before:.2g}%" if abs(change) < before else "over 100%"
        if plan.scenarios is None:
            change, unit = change / hours, "kW"
        way = "rise" if change > 0 else "fall"
        yield f"Losses {way} by {figure(abs(change))} {unit} ({share}), which is not in the cost."


def reserve_table(plan: Plan) -> Table:
    rows = [[name, str(count)] for name, count in _fewest_first(plan)]
    return Table("Taps in reserve", ["Regulator", "Taps"], rows, (0,), "the fewest first")


def _fewest_first(plan: Plan) -> list[tuple[str, int]]:
    reserve = plan.margin.taps_in_reserve if plan.margin else {}
    return [
        (f"RegControl.{name}", reserve[name]) for name in sorted(reserve, key=reserve.__getitem__)
    ]
