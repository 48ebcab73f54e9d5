"""The conductors that a feeder uses, as its own lines show them."""

import functools
import re
from typing import NamedTuple

import numpy as np

from es_dss.model.inventory import METRES, LineData
from es_dss.remedies.equipment import Equipment

# No span or cable is shorter than this, and none has less impedance: 1,000 mm² of copper has 0.018
# Ω/km of resistance alone.
_SHORTEST_M, _LEAST_OHMS_PER_KM = 2.0, 0.02
_FITTINGS = re.compile(r"bus_?-?bar|fuse|switch|breaker|recloser|jumper|connector")


class LineCode(NamedTuple):
    """A LineCode or LineGeometry, with some number of wires and at some voltage."""

    kind: str
    sample: LineData  # the longest line that uses it
    ohms_per_unit: np.ndarray  # of that line's length
    amps: tuple[float, float] | None  # normal and emergency, if the code's lines supply them
    normal_amps: float  # 0 if neither the code nor its lines have a rating

    def ohms(self, length: float, units: str) -> np.ndarray:
        return self.ohms_per_unit * length * in_units(units, self.sample.units)

    @property
    def not_a_conductor(self) -> str:
        """The sign that it stands for a busbar, a fuse or a switch, if there is one."""
        length_m = self.sample.length_m
        if named := _FITTINGS.search(self.sample.code.partition(".")[2]):
            return f"its name says {named[0]}"
        if length_m is not None and length_m < _SHORTEST_M:
            return f"its longest line has {length_m:.2g} m"
        if length_m is not None:
            ohms = np.abs(self.ohms(1, "km").diagonal()).min()
            return f"it has only {ohms:.2g} ohms per km" if ohms < _LEAST_OHMS_PER_KM else ""
        return ""


def in_units(given: str, wanted: str) -> float:
    """The factor on a length. Where either unit is unknown, OpenDSS takes them to be the same."""
    return METRES[given] / METRES[wanted] if given in METRES and wanted in METRES else 1.0


def series_ohms(equipment: Equipment, name: str) -> np.ndarray:
    matrix = equipment.network.matrix(equipment.number[f"line.{name}"])
    return np.linalg.pinv(-matrix[: len(matrix) // 2, len(matrix) // 2 :])


def is_open(equipment: Equipment, name: str) -> bool:
    """Whether any of a line's wires is open, by the files or by a control."""
    matrix = equipment.network.matrix(equipment.number[f"line.{name}"])
    return not matrix.diagonal(len(matrix) // 2).all()


def codes_for(equipment: Equipment, name: str) -> dict[str, LineCode]:
    """By name: those that the feeder uses with as many wires as this line has, at its voltage."""
    return _codes(equipment).get(_level(equipment, name), {})


def _level(equipment: Equipment, name: str) -> tuple[int, str]:
    return equipment.terminals(f"line.{name}").shape[1], f"{equipment.kv(f'line.{name}'):.3g}"


@functools.lru_cache(maxsize=2)
def _codes(equipment: Equipment) -> dict[tuple[int, str], dict[str, LineCode]]:
    lines, code_amps = equipment.inventory.lines, equipment.inventory.code_amps
    weakest: dict[str, tuple[float, float]] = {}
    for line in sorted(lines.values(), key=lambda line: -line.normal_amps):
        if line.code and line.normal_amps and not code_amps[line.code]:
            weakest[line.code] = line.normal_amps, line.emergency_amps
    found: dict[tuple[int, str], dict[str, LineCode]] = {}
    for name in sorted(lines, key=lambda name: -(lines[name].length_m or 0)):
        line, (kind, _, value) = lines[name], lines[name].code.partition(".")
        if not value or line.length <= 0 or not equipment.is_live(f"line.{name}"):
            continue
        own = found.setdefault(_level(equipment, name), {})
        is_switch = equipment.network.is_switch[equipment.number[f"line.{name}"]]
        if value not in own and not is_switch and not is_open(equipment, name):
            ohms, amps = series_ohms(equipment, name) / line.length, weakest.get(line.code)
            own[value] = LineCode(kind, line, ohms, amps, amps[0] if amps else code_amps[line.code])
    return found
