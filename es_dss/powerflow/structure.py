"""The structure of a feeder's equations, which all its operating points share.

Voltages are in p.u. of their bus's base, so currents are in VA. Besides the nodes there is one
unknown for the current in each site's feeding line: elimination then expresses that current,
which the angle limit needs, in the nodes that stay in the iteration.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from es_dss.model.elements import GROUND, Network
from es_dss.model.feeder import Feeder
from es_dss.powerflow import factor
from es_dss.powerflow.ordering import elimination_order

NO_PAIRS = np.zeros((0, 2), dtype=np.int64)
_SIGNS = np.array([1, -1, -1, 1])


@dataclass(frozen=True, eq=False)
class Stamps:
    """Where admittances across pairs of nodes go in the matrix."""

    pair: np.ndarray
    entry: np.ndarray
    sign: np.ndarray

    def add(self, matrix: np.ndarray, values: np.ndarray) -> None:
        np.add.at(matrix, self.entry, self.sign * values[self.pair])


class Structure:
    """The elimination order and the sparsity of a feeder's matrix.

    It serves any network whose entries are among those of `networks`.

    With `kron_reduce` the unloaded nodes leave the iteration, and no current can be drawn there,
    but for the pairs of nodes that are `kept`.
    """

    def __init__(
        self,
        feeder: Feeder,
        networks: list[Network],
        kron_reduce: bool = True,
        kept: np.ndarray = NO_PAIRS,
    ) -> None:
        live = np.flatnonzero(feeder.live)
        self.base_volts = feeder.node_base_volts
        self._feed = feeder.site_arrays.feed
        self._site_nodes = feeder.site_arrays.nodes
        self._fed = np.flatnonzero(self._feed >= 0)

        number = np.full(len(feeder.nodes) + 1, GROUND)
        number[live] = np.arange(len(live))
        ends = number[np.vstack([feeder.injectors.nodes, kept])]
        links = [ends, *(number[np.column_stack([n.nodal.row, n.nodal.col])] for n in networks)]
        links += [] if kron_reduce else [number[feeder.voltages.nodes]]
        first, second = np.vstack([pairs[(pairs != GROUND).all(axis=1)] for pairs in links]).T
        loaded = np.isin(np.arange(len(live)), ends) | (not kron_reduce)
        leaving, staying = elimination_order(feeder.node_bus[live], loaded, first, second)

        self.size = len(live) + len(self._fed)
        self.n_leaving, self.n_staying = len(leaving), len(staying)
        # The place of each node in the elimination; ground and dead nodes have −1.
        self.place = np.full(len(feeder.nodes) + 1, GROUND)
        self.place[live[leaving]] = np.arange(len(leaving))
        self.place[live[staying]] = np.arange(self.size - len(staying), self.size)
        self.line_place = np.full(len(self._feed), GROUND)
        self.line_place[self._fed] = len(leaving) + np.arange(len(self._fed))

        entries = [self._network_entries(network)[:2] for network in networks]
        entries.append((self.place[live[first]], self.place[live[second]]))
        self.pattern = factor.Pattern.of(
            self.size, *map(np.concatenate, zip(*entries, strict=True))
        )
        self.injector_stamps = self.stamps(feeder.injectors.nodes)
        self._matrices: WeakKeyDictionary[Network, np.ndarray] = WeakKeyDictionary()
        self._impedances: WeakKeyDictionary[Network, np.ndarray] = WeakKeyDictionary()

    def row(self, place: np.ndarray) -> np.ndarray:
        """The sweep counts from the source outward, and keeps row 0 for ground."""
        return np.where(place == GROUND, 0, self.size - place).astype(np.uint32)

    def matrix(self, network: Network) -> np.ndarray:
        """A fresh copy of the network's entries, ready for loads to be added."""
        if network not in self._matrices:
            self._matrices[network] = self._assemble(network)
        entries = np.zeros((self.pattern.n_entries, 2), dtype=complex)
        entries[:, 0] = self._matrices[network]
        return entries

    def stamps(self, nodes: np.ndarray) -> Stamps:
        rows, columns = self.place[nodes[:, [0, 0, 1, 1]]], self.place[nodes[:, [0, 1, 0, 1]]]
        pair, corner = np.nonzero((rows != GROUND) & (columns != GROUND))
        entry = self.pattern.entry(rows[pair, corner], columns[pair, corner])
        return Stamps(pair, entry, _SIGNS[corner])

    def _network_entries(self, network: Network) -> tuple[np.ndarray, ...]:
        y = network.nodal
        lines = (network.primitive[self._feed[self._fed]] @ network.incidence).tocoo()
        site = self._fed[lines.row]
        rows = np.concatenate([self.place[y.row], self.line_place[site]])
        columns = np.concatenate([y.col, lines.col])
        scale = self.base_volts[np.concatenate([y.row, self._site_nodes[site, 0]])]
        values = np.concatenate([y.data, lines.data]) * scale * self.base_volts[columns]
        alive = (rows != GROUND) & (self.place[columns] != GROUND)
        return rows[alive], self.place[columns][alive], values[alive]

    def _assemble(self, network: Network) -> np.ndarray:
        rows, columns, values = self._network_entries(network)
        entries = np.zeros(self.pattern.n_entries, dtype=complex)
        entries[self.pattern.entry(rows, columns)] = values
        entries[self.line_place[self._fed]] = 1
        return entries

    def driving_points(self, network: Network, nodes: np.ndarray) -> np.ndarray:
        """The impedance across each of these pairs of linked nodes, without the loads."""
        entries = self.matrix(network)
        # A trace of load keeps a star point that only loads reach from floating.
        trace = np.full(self.injector_stamps.pair.max(initial=0) + 1, 1e-6)
        self.injector_stamps.add(entries[:, 0], trace)
        factor.factorise(self.pattern.start, self.pattern.later, entries)
        inverse, z = np.zeros(len(entries), dtype=complex), np.zeros(len(nodes), dtype=complex)
        factor.invert_on_pattern(self.pattern.start, self.pattern.later, entries, inverse)
        stamps = self.stamps(nodes)
        np.add.at(z, stamps.pair, stamps.sign * inverse[stamps.entry])
        return z

    def site_impedances(self, network: Network) -> np.ndarray:
        """Z of the angle limit: the feeding line's self-impedance, or else the driving point's."""
        if network not in self._impedances:
            z = np.zeros(len(self._feed), dtype=complex)
            if len(self._fed) < len(z):
                z = self.driving_points(network, self._site_nodes)
            base_ohms = self.base_volts[self._site_nodes[self._fed, 0]] ** 2
            z[self._fed] = _self_impedances(network, self._feed[self._fed]) / base_ohms
            self._impedances[network] = z
        return self._impedances[network]


def _self_impedances(network: Network, conductors: np.ndarray) -> np.ndarray:
    """In ohms, of each given conductor of a line."""
    element = network.element[conductors]
    wires = np.diff(network.start)[element] // 2
    ohms = np.zeros(len(conductors), dtype=complex)
    for n in np.unique(wires):
        these = np.flatnonzero(wires == n)
        matrices = network.siemens[network.offset[element[these], None] + np.arange(4 * n * n)]
        # The pseudo-inverse passes over open conductors.
        series = np.linalg.pinv(-matrices.reshape(-1, 2 * n, 2 * n)[:, :n, n:], rcond=1e-12)
        wire = (conductors[these] - network.start[element[these]]) % n
        ohms[these] = series[np.arange(len(these)), wire, wire]
    return ohms


_known: dict[bool, WeakKeyDictionary[Network, Structure]] = {
    False: WeakKeyDictionary(),
    True: WeakKeyDictionary(),
}


def structure_for(feeders: Sequence[Feeder], kron_reduce: bool = True) -> Structure:
    """One that serves all these operating points of a feeder."""
    networks = list(dict.fromkeys(feeder.state.network for feeder in feeders))
    found = {_known[kron_reduce].get(network) for network in networks}
    if len(found) > 1 or not (structure := found.pop()):
        structure = Structure(feeders[0], networks, kron_reduce)
        _known[kron_reduce].update(dict.fromkeys(networks, structure))
    return structure


def share_structure(feeder: Feeder, network: Network, kron_reduce: bool) -> None:
    """Let `network` use the feeder's structure, if that has room for its entries."""
    own = feeder.state.network
    fits = len(own.siemens) == len(network.siemens) and np.array_equal(own.node, network.node)
    if fits and not network.siemens[own.siemens == 0].any():
        _known[kron_reduce].setdefault(network, structure_for([feeder], kron_reduce))
