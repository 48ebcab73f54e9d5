"""A plan in a planner's words."""

from collections import Counter

from es_dss.assessment.findings import Assessment
from es_dss.errors import plural, some
from es_dss.planning.record import Plan, PlanSettings
from es_dss.remedies.registry import is_change, steady_kinds
from es_dss.report import assessment_words as words
from es_dss.report import plan_remarks as remarks
from es_dss.report.commands import droop_flags, feeder_flags, flag_words, shell_line
from es_dss.report.plan_tables import work_of
from es_dss.report.wording import figure, listed, money
from es_dss.system.alerts import alert

NOT_CONSIDERED = (
    "Settings, rephasing, switched capacitors, regulators and larger conductors and transformers "
    "were not considered, and may be cheaper: --full also weighs them."
)
_ENVELOPE = (
    "For a plan that holds beyond this snapshot, add --scenarios envelope: it also holds "
    "with 5% more load and at light load, with the source 1% against it."
)
_NEXT = (
    "Next, since the cheapest design has little margin, try it with more load or PV: run es-dss "
    "assess with its design.csv as --design, and --grow-load or --grow-pv."
)


def verdict(plan: Plan, assessment: Assessment) -> list[str]:
    first, *rest = _findings(plan, assessment)
    if plan.timed_out:
        rest.insert(
            0,
            f"The search stopped at the time limit of {plan.terms.time_limit:g} s. This is the "
            "best plan that it had verified by then, and a longer search may find a better one.",
        )
    # A customer left outside comes before all else.
    ahead = [first, *plan.causes] if _customers_left_out(plan) else [*plan.causes, first]
    return [*ahead, *words.cautions(assessment), *rest]


def _customers_left_out(plan: Plan) -> int:
    """Those that are outside the band across their own terminals, though the plan is met."""
    return plan.after.customers_outside if plan.within_limits and not plan.terms.full else 0


def _findings(plan: Plan, assessment: Assessment) -> list[str]:
    counts = Counter(map(work_of, plan.bill))
    what = listed(plural(count, noun) for noun, count in counts.items())
    full = plan.terms.full
    what += "" if full else f" of {figure(sum(item.kva for item in plan.bill))} kVA in all"
    what += f", for {money(plan.cost)}" + ("" if plan.price_file else " at placeholder prices")
    where, band = (
        f"{words.subject(assessment)}, {words.period(assessment)},",
        words.band_text(assessment),
    )
    at_every = " at every step" if len(assessment.hours) > 1 else ""
    before, after = (words.voltage_lines(assessment, s) for s in (plan.before, plan.after))
    margin = list(remarks.margin_lines(plan, float(assessment.base.results.durations_h.sum())))
    if left_out := _customers_left_out(plan):
        text = (
            f"This plan leaves {plural(left_out, 'customer')} outside the band across their own "
            "terminals, a limit that only --full keeps. "
            + (f"It is to install {what}." if plan.bill else "It is to install nothing.")
            + f" Every monitored voltage of {where} is within the band of {band}{at_every}"
            + ("." if at_every else "")
        )
        lines: list[str] = [alert("failure", text)]
    elif plan.within_limits and not plan.bill:
        lines = [f"Install nothing: {where} is within the band of {band}{at_every} already."]
        lines += [" ".join(before), *words.loading_lines(assessment, "base")]
        return [
            *lines,
            *remarks.reservations(plan),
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
        available = "available" if most is None else f"for {money(most)}"
        best = f"Nothing {available} brings it closer by enough to be worth buying, of those tried."
        best = f"The closest that is worth its price is {what}." if plan.bill else best
        aim = "all of its limits." if full else f"the band of {band}"
        lines = [alert("failure", f"No design was found that brings {where} within {aim} {best}")]
    if plan.bill:
        lines += [f"Without it, {words.joined(before)}", f"With it, {words.joined(after)}"]
    else:
        lines.append(" ".join(before))
    lines += [reason for reason in plan.reasons if reason not in plan.causes]
    if plan.after.voltages_outside and not plan.after.customers_outside:
        lines.append("No customer is at those voltages. --monitor loads counts only customers'.")
    lines += words.shift_lines(assessment)[-1:] if assessment.pushed_out else []
    if full:
        lines += [*words.loading_lines(assessment, "design")[:1], *remarks.reservations(plan)]
    elif plan.after.elements_over:
        lines += [
            "Overloads remain, and a plan does not resolve them without --full: "
            + " ".join(words.loading_lines(assessment, "design"))
        ]
    elif plan.after.peak_loading_percent > 100:
        lines += words.loading_lines(assessment, "design")
    if plan.binding and plan.within_limits:
        lines.append(f"The loading limit binds at {some(plan.binding, 3)}.")
    springs = remarks.what_springs_save if full else remarks.springs_or_not
    lines += [*margin, *springs(plan), *remarks.off_design_lines(plan)]
    if not plan.scenarios:
        return [*lines, _ENVELOPE]
    return [*lines, _NEXT] if plan.within_limits else lines


def small_print(plan: Plan, assessment: Assessment) -> list[str]:
    lines = []
    if plan.price_file is None:
        lines.append("The prices are placeholders, and not quotes. Give your own with --prices.")
    lines += words.assumptions(assessment) + ([] if plan.terms.full else [NOT_CONSIDERED])
    if any(one.stopped_early for one in plan.alternatives):
        lines.append(
            "A search that stopped early ran out of time, or was only for comparison, so a better "
            "design of those kinds may exist. --devices with only those kinds tries harder."
        )
    if plan.all_cheaper_tried and plan.within_limits:
        lines.append("Every cheaper design of these sizes was tried, and none meets the limits.")
    elif plan.bill:
        lines.append("This is the cheapest plan that was found, and no proof that none is cheaper.")
    return lines


def command(plan: Plan) -> str:
    """The command that repeats the run."""
    kinds = list(dict.fromkeys(price.device for price in plan.prices))
    n_kinds = sum(plan.terms.full or not is_change(name) for name in steady_kinds())
    given: dict[str, object] = {
        "prices": plan.price_file,
        "devices": kinds if len(kinds) < n_kinds else None,
    }
    given |= {"scenarios": plan.scenarios, "layout": plan.layout}
    given |= {"day": plan.day if plan.day != 1 else None}
    given |= {
        n: getattr(plan.terms, n)
        for n, f in PlanSettings.model_fields.items()
        if getattr(plan.terms, n) != f.default
    }
    model = plan.operation.ncl_model
    given |= {"ncl_model": model} if model != "thermostat" else {}
    given |= droop_flags(plan.operation.droop) | feeder_flags(plan.growth, plan.voltage_bases)
    return shell_line(["es-dss", "plan", plan.feeder, *flag_words(given)])
