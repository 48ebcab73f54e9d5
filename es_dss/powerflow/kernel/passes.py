"""The sweep's passes over the network, each for WIDTH candidates at once.

`x` holds each node's change from the base case, and `w` the currents.
Node k has its real parts in row 2k and its imaginary parts in row 2k + 1.
"""

from typing import Any

import numpy as np

from es_dss.model import loadmodel
from es_dss.powerflow.kernel import tables as t
from es_dss.powerflow.kernel.compiling import called, inlined
from es_dss.powerflow.kernel.lanes import any_of, load, spread, store

_SIN_120 = 0.75**0.5

for _function in (loadmodel.polynomial, loadmodel.admittance, loadmodel._region):
    inlined(_function)


@inlined
def get(array: np.ndarray, k: Any) -> tuple[Any, Any]:
    return load(array, 2 * k), load(array, 2 * k + 1)


@inlined
def put(array: np.ndarray, k: Any, re: Any, im: Any) -> None:
    store(array, 2 * k, re)
    store(array, 2 * k + 1, im)


@inlined
def clear(array: np.ndarray, n_nodes: int) -> None:
    for row in range(2 * n_nodes):
        store(array, row, 0.0)


@inlined
def _difference(x: np.ndarray, a: Any, b: Any) -> tuple[Any, Any]:
    re, im = get(x, a)
    if b:
        re, im = re - load(x, 2 * b), im - load(x, 2 * b + 1)
    return re, im


@inlined
def _less_row(triangle: t.Triangle, k: int, x: np.ndarray, re: Any, im: Any) -> tuple[Any, Any]:
    start, column, block = triangle
    for p in range(start[np.uintp(k)], start[np.uintp(k + 1)]):
        x_re, x_im = get(x, column[p])
        re = re - (block[p, 0] * x_re + block[p, 1] * x_im)
        im = im - (block[p, 2] * x_re + block[p, 3] * x_im)
    return re, im


@called
def backward(factors: t.Factors, w: np.ndarray) -> None:
    """Sum the currents from the leaves toward the source."""
    lower = factors.lower
    for k in range(len(factors.inverse) - 1, 0, -1):
        re, im = get(w, k)
        re, im = _less_row(lower, k, w, re, im)
        put(w, k, re, im)


@called
def forward(factors: t.Factors, w: np.ndarray, x: np.ndarray) -> Any:
    """Pass the voltages toward the leaves, and empty `w`. Returns the largest step²."""
    inverse, upper = factors.inverse, factors.upper
    largest = spread(0.0)
    for k in range(1, len(inverse)):
        i_re, i_im = get(w, k)
        put(w, k, 0.0, 0.0)
        re = inverse[k, 0] * i_re + inverse[k, 1] * i_im
        im = inverse[k, 2] * i_re + inverse[k, 3] * i_im
        re, im = _less_row(upper, k, x, re, im)
        old_re, old_im = get(x, k)
        put(x, k, re, im)
        re, im = re - old_re, im - old_im
        largest = np.maximum(re * re + im * im, largest)
    return largest


@called
def copy(x: np.ndarray, into: np.ndarray, n_nodes: int) -> None:
    for row in range(2 * n_nodes):
        store(into, row, load(x, row))


@called
def hold_back(x: np.ndarray, previous: np.ndarray, n_nodes: int, damping: Any) -> None:
    """Keep only the share `damping` of the step from `previous` to `x`."""
    for row in range(2 * n_nodes):
        value = load(x, row)
        store(x, row, value + (1.0 - damping) * (load(previous, row) - value))


@inlined
def recover(upper: t.Triangle, k: int, x: np.ndarray) -> None:
    """Fill in a row that is left out of the iteration: an unloaded node, or a line's current."""
    re, im = _less_row(upper, k, x, spread(0.0), spread(0.0))
    put(x, k, re, im)


@called
def _any_region(loads: t.LoadTable, k: int, v2: Any) -> tuple[Any, Any]:
    far = loads.far[k]
    v = np.maximum(np.sqrt(v2), t.TINY_PU) * far[t.RATIO]
    p, q = loadmodel.admittance(v, far[t.EDGES :], loads.curves[k], far[t.SHAPE :], far[t.RARE])
    return p * far[t.WATTS], q * np.where(v > far[t.EDGES], spread(far[t.VARS]), far[t.VARS_LOW])


@called
def load_currents(
    loads: t.LoadTable,
    slot: np.ndarray,
    critical: np.ndarray,
    x: np.ndarray,
    w: np.ndarray,
    at_start: bool,
) -> None:
    """Add to `w` the part of each load's current that its linearisation misses.

    Row slot[site] of `critical` is the share of that site's kW that keeps its load model.
    """
    rows, near = loads.rows, loads.near
    for k in range(len(rows)):
        a, b, share = rows[k, 0], rows[k, 1], slot[rows[k, 2]]
        if share == 0 and (at_start or rows[k, 3]):
            continue
        d_re, d_im = _difference(x, a, b)
        re, im = d_re + near[k, t.U_RE], d_im + near[k, t.U_IM]
        v2 = re * re + im * im + t.TINY_PU
        if any_of((near[k, t.LOW2] > v2) | (v2 > near[k, t.HIGH2])):
            p, q = _any_region(loads, k, v2)
        else:
            per_v2 = 1.0 / v2
            per_v = np.sqrt(per_v2) if near[k, t.P1] != 0 or near[k, t.Q1] != 0 else per_v2
            p = loadmodel.polynomial(near[k, t.P0], near[k, t.P1], near[k, t.P2], per_v, per_v2)
            q = loadmodel.polynomial(near[k, t.Q0], near[k, t.Q1], near[k, t.Q2], per_v, per_v2)
        p = p * load(critical, share)
        i_re = near[k, t.I_RE] + near[k, t.SLOPE] * d_re + near[k, t.SLOPE + 1] * d_im
        i_im = near[k, t.I_IM] + near[k, t.SLOPE + 2] * d_re + near[k, t.SLOPE + 3] * d_im
        i_re, i_im = i_re - p * re - q * im, i_im - p * im + q * re
        put(w, a, load(w, 2 * a) + i_re, load(w, 2 * a + 1) + i_im)
        if b:
            put(w, b, load(w, 2 * b) - i_re, load(w, 2 * b + 1) - i_im)


@called
def sense_balanced(balanced: t.BalancedTable, x: np.ndarray, w: np.ndarray) -> None:
    """Before `load_currents`: fill each branch's own row with its positive-sequence voltage."""
    rows = balanced.rows
    for k in range(len(rows)):
        a_re, a_im = _difference(x, rows[k, 1], rows[k, 2])
        b_re, b_im = _difference(x, rows[k, 3], rows[k, 4])
        c_re, c_im = _difference(x, rows[k, 5], rows[k, 6])
        re = a_re - 0.5 * (b_re + c_re) - _SIN_120 * (b_im - c_im)
        im = a_im - 0.5 * (b_im + c_im) + _SIN_120 * (b_re - c_re)
        put(x, rows[k, 0], re / 3.0, im / 3.0)
        put(w, rows[k, 0], 0.0, 0.0)


@called
def draw_balanced(balanced: t.BalancedTable, x: np.ndarray, w: np.ndarray) -> None:
    """After `load_currents`: move each branch's current from its own row to its nodes."""
    rows, slope = balanced
    for k in range(len(rows)):
        a, b = rows[k, 1], rows[k, 2]
        d_re, d_im = _difference(x, a, b)
        i_re, i_im = get(w, rows[k, 0])
        i_re = i_re + slope[k, 0] * d_re + slope[k, 1] * d_im
        i_im = i_im + slope[k, 2] * d_re + slope[k, 3] * d_im
        put(w, a, load(w, 2 * a) + i_re, load(w, 2 * a + 1) + i_im)
        put(w, b, load(w, 2 * b) - i_re, load(w, 2 * b + 1) - i_im)


@called
def mean_deviation(probes: t.ProbeTable, x: np.ndarray) -> Any:
    rows, values = probes
    total = spread(0.0)
    for k in range(len(rows)):
        re, im = _difference(x, rows[k, 0], rows[k, 1])
        re, im = re + values[k, 0], im + values[k, 1]
        total = total + abs(1.0 - values[k, 2] * np.sqrt(re * re + im * im))
    return total / float(max(len(rows), 1))
