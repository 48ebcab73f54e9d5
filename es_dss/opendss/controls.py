"""Where the controls have left things, as commands that put them there again."""

from es_dss.opendss.engine import Engine
from es_dss.opendss.text import array, edit, quote

_SWITCHING = ("swtcontrol", "relay", "recloser", "fuse")
_DISPATCHING = ("invcontrol", "expcontrol", "storagecontroller", "gendispatcher")


def network_settings(engine: Engine) -> dict[str, str]:
    """The taps, capacitor steps and switches that a control can move: command by subject."""
    dss, settings = engine.dss, {}
    for name in sorted({engine.get("transformer") for _ in engine.each("regcontrol")}):
        if dss.Circuit.SetActiveElement(f"transformer.{name}") < 0:
            dss.Circuit.SetActiveElement(f"autotrans.{name}")
        full_name = dss.CktElement.Name()
        taps = " ".join(array(engine.get("taps")))
        settings[f"{full_name} taps"] = edit(full_name, f"taps=[{taps}]")
    switched = {engine.get("switchedobj") for kind in _SWITCHING for _ in engine.each(kind)}
    for name in sorted({engine.get("capacitor") for _ in engine.each("capcontrol")}):
        dss.Circuit.SetActiveElement(f"capacitor.{name}")
        full_name = dss.CktElement.Name()
        states = " ".join(array(engine.get("states")))
        settings[f"{full_name} steps"] = edit(full_name, f"states=[{states}]")
        switched.add(full_name)
    for name in sorted(switched - {""}):
        dss.Circuit.SetActiveElement(name)
        for terminal in range(1, dss.CktElement.NumTerminals() + 1):
            for phase in range(1, dss.CktElement.NumPhases() + 1):
                verb = "open" if dss.CktElement.IsOpen(terminal, phase) else "close"
                subject = f"{name} terminal {terminal} phase {phase}"
                settings[subject] = f"{verb} {quote(name)} {terminal} {phase}"
    return settings


def inverter_settings(engine: Engine, with_history: bool = False) -> dict[str, str]:
    """The outputs that a control can move, or that depend on the day's earlier steps."""
    dss = engine.dss
    settings: dict[str, str] = {}
    if not (with_history or [name for kind in _DISPATCHING for name in engine.each(kind)]):
        return settings

    def hold(properties: str) -> None:
        name = dss.CktElement.Name()
        settings[f"{name} output"] = edit(name, properties)

    for pv in dss.PVsystems:
        percent = 100 * pv.kW() / pv.Pmpp() if pv.Pmpp() else 100
        hold(f"%cutin=0 %cutout=0 %pmpp={percent!r} kvar={pv.kvar()!r}")
    for _ in engine.each("storage"):
        idle = engine.get("state").lower().startswith("i")
        power = "state=idling" if idle else f"kw={engine.get('kw')}"
        hold(f"dispmode=external %reserve=0 %stored=50 {power} kvar={engine.get('kvar')}")
    if list(engine.each("gendispatcher")):
        for _ in engine.each("generator"):
            hold(f"kw={engine.get('kw')} kvar={engine.get('kvar')}")
    return settings
