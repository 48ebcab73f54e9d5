"""How much a feeder can supply to each of its buses."""

import numpy as np

from es_dss.model.feeder import Feeder
from es_dss.model.graph import bus_tree

# A device may have this share of the rating of its supply, which carries the load too.
THERMAL_HEADROOM = 0.7


def supply_kva(feeder: Feeder) -> np.ndarray:
    """By bus: the rating, for one phase, of the weakest link on its way to the source."""
    network = feeder.state.network
    buses, rated = bus_tree(network, feeder.node_bus, len(feeder.buses.names)), network.rated
    volts = np.append(feeder.node_base_volts, 0)[network.node[rated]]
    by_element = np.zeros(len(network.names))
    np.maximum.at(by_element, network.element[rated], network.rated_amps[rated] * volts)
    bus = np.append(feeder.node_bus, -1)[network.node]
    # An element feeds each of its buses whose parent is also one of them.
    own = set(zip(network.element.tolist(), bus.tolist(), strict=True))
    va = np.zeros(len(buses.parent))
    for k, b in own:
        if b >= 0 <= buses.parent[b] and (k, buses.parent[b]) in own:
            va[b] += by_element[k] or np.inf
    va[(va == 0) | buses.in_loop] = np.inf
    for b in buses.order:
        if (parent := buses.parent[b]) >= 0 and not buses.in_loop[b]:
            va[b] = min(va[b], va[parent])
    return va / 1000
