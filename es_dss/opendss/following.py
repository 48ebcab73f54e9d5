"""OpenDSS's controls through a long run, solving only the steps at which one could act."""

from collections.abc import Callable
from functools import partial

import numpy as np

from es_dss.model.conditions import CircuitFiles, Clock
from es_dss.model.series import ANY_REGION, spread_steps
from es_dss.opendss import conditions
from es_dss.opendss.engine import Engine
from es_dss.opendss.injectors import InjectorReader
from es_dss.opendss.positions import PositionLog
from es_dss.opendss.powers import PowerReader
from es_dss.opendss.records import ControlReport, Course, FeederTopology
from es_dss.opendss.responding import Responder
from es_dss.opendss.stepping import own_step_at, prepare_to_step, require_same_nodes
from es_dss.opendss.watching import read_states, read_watch
from es_dss.remedies.layout import DeviceModels


def follow_controls(
    engine: Engine,
    files: CircuitFiles,
    topology: FeederTopology,
    clock: Clock,
    models: DeviceModels | None,
) -> Course | None:
    """The caller is told each `ControlReport`, and answers with the steps that follow it.

    Those are the first at which a control could act, and the one after which to ask again. A few of
    the steps between are solved too. None if a control acts at one, or cannot be watched.
    """
    solve, log = _after_the_first_step(engine, files, topology, clock, models)
    solution, position = engine.dss.Solution, np.zeros(clock.n_steps, dtype=np.int64)
    if not (watch := read_watch(engine, log.network)):
        return None
    regions, region_row = {bytes([ANY_REGION] * len(topology.jumping_nodes)): 0}, 0 * position
    step, now, told, sample = 0, 0, 0, spread_steps(clock.n_steps)
    start, acted, n_solved = (log.network, watch), True, 1
    while step < clock.n_steps - 1:
        taps, banks = read_states(engine)
        settled = solution.Converged() and solution.ControlActionsDone()
        report = ControlReport(
            step, now, log.positions[told:], taps, banks, acted, settled, None if told else start
        )
        told, (first, last) = len(log.positions), engine.ask(report)
        # The step before gives OpenDSS the start that it would have had on its own.
        quiet = sorted(k for k in {*sample, first - 1} if step < k < first)
        acted = False
        for k in (*quiet, *range(first, min(last + 1, clock.n_steps))):
            solve(k)
            if solution.ControlIterations() > 1:
                if k < first:
                    return None
                position[k:] = now = log.read()
                acted = True
            region_row[k] = regions.setdefault(topology.regions(engine.voltages()), len(regions))
            n_solved += 1
            engine.progress(k + 1, clock.n_steps)
        step = last
    rows = np.array([np.frombuffer(row, np.uint8) for row in regions], np.uint8)
    where = log.network, log.settings, log.positions, position
    return Course(*where, engine.hunted, rows, region_row, n_solved, engine.warnings)


def _after_the_first_step(
    engine: Engine,
    files: CircuitFiles,
    topology: FeederTopology,
    clock: Clock,
    models: DeviceModels | None,
) -> tuple[Callable[[int], None], PositionLog]:
    """What solves any step, and the log. `read_series` may have brought the circuit that far."""
    solve: Callable[[int], None] = partial(own_step_at, engine, clock)
    if (left := engine.take_over()) and left[0] == clock and models is None:
        return solve, left[1]
    conditions.start_run(engine, files, clock)
    engine.warnings.clear()
    prepare_to_step(engine, topology, tight=False)
    if models is not None:
        growth = PowerReader(engine, InjectorReader(engine)).growth("")
        solve = partial(_responding_step, Responder(engine, topology, models, growth), clock)
    solve(0)
    require_same_nodes(engine, topology)
    return solve, PositionLog(engine)


def _responding_step(responder: Responder, clock: Clock, step: int) -> None:
    responder.step(step, clock.hour(step))
