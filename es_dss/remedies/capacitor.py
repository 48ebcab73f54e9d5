"""The fixed capacitor."""

from dataclasses import dataclass
from typing import Any

from es_dss.model.spring import Droop
from es_dss.remedies.price import Price
from es_dss.remedies.protocol import KernelLaw
from es_dss.remedies.shunt import Shunt, ShuntKind, ShuntPart


@dataclass(frozen=True)
class Capacitor(Shunt):
    """A capacitor that is always on.

    Parameters
    ----------
    site
        A monitored voltage, such as "675.3"; with `phases` 3, a bus.
    kva
        Its kvar at 1 p.u.
    phases
        1 or 3. Three phases take a third each.

    Examples
    --------
    >>> es_dss.Capacitor("675.3", kva=100)
    """


def capacitor_draw(rating: Any, v_pu: Any) -> Any:
    """Q = −rating·v², for floats, arrays or the compiled sweep's vectors."""
    return -1.0 * rating * v_pu * v_pu


class CapacitorKind(ShuntKind):
    """A constant susceptance."""

    name = noun = "capacitor"
    explanation = "A capacitor is always on."
    marker, row, law = "^", Capacitor, KernelLaw.SUSCEPTANCE
    placeholders = (Price(name, 2000, 20), Price(name, 2000, 20, phases=3))
    full_placeholders = (
        Price(name, 2000, 20, step_kva=50, min_kv=1),
        Price(name, 2000, 20, step_kva=150, phases=3, min_kv=1),
    )
    light_load_caution = "Its capacitors are fixed, and so are on then too."
    high_voltage_caution = "A capacitor raises its own voltage, so it is no cure for a high one."

    def drawn_var(self, size: Any, setting: Any, v_pu: Any, droop: Droop) -> Any:
        return capacitor_draw(size, v_pu)

    def part(self, size: float, base_volts: float, volts: float, kvar: float) -> ShuntPart:
        return ShuntPart("capacitor", base_volts, size / 1000)
