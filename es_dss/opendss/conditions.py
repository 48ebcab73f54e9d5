"""Brings a user's circuit to an operating point: a snapshot, or a step of a simulation."""

import re
from collections.abc import Callable, Iterator, Sequence

from es_dss.errors import InputError, some
from es_dss.model.conditions import (
    AS_SAVED,
    NO_GROWTH,
    CircuitFiles,
    Clock,
    Condition,
    FrozenControls,
    Scaled,
    Step,
)
from es_dss.model.dss_text import edit
from es_dss.opendss import controls, fuel, metering
from es_dss.opendss.engine import Engine
from es_dss.opendss.growth import grow
from es_dss.opendss.injectors import disable_opened
from es_dss.opendss.network import refuse_unsupported
from es_dss.opendss.regulating_generators import freeze_regulating_generators
from es_dss.opendss.scaling import scale
from es_dss.opendss.script.commands import FREQUENCY_OPTIONS
from es_dss.opendss.script.ratings import with_unstated_rating
from es_dss.opendss.script.reader import Script
from es_dss.opendss.solving import settle


def compile_files(engine: Engine, files: CircuitFiles, for_series: bool = False) -> Script:
    if (compiled := engine.take_over()) and for_series:
        return compiled
    script = Script(engine, files.path, for_series)
    if files.voltage_bases:
        script.set_voltage_bases(files.voltage_bases)
    engine.hunted = False
    if files.digest not in (None, script.digest):
        raise InputError(f"{files.path} has changed since it was loaded. Load the feeder again.")
    _require_a_source(engine, files, script.places)
    # Nothing reads an EnergyMeter's zone, which each new element would have traced again.
    engine.run("set zonelock=yes")
    if not (count := engine.dss.Loads.Count()):
        engine.warn(
            f"{files.path} has no loads, so there is nowhere to put a spring. If it should have "
            "some, check that the master file includes them."
        )
    elif not engine.dss.Loads.First():
        raise InputError(
            f"All {count:,} loads of {files.path} are disabled. Remove the command that disables "
            "them, or enable them again after it."
        )
    refuse_unsupported(engine)
    disable_opened(engine)
    controls.attach_early_controls(engine)
    controls.seat_mixed_controls(engine)
    for subject, place in script.places.items():
        verb, name = subject.split(" ", 1)
        if verb == "open" and any(name in repair.lower() for repair in engine.repairs):
            engine.warn(
                f"{place}: {name} is open, and es-dss leaves it out. OpenDSS can go on drawing "
                "its power; use Disable to get the same there."
            )
    if files.growth != NO_GROWTH:
        if script.solves.holds_a_snapshot:
            script.solves.release()
        grow(engine, files.growth)
    if files.edits:
        if script.solves.holds_a_snapshot:
            script.solves.release()
        for command in (*files.edits, "makebuslist"):
            is_line = re.match(r"new \W?line\.", command)
            for marked in with_unstated_rating(command) if is_line else [command]:
                engine.run(marked)
            engine.repairs.append(command)
    controls.add_blank_inverters(engine)
    return script


def _require_a_source(engine: Engine, files: CircuitFiles, places: dict[str, str]) -> None:
    hertz = [float(engine.get("frequency")) for _ in engine.each("vsource")]
    if not hertz:
        raise InputError(f"{files.path} has no source. Enable a Vsource.")
    circuit_hz = engine.dss.Solution.Frequency()
    late = [place for key, place in places.items() if key[4:] in FREQUENCY_OPTIONS]
    if late and circuit_hz not in hertz:
        raise InputError(
            f"{late[-1]}: this sets {circuit_hz:g} Hz too late. The source was made at "
            f"{hertz[0]:g} Hz, and gives no voltage at another frequency. Put "
            f"'Set DefaultBaseFrequency={circuit_hz:g}' above 'New Circuit' instead."
        )


def snapshot(
    engine: Engine,
    files: CircuitFiles,
    condition: Scaled,
    settled: bool = True,
    frozen: bool = True,
) -> Script:
    script = compile_files(engine, files)
    dss = engine.dss
    if condition != AS_SAVED and settled:
        script.solves.release()  # the controls start from where the files leave them
    scale(engine, condition)
    if dss.Solution.ControlMode() > 0:
        dss.Solution.ControlMode(0)
        if controls.names(engine):
            engine.warn(
                f"{script.places.get('set controlmode', files.path)}: the controls are timed, so "
                "a snapshot in OpenDSS leaves them waiting. es-dss lets them settle."
            )
    control_mode = dss.Solution.ControlMode()
    dss.Solution.ControlMode(control_mode if settled else -1)
    settle(engine)
    dss.Solution.ControlMode(control_mode)
    if frozen:
        freeze(engine, script)
    return script


def freeze(engine: Engine, script: Script) -> None:
    """Hold the outputs that depend on how a snapshot was reached."""
    freeze_regulating_generators(engine)
    if script.solves.skipped_a_run or any(engine.each("storage")):
        # An exported script follows the real run, and its Set Mode turns the clock back.
        outputs = controls.inverter_settings(engine, with_history=True)
        engine.repairs += [*controls.solution_settings(engine), *outputs.values()]


def last_warnings(engine: Engine, script: Script) -> list[str]:
    """All that there is to say of a snapshot. Nothing may be read from the circuit after this."""
    if script.solves.mode != "snap" and (moved := _set_mode(engine, "snap")):
        engine.warn(
            f"{script.places['set mode']}: the files end in {script.solves.mode} mode. The "
            f"snapshot keeps {some(moved)} as they leave it, where Set Mode=Snap in OpenDSS would "
            "put it back in its normal state."
        )
    return engine.warnings


def _set_mode(engine: Engine, mode: str) -> list[str]:
    """Returns the switches that this moved."""
    before = controls.open_switches(engine)
    engine.run(f"set mode={mode}")
    return sorted(before ^ controls.open_switches(engine))


def follow_meters(
    engine: Engine, script: Script, files: CircuitFiles, clock: Clock
) -> Callable[[Clock], None]:
    """Gives what `metering.attach` does."""
    if clock.readings and script.solves.holds_a_snapshot:
        script.solves.release()
    return metering.attach(engine, clock, files.growth)


def start_run(engine: Engine, files: CircuitFiles, clock: Clock) -> Callable[[Clock], None]:
    """From the files to the start of a clock. Gives what `metering.attach` does."""
    script = compile_files(engine, files, for_series=True)
    put_readings = follow_meters(engine, script, files, clock)
    start_clock(engine, script, clock)
    return put_readings


def start_clock(engine: Engine, script: Script, clock: Clock) -> None:
    """As a user would after the files: the mode is set only if they leave another."""
    if script.solves.holds_a_snapshot:
        script.solves.release()
    solution, places = engine.dss.Solution, script.places
    if script.solves.mode != clock.mode:
        if moved := _set_mode(engine, clock.mode):
            engine.warn(
                f"Setting {clock.mode} mode puts {some(moved)} back in its normal state, in "
                f"OpenDSS too. To keep it as the files leave it, put 'Set Mode={clock.mode}' above "
                "the line that opens or closes it."
            )
    elif controls.with_state(engine):
        for options, differs in (
            (("stepsize", "h"), solution.StepSize() != clock.step_s),
            (("hour", "sec", "time"), solution.DblHour() != clock.start_hour),
        ):
            if differs and (place := [places[f"set {o}"] for o in options if f"set {o}" in places]):
                engine.warn(
                    f"{place[0]}: not followed. The run starts at hour {clock.start_hour:g} in "
                    f"steps of {clock.step_s:g} s, so the controls can take another course."
                )
    fuel.sample_only_for_fuel(engine)
    engine.run(f"set stepsize={clock.step_s!r} number=1")
    solution.DblHour(clock.start_hour)


def set_hour(engine: Engine, hour: float) -> None:
    """Move the clock without a step. Only Solve moves prices and load levels along with it."""
    solution = engine.dss.Solution
    solution.DblHour(hour)
    if not controls.dispatch_signals(engine):
        return
    # Every Solve adds a sample to these controls' averages, even one that takes no time.
    averaging = [*engine.each("invcontrol"), *engine.each("expcontrol")]
    step_s, control_mode = solution.StepSize(), solution.ControlMode()
    _enable(engine, averaging, False)
    solution.StepSize(0)
    solution.ControlMode(-1)
    solution.Solve()
    solution.StepSize(step_s)
    solution.ControlMode(control_mode)
    solution.DblHour(hour)
    _enable(engine, averaging, True)


def _enable(engine: Engine, names: list[str], enabled: bool) -> None:
    for name in names:
        engine.dss.Circuit.SetActiveElement(name)
        engine.dss.CktElement.Enabled(enabled)


def visit(engine: Engine, files: CircuitFiles, conditions: Sequence[Condition]) -> Iterator[bool]:
    """Bring the circuit to each condition in turn. Gives whether it was compiled afresh."""
    clock, applied = None, set[str]()
    for condition in conditions:
        if not isinstance(condition, Step):
            snapshot(
                engine,
                files,
                condition.scaled if isinstance(condition, FrozenControls) else condition,
            )
            if isinstance(condition, FrozenControls):
                for command in ("set controlmode=off", *condition.settings):
                    engine.run(command)
                settle(engine)
            clock = None
            yield True
            continue
        if fresh := condition.clock != clock:
            clock, applied = condition.clock, set()
            put_readings = start_run(engine, files, clock)
            engine.run("set controlmode=off")
        put_readings(condition.clock)
        _replay(engine, condition, applied)
        applied = set(condition.settings)
        yield fresh


def _replay(engine: Engine, step: Step, applied: set[str]) -> None:
    set_hour(engine, step.clock.hour(step.index))
    # An edit has the matrix built again, so what is in place stays. A capacitor's steps and its
    # switch move each other, so it is all or none.
    for command in () if applied == set(step.settings) else step.settings:
        engine.run(command)
    hold_outputs(engine, step)
    settle(engine)


def hold_outputs(engine: Engine, step: Step, with_pv: bool = True) -> None:
    """Hold the machines at the outputs that they had in the run."""
    fuelled = fuel.fuelled(engine)
    for subject, command in controls.output_settings(engine, step.machine_kva).items():
        if with_pv or not subject.startswith("PVSystem."):
            engine.run(command)
    # Only a generator that uses fuel is held, and the next step must hold it anew.
    for name in fuelled:
        engine.run(edit(name, "usefuel=yes"))
