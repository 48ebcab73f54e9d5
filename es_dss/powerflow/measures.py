"""Measures of a solution's quality, from its node voltages."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from es_dss.model.elements import GROUND, Network
from es_dss.model.feeder import Feeder
from es_dss.model.limits import BAND_PU, excess_pu

MEASURES = ("deviation_pu", "worst_deviation_pu", "unbalance_pu", "losses_kw", "outside_band")

_TURN = np.exp(2j * np.pi / 3 * np.arange(3))


class Meter:
    """Works out the measures of a solution.

    Takes node voltages along the last axis, and gives one number for each solution.
    """

    def __init__(
        self, feeder: Feeder, monitored: np.ndarray, band_pu: tuple[float, float] = BAND_PU
    ) -> None:
        self._feeder, self.band_pu = feeder, band_pu
        self.voltages = feeder.voltages.take(monitored)

    def v_pu(self, volts: np.ndarray) -> np.ndarray:
        return np.abs(self.voltages.phasors_pu(volts))

    def deviation_pu(self, volts: np.ndarray) -> np.ndarray:
        return np.abs(1 - self.v_pu(volts)).mean(axis=-1)

    def worst_deviation_pu(self, volts: np.ndarray) -> np.ndarray:
        return np.abs(1 - self.v_pu(volts)).max(axis=-1)

    def excess_pu(self, volts: np.ndarray) -> np.ndarray:
        """How far each monitored voltage lies outside the band; negative inside it."""
        return excess_pu(self.v_pu(volts), self.band_pu)

    def outside_band(self, volts: np.ndarray) -> np.ndarray:
        return (self.excess_pu(volts) > 0).sum(axis=-1)

    def unbalance_pu(self, volts: np.ndarray) -> np.ndarray:
        """Negative over positive sequence, averaged over the monitored three-phase buses."""
        if not len(self.three_phase_nodes):
            return np.zeros(volts.shape[:-1])
        sequences = sequence_matrix(self.three_phase_nodes, volts.shape[-1])
        both = np.abs(volts @ sequences.T)
        one, other = both[..., ::2], both[..., 1::2]
        # The smaller is the negative sequence, whichever way the phases are numbered.
        return (np.minimum(one, other) / np.maximum(one, other)).mean(axis=-1)

    def losses_kw(self, volts: np.ndarray) -> np.ndarray:
        """In lines, transformers and series elements, as OpenDSS counts them."""
        network = self._feeder.state.network
        each = volts.reshape(-1, volts.shape[-1])
        return np.reshape([_losses(network, one)[0] for one in each], volts.shape[:-1])

    def tangent(
        self, name: str, volts: np.ndarray, softness_pu: float = 1e-12
    ) -> tuple[float, np.ndarray]:
        """A measure at one solution, and its gradient: it changes by Re(gradient·ΔV).

        Corners are rounded over `softness_pu`, and the tangent then lies below the measure.
        """
        if name == "losses_kw":
            gradient, _, kw = loss_terms(self._feeder.state.network, volts)
            return kw, gradient.conj()
        if name == "unbalance_pu":
            matrix = sequence_matrix(self.three_phase_nodes, len(volts))
            size = np.abs(phasors := matrix @ volts).reshape(-1, 2)
            small, large = size.min(axis=1, keepdims=True), size.max(axis=1, keepdims=True)
            share = np.minimum(small / large / softness_pu, 1) / len(size)
            weights = (share * np.where(size < large, 1 / large, -small / large**2)).ravel()
            value = (share * small / large).sum()
        else:
            matrix = self._voltage_matrix
            error = np.abs(phasors := matrix @ volts) - 1
            weights = np.clip(error / softness_pu, -1, 1) / len(error)
            if name == "worst_deviation_pu":
                odds = np.exp((np.abs(error) - np.abs(error).max()) / softness_pu)
                weights = np.sign(error) * odds / odds.sum()
            value = (weights * error).sum()
            if name == "outside_band":
                excess, middle = self.excess_pu(volts), sum(self.band_pu) / 2
                side = np.sign(1 + error - middle)
                weights = side * softness_pu / 2 / (np.abs(excess) + softness_pu) ** 2
                value = (excess > 0).sum()
        return float(value), (
            weights * phasors.conj() / np.maximum(np.abs(phasors), 1e-12)
        ) @ matrix

    @cached_property
    def _voltage_matrix(self) -> Any:
        return across_matrix(self.voltages.nodes, self.voltages.base_volts, len(self._feeder.nodes))

    def summary(self, volts: np.ndarray) -> dict[str, float]:
        v_pu = self.v_pu(volts)
        measures = {name: float(getattr(self, name)(volts)) for name in MEASURES}
        return measures | {"lowest_pu": float(v_pu.min()), "highest_pu": float(v_pu.max())}

    @cached_property
    def three_phase_nodes(self) -> np.ndarray:
        voltages = self._feeder.voltages
        whole = (np.bincount(voltages.bus)[voltages.bus] == 3) & np.isin(
            voltages.bus, self.voltages.bus
        )
        return voltages.nodes[whole, 0].reshape(-1, 3)


def across_matrix(nodes: np.ndarray, base_volts: np.ndarray, n_nodes: int) -> Any:
    """Takes node voltages to the p.u. across each pair."""
    pair, end = np.nonzero(nodes != GROUND)
    values = (1 - 2 * end) / base_volts[pair]
    return sparse.csr_array((values, (pair, nodes[pair, end])), (len(nodes), n_nodes))


def sequence_matrix(three_phase_nodes: np.ndarray, n_nodes: int) -> Any:
    """Takes node voltages to each bus's two rotating sequences, times three."""
    n = len(three_phase_nodes)
    values, columns = np.tile([*_TURN, *_TURN.conj()], n), np.tile(three_phase_nodes, 2).ravel()
    return sparse.csr_array((values, columns, 3 * np.arange(2 * n + 1)), (2 * n, n_nodes))


def _counted(network: Network) -> np.ndarray:
    """By conductor: the kW that OpenDSS counts for each watt into it."""
    return ~network.is_shunt[network.element] * (3 if network.positive_sequence else 1) / 1000


def _losses(network: Network, volts: np.ndarray) -> tuple[float, np.ndarray]:
    currents = _counted(network) * network.amps(volts)
    return float(np.vdot(network.incidence @ volts, currents).real), currents


def loss_terms(network: Network, volts: np.ndarray) -> tuple[np.ndarray, Any, float]:
    """With a change d, the kW lost are base + Re(dᴴ·(gradient + curvature·d)).

    Stiff switches would drown whole voltages in rounding.
    """
    series = sparse.diags_array(_counted(network)) @ network.primitive
    base_kw, currents = _losses(network, volts)
    # A reciprocal element's matrix is symmetric, so its transpose needs no sum of its own.
    back = (_counted(network) * network.amps(volts.conj())).conj()
    back += (series.T - series).conj() @ (network.incidence @ volts)
    curvature = network.incidence.T @ ((series + series.conj().T) / 2) @ network.incidence
    return network.incidence.T @ (currents + back), curvature, base_kw
