"""OpenDSS's own time series, of which only what moves is kept."""

from collections.abc import Callable

import numpy as np

from es_dss.errors import ConvergenceError, InputError, some
from es_dss.model.conditions import CircuitFiles, Clock
from es_dss.model.series import OwnSteps, Series, spread_steps
from es_dss.opendss import conditions, controls, fuel
from es_dss.opendss.clock import find_clock
from es_dss.opendss.engine import Engine
from es_dss.opendss.injectors import InjectorReader
from es_dss.opendss.machines import MachineLog
from es_dss.opendss.network import read_sources
from es_dss.opendss.positions import PositionLog
from es_dss.opendss.powers import PowerReader
from es_dss.opendss.records import FeederTopology
from es_dss.opendss.solving import (
    MAX_CONTROL_ITERATIONS,
    MAX_ITERATIONS,
    controls_hunt,
    converge,
    settle,
)
from es_dss.opendss.watching import read_watch

MAX_VALUES = 100_000_000
# Up to this many nodes times steps, stepping through takes about a second.
_SHORT_RUN = 1_000_000
# More voltages than this tell the steps of a day apart no better.
_MOST_SAMPLED = 300


def read_series(
    engine: Engine,
    files: CircuitFiles,
    topology: FeederTopology,
    day: Clock | int | None,
    may_hold: bool,
) -> tuple[Series, list[str]]:
    """A clock's steps, day number `day`, or the whole of the yearly shapes, and any warnings.

    With `may_hold`, a long run whose controls can be watched has them held where the first step
    leaves them, for `follow_controls` to move. It then has no `seen_pu`.
    """
    script = conditions.compile_files(engine, files, for_series=True)
    engine.warnings.clear()
    clock = day if isinstance(day, Clock) else find_clock(engine, day)
    conditions.follow_meters(engine, script, files, clock)
    machines, in_full = MachineLog(engine), day is not None and clock.n_steps * clock.step_h < 25
    conditions.start_clock(engine, script, clock)
    reader = PowerReader(engine, InjectorReader(engine))
    return record(
        engine, topology, clock, reader, machines, None, in_full, may_hold
    ), engine.warnings


def record(
    engine: Engine,
    topology: FeederTopology,
    clock: Clock,
    reader: PowerReader,
    machines: MachineLog,
    step: Callable[[int, float], None] | None,
    in_full: bool = False,
    may_hold: bool = False,
) -> Series:
    """Take each step, by default with OpenDSS's own Solve.

    Where no control has state, only the machines need stepping. With `in_full`
    the whole network is stepped all the same, and a sample of its voltages is kept.
    """
    _refuse_what_cannot_be_followed(engine)
    solution, has_state = engine.dss.Solution, controls.with_state(engine)
    if (size := 2 * len(machines.metered) * clock.n_steps) > MAX_VALUES:
        raise InputError(
            f"{len(machines.metered):,} generators, PV systems and batteries through "
            f"{clock.n_steps:,} steps make {size:,} values, and the limit is {MAX_VALUES:,}. Use "
            "coarser shapes, or --scenarios daily with --day."
        )
    shaped_sources = any(
        engine.get(kind)
        for class_name in ("vsource", "isource")
        for _ in engine.each(class_name)
        for kind in ("daily", "yearly", "duty")
    )
    short = is_short(clock, topology)
    due = bool(in_full or step or shaped_sources or short)
    stepped = due or bool(has_state)
    tolerance = prepare_to_step(engine, topology, tight=in_full or short)
    # A step ends by charging batteries and burning fuel, so solving again would see the next state.
    polish = in_full and not (any(engine.each("storage")) or fuel.fuelled(engine))

    hours = clock.hour(np.arange(clock.n_steps))
    metered_va = np.empty((len(machines.metered), clock.n_steps), dtype=complex)
    position, amps = np.zeros(clock.n_steps, dtype=np.int64), []
    voltages = _VoltageLog(topology, spread_steps(clock.n_steps), sample=in_full)
    for k, hour in enumerate(hours.tolist()):
        if step:
            step(k, hour)
        else:
            _own_step(engine, hour)
        moved = solution.ControlIterations() > 1
        if not k:
            require_same_nodes(engine, topology)
            positions = PositionLog(engine)
            if stepped and may_hold and not due:
                stepped = not read_watch(engine, positions.network)
        position[k] = positions.read() if k and moved else position[k - 1]
        metered_va[:, k] = machines.read()
        if polish:
            converge(engine)
        volts = engine.voltages()
        if not k or shaped_sources:
            source_nodes, now = read_sources(engine, volts)
            amps.append(now)
        if not stepped:
            break
        voltages.read(volts, hour)
        engine.progress(k + 1, clock.n_steps)
    if not stepped and machines.metered:
        _step_machines_alone(engine, machines, clock, metered_va)
    fuel.warn_of_empty_tanks(engine, clock, dict(zip(machines.metered, metered_va, strict=True)))

    counts = np.array([len(machine) for machine in reader.injectors.machines], dtype=np.int64)
    powers = reader.through(hours, machines.outputs(metered_va))
    if has_state and not (stepped or machines.metered or reader.has_spoiled_the_circuit):
        engine.leave_for("follow_controls", (clock, positions))
    first = len(powers.scale) - counts.sum() + np.cumsum(counts) - counts
    return Series(
        clock=clock.only(0),  # the caller has the readings
        network=positions.network,
        settings=positions.settings,
        positions=positions.positions,
        position=position,
        powers=powers,
        machines=np.column_stack([first, counts]),
        source_nodes=source_nodes,
        source_amps=np.array(amps),
        regions=np.array([np.frombuffer(row, np.uint8) for row in voltages.regions], np.uint8),
        region_row=np.array(voltages.region_row, dtype=np.int64),
        seen_pu=np.array(voltages.extremes).reshape(-1, 2),
        sampled_pu=np.array(voltages.sampled),
        opendss_tolerance=tolerance,
        hunted=engine.hunted,
        own=voltages.own_steps() if stepped else None,
    )


def is_short(clock: Clock, topology: FeederTopology) -> bool:
    return clock.n_steps * len(topology.nodes) <= _SHORT_RUN


def prepare_to_step(engine: Engine, topology: FeederTopology, tight: bool) -> float:
    """Returns the tolerance."""
    solution = engine.dss.Solution
    # Inverter controls magnify what is left of the error. Taps only compare it with a band.
    wanted = 1e-8 if tight or controls.dispatch(engine) else 1e-7
    solution.Convergence(tolerance := max(wanted, 10 * topology.opendss_tolerance))
    solution.MaxIterations(max(solution.MaxIterations(), MAX_ITERATIONS))
    solution.MaxControlIterations(max(solution.MaxControlIterations(), MAX_CONTROL_ITERATIONS))
    return tolerance


def require_same_nodes(engine: Engine, topology: FeederTopology) -> None:
    if engine.node_names()[: len(topology.nodes)] != topology.nodes:
        raise InputError("The feeder has other nodes in time. Remove its switching controls.")


def own_step_at(engine: Engine, clock: Clock, step: int) -> None:
    """Any step, as if the clock had just reached its start."""
    hours, seconds = divmod(round(3600 * clock.start_hour) + step * clock.step_s, 3600)
    engine.dss.Solution.Hour(round(hours))
    engine.dss.Solution.Seconds(seconds)
    _own_step(engine, clock.hour(step))


def solve_own_steps(
    engine: Engine,
    files: CircuitFiles,
    topology: FeederTopology,
    clock: Clock,
    guesses: dict[int, np.ndarray],
    settings: dict[int, tuple[str, ...]],
    switchings: list[int],
) -> OwnSteps:
    """A few steps of a run, from first guesses, with the taps and capacitors at their `settings`.

    An inverter that cuts in above where it cuts out has state, so the steps in
    `switchings` are taken on the way.
    """
    conditions.start_run(engine, files, clock)
    remember = any(engine.get("%cutin") != engine.get("%cutout") for _ in engine.each("pvsystem"))
    solution, v_pu = engine.dss.Solution, []
    solution.MaxIterations(max(solution.MaxIterations(), MAX_ITERATIONS))
    solution.ControlMode(-1)
    steps = sorted({0, *guesses, *(switchings if remember else ())})
    for done, step in enumerate(steps, start=1):
        for command in settings.get(step, ()):
            engine.run(command)
        own_step_at(engine, clock, step)
        if step in guesses:
            # Where a load's model jumps there can be two solutions, and ours must be one.
            engine.start_from(dict(zip(topology.nodes, guesses[step], strict=True)))
            converge(engine)
            v_pu.append(np.abs(topology.voltages.phasors_pu(engine.voltages())))
        engine.progress(done, len(steps))
    return OwnSteps(np.array(sorted(guesses)), np.array(v_pu))


def _refuse_what_cannot_be_followed(engine: Engine) -> None:
    for machine in engine.dss.Generators:
        if machine.Model() == 3:
            raise InputError(
                f"Generator.{machine.Name()} holds its voltage (model=3), which es-dss cannot "
                "follow through time. Use model=1, or --scenarios FILE.csv."
            )
    if engine.dss.Solution.ControlMode() > 0 and (faults := list(engine.each("fault"))):
        raise InputError(f"es-dss cannot follow {some(faults)} under timed controls. Disable it.")


def _own_step(engine: Engine, hour: float) -> None:
    solution = engine.dss.Solution
    hunted = controls_hunt(engine, solution.Solve)
    if hunted and not any("controls still moved" in warning for warning in engine.warnings):
        engine.warn(
            f"The controls still moved after {MAX_CONTROL_ITERATIONS} rounds, first at hour "
            f"{hour:,.6g}, and were left where they stopped. Widen the band of any that hunts."
        )
    if not solution.Converged():
        # An island may need grounding, or the step may only be slow. If not, this says where.
        try:
            settle(engine)
            converge(engine)
        except ConvergenceError as error:
            raise ConvergenceError(f"At hour {hour:,.6g}: {error}") from None


def _step_machines_alone(
    engine: Engine, machines: MachineLog, clock: Clock, metered_va: np.ndarray
) -> None:
    """Without controls their nominal outputs do not depend on the network, so that can go."""
    dss = engine.dss
    dss.Circuit.SetActiveElement(next(engine.each("vsource")))
    bus, metered = dss.CktElement.BusNames()[0].split(".")[0], set(machines.metered)
    for name in dss.Circuit.AllElementNames():
        dss.Circuit.SetActiveElement(name)
        if name in metered:
            dss.CktElement.BusNames([bus])
        elif not name.startswith("Vsource."):
            dss.CktElement.Enabled(False)
    dss.Solution.MaxIterations(2)
    dss.Solution.ControlMode(-1)
    for k in range(1, clock.n_steps):
        dss.Solution.Solve()
        metered_va[:, k] = machines.read()
        engine.progress(k + 1, clock.n_steps)


class _VoltageLog:
    """Keeps what is needed of OpenDSS's voltages at each step."""

    def __init__(self, topology: FeederTopology, kept_steps: set[int], sample: bool) -> None:
        self._topology, self._kept_steps, self._sample = topology, kept_steps, sample
        self._kept_pu: dict[int, np.ndarray] = {}
        self._dead = np.flatnonzero(~topology.live)
        self.extremes: list[tuple[float, float]] = []
        self.sampled: list[np.ndarray] = []
        self.regions: dict[bytes, int] = {}
        self.region_row: list[int] = []

    def read(self, volts: np.ndarray, hour: float) -> None:
        topology = self._topology
        if len(woken := self._dead[np.abs(volts[self._dead]) > 1]):
            raise InputError(
                f"At hour {hour:,.6g} a switch feeds {some(topology.nodes[k] for k in woken)}, "
                "which the base case leaves dead. Close it in the files, or keep it open."
            )
        v_pu = np.abs(topology.voltages.phasors_pu(volts))
        if (step := len(self.extremes)) in self._kept_steps:
            self._kept_pu[step] = v_pu
        self.extremes.append((v_pu.min(), v_pu.max()))
        if self._sample:
            self.sampled.append(v_pu[:: max(1, len(v_pu) // _MOST_SAMPLED)].copy())
        row = topology.regions(volts)
        self.region_row.append(self.regions.setdefault(row, len(self.regions)))

    def own_steps(self) -> OwnSteps:
        return OwnSteps(np.array(list(self._kept_pu)), np.array(list(self._kept_pu.values())))
