"""Which node of each bus is its neutral: the conductor that customers' voltages are measured to."""

import numpy as np

from es_dss.model import graph
from es_dss.model.elements import GROUND
from es_dss.opendss.records import Circuit
from es_dss.reading.zones import largest

# A node that a reactor earths is no phase if it has less than this share of its bus's voltage.
_EARTHED_BELOW = 0.7


def node_numbers(circuit: Circuit) -> np.ndarray:
    return np.array([int(name.rsplit(".", 1)[1]) for name in circuit.nodes])


def find_neutrals(circuit: Circuit, tree: graph.BusTree, possible: np.ndarray) -> np.ndarray:
    """By bus: its neutral among the `possible` nodes, or GROUND.

    A neutral leads back to earth, or to the winding that feeds it. The star point of a load, a
    capacitor or a primary winding that leads nowhere is none.
    """
    network, injectors, bus = circuit.state.network, circuit.injectors, circuit.node_bus
    neutral = np.full(len(circuit.buses), GROUND)
    if not possible.any():
        return neutral
    ends = np.array(graph.conductors(network))
    kinds, (first, second) = network.kinds[network.element[ends[0]]], network.node[ends]
    allowed = np.append(possible, True)
    metal = np.isin(kinds, ("line", "reactor")) & allowed[first] & allowed[second]
    wire = graph.components(network.n_nodes, first[metal], second[metal])

    volts = np.abs(circuit.state.opendss_volts)
    low = volts < _EARTHED_BELOW * largest(volts, bus, len(neutral))[bus]
    node = np.maximum(first, second)
    earthed = metal & (np.minimum(first, second) == GROUND) & (node != GROUND)
    earthed &= (kinds == "line") | low[node]
    anchors = np.array([*node[earthed], *_feeding_stars(circuit, tree, possible)], dtype=np.int64)

    # One that is numbered as a phase must also carry some load's current back.
    returns = np.bincount(injectors.nodes.ravel() + 1, minlength=network.n_nodes + 1)[1:]
    number = node_numbers(circuit)
    found = possible & np.isin(wire, wire[anchors])
    found = np.flatnonzero(found & ((number > 3) | np.isin(wire, wire[returns > 0])))
    # Of several, the one with the most loads, and then with the lowest number.
    found = found[np.lexsort((-number[found], returns[found]))]
    neutral[bus[found]] = found
    return neutral


def _feeding_stars(circuit: Circuit, tree: graph.BusTree, possible: np.ndarray) -> list[int]:
    """The star points and centre taps of sources and secondary windings."""
    network, bus, stars = circuit.state.network, circuit.node_bus, []
    shared: dict[int, int] = {}
    for winding in circuit.windings:
        own = network.terminals(winding.element)
        nodes = own[-1 if network.kinds[winding.element] == "vsource" else winding.terminal]
        for node in (nodes if winding.phases == 1 else nodes[-1:]).tolist():
            if node == GROUND or not possible[node] or (winding.delta and winding.phases > 1):
                continue
            fed = tree.parent[bus[node]] in (-1, *bus[own[own != GROUND]])
            shared[node] = shared.get(node, 0) + 1
            # A lone single-phase winding has two like ends, unless a load says which is which.
            common = winding.phases > 1 or shared[node] > 1
            if fed and (common or node in circuit.injectors.nodes[:, 1]):
                stars.append(node)
    return stars
