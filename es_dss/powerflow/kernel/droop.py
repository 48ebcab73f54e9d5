"""Voltage control inside the sweep.

A steep slope on a weak feeder has a loop gain far above one, so feeding each spring its own
voltage would oscillate. Each iteration instead solves the springs' control laws together, on the
network's linear response between their sites.
"""

from typing import Any

import numpy as np

from es_dss.model import spring
from es_dss.powerflow.kernel import passes
from es_dss.powerflow.kernel import slots as s
from es_dss.powerflow.kernel import tables as t
from es_dss.powerflow.kernel.compiling import called, inlined
from es_dss.powerflow.kernel.lanes import any_of, load, spread, store
from es_dss.powerflow.kernel.slots import read, write

# For each pair of slots: the voltage at one per real and imaginary ampere at the other, and the
# change in its magnitude per volt of the other spring.
PAIR_ROWS, _SENSITIVITY = 5, 4
_MAX_ROUNDS = 2000


@called
def find_transfers(
    factors: t.Factors,
    wiring: s.Wiring,
    m: int,
    slots: np.ndarray,
    pairs: np.ndarray,
    x: np.ndarray,
    w: np.ndarray,
) -> None:
    for j in range(m):
        for part in range(2):
            write(slots, j, s.I_RE, 1.0 - part)
            write(slots, j, s.I_IM, float(part))
            s.scatter(wiring, j, slots, w)
            passes.backward(factors, w)
            passes.forward(factors, w, x)
            for i in range(m):
                re, im = s.gather_voltage(wiring, i, x)
                store(pairs, (i * m + j) * PAIR_ROWS + 2 * part, re)
                store(pairs, (i * m + j) * PAIR_ROWS + 2 * part + 1, im)


@inlined
def _linearise(m: int, slots: np.ndarray, pairs: np.ndarray, j: int) -> None:
    p, q = spring.admittance_slope(
        read(slots, j, s.G), read(slots, j, s.SINE), read(slots, j, s.COSINE)
    )
    re, im = s.site_voltage(slots, j)
    per_v = read(slots, j, s.PER_V)
    i_re, i_im = (p * re + q * im) * per_v, (p * im - q * re) * per_v
    for i in range(m):
        row = (i * m + j) * PAIR_ROWS
        d_re = load(pairs, row) * i_re + load(pairs, row + 2) * i_im
        d_im = load(pairs, row + 1) * i_re + load(pairs, row + 3) * i_im
        re, im = s.site_voltage(slots, i)
        store(pairs, row + _SENSITIVITY, (d_re * re + d_im * im) * read(slots, i, s.PER_V))
    # A spring that pushes its own voltage the wrong way runs to a limit, and needs no model.
    own = load(pairs, (j * m + j) * PAIR_ROWS + _SENSITIVITY)
    for i in range(m):
        row = (i * m + j) * PAIR_ROWS + _SENSITIVITY
        store(pairs, row, np.where(own > 0.0, 0.0, load(pairs, row)))


@inlined
def _relax(m: int, slots: np.ndarray, pairs: np.ndarray, i: int, law: tuple[float, float]) -> Any:
    """Give spring i the step that meets its law, the others' steps being as they are."""
    v, limit, set_point = read(slots, i, s.V), read(slots, i, s.LIMIT), read(slots, i, s.SET_POINT)
    expected = v
    for j in range(m):
        sensitivity = load(pairs, (i * m + j) * PAIR_ROWS + _SENSITIVITY)
        expected = expected + sensitivity * read(slots, j, s.STEP)
    old = read(slots, i, s.VOLTS) + read(slots, i, s.STEP)
    asked = spring.droop_voltage(expected, law[0] * read(slots, i, t.BASE), law[1])
    new = old + (asked - old) / (1.0 - law[1] * load(pairs, (i * m + i) * PAIR_ROWS + _SENSITIVITY))
    per_v = read(slots, i, s.PER_V)
    new = np.minimum(new, v * spring.half_angle_sine(set_point, per_v, limit, 1.0))
    new = np.maximum(new, v * spring.half_angle_sine(set_point, per_v, limit, -1.0))
    write(slots, i, s.STEP, new - read(slots, i, s.VOLTS))
    return abs(new - old)


@called
def control(
    m: int, slots: np.ndarray, pairs: np.ndarray, law: tuple[float, float], damping: Any
) -> Any:
    """Set each spring's current; `law` is the reference and the slope. Returns the largest step."""
    for j in range(m):
        _linearise(m, slots, pairs, j)
        write(slots, j, s.STEP, 0.0)
    largest = spread(0.0)
    for _ in range(_MAX_ROUNDS):
        change = largest = spread(0.0)
        for i in range(m):
            change = np.maximum(change, _relax(m, slots, pairs, i, law))
            largest = np.maximum(largest, abs(read(slots, i, s.STEP)))
        if not any_of(change > 1e-4 * largest + 1e-14):
            break
    for j in range(m):
        volts, step = read(slots, j, s.VOLTS), read(slots, j, s.STEP)
        s.act(slots, j, (volts + step) * read(slots, j, s.PER_V))
        write(slots, j, s.VOLTS, volts + damping * step)
    return largest
