"""Reads the regulators' and capacitor controls' settings out of a solved circuit."""

from es_dss.model.elements import KvarControl, Network, Regulator, ReverseMode
from es_dss.opendss.engine import Engine

_PROPERTIES = (
    "transformer", "winding", "tapwinding", "vreg", "band", "ptratio", "remoteptratio", "ptphase",
    "ctprim", "r", "x", "bus", "maxtapchange", "revthreshold", "revvreg", "revband", "revr", "revx",
    "cogen",
)  # fmt: skip


def read_regulators(engine: Engine, network: Network) -> list[Regulator]:
    """Those on a transformer, if the controls are on."""
    dss, found = engine.dss, []
    number = {name.lower(): k for k, name in enumerate(network.names)}
    for name in list(engine.each("regcontrol")) if dss.Solution.ControlMode() >= 0 else ():
        dss.Circuit.SetActiveElement(name)
        own = {key: engine.get(key).lower() for key in _PROPERTIES}
        reverse = _reverse_mode(own) if reverses(engine) else None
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


def reverses(engine: Engine) -> bool:
    """Whether the active RegControl has another set-point under reverse power."""
    return any(engine.get(key)[0] in "yYtT" for key in ("reversible", "cogen"))


def _reverse_mode(own: dict[str, str]) -> ReverseMode:
    kw, vreg, band = (float(own[key]) for key in ("revthreshold", "revvreg", "revband"))
    return ReverseMode(
        1000 * kw, vreg, band, _compensator_ohms(own, "rev"), own["cogen"][0] in "yt"
    )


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
