"""What each sum buys, in words."""

from collections import Counter
from collections.abc import Iterator

from es_dss.errors import plural
from es_dss.remedies.registry import REMEDIES, any_kind_of, built_in_heater_kinds, heater_kinds
from es_dss.report import compliance, simulation_words
from es_dss.report.assessment_words import grown_name
from es_dss.report.simulation_words import PU_HOURS_MEANING, interval, percent, three_digits
from es_dss.report.verdict import Verdict
from es_dss.report.wording import capitalised, figure, listed, money
from es_dss.sizing.aim import COMPLYING_SAMPLES
from es_dss.sizing.break_even import USEFUL_SHARES, Match
from es_dss.sizing.points import Point, removed
from es_dss.sizing.record import Tradeoff
from es_dss.system.alerts import Alert, alert

_NEAREST = "this one comes nearest."
_CHANGES = (
    "Next, since changes to the feeder may do it, run es-dss plan --full, and give its design.csv "
    "here as --design."
)


def option_name(option: str) -> str:
    names = {"mix": "best mixture", "spring": "series springs"}
    return names.get(option) or f"{REMEDIES[option].noun}s"


def bought(found: Tradeoff, point: Point) -> str:
    """Such as "6 timers and 1 STATCOM": what it adds to any design that was given."""
    added = point.design[len(found.fronts["mix"][0].design) :]
    counts = Counter(any_kind_of(row).noun for row in added)
    return listed(plural(count, noun) for noun, count in counts.most_common()) or "nothing"


def verdict(found: Tradeoff) -> Verdict:
    run, best = found.simulation, found.recommended
    by_state, feeder = run.compliance_by_state, run.base.model.feeder
    why = _why_by_rule(found) if found.rule_front else _why(found)
    effects = [*simulation_words.side_effects(run.base, next(iter(run.trials), None))]
    caveats: list[str] = [line for line in (why, *effects) if isinstance(line, Alert)]
    if found.timed_out:
        text = "the search stopped at --time-limit, and more time would improve these fronts."
        caveats.insert(0, alert("warning", text))
    caveats += [*_on_the_prices(found), *simulation_words.sampling_caveats(run)]
    count = compliance.count_text(by_state, feeder)
    size, *details = filter(None, [count, _removed(found), why])
    details += [*compliance.verdict(by_state, feeder), *_what_is_left(found)]
    if best in found.without_shunts:
        details += [f"Without the kvar of its back-to-back springs, it {_unaided(found, best)}."]
    details += _break_evens(found) if found.fronts["mix"][0].pu_hours else []
    details = [line for line in (*details, *effects) if line not in caveats]
    size = "" if size in caveats else size
    return Verdict(_answer(found), size, caveats, _next(found, why), details)


def _answer(found: Tradeoff) -> str:
    best, feeder = found.recommended, grown_name(found.simulation.base.model.feeder)
    if found.fronts["mix"][0].design:
        return (
            f"On {feeder}, add {bought(found, best)} to the design, for {money(best.cost)} in all."
        )
    price = f", for {money(best.cost)}" * bool(best.design)
    return f"On {feeder}, buy {bought(found, best)}{price}."


def _removed(found: Tradeoff) -> str:
    if not (found.recommended.design and found.base.any()):
        return ""
    share = found.removed(found.recommended)
    return (
        f"That removes {percent(share.mean)}{interval(share, percent)} of the voltage "
        f"violation, which is {three_digits(float(found.base.mean()))} p.u.-hours "
        f"{PU_HOURS_MEANING}."
    )


def _on_the_prices(found: Tradeoff) -> list[str]:
    """The factors at which springs would pay, and whether the prices are real."""
    factors = listed(
        f"{option_name(kind)} break even at {matches[0].factor:.2f} times their price"
        for kind, matches in found.matches.items()
        if matches
    )
    if not factors:
        has_designs = any(len(front) > 1 for front in (*found.fronts.values(), found.rule_front))
        is_guessed = has_designs and not found.simulation.has_own_prices
        return ["The prices are placeholders, and not quotes."] * is_guessed
    prices = (
        "At your prices," if found.simulation.has_own_prices else "The prices are placeholders:"
    )
    return [f"{prices} {factors}."]


def _next(found: Tradeoff, why: str) -> str:
    if isinstance(why, Alert):
        return _CHANGES
    if not found.recommended.design:
        return "Next, try more load or PV with --grow-load or --grow-pv."
    if not found.simulation.has_own_prices:
        return "Next, give your own quotes with --prices."
    return "Next, confirm it on other draws: run es-dss simulate with its design.csv and --seed 2."


def _why(found: Tradeoff) -> str:
    best, base = found.recommended, float(found.base.mean())
    if not found.fronts["mix"][0].pu_hours:
        return "No sample has a voltage outside the band."
    if found.max_cost is not None:
        return f"That is the best that was found for {money(found.max_cost)} or less."
    if best.pu_hours <= (1 - found.target) * base:
        return f"It is the cheapest design found that removes {100 * found.target:g}% or more."
    return alert(
        "failure",
        f"No design that was found removes {100 * found.target:g}%, and {_NEAREST}",
    )


def _why_by_rule(found: Tradeoff) -> str:
    aim, model = "every customer complies", found.simulation.base.model
    assert model.rule
    aim += f" with {compliance.rule_name(model.rule)}"
    aim += f" in {COMPLYING_SAMPLES:.0%} of the samples" * (model.samples > 1)
    if found.rule_front[0].share_complying >= COMPLYING_SAMPLES:
        return f"Without a new device, {aim} already."
    if found.max_cost is not None:
        return f"That complies best of what was found for {money(found.max_cost)} or less."
    if found.recommended.share_complying >= COMPLYING_SAMPLES:
        return f"It is the cheapest design found with which {aim}."
    return alert("failure", f"No design was found with which {aim}, and {_NEAREST}")


def _what_is_left(found: Tradeoff) -> Iterator[str]:
    """A large share of the p.u.-hours can go while a mild violation lasts for hours."""
    if found.recommended.design and found.recommended.pu_hours:
        was, now = (results.by_sample for results in found.simulation.by_state.values())
        yield (
            f"Some voltage is still outside the band for {figure(now['hours_outside'].mean())} "
            f"hours, against {figure(was['hours_outside'].mean())}. The voltages then run from "
            f"{now['lowest_pu'].mean():.3f} to {now['highest_pu'].mean():.3f} p.u."
        )


def _unaided(found: Tradeoff, point: Point) -> str:
    """How much of a back-to-back spring's effect is its shunt converter's."""
    share = max(removed(found.base, found.without_shunts[point]).mean, 0.0)
    return f"would remove only {percent(share)}: the rest is the shunt converters, as STATCOMs"


def _break_evens(found: Tradeoff) -> Iterator[str]:
    springs = [name for name, kind in heater_kinds().items() if kind.is_spring]
    if not found.matches and found.fronts.keys() & springs:
        yield "Springs have no break-even here, since no other kind of device was weighed."
    for kind, matches in found.matches.items():
        name, (start, *_, last) = option_name(kind), 2 * found.fronts[kind]
        if matches:
            yield " ".join(_break_even(found, name, matches))
        elif last is start:
            yield f"No design of {name} was found that removes anything, so they pay at no price."
        matched = min((match.rival.pu_hours for match in matches), default=start.pu_hours)
        if matched - last.pu_hours > (1 - USEFUL_SHARES[1]) * start.pu_hours:
            yield (
                f"{capitalised(name)} can remove {percent(found.removed(last).mean)}, for "
                f"{money(last.cost)}. No design without springs was found that removes as much."
            )


def _break_even(found: Tradeoff, name: str, matches: list[Match]) -> Iterator[str]:
    (factor, springs, rival, _), start_cost = matches[0], found.fronts["mix"][0].cost
    yield (
        f"{capitalised(name)} {'pay' if factor >= 1 else 'do not pay'}: removing "
        f"{percent(found.removed(springs).mean)} costs {money(springs.cost - start_cost)} with "
        f"{bought(found, springs)}, and {money(rival.cost - start_cost)} with "
        f"{bought(found, rival)}."
    )
    if springs in found.without_shunts:
        yield f"Without their kvar, those springs {_unaided(found, springs)}."


def _extremes(found: Tradeoff) -> Iterator[str]:
    if any(matches[0].is_useful for matches in found.matches.values() if matches):
        yield "A break-even is from designs that remove {:.0%} to {:.0%}.".format(*USEFUL_SHARES)
    for kind, matches in found.matches.items():
        highest = max(matches, key=lambda match: match.factor, default=None)
        if highest and round(highest.factor, 2) > round(matches[0].factor, 2):
            yield (
                f"Where they remove {percent(found.removed(highest.springs).mean)}, "
                f"{option_name(kind)} break even at {highest.factor:.2f}."
            )


def assumptions(found: Tradeoff) -> list[str]:
    run = found.simulation
    lines = simulation_words.assumptions(run)
    if not (found.fronts["mix"][0].pu_hours or found.rule_front[1:]):
        return lines
    draws = "the same draws as are reported, which flatters them"
    if run.base.model.litres is None:
        draws = f"{plural(found.search_samples, 'other sample')} than are reported"
    lines += [
        f"The designs were searched for on {draws}. They are the best found, not proven best. In "
        "each, no heater's unmet heat rises by over 1% of its demand, and the mean highest "
        "loading is at most 100%, or what it was.",
        "A cost is that of buying the devices. Losses, upkeep and the price of the heaters' energy "
        "are not counted.",
    ]
    lines += filter(None, [" ".join(_extremes(found))])
    if left_out := [name for name in built_in_heater_kinds() if name not in found.fronts]:
        lines += [
            f"No {listed(map(option_name, left_out))} were weighed: see --devices and --prices."
        ]
    return lines
