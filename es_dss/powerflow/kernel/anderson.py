"""Makes control laws agree with the network, without knowing their slopes.

A steep law has a loop gain far above one, so "voltages, laws, sweep, voltages" would oscillate.
Anderson acceleration (Walker and Ni, 2011) with three earlier rounds makes it converge. A trust
region, which halves after each overshoot, carries it across the corners of a law that saturates.

The unknowns are the `n` voltages that the laws see. A residual is what the network then gives,
less that.
"""

from typing import Any

import numpy as np

from es_dss.powerflow.kernel.compiling import called, inlined
from es_dss.powerflow.kernel.lanes import load, spread, store

# The rows of each unknown in the history: this round's guess and residual, those of the round
# before, and the changes of both in three rounds.
GUESS, RESIDUAL, _OLD_GUESS, _OLD_RESIDUAL, _D_GUESS, _D_RESIDUAL, ROWS = 0, 1, 2, 3, 4, 7, 10
_RIDGE, _LEAST_MIXING, _RADIUS_GROWTH = 1.001, 1e-4, 1.25
# The longest step, as a root mean square. Where a law feeds its own cause, as a series spring near
# its limit does, the residual is flat, and the secant points to no voltage that could be.
_LONGEST_STEP_PU = 0.05


@called
def _start(past: np.ndarray, n: int, moving: Any) -> Any:
    for row in range(0, ROWS * n, ROWS):
        guess, f = load(past, row + GUESS), load(past, row + RESIDUAL)
        store(past, row + _OLD_GUESS, guess)
        store(past, row + _OLD_RESIDUAL, f)
        for change in range(_D_GUESS, ROWS):
            store(past, row + change, 0.0)
        store(past, row + GUESS, guess + moving * f)
    return spread(_LONGEST_STEP_PU * np.sqrt(n))


@called
def _remember(past: np.ndarray, n: int, turn: int, radius: Any) -> tuple[Any, Any]:
    """Add this round to the history. Returns the mixing and the new trust radius.

    The mixing is the share of a residual to take: Barzilai and Borwein's one over the gain.
    """
    dx_df = dx_dx = dx_f = spread(0.0)
    df_df = spread(1e-100)
    for row in range(0, ROWS * n, ROWS):
        guess, f = load(past, row + GUESS), load(past, row + RESIDUAL)
        dx, df = guess - load(past, row + _OLD_GUESS), f - load(past, row + _OLD_RESIDUAL)
        store(past, row + _OLD_GUESS, guess)
        store(past, row + _OLD_RESIDUAL, f)
        store(past, row + _D_GUESS + turn, dx)
        store(past, row + _D_RESIDUAL + turn, df)
        dx_df, dx_dx, dx_f, df_df = dx_df + dx * df, dx_dx + dx * dx, dx_f + dx * f, df_df + df * df
    wider = np.minimum(_RADIUS_GROWTH * radius, _LONGEST_STEP_PU * np.sqrt(n))
    radius = np.where(spread(0.0) > dx_f, 0.5 * np.sqrt(dx_dx), wider)
    return np.minimum(np.maximum(abs(dx_df) / df_df, _LEAST_MIXING), 1.0), radius


@inlined
def _three(past: np.ndarray, first: int) -> tuple[Any, Any, Any]:
    return load(past, first), load(past, first + 1), load(past, first + 2)


@called
def _weights(past: np.ndarray, n: int) -> tuple[Any, Any, Any]:
    """The blend of the residual's changes that is nearest to it, by ridge regression."""
    aa = bb = cc = spread(1e-60)
    ab = ac = bc = af = bf = cf = spread(0.0)
    for row in range(0, ROWS * n, ROWS):
        (a, b, c), f = _three(past, row + _D_RESIDUAL), load(past, row + RESIDUAL)
        aa, bb, cc = aa + a * a, bb + b * b, cc + c * c
        ab, ac, bc = ab + a * b, ac + a * c, bc + b * c
        af, bf, cf = af + a * f, bf + b * f, cf + c * f
    per_aa = 1.0 / (_RIDGE * aa)
    ab, ac, bb, bc = ab * per_aa, ac * per_aa, _RIDGE * bb - ab * ab * per_aa, bc - ab * ac * per_aa
    bf, per_bb = bf - ab * af, 1.0 / bb
    cc = _RIDGE * (cc - ac * ac * aa) - bc * bc * per_bb
    third = (cf - ac * af - bc * bf * per_bb) / cc
    second = (bf - bc * third) * per_bb
    return af * per_aa - ab * second - ac * third, second, third


@called
def accelerate(past: np.ndarray, n: int, count: int, radius: Any, moving: Any) -> Any:
    """Make the next guess where `moving` is 1, in round `count`. Returns the trust radius."""
    if count == 0:
        return _start(past, n, moving)
    mixing, radius = _remember(past, n, count % 3, radius)
    first, second, third = _weights(past, n)
    step_f = step2 = f2 = spread(0.0)
    for row in range(0, ROWS * n, ROWS):
        (a, b, c), f = _three(past, row + _D_RESIDUAL), load(past, row + RESIDUAL)
        step = mixing * (f - first * a - second * b - third * c)
        a, b, c = _three(past, row + _D_GUESS)
        step = step - first * a - second * b - third * c
        store(past, row + GUESS, step)
        step_f, step2, f2 = step_f + step * f, step2 + step * step, f2 + f * f
    # A step against the residual is misled by a corner, and a plain damped one replaces it.
    onward = step_f > 0.0
    length = np.sqrt(np.where(onward, step2, mixing * mixing * f2)) + 1e-100
    share = moving * np.minimum(radius / length, 1.0)
    of_step, of_f = np.where(onward, share, 0.0), np.where(onward, 0.0, share * mixing)
    for row in range(0, ROWS * n, ROWS):
        step = of_step * load(past, row + GUESS) + of_f * load(past, row + RESIDUAL)
        store(past, row + GUESS, load(past, row + _OLD_GUESS) + step)
    return radius
