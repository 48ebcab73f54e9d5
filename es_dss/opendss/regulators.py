"""Reads the regulators' and capacitor controls' settings out of a solved circuit."""

from es_dss.model.dss_text import array
from es_dss.model.elements import KvarControl, Network, Regulator, ReverseMode
from es_dss.model.inventory import RegulatorData
from es_dss.opendss.engine import Engine

_PROPERTIES = (
    "transformer", "winding", "tapwinding", "vreg", "band", "ptratio", "remoteptratio", "ptphase",
    "ctprim", "r", "x", "bus", "maxtapchange", "revthreshold", "revvreg", "revband", "revr", "revx",
    "cogen", "reversible", "revneutral", "vlimit",
)  # fmt: skip
# No reverse power is so many times a transformer's rating.
_MOST_OVERLOAD = 2


def read_regulators(engine: Engine, network: Network) -> list[Regulator]:
    """Those on a transformer, if the controls are on."""
    dss, found = engine.dss, []
    number = {name.lower(): k for k, name in enumerate(network.names)}
    for name in list(engine.each("regcontrol")) if dss.Solution.ControlMode() >= 0 else ():
        own = _settings(engine, name)
        reverse = None if _why_never_reversed(own) else _reverse_mode(own)
        if (element := number.get(f"transformer.{own['transformer']}")) is None:
            continue
        unit = dss.Transformers
        unit.Name(own["transformer"])
        unit.Wdg(int(own["tapwinding"]))
        remote = own["bus"] != ""
        found.append(
            Regulator(
                name=name.split(".", 1)[1],
                element=element,
                terminal=int(own["winding"]) - 1,
                tapped_terminal=int(own["tapwinding"]) - 1,
                tap_pu=unit.Tap(),
                tap_range_pu=(unit.MinTap(), unit.MaxTap()),
                tap_step_pu=(unit.MaxTap() - unit.MinTap()) / max(unit.NumTaps(), 1),
                vreg=float(own["vreg"]),
                band_volts=float(own["band"]),
                pt_ratio=float(own["remoteptratio" if remote else "ptratio"]),
                pt_phase=int({"max": 0, "min": -1}.get(own["ptphase"], own["ptphase"])),
                compensator_ohms=0j if remote else _compensator_ohms(own),
                remote_bus=own["bus"],
                moves=int(own["maxtapchange"]) > 0,
                reverse=reverse,
            )
        )
    return found


def regulator_nameplates(engine: Engine) -> dict[str, RegulatorData]:
    found = {}
    for name in list(engine.each("regcontrol")):
        own = _settings(engine, name)
        if engine.dss.Circuit.SetActiveElement(f"transformer.{own['transformer']}") < 0:
            engine.dss.Circuit.SetActiveElement(f"autotrans.{own['transformer']}")
        why_fixed = _why_fixed(engine, own)
        found[name.split(".", 1)[1].lower()] = RegulatorData(
            own["transformer"],
            float(own["vreg"]),
            float(own["revvreg"]),
            why_fixed,
            why_fixed or _why_no_revvreg(engine, own),
            float(own["revband"]),
            max(float(own["vlimit"]), 0.0),
        )
    return found


def _settings(engine: Engine, name: str) -> dict[str, str]:
    engine.dss.Circuit.SetActiveElement(name)
    return {key: engine.get(key).lower() for key in _PROPERTIES}


def _why_fixed(engine: Engine, own: dict[str, str]) -> str:
    """Why a RegControl never moves the active transformer's tap, if it does not."""
    if not engine.dss.CktElement.Enabled():
        return "is on a disabled transformer"
    if int(own["maxtapchange"]) == 0:
        return "has maxtapchange=0"
    if engine.dss.CktElement.Name().startswith("Transformer."):
        unit = engine.dss.Transformers
        unit.Name(own["transformer"])
        unit.Wdg(int(own["tapwinding"]))
        if unit.NumTaps() == 0 or unit.MinTap() == unit.MaxTap():
            return "is on a winding with no range of taps (numtaps, mintap and maxtap)"
    return ""


def _why_never_reversed(own: dict[str, str]) -> str:
    if "yes" not in (own["reversible"], own["cogen"]):
        return "is neither reversible nor cogen"
    if own["bus"]:
        return f"regulates a remote bus (bus={own['bus']}) and ignores the direction of the power"
    return ""


def _why_no_revvreg(engine: Engine, own: dict[str, str]) -> str:
    """Its transformer is the active element."""
    if why := _why_never_reversed(own):
        return why
    if own["revneutral"] == "yes":
        return "goes to its neutral tap under reverse power (revneutral=yes)"
    kw, kva = float(own["revthreshold"]), max(map(float, array(engine.get("kvas"))))
    if kw > _MOST_OVERLOAD * kva:
        return f"reverses only at {kw:,g} kW (revthreshold), on a transformer of {kva:,g} kVA"
    return ""


def _reverse_mode(own: dict[str, str]) -> ReverseMode:
    kw, vreg, band = (float(own[key]) for key in ("revthreshold", "revvreg", "revband"))
    holds_load_side = own["cogen"] == "yes" and own["revneutral"] != "yes"
    return ReverseMode(1000 * kw, vreg, band, _compensator_ohms(own, "rev"), holds_load_side)


def read_kvar_controls(engine: Engine, network: Network) -> list[KvarControl]:
    number, found = {name.lower(): k for k, name in enumerate(network.names)}, []
    for _ in engine.each("capcontrol") if engine.dss.Solution.ControlMode() >= 0 else ():
        capacitor = number.get(f"capacitor.{engine.get('capacitor').lower()}")
        element = number.get(engine.get("element").lower())
        if engine.get("type").lower() == "kvar" and capacitor is not None and element is not None:
            terminal, off_kvar = int(engine.get("terminal")) - 1, float(engine.get("offsetting"))
            found.append(KvarControl(capacitor, element, terminal, off_kvar))
    return found


def _compensator_ohms(own: dict[str, str], prefix: str = "") -> complex:
    return complex(float(own[f"{prefix}r"]), float(own[f"{prefix}x"])) / (float(own["ctprim"]) or 1)
