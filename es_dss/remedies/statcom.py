"""The STATCOM: a converter of its own, which follows its voltage."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from es_dss.errors import InputError
from es_dss.model.spring import Droop, is_number
from es_dss.remedies.heater_kind import HeaterKind, HeaterSite
from es_dss.remedies.inverter_control import curve_commands, sensing
from es_dss.remedies.live import LiveSlot
from es_dss.remedies.price import Price
from es_dss.remedies.protocol import KernelLaw
from es_dss.remedies.shunt import Shunt, ShuntKind, ShuntPart

DEFAULT_SPAN_PU = 0.04


@dataclass(frozen=True)
class Statcom(Shunt):
    """A converter that draws kvar in proportion to its voltage above the droop's reference.

    Parameters
    ----------
    site, kva, phases
        As for a Capacitor. Each phase follows its own voltage, whatever the springs' mode.
    span_pu
        How far from the reference it reaches its rating.

    Examples
    --------
    >>> es_dss.Statcom("north6.1", kva=5)
    """

    span_pu: float = DEFAULT_SPAN_PU

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (is_number(self.span_pu) and 1e-4 <= self.span_pu <= 1):
            raise InputError(f"span_pu at {self.site} is {self.span_pu!r}. Give 0.0001 to 1 p.u.")
        object.__setattr__(self, "span_pu", float(self.span_pu))


def statcom_demand(v_pu: Any, reference_pu: Any, span_pu: Any) -> Any:
    """The share of its rating that the law asks for, before that is held within ±1."""
    return (v_pu - reference_pu) / span_pu


class StatcomKind(ShuntKind, HeaterKind):
    """Q = rating·clip((v − reference) / span, −1, 1)."""

    name, noun = "statcom", "STATCOM"
    explanation = "A STATCOM is a converter of its own that answers its voltage."
    marker, row, law = "D", Statcom, KernelLaw.DROOP
    placeholders = (Price(name, 500, 150),)
    live_note = (
        "A STATCOM follows its voltage. Each phase is a PVSystem with zero irradiance under an "
        "InvControl, so it needs the controls on. MonBus counts a bus's nodes in the order of "
        "their first use."
    )

    def at(self, site: HeaterSite, **fields: Any) -> Statcom:
        return Statcom(site.voltage, **fields)

    def slot_values(self, device: Statcom) -> tuple[float, float]:
        return super().slot_values(device)[0], device.span_pu

    def drawn_var(self, size: Any, setting: Any, v_pu: Any, droop: Droop) -> Any:
        return size * np.clip(statcom_demand(v_pu, droop.reference_pu, setting), -1.0, 1.0)

    def part(self, size: float, base_volts: float, volts: float, kvar: float) -> ShuntPart:
        return ShuntPart("load", volts or 1.0, kvar)

    def control_var_per_pu(self, size: float, setting: float) -> float:
        return size / setting

    def live_commands(self, slot: LiveSlot) -> list[str]:
        kva, inverter = slot.size / 1000, f"pvsystem.{slot.name}"
        middle_pu, span_pu = slot.operation.droop.reference_pu, slot.setting
        # OpenDSS extends a curve along its last slope, so both ends are flat.
        v_pu = [middle_pu + away for away in (-span_pu - 1, -span_pu, span_pu, span_pu + 1)]
        pairs = slot.feeder.named_pairs(slot.nodes[None])
        sensed = sensing(slot.feeder, pairs, [slot.base_volts])
        return [
            f"new {inverter} {slot.as_injector} kva={kva!r} kvarmax={kva!r} kvarmaxabs={kva!r} "
            f"pmpp={kva!r} irradiance=0 %cutin=0 %cutout=0 vminpu=0.05 vmaxpu=9",
            *curve_commands(slot.name, inverter, v_pu, (1, 1, -1, -1), sensed, slot.control_step),
        ]
