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
from es_dss.report.verdict import Verdict
from es_dss.report.wording import figure, listed, money
from es_dss.system.alerts import Alert, alert

NOT_CONSIDERED = (
    "Settings, rephasing, switched capacitors, regulators and larger conductors and transformers "
    "were not considered, and may be cheaper: --full also weighs them."
)
_ENVELOPE = "Next, for a plan that also holds at more and at less load, add --scenarios envelope."
_GROWTH = (
    "Next, to try it with more load or PV, run es-dss assess with its design.csv as --design, and "
    "--grow-load or --grow-pv."
)
_FULL = "Next, add --full, which also weighs taps, rephasing and larger conductors."
_MORE_REMEDIES = "Next, read below what is left and why, and add remedies or raise --max-cost."


def verdict(plan: Plan, assessment: Assessment) -> Verdict:
    margin = [*remarks.margin_lines(plan, float(assessment.base.results.durations_h.sum()))]
    cautions = words.cautions(assessment)
    remarked = [*cautions, *remarks.off_design_lines(plan)]
    remarked += remarks.reservations(plan) if plan.terms.full or not plan.bill else ()
    caveats = [
        *plan.causes[:1],  # a wrong setting, which no device should be bought to hide
        *_stopped(plan),
        *words.shift_lines(assessment)[-1:] * bool(assessment.pushed_out),
        *(line for line in remarked if isinstance(line, Alert)),
        *cautions,
        *plan.causes,
        *_overloads_left(plan, assessment),
        *(margin[:1] if plan.within_limits else plan.reasons[:1]),
    ]
    springs = remarks.what_springs_save if plan.terms.full else remarks.springs_or_not
    details = [*springs(plan)] if plan.bill or not plan.within_limits else []
    details += [*_voltages(plan, assessment), *plan.reasons, *_loading(plan, assessment)]
    details = [line for line in (*details, *margin, *remarked) if line not in caveats]
    answer, size = _answer(plan, assessment)
    return Verdict(answer, size, [*dict.fromkeys(caveats)], _next(plan), details)


def _answer(plan: Plan, assessment: Assessment) -> tuple[str, str]:
    """What to do, and what that achieves."""
    counts, full = Counter(map(work_of, plan.bill)), plan.terms.full
    what = listed(plural(count, noun) for noun, count in counts.items())
    what += "" if full else f" of {figure(sum(item.kva for item in plan.bill))} kVA in all"
    what += f", for {money(plan.cost)}" + ("" if plan.price_file else " at placeholder prices")
    where = f"{words.subject(assessment)}, {words.period(assessment)},"
    band = f"the band of {words.band_text(assessment)}"
    always = f"{band} at every step." if len(assessment.hours) > 1 else band
    if not plan.within_limits:
        aim = "all of its limits." if full else band
        available = "available" if (most := plan.terms.max_cost) is None else f"for {money(most)}"
        best = f"Nothing {available} brings it closer by enough to be worth buying, of those tried."
        best = f"The closest that is worth its price is {what}." if plan.bill else best
        return alert("failure", f"No design was found that brings {where} within {aim}"), best
    if plan.after.customers_outside and not full:
        text = (
            f"This plan leaves {plural(plan.after.customers_outside, 'customer')} outside the band "
            "across their own terminals, a limit that only --full keeps."
        )
        what = what if plan.bill else "nothing"
        size = f"It is to install {what}, and every monitored voltage of {where} is within {always}"
        return alert("failure", text), size
    if not plan.bill:
        answer = f"Install nothing: {where} is already within {always}"
        return answer, words.voltage_lines(assessment, plan.before)[0]
    answer = f"{'Order' if full else 'Install'} {what}."
    return answer, f"Every voltage of {where} is then within {always}"


def _stopped(plan: Plan) -> list[str]:
    if not plan.timed_out:
        return []
    text = (
        f"the search stopped at the time limit of {plan.terms.time_limit:g} s, so a longer one may "
        "find a better plan than the best that it had verified by then."
    )
    return [alert("warning", text)]


def _voltages(plan: Plan, assessment: Assessment) -> list[str]:
    before, after = (words.voltage_lines(assessment, own) for own in (plan.before, plan.after))
    lines = [" ".join(before)] * bool(plan.before.voltages_outside)
    if plan.bill:
        lines = [f"Without the plan, {words.joined(before)}", f"With it, {words.joined(after)}"]
    if plan.after.voltages_outside and not plan.after.customers_outside:
        lines.append("No customer is at those voltages. --monitor loads counts only customers'.")
    return [*lines, *words.unmonitored_customers(assessment, plan.after)]


def _loading_lines(assessment: Assessment) -> list[str]:
    return words.loading_lines(assessment, [*assessment.summaries][-1])


def _overloads_left(plan: Plan, assessment: Assessment) -> list[str]:
    if plan.terms.full or not plan.after.elements_over:
        return []
    lead = "Overloads remain, and a plan does not resolve them without --full: "
    return [lead + " ".join(_loading_lines(assessment))]


def _loading(plan: Plan, assessment: Assessment) -> list[str]:
    lines = [] if _overloads_left(plan, assessment) else _loading_lines(assessment)[:1]
    if plan.binding and plan.within_limits:
        lines.append(f"The loading limit binds at {some(plan.binding, 3)}.")
    return lines


def _next(plan: Plan) -> str:
    is_done = plan.within_limits and not (plan.after.customers_outside or plan.after.elements_over)
    if not (is_done or plan.terms.full):
        return _FULL
    if not plan.within_limits:
        return _MORE_REMEDIES
    if not plan.scenarios:
        return _ENVELOPE
    return _GROWTH if plan.bill else "Next, to plan for growth, add --grow-load or --grow-pv."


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
