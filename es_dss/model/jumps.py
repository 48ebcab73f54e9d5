"""Load models that jump at the edge of a voltage region, and so can have two solutions."""

import functools
from typing import NamedTuple

import numpy as np

from es_dss.model import loadmodel
from es_dss.model.elements import Injectors

# Within this share of such an edge a load can have two solutions, or be tipped across by a little.
NEAR_A_JUMP = 0.004


class Jumps(NamedTuple):
    """The live load phases whose power jumps at their Vminpu or their Vmaxpu."""

    nodes: np.ndarray  # [load phase, 2]
    edges_volts: np.ndarray  # [Vminpu or Vmaxpu, load phase]; infinite where there is no jump

    @classmethod
    def of(cls, injectors: Injectors, live: np.ndarray) -> "Jumps":
        jumps = _jumps_at(injectors) & live[injectors.nodes.max(axis=1)]
        edges_volts = (injectors.edges_pu[:, 1:].T * injectors.rated_volts).clip(1)
        own = jumps.any(axis=0)
        return cls(injectors.nodes[own], np.where(jumps, edges_volts, np.inf)[:, own])

    def distance(self, volts: np.ndarray) -> np.ndarray:
        """[edge, step]: the nearest load's share away from it. `volts` are [step, load phase]."""
        return np.array(
            [np.abs(volts / edge - 1).min(axis=1, initial=1) for edge in self.edges_volts]
        )

    def any_near(self, volts: np.ndarray) -> np.ndarray:
        """[Vminpu or Vmaxpu, step], of volts as [load phase, step]. Few loads ever come near."""
        least, most = volts.min(axis=1), volts.max(axis=1)
        found = []
        for edge in self.edges_volts:
            own = (least < edge * (1 + NEAR_A_JUMP)) & (most > edge * (1 - NEAR_A_JUMP))
            found.append((np.abs(volts[own] / edge[own, None] - 1) < NEAR_A_JUMP).any(axis=0))
        return np.array(found)


def jump_at_vminpu(injectors: Injectors) -> np.ndarray:
    """[P or Q, load phase]: how much more each draws just above that than just below, per unit."""
    below, above = _sides(injectors)[0]
    return (above - below) * injectors.edges_pu[:, 1] ** 2


def jumping_load_phases(injectors: Injectors) -> np.ndarray:
    """Their numbers."""
    return np.flatnonzero(_jumps_at(injectors).any(axis=0))


def _jumps_at(injectors: Injectors) -> np.ndarray:
    """[Vminpu or Vmaxpu, load phase]. Vlowpu does not count: no planner's voltage is near it."""
    return np.abs(np.diff(_sides(injectors), axis=1)).max(axis=(1, 2)) > 1e-5


@functools.lru_cache(maxsize=4)
def _sides(injectors: Injectors) -> np.ndarray:
    """[Vminpu or Vmaxpu, below or above, P or Q, load phase]: the model's admittance."""
    curves, edges = np.moveaxis(injectors.curves, 0, -1), injectors.edges_pu.T
    shape = (*injectors.exponents.T, injectors.dropout_pu)
    return np.array(
        [
            [
                loadmodel.admittance(edge, edge + step, edges, curves, shape, 1)
                for step in (-1e-9, 1e-9)
            ]
            for edge in np.maximum(edges[1:], 0.1)
        ]
    )
