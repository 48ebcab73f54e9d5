"""The designs that a search can reach, as small whole numbers that are quick to change and hash."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from es_dss.model.design import Design, Device
from es_dss.model.spring import Droop
from es_dss.remedies.layout import lay_out
from es_dss.remedies.price import Price
from es_dss.remedies.registry import any_kind_of
from es_dss.simulation.bill import item_of, prices_for
from es_dss.simulation.fitting import is_on_heaters
from es_dss.simulation.heater_feeder import HeaterFeeder
from es_dss.simulation.search.offers import Offer

# What is tried for the fields of the springs' droop that the user leaves open.
_DROOP_CHOICES = {
    "slope": (5.0, 10.0, 15.0, 20.0, 30.0, 50.0),
    "dead_band_pu": (0.0, 0.01, 0.02, 0.03, 0.04),
}

# The number of an offer, and then that of each of its settings.
Pick = tuple[int, ...]


class Choice(NamedTuple):
    """A design: its picks in rising order, and the numbers of its droop's slope and dead band."""

    picks: tuple[Pick, ...] = ()
    droop: tuple[int, ...] = (0, 0)


class DesignSpace:
    """Any of the `offers` that do not exclude each other, added to the `given` devices.

    `stated` has the fields of the droop that are not searched. With a `count`, every design has
    just so many of the offers.
    """

    def __init__(
        self,
        model: HeaterFeeder,
        offers: Iterable[Offer],
        stated: Mapping[str, float],
        given: Sequence[Device] = (),
        prices: Sequence[Price] = (),
        count: int | None = None,
    ) -> None:
        self.model, self.given, self.count = model, list(given), count
        self._given_prices = [prices_for(model, row, prices) for row in given]
        taken = {part for row in given for part in _parts(model, row)}
        parts = [(offer, _parts(model, offer.first_row)) for offer in offers]
        self.offers = [offer for offer, own in parts if taken.isdisjoint(own)]
        self.parts = [own for _, own in parts if taken.isdisjoint(own)]
        self._usual = Droop(**stated)
        self.droop_choices = tuple(
            (stated[name],) if name in stated else values for name, values in _DROOP_CHOICES.items()
        )
        self._follows = [offer.kind.follows_slope for offer in self.offers]
        self._given_follow = any(getattr(any_kind_of(r), "follows_slope", False) for r in given)
        self._rows, self._droops = dict[Pick, Device](), dict[tuple[int, ...], Droop]()
        self._costs = dict[Pick, float]()

    def choice(self, picks: Iterable[Pick], droop: Iterable[int]) -> Choice:
        """Of picks that exclude each other, the first stays."""
        kept, taken = [], set[Any]()
        for pick in picks:
            if taken.isdisjoint(parts := self.parts[pick[0]]):
                kept.append(pick)
                taken |= parts
        choice = Choice(tuple(sorted(kept)))
        return Choice(choice.picks, tuple(droop)) if self.follows_slope(choice) else choice

    def follows_slope(self, choice: Choice) -> bool:
        """Whether the droop's slope and dead band matter to it."""
        return self._given_follow or any(self._follows[pick[0]] for pick in choice.picks)

    def row(self, pick: Pick) -> Device:
        if pick not in self._rows:
            self._rows[pick] = self.offers[pick[0]].row(pick[1:])
        return self._rows[pick]

    def devices(self, choice: Choice) -> list[Device]:
        return [*self.given, *map(self.row, choice.picks)]

    def droop(self, choice: Choice) -> Droop:
        if not self.follows_slope(choice):
            return self._usual
        if choice.droop not in self._droops:
            slope, dead_band_pu = map(tuple.__getitem__, self.droop_choices, choice.droop)
            self._droops[choice.droop] = replace(
                self._usual, slope=slope, dead_band_pu=dead_band_pu
            )
        return self._droops[choice.droop]

    def design(self, choice: Choice) -> Design:
        return Design(self.devices(choice), {"droop": self.droop(choice)})

    def cost(self, choice: Choice, rated_kva: np.ndarray) -> float:
        """NaN if a device needs a size that has no price."""
        given = zip(self.given, self._given_prices, strict=True)
        cost = sum((item_of(self.model, row, rated_kva, own).cost for row, own in given), 0.0)
        for pick in choice.picks:
            offer = self.offers[pick[0]]
            if offer.kind.is_rated_by_run or pick not in self._costs:
                self._costs[pick] = item_of(
                    self.model, self.row(pick), rated_kva, offer.prices
                ).cost
            cost += self._costs[pick]
        return cost


def _parts(model: HeaterFeeder, row: Device) -> frozenset[Any]:
    """What it occupies. Two devices that share any of it exclude each other."""
    kind: Any = any_kind_of(row)
    if is_on_heaters(row):
        return frozenset((row.site, part) for part in kind.takes)
    return frozenset((k, kind.name) for k in lay_out(model.feeder, [row]).voltages.tolist())
