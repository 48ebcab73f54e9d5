"""The loads and generators inside the sweep."""

from typing import Any

import numpy as np

from es_dss.model import loadmodel
from es_dss.powerflow.kernel import tables as t
from es_dss.powerflow.kernel.compiling import called, inlined
from es_dss.powerflow.kernel.lanes import WIDTH, any_of, load, spread
from es_dss.powerflow.kernel.passes import difference, get, put

# The series for a power law hold to 1e-11 while |ln(v²/v0²)| and its product with the exponent
# stay below this.
SERIES_REACH = 0.24
_SIN_120 = 0.75**0.5

for _function in (loadmodel.polynomial, loadmodel.admittance, loadmodel._region):
    inlined(_function)


@inlined
def _small_exp(x: Any) -> Any:
    tail = 1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * (1 / 40320)))
    return 1.0 + x * (1.0 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * tail))))


@inlined
def _own_region(near: np.ndarray, k: int, kind: int, v2: Any) -> tuple[Any, Any]:
    if kind == t.POWER_LAW:
        z = (v2 - near[k, t.P2]) / (v2 + near[k, t.P2])
        z2 = z * z
        log = z * (2.0 + z2 * (2 / 3 + z2 * (2 / 5 + z2 * (2 / 7 + z2 * (2 / 9)))))
        p, q = _small_exp(near[k, t.P1] * log), _small_exp(near[k, t.Q1] * log)
        return near[k, t.P0] * p, near[k, t.Q0] * q
    per_v2 = 1.0 / v2
    per_v = np.sqrt(per_v2) if near[k, t.P1] != 0 or near[k, t.Q1] != 0 else per_v2
    return (
        loadmodel.polynomial(near[k, t.P0], near[k, t.P1], near[k, t.P2], per_v, per_v2),
        loadmodel.polynomial(near[k, t.Q0], near[k, t.Q1], near[k, t.Q2], per_v, per_v2),
    )


@called
def _any_region(
    loads: t.LoadTable, k: int, v2: Any, side2: Any, profiles: np.ndarray
) -> tuple[Any, Any]:
    far, row = loads.far[k], loads.rows[k]
    v, side = np.maximum(np.sqrt(v2), t.TINY_PU) * far[t.RATIO], np.sqrt(side2) * far[t.RATIO]
    edges, shape = far[t.EDGES :], far[t.SHAPE :]
    p, q = loadmodel.admittance(v, side, edges, loads.curves[k], shape, far[t.COMPLEXITY])
    low, high = spread(far[t.VARS_LOW]), spread(far[t.VARS])
    if len(profiles):
        p = p * load(profiles, row[t.P_PROFILE])
        low = low * load(profiles, row[t.LOW_Q_PROFILE])
        high = high * load(profiles, row[t.Q_PROFILE])
    return p * far[t.WATTS], q * np.where(side > far[t.EDGES], high, low)


@called
def hold_sides(
    loads: t.LoadTable, step_inputs: t.StepInputs, first: int, sides: np.ndarray
) -> None:
    """For each jumping load phase and lane, the least and the most v² of the region to stay in."""
    for k in range(len(loads.rows)):
        jump, ratio = np.intp(loads.rows[k, t.JUMP]), loads.far[k, t.RATIO]
        for lane in range(WIDTH if jump else 0):
            region = np.intp(step_inputs.regions[step_inputs.region_row[first + lane], jump - 1])
            low = loads.far[k, t.EDGES + region - 1] / ratio if 0 < region < 4 else 0.0
            high = loads.far[k, t.EDGES + region] / ratio if region < 3 else np.inf
            sides[2 * jump * WIDTH + lane] = low * low * (1 + 1e-12)
            sides[(2 * jump + 1) * WIDTH + lane] = high * high * (1 - 1e-12)


@called
def load_currents(
    loads: t.LoadTable,
    slot: np.ndarray,
    critical: np.ndarray,
    profiles: np.ndarray,
    sides: np.ndarray,
    x: np.ndarray,
    w: np.ndarray,
    at_start: bool,
) -> bool:
    """Add to `w` the part of each load's current that its linearisation misses.

    Row slot[site] of `critical` is the share of that site's kW that keeps its load model. With
    `profiles` each lane has its own powers. Returns whether `sides` held any load back.
    """
    rows, near = loads.rows, loads.near
    timed, held = len(profiles) > 0, False
    for k in range(len(rows)):
        a, b, share = rows[k, t.NODE], rows[k, t.BACK], slot[rows[k, t.SITE]]
        if share == 0 and not timed and (at_start or rows[k, t.KIND] == t.IMPEDANCE):
            continue
        d_re, d_im = difference(x, a, b)
        re, im = d_re + near[k, t.U_RE], d_im + near[k, t.U_IM]
        side2 = v2 = re * re + im * im + t.TINY_PU
        if len(sides) and rows[k, t.JUMP]:
            least, most = get(sides, rows[k, t.JUMP])
            held |= any_of((least > v2) | (v2 > most))
            side2 = np.minimum(np.maximum(v2, least), most)
        low, high = np.minimum(v2, side2), np.maximum(v2, side2)
        if any_of((near[k, t.LOW2] > low) | (high > near[k, t.HIGH2])):
            p, q = _any_region(loads, k, v2, side2, profiles)
        else:
            p, q = _own_region(near, k, rows[k, t.KIND], v2)
            if timed:
                p = p * load(profiles, rows[k, t.P_PROFILE])
                q = q * load(profiles, rows[k, t.Q_PROFILE])
        p = p * load(critical, share)
        i_re = near[k, t.I_RE] + near[k, t.SLOPE] * d_re + near[k, t.SLOPE + 1] * d_im
        i_im = near[k, t.I_IM] + near[k, t.SLOPE + 2] * d_re + near[k, t.SLOPE + 3] * d_im
        i_re, i_im = i_re - p * re - q * im, i_im - p * im + q * re
        put(w, a, load(w, 2 * a) + i_re, load(w, 2 * a + 1) + i_im)
        if b:
            put(w, b, load(w, 2 * b) - i_re, load(w, 2 * b + 1) - i_im)
    return held


@called
def source_currents(step_inputs: t.StepInputs, block: int, w: np.ndarray) -> None:
    """Add what the sources give beyond the base case."""
    rows = step_inputs.source_rows
    for k in range(len(rows)):
        re, im = get(step_inputs.source_change, block * len(rows) + k)
        put(w, rows[k], load(w, 2 * rows[k]) + re, load(w, 2 * rows[k] + 1) + im)


@called
def sense_balanced(balanced: t.BalancedTable, x: np.ndarray, w: np.ndarray) -> None:
    """Before `load_currents`: fill each load phase's own row with its positive-sequence voltage."""
    rows = balanced.rows
    for k in range(len(rows)):
        a_re, a_im = difference(x, rows[k, 1], rows[k, 2])
        b_re, b_im = difference(x, rows[k, 3], rows[k, 4])
        c_re, c_im = difference(x, rows[k, 5], rows[k, 6])
        re = a_re - 0.5 * (b_re + c_re) - _SIN_120 * (b_im - c_im)
        im = a_im - 0.5 * (b_im + c_im) + _SIN_120 * (b_re - c_re)
        put(x, rows[k, 0], re / 3.0, im / 3.0)
        put(w, rows[k, 0], 0.0, 0.0)


@called
def draw_balanced(balanced: t.BalancedTable, x: np.ndarray, w: np.ndarray) -> None:
    """After `load_currents`: move each load phase's current from its own row to its nodes."""
    rows, slope = balanced
    for k in range(len(rows)):
        a, b = rows[k, 1], rows[k, 2]
        d_re, d_im = difference(x, a, b)
        i_re, i_im = get(w, rows[k, 0])
        i_re = i_re + slope[k, 0] * d_re + slope[k, 1] * d_im
        i_im = i_im + slope[k, 2] * d_re + slope[k, 3] * d_im
        put(w, a, load(w, 2 * a) + i_re, load(w, 2 * a + 1) + i_im)
        put(w, b, load(w, 2 * b) - i_re, load(w, 2 * b + 1) - i_im)
