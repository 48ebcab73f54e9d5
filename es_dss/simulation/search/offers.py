"""What a search may buy: each kind of device at each site with heaters, and in what sizes."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from es_dss.errors import InputError, plural
from es_dss.model.design import Device
from es_dss.model.elements import GROUND
from es_dss.model.supply import THERMAL_HEADROOM, supply_kva
from es_dss.remedies.heater_kind import HeaterKind, HeaterSite
from es_dss.remedies.price import Price
from es_dss.simulation.bill import prices_for
from es_dss.simulation.heater_feeder import HeaterFeeder

# Where a price list has no steps, sizes are these numbers times a power of ten.
_ROUND_SIZES = (1, 1.25, 1.5, 1.75, 2, 2.5, 3, 3.5, 4, 4.5, 5, 5.5, 6, 6.5, 7, 7.5, 8, 9)
_LARGEST_OVER_SMALLEST = 50
# With more steps than this, the round sizes are taken up to whole steps.
_MOST_STEPS = 60


class Offer(NamedTuple):
    """A kind of device at a site. It is given `fields`, or else one of each of its `choices`."""

    kind: HeaterKind
    site: HeaterSite
    choices: tuple[Sequence[float], ...]
    prices: Sequence[Price]
    fields: Mapping[str, Any] | None = None

    def row(self, settings: Iterable[int] = ()) -> Device:
        """`settings` count its `choices`."""
        values = (choice[k] for choice, k in zip(self.choices, settings, strict=True))
        return self.kind.at(self.site, **(self.fields or self.kind.fields(*values)))

    @property
    def first_row(self) -> Device:
        return self.row(0 for _ in self.choices)


class Settings(NamedTuple):
    """Those of every device of a placement."""

    ves: float = 0.436
    kva: float = 1.0
    timer_hours: str = "10-15"
    settings: Mapping[str, float] | None = None  # of a user's device


def priced_offers(model: HeaterFeeder, kind: HeaterKind, prices: Sequence[Price]) -> list[Offer]:
    """At each site at which the price list has the kind, with all its settings open."""
    feeder, offers = model.feeder, []
    # A feeder without ratings is still unlikely to need a device larger than all its load.
    rated_kva = np.minimum(supply_kva(feeder), model.peak_load_kw)
    bus = feeder.node_bus[model.terminals[0][:, 0]]
    for site in heater_sites(model):
        tanks = model.tanks_of[site.name]
        own = prices_for(model, Offer(kind, site, kind.choices([1.0]), ()).first_row, prices)
        most_kva = THERMAL_HEADROOM * rated_kva[bus[tanks[0]]] / (len(tanks) if kind.takes else 1)
        sizes = sorted({kva for price in own for kva in _sizes_kva(price, float(most_kva))})
        offers += [Offer(kind, site, kind.choices(sizes), own)] if sizes else []
    return _distinct(offers)


def fixed_offers(
    model: HeaterFeeder, kind: HeaterKind, settings: Settings, n_devices: int
) -> list[Offer]:
    """For a placement of so many devices, in which neither settings nor prices play a part."""
    argument, field = kind.placed_with
    fields, free = {field: getattr(settings, argument)}, [Price(kind.name, 0, 0)]
    offers = _distinct(Offer(kind, site, (), free, fields) for site in heater_sites(model))
    if isinstance(n_devices, bool) or not isinstance(n_devices, int | np.integer) or n_devices < 1:
        raise InputError(f"The number of devices is {n_devices!r}. Give a whole number from 1.")
    if n_devices > len(offers):
        raise InputError(
            f"Too few sites for {plural(n_devices, kind.noun)}: the heaters give "
            f"{plural(len(offers), 'candidate')}. Ask for fewer, or list more with --heaters."
        )
    return offers


def _distinct(offers: Iterable[Offer]) -> list[Offer]:
    """Two sites may share the voltage on which a shunt device stands."""
    found: dict[str, Offer] = {}
    for offer in offers:
        found.setdefault(offer.first_row.site, offer)
    return list(found.values())


def _sizes_kva(price: Price, most_kva: float) -> set[float]:
    """Up to the price's own largest size, or else to about `most_kva`."""
    most_kva = price.max_kva or most_kva
    if price.step_kva and most_kva <= _MOST_STEPS * price.step_kva:
        wanted = [k * price.step_kva for k in range(1, math.ceil(most_kva / price.step_kva))]
    else:
        top = math.floor(math.log10(most_kva))
        rounded = (round(x * 10.0**n, 9) for n in range(top - 2, top + 1) for x in _ROUND_SIZES)
        wanted = [kva for kva in rounded if kva <= most_kva <= _LARGEST_OVER_SMALLEST * kva]
    wanted += [*price.sizes_kva, *filter(None, (price.step_kva, price.max_kva))]
    return set(filter(None, map(price.size_for, wanted)))


def heater_sites(model: HeaterFeeder) -> list[HeaterSite]:
    tanks, nclp = np.unique(model.sites, return_index=True)[1], _heaters_share(model).tolist()
    return [HeaterSite(str(model.heaters.site[k]), _voltage_at(model, k), nclp[k]) for k in tanks]


def _heaters_share(model: HeaterFeeder) -> np.ndarray:
    """Of each tank's site's energy. Only the other commands use that nclp."""
    days = list(model.period.days())[1 :: 1 + model.period.n_days // 20]
    expected_kw, share_kw = np.sum([np.sum(model.expected_and_share_kw(day), 1) for day in days], 0)
    share = expected_kw / np.maximum(share_kw, 1e-9)
    return share.round(2).clip(0.01, 1)


def _voltage_at(model: HeaterFeeder, tank: int) -> str:
    """Its site's own voltage; or, if it is line to line, that of its first phase."""
    voltages, nodes = model.feeder.voltages, model.terminals[0][tank]
    shared = np.isin(voltages.nodes, nodes)
    on_a_phase = (shared & (voltages.nodes != GROUND)).any(axis=1)
    return voltages.names[int(np.argmax(on_a_phase * (shared.sum(axis=1) + shared[:, 0])))]
