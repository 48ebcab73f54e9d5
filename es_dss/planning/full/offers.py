"""The changes that a full plan may make, each at its cheapest price."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from es_dss.remedies.change import UPGRADES, Change, ChangeKind
from es_dss.remedies.equipment import Equipment
from es_dss.remedies.price import Price
from es_dss.remedies.registry import REMEDIES


class Offer(NamedTuple):
    """Rows that are taken or left together. A plan takes at most one offer of a `unit`."""

    unit: tuple[str, str]  # the kind's name, and what it changes
    rows: tuple[Change, ...]
    costs: tuple[float, ...]

    @property
    def cost(self) -> float:
        return sum(self.costs)

    @property
    def kind(self) -> ChangeKind:
        kind = REMEDIES[self.unit[0]]
        assert isinstance(kind, ChangeKind)
        return kind

    def shift_pu(self, equipment: Equipment, present: "Offer | None") -> float:
        return self.kind.shift_pu(equipment, present and present.rows[0], self.rows[0])


class Offers:
    """Settings are few and always the same. Upgrades are made to the measure of a design."""

    def __init__(self, equipment: Equipment, prices: Sequence[Price]) -> None:
        self._equipment = equipment
        self._upgrades = [price for price in prices if REMEDIES[price.device].group == UPGRADES]
        self.settings = self._priced([p for p in prices if p not in self._upgrades], {})

    def upgrades(self, needed: Mapping[str, float]) -> list[Offer]:
        """`needed` is as in `ChangeKind.choices`, and has only the elements worth a look."""
        return self._priced(self._upgrades, needed)

    def _priced(self, prices: Sequence[Price], needed: Mapping[str, float]) -> list[Offer]:
        equipment, found = self._equipment, dict[tuple[Change, ...], Offer]()
        for price in prices:
            if not isinstance(kind := REMEDIES[price.device], ChangeKind):
                continue
            for rows in kind.choices(equipment, price, needed):
                element = kind.element(equipment, rows[0])
                if price.phases in (None, equipment.phases(element)) and price.suits(
                    equipment.kv(element)
                ):
                    costs = tuple(kind.cost(equipment, row, price) for row in rows)
                    if rows not in found or sum(costs) < found[rows].cost:
                        found[rows] = Offer((kind.name, kind.unit(equipment, rows[0])), rows, costs)
        return list(found.values())
