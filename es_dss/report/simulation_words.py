"""A simulation of the heaters, in words."""

import math
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from es_dss.errors import plural, some
from es_dss.model.spring import Droop
from es_dss.remedies.registry import REMEDIES, any_kind_of, heater_kinds
from es_dss.report import compliance
from es_dss.report.assessment_words import dates_text, grown_name
from es_dss.report.verdict import Verdict
from es_dss.report.wording import figure, hours_text, listed, money
from es_dss.simulation.heater_feeder import HeaterFeeder
from es_dss.simulation.intervals import Estimate, counts_differ, mean_of
from es_dss.simulation.limits import MOST_UNMET_RISE
from es_dss.simulation.record import Simulation, Trial, estimates, unmet_rise
from es_dss.simulation.results import Results
from es_dss.system.alerts import Alert, alert

_MOST_SITES = 12
PU_HOURS_MEANING = "(the distance outside the band, times the time)"
_ASSUMED_HEATERS = "The heaters are assumed, and not yours: give those with --heaters."
_ONLY_SITES = "Only the sites were searched, and other settings may do far better for the money."
# One heater's unmet heat is worth a sentence once it rises by this share of its demand.
_NOTABLY_UNMET = 0.01


def three_digits(value: float) -> str:
    """Also of a small number, such as p.u.-hours."""
    if abs(value) >= 0.1 or not value:
        return figure(value) if value else "0"
    return f"{value:.{min(2 - math.floor(math.log10(abs(value))), 6)}f}"


def percent(share: float) -> str:
    """Only none is 0%, and only all is 100%."""
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{share:.1%}" if 0 < min(share, 1 - share) < 0.01 else f"{share:.0%}"


def interval(estimate: Estimate, shown: Callable[[float], str] = three_digits) -> str:
    """Such as " (0.41 to 0.43)"; empty for a single sample."""
    low, high = map(shown, np.nan_to_num(estimate[1:]))
    return "" if math.isnan(estimate.low) else f" ({low} to {high})"


def name_of(trial: Trial) -> str:
    """Such as "6 springs and 1 timer"."""
    counts = Counter(any_kind_of(row).noun for row in trial.design)
    parts = [f"the control {trial.control}"] if trial.control else []
    parts += [plural(count, noun) for noun, count in counts.items()]
    return listed(parts) or "the empty design"


def verdict(run: Simulation) -> Verdict:
    model, best = run.base.model, next(iter(run.trials), None)
    effects = [*side_effects(run.base, best)]
    caveats = [line for line in effects if isinstance(line, Alert)] + sampling_caveats(run)
    details = [*compliance.verdict(run.compliance_by_state, model.feeder)]
    details += [f"With plain thermostats, {_days(run.base)}."]
    if best:
        details += [
            f"With {name_of(best)}, {_days(best.results)}.",
            *_noise_in_days(run.base, best),
        ]
        details += _placements(run) if best.kind else _cost(run, best)
        caveats += [_ONLY_SITES] if best.kind else []
        caveats += prices_caveat(run) if best.bill else []
    caveats = caveats or [_ASSUMED_HEATERS] * model.heaters.assumed
    details += [line for line in effects if line not in caveats]
    size = compliance.count_text(run.compliance_by_state, model.feeder) or _size(run, best)
    answer = _with_a_design(run, best) if best else _with_thermostats(run)
    return Verdict(answer, size, caveats, _next(run), details)


def sampling_caveats(run: Simulation) -> list[str]:
    model = run.base.model
    lines = ["This is one sample, so chance may explain any difference."] * (model.samples == 1)
    return [*lines, *compliance.caveats(run.base.compliance, model.period.clock.step_h)]


def _in_the_period(run: Simulation) -> str:
    period = run.base.model.period
    return "a day" if period.n_days == 1 and period.hours > 23.99 else "in the period"


def _with_thermostats(run: Simulation) -> str:
    start = f"On {grown_name(run.base.model.feeder)} with plain thermostats,"
    if not (hours := run.base.by_sample["hours_outside"].mean()):
        return f"{start} no sample has a voltage outside the band."
    return (
        f"{start} some voltage is outside the band for {figure(hours)} hours {_in_the_period(run)}."
    )


def _with_a_design(run: Simulation, trial: Trial) -> str:
    gain, before = _gain(run.base, trial.results), run.base.by_sample["pu_hours_outside"].mean()
    start = f"On {grown_name(run.base.model.feeder)} with {name_of(trial)},"
    price = f", for {money(trial.cost)}" if trial.bill and not math.isnan(trial.cost) else ""
    if not (before or gain.mean):
        return f"{start} there is no violation to resolve."
    if run.base.model.samples > 1 and gain.may_be_zero:
        return f"{start} the difference in the voltage violation is within the noise."
    if gain.mean < 0:
        rise = Estimate(-gain.mean, -gain.high, -gain.low)
        text = f"o{start[1:]} the p.u.-hours rise by {three_digits(rise.mean)}{interval(rise)}."
        return alert("worse", text)
    share = Estimate(*(min(each / before, 1) for each in gain))
    fall = f"{percent(share.mean)}{interval(share, percent)}"
    return f"{start} the voltage violation falls by {fall}{price}."


def _size(run: Simulation, trial: Trial | None) -> str:
    was, now = (
        estimates(own)["pu_hours_outside"]
        for own in (run.base, trial.results if trial else run.base)
    )
    if not (was.mean or now.mean):
        return ""
    unit = f"p.u.-hours {_in_the_period(run)} {PU_HOURS_MEANING}"
    if not trial:
        return f"That makes {three_digits(was.mean)} {unit}."
    return f"It goes from {three_digits(was.mean)} to {three_digits(now.mean)} {unit}."


def are_tanks(model: HeaterFeeder) -> bool:
    return bool(model.heaters.draw_hot_water.all())


def basis(run: Simulation) -> str:
    model = run.base.model
    day, band = run.scenarios.day, "{:g} to {:g} p.u.".format(*model.band_pu)
    period = f"through day {day}" if day else f"through {hours_text(model.period.hours)}"
    period = dates_text(model.period.clock) or period
    chance = "the hot-water draws" if are_tanks(model) else "the heaters' random use"
    if model.samples > 1:
        draws = f"{model.samples:,} samples of {chance}. Brackets are 95% intervals."
    else:
        draws = f"one sample of {chance}."
    return f"The figures are for the band of {band}, {period}, from {draws}"


def _days(results: Results) -> str:
    found = estimates(results)
    share, pu_hours = found["share_of_days_with_violation"], found["pu_hours_outside"]
    return (
        f"{percent(share.mean)} of days{interval(share, percent)} have a voltage violation, with "
        f"{three_digits(pu_hours.mean)} p.u.-hours{interval(pu_hours)} outside the band"
    )


def _next(run: Simulation) -> str:
    if not run.base.by_sample["pu_hours_outside"].any():
        return "Next, try more load or PV with --grow-load or --grow-pv."
    return "Next, to find which devices remove the most for each sum, run es-dss tradeoff."


def _gain(one: Results, other: Results) -> Estimate:
    """The p.u.-hours that `other` has less, sample by sample."""
    return mean_of(one.by_sample["pu_hours_outside"] - other.by_sample["pu_hours_outside"])


def _noise_in_days(base: Results, trial: Trial) -> Iterator[str]:
    days = [results.by_sample["days_with_violation"] for results in (base, trial.results)]
    if base.model.samples > 1 and (days[0] != days[1]).any() and not counts_differ(*days):
        yield "The difference in the days with a violation is within the noise."


def _priced(trial: Trial) -> str:
    return "with no price in the list" if math.isnan(trial.cost) else f"for {money(trial.cost)}"


def _placements(run: Simulation) -> Iterator[str]:
    before = run.base.by_sample["pu_hours_outside"].mean()
    if not before:
        yield "The sites are then only those whose voltages stray furthest."
    for above, trial in zip([None, *run.trials], run.trials, strict=False):
        gain, one = _gain(run.base, trial.results), len(trial.design) == 1
        line = f"{name_of(trial)} {'does' if one else 'do'} best at "
        line += some((row.site for row in trial.design), _MOST_SITES)
        if before:
            way = "fewer" if gain.mean >= 0 else "more"
            line += f": {percent(abs(gain.mean) / before)} {way} p.u.-hours"
        line += f", {_priced(trial)}."
        if before and run.base.model.samples > 1 and gain.may_be_zero:
            line += " That is within the noise."
        elif before and above and run.base.model.samples > 1:
            is_tie = _gain(trial.results, above.results).may_be_zero
            line += f" The difference from {name_of(above)} is within the noise." if is_tie else ""
        if (rise := unmet_rise(run.base, trial.results)) > MOST_UNMET_RISE:
            line += f" But {rise:.1%} more of the heat is unmet, and only 1% is allowed."
        yield line
    gains = {trial: _gain(run.base, trial.results).mean for trial in run.trials if trial.cost > 0}
    if len(gains) == len(run.trials) > 1 and max(gains.values()) > 0:
        thriftiest = max(gains, key=lambda trial: gains[trial] / trial.cost)
        yield f"For the money, the option of {name_of(thriftiest)} removes the most."
    yield f"The settings were: {_settings(run)}."


def _settings(run: Simulation) -> str:
    settings = []
    for trial in run.trials:
        kind = heater_kinds()[trial.kind]
        droop = f", {droop_text(run.droop)}" if kind.follows_slope else ""
        settings += [f"{kind.noun}, {kind.setting_text(trial.design[0])}{droop}"]
    return "; ".join(settings)


def droop_text(droop: Droop) -> str:
    dead_band = f" and a dead band of {droop.dead_band_pu:g} p.u." if droop.dead_band_pu else ""
    return f"with a droop slope of {droop.slope:g}{dead_band}"


def _cost(run: Simulation, trial: Trial) -> Iterator[str]:
    series_kva, own_kva = trial.results.rated_kva.sum(axis=1)
    shunt_kva = sum(item.shunt_kva for item in trial.bill) + own_kva * bool(trial.control)
    sizes = {"in series converters": series_kva, "in shunt": shunt_kva}
    if rated := " and ".join(f"{figure(kva)} kVA {where}" for where, kva in sizes.items() if kva):
        yield f"The ratings come to {rated}."
    if lacking := [REMEDIES[item.device].noun for item in trial.bill if math.isnan(item.cost)]:
        yield f"There is no total cost: no {some(dict.fromkeys(lacking))} in the price list fits."
    elif trial.control:
        yield "There is no total cost: a control has no price, unless it is a HeaterDevice."
    elif trial.bill:
        yield f"The devices cost {money(trial.cost)}."
    if len(trial.design) > len(trial.bill):
        yield "No cost is counted for changes to the feeder."


def prices_caveat(run: Simulation) -> Iterator[str]:
    if not run.has_own_prices:
        yield "The prices are placeholders: give your own with --prices."


def side_effects(base: Results, trial: Trial | None) -> Iterator[str]:
    """What p.u.-hours leave out: hot water, energy, the rebound and loading."""
    results = trial.results if trial else base
    was, now = ({name: own.mean() for name, own in r.by_sample.items()} for r in (base, results))

    def against(name: str, unit: str) -> str:
        without = f", against {figure(was[name])} with thermostats" if trial else ""
        return f"{figure(now[name])} {unit}{without}"

    unmet = percent(now["unmet_kwh"] / (now["demand_kwh"] or math.inf))
    line = f"The heaters take {against('heater_kwh', 'kWh')}, and {unmet} of the heat is unmet."
    yield f"With {name_of(trial)}, t{line[1:]}" if trial and trial.kind else line
    rise = (results.unmet_kwh - base.unmet_kwh) / np.maximum(base.demand_kwh, 1e-9)
    if rise.max() > _NOTABLY_UNMET:
        name = results.model.heaters.name[rise.argmax()]
        yield alert("warning", f"at the heater {name}, {rise.max():.1%} more of the heat is unmet.")
    hour = float(np.quantile(results.by_sample["peak_hour"], 0.5, method="lower"))
    when = results.model.period.clock.text(hour, results.model.period.n_days > 1)
    peak = "rebound peak" if now["peak_kw"] > 1.1 * was["peak_kw"] else "peak"
    yield f"Their mean {peak} is {against('peak_kw', 'kW')}, typically at {when}."
    before, after = (r.by_sample["loading_percent"].max() for r in (base, results))
    if after > 100:
        without = f", against {before:.0f}% with thermostats" if trial else ""
        yield alert(
            "warning", f"a line or transformer reaches {after:.0f}% of its rating{without}."
        )


def assumptions(run: Simulation) -> list[str]:
    model = run.base.model
    lines = [basis(run), *run.scenarios.remarks, *run.notes[: model.heaters.assumed]]
    lines += [
        f"Steps are {_step_text(model)} long, after a warm-up day that is not counted.",
        " ".join(_physics(model)),
        f"Only the {'draws are' if are_tanks(model) else 'use of the heaters is'} random: the "
        "other loads and the sun follow their shapes or meters, so real days vary more than these "
        "samples do.",
    ]
    lines += compliance.rule_lines(run.base.compliance)
    if model.feeder.controls:
        with_shunts = any(trial.controls_respond for trial in run.trials)
        lines += [
            "The feeder's own controls do not follow the heaters. They stay where they settle "
            + ("with" if with_shunts else "without")
            + " the design's capacitors and STATCOMs."
        ]
    if run.trials and run.trials[0].kind:
        same = "the same draws as are reported, which flatters them"
        draws = "other draws than are reported" if model.litres is None else same
        lines += [f"The sites were chosen on {draws}. They are the best found, not proven best."]
    return lines


def _step_text(model: HeaterFeeder) -> str:
    minutes, quickest = 60 * model.period.step_h, model.longest_steps_h.argmin()
    text = f"{minutes:.3g} minutes" if minutes > 1 else f"{60 * minutes:.3g} seconds"
    return (
        f"{text} (shortened for {model.heaters.name[quickest]})"
        if model.period.splits > 1
        else text
    )


def _physics(model: HeaterFeeder) -> Iterator[str]:
    heaters = model.heaters
    for kind, numbers in heaters.by_kind().items():
        if kind == "tank":
            yield "Each tank is fully mixed."
        elif kind == "room":
            outdoor_c = heaters.outdoor_c[numbers] if model.outdoor is None else model.outdoor[1]
            ends = dict.fromkeys(f"{end:.3g}" for end in (outdoor_c.min(), outdoor_c.max()))
            yield f"Each room has one temperature, with {' to '.join(ends)} °C outside."
        else:
            yield f"The kind {kind} is your own, and its unmet service counts as heat."
    yield "A heater's expected power is taken off its site's load."


def check_line(run: Simulation) -> str:
    return (
        f"OpenDSS agrees at every node in {plural(len(run.check.states), 'step')}, the extreme "
        "ones and a sample, with the heaters' powers forced: the largest error is "
        f"{run.check.max_error_pu:.1e} p.u. (limit {run.check.limit_pu:.0e}). It does not check "
        "the heaters or the laws."
    )
