"""Measures of a solution, for WIDTH candidates at once."""

from typing import Any

import numpy as np

from es_dss.powerflow.kernel import tables as t
from es_dss.powerflow.kernel.compiling import called, inlined
from es_dss.powerflow.kernel.lanes import spread, store
from es_dss.powerflow.kernel.passes import difference, get, less_row

# SOFT_COUNT is OUTSIDE with a soft edge, which guides a search where a count is flat.
DEVIATION, WORST, OUTSIDE, SOFT_COUNT, UNBALANCE, LOSSES, N_MEASURES = range(7)
_SOFT_EDGE_PU = 0.003


@inlined
def voltage_pu(voltages: t.VoltageTable, k: int, x: np.ndarray) -> Any:
    rows, values = voltages
    re, im = difference(x, rows[k, 0], rows[k, 1])
    re, im = re + values[k, 0], im + values[k, 1]
    return values[k, 2] * np.sqrt(re * re + im * im)


@inlined
def gauge2(gauges: t.Gauges, k: int, x: np.ndarray) -> Any:
    re, im = less_row(gauges.rows, k, x, spread(-gauges.offset[k, 0]), spread(-gauges.offset[k, 1]))
    return re * re + im * im


@called
def _voltages(meters: t.Meters, x: np.ndarray, out: np.ndarray, row: int, stride: int) -> None:
    voltages, (low, high) = meters.voltages, meters.band_pu
    total = worst = outside = soft = spread(0.0)
    for k in range(len(voltages.rows)):
        v_pu = voltage_pu(voltages, k, x)
        deviation = abs(1.0 - v_pu)
        total, worst = total + deviation, np.maximum(deviation, worst)
        if high:
            excess = np.maximum(low - v_pu, v_pu - high)
            outside = outside + np.where(excess > 0.0, spread(1.0), 0.0)
            soft = soft + 0.5 + 0.5 * excess / (abs(excess) + _SOFT_EDGE_PU)
    store(out, row + DEVIATION * stride, total / float(max(len(voltages.rows), 1)))
    store(out, row + WORST * stride, worst)
    store(out, row + OUTSIDE * stride, outside)
    store(out, row + SOFT_COUNT * stride, soft)


@called
def _unbalance(sequences: t.Gauges, x: np.ndarray) -> Any:
    total, n_buses = spread(0.0), len(sequences.offset) // 2
    for k in range(n_buses):
        one, other = gauge2(sequences, 2 * k, x), gauge2(sequences, 2 * k + 1, x)
        total = total + np.sqrt(np.minimum(one, other) / np.maximum(one, other))
    return total / float(max(n_buses, 1))


@called
def _losses_kw(losses: t.Losses, x: np.ndarray) -> Any:
    gradient, total = losses.gradient, spread(0.0)
    for k in range(1, len(gradient)):
        if losses.curvature.start[k] == losses.curvature.start[k + 1]:
            continue  # a line's current, which may not have been filled in
        re, im = less_row(losses.curvature, k, x, spread(-gradient[k, 0]), spread(-gradient[k, 1]))
        x_re, x_im = get(x, k)
        total = total - (re * x_re + im * x_im)
    return total + losses.base_kw


@called
def measure(
    meters: t.Meters, x: np.ndarray, out: np.ndarray, gauged: np.ndarray, row: int, stride: int
) -> None:
    """Into row + k·stride of `out` goes measure k, and likewise gauge k into `gauged`."""
    _voltages(meters, x, out, row, stride)
    store(out, row + UNBALANCE * stride, _unbalance(meters.sequences, x))
    store(out, row + LOSSES * stride, _losses_kw(meters.losses, x))
    for k in range(len(meters.gauges.offset)):
        store(gauged, row + k * stride, np.sqrt(gauge2(meters.gauges, k, x)))
