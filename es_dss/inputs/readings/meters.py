"""Which load, PV system or generator each meter belongs to."""

import re

from es_dss.errors import InputError, some, suggest
from es_dss.inputs.readings.table import Table
from es_dss.inputs.readings.words import names_in
from es_dss.inputs.spreadsheet import read_table
from es_dss.model.feeder import Feeder
from es_dss.system.text import narrow

# A name that fits several is the first's.
_CLASSES = ("Load", "PVSystem", "Generator")
_ALIASES = dict.fromkeys(("meter_id", "meter_number", "nmi", "mpan"), "meter") | {"element": "load"}


def _folded(name: str) -> str:
    return narrow(name).strip().casefold()


def _number(meter: str) -> str:
    """A spreadsheet drops its leading zeros."""
    return re.sub(r"^0+(?=.)", "", _folded(meter))


class Meters:
    """A meter has its element's name, or else the layout's `loads` give that."""

    def __init__(self, feeder: Feeder, loads: dict[str, str] | str | None) -> None:
        self._feeder, self._known = feeder, dict[str, list[str]]()
        names = list(dict.fromkeys(feeder.injectors.names))
        for class_name in _CLASSES:
            for name in (each for each in names if each.startswith(f"{class_name}.")):
                for spelling in (name, name.split(".", 1)[1]):
                    self._known.setdefault(spelling.casefold(), []).append(name)
        self.mapped = {_number(k): v for k, v in _pairs(loads or {}).items()}
        self.example = next(iter(self._known), "").split(".")[-1]
        self.unknown: dict[str, None] = {}
        self._ambiguous: dict[str, None] = {}

    def knows(self, name: str) -> bool:
        return _folded(name) in self._known or _number(name) in self.mapped

    def in_heading(self, heading: str) -> str | None:
        """The meter whose column of a wide table this is."""
        return next(filter(self.knows, names_in(heading.split(" [column ")[0])), None)

    def element(self, name: str) -> str | None:
        load = self.mapped.get(_number(name), name)
        if not (elements := self._known.get(_folded(load))):
            self.unknown[name if load == name else f"{name} on {load}"] = None
            return None
        if len(elements) > 1:
            self._ambiguous[f"{load} is {elements[0]} and not {elements[1]}"] = None
        return elements[0]

    def warn_of_twins(self, table: Table) -> None:
        if self._ambiguous:
            table.warn(
                f"some names fit two elements, so {some(self._ambiguous, 3)}. For the other, write "
                "its name in full."
            )

    def refusal(self, table: Table) -> InputError:
        """Of a table in which no meter is the feeder's."""
        first = next(iter(self.unknown), "")
        problem = (
            f": no meter has the name of a load, PV system or generator of {self._feeder.name}. It "
            f"has {some(repr(name[:40]) for name in self.unknown)}.{suggest(first, self._known)} "
            "Name each meter as its element, or say which load it is on."
        )
        return table.refusal(problem, "loads", {first[:40]: self.example})


def _pairs(loads: dict[str, str] | str) -> dict[str, str]:
    if isinstance(loads, dict):
        return loads
    pairs: dict[str, str] = {}
    for row in read_table(loads, ["meter", "load"], _ALIASES, optional=None):
        if pairs.setdefault(meter := row.text("meter"), row.text("load")) != row.text("load"):
            raise InputError(
                f"{row.place}: the meter {meter} is on two loads. Keep one row for it."
            )
    return pairs
