"""A circuit's parts as plain arrays. Nodes are numbered from 0, and GROUND is −1."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

GROUND = -1


def distinct_pairs(first: np.ndarray, second: np.ndarray, size: int) -> tuple[np.ndarray, ...]:
    """Each pair of numbers below `size` once, in rising order."""
    # Sorting is ten times faster here than numpy's own unique, which hashes.
    keys = np.sort(first.astype(np.int64) * size + second)
    return np.divmod(keys[np.diff(keys, prepend=-1) > 0], size)


@dataclass(frozen=True, eq=False)
class Network:
    """The linear elements, each as its primitive admittance matrix."""

    n_nodes: int
    names: list[str]  # "Line.650632"
    n_terminals: np.ndarray
    start: np.ndarray  # element k owns the conductors start[k]:start[k + 1]
    node: np.ndarray  # of each conductor, terminal after terminal
    siemens: np.ndarray  # the matrices, row by row, one after another
    is_switch: np.ndarray
    is_shunt: np.ndarray  # sources and shunt elements: outside OpenDSS's count of losses
    rated_amps: np.ndarray  # by conductor: its normal rating, or 0 if its loading does not count
    has_default_rating: np.ndarray  # by element: a line that the files give no rating
    positive_sequence: bool  # one phase stands for three, and OpenDSS triples the losses

    @cached_property
    def kinds(self) -> np.ndarray:
        return np.array([name.split(".")[0].lower() for name in self.names])

    @cached_property
    def element(self) -> np.ndarray:
        """Of each conductor."""
        return np.repeat(np.arange(len(self.names)), np.diff(self.start))

    @cached_property
    def offset(self) -> np.ndarray:
        """Where each element's matrix starts in `siemens`."""
        return np.concatenate([[0], np.cumsum(np.diff(self.start) ** 2)])

    @cached_property
    def primitive(self) -> Any:
        """All the matrices along one diagonal: amperes into each conductor per volt on each."""
        from scipy import sparse

        width = np.diff(self.start)[self.element]
        pointer = np.concatenate([[0], np.cumsum(width)])
        column = np.arange(pointer[-1]) + np.repeat(self.start[self.element] - pointer[:-1], width)
        matrix = sparse.csr_array((self.siemens.copy(), column, pointer), (len(width),) * 2)
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def incidence(self) -> Any:
        """Takes node voltages to conductor voltages."""
        from scipy import sparse

        wired = np.flatnonzero(self.node != GROUND)
        shape = (len(self.node), self.n_nodes)
        return sparse.csr_array((np.ones(len(wired)), (wired, self.node[wired])), shape)

    @cached_property
    def nodal(self) -> Any:
        """The nodal admittance matrix."""
        return (self.incidence.T @ self.primitive @ self.incidence).tocoo()

    def amps(self, volts: np.ndarray) -> np.ndarray:
        """Into each conductor. Taken from the drops, or rounding would swamp a busbar's."""
        common, to_ground = self._common_mode
        on_conductors = self.incidence @ volts
        return self.primitive @ (on_conductors - common @ on_conductors) + to_ground @ on_conductors

    @cached_property
    def _common_mode(self) -> tuple[Any, Any]:
        """What takes both ends of each wire to the first's voltage, and the currents from that."""
        from scipy import sparse

        each = np.arange(len(self.node))
        width = (np.diff(self.start) // self.n_terminals)[self.element]
        first = self.start[self.element] + (each - self.start[self.element]) % width
        common = sparse.csr_array((np.ones(len(each)), (each, first)), (len(each),) * 2)
        return common, self.primitive @ common

    @cached_property
    def rated(self) -> np.ndarray:
        """The conductors whose current counts as loading."""
        return np.flatnonzero(self.rated_amps > 0)

    def matrix(self, element: int) -> np.ndarray:
        size = self.start[element + 1] - self.start[element]
        return self.siemens[self.offset[element] : self.offset[element + 1]].reshape(size, size)

    def terminals(self, element: int) -> np.ndarray:
        """The element's nodes, a row a terminal."""
        nodes = self.node[self.start[element] : self.start[element + 1]]
        return nodes.reshape(self.n_terminals[element], -1)


@dataclass(frozen=True, eq=False)
class Injectors:
    """Loads, generators, PV systems and batteries, a row for each load phase: one phase of one."""

    names: list[str]
    is_load: np.ndarray
    nodes: np.ndarray  # [load phase, 2]
    to_star: np.ndarray  # the second node is the common point of a wye
    balanced: np.ndarray  # in threes: each follows its share of their positive-sequence voltage
    rated_volts: np.ndarray
    edges_pu: np.ndarray  # these four are the fields of loadmodel.LoadModel
    curves: np.ndarray
    exponents: np.ndarray
    dropout_pu: np.ndarray


@dataclass(frozen=True, eq=False)
class State:
    """What changes from one operating point to the next, with the controls settled."""

    network: Network
    source_nodes: np.ndarray
    source_amps: np.ndarray  # what the sources inject into a short circuit
    watts: np.ndarray  # nominal, drawn by each load phase
    vars: np.ndarray  # [load phase, 2]: below Vlowpu and above; load models 6 and 7 differ
    opendss_volts: np.ndarray
    opendss_tolerance: float
    hunted: bool = False  # some control never settled


@dataclass(frozen=True)
class Winding:
    """A transformer winding or a voltage source: what sets the voltage level of a bus."""

    element: int
    terminal: int
    kv: float
    phases: int
    delta: bool
    earthed: bool  # through its own neutral impedance
    tap_pu: float = 1.0  # as the feeder settles; of a source, its set voltage


@dataclass(frozen=True)
class ReverseMode:
    """What a regulator holds once so many watts flow toward the source."""

    watts: float
    vreg: float
    band_volts: float
    compensator_ohms: complex
    cogeneration: bool  # it still holds its load side; otherwise it moves its taps the other way


@dataclass(frozen=True)
class Regulator:
    """A RegControl, and the winding whose tap it moves. Its volts are those behind its PT."""

    name: str
    element: int
    terminal: int  # whose voltage it measures
    tapped_terminal: int
    tap_pu: float
    tap_range_pu: tuple[float, float]
    tap_step_pu: float
    vreg: float
    band_volts: float
    pt_ratio: float
    pt_phase: int  # from 1; 0 for the highest phase and −1 for the lowest
    compensator_ohms: complex  # its volts for each ampere in the line
    remote_bus: str  # where it measures instead, if anywhere
    moves: bool
    reverse: ReverseMode | None = None


@dataclass(frozen=True)
class KvarControl:
    """A CapControl that opens its capacitor when the kvar into an element fall below `off_kvar`."""

    capacitor: int
    element: int
    terminal: int
    off_kvar: float
