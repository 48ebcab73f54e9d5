"""Finds where each of many rising kW first violates a limit, all in step."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# A bracket is closed once it is this narrow, as a share or in kW.
_WIDTH, _WIDTH_KW = 0.007, 1e-5
_STEP = 1 + 0.99 * _WIDTH
# A trial aims this far short of the estimate, so that the next one closes the bracket.
_SHORT = 0.997
# From this round on, every other one halves the bracket: a load's model can jump.
_HALVING_FROM = 6

# From the numbers of some rows and their kW: the share of the headroom used, and a code for its
# limit.
Used = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


class Brackets(NamedTuple):
    """By row. Where nothing is violated up to the ceiling, the last but one are infinite."""

    safe_kw: np.ndarray
    violating_kw: np.ndarray
    estimate_kw: np.ndarray
    code: np.ndarray


def bracket(used: Used, first_kw: np.ndarray, ceiling_kw: np.ndarray, growth: float) -> Brackets:
    """Climbs from below, by at most the factor `growth` a round.

    It is a secant search: each step goes to where the secant from zero reaches the limit. That
    never passes a limit whose use bends down, so one that would be violated and then recover is met
    where it is first violated.
    """
    safe, safe_share = np.zeros((2, len(first_kw)))
    violated, violated_share = np.full((2, len(first_kw)), np.inf)
    code, rows = np.zeros(len(first_kw), dtype=np.int64), np.arange(len(first_kw))
    kw = np.minimum(first_kw, ceiling_kw)
    for count in itertools.count():
        share, own_code = used(rows, kw[rows])
        holds = share <= 1
        held, failed = rows[holds], rows[~holds]
        safe[held], safe_share[held] = kw[held], share[holds]
        violated[failed], violated_share[failed] = kw[failed], share[~holds]
        code[failed] = own_code[~holds]
        middle = np.sqrt(np.maximum(safe, violated / 16) * violated)
        estimate = _secant(safe, safe_share, violated, violated_share, middle)
        is_open = violated > np.maximum(safe * (1 + _WIDTH), safe + _WIDTH_KW)
        if not len(rows := np.flatnonzero(is_open & (safe < ceiling_kw))):
            break
        climb = np.clip(_SHORT / np.maximum(safe_share, 1e-12), _STEP, growth) * safe
        inside = np.minimum(np.maximum(_SHORT * estimate, safe * _STEP), violated / _STEP)
        halving = count >= _HALVING_FROM and count % 2
        kw = np.where(
            np.isinf(violated), np.minimum(climb, ceiling_kw), middle if halving else inside
        )
    return Brackets(safe, violated, estimate, code)


def _secant(
    safe: np.ndarray,
    safe_share: np.ndarray,
    violated: np.ndarray,
    violated_share: np.ndarray,
    middle: np.ndarray,
) -> np.ndarray:
    """Where the share is 1, on a power law through both ends; failing that, `middle`."""
    with np.errstate(all="ignore"):
        power = np.log(violated / safe) / np.log(violated_share / safe_share)
        estimate = violated / violated_share ** np.where(safe_share > 0, power, 1)
    return np.where((estimate > safe) & (estimate < violated), estimate, middle)
