"""What a design's devices draw at given voltages, in numpy and in VA."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from es_dss.model import loadmodel, shunts, spring
from es_dss.model.design import Operation
from es_dss.model.elements import Injectors
from es_dss.model.series import Powers


def spring_va(
    operation: Operation, nclp: Any, ves: Any, v_pu: Any, watts: Any, load_watts: Any, z_pu: Any
) -> Any:
    """On top of what the site's load draws, which is `load_watts` of its nominal `watts`.

    `z_pu` is the impedance of the angle limit in p.u. per VA. The other currents in it are left
    out, which moves the limit little.
    """
    model, g = spring.NCL_MODELS.index(operation.ncl_model), nclp * watts
    v_pu = np.maximum(v_pu, 1e-3)
    sine = spring_sine(operation, g, ves, v_pu, z_pu)
    p, q = spring.drawn(model, g, sine, spring.half_angle_cosine(sine), 1 / v_pu)
    return (p + 1j * q) * v_pu * v_pu - (model == spring.ARTICLE) * nclp * load_watts


def spring_sine(operation: Operation, g: Any, ves: Any, v_pu: Any, z_pu: Any) -> Any:
    """sin(θ/2), where `g` is the NCL's nominal watts."""
    if operation.mode == "droop":
        asked = spring.droop_voltage(v_pu, operation.droop.reference_pu, operation.droop.slope)
    else:
        asked = spring.MODE_SIGNS[operation.mode] * ves
    sign, most = np.sign(asked), 1.0
    if operation.ncl_model != "thermostat":
        most = spring.largest_sine(spring.angle_limit(v_pu, g, z_pu.real, z_pu.imag, 0, 0), sign)
    return sign * np.minimum(np.minimum(np.abs(asked), ves) / v_pu, most)


@dataclass(frozen=True, eq=False)
class SiteLoads:
    """The load phases of some sites, through a series."""

    site: np.ndarray  # by load phase, counted among those sites
    powers: Powers
    per_rating: np.ndarray  # the site's base over the load phase's rating
    edges_pu: np.ndarray
    curves: np.ndarray
    shape: np.ndarray

    @classmethod
    def of(
        cls, injectors: Injectors, powers: Powers, site: np.ndarray, base_volts: np.ndarray
    ) -> "SiteLoads":
        """`site` gives each of the injectors' load phases its site, or −1."""
        own = np.flatnonzero(site >= 0)
        return cls(
            site[own],
            powers.of(own),
            base_volts[site[own]] / injectors.rated_volts[own],
            injectors.edges_pu[own].T,
            np.moveaxis(injectors.curves[own], 0, -1),
            np.vstack([injectors.exponents[own].T, injectors.dropout_pu[own]]),
        )

    def watts(self, step: int, v_pu: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each site's nominal watts, and what it draws at its voltage."""
        nominal, v = self.powers.at(step)[:, 0], np.maximum(v_pu[self.site] * self.per_rating, 1e-6)
        share = loadmodel.admittance(v, v, self.edges_pu, self.curves, self.shape, 2)[0] * v * v
        size = len(v_pu)
        return np.bincount(self.site, nominal, size), np.bincount(self.site, nominal * share, size)


@dataclass(frozen=True, eq=False)
class DeviceModels:
    """A laid-out design with all that its laws need, for a process that has no Feeder."""

    operation: Operation
    nodes: np.ndarray
    base_volts: np.ndarray
    sizes: np.ndarray
    n_statcoms: int
    z_pu: np.ndarray  # by spring
    loads: SiteLoads

    def va(self, step: int, v_pu: np.ndarray) -> np.ndarray:
        """By slot."""
        ends = [len(self.z_pu), len(self.z_pu) + self.n_statcoms]
        springs, statcoms, capacitors = np.split(np.vstack([self.sizes, v_pu]), ends, axis=1)
        reference_pu = self.operation.droop.reference_pu
        parts = [
            1j * shunts.statcom_draw(statcoms[0], statcoms[2], reference_pu, statcoms[1]),
            1j * shunts.capacitor_draw(capacitors[0], capacitors[2]),
        ]
        if ends[0]:
            nclp, ves, site_pu = springs
            watts = self.loads.watts(step, site_pu)
            parts.insert(0, spring_va(self.operation, nclp, ves, site_pu, *watts, self.z_pu))
        return np.concatenate(parts)
