"""One case's power flow as a linear function of the program's columns, regulators included."""

from typing import Any

import numpy as np
from scipy import sparse

from es_dss.model.elements import KvarControl, Regulator
from es_dss.model.feeder import Feeder
from es_dss.model.regulation import sensing, tap_pu
from es_dss.planning.injections import Injections, compensation
from es_dss.planning.operating_points import OperatingPoint
from es_dss.powerflow.measures import across_matrix
from es_dss.powerflow.sensitivities import Sensitivities, magnitude_gradients

# Where in its dead band a regulator is taken to rest. None leaves its tap where it is.
BOTTOM, AS_NOW, TOP = -1, 0, 1
# The tap's effect is taken over this many p.u.
_NUDGE_PU = 1e-4
# A move that asks less of every regulator, in volts behind its PT, takes none to its last tap.
_SMALL_VOLTS = 0.25
# Regulators in parallel measure one voltage, and then share the work.
_ALIKE = 1e-3


class LinearFlow:
    """A **move** is an injection. `moves` takes the columns, and after them a 1, to the moves.

    Each regulator's tap is a variable, fixed by the voltage that it holds, and eliminated here.
    """

    def __init__(
        self,
        point: OperatingPoint,
        sensitivities: Sensitivities,
        device_amps: Any,
        changes: Injections,
        moves: Any,
    ) -> None:
        network, n = point.feeder.state.network, changes.n_moves
        self._point, self._sensitivities, self._moves = point, sensitivities, moves
        node_amps = changes.node_amps.matrix(network.n_nodes, n)
        self._node_amps = sparse.hstack([device_amps, node_amps], format="csr")
        self._conductor_amps, self._rating, self._setpoint_volts = (
            sparse.hstack(
                [sparse.csr_array((size, device_amps.shape[1])), entries.matrix(size, n)],
                format="csr",
            )
            for entries, size in (
                (changes.conductor_amps, len(network.node)),
                (changes.rating, len(network.node)),
                (changes.setpoint_volts, len(point.feeder.regulators)),
            )
        )
        self._per_amp = 100 / network.rated_amps[network.rated]
        # By regulator: the injections of a tap, its first step, and its steps for each move.
        self._tap_node_amps = sparse.csr_array((network.n_nodes, 0))
        self._tap_conductor_amps = sparse.csr_array((len(network.node), 0))
        self._first_taps, self._taps = np.zeros(0), np.zeros((0, moves.shape[0]))

    def regulate(self, saved: Feeder, rest: int) -> None:
        """Let the regulators hold their voltages. `saved` is the feeder that knows their taps."""
        feeder, volts, regulators = self._point.feeder, self._point.volts, saved.regulators
        if not regulators:
            return
        network, taps = feeder.state.network, Injections(len(regulators))
        now_pu = np.array([tap_pu(saved, each, network) for each in regulators])
        for k, each in enumerate(regulators):
            nodes, matrix = network.terminals(each.element), network.matrix(each.element)
            turns = np.ones(nodes.shape)
            turns[each.tapped_terminal] = now_pu[k] / (now_pu[k] + _NUDGE_PU)
            source = compensation(feeder, each.element, matrix, matrix * np.outer(turns, turns))
            amps = source @ np.append(volts, 0)[nodes.ravel()] / _NUDGE_PU
            taps.inside(k, feeder, each.element, amps)
        self._tap_node_amps = taps.node_amps.matrix(network.n_nodes, len(regulators))
        self._tap_conductor_amps = taps.conductor_amps.matrix(len(network.node), len(regulators))

        pairs, conductors = map(
            np.array, zip(*(sensing(saved, each, volts) for each in regulators), strict=True)
        )
        ohms = np.array([each.compensator_ohms for each in regulators])
        relay = across_matrix(pairs, np.array([each.pt_ratio for each in regulators]), len(volts))
        relay = relay + sparse.diags_array(ohms) @ network.primitive[conductors] @ network.incidence
        held = relay @ volts
        direct = ohms * np.exp(-1j * np.angle(held))
        by_move, by_tap = self._open_loop(magnitude_gradients(relay, held), conductors, direct)
        law = _TapLaw(regulators, now_pu, np.abs(held), by_tap)
        first = law.wanted_volts(rest)
        self._first_taps, free = law.taps_for(first)
        wanted = self._setpoint_volts.toarray() - by_move
        self._taps = np.zeros(wanted.shape)
        self._taps[free] = law.inverse(free) @ wanted[free]
        of_changes = np.diff(self._conductor_amps.tocsc().indptr) + abs(self._setpoint_volts).sum(
            axis=0
        )
        for move in np.flatnonzero((of_changes > 0) & (np.abs(wanted).max(axis=0) > _SMALL_VOLTS)):
            self._taps[:, move] = law.taps_for(first + wanted[:, move])[0] - self._first_taps

    def at(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The change in the node voltages; and each rated conductor's percent, and its rating."""
        point, rated = self._point, self._point.feeder.state.network.rated
        moves = self._moves @ np.append(columns, 1.0)
        taps = self._first_taps + self._taps @ moves
        change = self._sensitivities.response(self._node_amps @ moves + self._tap_node_amps @ taps)
        own = self._conductor_amps @ moves + self._tap_conductor_amps @ taps
        percent = point.percent + point.loading_matrix @ change + self._per_amp * own[rated]
        return change, percent, 1 + (self._rating @ moves)[rated]

    def rows(self, gradients: Any) -> tuple[np.ndarray, np.ndarray]:
        """How some quantities change: a matrix on the columns, and a constant."""
        return self._closed_loop(*self._open_loop(gradients))

    def loading_rows(
        self, rated: np.ndarray, tangents: np.ndarray, most_percent: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `rows`, for the room below `most_percent` in the direction of each tangent."""
        conductors = self._point.feeder.state.network.rated[rated]
        gradients = -magnitude_gradients(self._point.loading_matrix[rated], tangents)
        by_move, by_tap = self._open_loop(gradients, conductors, -self._per_amp[rated] / tangents)
        by_move += most_percent[:, None] * self._rating[conductors].toarray()
        return self._closed_loop(by_move, by_tap)

    def kvar_row(self, control: KvarControl) -> tuple[np.ndarray, np.ndarray]:
        """As `rows`, for the kvar that a capacitor's control measures, with those of now."""
        network, volts = self._point.feeder.state.network, self._point.volts
        width = network.terminals(control.element).shape[1]
        own = network.start[control.element] + control.terminal * width + np.arange(width)
        to_volts, to_amps = network.incidence[own], network.primitive[own] @ network.incidence
        v, amps = to_volts @ volts, to_amps @ volts
        gradient = 1j * (v.conj() @ to_amps - amps.conj() @ to_volts) / 1000
        matrix, constant = self.rows(sparse.csr_array(gradient[None]))
        return matrix, constant + (v @ amps.conj()).imag / 1000

    def _open_loop(
        self, gradients: Any, conductors: np.ndarray | None = None, per_amp: Any = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each move and each tap. A quantity may also follow one conductor's own current."""
        adjoint, found = self._sensitivities.per_amp(gradients), []
        for at_nodes, own in (
            (self._node_amps, self._conductor_amps),
            (self._tap_node_amps, self._tap_conductor_amps),
        ):
            found.append((adjoint @ at_nodes).real)
            if conductors is not None and own.nnz:
                found[-1] += (sparse.diags_array(per_amp) @ own[conductors]).real.toarray()
        return found[0], found[1]

    def _closed_loop(
        self, by_move: np.ndarray, by_tap: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        rows = (by_move + by_tap @ self._taps if by_tap.size else by_move) @ self._moves
        return rows[:, :-1], rows[:, -1] + by_tap @ self._first_taps


class _TapLaw:
    """The taps that give the regulators the voltages that they want, as far as they reach."""

    def __init__(
        self, regulators: list[Regulator], now_pu: np.ndarray, held: np.ndarray, by_tap: np.ndarray
    ) -> None:
        self._by_tap = by_tap
        self._room = np.array([each.tap_range_pu for each in regulators]).T - now_pu
        self._error = np.array([each.vreg for each in regulators]) - held
        self._half_band = np.array([each.band_volts for each in regulators]) / 2
        self._outside = np.abs(self._error) > 1.01 * self._half_band
        # One that rests outside its band with taps to spare obeys some other rule, such as reverse
        # power or a voltage limit.
        at_end = (np.abs(self._room) < 1e-6).any(axis=0)
        self._moves = np.array([each.moves for each in regulators]) & (at_end | ~self._outside)

    def wanted_volts(self, rest: int) -> np.ndarray:
        if rest == AS_NOW:
            return np.where(self._outside, self._error - np.sign(self._error) * self._half_band, 0)
        return self._error + rest * self._half_band

    def inverse(self, free: np.ndarray) -> np.ndarray:
        own = self._by_tap[free][:, free]
        return np.linalg.pinv(own, rcond=_ALIKE) if free.any() else own

    def taps_for(self, volts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The change in each tap, and which of them have not reached their last."""
        taps, free = np.zeros(len(volts)), self._moves.copy()
        while free.any():
            taps[free] = self.inverse(free) @ (volts - self._by_tap[:, ~free] @ taps[~free])[free]
            beyond = np.maximum(self._room[0] - taps, taps - self._room[1]) * free
            if beyond.max() <= 1e-9:
                break
            k = int(np.argmax(beyond))
            taps[k], free[k] = np.clip(taps[k], *self._room[:, k]), False
        return taps, free
