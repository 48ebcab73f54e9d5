"""Brings a user's circuit to an operating point: a snapshot, or a step of a day."""

from collections.abc import Iterator, Sequence

from es_dss.errors import ConvergenceError, InputError
from es_dss.opendss.controls import freeze_voltage_holders
from es_dss.opendss.devices import disable_opened
from es_dss.opendss.engine import TIGHT_TOLERANCE, Engine
from es_dss.opendss.network import refuse_unsupported
from es_dss.opendss.records import Condition, Day, Scaled, Source, Step
from es_dss.opendss.script import Script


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
    engine.settle()
    freeze_voltage_holders(engine)
    return script


def visit(engine: Engine, source: Source, conditions: Sequence[Condition]) -> Iterator[int]:
    """Settle the circuit in each condition, in any order, and give the condition's position."""
    days: dict[Day, dict[int, list[int]]] = {}
    for position, condition in enumerate(conditions):
        if isinstance(condition, Step):
            days.setdefault(condition.day, {}).setdefault(condition.index, []).append(position)
        else:
            snapshot(engine, source, condition)
            yield position
    for day, wanted in days.items():
        compile_source(engine, source)
        for step in simulate(engine, day):
            yield from wanted.pop(step, [])
            if not wanted:
                break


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
        try:
            engine.settle()
            yield step
        except ConvergenceError as error:
            raise ConvergenceError(f"At hour {day.hour(step):.2f}: {error}") from None
        solution.Cleanup()
