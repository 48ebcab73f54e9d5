"""What a design's devices must be rated for, after a simulation, and what they cost."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from es_dss.model.design import Device
from es_dss.remedies.layout import lay_out
from es_dss.remedies.price import Price
from es_dss.remedies.registry import any_kind_of
from es_dss.remedies.shunt import Shunt
from es_dss.simulation.results import Results


class Item(NamedTuple):
    """A row of a design. Its ratings and cost are those of all its heaters; NaN has no price."""

    device: str
    site: str
    heaters: int
    series_kva: float
    shunt_kva: float
    cost: float


def bill_of(devices: Sequence[Device], results: Results, prices: Sequence[Price]) -> list[Item]:
    model, items = results.model, []
    for row in devices:
        name, shunt_kva = any_kind_of(row).name, getattr(row, "kva", 0.0)
        if isinstance(row, Shunt):
            node, phases = lay_out(model.feeder, [row]).nodes[0, 0], row.phases
            n_heaters, series_kva = 0, np.zeros(1)
        else:
            own = np.flatnonzero(model.heaters.site == row.site)
            node, phases = model.feeder.site_arrays.nodes[model.sites[own[0]], 0], 1
            n_heaters, series_kva = len(own), results.series_kva[own] * (name != "timer")
        kv = model.feeder.node_base_volts[node] * math.sqrt(3) / 1000
        fitting = [p for p in prices if (p.device, p.phases) == (name, phases) and p.suits(kv)]
        cost = sum(_cost(fitting, kva + shunt_kva) for kva in series_kva.tolist())
        ratings = float(series_kva.sum()), shunt_kva * len(series_kva)
        items.append(Item(name, row.site, n_heaters, *ratings, cost))
    return items


def _cost(prices: Sequence[Price], kva: float) -> float:
    """Of the cheapest that is large enough."""
    sizes = ((price, price.size_for(kva)) for price in prices)
    costs = (p.fixed_cost + p.cost_per_kva * size for p, size in sizes if size is not None)
    return min(costs, default=math.nan)
