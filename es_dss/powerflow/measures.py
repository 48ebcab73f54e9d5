"""Measures of a solution's quality, from its node voltages."""

from functools import cached_property
from typing import Any

import numpy as np

from es_dss.model.feeder import Feeder

BAND_PU = (0.95, 1.05)
MEASURES = ("deviation_pu", "worst_deviation_pu", "unbalance_pu", "losses_kw", "outside_band")

_TURN = np.exp(2j * np.pi / 3 * np.arange(3))


class Meter:
    """Takes node voltages along the last axis, and gives one number for each solution."""

    def __init__(
        self, feeder: Feeder, monitored: np.ndarray, band_pu: tuple[float, float] = BAND_PU
    ) -> None:
        self._feeder, self.band_pu = feeder, band_pu
        self.probes = feeder.probes.take(monitored)

    def v_pu(self, volts: np.ndarray) -> np.ndarray:
        return np.abs(self.probes.phasors_pu(volts))

    def deviation_pu(self, volts: np.ndarray) -> np.ndarray:
        return np.abs(1 - self.v_pu(volts)).mean(axis=-1)

    def worst_deviation_pu(self, volts: np.ndarray) -> np.ndarray:
        return np.abs(1 - self.v_pu(volts)).max(axis=-1)

    def excess_pu(self, volts: np.ndarray) -> np.ndarray:
        """How far each monitored voltage lies outside the band; negative inside it."""
        v_pu = self.v_pu(volts)
        return np.maximum(self.band_pu[0] - v_pu, v_pu - self.band_pu[1])

    def outside_band(self, volts: np.ndarray) -> np.ndarray:
        return (self.excess_pu(volts) > 0).sum(axis=-1)

    def unbalance_pu(self, volts: np.ndarray) -> np.ndarray:
        """Negative over positive sequence, averaged over the monitored three-phase buses."""
        if not len(self.three_phase_nodes):
            return np.zeros(volts.shape[:-1])
        a, b, c = (volts[..., nodes] for nodes in self.three_phase_nodes.T)
        one, other = (np.abs(a + _TURN[k] * b + _TURN[-k] * c) for k in (1, 2))
        # The smaller is the negative sequence, whichever way the phases are numbered.
        return (np.minimum(one, other) / np.maximum(one, other)).mean(axis=-1)

    def losses_kw(self, volts: np.ndarray) -> np.ndarray:
        """In lines, transformers and series elements, as OpenDSS counts them."""
        gradient, curvature, base_watts = self._loss_terms
        # About the base case: stiff switches would drown whole voltages in rounding.
        change = (volts - self._feeder.state.opendss_volts).reshape(-1, volts.shape[-1])
        watts = (change.conj() * (gradient + change @ curvature)).real.sum(axis=-1)
        return (base_watts + watts).reshape(volts.shape[:-1]) / 1000

    def summary(self, volts: np.ndarray) -> dict[str, float]:
        v_pu = self.v_pu(volts)
        measures = {name: float(getattr(self, name)(volts)) for name in MEASURES}
        return measures | {"lowest_pu": float(v_pu.min()), "highest_pu": float(v_pu.max())}

    @cached_property
    def three_phase_nodes(self) -> np.ndarray:
        probes = self._feeder.probes
        whole = (np.bincount(probes.bus)[probes.bus] == 3) & np.isin(probes.bus, self.probes.bus)
        return probes.nodes[whole, 0].reshape(-1, 3)

    @cached_property
    def _loss_terms(self) -> tuple[np.ndarray, Any, float]:
        network = self._feeder.state.network
        series = network.primitive.multiply(~network.is_shunt[network.element, None]).tocsr()
        hermitian = (series + series.conj().T) / 2 * (3 if network.positive_sequence else 1)
        volts = network.incidence @ self._feeder.state.opendss_volts
        amps = hermitian @ volts
        curvature = (network.incidence.T @ hermitian @ network.incidence).T.tocsc()
        return 2 * (network.incidence.T @ amps), curvature, float(np.vdot(volts, amps).real)
