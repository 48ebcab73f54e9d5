"""Equivalent injections: the currents that make the present network act like a changed one."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from es_dss.model.elements import GROUND
from es_dss.model.feeder import Feeder

# A winding that floats leaves its common voltage open, and that stays where it is.
_FLOATING = 1e-5


@dataclass
class Entries:
    """A sparse matrix, built a column at a time."""

    rows: list[np.ndarray] = field(default_factory=list)
    columns: list[np.ndarray] = field(default_factory=list)
    values: list[np.ndarray] = field(default_factory=list)

    def add(self, column: int, rows: Any, values: Any) -> None:
        self.rows.append(rows := np.atleast_1d(rows))
        self.columns.append(np.full(len(rows), column))
        self.values.append(np.atleast_1d(values))

    def matrix(self, n_rows: int, n_columns: int) -> Any:
        """Ground has no row."""
        rows, columns, values = (
            np.concatenate([np.zeros(0, int), *a]) for a in vars(self).values()
        )
        kept = rows != GROUND
        return sparse.csr_array((values[kept], (rows[kept], columns[kept])), (n_rows, n_columns))


@dataclass
class Injections:
    """What each of some moves does to one case."""

    n_moves: int
    node_amps: Entries = field(default_factory=Entries)
    conductor_amps: Entries = field(default_factory=Entries)  # beside what the voltages drive
    rating: Entries = field(default_factory=Entries)  # by conductor: the share by which it grows
    setpoint_volts: Entries = field(default_factory=Entries)  # by regulator

    def inside(self, move: int, feeder: Feeder, element: int, amps: np.ndarray) -> None:
        """A source within an element, which gives these amperes out of its conductors."""
        network = feeder.state.network
        own = np.arange(network.start[element], network.start[element + 1])
        self.node_amps.add(move, network.node[own], amps)
        self.conductor_amps.add(move, own, -amps)


def compensation(feeder: Feeder, element: int, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Takes an element's voltages to the source within it that stands for a new matrix.

    Its supply side keeps its voltage and its other sides their currents. That holds on a tree
    however large the change is, where the derivative would not.
    """
    nodes = feeder.state.network.terminals(element)
    buses = feeder.node_bus[nodes.max(axis=1)]
    supply = int(np.argmin(np.isin(feeder.buses.parent[buses], buses)))
    free = ((np.arange(len(nodes)) != supply)[:, None] & (nodes != GROUND)).ravel()
    difference, shift = old - new, np.eye(len(old), dtype=complex)
    # The windings differ in size by the square of their turns.
    scale = np.abs(new.diagonal()[free]).clip(1e-30) ** -0.5
    inverse = np.linalg.pinv(scale[:, None] * new[free][:, free] * scale, rcond=_FLOATING)
    shift[free] += scale[:, None] * inverse * scale @ difference[free]
    return difference @ shift
