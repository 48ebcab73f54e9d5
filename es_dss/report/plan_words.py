"""A plan in a planner's words, and its tables."""

from collections import Counter

from es_dss.assessment.findings import Assessment
from es_dss.errors import plural, some
from es_dss.inputs.prices import COLUMNS
from es_dss.planning.cases import LIGHT_LOAD
from es_dss.planning.record import Option, Plan, PlanSettings
from es_dss.remedies.registry import REMEDIES, is_change
from es_dss.report import assessment_words as words
from es_dss.report import margin_words, work_order
from es_dss.report.tables import Table, figure, money
from es_dss.report.wording import droop_flags, feeder_flags, flag_words, shell_line

NOT_CONSIDERED = (
    "Settings, rephasing, switched capacitors, regulators and larger conductors and transformers "
    "were not considered, and may be cheaper: --full also weighs them."
)
_OPTIONS = {
    "nothing": "Nothing",
    "settings": "Settings alone",
    "no_springs": "All but springs",
    "mix": "The best mix",
}
_ENVELOPE = (
    "This is for one snapshot. For a plan with a margin, add --scenarios envelope: it also holds "
    "with 5% more load and at light load, with the source 1% against it."
)
_NEXT = (
    "Next, since the cheapest design has little margin, try it with more load or PV: run es-dss "
    "assess with its design.csv as --design, and --grow-load or --grow-pv."
)


def verdict(plan: Plan, found: Assessment) -> list[str]:
    first, *rest = _findings(plan, found)
    if plan.timed_out:
        rest.insert(
            0,
            f"The search stopped at the time limit of {plan.terms.time_limit:g} s. This is the "
            "best plan that it had verified by then, and a longer search may find a better one.",
        )
    # A customer left outside comes before all else.
    ahead = [first, *plan.causes] if _customers_left_out(plan) else [*plan.causes, first]
    return [*ahead, *words.cautions(found), *rest]


def _customers_left_out(plan: Plan) -> int:
    """Those that are outside the band across their own terminals, though the plan is met."""
    return plan.after.customers_outside * (plan.within_limits and not plan.terms.full)


def _findings(plan: Plan, found: Assessment) -> list[str]:
    counts = Counter(map(work_order.work_of, plan.bill))
    kinds = [plural(count, noun) for noun, count in counts.items()]
    what = " and ".join(filter(None, [", ".join(kinds[:-1]), *kinds[-1:]]))
    full = plan.terms.full
    what += "" if full else f" of {figure(sum(item.kva for item in plan.bill))} kVA in all"
    what += f", for {money(plan.cost)}" + ("" if plan.price_file else " at placeholder prices")
    where, band = f"{words.subject(found)}, {words.period(found)},", words.band_text(found)
    at_every = " at every step" if len(found.hours) > 1 else ""
    before, after = (words.voltage_lines(found, s) for s in (plan.before, plan.after))
    margin = list(margin_words.margin_lines(plan, float(found.base.results.durations_h.sum())))
    if left_out := _customers_left_out(plan):
        lines = [
            f"This plan leaves {plural(left_out, 'customer')} outside the band across their own "
            "terminals, a limit that only --full keeps. "
            + (f"It is to install {what}." if plan.bill else "It is to install nothing.")
            + f" Every monitored voltage of {where} is within the band of {band}{at_every}"
            + ("." if at_every else "")
        ]
    elif plan.within_limits and not plan.bill:
        lines = [f"Install nothing: {where} is within the band of {band}{at_every} already."]
        lines += [" ".join(before), *words.loading_lines(found, "base")]
        return [
            *lines,
            *work_order.reservations(plan),
            *margin,
            *([] if plan.scenarios else [_ENVELOPE]),
        ]
    elif plan.within_limits:
        lines = [
            f"{'Order' if full else 'Install'} {what}. Every voltage of {where} is then within the "
            f"band of {band}{at_every}"
        ]
        lines[0] += "." if at_every else ""
    else:
        most = plan.terms.max_cost
        on_offer = "on offer" if most is None else f"for {money(most)}"
        best = f"Nothing {on_offer} brings it closer by enough to be worth buying, of those tried."
        best = f"The closest that is worth its price is {what}." if plan.bill else best
        aim = "all of its limits." if full else f"the band of {band}"
        lines = [f"No design was found that brings {where} within {aim} {best}"]
    if plan.bill:
        lines += [f"Without it, {words.joined(before)}", f"With it, {words.joined(after)}"]
    else:
        lines.append(" ".join(before))
    lines += [reason for reason in plan.reasons if reason not in plan.causes]
    if plan.after.voltages_outside and not plan.after.customers_outside:
        lines.append("No customer is at those voltages. --monitor loads counts only customers'.")
    lines += words.shift_lines(found)[-1:] * bool(found.pushed_out)
    if full:
        lines += [*words.loading_lines(found, "design")[:1], *work_order.reservations(plan)]
    elif plan.after.elements_over:
        lines += [
            "Overloads remain, and a plan does not mend them without --full: "
            + " ".join(words.loading_lines(found, "design"))
        ]
    elif plan.after.peak_loading_percent > 100:
        lines += words.loading_lines(found, "design")
    if plan.binding and plan.within_limits:
        lines.append(f"The loading limit binds at {some(plan.binding, 3)}.")
    springs = work_order.what_springs_save if full else springs_or_not
    lines += [*margin, *springs(plan), *cautions(plan)]
    if not plan.scenarios:
        return [*lines, _ENVELOPE]
    return [*lines, _NEXT] if plan.within_limits else lines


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


def cautions(plan: Plan) -> list[str]:
    lines = []
    for state, where in (
        (plan.light_load, f"at light load, {LIGHT_LOAD:.0%} of this snapshot's"),
        (plan.from_files, "when the controls start from the files' own taps"),
    ):
        if state and state.lowest_pu is None:
            lines.append(
                f"Warning: the power flow finds no solution {where}, so that is unchecked."
            )
    if (light := plan.light_load) and light.lowest_pu is not None:
        span = f"{light.lowest_pu:.4f} to {light.highest_pu:.4f} p.u."
        text = f"this plan is for one snapshot. At light load, {LIGHT_LOAD:.0%} of it, "
        text += f"voltages span {span}"
        if light.pushed_out:
            pushed = plural(len(light.pushed_out), "voltage")
            text += f" The design then pushes {pushed} out of the band."
            kinds = {REMEDIES[item.device].light_load_caution: None for item in plan.bill}
            text = " ".join([text, *filter(None, kinds)])
        start = "Note" if light.within_band else "Warning"
        lines.append(f"{start}: {text} To hold at other loads, plan with --scenarios.")
    if (cold := plan.from_files) and cold.lowest_pu is not None:
        span = f"{cold.lowest_pu:.4f} to {cold.highest_pu:.4f} p.u."
        text = (
            f"the controls start from the files' own taps, with the design in, voltages span {span}"
        )
        failing = plan.within_limits and not cold.within_band
        lines.append(
            f"Warning: if {text} The controls then come to rest elsewhere than in the plan."
            if failing
            else f"If {text}"
        )
    return lines


def small_print(plan: Plan, found: Assessment) -> list[str]:
    lines = []
    if plan.price_file is None:
        lines.append("The prices are placeholders, and not quotes. Give your own with --prices.")
    lines += [*words.assumptions(found), *[NOT_CONSIDERED] * (not plan.terms.full)]
    if any(one.stopped_early for one in plan.alternatives):
        lines.append(
            "A search that stopped early ran out of time or of its share of the work, so a better "
            "design of those kinds may exist. --devices with only those kinds tries harder."
        )
    if plan.all_cheaper_tried and plan.within_limits:
        lines.append("Every cheaper design of these sizes was tried, and none meets the limits.")
    elif plan.gap is not None and plan.bill:
        lines.append(
            f"The solver's gap is {100 * plan.gap:.2g}% on its last linear model and shortlist. "
            "That is an estimate, and no proof that nothing is cheaper."
        )
    elif plan.bill and plan.terms.full:
        lines.append("This is the cheapest plan that was found, and no proof that none is cheaper.")
    elif plan.bill:
        lines.append("The design was too large for the solver to estimate its gap.")
    return lines


def bill_table(plan: Plan, most: int | None = None) -> Table:
    if plan.terms.full:
        return work_order.work_order_table(plan, most)
    with_springs = any(item.device == "spring" for item in plan.bill)
    rows = [
        [
            REMEDIES[item.device].noun + (" (three-phase)" if item.phases == 3 else ""),
            item.site,
            figure(item.kva),
            *(
                "" if value is None else f"{value:.3f}"
                for value in (item.nclp, item.ves) * with_springs
            ),
            money(item.cost),
        ]
        for item in plan.bill
    ]
    total = [
        "Total",
        "",
        figure(sum(item.kva for item in plan.bill)),
        *["", ""] * with_springs,
        money(plan.cost),
    ]
    places = [item.site for item in plan.bill]
    header = ["Device", "Site", "kVA", *["nclp", "ves p.u."] * with_springs, "Cost"]
    table = Table(
        "Bill of materials", header, rows, (0, 1), "by kind of device", "design.csv", places
    ).first(most)
    return table.with_total(total)


def options_table(plan: Plan) -> Table:
    timed = plan.scenarios is not None

    def label(one: Option) -> str:
        if one.option in _OPTIONS:
            model = f" ({one.ncl_model})" if plan.terms.full and one.ncl_model else ""
            return _OPTIONS[one.option] + model
        noun = REMEDIES[one.option].noun
        return f"{noun[0].upper()}{noun[1:]}s alone" + (
            f" ({one.ncl_model})" if one.ncl_model else ""
        )

    rows = [
        [
            label(one) + (", stopped early" if one.stopped_early else ""),
            "yes" if one.within_limits else "no",
            money(one.cost),
            f"{one.devices:,}",
            figure(one.kva) if one.kva else "0",
            f"{one.lowest_pu:.4f}",
            f"{one.highest_pu:.4f}",
            *[f"{round(one.hours_outside, 2):,.6g}"] * timed,
        ]
        for one in plan.alternatives
    ]
    count = "Rows" if plan.terms.full else "Devices"
    header = ["Option", "Within limits", "Cost", count, "kVA", "Lowest p.u.", "Highest p.u."]
    return Table(
        "Options",
        [*header, *["Hours outside"] * timed],
        rows,
        (0, 1),
        "from doing nothing to the best mix",
        "options.csv",
    )


def prices_table(plan: Plan) -> Table:
    rows = [
        [
            price.device if is_change(price.device) else REMEDIES[price.device].noun,
            *(
                "" if value is None else f"{value:,.10g}"
                for value in list(vars(price).values())[1:-1]
            ),
            "/".join(f"{kva:.10g}" for kva in price.sizes_kva),
        ]
        for price in plan.prices
    ]
    header = [column.printed for column in COLUMNS.values()]
    return Table("Placeholder prices" if plan.price_file is None else "Prices", header, rows)


def command(plan: Plan) -> str:
    """The command that repeats the run."""
    kinds = list(dict.fromkeys(price.device for price in plan.prices))
    n_kinds = sum(plan.terms.full or not is_change(name) for name in REMEDIES)
    given: dict[str, object] = {
        "prices": plan.price_file,
        "devices": kinds if len(kinds) < n_kinds else None,
    }
    given |= {"scenarios": plan.scenarios, "day": plan.day if plan.day != 1 else None}
    given |= {
        n: getattr(plan.terms, n)
        for n, f in PlanSettings.model_fields.items()
        if getattr(plan.terms, n) != f.default
    }
    model = plan.operation.ncl_model
    given |= {"ncl_model": model} if model != "thermostat" else {}
    given |= droop_flags(plan.operation.droop) | feeder_flags(plan.growth, plan.voltage_bases)
    return shell_line(["es-dss", "plan", plan.feeder, *flag_words(given)])
