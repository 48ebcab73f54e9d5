"""Zones: the stretches of a feeder that are at one voltage level."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from es_dss.model import graph
from es_dss.model.elements import GROUND, Winding
from es_dss.opendss.records import Circuit

# Ratings and nominal voltages differ by up to 14% (433 V on a 380 V system); more is a mistake.
_FAR_OFF = 1.15
NEUTRAL_BELOW_PU = 0.35


@dataclass(frozen=True)
class SeriesWinding:
    """Of a transformer wired as an autotransformer. Its ends are at two levels on one bus."""

    winding: Winding
    high: int
    low: int
    ratio: float


@dataclass(frozen=True, eq=False)
class Zones:
    """A part is a bus, or a bus's nodes at another level. The buses come first."""

    part: np.ndarray  # by node
    wire: np.ndarray  # by node: the same for those that conductors join
    zone: np.ndarray  # by part
    rank: np.ndarray  # by part: lower toward the source; len(rank) where none reaches
    series: list[SeriesWinding]


def near(base: Any, rated: Any) -> Any:
    return (base * _FAR_OFF > rated) & (base < rated * _FAR_OFF)


def largest(values: np.ndarray, group: np.ndarray, size: int) -> np.ndarray:
    found = np.zeros(size)
    np.maximum.at(found, group, values)
    return found


def find_zones(circuit: Circuit, tree: graph.BusTree, volts: np.ndarray) -> Zones:
    network, magnitude = circuit.state.network, np.abs(volts)
    ends = network.node[np.array(graph.conductors(network))]
    ends = ends[:, (ends != GROUND).all(axis=0)]
    wire = graph.components(network.n_nodes, *ends)
    series = _series_windings(circuit, wire, magnitude)
    part, bus = _split_buses(circuit, series, magnitude)

    # Only phases carry a level from bus to bus: a neutral may be bonded across a transformer.
    hot = magnitude >= NEUTRAL_BELOW_PU * largest(magnitude, part, len(bus))[part]
    zone = graph.components(len(bus), *part[ends[:, hot[ends].all(axis=0)]])
    bonds = part[ends[:, zone[part[ends[0]]] != zone[part[ends[1]]]]]
    order = _order_without(circuit, tree, bus[bonds]) if bonds.size else tree.order
    rank = np.full(len(bus), len(bus))
    rank[order] = np.arange(len(order))
    rank = rank[bus]
    if bonds.size:
        fed = np.append(_fed_nodes(circuit, rank[part]), [(s.high, s.low) for s in series])
        zone = _adopt(zone, set(zone[part[fed.astype(int)]].tolist()), bonds, rank)
    return Zones(part, wire, zone, rank, series)


def _series_windings(
    circuit: Circuit, wire: np.ndarray, magnitude: np.ndarray
) -> list[SeriesWinding]:
    """Those in line with another winding of their transformer, whose voltage they add or take."""
    network, level = circuit.state.network, [*magnitude.tolist(), 0.0]
    node, start = network.node.tolist(), network.start.tolist()
    by_element: dict[int, list[tuple[Winding, int, int]]] = {}
    for winding in circuit.windings:
        if winding.phases == 1:
            k = start[winding.element] + 2 * winding.terminal
            a, b = node[k : k + 2]
            high, low = (a, b) if level[a] >= level[b] else (b, a)
            by_element.setdefault(winding.element, []).append((winding, high, low))
    found = []
    for element, windings in by_element.items():
        for winding, high, low in windings:
            if not level[low] or near(level[high], level[low]):
                continue
            for common, top, _ in windings:
                if (winding.terminal and common.terminal) or common is winding:
                    continue
                if wire[top] == wire[low]:
                    ratio = (common.kv + winding.kv) / common.kv
                elif wire[top] == wire[high] and common.kv > winding.kv:
                    ratio = common.kv / (common.kv - winding.kv)
                else:
                    continue
                if network.kinds[element] == "transformer" and near(
                    level[high], ratio * level[low]
                ):
                    found.append(SeriesWinding(winding, high, low, ratio))
    return found


def _split_buses(
    circuit: Circuit, series: list[SeriesWinding], magnitude: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The part of each node, and the bus of each part."""
    part, size = circuit.node_bus.copy(), len(circuit.buses)
    extra: dict[tuple[int, float], int] = {}
    for each in series:
        bus = int(circuit.node_bus[each.high])
        # As in OpenDSS, a bus has the level of its first node.
        first = circuit.listing_order[np.argmax(circuit.node_bus[circuit.listing_order] == bus)]
        own = circuit.bus_base_volts[bus] or magnitude[first]
        other = each.low if own**2 > magnitude[each.high] * magnitude[each.low] else each.high
        part[other] = extra.setdefault((bus, round(each.ratio, 1)), size + len(extra))
    return part, np.array([*range(size), *(bus for bus, _ in extra)])


def _order_without(circuit: Circuit, tree: graph.BusTree, bonds: np.ndarray) -> np.ndarray:
    """The live buses from the source outward, taking no short cut along a neutral."""
    network, size = circuit.state.network, len(circuit.buses)
    wound = np.isin(network.kinds, graph.WOUND)[network.element] & (network.node != GROUND)
    places = (network.element[wound], circuit.node_bus[network.node[wound]])
    on_bus = sparse.csr_array((np.ones(wound.sum()), places), (len(network.names), size))
    first, second = tree.links.T
    bonded = np.isin(first * size + second, bonds.min(axis=0) * size + bonds.max(axis=0))
    bonded &= (on_bus.T @ on_bus).tocsr()[first, second] == 0
    links = sparse.csr_matrix((np.where(bonded, float(size), 1.0), (first, second)), (size, size))
    sources = tree.order[tree.parent[tree.order] < 0]
    distance = csgraph.dijkstra(links, directed=False, indices=sources, min_only=True)
    return tree.order[np.argsort(distance[tree.order], kind="stable")]


def _fed_nodes(circuit: Circuit, node_rank: np.ndarray) -> np.ndarray:
    """Those of the sources, and of each transformer but for its side toward them."""
    network = circuit.state.network
    wired = network.node != GROUND
    node, element = network.node[wired], network.element[wired]
    first = np.full(len(network.names), node_rank.max())
    np.minimum.at(first, element, node_rank[node])
    secondary = np.isin(network.kinds, graph.WOUND)[element] & (node_rank[node] > first[element])
    return node[secondary | (network.kinds == "vsource")[element]]


def _adopt(zone: np.ndarray, fed: set[int], bonds: np.ndarray, rank: np.ndarray) -> np.ndarray:
    """A zone with no feed of its own, such as a neutral's bus, joins the one upstream."""
    label = np.arange(zone.max() + 1)
    for pair in zone[bonds[:, np.argsort(rank[bonds].min(axis=0), kind="stable")]].T:
        kept, joining = sorted(label[pair].tolist(), key=lambda each: each not in fed)
        if joining not in fed:
            label[label == joining] = kept
    return label[zone]
