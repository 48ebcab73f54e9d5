"""A voltage control for an existing capacitor bank."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from es_dss.errors import InputError
from es_dss.remedies import banks
from es_dss.remedies.change import SETTINGS, Change, ChangeKind, Effect
from es_dss.remedies.equipment import Equipment
from es_dss.remedies.price import Price
from es_dss.remedies.rewired import Rewired

_ON_PU, _OFF_PU = (0.955, 0.97, 0.985, 1.0), (1.015, 1.03, 1.045)


@dataclass(frozen=True)
class CapacitorControl(Change):
    """Voltage thresholds for a capacitor of the feeder's own, in place of any control that it has.

    Parameters
    ----------
    site
        The capacitor's name.
    value
        It switches on below the first voltage and off above the second, in p.u. on its own first
        phase. They must be further apart than the voltage rise of one step, or it hunts.

    Examples
    --------
    >>> es_dss.CapacitorControl("cap1", "0.97-1.04")
    """

    value: str

    def __post_init__(self) -> None:
        super().__post_init__()
        banks.thresholds_pu(self.site, self.value)

    @property
    def on_and_off_pu(self) -> tuple[float, float]:
        return banks.thresholds_pu(self.site, self.value)


class CapacitorControlKind(ChangeKind):
    """A CapControl of the type "voltage"."""

    name, noun, group = "capacitor_control", "capacitor control", SETTINGS
    explanation = (
        "A capacitor control switches its bank on below one voltage, and off above another."
    )
    marker, row, priced_by = "<", CapacitorControl, ("controller_cost",)
    interacts, adds_a_control, family = True, True, "capacitor bank"
    placeholders = (Price(name, 2000, 0, phases=None, controller_cost=1500),)

    def resolve(self, equipment: Equipment, change: CapacitorControl) -> CapacitorControl:
        name = banks.named_bank(equipment, change.site)
        banks.require_controls_on(equipment, self.noun)
        if not _can_be_sensed(equipment, name):
            raise InputError(
                f"Capacitor.{name} is a delta of fewer than three phases, whose voltage a "
                "CapControl cannot measure. Switch it off, or connect it in wye."
            )
        return CapacitorControl(name, change.value)

    def element(self, equipment: Equipment, change: CapacitorControl) -> str:
        return f"capacitor.{change.site}"

    def commands(
        self, equipment: Equipment, change: CapacitorControl, rewired: Rewired
    ) -> list[str]:
        bank = banks.existing_bank(equipment, change.site)
        control = bank.control_command(equipment, *change.on_and_off_pu)
        return [*banks.without_controls(equipment, change.site, rewired), control]

    def faults(
        self, before: Equipment, after: Equipment, change: CapacitorControl
    ) -> Iterator[str]:
        return banks.existing_bank(before, change.site).control_faults(after, *change.on_and_off_pu)

    def doubts(self, equipment: Equipment, change: CapacitorControl) -> Iterator[str]:
        return banks.existing_bank(equipment, change.site).doubts(*change.on_and_off_pu)

    def choices(
        self, equipment: Equipment, price: Price, needed: Mapping[str, float]
    ) -> Iterator[tuple[CapacitorControl]]:
        for name in banks.shunt_banks(equipment) if equipment.inventory.controls_on else ():
            bank = banks.existing_bank(equipment, name)
            for on, off in itertools.product(_ON_PU, _OFF_PU):
                if bank.is_steady(on, off) and _can_be_sensed(equipment, name):
                    yield (CapacitorControl(name, f"{on:g}-{off:g}"),)

    def cost(self, equipment: Equipment, change: CapacitorControl, price: Price) -> float:
        has_one = equipment.inventory.capacitors[change.site].controls
        return price.fixed_cost + (0 if has_one else price.controller_cost)

    def switched(self, equipment: Equipment, change: CapacitorControl) -> list[str]:
        return [f"capacitor.{change.site}"]

    def old_and_new(self, equipment: Equipment, change: CapacitorControl) -> tuple[str, str]:
        base_volts = banks.existing_bank(equipment, change.site).base_volts
        old = [
            "another control"
            if volts is None
            else "{:.3f}-{:.3f} p.u.".format(*(v / base_volts for v in volts))
            for volts in equipment.inventory.capacitors[change.site].controls.values()
        ]
        return ", ".join(old) or "no control", f"{change.value} p.u."

    def effect(
        self, equipment: Equipment, present: CapacitorControl, wanted: CapacitorControl
    ) -> Effect:
        name = (present or wanted).site
        if not wanted:
            return banks.as_in_the_files(equipment, name)
        return banks.existing_bank(equipment, name).effect(equipment, wanted.on_and_off_pu)


def _can_be_sensed(equipment: Equipment, name: str) -> bool:
    data = equipment.inventory.capacitors[name]
    return data.phases == 3 or not data.delta
