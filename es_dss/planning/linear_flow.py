"""One case's power flow as a linear function of the program's columns, regulators included."""

from typing import Any

import numpy as np
from scipy import sparse

from es_dss.model.elements import KvarControl, Regulator
from es_dss.model.feeder import across
from es_dss.model.regulation import in_force, sensing
from es_dss.planning.flows import OperatingPoint
from es_dss.planning.injections import Injections, compensation
from es_dss.planning.quantities import on_state
from es_dss.powerflow.sensitivities import Sensitivities, magnitude_gradients

# The tap's effect is taken over this many p.u.
_NUDGE_PU = 1e-4
# A move that asks less of every regulator, in volts behind its PT, takes none to its last tap.
_SMALL_VOLTS = 0.25
# Regulators in parallel measure one voltage, and then share the work.
_ALIKE = 1e-3
# A dead band often ends at the very limit, so this share of each half of it does not count.
_EDGE = 0.1


class LinearFlow:
    """A **move** is an injection. `moves` takes the columns, and after them a 1, to the moves.

    A quantity is given by its gradient on the state, as `quantities` has that. The regulators'
    taps stay where they are until `regulate` is called.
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
        self._to_amps = network.primitive @ network.incidence
        # By regulator: the injections of its tap, and its steps for each move.
        count = len(point.feeder.regulators)
        self._tap_node_amps = sparse.csr_array((network.n_nodes, count))
        self._tap_conductor_amps = sparse.csr_array((len(network.node), count))
        self._taps = np.zeros((count, moves.shape[0]))
        # The steps to the middle of every dead band; and from there to the top of each.
        self.to_middle, self.to_edges = np.zeros(count), np.zeros((count, 0))

    def regulate(self, band_pu: tuple[float, float] | None = None) -> None:
        """Each tap becomes a variable, fixed by the voltage that it holds, and is eliminated.

        A regulator that may rest outside `band_pu` stays frozen, since it would not correct that.
        """
        feeder, volts, state = self._point.feeder, self._point.volts, self._point.state
        regulators = [in_force(each, feeder.state.network, volts) for each in feeder.regulators]
        if not regulators:
            return
        network, taps = feeder.state.network, Injections(len(regulators))
        now_pu = state[-len(regulators) :].real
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
            np.array, zip(*(sensing(feeder, each, volts) for each in regulators), strict=True)
        )
        ohms, ratios = np.array([(each.compensator_ohms, each.pt_ratio) for each in regulators]).T
        relay = on_state(feeder, 0, pairs, np.array([1, -1]) / ratios[:, None])
        relay = relay + on_state(feeder, 1, conductors[:, None], ohms[:, None])
        held = relay @ state
        by_move, by_tap = self._open_loop(magnitude_gradients(relay, held))
        to_pu = np.abs(across(volts, pairs) / held) / feeder.node_base_volts[pairs[:, 0]]
        law = _TapLaw(regulators, now_pu, np.abs(held), by_tap)
        if band_pu:
            law.freeze_unless_within(*(edge / to_pu for edge in band_pu))
        self.to_middle, centred = law.taps_for(law.error)
        self.to_edges = np.zeros((len(regulators), centred.sum()))
        self.to_edges[centred] = law.inverse(centred) * law.half_band[centred]
        # One that is at its last tap stays there, unless a single move would bring it back.
        first, free = law.taps_for(law.beyond_band)
        wanted = self._setpoint_volts.toarray() - by_move
        self._taps[free] = law.inverse(free) @ wanted[free]
        of_changes = np.diff(self._conductor_amps.tocsc().indptr) + abs(self._setpoint_volts).sum(
            axis=0
        )
        for move in np.flatnonzero((of_changes > 0) & (np.abs(wanted).max(axis=0) > _SMALL_VOLTS)):
            self._taps[:, move] = law.taps_for(law.beyond_band + wanted[:, move])[0] - first

    def at(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The change in the state, and the share by which each of its currents' rating grows."""
        moves = self._moves @ np.append(columns, 1.0)
        own = self._node_amps @ moves, self._conductor_amps @ moves
        n_nodes, taps = len(self._point.volts), self._taps @ moves
        return self.of_taps(taps, *own), np.pad(self._rating @ moves, (n_nodes, len(taps)))

    def of_taps(self, taps: np.ndarray, node_amps: Any = 0, conductor_amps: Any = 0) -> np.ndarray:
        """The change in the state."""
        volts = self._sensitivities.response(node_amps + self._tap_node_amps @ taps)
        amps = self._to_amps @ volts + conductor_amps + self._tap_conductor_amps @ taps
        return np.concatenate([volts, amps, taps])

    def of_loads(self, va: np.ndarray) -> np.ndarray:
        """The change in the state if each load phase draws so much more, with the taps frozen."""
        amps = self._sensitivities.amps_per_va(self._point.feeder.injectors.nodes) @ va.conj()
        return self.of_taps(0 * self.to_middle, amps)

    def rows(self, gradients: Any, on_ratings: Any = None) -> tuple[np.ndarray, np.ndarray]:
        """How some quantities change: a matrix on the columns, and a constant."""
        by_move, by_tap = self._open_loop(gradients)
        if self._taps.any():
            by_move += by_tap @ self._taps
        if on_ratings is not None and self._rating.nnz:
            by_move += (self._parts(on_ratings)[1] @ self._rating).toarray()
        rows = by_move @ self._moves
        return rows[:, :-1], rows[:, -1]

    def kvar_row(self, control: KvarControl) -> tuple[np.ndarray, np.ndarray]:
        """As `rows`, for the kvar that a capacitor's control measures, with those of now."""
        network, volts = self._point.feeder.state.network, self._point.volts
        width = network.terminals(control.element).shape[1]
        own = network.start[control.element] + control.terminal * width + np.arange(width)
        to_volts, to_amps = network.incidence[own], network.primitive[own] @ network.incidence
        v, amps = to_volts @ volts, to_amps @ volts
        gradient = 1j * (v.conj() @ to_amps - amps.conj() @ to_volts) / 1000
        padded = np.pad(gradient, (0, len(self._point.state) - len(volts)))
        matrix, constant = self.rows(sparse.csr_array(padded[None]))
        return matrix, constant + (v @ amps.conj()).imag / 1000

    def _parts(self, matrix: Any) -> tuple[Any, Any, Any]:
        n_amps, n_nodes = self._to_amps.shape
        return (
            matrix[:, :n_nodes],
            matrix[:, n_nodes : n_nodes + n_amps],
            matrix[:, n_nodes + n_amps :],
        )

    def _open_loop(self, gradients: Any) -> tuple[np.ndarray, np.ndarray]:
        """For each move, and for each tap."""
        on_volts, on_amps, on_taps = self._parts(sparse.csr_array(gradients))
        adjoint = self._sensitivities.per_amp(on_volts + on_amps @ self._to_amps)
        by_move, by_tap = (
            (adjoint @ at_nodes).real + ((on_amps @ own).real.toarray() if on_amps.nnz else 0)
            for at_nodes, own in (
                (self._node_amps, self._conductor_amps),
                (self._tap_node_amps, self._tap_conductor_amps),
            )
        )
        return by_move, by_tap + on_taps.real.toarray()


class _TapLaw:
    """The taps that give the regulators the voltages that they want, as far as they reach."""

    def __init__(
        self, regulators: list[Regulator], now_pu: np.ndarray, held: np.ndarray, by_tap: np.ndarray
    ) -> None:
        self._by_tap = by_tap
        self._room = np.array([each.tap_range_pu for each in regulators]).T - now_pu
        self._vreg = np.array([each.vreg for each in regulators])
        self.error = self._vreg - held
        self.half_band = np.array([each.band_volts for each in regulators]) / 2
        outside = np.abs(self.error) > 1.01 * self.half_band
        self.beyond_band = outside * (self.error - np.sign(self.error) * self.half_band)
        # One that settles outside its band with taps to spare obeys some other rule, such as
        # reverse power or a voltage limit.
        at_end = (np.abs(self._room) < 1e-6).any(axis=0)
        self._moves = np.array([each.moves for each in regulators]) & (at_end | ~outside)

    def freeze_unless_within(self, least: np.ndarray, most: np.ndarray) -> None:
        reach = (1 - _EDGE) * self.half_band
        self._moves &= (self._vreg - reach > least) & (self._vreg + reach < most)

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
