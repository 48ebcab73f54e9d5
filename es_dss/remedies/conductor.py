"""A larger conductor on a line, or a second line beside it."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from es_dss.errors import InputError
from es_dss.model.dss_text import edit, quote
from es_dss.model.inventory import METRES
from es_dss.model.limits import DEFAULT_AMPS
from es_dss.remedies.change import UPGRADES, Change, ChangeKind, Effect, NewAdmittance, Rewired
from es_dss.remedies.equipment import Equipment
from es_dss.remedies.price import Price

PARALLEL = "parallel"


@dataclass(frozen=True)
class Conductor(Change):
    """Another conductor on a line.

    Parameters
    ----------
    site
        The line's name.
    value
        A LineCode or LineGeometry that the feeder uses with as many phases at that voltage; or
        "parallel", for a second line like the first.

    Examples
    --------
    >>> es_dss.Conductor("l12", "parallel")
    """

    value: str

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.value, str):
            raise InputError(
                f"value at {self.site} is {self.value!r}, not text. Give a LineCode's name in "
                "quotes, or 'parallel'."
            )


class _Code(NamedTuple):
    """A LineCode or LineGeometry, as the longest line that uses it shows it."""

    kind: str
    units: str
    ohms_per_unit: np.ndarray
    amps: float

    def ohms(self, length: float, units: str) -> np.ndarray:
        return self.ohms_per_unit * length * _in_units(units, self.units)


class ConductorKind(ChangeKind):
    """Lowers a line's impedance, and raises its rating."""

    name, noun, group = "conductor", "conductor upgrade", UPGRADES
    explanation = (
        "A conductor upgrade restrings a line with a type that the feeder already uses, or lays a "
        "second line in parallel."
    )
    check_on_site = "that the poles or ducts can take each new conductor"
    marker, row, priced_by = "s", Conductor, ("cost_per_m",)
    placeholders = (
        Price(name, 0, 0, phases=1, cost_per_m=430),
        Price(name, 0, 0, phases=3, cost_per_m=820),
    )

    def resolve(self, equipment: Equipment, change: Conductor) -> Conductor:
        name = equipment.named(change.site, "line", equipment.inventory.lines, "line")
        known = [*_codes_for(equipment, name), PARALLEL]
        noun = f"conductor for Line.{name}, with its phases and at its voltage, called"
        text = change.value.strip().lower().removeprefix("linegeometry.")
        return Conductor(name, equipment.named(text, "linecode", known, noun))

    def element(self, equipment: Equipment, change: Conductor) -> str:
        return f"line.{change.site}"

    def commands(self, equipment: Equipment, change: Conductor, rewired: Rewired) -> list[str]:
        element, line = f"line.{change.site}", equipment.inventory.lines[change.site]
        if change.value == PARALLEL:
            return [_second_line(equipment, change.site, rewired)]
        code = _codes_for(equipment, change.site)[change.value]
        # A code need not state its units, and then has those of the lines that use it.
        units = code.units if line.length_m is not None and code.units in METRES else line.units
        length = f"length={line.length * _in_units(line.units, units)!r} units={units}"
        key = "linecode" if code.kind == "linecode" else "geometry"
        return [edit(element, f"{key}={quote(change.value)} {length}")]

    def choices(
        self, equipment: Equipment, price: Price, needed: Mapping[str, float]
    ) -> Iterator[tuple[Conductor]]:
        for name, line in equipment.inventory.lines.items():
            element = f"line.{name}"
            if element not in needed or self.obstacle(equipment, element):
                continue
            rated = not equipment.network.has_default_rating[equipment.number[element]]
            # They all cost the same, so only those that no other beats are worth a column.
            merits = {
                value: np.array([-ohms.real, -ohms.imag, code.amps or DEFAULT_AMPS])
                for value, code in _codes_for(equipment, name).items()
                if code.units in METRES and (code.amps or not rated)
                for ohms in [code.ohms(1, "m").trace()]
            }
            for value, own in merits.items():
                beaten = any(
                    (other >= own).all() and (other > own).any() for other in merits.values()
                )
                if not beaten and line.code.partition(".")[2] != value:
                    yield (Conductor(name, value),)
            yield (Conductor(name, PARALLEL),)

    def obstacle(self, equipment: Equipment, element: str) -> str:
        if not element.startswith("line.") or element not in equipment.number:
            return ""
        if equipment.network.is_switch[equipment.number[element]]:
            return "it is a switch, which cannot be priced"
        if equipment.inventory.lines[element[5:]].length_m is None:
            return "its length has no unit, so a conductor cannot be priced"
        return ""

    def cost(self, equipment: Equipment, change: Conductor, price: Price) -> float:
        length_m = equipment.inventory.lines[change.site].length_m or 0.0
        return (price.fixed_cost + price.cost_per_m * length_m) * (
            2 if change.value == PARALLEL else 1
        )

    def old_and_new(self, equipment: Equipment, change: Conductor) -> tuple[str, str]:
        line = equipment.inventory.lines[change.site]
        new = "a second line" if change.value == PARALLEL else change.value
        length = "" if line.length_m is None else f", {line.length_m:,.4g} m"
        return line.code.partition(".")[2] or "its own impedances", new + length

    def effect(self, equipment: Equipment, present: Conductor, wanted: Conductor) -> Effect:
        name = (present or wanted).site
        number, line = equipment.number[f"line.{name}"], equipment.inventory.lines[name]

        def siemens_and_amps(row: Conductor | None) -> tuple[np.ndarray, float]:
            if row and row.value != PARALLEL:
                code = _codes_for(equipment, name)[row.value]
                series = np.linalg.pinv(code.ohms(line.length, line.units))
                return np.kron([[1, -1], [-1, 1]], series), code.amps or DEFAULT_AMPS
            network, copies = equipment.network, 2 if row else 1
            return copies * network.matrix(number), copies * network.rated_amps[
                network.start[number]
            ]

        (matrix, amps), (_, present_amps) = siemens_and_amps(wanted), siemens_and_amps(present)
        twin = bool(present) and present.value == PARALLEL
        return NewAdmittance(
            f"line.{name}", lambda _: matrix, amps / (present_amps or np.inf), twin
        )


def _in_units(given: str, wanted: str) -> float:
    return METRES[given] / METRES[wanted] if given in METRES and wanted in METRES else 1.0


def _series_ohms(equipment: Equipment, name: str) -> np.ndarray:
    matrix = equipment.network.matrix(equipment.number[f"line.{name}"])
    return np.linalg.pinv(-matrix[: len(matrix) // 2, len(matrix) // 2 :])


def _level(equipment: Equipment, name: str) -> tuple[int, str]:
    return equipment.terminals(f"line.{name}").shape[1], f"{equipment.kv(f'line.{name}'):.3g}"


def _codes_for(equipment: Equipment, name: str) -> dict[str, _Code]:
    return _codes(equipment).get(_level(equipment, name), {})


@functools.lru_cache(maxsize=2)
def _codes(equipment: Equipment) -> dict[tuple[int, str], dict[str, _Code]]:
    """By the number of wires and the kV, and then by name."""
    found: dict[tuple[int, str], dict[str, _Code]] = {}
    lines = equipment.inventory.lines
    for name in sorted(lines, key=lambda name: -(lines[name].length_m or 0)):
        line, (kind, _, value) = lines[name], lines[name].code.partition(".")
        switch = equipment.network.is_switch[equipment.number[f"line.{name}"]]
        if value and line.length > 0 and not switch and equipment.is_live(f"line.{name}"):
            own = found.setdefault(_level(equipment, name), {})
            if value not in own:
                ohms, amps = _series_ohms(equipment, name), equipment.inventory.code_amps[line.code]
                own[value] = _Code(kind, line.units, ohms / line.length, amps)
    return found


def _second_line(equipment: Equipment, name: str, rewired: Rewired) -> str:
    """By its matrices, since OpenDSS's `like` loses a line's units and geometry."""
    element, line, network = f"line.{name}", equipment.inventory.lines[name], equipment.network
    number, nodes = equipment.number[element], rewired.get(element, equipment.terminals(element))
    matrix, n, hertz = network.matrix(number), nodes.shape[1], equipment.inventory.frequency_hz
    ohms = _series_ohms(equipment, name)
    nanofarads = 1e9 * (matrix[:n, :n] + matrix[:n, n:]).imag / (np.pi * hertz)

    def triangle(values: np.ndarray) -> str:
        rows = (values[k, : k + 1] / line.length for k in range(n))
        return "[" + " | ".join(" ".join(f"{value:.12g}" for value in row) for row in rows) + "]"

    amps = f"normamps={network.rated_amps[network.start[number]]:.12g} "
    twin = f"{element}_{PARALLEL}"
    while twin in equipment.number:
        twin += "_2"
    return (
        f"new {quote(twin)} phases={n} bus1={equipment.connection(nodes[0])} "
        f"bus2={equipment.connection(nodes[1])} basefreq={hertz!r} rmatrix={triangle(ohms.real)} "
        f"xmatrix={triangle(ohms.imag)} cmatrix={triangle(nanofarads)} length={line.length!r} "
        f"units={line.units} {'' if network.has_default_rating[number] else amps}"
        f"emergamps={line.emergency_amps!r}"
    )
