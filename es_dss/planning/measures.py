"""The changes that a plan may make, each at its cheapest price."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import numpy as np

from es_dss.model.feeder import Feeder
from es_dss.planning import quantities
from es_dss.planning.criteria import unrated_lines
from es_dss.planning.flows import Flows
from es_dss.planning.goal import Goal
from es_dss.planning.proposal import Measure
from es_dss.reading.changes import equipment_of
from es_dss.remedies.change import (
    NEW_DEVICES,
    SETTINGS,
    UPGRADES,
    Change,
    ChangeKind,
    Effect,
    NewAdmittance,
)
from es_dss.remedies.price import Price, suited
from es_dss.remedies.registry import REMEDIES, is_change

# An element this near its limit may need an upgrade. So may, of those that feed a voltage outside
# the band, the so many with the largest drop.
_NEARLY_FULL, _MOST_FEEDING = 0.97, 150


class CandidateMeasures:
    """Settings are few and always the same. The others are made to the measure of a design.

    A unit of a violation that stays is worth the `easing_price`: that of the dearest kVA or metre
    available.
    """

    def __init__(self, saved: Feeder, prices: Sequence[Price], goal: Goal) -> None:
        self._saved, self._goal = saved, goal
        by_size = max((max(price.cost_per_kva, price.cost_per_m) for price in prices), default=0)
        self.easing_price = by_size or max((price.fixed_cost / 20 for price in prices), default=0)
        self._prices = [price for price in prices if is_change(price.device)]
        self._effects: dict[tuple[Measure | None, Measure | None], list[Effect]] = {}

    def around(self, flows: Flows, kinds: Collection[str]) -> list[Measure]:
        """Those of these kinds, for a design with these flows."""
        prices = [price for price in self._prices if price.device in kinds]
        measures = [each for each in self._settings if each.unit[0] in kinds] if prices else []
        for group in (UPGRADES, NEW_DEVICES):
            if priced := [price for price in prices if REMEDIES[price.device].group == group]:
                measures += self._priced(priced, self._needed(flows, to_rerate=group == UPGRADES))
        return measures

    def large_enough(self, flows: Flows, kinds: Collection[str]) -> list[Measure]:
        """For each element that these flows overload, the cheapest upgrade that would do."""
        if not (upgrades := [kind for kind in kinds if REMEDIES[kind].group == UPGRADES]):
            return []
        needed, found = self._needed(flows, to_rerate=True), dict[tuple[str, str], Measure]()
        limits, left = self._goal.limits, self._goal.left(flows.evaluation)
        overloaded = {limits.names[k].lower() for k in limits.of(quantities.loadings) if left[k]}
        for measure in sorted(self.around(flows, upgrades), key=lambda measure: measure.cost):
            (effect,) = self.effects(None, measure)
            assert isinstance(effect, NewAdmittance)
            if effect.element in overloaded and effect.rating >= needed[effect.element]:
                found.setdefault(measure.unit, measure)
        return list(found.values())

    def effects(self, present: Measure | None, wanted: Measure | None) -> list[Effect]:
        """Of going from one measure of a unit to another."""
        if present == wanted or not (either := present or wanted):
            return []
        if (present, wanted) not in self._effects:
            old, new = ({row.site: row for row in o.rows} if o else {} for o in (present, wanted))
            self._effects[present, wanted] = [
                either.kind.effect(equipment_of(self._saved), old.get(site), new.get(site))
                for site in old | new
            ]
        return self._effects[present, wanted]

    @cached_property
    def _settings(self) -> list[Measure]:
        return self._priced([p for p in self._prices if REMEDIES[p.device].group == SETTINGS], {})

    def _priced(self, prices: Sequence[Price], needed: Mapping[str, float]) -> list[Measure]:
        equipment, found = equipment_of(self._saved), dict[tuple[Change, ...], Measure]()
        for price in prices:
            kind = REMEDIES[price.device]
            assert isinstance(kind, ChangeKind)
            for rows in kind.choices(equipment, price, needed):
                if suited([price], kind.name, *kind.phases_and_kv(equipment, rows[0])):
                    costs = tuple(kind.cost(equipment, row, price) for row in rows)
                    if rows not in found or sum(costs) < found[rows].cost:
                        found[rows] = Measure(
                            (kind.name, kind.unit(equipment, rows[0])), rows, costs
                        )
        return list(found.values())

    def _needed(self, flows: Flows, to_rerate: bool) -> dict[str, float]:
        """By element that is worth a look: the factor on its rating in the files that would do."""
        goal, own = self._goal, self._goal.limits.of(quantities.loadings)
        names, shares = np.array(goal.limits.names)[own], (flows.levels / goal.aim)[:, own]
        old, new = (
            dict(zip(network.names, network.rated_amps[network.start[:-1]], strict=True))
            for network in (self._saved.state.network, flows.setting.feeder.state.network)
        )
        grown = np.array([new[name] / old[name] for name in names])
        factors = shares.max(axis=0) * grown
        worth = (factors > _NEARLY_FULL) | goal.to_resolve[own] | np.isin(names, self._feeding)
        if to_rerate:  # a line loses the leeway that it had for want of a rating
            max_loading = flows.setting.candidates.terms.max_loading
            strict = flows.levels[:, own].max(axis=0) / max_loading * grown
            factors = np.where(np.isin(names, unrated_lines(self._saved)), strict, factors)
        return dict(zip(np.char.lower(names[worth]).tolist(), factors[worth].tolist(), strict=True))

    @cached_property
    def _feeding(self) -> list[str]:
        feeder, network = self._saved, self._saved.state.network
        feeds = feeder.buses.any_beyond(self._goal.limits.buses(self._goal.to_resolve))
        v_pu = np.abs(feeder.state.opendss_volts) / feeder.node_base_volts
        drops = {
            network.names[k]: float(np.ptp(v_pu[nodes]))
            for k in np.unique(network.element[network.rated])
            for nodes in [network.terminals(k)[:2].max(axis=1)]
            if feeds[feeder.node_bus[nodes]].all()
        }
        return sorted(drops, key=drops.__getitem__, reverse=True)[:_MOST_FEEDING]
