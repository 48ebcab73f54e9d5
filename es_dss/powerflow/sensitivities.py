"""Adjoint sensitivities: how a solution moves with the power drawn anywhere.

The loads' linearisation is in the factors, so one solve with their transpose gives the
sensitivity of one quantity to the P and Q at every place.

A quantity is given by its gradient, a complex row c over the nodes: it changes by Re(c·ΔV).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from es_dss.model.elements import GROUND
from es_dss.model.feeder import Feeder, across
from es_dss.powerflow import factor
from es_dss.powerflow.base import current_slope, linearised
from es_dss.powerflow.structure import Structure

# The nodes of some devices, and what gives the VA that they draw at given volts across them.
Drawing = tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]
# A pair with less voltage than this can draw nothing.
_DEAD_PU = 1e-6


class Sensitivities:
    """The power flow linearised at the solution `volts`, where any `devices` follow their laws."""

    def __init__(
        self,
        feeder: Feeder,
        structure: Structure,
        volts: np.ndarray,
        devices: Drawing | None = None,
    ) -> None:
        self._structure, self._volts, pattern = structure, volts, structure.pattern
        entries = linearised(feeder, structure, volts)[0]
        if devices and len(devices[0]):
            nodes, va = devices
            base = structure.base_volts[nodes[:, 0]]
            u = across(volts, nodes) / base
            slope = current_slope(lambda v: va(v * base).conj() / np.maximum(v, 1e-9) ** 2, u)
            stamps = structure.stamps(nodes)
            for part in (0, 1):
                stamps.add(entries[:, part], slope[:, part])
        factor.factorise(pattern.start, pattern.later, entries)
        self._factors = entries
        # The transpose of z ↦ α·z + β·conj(z) has conj(α), and the triangles change places.
        diagonal, upper, lower = np.split(
            entries, [pattern.size, pattern.size + len(pattern.later)]
        )
        self._transposed = np.vstack([diagonal, lower, upper])
        self._transposed[:, 0] = self._transposed[:, 0].conj()

    def per_amp(self, gradients: Any) -> np.ndarray:
        """[quantity, node]: each changes by the real part of this times the amperes injected."""
        structure, pattern = self._structure, self._structure.pattern
        rows, place = sparse.csr_array(gradients), structure.place[:-1]
        found, x = (
            np.empty((rows.shape[0], len(place)), complex),
            np.zeros(structure.size + 1, complex),
        )
        for k in range(len(found)):
            own = slice(rows.indptr[k], rows.indptr[k + 1])
            x[:] = 0
            values = (rows.data[own] * structure.base_volts[rows.indices[own]]).conj()
            np.add.at(x, place[rows.indices[own]], values)
            x[GROUND] = 0
            factor.substitute(pattern.start, pattern.later, self._transposed, x)
            found[k] = x[place].conj() * structure.base_volts
        return found

    def of(self, gradients: Any, nodes: np.ndarray) -> np.ndarray:
        """[quantity, pair]: the change per watt drawn across each, plus j times that per var."""
        return self.per_amp(gradients) @ self.amps_per_va(nodes)

    def response(self, amps: np.ndarray) -> np.ndarray:
        """The change in each node's voltage, if these amperes are injected at the nodes."""
        structure, pattern = self._structure, self._structure.pattern
        x = np.zeros(structure.size + 1, complex)
        x[structure.place[:-1]] = amps * structure.base_volts
        x[GROUND] = 0
        factor.substitute(pattern.start, pattern.later, self._factors, x)
        return x[structure.place[:-1]] * structure.base_volts

    def change(self, nodes: np.ndarray, va: np.ndarray) -> np.ndarray:
        """In each node's voltage, if `va` more are drawn across the pairs."""
        return self.response(self.amps_per_va(nodes) @ va.conj())

    def amps_per_va(self, nodes: np.ndarray) -> Any:
        """[node, pair]: what is injected for the conjugate of each VA drawn across a pair."""
        volts, (pair, end) = across(self._volts, nodes), np.nonzero(nodes != GROUND)
        alive = np.abs(volts) > _DEAD_PU * self._structure.base_volts[nodes[:, 0]]
        per_volt = np.divide(1, volts.conj(), out=np.zeros_like(volts), where=alive)
        entries = (2 * end - 1) * per_volt[pair], (nodes[pair, end], pair)
        return sparse.csr_array(entries, (len(self._volts), len(nodes)))


def magnitude_gradients(matrix: Any, phasors: np.ndarray) -> Any:
    """Of the size of each row of `matrix` times the voltages, which is now one of `phasors`."""
    return sparse.diags_array(np.exp(-1j * np.angle(phasors))) @ matrix
