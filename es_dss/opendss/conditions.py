"""Brings a user's circuit to an operating point: a snapshot, or a step of a day."""

from collections.abc import Iterator, Sequence

from es_dss.errors import InputError
from es_dss.model.conditions import Condition, Day, Scaled, Source
from es_dss.opendss.engine import Engine
from es_dss.opendss.holders import freeze_voltage_holders
from es_dss.opendss.injectors import disable_opened
from es_dss.opendss.network import refuse_unsupported
from es_dss.opendss.script.reader import Script
from es_dss.opendss.solving import TIGHT_TOLERANCE, settle


def compile_source(engine: Engine, source: Source) -> Script:
    script = Script(engine, source.path)
    if source.digest not in (None, script.digest):
        raise InputError(f"{source.path} has changed since it was loaded. Load the feeder again.")
    if not list(engine.each("vsource")):
        raise InputError(f"{source.path} has no source. Enable a Vsource.")
    if not engine.dss.Loads.First():
        raise InputError(
            f"{source.path} has no loads, so there is nowhere to put a spring. Check that the "
            "master file includes them."
        )
    refuse_unsupported(engine)
    disable_opened(engine)
    return script


def snapshot(engine: Engine, source: Source, condition: Scaled) -> Script:
    script = compile_source(engine, source)
    dss = engine.dss
    if condition.load != 1:
        dss.Solution.LoadMult(dss.Solution.LoadMult() * condition.load)
    if condition.generation != 1:
        dss.Solution.GenMult(dss.Solution.GenMult() * condition.generation)
        for pv in dss.PVsystems:
            pv.Irradiance(pv.Irradiance() * condition.generation)
    if dss.Solution.ControlMode() > 0:
        dss.Solution.ControlMode(0)
        engine.warn("The files ask for timed controls. They are settled as static ones instead.")
    settle(engine)
    freeze_voltage_holders(engine)
    return script


def visit(engine: Engine, source: Source, conditions: Sequence[Condition]) -> Iterator[bool]:
    """Bring the circuit to each condition in turn. Gives whether it was compiled afresh."""
    day = None
    for condition in conditions:
        if isinstance(condition, Scaled):
            snapshot(engine, source, condition)
            day = None
            yield True
            continue
        if fresh := condition.day != day:
            day = condition.day
            compile_source(engine, source)
            engine.run(f"set mode={day.mode} controlmode=off")
        engine.dss.Solution.DblHour(condition.day.hour(condition.index))
        for command in condition.settings:
            engine.run(command)
        settle(engine)
        yield fresh


def simulate(engine: Engine, day: Day) -> Iterator[int]:
    """OpenDSS's own time series, paused at each step: taps and stored energy carry over."""
    solution = engine.dss.Solution
    for machine in engine.dss.Generators:
        if machine.Model() == 3:
            raise InputError(
                f"Generator.{machine.Name()} holds its voltage (model=3), which es-dss cannot "
                "follow through a day. Use model=1, or --scenarios FILE.csv."
            )
    engine.run(f"set mode={day.mode} stepsize={day.step_s!r} number=1")
    solution.IntervalHrs(day.step_s / 3600)
    solution.Convergence(100 * TIGHT_TOLERANCE)
    for step in range(day.n_steps):
        solution.DblHour(day.hour(step))
        settle(engine)
        yield step
        solution.Cleanup()


def last_warnings(engine: Engine, script: Script) -> list[str]:
    """All that there is to say of a snapshot. Nothing may be read from the circuit after this."""
    return engine.warnings
