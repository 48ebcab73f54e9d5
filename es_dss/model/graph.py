"""Connectivity: which nodes are alive, which are grounded, and what feeds each bus."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from es_dss.model.elements import GROUND, Network, Winding, distinct_pairs

# OpenDSS leaves about 1e-12 S at an open conductor.
_CLOSED_SIEMENS = 1e-10
# The capacitance of about 300 m of line: its current moves no voltage that matters.
_STRAY_SIEMENS = 1e-6
WOUND = ("transformer", "autotrans")


def components(size: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A label for each vertex, the same for those that the edges join. Ground joins nothing."""
    wired = (first != GROUND) & (second != GROUND)
    edges = (np.ones(wired.sum()), (first[wired], second[wired]))
    return csgraph.connected_components(sparse.coo_array(edges, (size, size)), directed=False)[1]


def live_nodes(network: Network) -> np.ndarray:
    """Which nodes a voltage source reaches."""
    y = network.nodal
    closed = np.abs(y.data) > _CLOSED_SIEMENS
    label = components(network.n_nodes, y.row[closed], y.col[closed])
    sources = network.node[network.kinds[network.element] == "vsource"]
    return np.isin(label, label[sources[sources != GROUND]])


def conductors(network: Network) -> tuple[np.ndarray, np.ndarray]:
    """The two ends, as conductor numbers, of each closed wire of a two-ended element."""
    element = network.element
    half = np.diff(network.start)[element] // 2
    position = np.arange(len(element)) - network.start[element]
    two_ended = (network.n_terminals == 2) & ~np.isin(network.kinds, WOUND)
    near = np.flatnonzero(two_ended[element] & (position < half))
    element, half, position = element[near], half[near], position[near]
    across = network.siemens[network.offset[element] + position * 2 * half + position + half]
    closed = np.abs(across) > _CLOSED_SIEMENS
    return near[closed], (near + half)[closed]


def floating_wires(network: Network) -> np.ndarray:
    """A label for each node of a wire that ends nowhere and whose level is lost in rounding.

    The other nodes have −1. Injectors are not in `network`, so one may still hold such a wire.
    """
    near, far = conductors(network)
    first, second = network.node[near], network.node[far]
    wire = components(network.n_nodes, first, second)
    size, y = wire.max() + 1, network.nodal
    inside = wire[y.row] == wire[y.col]
    to_rest, stiffest = np.zeros(size, dtype=complex), np.zeros(size)
    np.add.at(to_rest, wire[y.row[inside]], y.data[inside])
    np.maximum.at(stiffest, wire, np.abs(y.diagonal()))
    floats = np.abs(to_rest) < np.clip(1e-9 * stiffest, _CLOSED_SIEMENS, _STRAY_SIEMENS)
    held = np.concatenate(
        [
            network.node[np.isin(network.kinds, (*WOUND, "vsource"))[network.element]],
            first[second == GROUND],
            second[first == GROUND],
        ]
    )
    floats[wire[held[held != GROUND]]] = False
    return np.where(floats[wire], wire, -1)


def without_wires(network: Network, gone: np.ndarray) -> Network:
    """The network with no current in the conductors on the nodes that `gone` marks."""
    on_gone = np.append(gone, False)[network.node]
    far = conductors(network)[1]
    network = replace(network, siemens=network.siemens.copy())
    # Kron's reduction: merely zeroing a wire would short what its neighbours induce in it.
    for conductor in far[on_gone[far]]:
        element = network.element[conductor]
        y, k = network.matrix(element), conductor - network.start[element]
        y -= np.outer(y[:, k], y[k] / y[k, k])
    for conductor in np.flatnonzero(on_gone):
        element = network.element[conductor]
        y, k = network.matrix(element), conductor - network.start[element]
        y[k] = y[:, k] = 0
    return network


def metal_islands(network: Network, windings: list[Winding]) -> np.ndarray:
    """A label for each node, shared by those joined through metal; GROUND if ground is too."""
    near, far = conductors(network)
    metal = ~((network.kinds == "capacitor") & network.is_shunt)[network.element[near]]
    pairs = list(zip(network.node[near[metal]], network.node[far[metal]], strict=True))
    for winding in windings:
        if network.kinds[winding.element] in WOUND:
            nodes = winding_nodes(network, winding)
            pairs += [(max(nodes), node) for node in nodes]
            pairs += [(max(nodes), GROUND)] if winding.earthed else []
    first, second = np.array(pairs).T
    label = components(network.n_nodes, first, second)
    earthed = np.concatenate([first[second == GROUND], second[first == GROUND]])
    return np.where(np.isin(label, label[earthed[earthed != GROUND]]), GROUND, label)


def winding_nodes(network: Network, winding: Winding) -> list[int]:
    nodes = network.terminals(winding.element)[winding.terminal].tolist()
    return nodes[: winding.phases] if winding.delta and winding.phases > 2 else nodes


@dataclass(frozen=True, eq=False)
class BusTree:
    """The buses as reached from the sources."""

    order: np.ndarray  # live buses, nearest first
    parent: np.ndarray  # −1 for a source bus or a dead one
    in_loop: np.ndarray  # the link to the parent lies on a loop
    links: np.ndarray  # [link, 2]: every pair of buses that an element joins


def bus_tree(network: Network, node_bus: np.ndarray, n_buses: int) -> BusTree:
    y = network.primitive.tocoo()
    first, second = network.node[y.row], network.node[y.col]
    # Only links from an element's first bus: its other terminals make no loop among themselves.
    bus_of = np.append(node_bus, -1)
    head = np.full(len(network.names), -1)
    wired = np.flatnonzero(network.node != GROUND)[::-1]
    head[network.element[wired]] = node_bus[network.node[wired]]
    keep = (bus_of[first] == head[network.element[y.row]]) & (second != GROUND)
    keep &= (bus_of[first] != bus_of[second]) & (np.abs(y.data) > _CLOSED_SIEMENS)
    ends = np.sort([bus_of[first[keep]], bus_of[second[keep]]], axis=0)
    links = np.column_stack(distinct_pairs(ends[0], ends[1], n_buses))

    root = n_buses
    sources = np.unique(head[network.kinds == "vsource"])
    edges = np.vstack([links, np.column_stack([sources, np.full(len(sources), root)])])
    graph = sparse.coo_array((np.ones(len(edges)), tuple(edges.T)), (root + 1, root + 1))
    order, parent = csgraph.breadth_first_order(graph.tocsr(), root, directed=False)
    rank = np.full(root + 1, -1)
    rank[order] = np.arange(len(order))
    spare = (parent[edges[:, 0]] != edges[:, 1]) & (parent[edges[:, 1]] != edges[:, 0])
    in_loop = np.zeros(root + 1, dtype=bool)
    for a, b in edges[spare & (rank[edges[:, 0]] >= 0)].tolist():
        while a != b:
            a, b = (a, b) if rank[a] > rank[b] else (b, a)
            in_loop[a] = True
            a = parent[a]
    parent = np.where((parent < 0) | (parent == root), -1, parent)
    return BusTree(order[1:], parent[:-1], in_loop[:-1], links)
