"""What a user asks when sizing devices on heaters: the kinds, prices and any design to add to."""

import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from es_dss.errors import InputError, some
from es_dss.inputs.designs import read_heater_design
from es_dss.model.design import Device, Operation, check_choice
from es_dss.model.feeder import Feeder
from es_dss.model.spring import Droop
from es_dss.remedies.change import Change
from es_dss.remedies.heater_kind import HeaterKind
from es_dss.remedies.price import Price
from es_dss.remedies.registry import any_kind_of, heater_kind_named, heater_kinds
from es_dss.simulation.bill import bill_of_changes, price_list, prices_for
from es_dss.simulation.fitting import fitted_design
from es_dss.simulation.heater_feeder import HeaterFeeder
from es_dss.simulation.search.offers import Offer, priced_offers
from es_dss.simulation.search.space import DesignSpace
from es_dss.simulation.setting_up import Setup
from es_dss.system.files import PathLike


@dataclass(frozen=True, eq=False)
class Question:
    """What a user asks of the heaters, read and checked.

    `model` has the `changes` of the design to add to, and `unchanged` has none. `stated` are the
    fields of the droop that are not searched.
    """

    unchanged: HeaterFeeder
    model: HeaterFeeder
    changes: list[Change]
    given: list[Device]
    prices: list[Price]
    offers: list[Offer]
    stated: dict[str, float]

    def space(self, model: HeaterFeeder) -> DesignSpace:
        """On the draws of this model."""
        return DesignSpace(model, self.offers, self.stated, self.given, self.prices)

    @property
    def cost_of_changes(self) -> float:
        bill = bill_of_changes(self.unchanged.feeder, self.changes, self.prices)
        return sum((item.cost for item in bill), 0.0)


def question_of(
    setup: Setup,
    devices: str | Iterable[str] | None,
    prices: PathLike | None,
    design: Iterable[Device] | PathLike | None,
    droop: Droop | Mapping[str, float] | None,
) -> Question:
    """What can be refused without running the period is refused first."""
    feeder, tanks, listed = setup.feeder, setup.heaters, price_list(prices)
    kinds = _kinds(devices, listed)
    if isinstance(design, str | os.PathLike):
        design = read_heater_design(design)
    changes, given = fitted_design(feeder, tanks, design)
    stated = _stated(droop, design, given)
    unchanged = setup.model(changes)
    model = unchanged.with_changes(changes, setup.progress)
    offers = {kind: priced_offers(model, kind, listed) for kind in kinds}
    lacking = [kind.noun for kind, own in offers.items() if not own]
    if len(lacking) == len(kinds) or (lacking and devices is not None):
        raise InputError(
            f"The price list has no {some(lacking)} that suits the heaters' sites. Add a row for "
            "one phase at their kV, or leave it out."
        )
    _require_prices(model, feeder, changes, given, listed)
    everywhere = [offer for own in offers.values() for offer in own]
    return Question(unchanged, model, changes, given, listed, everywhere, stated)


def _kinds(devices: str | Iterable[str] | None, prices: Sequence[Price]) -> list[HeaterKind]:
    """By default, all that have a price."""
    priced = {price.device for price in prices}
    if devices is None:
        if kinds := [kind for kind in heater_kinds().values() if kind.name in priced]:
            return kinds
        raise InputError(f"The price list has none of {', '.join(heater_kinds())}. Add a row.")
    names = re.split("[,; ]+", devices.strip()) if isinstance(devices, str) else devices
    given = [name for name in (names if isinstance(names, Iterable) else [names]) if name]
    wanted = {kind.name: kind for kind in map(heater_kind_named, given or [""])}
    for kind in (kinds := [wanted[name] for name in heater_kinds() if name in wanted]):
        if kind.name not in priced:
            raise InputError(
                f"The price list has no row for a {kind.name}. Add one, or leave it out."
            )
    return kinds


def _stated(droop: Any, design: Any, given: list[Device]) -> dict[str, float]:
    """A design's file always has a slope, which counts only if some device of it follows that."""
    if isinstance(droop, Mapping):
        for name in droop:
            check_choice(name, vars(Droop()), "field of the droop")
    elif droop is not None:
        return dict(vars(Operation(droop=droop).droop))
    own = vars(Operation().for_design(design).droop)
    if not any(getattr(any_kind_of(row), "follows_slope", False) for row in given):
        own = {"reference_pu": own["reference_pu"]}
    Droop(**(stated := own | dict(droop or {})))
    return stated


def _require_prices(
    model: HeaterFeeder,
    feeder: Feeder,
    changes: list[Change],
    given: list[Device],
    prices: list[Price],
) -> None:
    lacking = [row for row in given if not prices_for(model, row, prices)]
    bill = bill_of_changes(feeder, changes, prices)
    lacking += [row for row, item in zip(changes, bill, strict=True) if math.isnan(item.cost)]
    if lacking:
        raise InputError(
            f"The price list has nothing for the design's {any_kind_of(lacking[0]).noun} at "
            f"{lacking[0].site}, whose cost counts. Add a row for it, with a cost of 0 if it is "
            "paid for."
        )
