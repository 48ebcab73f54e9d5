"""Which load, PV system or generator each meter is, and which columns hold its readings."""

import warnings
from typing import NamedTuple

from es_dss.errors import FeederWarning, InputError, some, suggest
from es_dss.inputs.readings.layout import Unit, split_unit
from es_dss.inputs.readings.tables import Table
from es_dss.inputs.spreadsheet import column_name
from es_dss.model.feeder import Feeder
from es_dss.system.text import narrow

# A name that fits several is the first's.
_CLASSES = ("Load", "PVSystem", "Generator")
_METER_HEADINGS = ("meter", "id", "name", "nmi", "mpan", "customer", "element", "site", "load")
_VALUE_HEADINGS = {
    "value",
    "reading",
    "power",
    "energy",
    "demand",
    "consumption",
    "usage",
    "load",
    "p",
}


class Meters:
    """Numbers the meters as they come. A meter's kW are channel 2k, and its kvar 2k + 1."""

    def __init__(self, feeder: Feeder) -> None:
        self._feeder, self._known = feeder, dict[str, list[str]]()
        names = list(dict.fromkeys(feeder.injectors.names))
        for class_name in _CLASSES:
            for name in (each for each in names if each.startswith(f"{class_name}.")):
                for spelling in (name, name.split(".", 1)[1]):
                    self._known.setdefault(spelling.casefold(), []).append(name)
        self.number: dict[str, int] = {}  # by element
        self.unknown: dict[str, None] = {}
        self._ambiguous: dict[str, None] = {}

    def knows(self, name: str) -> bool:
        return narrow(name).casefold() in self._known

    def channel(self, name: str) -> int:
        """That of its kW, or −1 if the feeder has no such element."""
        if not (elements := self._known.get(narrow(name).casefold())):
            self.unknown[name] = None
            return -1
        if len(elements) > 1:
            self._ambiguous[f"{name} is {elements[0]} and not {elements[1]}"] = None
        return 2 * self.number.setdefault(elements[0], len(self.number))

    def require_some(self, place: str) -> None:
        if self._ambiguous:
            message = (
                f"{place}: some names fit two elements, so {some(self._ambiguous, 3)}. For the "
                "other, write its name in full."
            )
            warnings.warn(message, FeederWarning, stacklevel=2)
        if not self.number:
            hint = suggest(next(iter(self.unknown), ""), self._known)
            raise InputError(
                f"{place}: no meter has the name of a load, PV system or generator of "
                f"{self._feeder.name}. It has {some(repr(name[:40]) for name in self.unknown)}."
                f"{hint} Name each meter as its element."
            )


class Columns(NamedTuple):
    """A long table has a column for the `meter`; in a wide one each value has its own channel."""

    meter: int | None
    values: dict[int, Unit]
    channels: list[int]  # by value; in a long table, to add to the meter's


def find_columns(table: Table, meters: Meters) -> Columns:
    layout = table.layout
    times = *layout.time_columns, *layout.other_times
    headings = {c: name for c, name in enumerate(layout.headings) if c not in times}
    if (meter := _meter_column(table, headings, meters)) is not None:
        del headings[meter]
        return _long(table, meter, headings)
    values, columns = dict[int, Unit](), dict[int, int]()
    for column, heading in headings.items():
        name, unit = (heading, None) if meters.knows(heading) else split_unit(heading)
        if not (heading or any(any(row[column : column + 1]) for row in table.sample)):
            continue
        if (channel := meters.channel(name or heading or f"column {column + 1}")) >= 0:
            values[column] = unit = unit or layout.unit
            if (first := columns.setdefault(channel + unit.reactive, column)) != column:
                raise InputError(
                    f"{table.name}: columns {first + 1} and {column + 1} are duplicates, both for "
                    f"the meter {name}. Keep one."
                )
    meters.require_some(table.name)
    return Columns(None, values, list(columns))


def _meter_column(table: Table, headings: dict[int, str], meters: Meters) -> int | None:
    """The one that holds the feeder's names; or else the likeliest by its heading."""
    found = []
    for column, heading in headings.items():
        if not meters.knows(heading) and not split_unit(heading)[1]:
            cells = {row[column] for row in table.sample if column < len(row)}
            words = column_name(heading).replace("meter", "_meter_").split("_")
            ranks = [k for k, word in enumerate(_METER_HEADINGS) if word in words]
            named = sum(meters.knows(cell) and bool(ranks or not cell.isdigit()) for cell in cells)
            if named or (ranks and not any(map(str.isdigit, heading))):
                found.append((-named, ranks[:1], column))
    is_wide = any(meters.knows(h) or meters.knows(split_unit(h)[0]) for h in headings.values())
    return min(found)[-1] if found and (min(found)[0] or not is_wide) else None


def _long(table: Table, meter: int, headings: dict[int, str]) -> Columns:
    units = {}
    for column, heading in headings.items():
        name, unit = column_name(heading), split_unit(heading)[1]
        if name in ("unit", "units", "uom"):
            raise InputError(
                f"{table.name} gives its units in a column. Put the unit in the values' heading "
                "instead, as kW or kWh, with any kvar in a column of their own."
            )
        if unit or name in _VALUE_HEADINGS or name == "q":
            units[column] = unit or table.layout.unit._replace(reactive=name == "q")
    channels = [int(unit.reactive) for unit in units.values()]
    if channels.count(0) != 1 or channels.count(1) > 1:
        raise InputError(
            f"{table.name} needs one column headed kW or kWh, and may have one headed kvar. It has "
            f"{some(repr(name[:40]) for name in table.layout.headings)}. Give import less export "
            "in one column."
        )
    if unread := [name for column, name in headings.items() if name and column not in units]:
        message = f"{table.name}: these columns are not read: {some(unread)}."
        warnings.warn(message, FeederWarning, stacklevel=2)
    return Columns(meter, units, channels)
