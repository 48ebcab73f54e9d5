"""Load models that jump at the edge of a voltage region, and so can have two solutions."""

import functools

import numpy as np

from es_dss.model import loadmodel
from es_dss.model.elements import Injectors


@functools.lru_cache(maxsize=4)
def jumping_load_phases(injectors: Injectors) -> np.ndarray:
    """Their numbers. Vlowpu does not count: no planner's voltage is near it."""
    curves, edges = np.moveaxis(injectors.curves, 0, -1), injectors.edges_pu.T
    shape = (*injectors.exponents.T, injectors.dropout_pu)
    jumps = np.zeros(len(injectors.names), dtype=bool)
    for edge in np.maximum(edges[1:], 0.1):
        below, above = (
            np.array(loadmodel.admittance(edge, edge + step, edges, curves, shape, 1))
            for step in (-1e-9, 1e-9)
        )
        jumps |= (np.abs(above - below) > 1e-5).any(axis=0)
    return np.flatnonzero(jumps)
