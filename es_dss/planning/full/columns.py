"""The programs' variables in a full plan: after the devices' kVA, a binary for each change."""

from collections.abc import Mapping, Sequence
from types import SimpleNamespace

import numpy as np
from scipy import sparse

from es_dss.planning.columns import Columns
from es_dss.planning.full.effects import Effects
from es_dss.planning.full.offers import Offer
from es_dss.planning.injections import Injections
from es_dss.planning.operating_points import OperatingPoint, OperatingPoints
from es_dss.planning.programs import UNIT_KVA
from es_dss.remedies.change import SETTINGS, Effect
from es_dss.remedies.equipment import Equipment


class JointColumns(Columns):
    """Devices and changes. At most `most_new` of the changes that interact may differ from now."""

    def __init__(
        self,
        flows: OperatingPoints,
        allowed: np.ndarray,
        radius: float | None,
        ncl_margin: float,
        equipment: Equipment,
        offers: Sequence[Offer],
        present: Mapping[tuple[str, str], Offer],
        most_new: int,
    ) -> None:
        super().__init__(flows, allowed, radius, ncl_margin)
        self.offers = offers = list(dict.fromkeys([*offers, *present.values()]))
        self.n_devices = n_devices = len(self.candidate)
        devices, n, first = self.prices, len(offers), len(self.least)
        units = {unit: k for k, unit in enumerate(dict.fromkeys(offer.unit for offer in offers))}
        taken = np.array([present.get(offer.unit) == offer for offer in offers], dtype=float)
        self.prices = SimpleNamespace(
            names=[*devices.names, *(offer.unit[1] for offer in offers)],
            fixed_cost=np.append(devices.fixed_cost, [offer.cost for offer in offers]),
            cost_per_kva=np.pad(devices.cost_per_kva, (0, n)),
            step_kva=np.pad(devices.step_kva, (0, n)),
            max_kva=np.append(devices.max_kva, np.ones(n)),
            rated_by_duty=np.pad(devices.rated_by_duty, (0, n)),
            exclusion_group=np.append(
                devices.exclusion_group,
                np.array([first + units[o.unit] for o in offers], dtype=int),
            ),
            max_cost=flows.problem.candidates.max_cost + sum(o.cost for o in present.values()),
        )
        self.candidate = np.append(self.candidate, first + np.arange(n))
        self.ves = np.pad(self.ves, (0, n))
        self.use, self.most_kva, self.least, self.most = (
            np.append(own, np.ones(n)) for own in (self.use, self.most_kva, self.least, self.most)
        )
        self.present_kva = np.append(self.present_kva, taken)
        self.kept_kva = np.zeros(len(self.candidate))
        self.indivisible = np.append(self.indivisible, np.ones(n, dtype=bool))
        novelty = np.array([offer.kind.interacts for offer in offers]) * (1 - 2 * taken)
        self.novelty = np.append(self.novelty, novelty)
        self.most_novelty = most_new + novelty.clip(None, 0).sum()

        # A column's move starts from the present offer of its unit, whose undoing is a constant.
        undoing = {unit: n + k for k, unit in enumerate(present)}
        moves = [_effects(equipment, present.get(offer.unit), offer) for offer in offers]
        moves += [_effects(equipment, offer, None) for offer in present.values()]
        self._effects = Effects(equipment, flows.problem.feeder, moves)
        entries = [(k, k, 1.0) for k in range(n)] + [(move, n, 1.0) for move in undoing.values()]
        entries += [(undoing[o.unit], k, -1.0) for k, o in enumerate(offers) if o.unit in undoing]
        move, column, sign = np.array(entries).reshape(-1, 3).T
        rows = np.concatenate([np.arange(n_devices + 1), n_devices + 1 + move])
        columns = np.concatenate([np.arange(n_devices), [n_devices + n], n_devices + column])
        self.moves = sparse.csr_array(
            (np.append(np.ones(n_devices + 1), sign), (rows.astype(int), columns.astype(int))),
            (n_devices + 1 + len(moves), n_devices + n + 1),
        )

    def keep(self, share: float) -> None:
        """Hold the present upgrades and the changes that interact, and a share of each device."""
        held = [offer.kind.group != SETTINGS or offer.kind.interacts for offer in self.offers]
        self.kept_kva = self.as_now * np.append(np.full(self.n_devices, share), held)

    @property
    def typical_cost(self) -> float:
        """That of a small device, or of a change if that is more."""
        own, prices = self.candidate[: self.n_devices], self.prices
        device = (prices.fixed_cost + UNIT_KVA * prices.cost_per_kva)[own].max(initial=1e-6)
        return float(max(device, np.median([offer.cost for offer in self.offers] or [0])))

    def injections(self, point: OperatingPoint) -> Injections:
        return self._effects.at(point)

    def changes(self, kva: np.ndarray) -> list[Offer]:
        return [self.offers[k] for k in np.flatnonzero(kva[self.n_devices :] > 0.5)]


def _effects(equipment: Equipment, present: Offer | None, wanted: Offer | None) -> list[Effect]:
    if present == wanted or not (either := present or wanted):
        return []
    old, new = ({row.site: row for row in own.rows} if own else {} for own in (present, wanted))
    return [either.kind.effect(equipment, old.get(site), new.get(site)) for site in old | new]
