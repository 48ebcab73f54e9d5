"""The sweep for many samples of one step, each with its own added loads.

A round is "voltages, laws, sweep, voltages". The converters' laws are compiled in, and a user's
may come as formulas. A law that only the caller can evaluate takes a call for each round, so the
samples' voltages stay in memory.
"""

from typing import Any, NamedTuple

import numpy as np

from es_dss.powerflow.kernel import added as a
from es_dss.powerflow.kernel import anderson, formulas, loads, passes
from es_dss.powerflow.kernel import tables as t
from es_dss.powerflow.kernel.compiling import called, kernel, source_stamp
from es_dss.powerflow.kernel.lanes import WIDTH, any_of, load, spread, store
from es_dss.powerflow.kernel.meters import gauge2, voltage_pu

# FAILED has the cause in a sample that has once found no solution. It is not solved again. After
# these figures comes the voltage of each probe.
LOWEST_PU, HIGHEST_PU, OUTSIDE_PU, LOADING_PERCENT, FAILED, N_FIGURES = range(6)
_DIVERGED, UNSETTLED = 1.0, 2.0
# A droop with the steepest slope that is allowed takes some hundreds of rounds.
MOST_ROUNDS = 2000
# What a block keeps between its rounds: 1 while a sample moves, its last step², its trust radius.
_MOVING, _LAST_STEP2, _RADIUS, PROGRESS_ROWS = range(4)
_DIVERGED_PU2 = 1e4
# A sweep's error is its step times the rate at which the steps shrink, which is taken as this many
# times the last ratio.
_CAUTION = 3.0
# Near voltage collapse a full step overshoots, so after so many rounds half of it is taken. Such
# a round has more sweeps, since a network that lags behind the laws misleads their secants.
_SLOW_ROUNDS, _SLOW_SWEEPS = 20, 9


class Memory(NamedTuple):
    """The first four have a row for each block of samples, and the others are scratch.

    If a block takes all its rounds in one call, the first row of `history` serves them all.
    """

    x: np.ndarray
    history: np.ndarray
    progress: np.ndarray
    settled: np.ndarray
    w: np.ndarray
    before: np.ndarray
    plain: np.ndarray  # by port: what is drawn without the converters
    pooled: np.ndarray  # and with them
    no_slots: np.ndarray
    ones: np.ndarray


@called
def _measure(
    factors: t.Factors,
    meters: t.Meters,
    probes: t.VoltageTable,
    block: int,
    x: np.ndarray,
    figures: np.ndarray,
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
    for k in range(len(probes.rows)):
        store(figures[N_FIGURES + k], block, voltage_pu(probes, k, x))


@called
def _sweep(
    factors: t.Factors,
    injectors: t.LoadTable,
    step_inputs: t.StepInputs,
    ports: t.VoltageTable,
    memory: Memory,
    x: np.ndarray,
    moving: Any,
    is_slow: bool,
) -> Any:
    """Once backward and forward, in the samples that are `moving`. Returns the largest step²."""
    w, n_nodes = memory.w, len(factors.inverse)
    a.draw(ports, memory.pooled, x, w)
    loads.source_currents(step_inputs, 0, w)
    loads.sense_balanced(injectors.balanced, x, w)
    loads.load_currents(
        injectors, memory.no_slots, memory.ones, step_inputs.profiles, w[:0], x, w, False
    )
    loads.draw_balanced(injectors.balanced, x, w)
    passes.backward(factors, w)
    if is_slow:
        passes.copy(x, memory.before, n_nodes)
    step2 = passes.forward(factors, w, x, moving > 0.0)
    if is_slow:
        passes.hold_back(x, memory.before, n_nodes, 0.5)
    return step2


@called
def _fail(
    failing: Any, cause: float, block: int, x: np.ndarray, n_nodes: int, figures: np.ndarray
) -> None:
    """Mark these samples, and give them voltages that harm no arithmetic."""
    store(figures[FAILED], block, np.where(failing, cause, load(figures[FAILED], block)))
    for row in range(2 * n_nodes):
        store(x, row, np.where(failing, 0.0, load(x, row)))


def _build(stamp: int) -> Any:
    def take_rounds(
        factors: t.Factors,
        injectors: t.LoadTable,
        step_inputs: t.StepInputs,
        added: a.AddedLoads,
        converters: a.Converters,
        own: formulas.Formulas,
        meters: t.Meters,
        probes: t.VoltageTable,
        rounds: tuple[int, int],
        tolerance_pu: float,
        memory: Memory,
        found: np.ndarray,
        figures: np.ndarray,
    ) -> int:
        """Each block that is not settled takes these rounds, and is measured once it is.

        A sample stops as soon as it has settled, so the others in its block do not change it.
        """
        for block in range(len(memory.settled)):
            if rounds[0] and memory.settled[block]:
                continue
            x, progress = memory.x[block], memory.progress[block]
            past, first = (
                memory.history[block * (rounds[1] - rounds[0] == 1)],
                converters.start[block],
            )
            n_laws = converters.start[block + 1] - first
            moving, last2 = load(progress, _MOVING), load(progress, _LAST_STEP2)
            radius = load(progress, _RADIUS)
            if rounds[0] == 0:
                moving = np.where(load(figures[FAILED], block) > 0.0, spread(0.0), 1.0)
                last2 = spread(0.0)
                for k in range(n_laws):
                    v_pu = load(found[a.V_PU, converters.load[first + k]], block)
                    store(past, anderson.ROWS * k + anderson.GUESS, v_pu)
            for count in range(rounds[0], rounds[1]):
                if len(own.results):
                    formulas.follow(own, added, converters, block, past)
                if len(own.results) or count == rounds[0]:
                    a.pool(added, block, memory.pooled)
                    for row in range(len(memory.plain) // WIDTH if n_laws else 0):
                        store(memory.plain, row, load(memory.pooled, row))
                a.convert(added, converters, block, past, memory.plain, memory.pooled)
                is_slow, step2 = count >= _SLOW_ROUNDS, last2
                for _ in range(_SLOW_SWEEPS if is_slow else 1):
                    last2 = step2
                    step2 = _sweep(
                        factors, injectors, step_inputs, added.ports, memory, x, moving, is_slow
                    )
                is_lost = np.where(spread(_DIVERGED_PU2) > step2, spread(0.0), 1.0) > 0.0
                error2 = step2 * np.minimum(_CAUTION**2 * step2 / (last2 + 1e-100), 1.0)
                error2 = np.maximum(error2, a.residuals(added, converters, block, x, past))
                moving, last2 = np.where(spread(tolerance_pu**2) > error2, 0.0, moving), step2
                if count == MOST_ROUNDS - 1:
                    is_lost = is_lost | (moving > 0.0)
                if any_of(is_lost):
                    cause = UNSETTLED if count == MOST_ROUNDS - 1 else _DIVERGED
                    _fail(is_lost, cause, block, x, len(factors.inverse), figures)
                    moving = np.where(is_lost, 0.0, moving)
                    a.residuals(added, converters, block, x, past)
                if not any_of(moving > 0.0):
                    break
                if n_laws:
                    radius = anderson.accelerate(past, n_laws, count, radius, moving)
            store(progress, _MOVING, moving)
            store(progress, _LAST_STEP2, last2)
            store(progress, _RADIUS, radius)
            memory.settled[block] = not any_of(moving > 0.0)
            if not memory.settled[block]:  # the caller's law needs only the next guesses
                for k in range(n_laws):
                    guess = load(past, anderson.ROWS * k + anderson.GUESS)
                    store(found[a.V_PU, converters.load[first + k]], block, guess)
                continue
            if len(meters.voltages.rows):
                _measure(factors, meters, probes, block, x, figures)
            a.report(added, converters, block, x, past, found)
        return stamp  # which recompiles it after an edit, as in sweep.py

    take_rounds.__qualname__ = f"take_rounds_{stamp:x}"
    return kernel(take_rounds)


take_rounds = _build(source_stamp())
