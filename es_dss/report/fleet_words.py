"""The summary of a fleet."""

from collections.abc import Iterator
from typing import Any

from es_dss.errors import plural, some
from es_dss.fleet.overlap import Pair
from es_dss.fleet.running import Fleet
from es_dss.report.verdict import Verdict
from es_dss.report.wording import kw_text, money
from es_dss.system.alerts import Alert, alert

_MOST_NAMED = 20

Done = dict[str, dict[str, Any]]  # the figures of each feeder that did not fail, the worst first


def verdict(fleet: Fleet) -> Verdict:
    done = {name: entry.figures for name, entry in fleet.entries.items() if not entry.status}
    adds_up, lines = not fleet.overlaps.shared, ["No feeder has a result."]
    if done and fleet.command == "plan":
        lines = [*_plans(done, adds_up)]
    elif done:
        lines = [*_violations(fleet.command, done, adds_up)]
    caveats: list[str] = [line for line in lines if isinstance(line, Alert)]
    answer, size, *details = [*(line for line in lines if line not in caveats), ""]
    caveats += [alert("warning", text) for text in _warnings(fleet, len(done))]
    if count := sum(bool(figures["warnings"]) for figures in done.values()):
        caveats += [
            f"{plural(count, 'feeder')} gave warnings, such as an assumed voltage base, so read a "
            "feeder's own page before you act on its row."
        ]
    if fleet.found.compiling:
        details += [
            "Left out, because they only Compile a master: "
            f"{some(fleet.found.compiling, _MOST_NAMED)}. To run one, name it after the folder."
        ]
    if fleet.n_kept:
        details += [
            f"Kept {plural(fleet.n_kept, 'feeder')} from an earlier run, with nothing changed."
        ]
    next_step = "Next, correct the feeders that failed."
    if done:
        worst = fleet.entries[next(iter(done))]
        next_step = f"Next, open the worst one's page, {worst.folder}/report.html."
    return Verdict(answer, size, caveats, next_step, [*filter(None, details)])


def _total(done: Done, name: str) -> Any:
    return sum(figures[name] for figures in done.values())


def _customers(done: Done) -> str:
    return (
        f"{_total(done, 'customers_outside'):,} of {plural(_total(done, 'customers'), 'customer')}"
    )


def _are(count: int) -> str:
    return "is" if count == 1 else "are"


def _plans(done: Done, adds_up: bool) -> Iterator[str]:
    stopped = [name for name, figures in done.items() if figures["stopped_early"]]
    outside = [name for name, figures in done.items() if not figures["within_limits"]]
    still = f"{len(outside):,} {_are(len(outside))} still outside the limits"
    if adds_up:
        cost, before = money(_total(done, "cost")), _total(done, "base_customers_outside")
        yield f"The plans for {plural(len(done), 'feeder')} cost {cost} in all, and then {still}."
        yield f"{_customers(done)} are then outside the band, against {before:,}."
    else:
        dearest = max(done, key=lambda name: done[name]["cost"])
        yield (
            f"Of the plans for {plural(len(done), 'master')}, the dearest is that of {dearest}, "
            f"which costs {money(done[dearest]['cost'])}."
        )
        yield f"With their plans {still}."
        yield "A plan for one master may not hold for another of the same network."
    if stopped:
        text = (
            f"the time limit stopped the search for {plural(len(stopped), 'feeder')}: "
            f"{some(stopped, _MOST_NAMED)}. "
        )
        if undecided := len(set(stopped) & set(outside)):
            text += f"For {undecided:,} of them a plan within the limits may exist, though none "
            text += "was found by then. "
        yield alert("warning", f"{text}Give a longer --time-limit before you compare their costs.")
    yield "Each plan is the cheapest that was found, at the prices that its page states."


def _violations(command: str, done: Done, adds_up: bool) -> Iterator[str]:
    feeders = plural(len(done), "feeder" if adds_up else "master")
    name, worst = next(iter(done.items()))
    if command == "hosting":
        yield (
            f"Of {feeders}, {name} has the least hosting capacity: {kw_text(worst['least_kw'])} kW "
            "at its weakest place."
        )
    n_outside = len(done) - _total(done, "within_limits")
    overloads = plural(_total(done, "elements_over"), "overload")
    totals = f", with {_customers(done)} outside the band and {overloads}" if adds_up else ""
    yield f"{n_outside:,} of {feeders} {_are(n_outside)} outside the limits{totals}."
    if "complies" in worst:
        n_failing, n_complying = (
            len(done) - _total(done, "complies"),
            _total(done, "customers_complying"),
        )
        yield (
            f"By the rule, {n_failing:,} of them {'has' if n_failing == 1 else 'have'} a customer "
            "who does not comply." + f" In all, {n_complying:,} customers comply." * adds_up
        )
    if command == "assess" and n_outside:
        yield (
            f"The worst is {name}, whose voltages span {worst['lowest_pu']:.4f} to "
            f"{worst['highest_pu']:.4f} p.u."
        )


def _warnings(fleet: Fleet, n_done: int) -> Iterator[str]:
    """What the figures leave out, or count twice."""
    if n_failed := len(fleet.entries) - n_done:
        feeders = plural(len(fleet.entries), "feeder")
        yield f"{n_failed:,} of {feeders} failed, and no total includes them."
    if fleet.found.included:
        yield (
            "These files are feeders in themselves, and were not run, because a master redirects "
            f"to them: {some(fleet.found.included, _MOST_NAMED)}. If one is a base case, name it "
            "after the folder to give it a row."
        )
    if fleet.overlaps.shared:
        yield (
            "These masters overlap, as they share one network or a part of it: "
            f"{_pairs(fleet.overlaps.shared)}. No totals are given, because they would count the "
            "same customers twice. For totals, give one master for each network."
        )
    elif fleet.overlaps.alike:
        yield (
            f"These masters have the same lines in separate files: {_pairs(fleet.overlaps.alike)}. "
            "If they share one network, the totals count it more than once."
        )
    if fleet.other_folders:
        yield (
            "These folders hold the results of feeders that have gone, or were not given this "
            f"time: {some(fleet.other_folders, _MOST_NAMED)}. No figure here includes them."
        )
    if fleet.split_results:
        first, *rest = fleet.split_results
        yield first + (
            f" There are {len(rest):,} more such warnings for other folders." if rest else ""
        )


def _pairs(pairs: list[Pair]) -> str:
    return some(f"{one} with {other}" for one, other in pairs)
