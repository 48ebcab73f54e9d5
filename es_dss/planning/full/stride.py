"""How far one round of a full plan may go, and how it treats the limits: its trust region."""

from typing import NamedTuple

import numpy as np

# So many of the changes that interact may differ in the first round.
FIRST_NOVELTY = 12
# On a large problem, a hundredth of a p.u. short is worth so many typical remedies, and so many
# times more after each round that leaves it short. At any price, hundreds of devices would be
# bought for a trace of a limit that is out of their reach.
_URGENCY, _PRESSING = 500, 10
# A tap or a set-point moves the voltages by at most this: at first, and in a rough round later.
# Two long moves may each count on a regulator's last taps.
_LONG_SHIFT_PU, _SHORT_SHIFT_PU = 0.026, 0.009
# A rough round keeps this far above the band's bottom, which is a sixth of a tap, and so many
# points below a rating. Each miss adds as much again.
_ROUGH_MARGIN_PU, _ROUGH_MARGIN_PERCENT = 0.001, 0.2
# Its model misjudges large designs, so it pays far less for a miss.
_ROUGH_URGENCY = 20
# A round that mends a design keeps this share of each device.
_KEPT_SHARE = 0.8


class Stride(NamedTuple):
    """The default is for a model that only predicts."""

    most_new: int = 0
    edges: bool = False  # the regulators are at the edges of their dead bands, not where they rest
    urgency: float | None = None  # the price of a unit short of a limit, in typical remedies
    shift_pu: float = np.inf
    low_margin_pu: float = 0.0
    margin_percent: float = 0.0
    kept_share: float = 0.0  # of each device. With any, the upgrades stay too.


def small_stride(novelty: int, stalled: int, outside: bool) -> Stride:
    """The edges of the dead bands are safe. Where the regulators really rest is cheaper."""
    return Stride(max(1, novelty >> 2 * stalled), edges=outside and stalled % 2 == 0)


def large_stride(count: int, stalled: int, outside: bool, regulated: bool) -> Stride:
    """Rounds are dear, so each is shorter than the last."""
    urgency = _URGENCY * _PRESSING ** (stalled if outside else 0)
    most_new = max(1, FIRST_NOVELTY >> count + 2 * stalled)
    return Stride(most_new, urgency=urgency, shift_pu=_LONG_SHIFT_PU if regulated else np.inf)


def rough_stride(misses: int) -> Stride:
    """Where taps jump with every change in size: a long step, and then short ones that mend it.

    Margins stand in for the sizing.
    """
    if not misses:
        return Stride(FIRST_NOVELTY, urgency=_ROUGH_URGENCY, shift_pu=_LONG_SHIFT_PU)
    return Stride(
        urgency=_ROUGH_URGENCY * misses,
        shift_pu=_SHORT_SHIFT_PU,
        low_margin_pu=_ROUGH_MARGIN_PU * misses,
        margin_percent=_ROUGH_MARGIN_PERCENT * misses,
        kept_share=_KEPT_SHARE,
    )
