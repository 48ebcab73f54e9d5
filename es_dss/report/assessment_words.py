"""An assessment in a planner's words."""

from collections import Counter

import numpy as np

from es_dss.assessment.findings import Assessment, Summary
from es_dss.errors import plural, some
from es_dss.model.conditions import Clock
from es_dss.model.customers import shares_a_service
from es_dss.model.feeder import Feeder
from es_dss.report import compliance
from es_dss.report.check_words import moment
from es_dss.report.verdict import Verdict, alerts_first
from es_dss.report.wording import assumed_bases, hours_text, volts_text
from es_dss.system.alerts import alert

_MODELS = {
    "article": "the non-critical loads as resistors in place of their share of the load",
    "resistor": "thermostats not yet making up the heat, as in the first minutes",
    "thermostat": "thermostats making up the heat. That takes each load to be always on, which "
    "flatters a spring: es-dss simulate has heaters that switch",
}


def subject(assessment: Assessment) -> str:
    return grown_name(assessment.feeder)


def grown_name(feeder: Feeder) -> str:
    growth = feeder.growth
    grown = [
        f"{name} times {f:g}" for name, f in (("load", growth.load), ("PV", growth.pv)) if f != 1
    ]
    return feeder.name + (f" ({' and '.join(grown)})" if grown else "")


def period(assessment: Assessment) -> str:
    scenarios, total = assessment.scenarios, float(assessment.base.results.durations_h.sum())
    if not scenarios:
        return "in its base case"
    if scenarios.origin == "envelope":
        return "in the envelope's three scenarios of an hour each"
    if not scenarios.clock:
        return f"in {plural(len(assessment.hours), 'scenario')}, whose weights count as hours"
    if scenarios.day:
        return f"through day {scenarios.day}"
    return dates_text(scenarios.clock) or f"through {hours_text(total)}"


def dates_text(clock: Clock) -> str:
    """Empty unless it is on meter readings."""
    ends = clock.start_hour, clock.hour(clock.n_steps - 1)
    return "from {} to {}".format(*map(clock.text, ends)) if clock.readings else ""


def when(assessment: Assessment, hour: float) -> str:
    if not assessment.scenarios:
        return ""
    if clock := assessment.scenarios.clock:
        return (
            f" {'on' if clock.readings or assessment.hours[-1] > 24 else 'at'} "
            f"{moment(assessment, hour)}"
        )
    return f" in scenario {moment(assessment, hour)}"


def customer(assessment: Assessment) -> str:
    """The word for a load in the files. One that is half of a service is no customer."""
    return "load" if shares_a_service(assessment.feeder) else "customer"


def band_text(assessment: Assessment) -> str:
    return "{:g} to {:g} p.u.".format(*assessment.base.results.band_pu)


def verdict(assessment: Assessment) -> Verdict:
    by_state, feeder = assessment.compliance_by_state, assessment.feeder
    state, last = [*assessment.summaries.items()][-1]
    shift = shift_lines(assessment) if assessment.design else []
    loading = loading_lines(assessment, state)
    caveats = [
        *cautions(assessment),
        *unmonitored_customers(assessment, last),
        *shift[-1:] * bool(assessment.pushed_out),
        *assessment.causes,
        *[" ".join(loading)] * bool(last.elements_over),
        *compliance.caveats(by_state.get("base"), _step_h(assessment)),
    ]
    if assessment.design:
        details = [
            f"{lead} the design: {joined(voltage_lines(assessment, assessment.summaries[own]))}"
            for lead, own in (("Without", "base"), ("With", "design"))
        ]
        details += shift[: -1 if assessment.pushed_out else None]
        if (before := loading_lines(assessment, "base")) != loading:
            details.append(f"Without the design, {joined(before)}")
    else:
        details = voltage_lines(assessment, last) if last.voltages_outside else []
    details += [] if last.elements_over else loading
    details += compliance.verdict(by_state, feeder)
    size = compliance.count_text(by_state, feeder) or _size(assessment)
    return Verdict(_answer(assessment), size, alerts_first(caveats), _next(assessment), details)


def _step_h(assessment: Assessment) -> float:
    clock = assessment.base.series_solver.series.clock
    return clock.step_h if clock else 0.0


def _answer(assessment: Assessment) -> str:
    before, *after = (
        "outside" if s.voltages_outside else "within" for s in assessment.summaries.values()
    )
    text = f"{subject(assessment)}, {period(assessment)}, is {before} the band of "
    text += band_text(assessment)
    if not after:
        return text
    still = "still " * (after == [before])
    return f"{text} without the design, and {still}{after[0]} it with the design."


def _size(assessment: Assessment) -> str:
    base, *_, last = 2 * [*assessment.summaries.values()]
    span = f"between {last.lowest_pu:.4f} and {last.highest_pu:.4f} p.u."
    if not last.voltages_outside:
        return f"Voltages {'then ' * bool(assessment.design)}stay {span}"
    text = f"That affects {customers_text(assessment, last)}"
    text += f", against {base.customers_outside:,} without it" * bool(assessment.design)
    text += f", and lasts {hours_text(last.hours_outside)}" * bool(assessment.scenarios)
    return f"{text}, with voltages {span}"


def customers_text(assessment: Assessment, summary: Summary) -> str:
    """Such as "7 of 18 customers", who are outside the band."""
    return (
        f"{summary.customers_outside:,} of {plural(assessment.n_customers, customer(assessment))}"
    )


def cautions(assessment: Assessment) -> list[str]:
    """What the verdict rests on, and what else is wrong."""
    lines = assumed_bases(assessment.feeder.assumed_volts(assessment.base.results.voltages))
    scenarios, clock = assessment.scenarios, assessment.base.series_solver.series.clock
    if scenarios and scenarios.day and clock and clock.mode == "yearly":
        lines.append(
            f"This is one day of the feeder's yearly shapes, day {scenarios.day}, and may not be "
            "the worst: for the whole year, use --scenarios yearly."
        )
    if (last := assessment.design or assessment.base).hunted:
        text = (
            f"{'with this design ' if last.responded else ''}a control never settles, so these "
            "voltages are only those at which it was stopped."
        )
        lines.append(alert("warning", text))
    if starved := assessment.starved:
        text = (
            f"the non-critical load falls below {assessment.ncl_limit:g} of its voltage at "
            f"{some(starved)}, at worst to {min(starved.values()):.3f}."
        )
        lines.append(alert("warning", text))
    return lines


def _next(assessment: Assessment) -> str:
    last, design = [*assessment.summaries.values()][-1], assessment.design
    is_a_plan = design and design.results.operation.controls
    if last.voltages_outside and is_a_plan and not assessment.scenarios:
        return "If this design was planned for a period, give the same --scenarios here."
    if last.elements_over:
        return "Next, for the cheapest way to bring it within its limits, run es-dss plan --full."
    if last.voltages_outside:
        return "Next, for the cheapest design that is within the band, run es-dss plan."
    more = "--grow-load or --grow-pv" if assessment.scenarios else "--scenarios daily or yearly"
    return f"Next, to see whether that holds at other loads, add {more}."


def joined(lines: list[str]) -> str:
    text = " ".join(lines)
    return text[0].lower() + text[1:]


def voltage_lines(assessment: Assessment, summary: Summary) -> list[str]:
    (low, high), lines = assessment.base.results.band_pu, []
    if not summary.voltages_outside:
        return [f"Voltages stay between {summary.lowest_pu:.4f} and {summary.highest_pu:.4f} p.u."]
    for side, fault, edge, end in (
        ("below", "under", low, "lowest"),
        ("above", "over", high, "highest"),
    ):
        worst, hour, node = (getattr(summary, f"{end}_{name}") for name in ("pu", "hour", "node"))
        if (worst < low) if side == "below" else (worst > high):
            hours, voltages = getattr(summary, f"hours_{side}"), assessment.voltages
            long = f" for {hours_text(hours)}." if assessment.scenarios else ""
            digits = 5 if abs(worst - edge) > 1e-5 else 8  # enough to differ from the edge
            volts = volts_text(worst * voltages.base_volts[voltages.names.index(node)])
            lines.append(
                f"Voltages are {side} {edge:g} p.u.{long} The worst {fault}voltage is "
                f"{worst:.{digits}f} p.u.{when(assessment, hour)}, at {node} ({volts})."
            )
    is_base = summary is assessment.summaries["base"]
    n_voltages = len((assessment.base.results.voltages if is_base else assessment.voltages).names)
    return [
        *lines,
        f"That is {summary.voltages_outside:,} of {n_voltages:,} monitored voltages, and "
        f"{customers_text(assessment, summary)} ({100 * summary.customer_share:.3g}%).",
    ]


def unmonitored_customers(assessment: Assessment, summary: Summary) -> list[str]:
    if summary.voltages_outside or not summary.customers_outside:
        return []
    state = next(state for state, own in assessment.summaries.items() if own == summary)
    names = sorted(assessment.results_by_state[state].customers_outside)
    return [
        alert(
            "warning",
            f"{customers_text(assessment, summary)} "
            f"{'is' if len(names) == 1 else 'are'} outside the band across their own terminals, "
            f"which are not among the monitored voltages: {some(names)}.",
        )
    ]


def rating(assessment: Assessment) -> str:
    share = "" if assessment.max_loading == 100 else f"{assessment.max_loading:,g}% of "
    return f"{share}the normal rating"


def _no_ratings(assessment: Assessment) -> bool:
    network = assessment.feeder.state.network
    is_line = np.char.startswith(network.names, "Line.") & ~network.is_switch
    return bool(is_line.any() and network.has_default_rating[is_line].all())


def loading_lines(assessment: Assessment, state: str) -> list[str]:
    columns = assessment.loading_columns()
    rows = [row for row in zip(*columns.values(), strict=True) if row[0] == state]
    if not rows:
        peak = assessment.summaries[state].peak_loading_percent
        limit = "its rating" if assessment.max_loading == 100 else rating(assessment)
        line = f"No line or transformer is over {limit}; the highest is at {peak:.0f}%."
        return [
            line
            + (" The files rate no line, so 400 A stands in." if _no_ratings(assessment) else "")
        ]
    nouns = {"Transformer": "transformer", "AutoTrans": "transformer", "Line": "line"}
    classes = sorted((row[1].split(".")[0] for row in rows), key=lambda name: name == "Line")
    kinds = Counter(nouns.get(name, f"series {name.lower()}") for name in classes)
    counts = [plural(count, noun) for noun, count in kinds.items()]
    _, name, peak, *_ = rows[0]
    lines = [
        f"{' and '.join(counts)} {'is' if len(rows) == 1 else 'are'} over {rating(assessment)}, at "
        f"worst {name} with {peak:.0f}%."
    ]
    if unrated := len(assessment.unrated_overloads(state)):
        lines.append(
            f"{unrated:,} of those lines {'has' if unrated == 1 else 'have'} no rating in the "
            "files, and OpenDSS's default of 400 A stands in."
        )
    return lines


def shift_lines(assessment: Assessment) -> list[str]:
    shift, lines = assessment.shift, []
    if shift.brought_in:
        lines.append(f"The design brings {plural(len(shift.brought_in), 'voltage')} into the band.")
    if shift.pushed_out:
        long = f", for {hours_text(shift.pushed_out_hours)} in all" if assessment.scenarios else ""
        lines.append(
            alert(
                "worse",
                f"it pushes {plural(len(shift.pushed_out), 'voltage')} out of the band{long}: "
                f"{some(shift.pushed_out)}.",
            )
        )
    return lines or ["The design brings no voltage into the band for good, and pushes none out."]


def assumptions(assessment: Assessment) -> list[str]:
    lines = [*assessment.scenarios.remarks] if assessment.scenarios else []
    lines += compliance.rule_lines(assessment.compliance_by_state.get("base"))
    if not assessment.design:
        return lines
    results = assessment.design.results
    if results.layout.springs:
        operation = results.operation
        lines.append(
            f"The springs are in {operation.mode} mode, with {_MODELS[operation.ncl_model]}."
        )
    if assessment.changes:
        settle = ", and the feeder's controls settle on them" if assessment.feeder.controls else ""
        lines.append(
            f"The design's changes, {len(assessment.changes):,} in all, are made first{settle}."
        )
    if assessment.design.series_solver.feeder.controls and results.layout.design:
        lines.append(
            "The feeder's own controls respond to the design, in OpenDSS."
            if assessment.controls_respond
            else "The feeder's own controls stay where they settle without the devices; --controls "
            "lets them respond."
        )
    return lines
