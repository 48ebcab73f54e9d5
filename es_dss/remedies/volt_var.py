"""Volt-var on a PV inverter, with the default curve of IEEE 1547-2018, category B."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from es_dss.errors import InputError
from es_dss.model.dss_text import quote
from es_dss.remedies.change import SETTINGS, Change, ChangeKind, Effect, NewVars, Rewired
from es_dss.remedies.equipment import Equipment
from es_dss.remedies.inverter_control import curve_commands, sensing
from es_dss.remedies.price import Price

# The share of its kVA that it gives at each voltage. OpenDSS extends a curve along its last slope.
_CURVE_PU, _CURVE_SHARE = (0.1, 0.92, 0.98, 1.02, 1.08, 2.0), (0.44, 0.44, 0, 0, -0.44, -0.44)


@dataclass(frozen=True)
class VoltVar(Change):
    """Volt-var on a PV system that has no inverter control.

    It gives 0.44 of its kVA at 0.92 p.u. and absorbs as much at 1.08, and nothing from 0.98 to
    1.02.

    Parameters
    ----------
    site
        The PVSystem's name.

    Examples
    --------
    >>> es_dss.VoltVar("north5b")
    """


class VoltVarKind(ChangeKind):
    """Adds an InvControl."""

    name, noun, group = "volt_var", "volt-var setting", SETTINGS
    explanation = (
        "Volt-var has a PV inverter give or absorb up to 0.44 of its kVA, on the default curve of "
        "IEEE 1547-2018, category B."
    )
    check_on_site = "that each inverter can follow a volt-var curve"
    marker, row, interacts = "h", VoltVar, True
    placeholders = (Price(name, 100, 0, phases=None),)

    def resolve(self, equipment: Equipment, change: VoltVar) -> VoltVar:
        inverters = equipment.inventory.inverters
        name = equipment.named(change.site, "pvsystem", inverters, "PVSystem")
        if control := inverters[name].control:
            raise InputError(f"{control} governs PVSystem.{name} already. Leave this row out.")
        return VoltVar(name)

    def element(self, equipment: Equipment, change: VoltVar) -> str:
        return f"pvsystem.{change.site}"

    def commands(self, equipment: Equipment, change: VoltVar, rewired: Rewired) -> list[str]:
        inventory, element = equipment.inventory, f"pvsystem.{change.site}"
        kva, (given, absorbed), _ = inventory.inverters[change.site]
        # OpenDSS's curve is in shares of the inverter's limits on its kvar.
        shares = [
            np.clip(share * kva / ((given if share > 0 else absorbed) or kva), -1, 1)
            for share in _CURVE_SHARE
        ]
        name, pairs = f"es_volt_var_{change.site}", rewired.get(element)
        pairs = equipment.terminals(element) if pairs is None else pairs
        volts = equipment.feeder.injectors.rated_volts[equipment.load_phases[element]]
        sensed = sensing(equipment.feeder, pairs, volts.tolist())
        waking = [
            *(f"disable {quote(c)}" for c in inventory.idle_controls),
            "set controlmode=static",
        ]
        return [
            *([] if inventory.controls_on else waking),
            *curve_commands(name, element, _CURVE_PU, shares, sensed),
        ]

    def choices(
        self, equipment: Equipment, price: Price, needed: Mapping[str, float]
    ) -> Iterator[tuple[VoltVar]]:
        for name, inverter in equipment.inventory.inverters.items():
            if not inverter.control and equipment.is_live(f"pvsystem.{name}"):
                yield (VoltVar(name),)

    def old_and_new(self, equipment: Equipment, change: VoltVar) -> tuple[str, str]:
        return "no control", "volt-var"

    def effect(self, equipment: Equipment, present: VoltVar, wanted: VoltVar) -> Effect:
        name = (present or wanted).site
        kva, (given, absorbed), _ = equipment.inventory.inverters[name]

        def law(v_pu: np.ndarray) -> np.ndarray:
            return 1000 * np.clip(kva * np.interp(v_pu, _CURVE_PU, _CURVE_SHARE), -absorbed, given)

        return NewVars(f"pvsystem.{name}", law if wanted else None)
