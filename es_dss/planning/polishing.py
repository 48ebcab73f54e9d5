"""Exact trials about the leader: without each row, and with cheaper sets of whole items."""

import itertools
import logging
from collections.abc import Iterator

import numpy as np

from es_dss.planning.columns import Columns
from es_dss.planning.linearised_limits import Stance
from es_dss.planning.proposal import Measure, Part, Proposal, Purchase
from es_dss.planning.search import Search
from es_dss.remedies.protocol import Size

log = logging.getLogger(__name__)

# The linear model may be wrong by this many of the limits' units: about two taps.
_MODEL_ERROR = 12.0
# So many sets of whole items are screened on that model, and so many trials of a kind are made.
_MOST_SCREENED, _MOST_TRIALS = 20_000, 24
# With no more sets than this, of devices alone, every one is evaluated.
_MOST_EVALUATED = 1000
# An evaluation is quick if it takes only this much work.
_QUICK = 4000
# Where the search has no work left, pruning still has this much: some ten trials on 8,500 nodes.
_PRUNING_WORK = 1_000_000


def prune(search: Search) -> dict[Part, str]:
    """Until no row can go. Gives the limit that would be violated without each that stays."""
    watch = search.shared.watch
    work_ends = watch.work + max(search.work_left, _PRUNING_WORK)
    while True:
        start, needed_for = search.leader, _predicted_breaks(search)
        spare = [part for part in reversed(start.proposal.parts) if part not in needed_for]
        # What the model says can go together is tried together, and then by halves.
        groups = [spare] if needed_for and spare else [[part] for part in spare]
        while groups and watch.work < work_ends:
            group = groups.pop(0)
            if (why := _try_without(search, *group)) and len(group) == 1:
                needed_for[group[0]] = why
            elif why:
                groups += [group[: len(group) // 2], group[len(group) // 2 :]]
        if search.leader is start:
            return needed_for
        log.info("  pruned: %s", search.goal.describe(search.leader.evaluation))


def _try_without(search: Search, *parts: Part) -> str | None:
    """None if they can go, and then they have. Otherwise what would be violated."""
    goal, now = search.goal, search.leader.evaluation
    if not (trial := search.evaluate(search.leader.proposal.without(*parts))):
        return "the power flow's solution"
    if not goal.is_better(now, trial.evaluation._replace(cost=now.cost)):
        search.leader = trial
        return None
    worse = (trial.levels - np.maximum(goal.aim, now.levels)).max(axis=0)
    if worse.max() > 0:
        return goal.limits.in_words(int(worse.argmax()))
    if trial.evaluation.hunts or trial.evaluation.device_faults:
        return "a control's settling" if trial.evaluation.hunts else "a device's own limits"
    return "the hours outside the limits"


def _predicted_breaks(search: Search) -> dict[Part, str]:
    """Where there are too many rows to try each exactly: those that the model shows are needed."""
    flows, goal, found = search.leader, search.goal, {}
    if len(flows.proposal) * flows.setting.effort <= _QUICK * _MOST_TRIALS:
        return {}
    frozen, holding = (
        search.linearise(flows, Stance(caution, feedback=True), own_only=True)
        for caution in (None, 0.0)
    )
    bound = np.maximum(goal.aim, flows.levels)[flows.setting.cases.groups][:, goal.limits.limit]
    x = frozen.columns.as_now
    for part in reversed(flows.proposal.parts):
        without, wide = (
            x * ~frozen.columns.of(part),
            isinstance(part, Measure) and part.moves_a_zone,
        )
        levels, _, rating = (holding if wide else frozen).predict(without)
        if (worse := (levels - bound * rating).max(axis=0)).max() > 0:
            found[part] = goal.limits.in_words(goal.limits.limit[worse.argmax()])
        elif isinstance(part, Purchase):
            x = without
    return found


def try_all_cheaper(search: Search) -> bool:
    """The cheaper sets of whole items, as far as they are few. True if those were all designs."""
    leader = search.leader
    met, candidates = search.meets(leader), leader.setting.candidates
    own = np.isin(candidates.kind, list(search.kinds))
    stepped = own & (candidates.step_kva > 0) & ~candidates.rated_by_duty
    any_whole = stepped.any() or search.shared.measures.around(leader, search.kinds)
    if (met and not leader.proposal) or not any_whole or leader.setting.effort > _QUICK:
        return False
    model = search.linearise(leader, Stance(0.0))
    ceiling = min(leader.evaluation.cost - 1e-6 if met else np.inf, candidates.max_cost)
    items = list(itertools.islice(_whole_items(model.columns, ceiling), _MOST_SCREENED))
    sets = _cheaper_sets(items, ceiling)
    few = len(sets) <= (
        _MOST_TRIALS
        if model.columns.measures or leader.setting.feeder.controls
        else _MOST_EVALUATED
    )
    if not few:
        effects = np.zeros((len(items) + 1, len(model.columns.item)))
        for k, (_, _, column, value) in enumerate(items):
            effects[k, column] = value
        for x in (*effects[-1 :: -1 - len(items) // _MOST_TRIALS], model.columns.as_now):
            model.cut(x)
        by_item = effects @ model.matrix.T
        own_rows = (by_item[own].sum(axis=0) for _, own in sets)
        *short, now = (
            (model.bound - rows).clip(0).sum()
            for rows in itertools.chain(own_rows, [model.matrix @ model.columns.as_now])
        )
        close = np.argsort(short, kind="stable")[: 2 * _MOST_TRIALS]
        sets = [sets[k] for k in close if short[k] < now + _MODEL_ERROR]
    for _, chosen in sorted(sets):
        search.consider(trial := search.evaluate(Proposal(items[k][0] for k in chosen)))
        if trial and search.meets(trial):
            log.info("  a cheaper set: %s", search.goal.describe(trial.evaluation))
            break
    return few and bool((stepped == own).all())


def _whole_items(columns: Columns, ceiling: float) -> Iterator[tuple[Part, float, int, float]]:
    """Each measure, and each size of a device sold in steps: with its cost, column and value."""
    candidates = columns.flows.setting.candidates
    for column, item in enumerate(columns.item.tolist()):
        if columns.is_change[item]:
            measure: Measure = columns.measures[column - columns.n_devices]
            yield measure, measure.cost, column, 1.0
        elif (step := float(columns.step_kva[item])) and not columns.rated_by_duty[item]:
            for kva in itertools.count(step, step):
                cost = candidates.prices[item].cost(kva)
                if cost > ceiling or kva > columns.max_kva[item] * (1 + 1e-9):
                    break
                yield (
                    Purchase(candidates.prices[item], candidates.names[item], Size(kva)),
                    cost,
                    column,
                    kva,
                )


def _cheaper_sets(
    items: list[tuple[Part, float, int, float]], ceiling: float
) -> list[tuple[float, list[int]]]:
    """Each with its cost: all single items, then all pairs, and so on while they are few."""
    found: list[tuple[float, list[int]]] = []
    latest: list[tuple[float, list[int]]] = [(0.0, [])]
    units = [part.unit for part, *_ in items]
    while latest:
        longer = (
            (cost + items[k][1], [*own, k])
            for cost, own in latest
            for k in range(own[-1] + 1 if own else 0, len(items))
            if cost + items[k][1] <= ceiling and all(units[j] != units[k] for j in own)
        )
        found += (latest := list(itertools.islice(longer, _MOST_SCREENED - len(found))))
    return found
