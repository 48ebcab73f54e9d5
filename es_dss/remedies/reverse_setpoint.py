"""Another set-point for a voltage regulator under reverse power flow."""

from dataclasses import dataclass

from es_dss.errors import InputError
from es_dss.remedies.change import Change
from es_dss.remedies.equipment import Equipment
from es_dss.remedies.price import Price
from es_dss.remedies.setpoint import SetpointKind


@dataclass(frozen=True)
class ReverseSetpoint(Change):
    """Another set-point on a regulator, for when power flows toward the source.

    Parameters
    ----------
    site
        The name of a RegControl that is `reversible` or `cogen`.
    value
        Its `revvreg`, in volts behind its PT.

    Examples
    --------
    >>> es_dss.ReverseSetpoint("reg", 120)
    """

    value: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._number("value", 1e-3, 1e6, "revvreg in volts, such as 120")


class ReverseSetpointKind(SetpointKind):
    """As a set-point, in the steps with reverse power."""

    name, noun = "reverse_setpoint", "reverse set-point change"
    explanation = "A reverse set-point is what a regulator holds while power flows to the source."
    row, setting = ReverseSetpoint, "revvreg"
    placeholders = (Price(name, 500, 0, phases=None),)

    def resolve(self, equipment: Equipment, change: ReverseSetpoint) -> ReverseSetpoint:
        resolved = super().resolve(equipment, change)
        if equipment.inventory.regulators[resolved.site].revvreg is None:
            raise InputError(
                f"RegControl.{resolved.site} is neither reversible nor cogen, so a reverse "
                "set-point would do nothing. Give a setpoint instead."
            )
        return resolved
