"""The kinds of remedy that there are. A new one needs a module and a line here."""

from es_dss.errors import InputError
from es_dss.model.design import check_choice
from es_dss.remedies.capacitor import CapacitorKind
from es_dss.remedies.capacitor_control import CapacitorControlKind
from es_dss.remedies.capacitor_off import CapacitorOffKind
from es_dss.remedies.change import ChangeKind
from es_dss.remedies.conductor import ConductorKind
from es_dss.remedies.heater_kind import HeaterKind
from es_dss.remedies.on_heaters import BackToBackKind, TimerKind
from es_dss.remedies.price import Price
from es_dss.remedies.protocol import DeviceKind, Remedy
from es_dss.remedies.regulator import RegulatorKind
from es_dss.remedies.rephase import RephaseKind
from es_dss.remedies.reverse_setpoint import ReverseSetpointKind
from es_dss.remedies.setpoint import SetpointKind
from es_dss.remedies.spring import SpringKind
from es_dss.remedies.statcom import StatcomKind
from es_dss.remedies.switched_capacitor import SwitchedCapacitorKind
from es_dss.remedies.tap import TapKind
from es_dss.remedies.transformer import TransformerKind
from es_dss.remedies.volt_var import VoltVarKind

# Changes are made in this order, so that a later one finds what rephasing has moved.
REMEDIES: dict[str, Remedy] = {
    kind.name: kind
    for kind in (
        SpringKind(),
        TimerKind(),
        BackToBackKind(),
        CapacitorKind(),
        StatcomKind(),
        TapKind(),
        SetpointKind(),
        ReverseSetpointKind(),
        CapacitorOffKind(),
        CapacitorControlKind(),
        RephaseKind(),
        VoltVarKind(),
        ConductorKind(),
        TransformerKind(),
        SwitchedCapacitorKind(),
        RegulatorKind(),
    )
}


def steady_kinds() -> dict[str, Remedy]:
    """Those that work on steady loads."""
    return {name: kind for name, kind in REMEDIES.items() if not kind.needs_a_tank}


def heater_kinds() -> dict[str, HeaterKind]:
    """Those that a search can put at a site with heaters."""
    return {name: kind for name, kind in REMEDIES.items() if isinstance(kind, HeaterKind)}


def built_in_heater_kinds() -> dict[str, HeaterKind]:
    """Without those that a user's program has added."""
    return {name: kind for name, kind in heater_kinds().items() if kind.is_built_in}


def needs_a_tank(kind: Remedy) -> InputError:
    return InputError(
        f"A {kind.noun} works on a heater that switches, which only 'es-dss simulate' and "
        "'es-dss tradeoff' model. Use those, or leave it out."
    )


def kind_named(name: str) -> Remedy:
    """Where no heaters are simulated."""
    if name not in REMEDIES:
        check_choice(name, steady_kinds(), "device")
    if REMEDIES[name].needs_a_tank:
        raise needs_a_tank(REMEDIES[name])
    return REMEDIES[name]


def heater_kind_named(given: object) -> HeaterKind:
    """From its name, which may be in the plural, or from a user's class."""
    kinds, name = heater_kinds(), str(given).strip().lower().replace("-", "_")
    if isinstance(own := getattr(given, "remedy", None), HeaterKind):
        return own
    check_choice(
        name := name if name in kinds else name.removesuffix("s"), kinds, "device to place"
    )
    return kinds[name]


def device_kind(name: str) -> DeviceKind:
    if not isinstance(kind := kind_named(name), DeviceKind):
        raise InputError(
            f"A {kind.noun} changes the feeder, and only devices can be given here. Leave it out, "
            "or make the change in the feeder's files."
        )
    return kind


def kind_of(row: object) -> Remedy:
    """Of one row of a design, where no heaters are simulated."""
    return kind_named(any_kind_of(row).name)


def any_kind_of(row: object) -> Remedy:
    # A user's class knows its kind, also once it is redefined, or in another process.
    if isinstance(own := getattr(row, "remedy", None), Remedy) and not isinstance(row, type):
        return own
    for kind in REMEDIES.values():
        if isinstance(row, kind.row):
            return kind
    rows = ", ".join(kind.row.__name__ for kind in steady_kinds().values())
    raise InputError(
        f"A design is a list of these: {rows}, such as Spring(site, nclp, ves). read_design reads "
        "a file."
    )


def change_kind(row: object) -> ChangeKind:
    kind = kind_of(row)
    assert isinstance(kind, ChangeKind)
    return kind


def is_change(name: str) -> bool:
    return isinstance(REMEDIES[name], ChangeKind)


def placeholder_prices(full: bool = False) -> list[Price]:
    """Of a plan."""
    kinds = steady_kinds().values()
    by_kind = ((full and kind.full_placeholders) or kind.placeholders for kind in kinds)
    return [price for prices in by_kind for price in prices]
