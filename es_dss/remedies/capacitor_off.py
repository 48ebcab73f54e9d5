"""An existing capacitor bank, taken out of service."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from es_dss.model.dss_text import edit
from es_dss.remedies import banks
from es_dss.remedies.change import SETTINGS, Change, ChangeKind, Effect
from es_dss.remedies.equipment import Equipment
from es_dss.remedies.price import Price
from es_dss.remedies.rewired import Rewired


@dataclass(frozen=True)
class CapacitorOff(Change):
    """A capacitor of the feeder's own that is switched off for good, with any control of its.

    Parameters
    ----------
    site
        The capacitor's name.

    Examples
    --------
    >>> es_dss.CapacitorOff("cap1")
    """


class CapacitorOffKind(ChangeKind):
    """Opens all its steps."""

    name, noun, group = "capacitor_off", "capacitor switch-off", SETTINGS
    explanation = "A capacitor that is switched off stays off, and so does any control that it had."
    check_on_site = "that nothing else relies on each capacitor, such as a power-factor tariff"
    marker, row = "v", CapacitorOff
    interacts, family = True, "capacitor bank"
    placeholders = (Price(name, 500, 0, phases=None),)

    def resolve(self, equipment: Equipment, change: CapacitorOff) -> CapacitorOff:
        return CapacitorOff(banks.named_bank(equipment, change.site))

    def element(self, equipment: Equipment, change: CapacitorOff) -> str:
        return f"capacitor.{change.site}"

    def commands(self, equipment: Equipment, change: CapacitorOff, rewired: Rewired) -> list[str]:
        states = " ".join("0" for _ in equipment.inventory.capacitors[change.site].steps_on)
        opening = edit(f"capacitor.{change.site}", f"states=[{states}]")
        return [*banks.without_controls(equipment, change.site, rewired), opening]

    def faults(self, before: Equipment, after: Equipment, change: CapacitorOff) -> Iterator[str]:
        if banks.is_on(after.network, after.number[f"capacitor.{change.site}"]):
            yield "it is still on"
        if after.inventory.capacitors[change.site].controls:
            yield "it still has a control"

    def choices(
        self, equipment: Equipment, price: Price, needed: Mapping[str, float]
    ) -> Iterator[tuple[CapacitorOff]]:
        for name in banks.shunt_banks(equipment):
            data = equipment.inventory.capacitors[name]
            if any(data.steps_on) or data.controls:
                yield (CapacitorOff(name),)

    def old_and_new(self, equipment: Equipment, change: CapacitorOff) -> tuple[str, str]:
        is_switched = bool(equipment.inventory.capacitors[change.site].controls)
        if is_switched:
            bank = banks.existing_bank(equipment, change.site)
        else:
            bank = banks.bank_as_switched(equipment, change.site, equipment.network)
        kvar = bank.kvar(equipment.feeder)
        kvar = round(kvar, 1 if kvar < 100 else 0)
        return f"{kvar:,g} kvar, {'switched' if is_switched else 'on'}", "off"

    def effect(self, equipment: Equipment, present: CapacitorOff, wanted: CapacitorOff) -> Effect:
        name = (present or wanted).site
        if not wanted:
            return banks.as_in_the_files(equipment, name)
        return banks.existing_bank(equipment, name).effect(equipment, banks.ALWAYS_OFF)
