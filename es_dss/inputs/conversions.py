"""The units that a heading may state for a heater's figures, and their values in ours."""

import re
import unicodedata
from collections.abc import Mapping

_US_GALLON, _UK_GALLON, _BTU_H_KW = 3.785411784, 4.54609, 2.93071e-4


def spelled(*groups: tuple[str, float]) -> dict[str, float]:
    return {unit: factor for units, factor in groups for unit in units.split()}


def _per(tops: Mapping[str, float], bottoms: Mapping[str, float]) -> dict[str, float]:
    return {f"{a}/{b}": x / y for a, x in tops.items() for b, y in bottoms.items()}


LITRES = spelled(
    ("l litre liter kg", 1),
    ("ml", 0.001),
    ("m3", 1000),
    ("ft3", 28.316847),
    ("gal gallon usgal usgallon galus", _US_GALLON),
    ("impgal impgallon imperialgallon ukgal ukgallon galuk", _UK_GALLON),
)
MINUTES = spelled(("min minute", 1), ("s sec second", 1 / 60), ("h hr hour", 60), ("d day", 1440))
LITRES_A_MINUTE = _per(LITRES, MINUTES) | {"lpm": 1, "lph": 1 / 60, "lps": 60}
LITRES_A_MINUTE |= {"gpm": _US_GALLON, "gph": _US_GALLON / 60, "gpd": _US_GALLON / 1440}
LITRES_A_DAY = LITRES | {unit: 1440 * factor for unit, factor in LITRES_A_MINUTE.items()}
KW = spelled(("kw kilowatt", 1), ("w watt", 0.001), ("btu/h btu/hr btuh", _BTU_H_KW))
KELVINS = spelled(("k kelvin c celsius", 1), ("f fahrenheit", 5 / 9))
W_PER_K = {unit: 1000 * factor for unit, factor in _per(KW, KELVINS).items()}
_KWH = {"kwh": 1, "wh": 0.001, "j": 1 / 3.6e6, "kj": 1 / 3600, "mj": 1 / 3.6, "btu": _BTU_H_KW}
KWH_PER_K = _per(_KWH, KELVINS)
# What each scale reads at 0 °C.
_FREEZING = spelled(("c celsius", 0), ("f fahrenheit", 32), ("k kelvin", 273.15))
_ALL = {*LITRES_A_DAY, *MINUTES, *KW, *KELVINS, *W_PER_K, *KWH_PER_K}


def _key(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit.replace("º", "")).lower().replace(" per ", "/")
    key = re.sub(r"deg(rees?)?|[\s°._^()\[\]]", "", text)
    singular = re.sub(r"(?<=[a-z]{2})s(?=/|$)", "", key)
    return singular if singular in _ALL else key


def is_known(unit: str) -> bool:
    return _key(unit) in _ALL


def factor_of(unit: str, units: Mapping[str, float]) -> float | None:
    """1 where no unit is stated, and None if it is none of these."""
    return units.get(_key(unit)) if unit else 1.0


def in_celsius(value: float, unit: str) -> float | None:
    if (factor := factor_of(unit, KELVINS)) is None:
        return None
    return round((value - _FREEZING.get(_key(unit), 0)) * factor, 9)
