"""Reads a whole circuit, and its state at an operating point."""

from collections.abc import Collection

import numpy as np

from es_dss.model.conditions import CircuitFiles
from es_dss.model.elements import Network, State
from es_dss.opendss import conditions, controls
from es_dss.opendss.capacitors import warn_of_miscounted_steps
from es_dss.opendss.engine import Engine
from es_dss.opendss.injectors import InjectorReader
from es_dss.opendss.inventory import nameplates
from es_dss.opendss.network import read_buses, read_network, read_sources, read_windings
from es_dss.opendss.powers import PowerReader
from es_dss.opendss.records import Circuit
from es_dss.opendss.regulating_generators import regulating_generators
from es_dss.opendss.regulators import read_kvar_controls, read_regulators
from es_dss.opendss.solving import converge


def read_circuit(engine: Engine, files: CircuitFiles, changed: Collection[str] = ()) -> Circuit:
    """With the nameplates of the elements in `changed`, if there are any."""
    script = conditions.snapshot(engine, files, files.base_case, frozen=False)
    held_volts = regulating_generators(engine)
    conditions.freeze(engine, script)
    reader = PowerReader(engine, InjectorReader(engine))
    state = read_state(engine, reader, None)
    script.place_buses()
    warn_of_miscounted_steps(engine)
    nodes = engine.node_names()
    buses, base_volts, xy = read_buses(engine)
    node_index = {name: k for k, name in enumerate(nodes)}
    bus_index = {name: k for k, name in enumerate(buses)}
    listed_kv = np.array(engine.dss.Settings.VoltageBases() if script.lists_bases else [])
    acting = controls.names(engine) if engine.dss.Solution.ControlMode() >= 0 else []
    return Circuit(
        name=engine.dss.Circuit.Name().lower(),
        digest=script.digest,
        inputs=script.inputs,
        nodes=nodes,
        listing_order=np.array([node_index[n.lower()] for n in engine.dss.Circuit.AllNodeNames()]),
        node_bus=np.array([bus_index[name.rsplit(".", 1)[0]] for name in nodes]),
        buses=buses,
        # Without a list OpenDSS picks from its own, which has nothing to do with the feeder.
        bus_base_volts=base_volts * [script.lists_bases or b in script.based_buses for b in buses],
        bus_xy=xy,
        listed_base_volts=1000 * listed_kv[listed_kv > 0] / np.sqrt(3),
        windings=read_windings(engine, state.network),
        injectors=reader.injectors.injectors(),
        state=state,
        controls=[*acting, *held_volts],
        regulators=read_regulators(engine, state.network),
        kvar_controls=read_kvar_controls(engine, state.network),
        held_volts=held_volts,
        changed=nameplates(engine, script, changed) if changed else None,
        warnings=conditions.last_warnings(engine, script),
        snapshot_error=files.snapshot_error,
    )


def read_state(engine: Engine, reader: PowerReader, network: Network | None) -> State:
    tolerance = converge(engine)
    volts = engine.voltages()
    network = network or read_network(engine)
    return State(
        network, *read_sources(engine, volts), *reader.powers(), volts, tolerance, engine.hunted
    )
