"""Legs of a winding that feed nothing, and whose voltage is therefore nobody's concern."""

import numpy as np

from es_dss.model import graph
from es_dss.model.elements import GROUND
from es_dss.model.feeder import Feeder

# Further from 1 p.u. than this, a leg was never meant to serve at its bus's base.
_SERVICEABLE_PU = 0.25


def spare_legs(feeder: Feeder) -> np.ndarray:
    """By voltage: it is far from 1 p.u., on wires that join one transformer and no load."""
    network, voltages = feeder.state.network, feeder.voltages
    near, far = graph.conductors(network)
    wire = graph.components(network.n_nodes, network.node[near], network.node[far])
    is_wound = np.isin(network.kinds, graph.WOUND)[network.element] & (network.node != GROUND)
    joined = np.unique([wire[network.node[is_wound]], network.element[is_wound]], axis=1)[0]
    is_spare = np.bincount(joined, minlength=network.n_nodes) == 1
    is_spare[wire[(used := feeder.injectors.nodes)[used != GROUND]]] = False
    v_pu = np.abs(voltages.phasors_pu(feeder.state.opendss_volts))
    return is_spare[wire[voltages.nodes[:, 0]]] & (np.abs(v_pu - 1) > _SERVICEABLE_PU)
