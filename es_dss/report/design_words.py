"""A search's result in words: the limits, what got worse, what lasts, and what to run next."""

from itertools import pairwise
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from es_dss.errors import plural, some
from es_dss.model.limits import BAND_PU
from es_dss.placement.methods import METHODS
from es_dss.placement.result import Result
from es_dss.placement.settings import Options
from es_dss.report.commands import droop_flags, feeder_flags, flag_words, shell_line
from es_dss.report.verdict import Verdict
from es_dss.report.wording import assumed_bases, change, figure, objective_label
from es_dss.system.alerts import alert

# Less than this share of a violation counts as little help.
_LITTLE_OF_VIOLATION = 0.25
_CONSTRAINTS = {
    "ncl_limit": "The non-critical load is at its lowest allowed voltage",
    "angle_limit": "The angle limit holds the spring below its set point",
    "nclp_max": "nclp is at its upper bound",
    "nclp_min": "nclp is at its lower bound",
    "ves_max": "ves is at its upper bound",
    "ves_min": "ves is at its lower bound",
}
_NAMED_SITES = 6
_WHEN = {"capacitive": "when capacitive", "inductive": "when inductive", "droop": "in droop"}


def verdict(result: Result) -> Verdict:
    assumed = assumed_bases(result.assumed_base_volts)
    if not result.springs:
        if result.settings.keep_band and result.settings.mode != "droop":
            assumed += [
                "--keep-band rules out a spring that worsens any voltage: try --mode droop."
            ]
        answer = "Install no springs: none was found that does any good here."
        return Verdict(answer, _before(result), assumed, _next(result))
    gain, lasting = _gain(result), []
    if gain and _has_a_share_of_gain(result):
        lasting = [*_lasting(result), *_bypassed(result)]
    advice = _advice(result)
    details = [_design(result)] * bool(advice) + [f"{_before(result)} {_after(result)}", *gain]
    if result.front:
        among = " of those within the band" if not any(c.outside for c in result.band[1:]) else ""
        details += [f"It is the best compromise{among} on a front of {len(result.front)} designs."]
    caveats = [*_worse(result), *assumed, *lasting]
    return Verdict(advice or _design(result), _size(result), caveats, _next(result), details)


def _has_a_share_of_gain(result: Result) -> bool:
    return result.gain > 0 and result.base_objective > 0 and not result.objective_is_overridden


def _size(result: Result) -> str:
    before, after = result.band[0].outside, max(change.outside for change in result.band[1:])
    text = "With them"
    if _has_a_share_of_gain(result):
        share = 100 * result.gain / result.base_objective
        text += f" the {objective_label(result.measure)[0]} falls by {share:.3g}%, and"
    text += " in their worse mode" * (result.settings.mode == "both" and after > 0)
    text += f" {PureWindowsPath(result.feeder).name} has {plural(after, 'voltage')} outside "
    text += "the band of {:g} to {:g} p.u.".format(*result.settings.band_pu)
    return f"{text}, against {before:,} without."


def _helps_the_band(result: Result) -> bool:
    return any(c.outside < c.outside_before and not c.pushed_out for c in result.band)


def _advice(result: Result) -> str:
    settings = result.settings
    if _helps_the_band(result) or result.measure in ("converter_kva", *settings.functions):
        return ""
    if result.gain <= 0:
        return "Do not install these springs: they do no good."
    fades = result.lasting_gain is not None and result.lasting_gain <= 0
    return "Do not install these springs: their gain does not last." if fades else ""


def _before(result: Result) -> str:
    base, (low, high) = result.band[0], result.settings.band_pu
    count = f"has {plural(base.outside, 'voltage')} outside" if base.outside else "is within"
    ever = "" if not result.scenarios else " at some time" if base.outside else " at all times"
    return (
        f"Without springs, {PureWindowsPath(result.feeder).name} {count} the band of {low:g} to "
        f"{high:g} p.u.{ever} ({base.lowest_pu:.4f} to {base.highest_pu:.4f})."
    )


def _after(result: Result) -> str:
    changes, count = result.band[1:], plural(len(result.springs), "spring")
    if not any(change.outside for change in changes):
        return f"With {count}, every voltage is within it."
    parts = [
        f"{change.outside or 'none':{',' if change.outside else ''}} {_WHEN[change.state]} "
        f"({change.lowest_pu:.4f} to {change.highest_pu:.4f})"
        for change in changes
    ]
    return f"With {count}, it has {', and '.join(parts)}."


def _worse(result: Result) -> list[str]:
    return [
        alert(
            "worse",
            f"{_WHEN[change.state]}, the springs push "
            f"{plural(len(change.pushed_out), 'voltage')} out of the band: "
            f"{some(change.pushed_out, 4)}, which --keep-band would forbid.",
        )
        for change in result.band
        if change.pushed_out
    ]


def _design(result: Result) -> str:
    kva = figure(sum(rating.converter_kva for rating in result.ratings))
    sites = ", ".join(spring.site for spring in result.springs)
    where = f"at {sites}" if len(result.springs) <= _NAMED_SITES else "at the sites in the table"
    count = plural(len(result.springs), "spring")
    return f"The best design found has {count}, with {kva} kVA of converters in all, {where}."


def _gain(result: Result) -> list[str]:
    settings = result.settings
    name, unit = objective_label(result.measure)
    if result.objective_is_overridden:
        return [f"Your subclass's objective is {result.objective:.4g}. It has no base case."]
    if result.measure == "converter_kva":
        return []
    over = ["the two modes"] if settings.mode == "both" else []
    over += ["the weighted scenarios"] if result.scenarios else []
    if over and result.measure not in settings.functions:
        name += f", as a mean over {' and '.join(over)},"
    before, after = f"{result.base_objective:#.4g}", f"{result.objective:#.4g}"
    if result.gain <= 0 or result.base_objective <= 0:
        return [f"The {name} {change(before, after)} {unit}".rstrip(" .") + "."]
    span = f"from {before}" if before == after else f"from {before} to {after}"
    share = 100 * result.gain / result.base_objective
    lines = [f"The {name} falls {f'{span} {unit}'.strip()}, by {share:.3g}%."]
    if result.gain_ceiling is not None:
        lines[0] += (
            f" The estimated ceiling on the gain is {result.gain_ceiling:.4g}, "
            f"{100 * (result.gain_ceiling / result.gain - 1):.1f}% above this design's."
        )
    return lines


def _lasting(result: Result) -> list[str]:
    if result.lasting_gain is None:
        return []
    share, once = result.lasting_gain / result.gain, "once thermostats restore the loads' kW"
    if result.settings.ncl_model == "thermostat":
        return [f"All of that gain lasts: it is counted {once}."]
    return [f"{f'{100 * share:.0f}%' if share > 0 else 'None'} of that gain lasts {once}."]


def _bypassed(result: Result) -> list[str]:
    share = (result.base_objective - result.bypass_objective) / result.gain
    if result.settings.ncl_model != "article" or result.settings.functions or share < 0.005:
        return []
    if share >= 1:
        return [
            f"The springs themselves do not help: with them bypassed the gain is "
            f"{100 * share:.0f}% of that, all from the non-critical loads being resistors."
        ]
    return [
        f"{100 * share:.0f}% of the gain is there with the springs bypassed: that comes from "
        "the non-critical loads being resistors, not from the springs."
    ]


def _next(result: Result) -> str:
    settings, scenarios = result.settings, result.scenarios
    given: dict[str, object] = {
        "scenarios": scenarios.origin if scenarios else None,
        "layout": scenarios.layout if scenarios else None,
        "day": scenarios.day if scenarios and scenarios.day != 1 else None,
        "band_pu": settings.band_pu if settings.band_pu != BAND_PU else None,
        "monitor": settings.monitor,
    }
    flags = flag_words(given | feeder_flags(result.growth, result.voltage_bases))
    if result.band[0].outside:
        delta = ["--include-delta"] if settings.include_delta else []
        command = shell_line(["es-dss", "plan", result.feeder, *flags, *delta])
        sites = ", with your --sites" if settings.sites else ""
        return f"Next, for the cheapest design that is within the band{sites}: {command}"
    command = shell_line(["es-dss", "assess", result.feeder, *flags])
    return (
        f"Next, since the band needs no device here, see the loading and other periods: {command}"
    )


def constraints(result: Result) -> list[str]:
    used = figure(max(state.total_kvar for state in result.states))
    if result.max_kvar is None:
        lines = [f"There is no budget; the springs use up to {used} kvar."]
    else:
        binds = "binds" if "budget" in result.binding else "does not bind"
        lines = [f"The budget {binds}: the springs use {used} of {figure(result.max_kvar)} kvar."]
    return lines + [
        f"{text} at {some(result.binding[name], 6)}."
        for name, text in _CONSTRAINTS.items()
        if name in result.binding
    ]


def count_remarks(result: Result) -> list[str]:
    found = [(count.n_springs, count.best.objectives[0]) for count in result.counts if count.best]
    return [
        f"{more} springs are worse than {fewer}: even the smallest spring does not pay."
        for (fewer, before), (more, after) in pairwise(found)
        if after > before
    ]


def day_remarks(result: Result) -> list[str]:
    if not (run := result.day):
        return []
    base, droop, shunt = (run.courses[state] for state in ("base", "droop", "shunt"))
    low, high = result.settings.band_pu
    lines = [
        f"Over all {len(run.hours):,} steps, some voltage is outside {low:g} to {high:g} "
        f"p.u. for {run.hours_outside('base'):.1f} h without springs and "
        f"{run.hours_outside('droop'):.1f} h with them."
    ]
    for kind, before, after, limit in (
        ("overvoltage", max(base.highest_pu), max(droop.highest_pu), high),
        ("undervoltage", -min(base.lowest_pu), -min(droop.lowest_pu), -low),
    ):
        if before > limit and before - after < _LITTLE_OF_VIOLATION * (before - limit):
            extreme = change(f"{abs(before):.4f}", f"{abs(after):.4f}")
            lines.append(f"Springs help little against the {kind}: the extreme {extreme} p.u.")
            if kind == "overvoltage":
                lines[-1] += (
                    " An inductive spring also sheds load, which on a resistive network works "
                    "against its kvar."
                )
    ours, theirs = (
        float(np.mean(base.deviation_pu) - np.mean(c.deviation_pu)) for c in (droop, shunt)
    )
    lines.append(
        f"The same kvar as plain shunt compensation at the same sites takes {theirs:.2g} p.u. "
        f"off the run's mean deviation, against {ours:.2g} for the springs, and leaves "
        f"{run.hours_outside('shunt'):.1f} h outside the band."
    )
    forgone, whole = sum(run.ncl_kwh_forgone.values()), sum(run.ncl_kwh.values())
    lines.append(f"The non-critical loads go without {figure(forgone)} of {figure(whole)} kWh.")
    if result.scenarios and (added := len(result.scenarios.added_steps)):
        lines.append(
            f"{plural(added, 'step')} at which an earlier design violated a constraint joined the "
            "scenarios. The constraints now hold at every step."
        )
    return lines


def command(result: Result) -> str:
    """The command that repeats the run."""
    settings, tried = result.settings, [count.n_springs for count in result.counts]
    words = ["es-dss", "optimize", result.feeder]
    words += ["--springs", ",".join(map(str, tried or [settings.n_springs]))]
    given: dict[str, Any] = {"kvar": settings.max_kvar, "qt": settings.qt}
    for name, field in Options.model_fields.items():
        value = getattr(settings, name)
        if name == "droop":
            given |= droop_flags(value)
        elif value != field.default and (name, value) != (
            "mode",
            "droop" if result.scenarios else "both",
        ):
            given["objective" if name == "objectives" else name] = value
    if scenarios := result.scenarios:
        given |= {"scenarios": scenarios.origin, "layout": scenarios.layout}
        steps = sum(weight > 0 for weight in scenarios.weights.values())
        given |= {"steps": steps, "day": scenarios.day} if result.day else {}
    given |= feeder_flags(result.growth, result.voltage_bases)
    given |= {"population": result.population, "generations": result.generations}
    given |= {"method": result.method if result.method in METHODS else None, "seed": result.seed}
    if "objective" in given:
        given["objective"] = list(given["objective"])
    return shell_line([*words, *flag_words(given)])
