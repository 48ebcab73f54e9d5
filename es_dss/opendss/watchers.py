"""Reads which terminal each control or meter measures."""

from collections.abc import Iterator

from es_dss.model.inventory import Watcher
from es_dss.opendss.engine import Engine
from es_dss.opendss.script.reader import Script

_METERS = ("energymeter", "monitor", "sensor")
_DISPATCHERS = ("storagecontroller", "gendispatcher", "espvlcontrol")
_PROTECTION = ("relay", "recloser", "fuse")
# A Monitor's voltages and currents, powers, and flicker. Its other modes are about a whole element.
_TERMINAL_MODES = (0, 1, 4)


def read_watchers(engine: Engine, script: Script) -> dict[str, Watcher]:
    """As a design's edits will find them, so this may run the files' last Solve."""
    switching = [name for kind in ("capcontrol", *_PROTECTION) for name in engine.each(kind)]
    if switching and script.solves.holds_a_snapshot:
        script.solves.release()
    return {
        **dict(_meters(engine)),
        **{name.lower(): _at(engine, "flow") for k in _DISPATCHERS for name in engine.each(k)},
        **{name.lower(): _switching_control(engine, name) for name in switching},
    }


def _at(engine: Engine, measures: str) -> Watcher:
    element, terminal = engine.get("element").lower(), int(engine.get("terminal")) - 1
    return Watcher(engine.dss.Element.Name(), element, terminal, measures)


def _meters(engine: Engine) -> Iterator[tuple[str, Watcher]]:
    """Disabled ones too: we disable them all, but an exported design runs with them."""
    for kind in _METERS:
        engine.dss.Circuit.SetActiveClass(kind)
        for name in engine.dss.ActiveClass.AllNames():
            engine.dss.ActiveClass.Name(name)
            if kind != "monitor" or int(engine.get("mode")) % 16 in _TERMINAL_MODES:
                yield f"{kind}.{name.lower()}", _at(engine, "")


def _switching_control(engine: Engine, name: str) -> Watcher:
    engine.dss.Circuit.SetActiveElement(name)
    if name.startswith("CapControl."):
        kind, overrides = engine.get("type").lower(), engine.get("voltoverride").lower() == "yes"
        measures = {"voltage": "voltage", "time": "", "follow": ""}.get(kind, "flow")
        watcher = _at(engine, measures)._replace(
            switched=(f"capacitor.{engine.get('capacitor').lower()}", 0),
            override_bus=engine.get("vbus").lower() if overrides else "",
        )
    else:
        watcher = Watcher(
            name,
            engine.get("monitoredobj").lower(),
            int(engine.get("monitoredterm")) - 1,
            measures="flow",
            switched=(engine.get("switchedobj").lower(), int(engine.get("switchedterm")) - 1),
        )
    switched, terminal = watcher.switched
    if engine.dss.Circuit.SetActiveElement(switched) < 0:
        return watcher
    element = engine.dss.CktElement
    opened = (k for k in range(1, element.NumPhases() + 1) if element.IsOpen(terminal + 1, k))
    return watcher._replace(opened=tuple(opened))
