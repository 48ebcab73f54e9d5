"""Where the controls have left things, as commands that put them there again."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from es_dss.model.dss_text import array, edit, quote
from es_dss.opendss.engine import Engine
from es_dss.opendss.injectors import ADMITTANCE_SOLUTION

_SWITCHING = ("swtcontrol", "relay", "recloser", "fuse")
_DISPATCHING = ("invcontrol", "expcontrol", "storagecontroller", "gendispatcher", "espvlcontrol")
# These generators give the kvar that they are set to, though the engine reports it multiplied.
_FIXED_VAR_MODELS = (4, 5)
_BLANK = "es_blank"
# With its output, these say all that a held inverter does to the network.
_WIRING = ("phases", "bus1", "conn", "kv", "model", "vminpu", "vmaxpu", "balanced", "limitcurrent")


def _all(engine: Engine, classes: tuple[str, ...]) -> list[str]:
    return [name for class_name in classes for name in engine.each(class_name)]


def names(engine: Engine) -> list[str]:
    return _all(engine, ("regcontrol", "capcontrol", *_SWITCHING, *_DISPATCHING))


def dispatch(engine: Engine) -> bool:
    """Whether a control sets the output of some generator, PV system or battery."""
    return bool(_all(engine, _DISPATCHING))


def with_state(engine: Engine) -> list[str]:
    """The elements whose state depends on the solutions before it."""
    fuelled = [name for name in engine.each("generator") if engine.get("usefuel")[0] in "yYtT"]
    return [*names(engine), *engine.each("storage"), *fuelled]


def follow_mode_or_clock(engine: Engine) -> bool:
    """Whether setting a mode or the hour can move a switch, a capacitor or a battery."""
    timed = [name for name in engine.each("capcontrol") if engine.get("type").lower() == "time"]
    return bool(timed or _all(engine, (*_SWITCHING, "storage")))


def dispatch_signals(engine: Engine) -> set[str]:
    """Which of "price" and "loadlevel" start or stop some generator or battery."""
    modes = {engine.get("dispmode").lower() for _ in engine.each("storage")}
    for _ in engine.each("generator"):
        if float(engine.get("dispvalue")) > 0:
            modes.add(engine.get("dispmode").lower())
    return modes & {"price", "loadlevel"}


def disable_all(engine: Engine, class_name: str, only: str = "") -> None:
    for name in engine.each(class_name):
        if not only or name.lower() == only.lower():
            engine.dss.CktElement.Enabled(False)


def open_switches(engine: Engine) -> set[str]:
    """The elements that a switching control governs, and that have a conductor open."""
    settings = network_settings(engine)
    opened = {
        element_of(subject) for subject, command in settings.items() if command.startswith("open")
    }
    return {name for name in opened if not name.lower().startswith("capacitor.")}


def element_of(subject: str) -> str:
    """The element that a subject of `network_settings` is about."""
    return subject.rsplit(" ", 1 if subject.endswith(("taps", "steps")) else 4)[0]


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
    """The outputs that a control can move, or that depend on earlier solutions."""
    if not (with_history or dispatch(engine)):
        return {}
    return output_settings(engine, [complex(*read()) for _, read in machine_meters(engine)])


def machine_meters(engine: Engine) -> list[tuple[str, Callable[[], tuple[float, float]]]]:
    """For each generator, PV system and battery: its name, and what reads its kW and kvar."""
    dss = engine.dss
    as_impedances = dss.Solution.LoadModel() == ADMITTANCE_SOLUTION

    def meter(kind: Any, index: int) -> tuple[float, float]:
        kind.Idx(index)
        if kind is dss.Storages:
            return float(engine.get("kw")), float(engine.get("kvar"))
        if kind is dss.Generators and kind.Model() in _FIXED_VAR_MODELS and not as_impedances:
            return kind.kW(), float(engine.get("kvar"))
        return kind.kW(), kind.kvar()

    return [
        (dss.CktElement.Name(), partial(meter, kind, kind.Idx()))
        for kind in (dss.Generators, dss.PVsystems, dss.Storages)
        for _ in kind
    ]


def _limits_watts(engine: Engine) -> bool:
    """Whether an InvControl has a say in the kW of its inverters."""
    modes = [engine.get("mode") + engine.get("combimode") for _ in engine.each("invcontrol")]
    return any("watt" in mode.lower() or "vw" in mode.lower() for mode in modes)


def governed(engine: Engine) -> tuple[str, ...]:
    """The full names of the active InvControl's or ExpControl's inverters."""
    if engine.dss.CktElement.Name().startswith("InvControl."):
        return tuple(array(engine.get("derlist").lower()))
    return tuple(f"pvsystem.{name}" for name in array(engine.get("pvsystemlist").lower()))


def attach_early_controls(engine: Engine) -> None:
    """An inverter control that was made before any inverter stands on a bus of its own.

    It would leave that at its first action, and so renumber the nodes in the middle of a run.
    """
    element = engine.dss.CktElement

    def adrift() -> list[str]:
        return [
            element.Name()
            for class_name in ("invcontrol", "expcontrol")
            for _ in engine.each(class_name)
            if element.BusNames()[0].lower() == f"{element.Name().split('.', 1)[1].lower()}_1"
        ]

    if early := adrift():
        for name in early:
            engine.repair(edit(name, "enabled=yes"))
        for name in adrift():  # there is no inverter, and the bus would spoil the solution
            engine.repair(edit(name, "enabled=no"))
        engine.repair("makebuslist")


def seat_mixed_controls(engine: Engine) -> None:
    """An inverter control stands on its first inverter's bus, with its last one's phases.

    If those are more, it can add a node that nothing feeds, and OpenDSS then finds no true
    solution. With the inverter of the most phases first it cannot.
    """
    dss, edits = engine.dss, {}

    def phases(name: str) -> int:
        dss.Circuit.SetActiveElement(name)
        return dss.CktElement.NumPhases()

    for control in _all(engine, ("invcontrol", "expcontrol")):
        own, inverters = phases(control), governed(engine)
        if inverters and phases(inverters[0]) < own:
            ranked, key = sorted(inverters, key=phases, reverse=True), "derlist"
            if control.startswith("ExpControl."):
                ranked, key = [name.split(".", 1)[1] for name in ranked], "pvsystemlist"
            edits[control] = edit(control, f"{key}={quote(' '.join(ranked))}")
    for control, command in edits.items():
        engine.run("makebuslist")
        before = dss.Circuit.NumNodes()
        engine.repair(command)
        engine.repair("makebuslist")
        if dss.Circuit.NumNodes() < before:
            engine.warn(
                f"{control} lists a single-phase inverter first and one of more phases last, so "
                "OpenDSS adds a node that nothing feeds and finds no true solution. es-dss puts "
                "the inverters of the most phases first; do the same in its DERList."
            )


def add_blank_inverters(engine: Engine) -> None:
    """The disabled elements that `_held_afresh` copies from."""
    for class_name in ("pvsystem", "storage") if _limits_watts(engine) else ():
        if any(engine.each(class_name)):
            engine.repair(f"new {class_name}.{_BLANK} enabled=no")


def _held_afresh(engine: Engine, name: str, kw: float, kvar: float) -> str:
    """Properties that hold the active inverter at an output, whatever a control asked of it.

    A volt-watt control leaves its last limit in the inverter even when it is off, and only
    copying another inverter clears that.
    """
    wiring = " ".join(f"{key}={quote(engine.get(key))}" for key in _WIRING)
    kva = float(engine.get("kva"))
    if name.startswith("PVSystem."):
        power = f"pmpp={kva!r} %pmpp=100 irradiance={kw / kva if kva else 0!r}"
    else:
        power = f"dispmode=external %idlingkw=0 %reserve=0 %stored=50 kwrated={kva!r} kw={kw!r}"
    return (
        f"like={_BLANK} enabled=yes {wiring} kva={kva!r} kvarmax={kva!r} kvarmaxabs={kva!r} "
        f"%cutin=0 %cutout=0 %pminnovars=0 %pminkvarmax=0 {power} kvar={kvar!r}"
    )


def output_settings(engine: Engine, kva: Sequence[complex]) -> dict[str, str]:
    """Commands that hold each of `machine_meters` at an output."""
    dss, settings = engine.dss, {}
    dispatched = bool(_all(engine, ("gendispatcher", "espvlcontrol")))
    limited = _limits_watts(engine)
    for (name, _), output in zip(machine_meters(engine), kva, strict=True):
        dss.Circuit.SetActiveElement(name)
        kw, kvar = float(output.real), float(output.imag)
        if limited and not name.startswith("Generator."):
            held = _held_afresh(engine, name, kw, kvar)
        elif name.startswith("PVSystem."):
            pmpp = float(engine.get("pmpp"))
            held = f"%cutin=0 %cutout=0 %pmpp={100 * kw / pmpp if pmpp else 100!r} kvar={kvar!r}"
        elif name.startswith("Storage."):
            idle_kw = float(engine.get("%idlingkw")) * float(engine.get("kwrated")) / 100
            power = "state=idling" if kw == 0 or math.isclose(-kw, idle_kw) else f"kw={kw!r}"
            held = f"dispmode=external %reserve=0 %stored=50 {power} kvar={kvar!r}"
        elif dispatched or engine.get("usefuel")[0] in "yYtT":
            held = f"status=fixed dispvalue=0 usefuel=no refuel=yes kw={kw!r} kvar={kvar!r}"
        else:
            continue
        settings[f"{name} output"] = edit(name, held)
    return settings


def solution_settings(engine: Engine) -> list[str]:
    """What a run in another mode can leave changed, apart from the controls."""
    solution = engine.dss.Solution
    return [
        f"set loadmult={solution.LoadMult()!r} frequency={solution.Frequency()!r} "
        f"pricesignal={engine.dss.Settings.PriceSignal()!r}",
        *(f"enable {quote(name)}" for name in engine.each("fault")),
    ]
