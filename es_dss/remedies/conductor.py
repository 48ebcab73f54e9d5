"""A larger conductor on a line, or a second line beside it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from es_dss.errors import InputError
from es_dss.model.dss_text import edit, quote
from es_dss.model.limits import DEFAULT_AMPS
from es_dss.remedies.change import UPGRADES, Change, ChangeKind, Effect, NewAdmittance, unless_close
from es_dss.remedies.equipment import Equipment
from es_dss.remedies.line_codes import LineCode, codes_for, in_units, is_open, series_ohms
from es_dss.remedies.price import Price
from es_dss.remedies.rewired import Rewired

PARALLEL, _SECOND_LINE = "parallel", "a second line"
# Relative. A geometry's impedance also depends on the earth under its line.
_SAME_OHMS, _OTHER_EARTH = 1e-4, 0.3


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
    rerates = True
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
        if value == PARALLEL and is_open(equipment, name):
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

    def plain_value(self, text: str) -> str:
        name = re.sub(r", [\d,.e+]+ m$", "", text)
        return PARALLEL if name.lower() == _SECOND_LINE else name

    def faults(self, before: Equipment, after: Equipment, change: Conductor) -> Iterator[str]:
        name = change.site
        old, new = (each.inventory.lines[name] for each in (before, after))
        length = new.length * in_units(new.units, old.units)
        yield from unless_close(f"length in {old.units}", length, old.length)
        if change.value == PARALLEL:
            ohms, amps, tolerance = series_ohms(before, name), old.normal_amps, _SAME_OHMS
            yield from _faults_of_twin(before, after, name)
        else:
            code = codes_for(before, name)[change.value]
            ohms, amps = code.ohms(old.length, old.units), code.normal_amps
            same = code.kind == "linecode" or code.sample.earth == new.earth
            tolerance = _SAME_OHMS if same else _OTHER_EARTH
        yield from unless_close("rating in amperes", new.normal_amps, amps)
        if not (is_open(before, name) or is_open(after, name)):
            yield from unless_close("impedance in ohms", series_ohms(after, name), ohms, tolerance)
        elif not (set(old.opened) <= set(new.opened) or before.feeder.controls):
            yield "it is no longer open"

    def doubts(self, equipment: Equipment, change: Conductor) -> Iterator[str]:
        if change.value == PARALLEL:
            for own in equipment.inventory.watchers.values():
                if own.element == f"line.{change.site}" and own.measures == "flow":
                    yield (
                        f"{own.name} measures the flow in Line.{change.site}, which a second line "
                        "would share. Check its settings, and where it should measure."
                    )
            return
        line, code = (
            equipment.inventory.lines[change.site],
            codes_for(equipment, change.site)[change.value],
        )
        if code.not_a_conductor:
            yield f"{change.value} seems not to be a conductor: {code.not_a_conductor}."
        if line.normal_amps and not code.normal_amps:
            yield (
                f"The files give {change.value} no rating, so Line.{change.site} loses its "
                f"{line.normal_amps:g} A. Give the code its normamps."
            )
        if (line.length_m is None) != (code.sample.length_m is None):
            unknown = (
                f"Line.{change.site}" if line.length_m is None else f"the lines of {change.value}"
            )
            yield (
                f"The files give no unit for the length of {unknown}, so es-dss takes it to be "
                f"{code.sample.units if line.length_m is None else line.units}. Give units= there."
            )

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
                if line.normal_amps or _suits_unrated(equipment, name, code, needed[element])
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
        if is_open(equipment, element[5:]):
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
        new = _SECOND_LINE if change.value == PARALLEL else change.value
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


def _suits_unrated(equipment: Equipment, name: str, code: LineCode, needed: float) -> bool:
    """With no rating to go by, a lower resistance is the only sign that it is the larger."""
    line = equipment.inventory.lines[name]
    ohms, present = code.ohms(line.length, line.units), series_ohms(equipment, name)
    carries = not code.normal_amps or code.normal_amps >= needed * DEFAULT_AMPS
    return carries and ohms.trace().real < (1 - _SAME_OHMS) * present.trace().real


def _second_line(equipment: Equipment, name: str, rewired: Rewired) -> str:
    """By its matrices, since OpenDSS's `like` loses a line's units and geometry."""
    element, line, network = f"line.{name}", equipment.inventory.lines[name], equipment.network
    number, nodes = equipment.number[element], rewired.terminals(element)
    matrix, n, hertz = network.matrix(number), nodes.shape[1], equipment.inventory.frequency_hz
    ohms, rewired.twins[element] = series_ohms(equipment, name), [_twin(equipment, name)]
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


def _faults_of_twin(before: Equipment, after: Equipment, name: str) -> Iterator[str]:
    line, twin = f"line.{name}", _twin(before, name)
    if twin not in after.number or not np.array_equal(after.terminals(twin), after.terminals(line)):
        yield "there is no second line between its nodes"
        return
    network, (first, second) = after.network, (after.number[line], after.number[twin])
    siemens = network.matrix(second), network.matrix(first)
    yield from unless_close("twin's admittance", siemens[0], siemens[1], _SAME_OHMS)
    amps = network.rated_amps[network.start[[second, first]]].clip(0)
    yield from unless_close("twin's rating in amperes", amps[0], amps[1])


def _twin(equipment: Equipment, name: str) -> str:
    return "line." + equipment.fresh_name(f"{name}_{PARALLEL}", "line")
