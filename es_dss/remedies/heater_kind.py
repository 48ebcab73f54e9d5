"""What a kind of device knows about itself at a site with heaters."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from es_dss.remedies.protocol import Remedy


class HeaterSite(NamedTuple):
    """A site with heaters, as a place for devices."""

    name: str
    voltage: str  # the monitored voltage on which a shunt device stands
    nclp: float  # its heaters' share of its energy


class Fitting(NamedTuple):
    """What devices set in the laws of a site's heaters. As it stands, there is a thermostat."""

    windows: tuple[tuple[float, float], ...] = ()  # of a timer: each one's first hour, and length
    ves: float = 0.0  # of a series spring
    heat_per_pu: float = 0.0  # of a back-to-back spring
    shunt_kva: float = 0.0
    own: Any = None  # a user's device


class HeaterKind(Remedy):
    """A kind of device that a search can put at a site with heaters, and size."""

    # The parts of each heater that it takes over. Two kinds that share one exclude each other,
    # and a kind that takes none stands beside the heaters.
    takes: frozenset[str] = frozenset()
    is_spring = False  # it has a series converter, and a break-even against the others
    is_built_in = True
    follows_slope = False  # the droop's slope and dead band are its settings too
    # The argument of `simulate` that sets it for a placement, and the field that this fills.
    placed_with = "kva", "kva"

    @property
    def is_rated_by_run(self) -> bool:
        """Whether its converters are rated by what they deliver."""
        return self.is_spring or not self.is_built_in

    def choices(self, sizes_kva: Sequence[float]) -> tuple[Sequence[float], ...]:
        """For each of its settings, the values that a search tries, in order."""
        return (sizes_kva,)

    def fields(self, *values: float) -> dict[str, Any]:
        """Those of its row, from one of each of its `choices`."""
        return {self.placed_with[1]: values[0]}

    def at(self, site: HeaterSite, **fields: Any) -> Any:
        """Its row in a design."""
        return self.row(site.name, **fields)

    def fitting(self, row: Any) -> dict[str, Any]:
        """The fields of Fitting that it sets on each heater of its site."""
        return {}

    def joined(self, one: Any, other: Any) -> Any:
        """The one row that two at a site make, or None if they exclude each other."""
        return None

    def setting_text(self, row: Any) -> str:
        """For a bill of materials."""
        return f"{row.kva:g} kVA"
