"""Reads the nameplates of the equipment that a design may change."""

from es_dss.model.conditions import CircuitFiles
from es_dss.model.dss_text import array
from es_dss.model.inventory import Inventory, InverterData, LineData, TransformerData
from es_dss.opendss import conditions, controls
from es_dss.opendss.engine import Engine
from es_dss.opendss.script.ratings import UNSTATED_AMPS

# In the order of OpenDSS's numbers for them.
_UNITS = ("none", "mi", "kft", "km", "m", "ft", "in", "cm", "mm")


def read_inventory(engine: Engine, files: CircuitFiles) -> Inventory:
    conditions.compile_files(engine, files)
    dss, lines = engine.dss, _lines(engine)
    controls_on = dss.Solution.ControlMode() >= 0
    return Inventory(
        lines=lines,
        code_amps={
            code: _code_amps(engine, code) for code in {x.code for x in lines.values()} - {""}
        },
        transformers=_transformers(engine),
        inverters=_inverters(engine, controls_on),
        regulators={
            name.split(".", 1)[1].lower(): (
                engine.get("transformer").lower(),
                float(engine.get("vreg")),
            )
            for name in engine.each("regcontrol")
        },
        idle_controls=[] if controls_on else controls.names(engine),
        controls_on=controls_on,
        frequency_hz=dss.Solution.Frequency(),
    )


def _lines(engine: Engine) -> dict[str, LineData]:
    found = {}
    for line in engine.dss.Lines:
        codes = {"linegeometry": line.Geometry(), "linecode": line.LineCode()}
        code = next((f"{kind}.{name.lower()}" for kind, name in codes.items() if name), "")
        units = _UNITS[int(line.Units())]
        found[line.Name().lower()] = LineData(line.Length(), units, code, line.EmergAmps())
    return found


def _code_amps(engine: Engine, code: str) -> float:
    class_name, name = code.split(".", 1)
    engine.dss.Circuit.SetActiveClass(class_name)
    engine.dss.ActiveClass.Name(name)
    amps = float(engine.get("normamps"))
    return 0.0 if amps == UNSTATED_AMPS else max(amps, 0.0)


def _transformers(engine: Engine) -> dict[str, TransformerData]:
    found = {}
    for unit in engine.dss.Transformers:
        unit.Wdg(1)
        found[unit.Name().lower()] = TransformerData(
            tuple(map(float, array(engine.get("kvas")))),
            float(engine.get("normhkva")),
            float(engine.get("emerghkva")),
            unit.Tap(),
            (unit.MinTap(), unit.MaxTap(), unit.NumTaps()),
        )
    return found


def _inverters(engine: Engine, controls_on: bool) -> dict[str, InverterData]:
    governed: dict[str, str] = {}
    for class_name in ("invcontrol", "expcontrol") if controls_on else ():
        for control in engine.each(class_name):
            # One that lists nothing governs everything.
            listed = array(engine.get("derlist").lower()) or [""]
            governed |= {name.removeprefix("pvsystem."): control for name in listed}
    found = {}
    for element in engine.each("pvsystem"):
        name = element.split(".", 1)[1].lower()
        kva, given, absorbed = (float(engine.get(key)) for key in ("kva", "kvarmax", "kvarmaxabs"))
        found[name] = InverterData(kva, (given, absorbed), governed.get(name, governed.get("", "")))
    return found
