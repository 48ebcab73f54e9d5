"""Exact trials around a full plan: without each row, with its neighbours, and with all cheaper."""

import itertools
import logging
from collections.abc import Iterator

import numpy as np

from es_dss.planning.closest import NOT_WORTH_IT
from es_dss.planning.full.aims import Envelope, rated_names
from es_dss.planning.full.columns import JointColumns
from es_dss.planning.full.examining import Examined, Proposal, Purchase, choice_of
from es_dss.planning.full.offers import Offer
from es_dss.planning.full.search import JointSearch
from es_dss.planning.linearised_limits import LinearisedLimits
from es_dss.remedies.change import SETTINGS

log = logging.getLogger(__name__)

# On a large problem a row is needed if the linear model breaks a limit by this much without it:
# in p.u., or as a share of a rating. Where regulators may rest a tap away, by the second.
_CLEARLY, _CLEARLY_WITH_TAPS = 2e-4, 2e-3
# A rough search tries so many rows exactly.
_ROUGH_TRIALS = 20
# So many neighbouring settings are sized and examined.
_MOST_NEIGHBOURS = 24
# So many sets of changes are screened on the linear model, and so many of them examined. Those that
# it finds further from any limit than this, in hundredths of a p.u., are passed over.
_MOST_SCREENED, _MOST_EXAMINED, _MODEL_ERROR = 20_000, 60, 1.0
# Fewer are examined where their nodes times cases would add up to more than this.
_EXAMINED_SIZE = 4000


def prune(search: JointSearch, best: Examined) -> tuple[Examined, dict[Offer | Purchase, str]]:
    """Until no row can go. Also gives the limit that would break without each that stays."""
    if search.is_rough(best):
        return _prune_roughly(search, best)
    while True:
        needed_for, start = _predicted_breaks(search, best), best
        for part in best.proposal.parts:
            if part in needed_for or part not in best.proposal.parts:
                continue
            trial = search.examine(best.proposal.without(part))
            if trial and trial.shortfall <= best.shortfall:
                best = trial
            else:
                needed_for[part] = _in_words(trial)
        if best is start:
            return best, needed_for
        log.info("  pruned: %s", best)


def _prune_roughly(
    search: JointSearch, best: Examined
) -> tuple[Examined, dict[Offer | Purchase, str]]:
    """One pass, over the smallest devices that the linear model does not show to be needed."""
    needed_for = _predicted_breaks(search, best)
    doubtful = [part for part in best.proposal.parts if part not in needed_for]
    doubtful.sort(key=lambda part: 0.0 if isinstance(part, Offer) else part.size[0])
    for part in doubtful[:_ROUGH_TRIALS]:
        trial = search.examine(best.proposal.without(part))
        if trial and trial.shortfall <= best.shortfall:
            best = trial
        else:
            needed_for[part] = _in_words(trial)
    return best, dict.fromkeys(doubtful, "not tried without") | needed_for


def _in_words(trial: Examined | None) -> str:
    if trial is None:
        return "the power flow's solution"
    broken = max(
        trial.aims.broken(trial.envelope, trial.flows.problem.voltages.names), default=None
    )
    if broken:
        return broken[1]
    return "a control's coming to rest" if trial.rests.series.hunted else "a spring's limits"


def _predicted_breaks(search: JointSearch, best: Examined) -> dict[Offer | Purchase, str]:
    if search.is_small(best) or not best.proposal.parts:
        return {}
    model, problem, found = search.linearise(best, own_only=True), best.flows.problem, {}
    columns = model.columns
    assert isinstance(columns, JointColumns)
    # What is broken with every row in says nothing of any one.
    aims = search.aims.no_worse_than(best.envelope)
    for part in best.proposal.parts:
        kva = columns.as_now
        if isinstance(part, Offer):
            kva[columns.n_devices + columns.offers.index(part)] = 0
        else:
            kva[np.isin(columns.candidate, list(choice_of(problem.candidates, [part])))] = 0
        for excess, words in sorted(aims.broken(_predicted(model, kva), problem.voltages.names)):
            loose = problem.feeder.regulators and "voltage" in words
            if excess > (_CLEARLY_WITH_TAPS if loose else _CLEARLY):
                found[part] = words
    return found


def _predicted(model: LinearisedLimits, kva: np.ndarray) -> Envelope:
    v_pu, percent, rating = zip(
        *(model.predict(k, kva) for k in range(len(model.points))), strict=True
    )
    names = rated_names(model.problem.study.series.network)
    peaks = np.zeros(len(names))
    np.maximum.at(peaks, model.problem.rated_element, (np.abs(percent) / np.array(rating)).max(0))
    return Envelope(np.min(v_pu, 0), np.max(v_pu, 0), dict(zip(names, peaks.tolist(), strict=True)))


def economise(search: JointSearch, best: Examined) -> Examined:
    """Outside the limits: without the changes that the linear model finds not worth their money."""
    if not best.proposal.offers:
        return best
    model, aims = search.linearise(best, own_only=True), search.aims
    columns = model.columns
    assert isinstance(columns, JointColumns)
    kva, most = (
        columns.as_now,
        aims.shortfall(best.envelope) + NOT_WORTH_IT * aims.shortfall(aims.base),
    )
    while len(taken := columns.n_devices + np.flatnonzero(kva[columns.n_devices :])):
        trials = [kva * (np.arange(len(kva)) != column) for column in taken]
        left = [aims.shortfall(_predicted(model, trial)) for trial in trials]
        if min(left) > most:
            break
        kva = trials[int(np.argmin(left))]
    trial = search.examine(best.proposal._replace(offers=frozenset(columns.changes(kva))))
    return trial if trial and not trial.flows.evaluation.violation else best


def try_neighbours(search: JointSearch, best: Examined) -> Examined:
    """Taps rest in steps, which the linear model cannot see. So the next setting may do better."""
    tried: set[tuple] = set()
    while search.is_small(best) and best.proposal.purchases:
        for proposal in _neighbours(search, best):
            if proposal.outline in tried or len(tried) >= _MOST_NEIGHBOURS:
                continue
            tried.add(proposal.outline)
            trial = search.sized(search.examine(proposal), np.inf if best.shortfall else best.cost)
            if trial and trial.much_better_than(best):
                log.info("  a neighbour: %s", best := trial)
                break
        else:
            break
    return best


def _neighbours(search: JointSearch, best: Examined) -> Iterator[Proposal]:
    proposal, offers = best.proposal, search.offers_for(best)
    yield from map(proposal.without, reversed(proposal.parts))
    for part in proposal.parts:
        if isinstance(part, Offer) and part.kind.group == SETTINGS and part in offers:
            k, rest = offers.index(part), proposal.offers - {part}
            for other in offers[max(k - 1, 0) : k + 2]:
                if other.unit == part.unit and other != part:
                    yield proposal._replace(offers=rest | {other})


def try_cheaper_changes(search: JointSearch, best: Examined) -> Examined:
    """On a small problem: the cheaper sets of changes alone that the linear model finds close."""
    if not (search.is_small(best) and (best.shortfall or best.cost) and search.offers_for(best)):
        return best
    model = search.linearise(best, worth=np.inf if best.shortfall else best.cost)
    columns = model.columns
    assert isinstance(columns, JointColumns)
    ceiling = min(np.inf if best.shortfall else best.cost - 1e-6, columns.prices.max_cost)
    sets = _cheaper_sets(columns.offers, ceiling)
    for offer in range(len(columns.offers)) if len(columns.offers) < _MOST_EXAMINED else ():
        model.cut(1.0 * (np.arange(len(columns.candidate)) == columns.n_devices + offer))
    model.cut(np.zeros(len(columns.candidate)))
    model.cut(columns.as_now)
    effect = model.matrix[:, columns.n_devices :]
    short = np.array([(model.bound - effect[:, own].sum(axis=1)).max(initial=0) for _, own in sets])
    size = len(model.points) * len(model.problem.feeder.nodes)
    most = np.clip(_EXAMINED_SIZE // size, _MOST_EXAMINED // 6, _MOST_EXAMINED)
    close = [k for k in np.argsort(short, kind="stable")[:most] if short[k] < _MODEL_ERROR]
    for k in sorted(close, key=lambda k: sets[k][0]):
        offers = frozenset(columns.offers[j] for j in sets[k][1])
        if trial := search.examiner.alone(offers, search.operation, search.aims):
            log.info("  changes alone: %s", trial)
            return trial
    return best


def _cheaper_sets(offers: list[Offer], ceiling: float) -> list[tuple[float, list[int]]]:
    """Each with its cost: all single changes, then all pairs, and so on while they are few."""
    found: list[tuple[float, list[int]]] = []
    latest: list[tuple[float, list[int]]] = [(0.0, [])]
    while latest:
        longer = (
            (cost + offers[k].cost, [*own, k])
            for cost, own in latest
            for k in range(own[-1] + 1 if own else 0, len(offers))
            if cost + offers[k].cost <= ceiling
            and all(offers[j].unit != offers[k].unit for j in own)
        )
        latest = list(itertools.islice(longer, _MOST_SCREENED - len(found)))
        found += latest
    return found
