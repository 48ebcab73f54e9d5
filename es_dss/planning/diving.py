"""Diving: a relaxation's changes are made whole or dropped, with a new solve after each."""

import contextlib
import itertools

import numpy as np

from es_dss.planning.programs import InfeasibleProgram, RelaxedProgram

# A change counts as whole, or as none, within this share.
_WHOLE = 1e-4
# Changes are dived on until their number, times the program's coefficients, comes to the first. It
# is at most the second. The rest are rounded.
_DIVING_WORK, _MOST_DIVES = 4_000_000, 60
# Passes of row and column generation: after a dive, and once every change is whole.
_DIVING_PASSES, _SETTLING_PASSES = 3, 12
# The sizes that a new device is expected to have at the end, over that of those chosen.
_NEWCOMERS = (1.0, 2.0, 0.5)


def dive(relaxation: RelaxedProgram, kva: np.ndarray) -> list[np.ndarray]:
    """The solutions on the way. In the last, every change is whole."""
    columns, found, work = relaxation.columns, [kva], 0
    whole = np.flatnonzero(columns.indivisible[columns.candidate])
    group = columns.prices.exclusion_group[columns.candidate[whole]]
    novelty, open_ = columns.novelty[columns.candidate[whole]], np.ones(len(whole), dtype=bool)

    def solved(own: np.ndarray, values: np.ndarray) -> np.ndarray:
        relaxation.fix(own, values)
        return relaxation.solve(columns.expected_kva(kva), _DIVING_PASSES)

    def settled(own: np.ndarray, like: np.ndarray) -> np.ndarray:
        try:
            relaxation.fix(own, 1.0 * (like[own] > 0.5))
            return relaxation.solve(columns.expected_kva(kva), _SETTLING_PASSES)
        except InfeasibleProgram:  # over the budget
            return solved(own, np.zeros(len(own)))

    if relaxation.is_dense and novelty.any():
        # There are thousands of them, and for each one dropped another would come.
        unused = (novelty != 0) & (kva[whole] < _WHOLE) & (columns.as_now[whole] == 0)
        relaxation.fix(whole[unused], np.zeros(unused.sum()))
        whole, group, novelty, open_ = (own[~unused] for own in (whole, group, novelty, open_))
    for count in itertools.count():
        if not (parts := kva[whole] * open_ * (kva[whole] < 1 - _WHOLE)).max() > _WHOLE:
            break
        # Those that interact come first. Set-points have fine steps, and can make up for them.
        members = group == group[np.argmax(parts + (parts > _WHOLE) * (novelty != 0))]
        own, open_ = whole[members], open_ & ~members
        spent = (novelty * kva[whole])[~open_ & ~members].sum() + novelty[open_].clip(None, 0).sum()
        ways = [
            way
            for way in _roundings(relaxation, kva, own)
            if not way.any() or spent + novelty[members] @ way <= columns.most_novelty
        ] or [np.zeros(len(own))]
        work += relaxation.n_coefficients
        if count < _MOST_DIVES and work < _DIVING_WORK:
            trials = []
            for values in ways:
                with contextlib.suppress(InfeasibleProgram):
                    trials.append((solved(own, values), values, relaxation.objective))
            kva, values, _ = min(trials, key=lambda trial: trial[2])
            found += [trial[0] for trial in trials]
        else:
            kva = kva.copy()
            kva[own] = values = min(ways, key=lambda way: _merit_with(relaxation, kva, own, way))
        relaxation.fix(own, values)
    last = [settled(whole, kva)]
    for newcomer in _NEWCOMERS:
        last.append(relaxation.solve(columns.expected_kva(last[-1], newcomer), _SETTLING_PASSES))
    return [*found, min(last, key=relaxation.merit)]


def _roundings(relaxation: RelaxedProgram, kva: np.ndarray, own: np.ndarray) -> list[np.ndarray]:
    """Whole choices for one element, whose columns are `own`, to stand for their blend.

    Settings cost the same, so the three nearest. Of upgrades, the cheapest that does as well.
    """
    model, cost = relaxation.model, relaxation.fixed[relaxation.columns.candidate[own]]
    effects = model.matrix[:, own]
    blend = effects @ kva[own]
    if np.ptp(cost) == 0:
        # The last stands for no change.
        distance = np.abs(np.append(effects, 0 * blend[:, None], axis=1) - blend[:, None]).sum(0)
        best = [*np.argsort(distance, kind="stable")[:3]]
    else:
        short = (model.short(kva) + blend)[:, None] - effects
        best = [np.lexsort((cost, (model.weight @ short.clip(0)).round(6)))[0], len(own)]
    return [1.0 * (np.arange(len(own)) == k) for k in dict.fromkeys(best)]


def _merit_with(
    relaxation: RelaxedProgram, kva: np.ndarray, own: np.ndarray, values: np.ndarray
) -> float:
    trial = kva.copy()
    trial[own] = values
    return relaxation.merit(trial)
