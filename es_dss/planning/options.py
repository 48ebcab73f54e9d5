"""The options that a plan compares. Each starts from the best of those with fewer remedies."""

import contextlib
import logging
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from es_dss.model.design import Operation
from es_dss.planning.evaluating import Verified
from es_dss.planning.goal import Goal
from es_dss.planning.polishing import prune, try_all_cheaper
from es_dss.planning.proposal import Part
from es_dss.planning.search import MOST_ROUNDS, Search, Shared
from es_dss.planning.watch import TimeIsUp
from es_dss.remedies.change import SETTINGS
from es_dss.remedies.registry import REMEDIES

log = logging.getLogger(__name__)

# A leader goes through the whole period at most so often.
_MOST_RUNS = 6
_LUMPY = frozenset(name for name, kind in REMEDIES.items() if getattr(kind, "is_lumpy", False))


@dataclass(frozen=True, eq=False)
class Searched:
    """The design to buy among some kinds, and the one that came `closest` at any cost."""

    name: str
    kinds: frozenset[str]
    operation: Operation
    design: Verified
    closest: Verified
    needed_for: dict[Part, str] = field(default_factory=dict)
    gap: float | None = None
    all_cheaper_tried: bool = False
    stopped_early: bool = False


class _Row(NamedTuple):
    """An option to search."""

    name: str
    kinds: frozenset[str]
    operation: Operation


_Found = dict[tuple[frozenset[str], Operation], Searched]


def search_options(
    shared: Shared, available: Collection[str], operation: Operation
) -> list[Searched]:
    """In the order of the table. The plan is the first that is called "mix"."""
    evaluator, kinds = shared.evaluator, frozenset(available)
    rows = _rows(kinds, operation, evaluator.terms.full)
    nothing = Searched("nothing", frozenset(), operation, evaluator.unchanged, evaluator.unchanged)
    found: _Found = {(nothing.kinds, operation): nothing}
    if _has_lumps_to_defer(shared, kinds):
        _search_without_lumps(shared, found, kinds, operation)
    for row in sorted(rows, key=lambda row: row.operation != operation):
        if (key := row[1:]) not in found:
            found[key] = _search_row(shared, found, row, is_plan := key == (kinds, operation))
            if is_plan:
                found[key] = _as_near_as_pays(shared, found[key])
    # A later search may happen on a design that an earlier option could have had.
    plan = found[kinds, operation]
    later = [
        one
        for one in found.values()
        if one is plan or evaluator.goal.is_met_by(one.design.evaluation)
    ]
    table = [nothing]
    for name, own, how in rows:
        best = _best_for(evaluator.goal, [found[own, how], *later], own, how)
        table.append(replace(best, name=name, kinds=own, operation=how))
    return table


def _rows(kinds: frozenset[str], operation: Operation, full: bool) -> list[_Row]:
    resistor = replace(operation, ncl_model="resistor") if "spring" in kinds else operation
    if full:
        settings = frozenset(kind for kind in kinds if REMEDIES[kind].group == SETTINGS)
        rows = [("settings", settings, operation), ("no_springs", kinds - {"spring"}, operation)]
        rows += [("mix", kinds, operation), ("mix", kinds, resistor)]
    else:
        rows = [(kind, frozenset([kind]), operation) for kind in REMEDIES if kind in kinds]
        if resistor != operation:
            rows.insert(1, ("spring", frozenset(["spring"]), resistor))
        rows += [("mix", kinds, operation)]
    return [_Row(*row) for row in rows]


def _has_lumps_to_defer(shared: Shared, kinds: frozenset[str]) -> bool:
    """Fractions of lumpy changes mislead the diving, and a slow search has no rounds to spare."""
    unchanged = shared.evaluator.unchanged.flows
    return unchanged.setting.is_slow and bool(shared.measures.around(unchanged, kinds & _LUMPY))


def _search_without_lumps(
    shared: Shared, found: _Found, kinds: frozenset[str], operation: Operation
) -> None:
    """The very searches of a plan that lacks the lumpy kinds, so that this one is no dearer.

    They are spared where the settings alone will do, and given up where they miss the goal.
    """
    goal, settings = shared.evaluator.goal, _rows(kinds, operation, full=True)[0]
    if settings.kinds & _LUMPY and settings.kinds != kinds:
        before = shared.watch.work, set(shared.measures.barred)
        found[settings[1:]] = first = _search_row(shared, found, settings, is_plan=False)
        shared.watch.work, shared.measures.barred = before
        if goal.is_met_by(first.design.evaluation):
            return
    log.info("First without %s", ", ".join(sorted(kinds & _LUMPY)))
    for row in _rows(kinds - _LUMPY, operation, full=True)[:3]:
        if row[1:] not in found:
            found[row[1:]] = _search_row(shared, found, row, row.kinds == kinds - _LUMPY)
        if row.name != "settings" and not goal.is_met_by(found[row[1:]].design.evaluation):
            break
    log.info("Now with them")


def _search_row(shared: Shared, found: _Found, row: _Row, is_plan: bool) -> Searched:
    shared.watch.doing = f"option {row.name.replace('_', ' ')}"
    log.info("Option %s (%s)", row.name, row.operation.ncl_model)
    narrower = [one for one in found.values() if one.kinds <= row.kinds]
    start = _best_for(shared.evaluator.goal, narrower, row.kinds, row.operation)
    searched = {kind for one in narrower if one.closest is start.closest for kind in one.kinds}
    start = replace(start, kinds=row.kinds, operation=row.operation)
    return _search(shared, start, frozenset(searched), is_plan)


def _best_for(
    goal: Goal, options: list[Searched], kinds: frozenset[str], operation: Operation
) -> Searched:
    """Of the options whose designs one with these kinds could have. The first wins a tie."""
    best = None
    for one in options:
        used = one.closest.flows.proposal.kinds | one.design.flows.proposal.kinds
        if used <= kinds and (one.operation == operation or "spring" not in used):
            wider = (
                best
                and one.closest is best.closest
                and one.kinds > best.kinds
                and one.kinds <= kinds
            )
            if not best or wider or goal.is_better(one.closest.evaluation, best.closest.evaluation):
                best = one
    assert best
    return best


def _search(shared: Shared, start: Searched, searched: frozenset[str], is_plan: bool) -> Searched:
    """`searched` are the kinds among which `start` is the best that was found."""
    goal, unchanged = shared.evaluator.goal, shared.evaluator.unchanged
    if shared.watch.timed_out:
        return replace(start, stopped_early=True)
    minor = not is_plan and _is_narrow(shared, start)
    never_chosen = start.operation != unchanged.flows.setting.operation
    less_work = goal.full and (minor or never_chosen)
    search = Search(shared, start.kinds, start.operation, goal, start.closest, less_work)
    # Where rounds are slow, an option that is only for comparison gets one to show its worth.
    brief = minor and search.is_slow
    # Where the other kinds have been searched in full, only a design with a new one can gain.
    new_kinds = start.kinds - searched or {"spring"}
    settled = new_kinds <= {"spring", *_LUMPY} if goal.full else not start.stopped_early
    new_kinds = new_kinds if settled and goal.is_met_by(start.closest.evaluation) else set()
    if new_kinds and start.kinds == searched and not never_chosen:
        return start
    spent = shared.watch.work
    best = _converged(search, start, 1 if brief else MOST_ROUNDS, new_kinds, is_plan)
    cut_short = brief or bool(new_kinds and not search.work_left)
    cut_short |= bool(new_kinds) and new_kinds <= _LUMPY and start.stopped_early
    best = replace(best, stopped_early=cut_short or shared.watch.timed_out)
    if minor and not goal.full:
        shared.watch.work = spent  # each kind alone has the work that it would have by itself
    return best


def _as_near_as_pays(shared: Shared, best: Searched) -> Searched:
    """Where the plan misses the goal: resolve what can be, for the least money."""
    goal, unchanged = shared.evaluator.goal, shared.evaluator.unchanged
    search_for = partial(Search, shared, best.kinds, best.operation)
    if shared.watch.timed_out or goal.is_met_by(best.closest.evaluation):
        return best
    if nearer := goal.favouring_the_near(best.closest.evaluation, unchanged.evaluation):
        log.info("  again, for the violations that may yet be resolved")
        best = _converged(search_for(nearer, best.closest), best, MOST_ROUNDS)
    if goal.full and not goal.is_met_by(best.closest.evaluation):
        best = _smallest_first(shared, best)
        if goal.is_met_by(best.closest.evaluation):  # and has yet to be pruned
            best = _converged(search_for(goal, best.closest), best, MOST_ROUNDS)
    if goal.is_met_by((closest := best.closest).evaluation) or shared.watch.timed_out:
        return best
    log.info("  the limits were not met, so the cheapest that comes nearly as close")
    # With a sum, the user has said what easing is worth.
    price = shared.measures.easing_price if shared.evaluator.terms.max_cost is None else 0
    eased = goal.settling_for(closest.evaluation, unchanged.evaluation, price)
    first = unchanged if eased.is_met_by(unchanged.evaluation) else closest
    best = _converged(search_for(eased, first), best, MOST_ROUNDS)
    closer = goal.is_better(best.design.evaluation, closest.evaluation)
    return replace(best, closest=best.design if closer else closest, all_cheaper_tried=False)


def _smallest_first(shared: Shared, found: Searched) -> Searched:
    """Resolve ever larger violations, and leave the rest, for as long as that succeeds.

    Aiming at what is out of reach takes the linear model far beyond where it holds.
    """
    goal, design = shared.evaluator.goal, shared.evaluator.unchanged
    sizes, left = goal.left(design.evaluation), goal.left(found.closest.evaluation)
    with contextlib.suppress(TimeIsUp):
        while left.any() and not shared.watch.timed_out:
            log.info(
                "  again, for the violations of up to %.3g points",
                most := 2 * sizes[left > 0].min(),
            )
            target = goal.resolving(sizes <= most)
            search = Search(shared, found.kinds, found.operation, target, design, minor=True)
            search.rounds(1)
            search.verify()
            if not search.meets(design := search.best):
                break
            left = goal.left(design.evaluation)
            if goal.is_better(design.evaluation, found.closest.evaluation):
                found = replace(found, design=design, closest=design, needed_for={}, gap=None)
    return found


def _is_narrow(shared: Shared, option: Searched) -> bool:
    """Whether it lacks more than springs, so that the plan will owe it little."""
    return not shared.evaluator.terms.full or all(
        REMEDIES[kind].group == SETTINGS for kind in option.kinds
    )


def _converged(
    search: Search,
    start: Searched,
    rounds: int,
    new_kinds: Collection[str] = (),
    is_plan: bool = True,
) -> Searched:
    """Rounds and polishing, and again while a run through every step shows more than the cases."""
    needed_for, tried, first = {}, False, search.leader
    try:
        search.rounds(rounds, new_kinds, is_plan)
        if new_kinds and search.leader is first:
            return start
        for _ in range(_MOST_RUNS):
            if rounds > 1 and (is_plan or search.meets(search.leader)):
                tried = try_all_cheaper(search)
                if search.meets(search.leader):  # or a later search will prune it
                    reasons = prune(search)
                    needed_for[search.leader.proposal] = reasons
            hoped = search.leader.evaluation
            if search.verify() or not (
                is_plan
                or search.goal.is_met_by(hoped)
                or search.goal.harm(search.leader.evaluation)
            ):
                break
            search.consider(search.sized(search.leader))
            if search.goal.is_better(
                hoped._replace(cost=1.02 * hoped.cost), search.leader.evaluation
            ):
                search.rounds(rounds, patient=is_plan)
        search.verify()
    except TimeIsUp:
        with contextlib.suppress(TimeIsUp):
            search.verify()
    best = search.best
    reasons = needed_for.get(best.flows.proposal, start.needed_for if best is start.design else {})
    gap = search.gap if np.isfinite(search.gap or 0) else None
    return replace(
        start, design=best, closest=best, needed_for=reasons, gap=gap, all_cheaper_tried=tried
    )
