"""What the OpenDSS process can be asked to do."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from es_dss.errors import InputError
from es_dss.model.conditions import CircuitFiles, Clock, Condition, Scaled, Step
from es_dss.model.elements import Network, State
from es_dss.model.shapes import Shape
from es_dss.opendss import conditions, metering
from es_dss.opendss.circuit import read_circuit, read_state
from es_dss.opendss.clock import find_clock, refuse_cvr_curves
from es_dss.opendss.controls import network_settings
from es_dss.opendss.engine import Engine
from es_dss.opendss.following import follow_controls
from es_dss.opendss.injectors import InjectorReader
from es_dss.opendss.inventory import read_inventory, read_node_order
from es_dss.opendss.live import read_setting, run_live
from es_dss.opendss.powers import PowerReader
from es_dss.opendss.records import Installation, Measurement, MeterShape, Unmetered
from es_dss.opendss.responding import respond_in, respond_through
from es_dss.opendss.scaling import outliers
from es_dss.opendss.script.reader import Script
from es_dss.opendss.settling import read_control_states
from es_dss.opendss.shaped import shaped_elements
from es_dss.opendss.shapes import read_shape
from es_dss.opendss.smartloads import Bench
from es_dss.opendss.solving import converge
from es_dss.opendss.stepping import read_series, solve_own_steps

_Networks = dict[tuple[str, ...], Network]


def read_snapshots(
    engine: Engine, files: CircuitFiles, nodes: list[str], wanted: Sequence[Scaled]
) -> list[tuple[State, Condition]]:
    networks: _Networks = {}
    return [
        (
            _read_scenario(engine, PowerReader(engine, InjectorReader(engine)), nodes, networks),
            condition,
        )
        for condition, _ in zip(wanted, conditions.visit(engine, files, wanted), strict=True)
    ]


def find_outliers(engine: Engine, files: CircuitFiles) -> list[str]:
    """The elements that a scenario scales otherwise than LoadMult and GenMult would."""
    conditions.compile_files(engine, files)
    return [each.name for each in outliers(engine)]


def solve_steps(
    engine: Engine,
    files: CircuitFiles,
    steps: Sequence[Step],
    nodes: list[str],
    guesses: np.ndarray,
) -> list[tuple[np.ndarray, float]]:
    """The voltages at each step, from a first guess, and the tolerance reached."""
    solved = []
    for guess, _ in zip(guesses, conditions.visit(engine, files, steps), strict=True):
        engine.start_from(dict(zip(nodes, guess, strict=True)))
        tolerance = converge(engine)
        solved.append((engine.voltages(), tolerance))
    return solved


def _read_scenario(
    engine: Engine, reader: PowerReader, nodes: list[str], networks: _Networks
) -> State:
    """Scenarios whose controls settle alike share one network."""
    settings = tuple(network_settings(engine).values())
    if settings not in networks and engine.node_names() != nodes:
        raise InputError("The feeder has other nodes in a scenario. Remove its switching controls.")
    state = read_state(engine, reader, networks.get(settings))
    networks[settings] = state.network
    return state


def measure(
    engine: Engine,
    files: CircuitFiles,
    nodes: list[str],
    cases: Sequence[tuple[Condition, Sequence[Installation]]],
) -> list[list[Measurement]]:
    """For each condition, OpenDSS's solution with each installation."""
    results: list[list[Measurement]] = []
    visits = conditions.visit(engine, files, [condition for condition, _ in cases])
    for fresh, (_, installations) in zip(visits, cases, strict=True):
        if fresh:
            bench = Bench(engine, nodes)
        results.append([])
        for installation in installations:
            bench.remove()
            results[-1].append(bench.measure(installation))
        if len(results) < len(cases):
            bench.remove(solve=False)
    return results


def compile_ahead(engine: Engine, files: CircuitFiles, job: str) -> None:
    """Compile for a job on the steps of a run, while the caller has other work."""
    engine.leave_for(job, conditions.compile_files(engine, files, for_series=True))


def solve_after(
    engine: Engine, files: CircuitFiles, nodes: list[str], commands: list[str]
) -> tuple[np.ndarray, bool]:
    """The voltages that `commands` give after the master file, and whether they converged."""
    Script(engine, files.path)
    for command in commands:
        engine.run(command)
    volts = dict(zip(engine.node_names(), engine.voltages(), strict=True))
    return np.array([volts.get(node, 0j) for node in nodes]), engine.dss.Solution.Converged()


def find_shape(engine: Engine, files: CircuitFiles, name: str) -> tuple[Shape | None, list[str]]:
    """The load shape of this name, if there is one, and the names of them all."""
    conditions.compile_files(engine, files, for_series=True)
    names = [each.lower() for each in engine.dss.LoadShape.AllNames()]
    return read_shape(engine, name) if name in names else None, names


def clock_meeting(
    engine: Engine, files: CircuitFiles, day: int | None, shape: Shape
) -> tuple[Clock, list[str]]:
    """A day's or the year's steps if something followed this load shape too, and any warnings."""
    conditions.compile_files(engine, files, for_series=True)
    engine.warnings.clear()
    return find_clock(engine, day, shape), engine.warnings


def has_shapes(engine: Engine, files: CircuitFiles) -> bool:
    conditions.compile_files(engine, files)
    return any(any(each.shapes.values()) for each in shaped_elements(engine))


def find_unmetered(engine: Engine, files: CircuitFiles, elements: tuple[str, ...]) -> Unmetered:
    conditions.compile_files(engine, files, for_series=True)
    refuse_cvr_curves(engine)
    return metering.unmetered(engine, elements)


def read_meter_shapes(
    engine: Engine, files: CircuitFiles, clock: Clock
) -> tuple[list[str], list[MeterShape], str]:
    """What `metering.meter_shapes` gives, and the mode that the files leave."""
    script = conditions.compile_files(engine, files, for_series=True)
    assert clock.readings
    return *metering.meter_shapes(engine, clock.readings, files.growth), script.solves.mode


JOBS: dict[str, Callable[..., Any]] = {
    job.__name__: job
    for job in (
        read_circuit,
        read_inventory,
        read_node_order,
        read_snapshots,
        find_outliers,
        read_series,
        solve_own_steps,
        solve_steps,
        respond_through,
        respond_in,
        read_control_states,
        measure,
        compile_ahead,
        solve_after,
        read_setting,
        run_live,
        find_shape,
        clock_meeting,
        follow_controls,
        has_shapes,
        find_unmetered,
        read_meter_shapes,
    )
}
