"""Where the controls settle with a design in, from each of several starts."""

from collections.abc import Callable, Sequence

import numpy as np

from es_dss.model.conditions import AS_SAVED, CircuitFiles, Clock, Scaled, Step
from es_dss.model.dss_text import element_in
from es_dss.model.elements import Regulator
from es_dss.opendss import conditions, controls
from es_dss.opendss.engine import Engine, as_complex
from es_dss.opendss.injectors import InjectorReader
from es_dss.opendss.powers import PowerReader
from es_dss.opendss.records import ControlState, FeederTopology, Start
from es_dss.opendss.responding import Responder
from es_dss.opendss.scaling import scale
from es_dss.opendss.solving import settle
from es_dss.remedies.layout import DeviceModels

# A regulator settles anywhere in its dead band. So many taps take it out of that on either side.
_PUSH_TAPS = 4


def read_control_states(
    engine: Engine,
    files: CircuitFiles,
    topology: FeederTopology,
    starts: Sequence[Start],
    models: DeviceModels,
    regulators: Sequence[tuple[str, Regulator]],
    patience: int,
) -> list[list[ControlState]]:
    """For each start: where the controls settle, and then where they do after each push.

    `regulators` are those to push, with their transformers' bare names. Controls that still move
    after `patience` rounds count as hunting.
    """
    found, responder, is_base_case = list[list[ControlState]](), None, False
    for step, condition, after_base_case in starts:
        if files.snapshot_error:
            after_base_case = False  # there is none for the controls to settle on
        if isinstance(condition, Scaled):
            if after_base_case and is_base_case:
                _put(engine, found[-1][0].key)
            else:
                conditions.snapshot(
                    engine, files, AS_SAVED if after_base_case else condition, frozen=False
                )
                responder = _responder(engine, topology, models)
            assert responder
            if after_base_case:
                responder.settle(0, patience)
                scale(engine, condition, spared=responder.loads)
            is_base_case = condition == AS_SAVED
        else:
            if responder is None:
                put_readings = _start(engine, files, condition)
                responder = _responder(engine, topology, models)
            put_readings(condition.clock)
            _resume(engine, condition)
        found.append(_from_each_push(engine, responder, step, regulators, patience))
    return found


def _responder(engine: Engine, topology: FeederTopology, models: DeviceModels) -> Responder:
    growing = engine.dss.Solution.Year() != 0
    growth = PowerReader(engine, InjectorReader(engine)).growth("") if growing else 1.0
    return Responder(engine, topology, models, growth)


def _start(engine: Engine, files: CircuitFiles, step: Step) -> Callable[[Clock], None]:
    put_readings = conditions.start_run(engine, files, step.clock)
    solution = engine.dss.Solution
    solution.ControlMode(min(solution.ControlMode(), 0))
    settle(engine)
    # A battery's output follows from its whole day, so it is held as the run had it.
    for class_name in ("storagecontroller", "gendispatcher", "espvlcontrol"):
        controls.disable_all(engine, class_name)
    return put_readings


def _resume(engine: Engine, step: Step) -> None:
    conditions.set_hour(engine, step.clock.hour(step.index))
    _put(engine, step.settings)
    if any(engine.each("storage")) or any(engine.each("generator")):
        conditions.hold_outputs(engine, step, with_pv=False)


def _put(engine: Engine, settings: Sequence[str]) -> None:
    """They may be from another design's run, so only what a control here can move is set."""
    if set(settings) != (now := set(controls.network_settings(engine).values())):
        movable = {element_in(command).lower() for command in now}
        for command in settings:
            if element_in(command).lower() in movable:
                engine.run(command)


def _from_each_push(
    engine: Engine,
    responder: Responder,
    step: int,
    regulators: Sequence[tuple[str, Regulator]],
    patience: int,
) -> list[ControlState]:
    def control_state(taps: int) -> ControlState:
        unit = engine.dss.Transformers
        for (name, terminal), each in {(n, r.tapped_terminal): r for n, r in regulators}.items():
            if taps and each.moves:
                unit.Name(name)
                unit.Wdg(terminal + 1)
                unit.Tap(float(np.clip(unit.Tap() + taps * each.tap_step_pu, *each.tap_range_pu)))
        engine.hunted = False
        responder.settle(step, patience)
        return _read(engine)

    control_states = [control_state(0)]
    for taps in (_PUSH_TAPS, -_PUSH_TAPS) if regulators else ():
        # Controls that hunt take long, and where they are stopped says little.
        control_states += [] if control_states[-1].hunted else [control_state(taps)]
    if (
        len(control_states) > 1
        and not control_states[-1].hunted
        and control_states[1].key != control_states[0].key
    ):
        _put(engine, control_states[0].key)
        control_states.append(control_state(-_PUSH_TAPS))
    return control_states


def _read(engine: Engine) -> ControlState:
    settings, siemens = controls.network_settings(engine), {}
    for name in dict.fromkeys(map(controls.element_of, settings)):
        engine.dss.Circuit.SetActiveElement(name)
        matrix = as_complex(engine.dss.CktElement.YPrim())
        siemens[name.lower()] = matrix.reshape(2 * [round(len(matrix) ** 0.5)]).T.ravel()
    kva = np.array([complex(*read()) for _, read in controls.machine_meters(engine)])
    rounds = engine.dss.Solution.ControlIterations()
    return ControlState(
        tuple(settings.values()), siemens, kva, engine.voltages(), engine.hunted, rounds
    )
