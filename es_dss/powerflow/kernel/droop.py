"""Voltage control inside the sweep, of springs in droop and of STATCOMs.

A steep slope on a weak feeder has a loop gain far above one, so feeding each device its own
voltage would oscillate. `control_together` solves the laws on the network's linear response
between the sites, at a cost that grows with the square of their number. `control_in_step` moves
all by one share of their misses, estimated from the last move, which suits many small devices.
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
from es_dss.remedies.statcom import statcom_demand

# For each pair of slots: the voltage at one per real and imaginary ampere at the other, and the
# change in its magnitude per unit of the other's setting.
PAIR_ROWS, _SENSITIVITY = 5, 4
# Devices on the phases of one bus can chase each other round in a circle. Ever smaller shares of
# their steps end that.
_MAX_ROUNDS, _ROUNDS_A_SHARE = 2000, 100
_LEAST_SHARE = 0.005

inlined(statcom_demand)


@inlined
def _gain(slots: np.ndarray, j: int, rules: s.Rules) -> Any:
    """The setting that the law asks for, per unit of voltage on the bus's base."""
    if j < rules.n_springs:
        return spread(rules.slope)
    return 1.0 / (read(slots, j, s.SET_POINT) * read(slots, j, t.BASE))


@inlined
def _asked(slots: np.ndarray, j: int, rules: s.Rules, v: Any) -> Any:
    base = read(slots, j, t.BASE)
    if j < rules.n_springs:
        reference, dead_band = rules.reference_pu * base, rules.dead_band_pu * base
        return spring.droop_voltage(v, reference, rules.slope, dead_band)
    return statcom_demand(v / base, rules.reference_pu, read(slots, j, s.SET_POINT))


@inlined
def _within_reach(slots: np.ndarray, j: int, rules: s.Rules, setting: Any) -> Any:
    if j >= rules.n_springs:
        return np.maximum(np.minimum(setting, 1.0), -1.0)
    v, limited = read(slots, j, s.V), rules.ncl_model != spring.THERMOSTAT
    setting = np.minimum(setting, v * s.full_sine(slots, j, 1.0, limited))
    return np.maximum(setting, v * s.full_sine(slots, j, -1.0, limited))


@inlined
def _apply(slots: np.ndarray, j: int, rules: s.Rules, setting: Any) -> None:
    if j < rules.n_springs:
        s.act(slots, j, setting * read(slots, j, s.PER_V), rules.ncl_model)
    else:
        s.draw_var(slots, j, setting * read(slots, j, s.G))


@called
def find_transfers(
    factors: t.Factors,
    wiring: s.Wiring,
    controlled: tuple[int, int],
    slots: np.ndarray,
    pairs: np.ndarray,
    x: np.ndarray,
    w: np.ndarray,
) -> None:
    first, m = controlled[0], controlled[1] - controlled[0]
    for j in range(m):
        for part in range(2):
            write(slots, first + j, s.I_RE, 1.0 - part)
            write(slots, first + j, s.I_IM, float(part))
            s.scatter(wiring, first + j, slots, w)
            passes.backward(factors, w)
            passes.forward(factors, w, x)
            for i in range(m):
                re, im = s.gather_voltage(wiring, first + i, x)
                store(pairs, (i * m + j) * PAIR_ROWS + 2 * part, re)
                store(pairs, (i * m + j) * PAIR_ROWS + 2 * part + 1, im)


@inlined
def _linearise(
    first: int, m: int, slots: np.ndarray, pairs: np.ndarray, j: int, rules: s.Rules
) -> None:
    k = first + j
    g, per_v = read(slots, k, s.G), read(slots, k, s.PER_V)
    if k < rules.n_springs:
        sine, cosine = read(slots, k, s.SINE), read(slots, k, s.COSINE)
        p, q = spring.drawn_slope(rules.ncl_model, g, sine, cosine, read(slots, k, t.BASE) * per_v)
    else:
        p, q = spread(0.0), g * per_v
    re, im = s.site_voltage(slots, k)
    i_re, i_im = (p * re + q * im) * per_v, (p * im - q * re) * per_v
    for i in range(m):
        row = (i * m + j) * PAIR_ROWS
        d_re = load(pairs, row) * i_re + load(pairs, row + 2) * i_im
        d_im = load(pairs, row + 1) * i_re + load(pairs, row + 3) * i_im
        re, im = s.site_voltage(slots, first + i)
        store(pairs, row + _SENSITIVITY, (d_re * re + d_im * im) * read(slots, first + i, s.PER_V))
    # A spring that pushes its own voltage the wrong way runs to a limit, and needs no model.
    own = load(pairs, (j * m + j) * PAIR_ROWS + _SENSITIVITY)
    for i in range(m):
        row = (i * m + j) * PAIR_ROWS + _SENSITIVITY
        store(pairs, row, np.where(own > 0.0, 0.0, load(pairs, row)))


@inlined
def _relax(
    first: int, m: int, slots: np.ndarray, pairs: np.ndarray, i: int, rules: s.Rules, share: float
) -> Any:
    """Give device i a share of the step that meets its law, the others' being as they are."""
    k = first + i
    expected = read(slots, k, s.V)
    for j in range(m):
        sensitivity = load(pairs, (i * m + j) * PAIR_ROWS + _SENSITIVITY)
        expected = expected + sensitivity * read(slots, first + j, s.STEP)
    old = read(slots, k, s.VOLTS) + read(slots, k, s.STEP)
    loop_gain = _gain(slots, k, rules) * load(pairs, (i * m + i) * PAIR_ROWS + _SENSITIVITY)
    new = old + (_asked(slots, k, rules, expected) - old) / (1.0 - loop_gain)
    new = _within_reach(slots, k, rules, new)
    write(slots, k, s.STEP, old + share * (new - old) - read(slots, k, s.VOLTS))
    return abs(new - old)


@called
def control_together(
    controlled: tuple[int, int], slots: np.ndarray, pairs: np.ndarray, rules: s.Rules, damping: Any
) -> Any:
    """Set each controlled slot's current. Returns the largest step."""
    first, m = controlled[0], controlled[1] - controlled[0]
    for j in range(m):
        _linearise(first, m, slots, pairs, j, rules)
        write(slots, first + j, s.STEP, 0.0)
    change = largest = spread(0.0)
    for count in range(_MAX_ROUNDS):
        change = largest = spread(0.0)
        share = 1.0 / (1 + count // _ROUNDS_A_SHARE)
        for i in range(m):
            change = np.maximum(change, _relax(first, m, slots, pairs, i, rules, share))
            largest = np.maximum(largest, abs(read(slots, first + i, s.STEP)))
        if not any_of(change > 1e-4 * largest + 1e-14):
            break
    for j in range(first, first + m):
        volts, step = read(slots, j, s.VOLTS), read(slots, j, s.STEP)
        _apply(slots, j, rules, volts + step)
        write(slots, j, s.VOLTS, volts + damping * step)
    return np.maximum(largest, change)


@called
def control_in_step(
    controlled: tuple[int, int], slots: np.ndarray, rules: s.Rules
) -> tuple[Any, Any]:
    """As `control_together`. Returns the largest miss, and the share of it that was taken.

    The share is Barzilai and Borwein's: the last move over the change that it made in the misses.
    """
    largest, along, square = spread(0.0), spread(1e-100), spread(1e-100)
    for j in range(controlled[0], controlled[1]):
        asked = _within_reach(slots, j, rules, _asked(slots, j, rules, read(slots, j, s.V)))
        miss = asked - read(slots, j, s.VOLTS)
        change, step = read(slots, j, s.MISS) - miss, read(slots, j, s.STEP)
        # With these weights the devices' effects on each other are nearly symmetric.
        weighted = np.where(abs(step) > 0.0, change, 0.0) * read(slots, j, s.G)
        weighted = weighted / _gain(slots, j, rules)
        along, square = along + weighted * step, square + weighted * change
        largest = np.maximum(abs(miss), largest)
        write(slots, j, s.MISS, miss)
    share = np.where(along > 0.0, np.minimum(np.maximum(along / square, _LEAST_SHARE), 1.0), 0.5)
    for j in range(controlled[0], controlled[1]):
        step = share * read(slots, j, s.MISS)
        write(slots, j, s.STEP, step)
        write(slots, j, s.VOLTS, read(slots, j, s.VOLTS) + step)
        _apply(slots, j, rules, read(slots, j, s.VOLTS))
    return largest, share
