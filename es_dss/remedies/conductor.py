"""A larger conductor on a line, or a second line beside it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from es_dss.errors import InputError
from es_dss.model.dss_text import edit, quote
from es_dss.model.limits import DEFAULT_AMPS
from es_dss.remedies.change import UPGRADES, Change, ChangeKind, Effect, NewAdmittance
from es_dss.remedies.equipment import Equipment
from es_dss.remedies.line_codes import codes_for, in_units, series_ohms
from es_dss.remedies.price import Price
from es_dss.remedies.rewired import Rewired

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
        known = [*codes_for(equipment, name), PARALLEL]
        noun = f"conductor for Line.{name}, with its phases and at its voltage, called"
        text = change.value.strip().lower().removeprefix("linegeometry.")
        value = equipment.named(text, "linecode", known, noun)
        if value == PARALLEL and equipment.inventory.lines[name].opened:
            raise InputError(
                f"Line.{name} is open, so a second line would close the circuit there. Close it in "
                "the files, or leave this row out."
            )
        return Conductor(name, value)

    def element(self, equipment: Equipment, change: Conductor) -> str:
        return f"line.{change.site}"

    def commands(self, equipment: Equipment, change: Conductor, rewired: Rewired) -> list[str]:
        element, line = f"line.{change.site}", equipment.inventory.lines[change.site]
        if change.value == PARALLEL:
            return [_second_line(equipment, change.site, rewired)]
        code = codes_for(equipment, change.site)[change.value]
        # A code need not state its units, and then has those of the lines that use it.
        units = code.sample.units if code.sample.length_m is not None else line.units
        properties = [
            f"linecode={quote(change.value)} phases={code.sample.phases}"  # not the code's own
            if code.kind == "linecode"
            else f"geometry={quote(change.value)}",
            f"length={line.length * in_units(line.units, units)!r} units={units}",
            *(["normamps={!r} emergamps={!r}".format(*code.amps)] if code.amps else []),
        ]
        commands = []
        if not line.code:
            # Sequence impedances that OpenDSS has yet to use would overwrite a code's matrices.
            blank = equipment.fresh_name(f"es_blank_{line.phases}", "linecode")
            commands.append(f"new linecode.{blank} nphases={line.phases}")
            properties.insert(0, f"linecode={blank}")
        return [
            *commands,
            edit(element, " ".join(properties)),
            *(f"open {quote(element)} {terminal} {wire}" for terminal, wire in line.opened),
        ]

    def choices(
        self, equipment: Equipment, price: Price, needed: Mapping[str, float]
    ) -> Iterator[tuple[Conductor]]:
        for name, line in equipment.inventory.lines.items():
            element = f"line.{name}"
            if element not in needed or self.obstacle(equipment, element):
                continue
            # They all cost the same, so only those that no other beats are worth a column.
            merits = {
                value: np.array([-ohms.real, -ohms.imag, code.normal_amps or DEFAULT_AMPS])
                for value, code in codes_for(equipment, name).items()
                if code.sample.length_m is not None and not code.not_a_conductor
                if code.normal_amps or not line.normal_amps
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
        if equipment.inventory.lines[element[5:]].opened:
            return "it is open"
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
                code = codes_for(equipment, name)[row.value]
                series = np.linalg.pinv(code.ohms(line.length, line.units))
                return np.kron([[1, -1], [-1, 1]], series), code.normal_amps or DEFAULT_AMPS
            network, copies = equipment.network, 2 if row else 1
            return copies * network.matrix(number), copies * network.rated_amps[
                network.start[number]
            ]

        (matrix, amps), (_, present_amps) = siemens_and_amps(wanted), siemens_and_amps(present)
        twin = bool(present) and present.value == PARALLEL
        return NewAdmittance(
            f"line.{name}", lambda _: matrix, amps / (present_amps or np.inf), twin
        )


def _second_line(equipment: Equipment, name: str, rewired: Rewired) -> str:
    """By its matrices, since OpenDSS's `like` loses a line's units and geometry."""
    element, line, network = f"line.{name}", equipment.inventory.lines[name], equipment.network
    number, nodes = equipment.number[element], rewired.terminals(element)
    matrix, n, hertz = network.matrix(number), nodes.shape[1], equipment.inventory.frequency_hz
    ohms = series_ohms(equipment, name)
    nanofarads = 1e9 * (matrix[:n, :n] + matrix[:n, n:]).imag / (np.pi * hertz)

    def triangle(values: np.ndarray) -> str:
        rows = (values[k, : k + 1] / line.length for k in range(n))
        return "[" + " | ".join(" ".join(f"{value:.12g}" for value in row) for row in rows) + "]"

    amps = "" if network.has_default_rating[number] else f"normamps={line.normal_amps!r} "
    return (
        f"new {quote(_twin(equipment, name))} phases={n} bus1={equipment.connection(nodes[0])} "
        f"bus2={equipment.connection(nodes[1])} basefreq={hertz!r} rmatrix={triangle(ohms.real)} "
        f"xmatrix={triangle(ohms.imag)} cmatrix={triangle(nanofarads)} length={line.length!r} "
        f"units={line.units} {amps}emergamps={line.emergency_amps!r}"
    )


def _twin(equipment: Equipment, name: str) -> str:
    return "line." + equipment.fresh_name(f"{name}_{PARALLEL}", "line")
