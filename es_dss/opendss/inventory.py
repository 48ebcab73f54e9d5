"""Reads the nameplates of the equipment that a design may change."""

from collections.abc import Callable, Container

from es_dss.model.conditions import CircuitFiles
from es_dss.model.dss_text import array
from es_dss.model.inventory import (
    Inventory,
    InverterControl,
    InverterData,
    LineData,
    TransformerData,
)
from es_dss.opendss import conditions, controls
from es_dss.opendss.capacitors import read_capacitors
from es_dss.opendss.engine import Engine
from es_dss.opendss.regulators import regulator_nameplates
from es_dss.opendss.script.lengths import stated_units
from es_dss.opendss.script.ratings import UNSTATED_AMPS
from es_dss.opendss.script.reader import Script
from es_dss.opendss.watchers import read_watchers

# In the order of OpenDSS's numbers for them.
_UNITS = ("none", "mi", "kft", "km", "m", "ft", "in", "cm", "mm")
_VARS_SECOND = ("wattpriority", "pfpriority", "varfollowinverter")
_KEPT = ("kvs", "xscarray", "%rs", "%noloadloss", "%imag")
_ADDED_CLASSES = (
    "line", "linecode", "xycurve", "invcontrol", "capacitor", "capcontrol", "transformer",
    "regcontrol", "reactor",
)  # fmt: skip


def read_inventory(engine: Engine, files: CircuitFiles) -> Inventory:
    return nameplates(engine, conditions.compile_files(engine, files))


def nameplates(engine: Engine, script: Script, only: Container[str] | None = None) -> Inventory:
    """Of the open circuit. With `only`, of no other lines, transformers and inverters."""

    def wanted() -> bool:
        return only is None or dss.CktElement.Name().lower() in only

    dss = engine.dss
    lines = _with_units(engine, script, _lines(engine, wanted))
    controls_on = dss.Solution.ControlMode() >= 0
    acting = _inverter_controls(engine) if controls_on else {}
    return Inventory(
        lines=lines,
        open_lines=_open_lines(engine) if only is None else {},
        code_amps={
            code: _stated(float(_code_property(engine, code, "normamps")))
            for code in {x.code for x in lines.values()} - {""}
        },
        transformers=_transformers(engine, wanted),
        capacitors=read_capacitors(engine),
        inverters=_inverters(engine, wanted, acting),
        inverter_controls=acting,
        regulators=regulator_nameplates(engine),
        idle_controls=[] if controls_on else controls.names(engine),
        controls_on=controls_on,
        frequency_hz=dss.Solution.Frequency(),
        taken_names=frozenset(name for kind in _ADDED_CLASSES for name in _names(engine, kind)),
        watchers=read_watchers(engine, script),  # last, since it may move the controls
    )


def read_node_order(engine: Engine, files: CircuitFiles) -> dict[str, list[str]]:
    conditions.compile_files(engine, files)
    return _node_order(engine)


def _node_order(engine: Engine) -> dict[str, list[str]]:
    """By bus: its nodes, in the order that they were first named."""
    engine.run("makebuslist")
    order: dict[str, list[str]] = {}
    for node in map(str.lower, engine.dss.Circuit.AllNodeNames()):
        order.setdefault(node.rsplit(".", 1)[0], []).append(node)
    return order


def _names(engine: Engine, class_name: str) -> list[str]:
    engine.dss.Circuit.SetActiveClass(class_name)
    return [f"{class_name}.{name.lower()}" for name in engine.dss.ActiveClass.AllNames()]


def _lines(engine: Engine, wanted: Callable[[], bool]) -> dict[str, LineData]:
    found, element = {}, engine.dss.CktElement
    for line in (each for each in engine.dss.Lines if wanted()):
        codes = {"linegeometry": line.Geometry(), "linecode": line.LineCode()}
        code = next((f"{kind}.{name.lower()}" for kind, name in codes.items() if name), "")
        units = _UNITS[int(line.Units())]
        if units == "none" and (line.Geometry() or line.Spacing()):
            units = "m"
        opened = tuple(
            (terminal, conductor)
            for terminal in (1, 2)
            if element.IsOpen(terminal, 0)
            for conductor in range(1, element.NumConductors() + 1)
            if element.IsOpen(terminal, conductor)
        )
        found[line.Name().lower()] = LineData(
            line.Length(),
            units,
            code,
            line.Phases(),
            _stated(line.NormAmps()),
            line.EmergAmps(),
            opened,
            (line.Rho(), engine.get("earthmodel")),
        )
    return found


def _open_lines(engine: Engine) -> dict[str, tuple[str, ...]]:
    element, found = engine.dss.CktElement, {}
    for name in _names(engine, "line"):
        engine.dss.Circuit.SetActiveElement(name)
        if not element.Enabled() or element.IsOpen(1, 0) or element.IsOpen(2, 0):
            found[element.Name()] = tuple(bus.split(".")[0].lower() for bus in element.BusNames())
    return found


def _with_units(engine: Engine, script: Script, lines: dict[str, LineData]) -> dict[str, LineData]:
    """A line with no unit is in its code's, or the one that OpenDSS erased, or its fellows'."""
    unitless = {name: line for name, line in lines.items() if line.units == "none"}
    if not unitless:
        return lines
    engine.dss.Lines.First()
    properties = [name.lower() for name in engine.dss.CktElement.AllPropertyNames()]
    codes = {line.code for line in lines.values() if line.code.startswith("linecode.")}
    own = {code: _code_property(engine, code, "units").lower() for code in codes}
    own = {code: units for code, units in own.items() if units != "none"}
    by_line = {name: own[line.code] for name, line in lines.items() if line.code in own}
    stated = stated_units(script.line_edits, properties, by_line)
    of_code = {line.code: line.units for line in lines.values() if line.units != "none"} | own
    return lines | {
        name: line._replace(
            units=(line.code and of_code.get(line.code)) or stated.get(name, "none")
        )
        for name, line in unitless.items()
    }


def _code_property(engine: Engine, code: str, key: str) -> str:
    class_name, name = code.split(".", 1)
    engine.dss.Circuit.SetActiveClass(class_name)
    engine.dss.ActiveClass.Name(name)
    return engine.get(key)


def _stated(amps: float) -> float:
    # A property's text is rounded.
    return 0.0 if abs(amps - UNSTATED_AMPS) < 1e-9 else max(amps, 0.0)


def _transformers(engine: Engine, wanted: Callable[[], bool]) -> dict[str, TransformerData]:
    found = {}
    for unit in (each for each in engine.dss.Transformers if wanted()):
        taps, ranges = [], []
        for winding in range(1, unit.NumWindings() + 1):
            unit.Wdg(winding)
            taps.append(unit.Tap())
            ranges.append((unit.MinTap(), unit.MaxTap(), unit.NumTaps()))
        found[unit.Name().lower()] = TransformerData(
            tuple(map(float, array(engine.get("kvas")))),
            float(engine.get("normhkva")),
            float(engine.get("emerghkva")),
            tuple(taps),
            tuple(ranges),
            tuple(float(x) for key in _KEPT for x in array(engine.get(key))),
        )
    return found


def _inverters(
    engine: Engine, wanted: Callable[[], bool], acting: dict[str, InverterControl]
) -> dict[str, InverterData]:
    governed = {name: control for control, own in acting.items() for name in own.inverters}
    found = {}
    for element in (each.lower() for each in engine.each("pvsystem") if wanted()):
        kva, given, absorbed = (float(engine.get(key)) for key in ("kva", "kvarmax", "kvarmaxabs"))
        give_way = any(engine.get(key)[0] in "yYtT" for key in _VARS_SECOND) or any(
            float(engine.get(key)) > 0 for key in ("%pminnovars", "%pminkvarmax")
        )
        found[element.split(".", 1)[1]] = InverterData(
            kva, (given, absorbed), governed.get(element, ""), give_way
        )
    return found


def _inverter_controls(engine: Engine) -> dict[str, InverterControl]:
    found = {}
    order = _node_order(engine) if any(engine.each("invcontrol")) else {}
    for name in list(engine.each("expcontrol")):
        engine.dss.Circuit.SetActiveElement(name)
        found[name] = InverterControl(controls.governed(engine), (), ((), ()))
    for name in list(engine.each("invcontrol")):
        engine.dss.Circuit.SetActiveElement(name)
        inverters, buses = controls.governed(engine), array(engine.get("monbus").lower())
        curve = engine.get("vvc_curve1")
        found[name] = InverterControl(
            inverters, tuple(_sensed(order, bus) for bus in buses), _curve(engine, curve)
        )
    return found


def _sensed(order: dict[str, list[str]], monitored: str) -> tuple[str, ...]:
    """MonBus counts a bus's nodes in the order that they were first named."""
    bus, *positions = monitored.split(".")
    nodes = ["", *order.get(bus, ())]
    return tuple(nodes[k] if k < len(nodes) else "" for k in map(int, positions))


def _curve(engine: Engine, name: str) -> tuple[tuple[float, ...], tuple[float, ...]]:
    if not name:
        return (), ()
    curves = engine.dss.XYCurves
    curves.Name(name)
    return tuple(curves.XArray()), tuple(curves.YArray())
