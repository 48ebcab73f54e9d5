"""Volt-var on a PV inverter, with the default curve of IEEE 1547-2018, category B."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain

import numpy as np

from es_dss.errors import InputError, some
from es_dss.model.dss_text import quote
from es_dss.model.feeder import across
from es_dss.model.inventory import InverterData
from es_dss.remedies.change import SETTINGS, Change, ChangeKind, Effect, NewVars, unless_close
from es_dss.remedies.equipment import Equipment
from es_dss.remedies.inverter_control import curve_commands, sensing
from es_dss.remedies.price import Price
from es_dss.remedies.rewired import Rewired

# The share of its kVA that it gives at each voltage. OpenDSS extends a curve along its last slope.
_CURVE_PU, _CURVE_SHARE = (0.1, 0.92, 0.98, 1.02, 1.08, 2.0), (0.44, 0.44, 0, 0, -0.44, -0.44)
_SETTLED_SHARE = 0.005  # of its kVA: how far from the curve a control may settle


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
    marker, row, interacts, adds_a_control = "h", VoltVar, True, True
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
        name = _control_name(equipment, change.site)
        pairs = equipment.feeder.named_pairs(rewired.terminals(element))
        volts = equipment.feeder.injectors.rated_volts[equipment.load_phases[element]]
        sensed = sensing(rewired, pairs, volts.tolist())
        if sensed:
            rewired.sensed[f"InvControl.{name}"] = pairs
        waking = [
            *(f"disable {quote(c)}" for c in inventory.idle_controls),
            "set controlmode=static",
        ]
        return [
            *([] if inventory.controls_on else waking),
            *curve_commands(name, element, *_curve(inventory.inverters[change.site]), sensed),
        ]

    def faults(self, before: Equipment, after: Equipment, change: VoltVar) -> Iterator[str]:
        element, inverter = f"pvsystem.{change.site}", after.inventory.inverters[change.site]
        if inverter.control.lower() != f"invcontrol.{_control_name(before, change.site)}":
            yield "no volt-var control governs it"
            return
        control, pairs = (
            after.inventory.inverter_controls[inverter.control],
            after.terminals(element),
        )
        own = after.feeder.named_pairs(pairs)
        if control.sensed != own and (control.sensed or any(second for _, second in own)):
            yield f"its control senses {some(chain(*control.sensed)) or 'the voltage to ground'}"
        probes_pu = np.linspace(0.85, 1.15, 61)
        shares = np.interp(probes_pu, *control.curve)
        kvar = shares * np.where(shares > 0, *inverter.most_kvar)
        yield from unless_close("curve's kvar", kvar, _kvar(inverter, probes_pu))
        state, rows = after.feeder.state, after.load_phases[element]
        if not state.hunted and after.is_live(element):
            volts = np.abs(across(state.opendss_volts, pairs))
            v_pu = np.mean(volts / after.feeder.injectors.rated_volts[rows])
            given, asked = -state.vars[rows, 1].sum() / 1000, float(_kvar(inverter, v_pu))
            least = 0 if inverter.vars_give_way else asked
            slack = _SETTLED_SHARE * inverter.kva
            if not min(least, asked) - slack <= given <= max(least, asked) + slack:
                yield f"it gives {given:.4g} kvar at {v_pu:.4f} p.u., and should give {asked:.4g}"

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
        inverter = equipment.inventory.inverters[name]

        def law(v_pu: np.ndarray) -> np.ndarray:
            return 1000 * _kvar(inverter, v_pu)

        return NewVars(f"pvsystem.{name}", law if wanted else None)


def _control_name(equipment: Equipment, site: str) -> str:
    """Its curve has the same."""
    return equipment.fresh_name(f"es_volt_var_{site}", "invcontrol", "xycurve")


def _kvar(inverter: InverterData, v_pu: np.ndarray) -> np.ndarray:
    """What it should give: the standard's curve, cut off at its own limits."""
    given, absorbed = inverter.most_kvar
    return np.clip(inverter.kva * np.interp(v_pu, _CURVE_PU, _CURVE_SHARE), -absorbed, given)


def _curve(inverter: InverterData) -> tuple[list[float], list[float]]:
    """For OpenDSS: in shares of the inverter's limits, with its corners where it reaches them."""
    given, absorbed = inverter.most_kvar
    v_pu, shares = list(_CURVE_PU), [0.0] * len(_CURVE_PU)
    for limit, edge, corner, end in ((given, 2, 1, 0), (absorbed, 3, 4, 5)):
        if limit > 0:
            asked = _CURVE_SHARE[corner] * inverter.kva / limit
            v_pu[corner] = v_pu[edge] + (v_pu[corner] - v_pu[edge]) / max(abs(asked), 1)
            shares[corner] = shares[end] = min(max(asked, -1), 1)
    return v_pu, shares
