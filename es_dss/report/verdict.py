"""The first lines of a result: the limits, what got worse, what lasts, and what to run next."""

from es_dss.errors import plural, some
from es_dss.model.limits import BAND_PU
from es_dss.placement.result import Result
from es_dss.powerflow.flow import Flow
from es_dss.powerflow.measures import Meter
from es_dss.report.tables import figure, objective_label
from es_dss.report.wording import assumed_bases, feeder_flags, feeder_name, flag_words, shell_line

_NAMED_SITES = 6
_WHEN = {"capacitive": "when capacitive", "inductive": "when inductive", "droop": "in droop"}


def verdict(result: Result) -> list[str]:
    if not result.springs:
        lines = [f"Install no springs: none was found that does any good here. {_before(result)}"]
        if result.settings.keep_band and result.settings.mode != "droop":
            lines.append(
                "--keep-band rules out a spring that worsens any voltage. Try --mode droop."
            )
        return [*lines, _next(result)]
    first = " ".join(filter(None, [_advice(result), _before(result), _after(result)]))
    assumed = assumed_bases(result.assumed_base_volts)
    return [first, *assumed, *_worse(result), _design(result), *_gain(result), _next(result)]


def flow_verdict(flow: Flow) -> str:
    feeder, noun = flow.feeder, "device" if len(flow.layout.voltages) else "spring"
    count = int(Meter(feeder, feeder.monitored).outside_band(flow.volts))
    standing = f"has {plural(count, 'voltage')} outside" if count else "is within"
    return (
        f"{feeder.name}, with {len(feeder.nodes):,} nodes and {plural(len(flow.design), noun)}"
        f"{' on the changed feeder' if feeder.edits else ''}, "
        f"{standing} the band of {BAND_PU[0]:g} to {BAND_PU[1]:g} p.u."
    )


def _helps_the_band(result: Result) -> bool:
    return any(c.outside < c.outside_before and not c.pushed_out for c in result.band)


def _advice(result: Result) -> str:
    settings = result.settings
    if _helps_the_band(result) or settings.objectives[0] in ("converter_kva", *settings.functions):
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
        f"Without springs, {feeder_name(result)} {count} the band of {low:g} to {high:g} p.u."
        f"{ever} ({base.lowest_pu:.4f} to {base.highest_pu:.4f})."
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
        f"Worse: {_WHEN[change.state]}, the springs push "
        f"{plural(len(change.pushed_out), 'voltage')} out of the band: "
        f"{some(change.pushed_out, 4)}. --keep-band forbids that."
        for change in result.band
        if change.pushed_out
    ]


def _design(result: Result) -> str:
    kva = figure(sum(rating.converter_kva for rating in result.ratings))
    sites = ", ".join(spring.site for spring in result.springs)
    where = f"at {sites}" if len(result.springs) <= _NAMED_SITES else "at the sites in the table"
    line = f"The design has {kva} kVA of converters in all, {where}."
    if result.front:
        among = " of those within the band" if not any(c.outside for c in result.band[1:]) else ""
        line += f" It is the best compromise{among} on a front of {len(result.front)} designs."
    return line


def _gain(result: Result) -> list[str]:
    settings = result.settings
    name, unit = objective_label(settings.objectives[0])
    if result.objective_is_overridden:
        return [f"Your subclass's objective is {result.objective:.4g}. It has no base case."]
    if settings.objectives[0] == "converter_kva":
        return []
    over = ["the two modes"] * (settings.mode == "both")
    over += ["the weighted scenarios"] * bool(result.scenarios)
    if over and settings.objectives[0] not in settings.functions:
        name += f", as a mean over {' and '.join(over)},"
    change = f"from {result.base_objective:#.4g} to {result.objective:#.4g} {unit}".strip()
    if result.gain <= 0 or result.base_objective <= 0:
        return [f"The {name} goes {change.rstrip('.')}."]
    lines = [f"The {name} falls {change}, by {100 * result.gain / result.base_objective:.3g}%."]
    if result.gain_ceiling is not None:
        lines[0] += (
            f" The estimated ceiling on the gain is {result.gain_ceiling:.4g}, "
            f"{100 * (result.gain_ceiling / result.gain - 1):.1f}% above this design's."
        )
    return [*lines, *_lasting(result), *_bypassed(result)]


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
            f"{100 * share:.0f}% of that. It all comes from the non-critical loads being resistors."
        ]
    return [
        f"{100 * share:.0f}% of the gain is there with the springs bypassed: that comes from "
        "the non-critical loads being resistors, not from the springs."
    ]


def _next(result: Result) -> str:
    settings, scenarios = result.settings, result.scenarios
    given: dict[str, object] = {
        "scenarios": scenarios.origin if scenarios else None,
        "day": scenarios.day if scenarios and scenarios.day != 1 else None,
        "band_pu": settings.band_pu if settings.band_pu != BAND_PU else None,
        "monitor": settings.monitor,
    }
    flags = flag_words(given | feeder_flags(result.growth, result.voltage_bases))
    if result.band[0].outside:
        delta = ["--include-delta"] * settings.include_delta
        command = shell_line(["es-dss", "plan", result.feeder, *flags, *delta])
        sites = ", with your --sites" if settings.sites else ""
        return f"Next, for the cheapest design that is within the band{sites}: {command}"
    command = shell_line(["es-dss", "assess", result.feeder, *flags])
    return f"The band needs no device here. Next, for the loading and other periods: {command}"
