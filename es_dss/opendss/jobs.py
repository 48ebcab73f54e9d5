"""What the OpenDSS process can be asked to do."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from es_dss.elements import Network, State
from es_dss.errors import InputError
from es_dss.opendss import conditions
from es_dss.opendss.controls import network_settings
from es_dss.opendss.devices import DeviceReader
from es_dss.opendss.engine import Engine
from es_dss.opendss.network import read_buses, read_network, read_sources, read_windings
from es_dss.opendss.records import (
    AS_SAVED,
    Circuit,
    Condition,
    Day,
    Measurement,
    Scaled,
    Source,
    Trial,
)
from es_dss.opendss.script import Script
from es_dss.opendss.shapes import Shapes
from es_dss.opendss.smartloads import Bench


def read_circuit(engine: Engine, source: Source) -> Circuit:
    script = conditions.snapshot(engine, source, AS_SAVED)
    reader = DeviceReader(engine)
    state = _read_state(engine, reader, None)
    script.place_buses()
    nodes = engine.node_names()
    buses, base_volts, xy = read_buses(engine)
    node_index = {name: k for k, name in enumerate(nodes)}
    bus_index = {name: k for k, name in enumerate(buses)}
    listed_kv = np.array(engine.dss.Settings.VoltageBases() if script.lists_bases else [])
    return Circuit(
        digest=script.digest,
        nodes=nodes,
        listing_order=np.array([node_index[n.lower()] for n in engine.dss.Circuit.AllNodeNames()]),
        node_bus=np.array([bus_index[name.rsplit(".", 1)[0]] for name in nodes]),
        buses=buses,
        # Without a list OpenDSS picks from its own, which has nothing to do with the feeder.
        bus_base_volts=base_volts * script.lists_bases,
        bus_xy=xy,
        listed_base_volts=1000 * listed_kv[listed_kv > 0] / np.sqrt(3),
        windings=read_windings(engine, state.network),
        devices=reader.devices(),
        state=state,
        warnings=engine.warnings,
    )


def _read_state(engine: Engine, reader: DeviceReader, network: Network | None) -> State:
    tolerance = engine.converge()
    volts = engine.voltages()
    network = network or read_network(engine)
    return State(network, *read_sources(engine, volts), *reader.powers(), volts, tolerance)


def find_day(engine: Engine, source: Source, number: int) -> tuple[Day, list[str]]:
    conditions.compile_source(engine, source)
    engine.warnings.clear()
    return Shapes(engine).day(number), engine.warnings


def read_states(
    engine: Engine, source: Source, nodes: list[str], wanted: Sequence[Condition]
) -> list[State]:
    states: dict[int, State] = {}
    networks: dict[tuple[str, ...], Network] = {}
    reader = None
    for position in conditions.visit(engine, source, wanted):
        if reader is None or isinstance(wanted[position], Scaled):
            reader = DeviceReader(engine)
            if engine.node_names() != nodes:
                raise InputError(f"{source.path} has other nodes in a scenario than as saved.")
        settings = tuple(network_settings(engine).values())
        states[position] = _read_state(engine, reader, networks.get(settings))
        networks[settings] = states[position].network
    return [states[position] for position in range(len(wanted))]


def measure(
    engine: Engine,
    source: Source,
    nodes: list[str],
    cases: Sequence[tuple[Condition, Sequence[Trial]]],
    controls: bool,
) -> list[list[Measurement]]:
    """For each condition, OpenDSS's solution with each trial."""
    results: dict[int, list[Measurement]] = {}
    bench = None
    for position in conditions.visit(engine, source, [condition for condition, _ in cases]):
        condition, trials = cases[position]
        if bench is None or isinstance(condition, Scaled):
            bench = Bench(engine, nodes)
        results[position] = []
        for trial in trials:
            results[position].append(bench.measure(trial, controls))
            bench.remove()
    return [results[position] for position in range(len(cases))]


def solve_after(
    engine: Engine, source: Source, nodes: list[str], commands: list[str]
) -> np.ndarray:
    """The voltages that `commands` give when they follow the master file."""
    Script(engine, source.path)
    for command in commands:
        engine.run(command)
    volts = dict(zip(engine.node_names(), engine.voltages(), strict=True))
    return np.array([volts.get(node, 0j) for node in nodes])


JOBS: dict[str, Callable[..., Any]] = {
    job.__name__: job for job in (read_circuit, find_day, read_states, measure, solve_after)
}
