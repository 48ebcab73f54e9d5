"""Reads what the regulators and capacitor controls watch, and where they stand."""

import numpy as np

from es_dss.model.dss_text import array
from es_dss.model.elements import Network
from es_dss.model.watching import (
    BankState,
    RegulatorSetting,
    TapState,
    WatchedCapacitor,
    WatchedControls,
    WatchedRegulator,
)
from es_dss.opendss import controls
from es_dss.opendss.engine import Engine, as_complex

_KINDS = ("current", "voltage", "kvar", "powerfactor", "time")
_PHASES = ("avg", "max", "min")


class _Unwatchable(Exception):
    """A control with a setting that only OpenDSS can follow."""


def read_watch(engine: Engine, network: Network) -> WatchedControls | None:
    """None if any other control has state, so that OpenDSS must take every step."""
    watched = [*engine.each("regcontrol"), *engine.each("capcontrol")]
    mode = engine.dss.Solution.ControlMode()
    latching = any(engine.get("%cutin") != engine.get("%cutout") for _ in engine.each("pvsystem"))
    if (
        mode > 0
        or latching
        or network.positive_sequence
        or set(controls.with_state(engine)) - set(watched)
    ):
        return None
    if mode < 0:
        return WatchedControls([], [])
    number = {
        name.lower(): k for k, name in enumerate(network.names) if not name.startswith("Vsource")
    }
    try:
        return WatchedControls(
            [_regulator(engine, number, own) for own in _settings(engine, "regcontrol")],
            [_capacitor(engine, number, own) for own in _settings(engine, "capcontrol")],
        )
    except _Unwatchable:
        return None


def _settings(engine: Engine, class_name: str) -> list[dict[str, str]]:
    return [
        {key.lower(): engine.get(key).lower() for key in engine.dss.Element.AllPropertyNames()}
        for _ in engine.each(class_name)
    ]


def _require(condition: object) -> None:
    if not condition:
        raise _Unwatchable


def _regulator(engine: Engine, number: dict[str, int], own: dict[str, str]) -> WatchedRegulator:
    _require((name := f"transformer.{own['transformer']}") in number)
    unit, element, winding = engine.dss.Transformers, engine.dss.CktElement, int(own["winding"])
    unit.Name(own["transformer"])
    unit.Wdg(winding)
    n, phase, remote_node = element.NumPhases(), own["ptphase"], None
    volts = as_complex(element.Voltages()).reshape(element.NumTerminals(), -1)[winding - 1]
    # Which way a delta turns depends on the other winding, so the engine's own voltages tell.
    ways = [[(k, (k + turn) % n) for k in range(n)] for turn in (1, -1) if n > 1 and unit.IsDelta()]
    measured = as_complex(unit.WdgVoltages())[:n]
    pairs = min(
        ways or [[(k, n) for k in range(n)]],
        key=lambda way: np.abs([volts[a] - volts[b] for a, b in way] - measured).max(),
    )
    _require(np.allclose([volts[a] - volts[b] for a, b in pairs], measured, 1e-6, 1e-3))
    if own["bus"]:
        bus, *nodes = own["bus"].split(".")
        node, names = f"{bus}.{nodes[0] if nodes else 1}", engine.node_names()
        _require(node in names and not unit.IsDelta() and phase in ("1", "max", "min"))
        remote_node, phase = names.index(node), "1"
    _require(phase in _PHASES[1:] or (phase.isdigit() and 0 < int(phase) <= n))

    def setting(vreg: str, band: str, r: str, x: str, z: str) -> RegulatorSetting:
        active = float(own["r"]) or float(own["x"]) or float(own["ldc_z"]) > 0
        per_amp = 1 / (float(own["ctprim"]) or 1.0) if active else 0.0
        ohms = per_amp * complex(float(own[r]), float(own[x]))
        if float(own["ldc_z"]):
            return RegulatorSetting(float(own[vreg]), float(own[band]), 0j, per_amp * float(own[z]))
        return RegulatorSetting(float(own[vreg]), float(own[band]), ohms, 0.0)

    reverses = "yes" in (own["reversible"], own["cogen"]) and remote_node is None
    return WatchedRegulator(
        element=number[name],
        terminal=winding - 1,
        taps_own_winding=own["tapwinding"] == own["winding"],
        conductors=tuple([pairs[int(phase) - 1]] if phase.isdigit() else pairs),
        lowest=phase == "min",
        pt_ratio=float(own["ptratio"]),
        forward=setting("vreg", "band", "r", "x", "ldc_z"),
        reverse=setting("revvreg", "revband", "revr", "revx", "rev_z"),
        limit_volts=max(float(own["vlimit"]), 0.0),
        reversing_watts=1000 * float(own["revthreshold"]) if reverses else np.inf,
        cogeneration=own["cogen"] == "yes",
        neutral_in_reverse=own["revneutral"] == "yes",
        remote_node=remote_node,
        remote_pt_ratio=float(own["remoteptratio"]),
    )


def _capacitor(engine: Engine, number: dict[str, int], own: dict[str, str]) -> WatchedCapacitor:
    overrides, kind = own["voltoverride"] == "yes", own["type"].replace("pf", "powerfactor")
    _require(own["element"] in number and kind in _KINDS and not (overrides and own["vbus"]))
    dss = engine.dss
    dss.Circuit.SetActiveElement(own["element"])
    line_phases = dss.CktElement.NumPhases()
    dss.Capacitors.Name(own["capacitor"])
    bank_phases, kvar = dss.CktElement.NumPhases(), [*map(float, array(engine.get("kvar")))]
    _require(bank_phases <= line_phases and not own["usermodel"])
    for phase in (own["ptphase"], own["ctphase"]):
        _require(phase in _PHASES or (phase.isdigit() and 0 < int(phase) <= line_phases))
    return WatchedCapacitor(
        element=number[own["element"]],
        terminal=int(own["terminal"]) - 1,
        kind=kind,
        on=float(own["onsetting"]),
        off=float(own["offsetting"]),
        pt_ratio=float(own["ptratio"]),
        ct_ratio=float(own["ctratio"]),
        pt_phase=own["ptphase"],
        ct_phase=own["ctphase"],
        line_phases=line_phases,
        bank_phases=bank_phases,
        delta=dss.Capacitors.IsDelta(),
        override_volts=(float(own["vmin"]), float(own["vmax"])) if overrides else None,
        least_kvar=(sum(kvar) * float(own["pctminkvar"]) / 100, sum(kvar) / len(kvar) / 2),
    )


def read_states(engine: Engine) -> tuple[list[TapState], list[BankState]]:
    """In the order of a WatchedControls."""
    dss, taps, banks = engine.dss, [], []
    for control in dss.RegControls if dss.Solution.ControlMode() >= 0 else ():
        unit, moves = dss.Transformers, control.MaxTapChange() > 0
        unit.Name(control.Transformer())
        unit.Wdg(control.TapWinding())
        tap_pu = unit.Tap()
        taps.append(
            TapState(tap_pu, moves and tap_pu < unit.MaxTap(), moves and tap_pu > unit.MinTap())
        )
    for control in dss.CapControls if dss.Solution.ControlMode() >= 0 else ():
        dss.Capacitors.Name(control.Capacitor())
        banks.append(
            BankState(not dss.CktElement.IsOpen(1, 0), dss.Capacitors.AvailableSteps() > 0)
        )
    return taps, banks
