"""Where the controls come to rest with a design in, from each of several starts."""

from collections.abc import Sequence

import numpy as np

from es_dss.model.conditions import CircuitFiles, Scaled, Step
from es_dss.model.elements import Regulator
from es_dss.opendss import conditions, controls
from es_dss.opendss.engine import Engine, as_complex
from es_dss.opendss.injectors import InjectorReader
from es_dss.opendss.powers import PowerReader
from es_dss.opendss.records import FeederTopology, Rest
from es_dss.opendss.responding import Responder
from es_dss.opendss.solving import settle
from es_dss.remedies.layout import DeviceModels

# A regulator rests anywhere in its dead band. So many taps take it out of that on either side.
_PUSH_TAPS = 4


def rest_states(
    engine: Engine,
    files: CircuitFiles,
    topology: FeederTopology,
    starts: Sequence[tuple[int, Scaled | Step]],
    models: DeviceModels,
    regulators: Sequence[tuple[str, Regulator]],
) -> list[list[Rest]]:
    """For each step: the rests after a push up and after one down, and then the others.

    `regulators` come with their transformers' bare names.
    """
    found, responder = [], None
    for step, condition in starts:
        if isinstance(condition, Scaled):
            script = conditions.snapshot(engine, files, condition, settled=False, frozen=False)
            if script.solves.holds_a_snapshot:
                script.solves.release()
            responder = _responder(engine, topology, models)
        else:
            if responder is None:
                _start(engine, files, condition)
                responder = _responder(engine, topology, models)
            _resume(engine, condition)
        found.append(_rests(engine, responder, step, regulators, isinstance(condition, Scaled)))
    return found


def _responder(engine: Engine, topology: FeederTopology, models: DeviceModels) -> Responder:
    growing = engine.dss.Solution.Year() != 0
    growth = PowerReader(engine, InjectorReader(engine)).growth("") if growing else 1.0
    return Responder(engine, topology, models, growth)


def _start(engine: Engine, files: CircuitFiles, step: Step) -> None:
    conditions.start_clock(engine, conditions.compile_files(engine, files, True), step.clock)
    solution = engine.dss.Solution
    solution.ControlMode(min(solution.ControlMode(), 0))
    settle(engine)
    # A battery's output follows from its whole day, so it is held as the run had it.
    for class_name in ("storagecontroller", "gendispatcher", "espvlcontrol"):
        controls.disable_all(engine, class_name)


def _resume(engine: Engine, step: Step) -> None:
    conditions.set_hour(engine, step.clock.hour(step.index))
    _put(engine, step.settings)
    if any(engine.each("storage")) or any(engine.each("generator")):
        for subject, command in controls.output_settings(engine, step.machine_kva).items():
            if not subject.startswith("PVSystem."):
                engine.run(command)


def _put(engine: Engine, settings: Sequence[str]) -> None:
    if set(settings) != set(controls.network_settings(engine).values()):
        for command in settings:
            engine.run(command)


def _rests(
    engine: Engine,
    responder: Responder,
    step: int,
    regulators: Sequence[tuple[str, Regulator]],
    is_snapshot: bool,
) -> list[Rest]:
    def settings() -> list[str]:
        return list(controls.network_settings(engine).values())

    def rest(taps: int) -> Rest:
        unit = engine.dss.Transformers
        for (name, terminal), each in {(n, r.tapped_terminal): r for n, r in regulators}.items():
            if taps and each.moves:
                unit.Name(name)
                unit.Wdg(terminal + 1)
                unit.Tap(float(np.clip(unit.Tap() + taps * each.tap_step_pu, *each.tap_range_pu)))
        engine.hunted = False
        responder.settle(step, impatient=True)
        return _read(engine)

    first = settings()
    rests = [rest(0)]
    if regulators:
        settled = settings()
        rests = [rest(_PUSH_TAPS), rest(-_PUSH_TAPS), *rests]
        if rests[0].key != rests[-1].key:
            _put(engine, settled)
            rests.append(rest(-_PUSH_TAPS))
    if is_snapshot and first and len(responder.models.nodes):
        # As in an assessment, where the controls have settled before the devices go in.
        _put(engine, first)
        responder.draw(np.zeros(len(responder.models.nodes), dtype=complex))
        engine.dss.Solution.MinIterations(2)
        settle(engine)
        rests.append(rest(0))
    return rests


def _read(engine: Engine) -> Rest:
    settings, siemens = controls.network_settings(engine), {}
    for name in dict.fromkeys(map(controls.element_of, settings)):
        engine.dss.Circuit.SetActiveElement(name)
        matrix = as_complex(engine.dss.CktElement.YPrim())
        siemens[name.lower()] = matrix.reshape(2 * [round(len(matrix) ** 0.5)]).T.ravel()
    kva = np.array([complex(*read()) for _, read in controls.machine_meters(engine)])
    return Rest(tuple(settings.values()), siemens, kva, engine.voltages(), engine.hunted)
