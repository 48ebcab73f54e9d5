"""Where to put devices, on the linear model: linear programs shortlist, and a whole one picks."""

import numpy as np

from es_dss.planning.linear import Linear
from es_dss.planning.programs import Relaxation, Selection

# With so few offers all are on the shortlist, and with a longer list than this none is picked from.
_FEW_OFFERS, _LONGEST_LIST = 60, 260
_FEW_DEVICES = 8
# The size that a new device is expected to have, over that of those chosen so far.
_NEWCOMERS = (1.0, 2.0, 0.5, 1.0, 3.0, 1.0, 0.3, 0.3)
# Branches times the square of the shortlist: the mixed-integer program's work.
_BRANCHING = 1_500_000


def choose(model: Linear, thorough: bool) -> tuple[np.ndarray, float | None]:
    """The kVA by column, and the solver's gap if it was asked.

    A mixed-integer program for many devices is slow and gains little, so it waits for `thorough`.
    """
    columns, offers = model.columns, model.ground.offers
    relaxation = Relaxation(model)
    model.cut(np.zeros(len(columns.offer)))
    kva = relaxation.solve(np.full(len(offers), np.inf), passes=25)
    found, score = [kva], np.zeros(len(offers))
    for newcomer in _NEWCOMERS if kva.any() else ():
        kva = relaxation.solve(_expected(columns.by_offer(kva), newcomer), passes=4)
        found.append(kva)
        np.maximum.at(score, columns.offer, 1 / (1 + 20 * np.maximum(relaxation.reduced_cost, 0)))
        if not kva.any():
            break
    best = min(found, key=relaxation.merit)
    if _FEW_DEVICES < (columns.by_offer(best) > 1e-7).sum() <= _LONGEST_LIST // 2:
        found.append(best := _drop_one_by_one(relaxation, best))
    sizes = np.array([columns.by_offer(kva) for kva in found])
    start, present = columns.by_offer(best), columns.present_kva
    n_chosen = int((start > 1e-7).sum())
    if n_chosen > (_LONGEST_LIST // 2 if thorough else _FEW_DEVICES):
        return best, None

    # Those of the best design and the present one come first, then those chosen most often.
    score += (sizes > 1e-7).sum(axis=0) + 100 * (start > 1e-7) + 50 * (present > 0)
    usable = np.unique(columns.offer)
    length = int(np.clip(2.5 * n_chosen + 20, _FEW_OFFERS, _LONGEST_LIST))
    shortlist = usable[np.argsort(-score[usable], kind="stable")[:length]]
    # The tighter these are, the sooner the solver tells good places from bad.
    total = max(sizes.sum(axis=1).max(), present.sum())
    most_kva = np.full(len(offers), 3 * total)
    if n_chosen > _FEW_DEVICES:
        most_kva = 3 * np.maximum(np.maximum(sizes.max(axis=0), present), total / n_chosen)
    selection = Selection(model, shortlist, most_kva, held=False)
    nodes = int(
        np.clip(_BRANCHING // (len(shortlist) ** 2 * (1 + len(model.bound) // 50)), 1, 2000)
    )
    picked = selection.solve(nodes, passes=4 if n_chosen <= _FEW_DEVICES else 1, start=start)
    if picked is None:
        return 0 * best, None
    return picked, selection.gap if np.isfinite(selection.gap) else None


def _expected(size: np.ndarray, newcomer: float) -> np.ndarray:
    typical = float(size @ size / size.sum() + size[size > 1e-7].mean()) / 2
    return np.where(size > 1e-7, size, newcomer * typical)


def _drop_one_by_one(relaxation: Relaxation, kva: np.ndarray) -> np.ndarray:
    """Price each device out in turn, the smallest first, and keep what that improves."""
    size = relaxation.columns.by_offer(kva)
    for offer in np.argsort(size, kind="stable")[-(size > 1e-7).sum() :]:
        if (size := relaxation.columns.by_offer(kva))[offer] > 1e-7:
            # The others are paid for, and a newcomer would have to do this one's work.
            expected = np.where(size > 1e-7, np.inf, size[offer])
            expected[offer] = size[offer] / 1e3
            trial = relaxation.solve(expected, passes=2)
            kva = min(kva, trial, key=relaxation.merit)
    return kva


def resize(model: Linear) -> np.ndarray | None:
    """The best kVA for the places that the design has."""
    present = model.columns.present_kva
    model.cut(_as_now(model))
    selection = Selection(model, np.flatnonzero(present), np.full(len(present), np.inf), held=True)
    return selection.solve(nodes=200, passes=12)


def _as_now(model: Linear) -> np.ndarray:
    columns = model.columns
    return columns.present_kva[columns.offer] / np.bincount(columns.offer)[columns.offer]
