"""OpenDSS's controls, responding to a design.

A device answers within cycles and a regulator in tens of seconds, so the devices meet their laws
before each round of the controls. Each is a load whose power we set; only the controls' settings
are taken from here, and the cross-check then builds the devices from their parts.
"""

from collections.abc import Sequence

import numpy as np

from es_dss.errors import ConvergenceError
from es_dss.model.conditions import CircuitFiles, Clock, FrozenControls, Scaled
from es_dss.model.dss_text import STEADY_POWER, terminal
from es_dss.model.elements import GROUND, State
from es_dss.model.feeder import across
from es_dss.model.series import Series
from es_dss.opendss import conditions, controls, fuel, stepping
from es_dss.opendss.circuit import read_state
from es_dss.opendss.engine import Engine
from es_dss.opendss.injectors import InjectorReader
from es_dss.opendss.machines import MachineLog
from es_dss.opendss.powers import PowerReader
from es_dss.opendss.records import FeederTopology
from es_dss.opendss.regulating_generators import freeze_regulating_generators
from es_dss.opendss.solving import MAX_CONTROL_ITERATIONS, MAX_ITERATIONS
from es_dss.remedies.layout import DeviceModels

_MAX_ROUNDS = 3000
# The network and the laws are iterated together for so long, and then in turn.
_TOGETHER = 15
# Controls that have not settled after so many rounds hunt if they return so often to one position.
_USUAL_ROUNDS, _MOST_RETURNS = 20, 2


class Responder:
    """Holds a design's devices to their laws while OpenDSS's controls settle."""

    def __init__(
        self, engine: Engine, topology: FeederTopology, models: DeviceModels, growth: float
    ) -> None:
        self._engine, self.models, self._growth = engine, models, growth
        self._tolerance = max(1e-7, 10 * topology.opendss_tolerance)
        self._va = np.zeros(len(models.nodes), dtype=complex)
        self._first = engine.dss.Loads.Count() + 1
        self.loads = [f"Load.es_responding_{k}" for k in range(len(models.nodes))]
        self._burns_fuel = fuel.is_burnt(engine)
        engine.hunted = False
        for name, pair, volts in zip(
            self.loads, models.nodes, models.base_volts.tolist(), strict=True
        ):
            ends = ["" if node == GROUND else topology.nodes[node] for node in pair]
            engine.run(
                f"new {name} phases=1 bus1={terminal(*ends)} kv={volts / 1000!r} "
                f"kw=0 kvar=0 {STEADY_POWER}"
            )

    def draw(self, va: np.ndarray) -> None:
        loads = self._engine.dss.Loads
        for k in np.flatnonzero(va != self._va).tolist():
            loads.Idx(self._first + k)
            loads.kW(va[k].real / 1000 / self._growth)
            loads.kvar(va[k].imag / 1000 / self._growth)
        self._va = va

    def settle(self, step: int, patience: int | None = None) -> None:
        """What OpenDSS's SolveSnap does, with the devices' laws met in each round.

        With `patience` it stops after so many rounds, or once the controls go round in a circle.
        """
        solution, visited = self._engine.dss.Solution, list[tuple[str, ...]]()
        solution.InitSnap()
        for count in range(1, min(patience or MAX_CONTROL_ITERATIONS, MAX_CONTROL_ITERATIONS) + 1):
            solution.ControlIterations(count)
            self._meet_laws(step)
            solution.Converged(True)
            solution.CheckControls()
            if solution.ControlActionsDone():
                return
            if patience and count > _USUAL_ROUNDS:
                now = tuple(controls.network_settings(self._engine).values())
                visited += [now] if visited[-1:] != [now] else []
                if visited.count(now) > _MOST_RETURNS:
                    break
        self._engine.hunted = True
        self._meet_laws(step)

    def step(self, index: int, hour: float) -> None:
        solution = self._engine.dss.Solution
        conditions.set_hour(self._engine, hour)
        self.settle(index)
        solution.IntervalHrs(solution.StepSize() / 3600)
        if self._burns_fuel:
            self._engine.dss.Meters.SampleAll()
        solution.Cleanup()

    def _meet_laws(self, step: int) -> None:
        engine, models, solution = self._engine, self.models, self._engine.dss.Solution
        solution.Convergence(self._tolerance)
        solution.MinIterations(1)
        volts, move, last_miss = engine.voltages(), 0 * self._va, 0 * self._va
        for count in range(_MAX_ROUNDS):
            solution.MaxIterations(1 if count < _TOGETHER and len(move) else MAX_ITERATIONS)
            solution.SolveNoControl()
            before, volts = volts, engine.voltages()
            asked = models.va(step, np.abs(across(volts, models.nodes)) / models.base_volts)
            miss = asked - self._va
            change_pu = np.abs(volts - before) / np.maximum(np.abs(volts), 100)
            met = np.abs(miss).sum() <= 100 * self._tolerance * np.abs(asked).sum() + 1e-3
            if met and change_pu.max() < 10 * self._tolerance:
                return
            # Barzilai and Borwein's share of the miss, which keeps steep laws from oscillating.
            answer = last_miss - miss
            along, square = np.vdot(answer, move).real, np.vdot(answer, answer).real
            share = np.clip(along / square, 1e-3, 1) if along > 0 else 0.5 if count else 1.0
            move, last_miss = share * miss, miss
            self.draw(self._va + move)
        raise ConvergenceError(
            "OpenDSS finds no solution with this design while the controls respond to it. Use "
            "smaller devices, or a gentler droop."
        )


def respond_through(
    engine: Engine,
    files: CircuitFiles,
    topology: FeederTopology,
    clock: Clock,
    models: DeviceModels,
) -> Series:
    """The series with the design in."""
    script = conditions.compile_files(engine, files, for_series=True)
    conditions.follow_meters(engine, script, files, clock)
    machines = MachineLog(engine)
    conditions.start_clock(engine, script, clock)
    reader = PowerReader(engine, InjectorReader(engine))
    responder = Responder(engine, topology, models, reader.growth(""))
    return stepping.record(engine, topology, clock, reader, machines, responder.step)


def respond_in(
    engine: Engine,
    files: CircuitFiles,
    topology: FeederTopology,
    wanted: Sequence[Scaled],
    models: DeviceModels,
    from_files: bool,
) -> list[tuple[State, FrozenControls, np.ndarray]]:
    """Each snapshot once the controls have settled without the design and then with it.

    That is: its state without the design, how to get there again, and the voltages with the
    design. With `from_files` the controls do not settle first.
    """
    found = []
    for index, scaled in enumerate(wanted):
        conditions.snapshot(engine, files, scaled, settled=not from_files, frozen=False)
        reader = PowerReader(engine, InjectorReader(engine))
        responder = Responder(engine, topology, models, reader.growth(""))
        responder.settle(index)
        volts, held = engine.voltages(), freeze_regulating_generators(engine)
        settings = controls.network_settings(engine) | controls.inverter_settings(engine)
        responder.draw(np.zeros(len(models.nodes), dtype=complex))
        state = read_state(engine, reader, None)
        found.append((state, FrozenControls(scaled, (*settings.values(), *held)), volts))
    return found
