"""Packs what the sweep is to measure, about one solved operating point."""

from typing import Any

import numpy as np
from scipy import sparse

from es_dss.model.elements import Network
from es_dss.model.feeder import MonitoredVoltages, across
from es_dss.powerflow.kernel.tables import Gauges, Losses, Meters, Triangle, VoltageTable
from es_dss.powerflow.measures import across_matrix, loss_terms, sequence_matrix
from es_dss.powerflow.packing import blocks
from es_dss.powerflow.structure import Structure

_NO_ROWS = Triangle(np.zeros(1, np.uint32), np.zeros(0, np.uint32), np.zeros((0, 4)))
_NO_GAUGES = Gauges(_NO_ROWS, np.zeros((0, 2)))
NO_METERS = Meters(
    VoltageTable(np.zeros((0, 2), np.uint32), np.zeros((0, 3))),
    (0.0, 0.0),
    _NO_GAUGES,
    Losses(_NO_ROWS, np.zeros((0, 2)), 0.0),
    _NO_GAUGES,
)


def loading_matrix(network: Network) -> tuple[Any, np.ndarray]:
    """Takes node voltages to each rated conductor's percentage; and the percent per ampere."""
    scale = 100 / network.rated_amps[network.rated]
    return sparse.diags_array(scale) @ network.primitive[network.rated] @ network.incidence, scale


class Instruments:
    """Makes the sweep's tables for measuring voltages, loading and losses."""

    def __init__(self, structure: Structure, network: Network, volts: np.ndarray) -> None:
        self._structure, self._network, self._volts = structure, network, volts
        self._row = structure.row(structure.place[:-1])

    def voltages(self, voltages: MonitoredVoltages) -> VoltageTable:
        """In the order of the sweep's rows."""
        rows, values = self.pairs(voltages.nodes, voltages.base_volts)
        order = np.argsort(rows[:, 0], kind="stable")
        return VoltageTable(rows[order], values[order])

    def pairs(self, nodes: np.ndarray, base_volts: np.ndarray) -> VoltageTable:
        structure = self._structure
        bus_volts = structure.base_volts[nodes[:, 0]]
        u = across(self._volts, nodes) / bus_volts
        values = np.column_stack([u.real, u.imag, bus_volts / base_volts])
        return VoltageTable(np.ascontiguousarray(structure.row(structure.place[nodes])), values)

    def gauges(self, nodes: np.ndarray, base_volts: np.ndarray, loading: bool = False) -> Gauges:
        """The p.u. across these pairs; with `loading`, then each rated conductor's percentage."""
        matrix = across_matrix(nodes, base_volts, len(self._volts))
        offset = matrix @ self._volts
        if loading:
            currents, scale = loading_matrix(self._network)
            matrix = sparse.vstack([matrix, currents])
            offset = np.append(offset, self._network.amps(self._volts)[self._network.rated] * scale)
        return self._gauges(matrix, offset)

    def sequences(self, three_phase_nodes: np.ndarray) -> Gauges:
        matrix = sequence_matrix(three_phase_nodes, len(self._volts))
        return self._gauges(matrix, matrix @ self._volts)

    def losses(self) -> Losses:
        gradient, curvature, base_kw = loss_terms(self._network, self._volts)
        base, size = self._structure.base_volts, self._structure.size + 1
        c = curvature.tocoo()
        rows, columns = self._row[c.row], self._row[c.col]
        # The matrix is Hermitian, so one triangle, doubled, gives the same real part.
        weight = base[c.row] * ((rows >= columns) * 1.0 + (rows > columns)) * (rows > 0)
        by_row = np.zeros(size, dtype=complex)
        by_row[self._row] = gradient * base
        matrix = sparse.coo_array((c.data * weight, (rows, c.col)), (size, len(base)))
        return Losses(self._rows(matrix), by_row.view(float).reshape(-1, 2), base_kw)

    def _gauges(self, matrix: Any, offset: np.ndarray) -> Gauges:
        return Gauges(self._rows(matrix), np.column_stack([offset.real, offset.imag]))

    def _rows(self, matrix: Any) -> Triangle:
        matrix = sparse.csr_array(matrix, copy=True)
        matrix.eliminate_zeros()
        values = matrix.data * self._structure.base_volts[matrix.indices]
        entries = np.column_stack([values, np.zeros(len(values), dtype=complex)])
        return Triangle(matrix.indptr.astype(np.uint32), self._row[matrix.indices], blocks(entries))
