"""A design as the search holds it, in terms that stay true on any changed feeder."""

from typing import NamedTuple

from es_dss.remedies.change import SETTINGS, Change, ChangeKind
from es_dss.remedies.price import Price
from es_dss.remedies.protocol import Size
from es_dss.remedies.registry import REMEDIES, device_kind


class Measure(NamedTuple):
    """Changes that are taken or left together. A plan takes at most one measure of a `unit`."""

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

    @property
    def slot(self) -> tuple[str, str]:
        """Its unit; but the kinds of a family share one, as a bank is either off or controlled."""
        return self.kind.family or self.unit[0], self.unit[1]

    @property
    def moves_a_zone(self) -> bool:
        """As a tap or a set-point does, so that the regulators answer it."""
        return self.kind.group == SETTINGS and not self.kind.interacts


class Opening(Measure):
    """A capacitor that the rest of a design makes its own control open. Nobody orders it."""


class Purchase(NamedTuple):
    """A device."""

    price: Price
    site: str
    size: Size

    @property
    def unit(self) -> tuple[str, str]:
        return self.price.device, self.site

    @property
    def has_any_size(self) -> bool:
        return not self.price.step_kva or device_kind(self.price.device).rated_by_duty


Part = Measure | Purchase


class Proposal(frozenset[Part]):
    """Some measures and purchases."""

    @property
    def parts(self) -> list[Part]:
        """In the order of the remedies."""
        return sorted(self, key=lambda part: (list(REMEDIES).index(part.unit[0]), part.unit))

    @property
    def measures(self) -> list[Measure]:
        return [part for part in self.parts if isinstance(part, Measure)]

    @property
    def purchases(self) -> list[Purchase]:
        return [part for part in self.parts if isinstance(part, Purchase)]

    @property
    def changes(self) -> list[Change]:
        return [row for measure in self.measures for row in measure.rows]

    @property
    def kinds(self) -> set[str]:
        return {part.unit[0] for part in self}

    @property
    def names(self) -> list[str]:
        return sorted(str(part[1:]) for part in self)

    @property
    def outline(self) -> frozenset:
        """All but the sizes of the devices that come in any size."""
        return frozenset(
            part[:2] if isinstance(part, Purchase) and part.has_any_size else part for part in self
        )

    def without(self, *parts: Part) -> "Proposal":
        return Proposal(self.difference(parts))
