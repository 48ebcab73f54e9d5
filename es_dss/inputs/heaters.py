"""The list of heaters: from a file, from a DataFrame, or assumed."""

import re
import warnings
from collections import Counter
from dataclasses import replace
from itertools import chain, pairwise
from typing import Any

import numpy as np

from es_dss.errors import FeederWarning, InputError, at_place
from es_dss.inputs import conversions
from es_dss.inputs.heater_places import Place, Places
from es_dss.inputs.outdoor import RANGE_C
from es_dss.inputs.spreadsheet import Row, column_name, read_table, text_of
from es_dss.model.appliances.appliance import APPLIANCES
from es_dss.model.appliances.tank import Tank
from es_dss.model.design import check_choice
from es_dss.model.feeder import Feeder
from es_dss.model.heaters import DEFAULTS, Heaters
from es_dss.system.files import input_files
from es_dss.system.text import narrow, snake_case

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
    "kwh_per_k": conversions.KWH_PER_K,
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
    "kwh_per_k": (0.1, 1000),
    "outdoor_c": RANGE_C,
}
_ASCENDING = (("inlet_c", "use_c", "set_c"), ("room_c", "set_c"))


def read_heaters(feeder: Feeder, given: Any) -> Heaters:
    """`given` is a CSV file or a DataFrame."""
    path, text = text_of(given, "heaters")
    own = (name for kind in APPLIANCES.values() for name in kind.defaults())
    numbers = list(dict.fromkeys(["count", *own]))
    aliases = {heading: name for heading, name in _ALIASES.items() if heading not in numbers}
    optional = ["name", "kind", *numbers]
    rows = read_table(
        path, ["site"], aliases, text=text, weights=numbers, optional=optional, summed=["kw"]
    )
    if not rows:
        raise InputError(f"{path} has no heaters. Add a row for each, with its site.")
    kinds, places, found = list(map(_kind, rows)), Places(feeder), []
    values = [_values(row, kind, numbers) for row, kind in zip(rows, kinds, strict=True)]
    for row in rows:
        site = row.text("site")
        with at_place(row.place):
            found.append(places.one(site))
    count = [int(each.pop("count")) for each in values]
    heaters = _heaters(feeder, _names(rows), found, kinds, values)
    return replace(heaters.take(np.repeat(range(len(rows)), count)), inputs=input_files(given))


def assumed_heaters(feeder: Feeder, has_power: np.ndarray) -> Heaters:
    """A tank for each house. `has_power` is by load phase."""
    if not (found := Places(feeder).assumed(has_power)):
        raise InputError(
            f"{feeder.name} has no single-phase load below 1 kV, so no heaters can be assumed. "
            "List them with --heaters: a CSV file with the columns site and count."
        )
    alike = ["tank"] * len(found), [Tank.defaults()] * len(found)
    return replace(_heaters(feeder, [*found], [*found.values()], *alike), assumed=True)


def _heaters(
    feeder: Feeder, names: list[str], places: list[Place], kinds: list[str], values: list[dict]
) -> Heaters:
    columns: dict[str, Any] = {
        name: np.array([own.get(name, 0 if name == "litres_per_day" else np.nan) for own in values])
        for name in dict.fromkeys(chain(DEFAULTS, *values))
    }
    common = {name: columns.pop(name).astype(float) for name in DEFAULTS}
    name, load_phase, across_legs = map(np.array, (names, *zip(*places, strict=True)))
    classes = {kind: APPLIANCES[kind] for kind in kinds}
    where = name, name, load_phase, across_legs
    return Heaters(*where, np.array(kinds), **common, own=columns, classes=classes).on(feeder)


def _kind(row: Row) -> str:
    """A DataFrame may hold the class itself."""
    cell = re.sub(r"<class '(.*\.)?(\w+)'>", r"\2", narrow(row.cells.get("kind") or "tank"))
    with at_place(row.place):
        check_choice(kind := snake_case(cell), APPLIANCES, "kind of heater")
    return kind


def _values(row: Row, kind: str, numbers: list[str]) -> dict[str, float]:
    defaults = {"count": 1.0, **APPLIANCES[kind].defaults()}
    given = {name: _number(row, name) for name in defaults if row.cells.get(name)}
    for name in (name for name in numbers if row.cells.get(name) and name not in defaults):
        message = (
            f"{row.place}: a {kind} has no {name}, so that cell is not read. Empty it, or correct "
            "the kind."
        )
        warnings.warn(message, FeederWarning, stacklevel=5)
    for name, value in given.items():
        least, most = _RANGES.get(name, (value, value))
        if not least <= value <= most or (name == "count" and value % 1):
            what = "a whole number" if name == "count" else "a number"
            raise InputError(
                f"{row.place}: {name} is {value:g}. Give {what} from {least} to {most}."
            )
    _require_rising(row, defaults | given, given)
    return defaults | given


def _require_rising(row: Row, values: dict[str, float], given: dict[str, float]) -> None:
    wrong = [pair for order in _ASCENDING for pair in pairwise(order) if _gap(values, pair) <= 0]
    if _gap(values, ("set_c", "max_c")) < 0:
        wrong.append(("set_c", "max_c"))
    if wrong:
        low, high = (
            f"{name} is {values[name]:g}" + ("" if name in given else " by default")
            for name in wrong[0]
        )
        raise InputError(
            f"{row.place}: {low}, and {high}. The temperatures must rise from any inlet_c through "
            "use_c and set_c to max_c, and any room_c must be below set_c."
        )


def _number(row: Row, name: str) -> float:
    """In the unit of its column's name."""
    in_heading = _IN_OTHER_UNITS.get(column_name(row.headings[name]), ("", ""))
    unit, value = row.units.get(name, in_heading[1] * (in_heading[0] == name)), row.number(name)
    if name.endswith("_c") and name not in _UNITS:
        converted = conversions.in_celsius(value, unit)
    else:  # of a user's own column, only the last word of its name is known
        factor = conversions.factor_of(unit, _UNITS.get(name, {name.split("_")[-1]: 1}))
        converted = None if factor is None else value * factor
    if converted is None:
        raise InputError(
            f"{row.place}: '{name}' is in {unit[:40]!r}, which cannot be converted. Give it in the "
            "unit that its name says."
        )
    return converted


def _gap(values: dict[str, float], pair: tuple[str, str]) -> float:
    """NaN if its kind lacks one of the two."""
    return values.get(pair[1], np.nan) - values.get(pair[0], np.nan)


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
