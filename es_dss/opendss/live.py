"""What a script with free controls must allow for in a user's files, and a trial run of one."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from dss import DSSException

from es_dss.errors import ConvergenceError
from es_dss.model.conditions import CircuitFiles, Clock, Scaled
from es_dss.model.dss_text import array, edit, quote
from es_dss.opendss import conditions
from es_dss.opendss.engine import Engine, engine_message
from es_dss.opendss.records import FeederTopology
from es_dss.opendss.scaling import scale
from es_dss.opendss.setting import EngineSettings
from es_dss.opendss.solving import controls_hunt, converge


def read_setting(engine: Engine, files: CircuitFiles) -> EngineSettings:
    conditions.compile_files(engine, files)
    solution = engine.dss.Solution
    limits = solution.MaxIterations(), solution.MaxControlIterations()
    timed, fences = solution.ControlMode() > 0, _fences(engine)
    engine.repairs.clear()
    script = conditions.snapshot(engine, files, files.base_case, settled=False, frozen=False)
    converge(engine)
    names = (name.lower().split(".", 1)[1] for name in engine.dss.Circuit.AllElementNames())
    return EngineSettings(
        [command for command in engine.repairs if not command.endswith("es_blank enabled=no")],
        fences,
        [name for name in names if name.startswith("es")],
        script.solves.mode == "snap",
        timed,
        *limits,
    )


def _fences(engine: Engine) -> list[str]:
    """A control that lists nothing takes every inverter there is when it is next edited or run."""
    commands = []
    for control, governed in (
        ("invcontrol", ("pvsystem", "storage")),
        ("expcontrol", ("pvsystem",)),
    ):
        has_own = any(any(engine.each(class_name)) for class_name in governed)
        for name in engine.each(control):
            if not array(engine.get("derlist")):
                commands.append(edit(name, "enabled=yes") if has_own else f"disable {quote(name)}")
    return commands


def run_live(
    engine: Engine,
    files: CircuitFiles,
    topology: FeederTopology,
    commands: Sequence[str],
    period: Clock | Scaled,
) -> np.ndarray:
    """[step, voltage]: the p.u. that `commands` give after the files, with only OpenDSS's Solve."""
    script = conditions.compile_files(engine, files, for_series=isinstance(period, Clock))
    if script.solves.holds_a_snapshot:
        script.solves.release()
    try:
        if isinstance(period, Scaled):
            scale(engine, period)
        else:
            conditions.follow_meters(engine, script, files, period)
        for command in commands:
            controls_hunt(engine, partial(engine.run, command))
        if isinstance(period, Scaled):
            return np.array([_solved_pu(engine, topology)])
        conditions.start_clock(engine, script, period)
        v_pu = []
        for step in range(period.n_steps):
            v_pu.append(_solved_pu(engine, topology))
            engine.progress(step + 1, period.n_steps)
        return np.array(v_pu)
    except DSSException as error:
        raise ConvergenceError(engine_message(error)) from None


def _solved_pu(engine: Engine, topology: FeederTopology) -> np.ndarray:
    if controls_hunt(engine, engine.dss.Solution.Solve):
        raise ConvergenceError("Its controls do not settle.")
    if not engine.dss.Solution.Converged():
        raise ConvergenceError("Its power flow does not converge.")
    known = dict(zip(engine.node_names(), engine.voltages(), strict=True))
    volts = np.array([known.get(node, 0j) for node in topology.nodes])
    return np.abs(topology.voltages.phasors_pu(volts))
