"""Siting on the linearised limits: linear programs shortlist, and a mixed-integer one picks."""

import numpy as np

from es_dss.planning.columns import NO_DEVICE_KVA, Columns
from es_dss.planning.diving import dive
from es_dss.planning.linearised_limits import LinearisedLimits
from es_dss.planning.programs import RelaxedProgram, SitingProgram

# With so few candidates all are on the shortlist, and with a longer list than this none is picked
# from.
_FEW_CANDIDATES, _LONGEST_LIST = 60, 260
# Up to so many devices the mixed-integer program is quick, and is solved in every round.
_FEW_DEVICES = 8
# The shortlist has so many candidates for each device chosen, and so many more.
_LISTED_A_DEVICE, _LISTED_BESIDES = 2.5, 20
# A candidate's score halves at this reduced cost. Being in the best design so far outweighs being
# in the present one, and that outweighs the rest.
_HALF_SCORE, _BEST_SCORE, _PRESENT_SCORE = 0.05, 100, 50
# Passes of row and column generation: from scratch, after a change of costs or with few devices,
# and in sizing.
_FIRST_PASSES, _LATER_PASSES, _SIZING_PASSES = 25, 4, 12
# So many more changes than those chosen are shortlisted.
_LISTED_CHANGES = 200
# No device is offered more than so many times the kVA that any relaxation wanted.
_SIZE_BOUND = 3
# The size that a new device is expected to have, over that of those chosen so far.
_NEWCOMERS = (1.0, 2.0, 0.5, 1.0, 3.0, 1.0, 0.3, 0.3)

# The mixed-integer program's work, which bounds it in place of a clock: its nodes, times the square
# of the shortlist, times its rows in fifties. The nodes themselves stop at the next two.
_BRANCHING, _MOST_NODES, _SIZING_NODES = 1_500_000, 2000, 200
# With changes the relaxation is weak, and needs more nodes: their number times the coefficients.
_BRANCHING_WITH_CHANGES = 4_000_000


def choose_sites(model: LinearisedLimits, thorough: bool) -> tuple[np.ndarray, float | None]:
    """The kVA by column, and the solver's gap if it was asked.

    A mixed-integer program for many devices is slow and gains little, so it waits for `thorough`.
    """
    columns, candidates = model.columns, model.columns.prices
    relaxation = RelaxedProgram(model)
    model.cut(np.zeros(len(columns.candidate)))
    kva = relaxation.solve(np.full(len(candidates.names), np.inf), _FIRST_PASSES)
    found, score = [kva], np.zeros(len(candidates.names))
    # Diving goes on with the slope scaling.
    few = relaxation.is_dense and columns.indivisible.any()
    for newcomer in _NEWCOMERS[: 1 if few else None] if kva.any() else ():
        kva = relaxation.solve(columns.expected_kva(kva, newcomer), _LATER_PASSES)
        found.append(kva)
        np.maximum.at(
            score, columns.candidate, 1 / (1 + np.maximum(relaxation.reduced_cost, 0) / _HALF_SCORE)
        )
        if not kva.any():
            break
    best = min(found, key=relaxation.merit)
    divisible, out_of_reach = ~columns.indivisible, relaxation.shortfall(best) > 0
    if columns.indivisible.any():
        found += dive(relaxation, best)
        model.cut(columns.as_now)
        best = min(found[-1], columns.as_now, key=relaxation.merit) if thorough else found[-1]
    if not few and (
        _FEW_DEVICES
        < (columns.by_candidate(best) > NO_DEVICE_KVA)[divisible].sum()
        <= _LONGEST_LIST // 2
    ):
        found.append(best := _drop_one_by_one(relaxation, best))
    sizes = np.array([columns.by_candidate(kva) for kva in found])
    start, present = columns.by_candidate(best), columns.present_kva
    n_chosen = int((start > NO_DEVICE_KVA)[divisible].sum())
    # With changes, diving has done nearly as well, in a fraction of the time.
    dived = not divisible.all() and (relaxation.is_dense or not thorough)
    if dived or n_chosen > (_LONGEST_LIST // 2 if thorough else _FEW_DEVICES):
        return best, None

    # Those of the best design and the present one come first, then those chosen most often.
    score += (
        (sizes > NO_DEVICE_KVA).sum(axis=0)
        + _BEST_SCORE * (start > NO_DEVICE_KVA)
        + _PRESENT_SCORE * (present > 0)
    )
    usable = np.unique(columns.candidate[divisible[columns.candidate]])
    length = int(
        np.clip(_LISTED_A_DEVICE * n_chosen + _LISTED_BESIDES, _FEW_CANDIDATES, _LONGEST_LIST)
    )
    shortlist = usable[np.argsort(-score[usable], kind="stable")[:length]]
    shortlist = np.append(shortlist, _changes_listed(columns, score, start + present))
    # The tighter these are, the sooner the solver tells good places from bad.
    total = max(sizes[:, divisible].sum(axis=1).max(), present[divisible].sum())
    most_kva = np.full(len(candidates.names), _SIZE_BOUND * total)
    if n_chosen > _FEW_DEVICES:
        most_kva = _SIZE_BOUND * np.maximum(
            np.maximum(sizes.max(axis=0), present), total / n_chosen
        )
    selection = SitingProgram(model, shortlist, np.where(divisible, most_kva, 1.0), held=False)
    nodes = int(
        np.clip(
            _BRANCHING // (max(len(shortlist), 1) ** 2 * (1 + len(model.bound) // 50)),
            1,
            _MOST_NODES,
        )
    )
    if not (divisible.all() or out_of_reach):
        nodes = int(np.clip(_BRANCHING_WITH_CHANGES // selection.n_coefficients, 1, _MOST_NODES))
    picked = selection.solve(
        nodes, passes=_LATER_PASSES if n_chosen <= _FEW_DEVICES else 1, start=start
    )
    if picked is None:
        return 0 * best, None
    return picked, selection.gap if np.isfinite(selection.gap) else None


def _changes_listed(columns: Columns, score: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Those of the best-scored elements. A choice is no use without its rivals."""
    whole, group = np.flatnonzero(columns.indivisible), columns.prices.exclusion_group
    best = np.zeros(len(group))
    np.maximum.at(best, group[whole], score[whole])
    ranked = whole[np.lexsort((-score[whole], group[whole], -best[group[whole]]))]
    return np.union1d(ranked[:_LISTED_CHANGES], whole[chosen[whole] > NO_DEVICE_KVA])


def _drop_one_by_one(relaxation: RelaxedProgram, kva: np.ndarray) -> np.ndarray:
    """Price each device out in turn, the smallest first, and keep what that improves."""
    size = relaxation.columns.by_candidate(kva)
    size = size * ~relaxation.columns.indivisible
    for candidate in np.argsort(size, kind="stable")[-(size > NO_DEVICE_KVA).sum() :]:
        if (size := relaxation.columns.by_candidate(kva))[candidate] > NO_DEVICE_KVA:
            # The others are paid for, and a newcomer would have to do this one's work.
            expected = np.where(size > NO_DEVICE_KVA, np.inf, size[candidate])
            expected[candidate] = size[candidate] / 1e3
            trial = relaxation.solve(expected, passes=2)
            kva = min(kva, trial, key=relaxation.merit)
    return kva


def resize(model: LinearisedLimits) -> np.ndarray | None:
    """The best kVA for the places that the design has."""
    present = model.columns.present_kva
    model.cut(model.columns.as_now)
    selection = SitingProgram(
        model, np.flatnonzero(present), np.full(len(present), np.inf), held=True
    )
    return selection.solve(_SIZING_NODES, _SIZING_PASSES)
