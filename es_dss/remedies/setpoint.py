"""Another set-point on a voltage regulator."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from es_dss.errors import InputError
from es_dss.model.dss_text import edit
from es_dss.remedies.change import (
    SETTINGS,
    Change,
    ChangeKind,
    Effect,
    ShiftedSetpoint,
    unless_close,
)
from es_dss.remedies.equipment import Equipment
from es_dss.remedies.price import Price
from es_dss.remedies.rewired import Rewired

# A plan moves it in these steps, by at most this share.
_STEP_VOLTS, _REACH = 0.5, 0.05


@dataclass(frozen=True)
class Setpoint(Change):
    """Another set-point on a regulator.

    Parameters
    ----------
    site
        The RegControl's name.
    value
        Its `vreg`, in volts behind its PT.

    Examples
    --------
    >>> es_dss.Setpoint("creg2a", 121)
    """

    value: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._number("value", 1e-3, 1e6, "vreg in volts, such as 121")


class SetpointKind(ChangeKind):
    """Shifts the dead band in which a regulator settles."""

    name, noun, group = "setpoint", "set-point change", SETTINGS
    explanation = "A set-point is the voltage that a regulator holds, in volts behind its PT."
    marker, setting = "X", "vreg"  # the latter is OpenDSS's name for it
    row: type = Setpoint
    placeholders = (Price(name, 500, 0, phases=None),)

    def _volts(self, equipment: Equipment, name: str) -> float:
        return getattr(equipment.inventory.regulators[name], self.setting)

    def _why_idle(self, equipment: Equipment, name: str) -> str:
        """Why a RegControl would never follow this setting, if it would not."""
        data = equipment.inventory.regulators[name]
        if why := data.why_no_vreg if self.setting == "vreg" else data.why_no_revvreg:
            return why
        if not equipment.is_live(_transformer(equipment, name)):
            return "is on a transformer that is open, or that no source reaches"
        return ""

    def resolve(self, equipment: Equipment, change: Any) -> Any:
        inventory = equipment.inventory
        name = equipment.named(change.site, "regcontrol", inventory.regulators, "RegControl")
        if not inventory.controls_on:
            raise InputError(
                f"The files switch the controls off, so the set-point of {name} would do nothing. "
                "Switch them on, or give a tap."
            )
        if why := self._why_idle(equipment, name):
            raise InputError(
                f"RegControl.{name} {why}, so a {self.noun} would do nothing. Change that in the "
                "feeder's files, or leave this row out."
            )
        if not 0.5 < change.value / (present := inventory.regulators[name].vreg) < 2:
            raise InputError(
                f"The set-point of {name} is {present:g} V, and {change.value:g} is far from that. "
                f"Give {self.setting} in volts behind the PT."
            )
        return self.row(name, change.value)

    def element(self, equipment: Equipment, change: Any) -> str:
        return _transformer(equipment, change.site)

    def commands(self, equipment: Equipment, change: Any, rewired: Rewired) -> list[str]:
        return [edit(f"regcontrol.{change.site}", f"{self.setting}={change.value!r}")]

    def plain_value(self, text: str) -> str:
        return text.rstrip(" Vv")

    def faults(self, before: Equipment, after: Equipment, change: Any) -> Iterator[str]:
        return unless_close(self.setting, self._volts(after, change.site), change.value)

    def choices(
        self, equipment: Equipment, price: Price, needed: Mapping[str, float]
    ) -> Iterator[tuple[Any, ...]]:
        for names in _in_parallel(equipment):
            acting = (name for name in names if not self._why_idle(equipment, name))
            present = {name: self._volts(equipment, name) for name in acting}
            most = int(_REACH * min(present.values(), default=0) / _STEP_VOLTS + 1e-9)
            for steps in filter(None, range(-most, most + 1)):
                shift = steps * _STEP_VOLTS
                yield tuple(self.row(name, round(own + shift, 9)) for name, own in present.items())

    def unit(self, equipment: Equipment, change: Any) -> str:
        return next(names[0] for names in _in_parallel(equipment) if change.site in names)

    def old_and_new(self, equipment: Equipment, change: Any) -> tuple[str, str]:
        return f"{self._volts(equipment, change.site):g} V", f"{change.value:g} V"

    def effect(self, equipment: Equipment, present: Any, wanted: Any) -> Effect:
        name = (present or wanted).site
        old, new = (row.value if row else self._volts(equipment, name) for row in (present, wanted))
        return ShiftedSetpoint(name, new - old, in_reverse=self.setting == "revvreg")


def _transformer(equipment: Equipment, name: str) -> str:
    """The full name of a RegControl's."""
    unit = equipment.inventory.regulators[name].transformer
    kind = "transformer" if f"transformer.{unit}" in equipment.number else "autotrans"
    return f"{kind}.{unit}"


@functools.lru_cache(maxsize=2)
def _in_parallel(equipment: Equipment) -> list[list[str]]:
    """The regulators that move, in groups. One of a group set alone would fight the others."""
    first = {name: names[0] for names in equipment.in_parallel for name in names}
    groups: dict[str, list[str]] = {}
    for name in (each.name.lower() for each in equipment.feeder.regulators if each.moves):
        transformer = equipment.inventory.regulators[name].transformer
        groups.setdefault(first.get(transformer, transformer), []).append(name)
    return list(groups.values())
