"""Which nodes are phases, and which are neutrals or spare conductors."""

import numpy as np

from es_dss.model import graph
from es_dss.model.elements import GROUND
from es_dss.opendss.records import Circuit
from es_dss.reading.neutrals import node_numbers
from es_dss.reading.zones import NEUTRAL_BELOW_PU


def find_phases(
    circuit: Circuit, wire: np.ndarray, live: np.ndarray, v_pu: np.ndarray, floating: np.ndarray
) -> np.ndarray:
    """Everything is by node. Where `floating`, a phase may have any voltage to ground."""
    number = node_numbers(circuit)
    possible = live & ~_spare(circuit, wire) & ~_star_points(circuit, number)
    neutral = (number > 3) & (v_pu < 0.7) | (v_pu < NEUTRAL_BELOW_PU) & ~floating
    is_phase = possible & ~neutral
    if (low := possible & neutral & (number <= 3)).any():
        # A phase that has collapsed still leads back to a sound one.
        path = _supply_paths(circuit, v_pu)
        is_phase |= low & np.isin(path, path[is_phase])
    return is_phase


def _spare(circuit: Circuit, wire: np.ndarray) -> np.ndarray:
    """Wires that only pick up a voltage from their neighbours."""
    network = circuit.state.network
    wound = np.isin(network.kinds, (*graph.WOUND, "vsource"))[network.element]
    used = np.append(network.node[wound], circuit.injectors.nodes)
    return ~np.isin(wire, wire[used[used != GROUND]])


def _star_points(circuit: Circuit, number: np.ndarray) -> np.ndarray:
    """The nodes wired to the common point of a wye, where custom numbers it from 4."""
    network, injectors = circuit.state.network, circuit.injectors
    stars = [
        graph.winding_nodes(network, winding)[-1]
        for winding in circuit.windings
        if winding.phases > 1
        and not winding.delta
        and network.kinds[winding.element] == "transformer"
    ]
    stars += injectors.nodes[injectors.to_star & (number[injectors.nodes[:, 0]] <= 3), 1].tolist()
    near, far = graph.conductors(network)
    lines = network.kinds[network.element[near]] == "line"
    wire = graph.components(network.n_nodes, network.node[near[lines]], network.node[far[lines]])
    return (number > 3) & np.isin(wire, [wire[n] for n in stars if n != GROUND and number[n] > 3])


def _supply_paths(circuit: Circuit, v_pu: np.ndarray) -> np.ndarray:
    """A label for each node, shared along series conductors and each phase of a transformer."""
    network, bus_of = circuit.state.network, np.append(circuit.node_bus, GROUND)
    near, far = graph.conductors(network)
    first, second = network.node[near], network.node[far]
    kinds = network.kinds[network.element[near]]
    # Reactors that meet in a node make a star point.
    shared = np.bincount(second[kinds == "reactor"] + 1, minlength=network.n_nodes + 1) > 1
    series = (kinds == "line") | (kinds == "reactor") & ~shared[second + 1]
    series &= bus_of[first] != bus_of[second]
    pairs = np.column_stack([first[series], second[series]]).tolist()
    level = [*v_pu.tolist(), -1.0]
    primary: dict[int, list[int]] = {}
    for winding in circuit.windings:
        nodes = graph.winding_nodes(network, winding)
        hot = nodes[: winding.phases] if winding.phases > 1 else [max(nodes, key=level.__getitem__)]
        pairs += zip(primary.setdefault(winding.element, hot), hot, strict=True)
    return graph.components(network.n_nodes, *np.array(pairs).T)
