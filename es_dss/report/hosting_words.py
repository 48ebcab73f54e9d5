"""A hosting capacity in a planner's words."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from es_dss.errors import plural, some
from es_dss.hosting.check import ABOVE, ABOVE_KW
from es_dss.hosting.record import Hosting
from es_dss.hosting.settings import CAP, CAP_KW, LIMITS, LOADING
from es_dss.hosting.sun import SUN
from es_dss.model.limits import LOADING_ALLOWANCE_PERCENT, VOLTAGE_ALLOWANCE_PU
from es_dss.report import assessment_words as words
from es_dss.report.check_words import moment
from es_dss.report.verdict import Verdict, alerts_first
from es_dss.report.wording import Number, change, kw_text, listed, span
from es_dss.system.alerts import alert

NOUNS = {"pv": "PV", "load": "load"}
STATES = {"base": "without the design", "design": "with the design"}
# Two capacities are each within 1%, so a smaller difference is none.
_SAME = 0.01
_MOST_LEVELS = 4
_LIMITS = {
    "high_voltage": ("overvoltage", "overvoltage at {}"),
    "low_voltage": ("undervoltage", "undervoltage at {}"),
    "voltage_change": ("voltage change", "voltage change at {}"),
    "loading": ("overload", "the loading of {}"),
    "no_solution": ("voltage collapse", "the power flow's solution"),
    "cap": ("nothing", "nothing"),
}


def verdict(hosting: Hosting) -> Verdict:
    found, n = hosting.assessment, len(hosting.tried.voltages)
    states = [*hosting.by_state]
    caveats = [
        *(line for state in states[::-1] for line in _existing_violations(hosting, state)),
        *words.cautions(found),
        *_always_on(hosting),
        *_limited_at_night(hosting),
        *_at_the_peak(hosting),
        *_reservations(hosting),
    ]
    findings = [*_gains(hosting)] if found.design else []
    findings += [line for state in states for line in _everyone(hosting, state)]
    findings += _limiters(hosting, "base")
    findings += [
        f"At {kv} kV, {plural(count, 'place')}: {span(low, high)} kW"
        + ("." if low == high else f", with a median of {median} kW.")
        for kv, count, low, median, high in levels(hosting, "base")[: _MOST_LEVELS * (n > 1)]
    ]
    return Verdict(
        _answer(hosting), findings[0], alerts_first(caveats), _next(hosting), findings[1:]
    )


def _answer(hosting: Hosting) -> str:
    found, n = hosting.assessment, len(hosting.tried.voltages)
    noun, kw = NOUNS[hosting.kind], hosting.by_state["base"].kw[:n]
    where = f"{words.subject(found)}, {words.period(found)},"
    where += " without the design," if found.design else ""
    if not n:
        return f"{where} was tried with new {noun} at every customer at once."
    sizes = span(kw_text(kw.min()), kw_text(kw.max()))
    place = hosting.tried.names[0] if n == 1 else f"any one of {n:,} places"
    return f"{where} can take {sizes} kW of new {noun} at {place}."


def _next(hosting: Hosting) -> str:
    state, last = [*hosting.assessment.summaries.items()][-1]
    # A plan leaves alone a line that has no rating.
    if last.voltages_outside or last.elements_over > len(
        hosting.assessment.unrated_overloads(state)
    ):
        return "Next, for the cheapest way to bring it within its limits, run es-dss plan --full."
    return f"Next, to make room for more, run es-dss plan with --grow-{hosting.kind}."


def _at_the_peak(hosting: Hosting) -> Iterator[str]:
    found, n = hosting.by_state["base"], len(hosting.tried.voltages)
    peak, kw = np.abs(found.trials.shape).max(), found.kw[: n or None]
    if abs(peak - 1) > _SAME:
        ends = dict.fromkeys(kw_text(peak * end) for end in (kw.min(), kw.max()))
        yield (
            f"The shape {hosting.settings.shape} multiplies those kW, at most by {peak:.3g}: "
            f"at that peak they are {' to '.join(ends)} kW."
        )


def _limited_at_night(hosting: Hosting) -> Iterator[str]:
    found = hosting.by_state["base"]
    if hosting.kind != "pv" or hosting.settings.shape or not found.trials.series.clock:
        return
    dark = SUN.at(hosting.assessment.hours[found.step])[0] == 0
    if count := np.count_nonzero(dark & (found.cause.limit != CAP)):
        yield (
            f"At {count:,} of {plural(len(dark), 'place')} the limit falls at night, since the new "
            "PV is taken to give its full kW at every step: for a clear day, add --shape sun."
        )


def levels(hosting: Hosting, state: str) -> list[tuple[str, int, Number, Number, Number]]:
    """By nominal kV, the highest first: the count, and the least, the median and the most."""
    kw, found = hosting.by_state[state].kw[: len(hosting.kv)], []
    for kv in np.unique(hosting.kv)[::-1]:
        low, median, high = map(kw_text, np.percentile(kw[hosting.kv == kv], [0, 50, 100]))
        found.append((f"{kv:g}", int((hosting.kv == kv).sum()), low, median, high))
    return found


def limit_texts(hosting: Hosting, state: str) -> list[str]:
    """By place, such as "overvoltage at h.1"."""
    limits = hosting.by_state[state].cause.limit
    return [
        _LIMITS[LIMITS[limit]][1].format(where)
        for limit, where in zip(limits, hosting.where(state), strict=True)
    ]


def _everyone(hosting: Hosting, state: str) -> Iterator[str]:
    found, start = (
        hosting.by_state[state],
        "With the design, every" if state == "design" else "Every",
    )
    if len(hosting.tried.names) > len(hosting.tried.voltages):
        kw, count = found.kw[-1], round(found.trials.shares[[-1]].sum())
        when = words.when(hosting.assessment, hosting.assessment.hours[found.step[-1]])
        yield (
            f"{start} one of {plural(count, 'load')} can add {kw_text(kw)} kW at once, "
            f"{kw_text(kw * count)} kW in all, limited by "
            f"{limit_texts(hosting, state)[-1]}{when}."
        )


def _limiters(hosting: Hosting, state: str) -> Iterator[str]:
    n = len(hosting.tried.voltages)
    most = Counter(limit_texts(hosting, state)[:n]).most_common(3)
    if n == 1:
        yield f"{hosting.tried.names[0]} is limited by {most[0][0]}."
    elif n:
        named = ", ".join(f"{text} ({count:,})" for text, count in most)
        yield f"The most places are limited by {named}."


def _existing_violations(hosting: Hosting, state: str) -> Iterator[str]:
    summary, found = hosting.assessment.summaries[state], hosting.by_state[state]
    counts = {"voltage violation": summary.voltages_outside, "overload": summary.elements_over}
    violations = [plural(count, noun) for noun, count in counts.items() if count]
    if not violations:
        return
    start = "with the design the feeder" if state == "design" else "the feeder"
    text = f"{start} is outside its limits already, with {listed(violations)}"
    limited = found.cause.limit[: len(hosting.tried.voltages) or None]
    own = Counter(limited[found.cause.already[: len(limited)]].tolist())
    kinds = [f"{_LIMITS[LIMITS[limit]][0]} at {count:,}" for limit, count in own.most_common()]
    places = plural(len(limited), "place")
    if own:
        text += f", and the limit is an existing {listed(kinds)} of {places}."
    else:
        text += f", though that limits none of the {places}."
    if unrated := len(hosting.assessment.unrated_overloads(state)):
        text += f" The files give no rating to {unrated:,} of the overloaded lines."
    yield alert("warning", text)


def _gains(hosting: Hosting) -> Iterator[str]:
    if not (n := len(hosting.tried.voltages)):
        return
    before, after = (found.kw[:n] for found in hosting.by_state.values())
    parts = []
    for verb, sign in (("raises", 1), ("lowers", -1)):
        rise = sign * (after - before)
        moved = np.flatnonzero(rise > _SAME * np.maximum(before, after))
        parts.append(f"{verb} the hosting capacity nowhere")
        if len(moved):
            k = moved[np.argmax(rise[moved])]
            parts[-1] = (
                f"{verb} the hosting capacity at {plural(len(moved), 'place')}, most at "
                f"{hosting.tried.names[k]} ({kw_text(before[k])} to {kw_text(after[k])} kW)"
            )
    median = change(kw_text(np.median(before)), kw_text(np.median(after)))
    yield f"The design {parts[0]}, and {parts[1].replace('the hosting capacity', 'it')}."
    yield f"With the design the median {median} kW."


def _always_on(hosting: Hosting) -> Iterator[str]:
    if (run := hosting.assessment.design) and run.results.layout.springs:
        yield (
            "Do not count on the springs' gain: it takes each one's load to be always on, and a "
            "real heater is mostly off (es-dss simulate tries that)."
        )


def _reservations(hosting: Hosting) -> Iterator[str]:
    for state, found in hosting.by_state.items():
        cause, tail = found.cause, f" {STATES[state]}" if hosting.assessment.design else ""
        unrated = found.trials.series.network.has_default_rating[
            cause.where[cause.limit == LOADING]
        ]
        if count := int(unrated.sum()):
            yield (
                f"At {plural(count, 'place')}{tail} the limit is a line with no rating in the "
                "files, for which OpenDSS's default of 400 A stands in."
            )
        if capped := [hosting.tried.names[k] for k in np.flatnonzero(cause.limit == CAP)]:
            yield f"Nothing limits {some(capped, 3)}{tail} up to the cap of {CAP_KW:,.0f} kW."


def assumptions(hosting: Hosting) -> list[str]:
    settings, found = hosting.settings, hosting.assessment
    timing = (
        f"follow the shape {settings.shape}"
        if settings.shape
        else "are there in full at every step"
    )
    lines = [
        f"The new kW are at unity power factor, and {timing}. Each voltage stays within "
        f"{words.band_text(found)} and moves by at most {settings.max_change:g} p.u., and loading "
        f"stays within {settings.max_loading:g}%. An existing violation may get "
        f"{VOLTAGE_ALLOWANCE_PU:g} p.u. or {LOADING_ALLOWANCE_PERCENT:g} percentage point worse.",
        "The capacities of two places cannot be added. Protection, harmonics and flicker are not "
        "considered.",
    ]
    if any(run.series_solver.feeder.controls for run in found.runs.values()):
        lines.append("The feeder's controls are held where they settle without the new kW.")
    return [*lines, *words.assumptions(found), *_steps_solved(hosting)]


def _steps_solved(hosting: Hosting) -> Iterator[str]:
    hours, n = hosting.assessment.hours, len(hosting.tried.names)
    everywhere = [
        {k for k, count in found.solved.items() if count == n}
        for found in hosting.by_state.values()
    ]
    if len(common := sorted(set.intersection(*everywhere))) < len(hours):
        some_of = set().union(*(found.solved for found in hosting.by_state.values()))
        named = "; ".join(moment(hosting.assessment, hours[step]) for step in common[:6])
        named += "; and others" if len(common) > 6 else ""
        yield (
            f"Of {len(hours):,} steps, {len(common):,} were solved exactly for every place ("
            f"{named}), and {len(some_of) - len(common):,} more for the places that the "
            "sensitivities show them to be tight for. solved_steps.csv lists them. The others were "
            "only screened, so a capacity can be slightly too high."
        )
    elif len(hours) > 1:
        yield f"All {len(hours):,} steps were solved exactly for every place."


def check_line(hosting: Hosting) -> str:
    checked = [one for own in hosting.checks.values() for one in own]
    step = ", each at the step that limits it" if len(hosting.assessment.hours) > 1 else ""
    names = ", ".join(dict.fromkeys(one.place for one in checked))
    unbounded = list(dict.fromkeys(one.place for one in checked if np.isnan(one.outside_kw)))
    return (
        f"OpenDSS checked {names}{step}: it is within the limits at the capacity, and outside them "
        f"by {ABOVE:.0%} or {ABOVE_KW:g} kW above it"
        + (f", except that no limit above was tried for {some(unbounded)}" if unbounded else "")
        + f". Its voltages are within {max(one.max_error_pu for one in checked):.1e} p.u. of ours."
    )
