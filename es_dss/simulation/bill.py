"""What a design's devices must be rated for, after a simulation, and what they cost."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from es_dss.inputs.prices import read_prices
from es_dss.model.design import Device
from es_dss.model.feeder import Feeder
from es_dss.reading.changes import equipment_of
from es_dss.remedies.change import Change
from es_dss.remedies.layout import lay_out
from es_dss.remedies.price import Price, least_cost, suited
from es_dss.remedies.registry import REMEDIES, any_kind_of, change_kind
from es_dss.simulation.fitting import is_on_heaters
from es_dss.simulation.heater_feeder import HeaterFeeder


class Item(NamedTuple):
    """A row of a design. Its ratings and cost are those of all its heaters; NaN has no price."""

    device: str
    site: str
    heaters: int
    series_kva: float
    shunt_kva: float
    cost: float


def price_list(given: Any) -> list[Price]:
    """The user's, or else every kind's placeholders."""
    if is_given(given):
        return read_prices(given)
    return [price for kind in REMEDIES.values() for price in kind.placeholders]


def is_given(prices: Any) -> bool:
    return hasattr(prices, "to_csv") or bool(prices)


def prices_for(model: HeaterFeeder, row: Any, prices: Iterable[Price]) -> list[Price]:
    """The rows of the price list from which this device can be bought."""
    feeder = model.feeder
    if is_on_heaters(row):
        node, phases = model.terminals[0][model.tanks_of[row.site][0], 0], 1
    else:
        node, phases = lay_out(feeder, [row]).nodes[0, 0], row.phases
    kv = float(feeder.node_base_volts[node]) * math.sqrt(3) / 1000
    return suited(prices, any_kind_of(row).name, phases, kv)


def item_of(
    model: HeaterFeeder, row: Device, rated_kva: np.ndarray, prices: Sequence[Price]
) -> Item:
    """`rated_kva` is [series or shunt, tank], and `prices` are those that suit the device."""
    kind: Any = any_kind_of(row)
    tanks, stated_kva = (
        model.tanks_of[row.site] if is_on_heaters(row) else [],
        getattr(row, "kva", 0.0),
    )
    series, shunt = [0.0] * (len(tanks) or 1), [stated_kva] * (len(tanks) or 1)
    if tanks and kind.is_rated_by_run:
        series, shunt = rated_kva[:, tanks].tolist()
        shunt = [max(kva, stated_kva) for kva in shunt]
    if kind.priced_by:
        cost = sum(least_cost(prices, sum(kva)) for kva in zip(series, shunt, strict=True))
    else:
        cost = len(series) * min((price.fixed_cost for price in prices), default=math.nan)
    return Item(kind.name, row.site, len(tanks), sum(series), sum(shunt), cost)


def bill_of(
    model: HeaterFeeder, devices: Sequence[Device], rated_kva: np.ndarray, prices: Sequence[Price]
) -> list[Item]:
    return [item_of(model, row, rated_kva, prices_for(model, row, prices)) for row in devices]


def bill_of_changes(
    feeder: Feeder, changes: Iterable[Change], prices: Sequence[Price]
) -> list[Item]:
    """As a plan would cost them, on the feeder as it is without them."""
    items = []
    for row in changes:
        kind, equipment = change_kind(row), equipment_of(feeder)
        own = suited(prices, kind.name, *kind.phases_and_kv(equipment, row))
        cost = min((kind.cost(equipment, row, price) for price in own), default=math.nan)
        items.append(Item(kind.name, row.site, 0, 0.0, 0.0, cost))
    return items
