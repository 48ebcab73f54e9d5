"""What the remedies that change the network share. An edited feeder is just another feeder."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from es_dss.errors import InputError
from es_dss.model.spring import is_number
from es_dss.remedies.equipment import Equipment
from es_dss.remedies.price import Price
from es_dss.remedies.protocol import Remedy
from es_dss.remedies.rewired import Rewired

SETTINGS, UPGRADES, NEW_DEVICES = "settings", "upgrades", "new devices"


@dataclass(frozen=True)
class Change:
    """A row of a design that edits one element."""

    site: str

    def __post_init__(self) -> None:
        if not isinstance(self.site, str):
            raise InputError(f"The site is {self.site!r}, not text. Give the element's name.")

    def _number(self, field: str, least: float, most: float, wanted: str) -> None:
        value = getattr(self, field)
        if not (is_number(value) and least <= value <= most):
            raise InputError(f"{field} at {self.site} is {value!r}. Give {wanted}.")
        object.__setattr__(self, field, float(value))


class NewAdmittance(NamedTuple):
    """An element gets another primitive matrix, and its rating a factor.

    With `twin`, it has a second like it in parallel, and `matrix` takes and gives their sum.
    """

    element: str
    matrix: Callable[[np.ndarray], np.ndarray]
    rating: float = 1.0
    twin: bool = False


class MovedSupply(NamedTuple):
    """Some elements are fed from another node of their bus."""

    elements: tuple[str, ...]
    old: str
    new: str


class NewVars(NamedTuple):
    """An inverter gives these vars at each p.u. of its rated volts; with None, as in the files."""

    element: str
    law: Callable[[np.ndarray], np.ndarray] | None


class ShiftedSetpoint(NamedTuple):
    """A regulator holds so many volts more, while its power flows forward or else in reverse."""

    regulator: str
    volts: float
    in_reverse: bool = False


class SwitchedBank(NamedTuple):
    """A capacitor that is on below one voltage and off above another, in place of any `element`."""

    element: str
    pairs: tuple[tuple[str, ...], ...]  # the nodes of each phase, of which the first is sensed
    siemens: np.ndarray  # [steps on, phase], from none to all
    rises_pu: np.ndarray  # by steps on: what it adds to its own voltage
    on_and_off_volts: tuple[float, float]


class HeldVoltage(NamedTuple):
    """One terminal of a line is held at so many p.u.; with None, it is back on its `supply` bus."""

    element: str
    terminal: int
    supply: str
    pu: float | None


# How the linear model sees a change.
Effect = NewAdmittance | MovedSupply | NewVars | ShiftedSetpoint | SwitchedBank | HeldVoltage


def unless_close(what: str, found: Any, wanted: Any, tolerance: float = 1e-6) -> Iterator[str]:
    """A fault, if a value or an array is not the one wanted. The tolerance is relative."""
    found, wanted = np.asarray(found), np.asarray(wanted)
    if found.shape != wanted.shape:
        yield f"its {what} has another size"
    elif not np.abs(found - wanted).max() <= tolerance * np.abs(wanted).max():
        worst = np.abs(found - wanted).argmax()
        yield f"its {what} is {found.flat[worst]:.6g}, and should be {wanted.flat[worst]:.6g}"


class ChangeKind(Remedy):
    """A remedy that is made by OpenDSS commands, before any device goes in."""

    priced_by: tuple[str, ...] = ()
    check_on_site = ""  # what the files do not say
    # Several of them spoil each other's linear effect, so a round may make only a few.
    interacts = False
    adds_a_control = False
    rerates = False  # whether it gives its element another impedance and rating
    family = ""  # an element takes only one change of all the kinds that share this

    @abstractmethod
    def resolve(self, equipment: Equipment, change: Any) -> Any:
        """Under its proper names. Raises InputError if it cannot be made."""

    @abstractmethod
    def element(self, equipment: Equipment, change: Any) -> str:
        """The one that it is priced by, and found at."""

    @abstractmethod
    def commands(self, equipment: Equipment, change: Any, rewired: Rewired) -> list[str]:
        """What makes it. One that moves a terminal notes that in `rewired`."""

    def plain_value(self, text: str) -> str:
        """A design file's cell, which may be in the work order's words or a planner's."""
        return text

    def closing_commands(self, equipment: Equipment, rewired: Rewired) -> list[str]:
        """What must follow once all the changes of this kind are made."""
        return []

    @abstractmethod
    def faults(self, before: Equipment, after: Equipment, change: Any) -> Iterator[str]:
        """How the element, as read back from OpenDSS, differs from what the change names."""

    def doubts(self, equipment: Equipment, change: Any) -> Iterator[str]:
        """What a user should know of a change that can be made."""
        return iter(())

    @abstractmethod
    def choices(
        self, equipment: Equipment, price: Price, needed: Mapping[str, float]
    ) -> Iterator[tuple[Any, ...]]:
        """Each is the rows that go together. `needed` is the factor on a rating that would do."""

    @abstractmethod
    def old_and_new(self, equipment: Equipment, change: Any) -> tuple[str, str]:
        """For the work order."""

    @abstractmethod
    def effect(self, equipment: Equipment, present: Any, wanted: Any) -> Effect:
        """Of going from one row to another. Either may be None, for the feeder as it was."""

    def cost(self, equipment: Equipment, change: Any, price: Price) -> float:
        return price.fixed_cost

    def work(self, equipment: Equipment, change: Any) -> str:
        """What a work order calls it."""
        return self.noun

    def phases_and_kv(self, equipment: Equipment, change: Any) -> tuple[int, float]:
        """Those by which a row of the price list suits it."""
        element = self.element(equipment, change)
        return equipment.phases(element), equipment.kv(element)

    def switched(self, equipment: Equipment, change: Any) -> list[str]:
        """The elements that its own controls move, whose operations are counted."""
        return []

    def unit(self, equipment: Equipment, change: Any) -> str:
        """A plan takes one choice of this kind for each unit."""
        return change.site

    def obstacle(self, equipment: Equipment, element: str) -> str:
        """Why it is not available for an element that it would otherwise suit."""
        return ""
