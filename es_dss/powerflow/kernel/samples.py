"""The sweep for many samples of one step, each with its own added loads.

The added loads follow laws that only the caller can evaluate. So a call takes one round of the
fixed-point iteration "voltages, laws, sweep, voltages", and the samples' voltages stay in memory.

A steep law has a loop gain far above one, and that iteration would oscillate. Anderson
acceleration (Walker and Ni, 2011) with three earlier rounds makes it converge. A trust region,
which halves after each overshoot, carries it across the corners of a law that saturates.
"""

from typing import Any, NamedTuple

import numpy as np

from es_dss.powerflow.kernel import loads, passes
from es_dss.powerflow.kernel import tables as t
from es_dss.powerflow.kernel.compiling import called, inlined, kernel, source_stamp
from es_dss.powerflow.kernel.lanes import any_of, load, spread, store
from es_dss.powerflow.kernel.meters import gauge2, voltage_pu

# The parts of a block's history, each as long as the iterated rows: the last voltages and their
# residual, and the changes of both in three rounds. The trust radius has the row after them.
_X, _F, _DX, _DF, HISTORY_PARTS = 0, 1, 2, 5, 8
LOWEST_PU, HIGHEST_PU, OUTSIDE_PU, LOADING_PERCENT, N_FIGURES = range(5)
_RIDGE, _LEAST_MIXING, _RADIUS_GROWTH, _FIRST_RADIUS = 1.001, 1e-4, 1.25, 1e3
_DIVERGED_PU2 = 1e4
# Loads that follow no law first get so many plain sweeps. Their error is then the last step times
# the rate at which the steps shrink, which is taken as this many times the last ratio.
_PLAIN_SWEEPS, _CAUTION = 8, 3.0


class AddedLoads(NamedTuple):
    """Loads across pairs of nodes, called ports. The last three are [load, sample].

    Each takes `element_kw`·(k·v)², `kw` and `kvar`.
    """

    ports: t.VoltageTable
    port: np.ndarray  # by load
    element_kw: np.ndarray
    steady_kw: np.ndarray  # by port, the same in every sample
    k: np.ndarray
    kvar: np.ndarray
    kw: np.ndarray


class Memory(NamedTuple):
    """The first three have a row for each block of samples, and the others are scratch."""

    x: np.ndarray
    history: np.ndarray
    settled: np.ndarray
    w: np.ndarray
    before: np.ndarray
    pooled: np.ndarray  # by port: W/v², W and var
    no_slots: np.ndarray
    ones: np.ndarray


@called
def _pool(added: AddedLoads, block: int, pooled: np.ndarray) -> None:
    for port in range(len(added.steady_kw)):
        store(pooled, 3 * port, 0.0)
        store(pooled, 3 * port + 1, 1e3 * added.steady_kw[port])
        store(pooled, 3 * port + 2, 0.0)
    for j in range(len(added.port)):
        row, scale = 3 * added.port[j], added.ports.values[added.port[j], 2]
        k, full = load(added.k[j], block), 1e3 * added.element_kw[j] * scale * scale
        store(pooled, row, load(pooled, row) + full * k * k)
        store(pooled, row + 1, load(pooled, row + 1) + 1e3 * load(added.kw[j], block))
        store(pooled, row + 2, load(pooled, row + 2) + 1e3 * load(added.kvar[j], block))


@called
def _draw(ports: t.VoltageTable, pooled: np.ndarray, x: np.ndarray, w: np.ndarray) -> None:
    rows, values = ports
    for port in range(len(rows)):
        a, b = rows[port, 0], rows[port, 1]
        re, im = passes.difference(x, a, b)
        re, im = re + values[port, 0], im + values[port, 1]
        per_v2 = 1.0 / (re * re + im * im + t.TINY_PU)
        p = load(pooled, 3 * port) + load(pooled, 3 * port + 1) * per_v2
        q = load(pooled, 3 * port + 2) * per_v2
        i_re, i_im = p * re + q * im, p * im - q * re
        passes.put(w, a, load(w, 2 * a) - i_re, load(w, 2 * a + 1) - i_im)
        if b:
            passes.put(w, b, load(w, 2 * b) + i_re, load(w, 2 * b + 1) + i_im)


@called
def _remember(x: np.ndarray, before: np.ndarray, past: np.ndarray, n: int, count: int) -> Any:
    """Add this round to the history, and adapt the trust radius. Returns the mixing.

    That is the share of a residual to take: Barzilai and Borwein's estimate of one over the gain.
    """
    if count == 0:
        for row in range(n):
            store(past, _X * n + row, load(before, row))
            store(past, _F * n + row, load(x, row) - load(before, row))
        for row in range(_DX * n, HISTORY_PARTS * n):
            store(past, row, 0.0)
        store(past, HISTORY_PARTS * n, _FIRST_RADIUS)
        return spread(1.0)
    dx_df = dx_dx = dx_f = spread(0.0)
    df_df, turn = spread(1e-100), count % 3
    for row in range(n):
        old = load(before, row)
        f = load(x, row) - old
        dx, df = old - load(past, _X * n + row), f - load(past, _F * n + row)
        store(past, _X * n + row, old)
        store(past, _F * n + row, f)
        store(past, (_DX + turn) * n + row, dx)
        store(past, (_DF + turn) * n + row, df)
        dx_df, dx_dx, dx_f, df_df = dx_df + dx * df, dx_dx + dx * dx, dx_f + dx * f, df_df + df * df
    wider = np.minimum(_RADIUS_GROWTH * load(past, HISTORY_PARTS * n), _FIRST_RADIUS)
    store(past, HISTORY_PARTS * n, np.where(spread(0.0) > dx_f, 0.5 * np.sqrt(dx_dx), wider))
    return np.minimum(np.maximum(abs(dx_df) / df_df, _LEAST_MIXING), 1.0)


@inlined
def _three(past: np.ndarray, part: int, n: int, row: int) -> tuple[Any, Any, Any]:
    first = part * n + row
    return load(past, first), load(past, first + n), load(past, first + 2 * n)


@called
def _weights(past: np.ndarray, n: int) -> tuple[Any, Any, Any]:
    """The blend of the residual's changes that is nearest to it, by ridge regression."""
    aa = bb = cc = spread(1e-60)
    ab = ac = bc = af = bf = cf = spread(0.0)
    for row in range(n):
        (a, b, c), f = _three(past, _DF, n, row), load(past, _F * n + row)
        aa, bb, cc = aa + a * a, bb + b * b, cc + c * c
        ab, ac, bc = ab + a * b, ac + a * c, bc + b * c
        af, bf, cf = af + a * f, bf + b * f, cf + c * f
    aa = _RIDGE * aa
    bb, bc, bf = _RIDGE * bb - ab * ab / aa, bc - ab * ac / aa, bf - ab * af / aa
    third = (cf - ac * af / aa - bc * bf / bb) / (_RIDGE * cc - ac * ac / aa - bc * bc / bb)
    second = (bf - bc * third) / bb
    return (af - ab * second - ac * third) / aa, second, third


@called
def _accelerate(x: np.ndarray, past: np.ndarray, n: int, mixing: Any, moving: Any) -> None:
    """Set `x` to the next guess, where `moving` is 1, and elsewhere to the last."""
    first, second, third = _weights(past, n)
    step_f = step2 = f2 = spread(0.0)
    for row in range(n):
        (a, b, c), f = _three(past, _DF, n, row), load(past, _F * n + row)
        step = mixing * (f - first * a - second * b - third * c)
        a, b, c = _three(past, _DX, n, row)
        step = step - first * a - second * b - third * c
        store(x, row, step)
        step_f, step2, f2 = step_f + step * f, step2 + step * step, f2 + f * f
    # A step against the residual is misled by a corner, and a plain damped one replaces it.
    onward = step_f > 0.0
    length = np.sqrt(np.where(onward, step2, mixing * mixing * f2)) + 1e-100
    share = moving * np.minimum(load(past, HISTORY_PARTS * n) / length, 1.0)
    of_step, of_f = np.where(onward, share, 0.0), np.where(onward, 0.0, share * mixing)
    for row in range(n):
        step = of_step * load(x, row) + of_f * load(past, _F * n + row)
        store(x, row, load(past, _X * n + row) + step)


@called
def _sense(added: AddedLoads, block: int, x: np.ndarray, v_pu: np.ndarray) -> None:
    for j in range(len(added.port)):
        store(v_pu[j], block, voltage_pu(added.ports, added.port[j], x))


@called
def _measure(
    factors: t.Factors, meters: t.Meters, block: int, x: np.ndarray, figures: np.ndarray
) -> None:
    for k in range(factors.first_recovered, len(factors.upper.start) - 1):
        passes.recover(factors.upper, k, x)
    (low, high), lowest = meters.band_pu, spread(np.inf)
    highest = outside = loading2 = spread(0.0)
    for k in range(len(meters.voltages.rows)):
        v_pu = voltage_pu(meters.voltages, k, x)
        lowest, highest = np.minimum(lowest, v_pu), np.maximum(highest, v_pu)
        outside = outside + np.maximum(np.maximum(low - v_pu, v_pu - high), 0.0)
    for k in range(len(meters.gauges.offset)):
        loading2 = np.maximum(loading2, gauge2(meters.gauges, k, x))
    store(figures[LOWEST_PU], block, lowest)
    store(figures[HIGHEST_PU], block, highest)
    store(figures[OUTSIDE_PU], block, outside)
    store(figures[LOADING_PERCENT], block, np.sqrt(loading2))


@called
def _sweep(
    factors: t.Factors,
    injectors: t.LoadTable,
    step_inputs: t.StepInputs,
    ports: t.VoltageTable,
    memory: Memory,
    x: np.ndarray,
) -> Any:
    """Once backward and forward, keeping `x` as it was in `before`. Returns the largest step²."""
    w = memory.w
    passes.copy(x, memory.before, len(factors.inverse))
    _draw(ports, memory.pooled, x, w)
    loads.source_currents(step_inputs, 0, w)
    loads.sense_balanced(injectors.balanced, x, w)
    loads.load_currents(
        injectors, memory.no_slots, memory.ones, step_inputs.profiles, w[:0], x, w, False
    )
    loads.draw_balanced(injectors.balanced, x, w)
    passes.backward(factors, w)
    return passes.forward(factors, w, x)


def _build(stamp: int) -> Any:
    def take_rounds(
        factors: t.Factors,
        injectors: t.LoadTable,
        step_inputs: t.StepInputs,
        added: AddedLoads,
        meters: t.Meters,
        rounds: tuple[int, int],
        tolerance_pu: float,
        memory: Memory,
        v_pu: np.ndarray,
        figures: np.ndarray,
    ) -> int:
        """Each block that is not settled takes these rounds, and is measured once it is.

        A sample stops as soon as it has settled, so the others in its block do not change it.
        `v_pu` gets each added load's voltage. Returns 0 if a sample has diverged.
        """
        n_nodes, before, tolerance2 = len(factors.inverse), memory.before, tolerance_pu**2
        for block in range(len(memory.settled)):
            if memory.settled[block]:
                continue
            x, past = memory.x[block], memory.history[block]
            _pool(added, block, memory.pooled)
            moving, last2 = spread(1.0), spread(0.0)
            for _ in range(_PLAIN_SWEEPS if rounds[1] - rounds[0] > 1 else 0):
                step2 = _sweep(factors, injectors, step_inputs, added.ports, memory, x)
                if any_of(spread(1.0) > moving):
                    passes.hold_back(x, before, n_nodes, moving)
                error2 = step2 * np.minimum(_CAUTION**2 * step2 / (last2 + 1e-100), 1.0)
                moving, last2 = np.where(spread(tolerance2) > error2, 0.0, moving), step2
                if not any_of(moving > 0.0):
                    break
            for count in range(rounds[0], rounds[1] if any_of(moving > 0.0) else 0):
                step2 = _sweep(factors, injectors, step_inputs, added.ports, memory, x)
                if any_of(np.where(spread(_DIVERGED_PU2) > step2, spread(0.0), 1.0) > 0.0):
                    return 0
                moving = np.where(step2 > tolerance2, moving, 0.0)
                if not any_of(moving > 0.0):
                    # The laws saw the voltages as they were, so those are the answer.
                    passes.copy(before, x, n_nodes)
                    break
                mixing = _remember(x, before, past, 2 * n_nodes, count)
                _accelerate(x, past, 2 * n_nodes, mixing, moving)
            if not any_of(moving > 0.0):
                memory.settled[block] = True
                if len(meters.voltages.rows):
                    _measure(factors, meters, block, x, figures)
            _sense(added, block, x, v_pu)
        return stamp  # which recompiles it after an edit, as in sweep.py

    take_rounds.__qualname__ = f"take_rounds_{stamp:x}"
    return kernel(take_rounds)


take_rounds = _build(source_stamp())
