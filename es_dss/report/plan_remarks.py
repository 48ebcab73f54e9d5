"""What follows a plan's verdict: its margin, the springs' worth, and its reservations."""

from collections.abc import Iterator

from es_dss.errors import plural, some
from es_dss.planning.cases import LIGHT_LOAD
from es_dss.planning.record import Plan
from es_dss.remedies.change import ChangeKind
from es_dss.remedies.registry import REMEDIES
from es_dss.report.wording import capitalised, figure, money
from es_dss.system.alerts import alert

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
    if reserve := taps_in_reserve(plan):
        each = (f"{plural(count, 'tap')} at {name}" for name, count in reserve)
        yield f"In reserve, to the nearer end of each regulator's range: {some(each, _NAMED)}."
    if plan.bill and (before := plan.before.losses_kwh) > 0:
        change, unit = margin.losses_change_kwh, "kWh over the period"
        share = f"{100 * abs(change) / before:.2g}%" if abs(change) < before else "over 100%"
        if plan.scenarios is None:
            change, unit = change / hours, "kW"
        way = "rise" if change > 0 else "fall"
        yield f"Losses {way} by {figure(abs(change))} {unit} ({share}), which is not in the cost."


def taps_in_reserve(plan: Plan) -> list[tuple[str, int]]:
    """By regulator, the fewest first."""
    reserve = plan.margin.taps_in_reserve if plan.margin else {}
    return [
        (f"RegControl.{name}", reserve[name]) for name in sorted(reserve, key=reserve.__getitem__)
    ]


def what_springs_save(plan: Plan) -> Iterator[str]:
    """Against the best design without them; and briefly, while their loads act as resistors."""
    if not any(price.device == "spring" for price in plan.prices):
        return
    rival = next(one for one in plan.alternatives if one.option == "no_springs")
    mix, briefly = (one for one in plan.alternatives if one.option == "mix")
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
            "In the first minutes, while the springs' loads still shed kW ('resistor'), the limits "
            f"are met for {money(briefly.cost)}. That does not last."
        )


def reservations(plan: Plan) -> Iterator[str]:
    if plan.at_rest_pu:
        low, high = plan.at_rest_pu
        yield (
            f"For any tap position within the bandwidth, voltages span {low:.4f} to {high:.4f} p.u."
        )
    if plan.at_last_tap:
        yield alert(
            "warning",
            "with this plan a regulator can be at its last tap, with none in reserve: "
            f"{some((f'RegControl.{name}' for name in plan.at_last_tap), 3)}.",
        )
    if plan.unrated:
        yield (
            f"Not upgraded: {plural(len(plan.unrated), 'line')} with no rating in the files, over "
            f"OpenDSS's default of 400 A ({some(plan.unrated, 3)}). Such a line may carry a tenth "
            "more than it does now. Give each its normamps."
        )
    if plan.unrated_upgrades:
        yield (
            f"The files give no rating for {some(plan.unrated_upgrades, 3)}, so the new conductor "
            "there was chosen for its lower resistance. Check its ampacity."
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
    if plan.kvar_at_night:
        yield alert(
            "warning",
            f"with this plan the inverter of {some(plan.kvar_at_night)} must give kvar at night, "
            "while its PV is dark, which many cannot: check, or leave volt_var out of --devices.",
        )
    kinds = dict.fromkeys(REMEDIES[item.device] for item in plan.bill)
    if checks := [k.check_on_site for k in kinds if isinstance(k, ChangeKind) and k.check_on_site]:
        yield f"Check on site {', and '.join(checks)}."


def springs_or_not(plan: Plan) -> list[str]:
    alone = next((one for one in plan.alternatives if one.option == "spring"), None)
    if alone is None:
        return []
    if plan.spring_sites == 0:
        return [
            "No site could take a spring, so springs were not tried. Line-to-line loads need "
            "--include-delta; see also --sites and --min-kw."
        ]
    bought, most = any(item.device == "spring" for item in plan.bill), plan.terms.max_cost
    has_rival = any(one.option in REMEDIES.keys() - {"spring"} for one in plan.alternatives)
    first = "Springs are part of this design. " if bought else "Do not buy springs here. "
    first = first if has_rival and (plan.bill or plan.within_limits) else ""
    within = "" if most is None else f" within {money(most)}"
    if not alone.within_limits:
        no_price = ", so no price is given at which they break even" if most is None else ""
        if alone.stopped_early:
            return [f"{first}Springs alone fell short, and their search stopped early."]
        return [f"{first}Springs alone were not found to meet the limits{within}{no_price}."]
    line = f"{first}Springs alone meet the limits for {money(alone.cost)}"
    if plan.break_even is None:
        return [
            line + (f", and no other device alone was found to{within}" if has_rival else "") + "."
        ]
    return [
        f"{line}. They break even with the best design without springs at {plan.break_even:.3g} "
        "times both of their prices."
    ]


def off_design_lines(plan: Plan) -> list[str]:
    lines: list[str] = []
    for state, where in (
        (plan.light_load, f"at light load, {LIGHT_LOAD:.0%} of this snapshot's"),
        (plan.from_files, "when the controls start from the files' own taps"),
    ):
        if state and state.lowest_pu is None:
            lines.append(
                alert("warning", f"the power flow finds no solution {where}, so that is unchecked.")
            )
    if (light := plan.light_load) and light.lowest_pu is not None:
        span = f"{light.lowest_pu:.4f} to {light.highest_pu:.4f} p.u."
        text = f"at light load, {LIGHT_LOAD:.0%} of this snapshot's, voltages span {span}"
        if light.pushed_out:
            pushed = plural(len(light.pushed_out), "voltage")
            text += f", and the design pushes {pushed} out of the band."
            kinds = {REMEDIES[item.device].light_load_caution: None for item in plan.bill}
            text = " ".join([text, *filter(None, kinds)])
        lines.append(capitalised(text) if light.within_band else alert("warning", text))
    if (cold := plan.from_files) and cold.lowest_pu is not None:
        span = f"{cold.lowest_pu:.4f} to {cold.highest_pu:.4f} p.u."
        text = (
            f"the controls start from the files' own taps, with the design in, voltages span {span}"
        )
        failing = plan.within_limits and not cold.within_band
        lines.append(
            alert("warning", f"if {text} The controls then settle elsewhere than in the plan.")
            if failing
            else f"If {text}"
        )
    return lines
