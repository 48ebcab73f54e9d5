"""The list of water heaters: from a file, from a DataFrame, or assumed."""

from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np

from es_dss.errors import InputError, at_place
from es_dss.inputs import conversions
from es_dss.inputs.heater_places import Places
from es_dss.inputs.spreadsheet import Row, column_name, read_table, text_of
from es_dss.model.feeder import Feeder
from es_dss.model.heaters import DEFAULTS, Heaters
from es_dss.system.files import input_files

_NUMBERS = ("count", *DEFAULTS)
# Headings whose last word, or whose first, is another unit.
_IN_OTHER_UNITS = {f"{name[:-1]}f": (name, "f") for name in DEFAULTS if name.endswith("_c")} | {
    "gallons": ("litres", "gal"),
    "gallons_per_day": ("litres_per_day", "gal"),
    "watts": ("kw", "w"),
}
_ALIASES = {"heater": "name", "liters": "litres", "liters_per_day": "litres_per_day"}
_ALIASES |= {heading: name for heading, (name, _) in _IN_OTHER_UNITS.items()}
_UNITS = {
    "count": conversions.spelled(("no pcs units heaters", 1)),
    "kw": conversions.KW,
    "litres": conversions.LITRES,
    "litres_per_day": conversions.LITRES_A_DAY,
    "loss_w_per_k": conversions.W_PER_K,
    "dead_band_c": conversions.KELVINS,
}
# Wide enough for any heater, and narrow enough to catch watts and Fahrenheit.
_RANGES = dict.fromkeys(("set_c", "max_c", "use_c", "inlet_c"), (0, 100)) | {
    "count": (1, 100_000),
    "kw": (0.001, 500),
    "litres": (1, 100_000),
    "loss_w_per_k": (0, 1000),
    "dead_band_c": (0, 50),
    "room_c": (-60, 60),
    "litres_per_day": (0, 20_000),
}
_ASCENDING = (("inlet_c", "use_c", "set_c"), ("room_c", "set_c"))


def read_heaters(feeder: Feeder, given: Any) -> Heaters:
    """`given` is a CSV file or a DataFrame."""
    path, text = text_of(given, "heaters")
    optional = ["name", *_NUMBERS]
    rows = read_table(
        path, ["site"], _ALIASES, text=text, weights=_NUMBERS, optional=optional, summed=["kw"]
    )
    if not rows:
        raise InputError(f"{path} has no heaters. Add a row for each, with its site.")
    values, places, found = [_values(row) for row in rows], Places(feeder), []
    for row in rows:
        site = row.text("site")
        with at_place(row.place):
            found.append(places.one(site))
    count = [int(each["count"]) for each in values]
    columns: dict[str, Any] = {
        name: np.repeat([each[name] for each in values], count) for name in DEFAULTS
    }
    return _heaters(
        feeder,
        np.repeat(_names(rows), count),
        np.repeat(found, count, 0),
        columns | {"inputs": input_files(given)},
    )


def assumed_heaters(feeder: Feeder, has_power: np.ndarray) -> Heaters:
    """One for each house. `has_power` is by load phase."""
    found = Places(feeder).assumed(has_power)
    if not found:
        raise InputError(
            f"{feeder.name} has no single-phase load below 1 kV, so no heaters can be assumed. "
            "List them with --heaters: a CSV file with the columns site and count."
        )
    columns: dict[str, Any] = {name: np.full(len(found), value) for name, value in DEFAULTS.items()}
    return _heaters(
        feeder, np.array([*found]), np.array([*found.values()]), columns | {"assumed": True}
    )


def _heaters(feeder: Feeder, names: np.ndarray, places: np.ndarray, fields: dict) -> Heaters:
    return Heaters(names, names, places[:, 0], places[:, 1] > 0, **fields).on(feeder)


def _values(row: Row) -> dict[str, float]:
    given = {name: _number(row, name) for name in _NUMBERS if row.cells.get(name)}
    values = {"count": 1.0, **DEFAULTS, **given}
    for name, value in given.items():
        least, most = _RANGES[name]
        if not least <= value <= most or (name == "count" and value % 1):
            what = "a whole number" if name == "count" else "a number"
            raise InputError(
                f"{row.place}: {name} is {value:g}. Give {what} from {least} to {most}."
            )
    wrong = [pair for chain in _ASCENDING for pair in pairwise(chain) if _gap(values, pair) <= 0]
    if _gap(values, ("set_c", "max_c")) < 0:
        wrong.append(("set_c", "max_c"))
    if wrong:
        low, high = (
            f"{name} is {values[name]:g}" + ("" if name in given else " by default")
            for name in wrong[0]
        )
        raise InputError(
            f"{row.place}: {low}, and {high}. The temperatures must rise from inlet_c through "
            "use_c and set_c to max_c, and the room must be cooler than set_c."
        )
    return values


def _number(row: Row, name: str) -> float:
    """In the unit of its column's name."""
    in_heading = _IN_OTHER_UNITS.get(column_name(row.headings[name]), ("", ""))[1]
    unit, value = row.units.get(name, in_heading), row.number(name)
    if name not in _UNITS:
        converted = conversions.in_celsius(value, unit)
    else:
        factor = conversions.factor_of(unit, _UNITS[name])
        converted = None if factor is None else value * factor
    if converted is None:
        raise InputError(
            f"{row.place}: '{name}' is in {unit[:40]!r}, which cannot be converted. Give it in the "
            "unit that its name says."
        )
    return converted


def _gap(values: dict[str, float], pair: tuple[str, str]) -> float:
    return values[pair[1]] - values[pair[0]]


def _names(rows: list[Row]) -> list[str]:
    """A heater without a name has its site's, with a number from the second on."""
    names, taken, unnamed = [], set(), Counter[str]()
    for row in rows:
        if not (name := row.cells.get("name")):
            unnamed[site := row.text("site").lower()] += 1
            name = site if unnamed[site] == 1 else f"{site}_{unnamed[site]}"
        if column_name(name) in taken:
            raise InputError(f"{row.place}: the name {name[:40]!r} is taken. Give each its own.")
        names.append(name)
        taken.add(column_name(name))
    return names
