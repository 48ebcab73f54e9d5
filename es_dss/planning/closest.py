"""Where the limits cannot be met: the cheapest design that comes nearly as close as any."""

import logging

import numpy as np

from es_dss.planning.candidates import Choice
from es_dss.planning.evaluation import Evaluation
from es_dss.planning.search import Search
from es_dss.planning.sizing import MARGIN_PU
from es_dss.planning.working_set import WorkingSet

log = logging.getLogger(__name__)

# Of the p.u.-hours without a design: no money is spent on coming closer by less than this share.
NOT_WORTH_IT = 0.05
# A device shrinks by this share at a time. A large design shrinks in about so many moves.
_SLICE, _MOVES = 0.04, 50
# The model makes its rows at these shares of the design, on the way down to none.
_ROWS_AT = (1.0, 1.0, 0.8, 0.8, 0.5, 0.5)


def tolerated_pu_hours(least: float, base: Evaluation) -> float:
    return least + NOT_WORTH_IT * base.pu_hours


def economise(search: Search, working: WorkingSet, tolerated: float) -> Evaluation:
    """The search's best design, shrunk for as long as it leaves at most `tolerated` p.u.-hours."""
    best = search.best
    if best.within_limits or not best.choice:
        return best
    if search.base.pu_hours <= tolerated:
        return search.base
    working = working.following(best.run)
    path, found = _shrinking(search, working, tolerated - best.pu_hours), [best]
    low, high = -1, len(path)
    while high - low > 1:
        middle = (low + high) // 2
        if search.responds_quickly:
            trial = search.judge(path[middle])
        else:
            trial = search.with_controls_frozen(path[middle], working)
        if trial.pu_hours <= tolerated and not trial.violation:
            low, found = middle, [*found[-2:], trial]
        else:
            high = middle
    for trial in reversed(found[1:]):
        judged = trial if search.responds_quickly else search.judge(trial.choice)
        if judged.pu_hours <= tolerated and not judged.violation:
            log.info("  nearly as close: %s", judged)
            return judged
    return best


def _shrinking(search: Search, working: WorkingSet, spare_pu_hours: float) -> list[Choice]:
    """Ever cheaper designs. Each move gives up the least in the linear model for what it saves."""
    choice, candidates = search.best.choice, search.problem.candidates
    model = search.linearise(search.solve(choice, working), working, 0.0, MARGIN_PU)
    columns, own = model.columns, np.array(sorted(choice))
    for part in _ROWS_AT:
        model.cut(part * columns.as_now)
    effect = (model.matrix * columns.as_now) @ (columns.candidate[:, None] == own)
    fixed = candidates.fixed_cost[own]
    variable = candidates.cost_per_kva[own] * columns.present_kva[own]
    share, path = np.ones(len(own)), []
    allowed = model.weight @ np.maximum(model.bound - effect @ share, 0)
    allowed += spare_pu_hours / model.pu_hours_per_unit
    while share.any():
        short = model.bound - effect @ share
        now, cuts = (
            model.weight @ np.maximum(short, 0),
            np.array([np.minimum(share, _SLICE), share]),
        )
        lost = [model.weight @ np.maximum(short[:, None] + effect * cut, 0) - now for cut in cuts]
        saved = cuts * variable + (cuts == share) * fixed
        price = np.where(share > 0, lost / np.maximum(saved, 1e-9), np.inf)
        # One large move must not end the way while smaller ones still fit.
        if np.isfinite(fitting := np.where(now + np.array(lost) <= allowed, price, np.inf)).any():
            price = fitting
        move = price.argmin(axis=0)
        for k in np.argsort(price.min(axis=0), kind="stable")[: 1 + len(own) // _MOVES]:
            share[k] = round(share[k] - cuts[move[k], k], 9)
        path.append(share.copy())

    def design(shares: np.ndarray) -> Choice:
        pairs = zip(own.tolist(), shares.tolist(), strict=True)
        return {k: size for k, s in pairs if (size := candidates.scaled(k, choice[k], s))}

    return [design(shares) for shares in path[:: 1 + len(path) // (4 * _MOVES)]]
