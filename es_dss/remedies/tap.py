"""Another tap on a transformer that no control moves."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from es_dss.errors import InputError
from es_dss.model.dss_text import edit
from es_dss.model.inventory import TransformerData
from es_dss.model.spring import is_number
from es_dss.remedies.change import SETTINGS, Change, ChangeKind, Effect, NewAdmittance, unless_close
from es_dss.remedies.equipment import Equipment
from es_dss.remedies.price import Price
from es_dss.remedies.rewired import Rewired

_USUAL_TAPS_PU = (0.95, 0.975, 1.0, 1.025, 1.05)
# What OpenDSS assumes where the files give no range. It is a regulator's, and no tap changer's.
_NO_RANGE = (0.9, 1.1, 32)


@dataclass(frozen=True)
class Tap(Change):
    """Another tap on a transformer that no regulator moves.

    Parameters
    ----------
    site
        The transformer's name.
    value
        The tap, in p.u. On a primary, a lower tap raises the secondary.
    winding
        Whose tap it is, from 1.

    Examples
    --------
    >>> es_dss.Tap("xfm1", 0.975)
    """

    value: float
    winding: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        self._number("value", 0.5, 1.5, "the tap in p.u., such as 0.975")
        if not (is_number(self.winding) and self.winding in range(1, 100)):
            raise InputError(
                f"winding at {self.site} is {self.winding!r}. Give its number, from 1."
            )
        object.__setattr__(self, "winding", int(self.winding))


class TapKind(ChangeKind):
    """Scales one winding's turns."""

    name, noun, group = "tap", "tap change", SETTINGS
    explanation = "A tap is in p.u. of a winding's rated turns: the first, unless it is named."
    check_on_site = "that each transformer has that tap"
    marker, row = "P", Tap
    placeholders = (Price(name, 500, 0, phases=3),)

    def resolve(self, equipment: Equipment, change: Tap) -> Tap:
        known = equipment.inventory.transformers
        name = equipment.named(change.site, "transformer", known, "transformer")
        if regulator := _regulators(equipment).get(name):
            raise InputError(
                f"RegControl.{regulator} moves the tap of Transformer.{name}. Give a setpoint for "
                f"{regulator} instead."
            )
        if change.winding > (count := len(known[name].taps_pu)):
            raise InputError(
                f"Transformer.{name} has no winding {change.winding}. Give 1 to {count}."
            )
        return replace(change, site=name)

    def element(self, equipment: Equipment, change: Tap) -> str:
        return f"transformer.{change.site}"

    def commands(self, equipment: Equipment, change: Tap, rewired: Rewired) -> list[str]:
        return [edit(f"transformer.{change.site}", f"wdg={change.winding} tap={change.value!r}")]

    def faults(self, before: Equipment, after: Equipment, change: Tap) -> Iterator[str]:
        old, new = (each.inventory.transformers[change.site] for each in (before, after))
        wanted = list(old.taps_pu)
        wanted[change.winding - 1] = change.value
        yield from unless_close("tap", new.taps_pu, wanted)
        yield from unless_close(
            "kV or impedance", new.ratio_and_impedances, old.ratio_and_impedances
        )

    def doubts(self, equipment: Equipment, change: Tap) -> Iterator[str]:
        unit = equipment.inventory.transformers[change.site]
        lowest, highest, _ = unit.tap_ranges[change.winding - 1]
        if not lowest - 1e-9 <= change.value <= highest + 1e-9:
            yield (
                f"A tap of {change.value:g} is outside the MinTap and MaxTap of Transformer."
                f"{change.site}, {lowest:g} and {highest:g}. Check that the unit has that tap."
            )

    def choices(
        self, equipment: Equipment, price: Price, needed: Mapping[str, float]
    ) -> Iterator[tuple[Tap, ...]]:
        units, regulated = equipment.inventory.transformers, _regulators(equipment)
        for names in equipment.in_parallel:
            suits = price.phases in (None, equipment.phases(f"transformer.{names[0]}"))
            if suits and regulated.keys().isdisjoint(names):
                k = _tapped_winding(units[names[0]])
                # Units in parallel must all have it, and keep one ratio.
                k = k if all(_tapped_winding(units[name]) == k for name in names) else 0
                for tap in sorted(
                    set.intersection(*(_taps(units[n].tap_ranges[k]) for n in names))
                ):
                    moved = [name for name in names if abs(units[name].taps_pu[k] - tap) > 1e-6]
                    if moved:
                        yield tuple(Tap(name, tap, k + 1) for name in moved)

    def unit(self, equipment: Equipment, change: Tap) -> str:
        return next(names[0] for names in equipment.in_parallel if change.site in names)

    def old_and_new(self, equipment: Equipment, change: Tap) -> tuple[str, str]:
        where = "" if change.winding == 1 else f" on winding {change.winding}"
        return f"{_saved_pu(equipment, change):g}{where}", f"{change.value:g}"

    def effect(self, equipment: Equipment, present: Tap, wanted: Tap) -> Effect:
        either = present or wanted
        old, new = (row.value if row else _saved_pu(equipment, either) for row in (present, wanted))
        turns = np.ones(equipment.terminals(f"transformer.{either.site}").shape)
        turns[either.winding - 1] = old / new
        return NewAdmittance(f"transformer.{either.site}", np.outer(turns, turns).__mul__)


def _saved_pu(equipment: Equipment, change: Tap) -> float:
    return equipment.inventory.transformers[change.site].taps_pu[change.winding - 1]


def _tapped_winding(unit: TransformerData) -> int:
    """From 0: the one that the files give a range, or else an off-nominal tap, or the first."""
    has_range = [not np.allclose(own, _NO_RANGE) for own in unit.tap_ranges]
    return int(np.argmax(has_range if any(has_range) else ~np.isclose(unit.taps_pu, 1)))


def _regulators(equipment: Equipment) -> dict[str, str]:
    """By transformer."""
    inventory = equipment.inventory
    acting = inventory.regulators.items() if inventory.controls_on else ()
    return {control.transformer: name for name, control in acting}


def _taps(tap_range: tuple[float, float, int]) -> set[float]:
    lowest, highest, steps = tap_range
    if np.allclose(tap_range, _NO_RANGE):
        return set(_USUAL_TAPS_PU)
    return set(np.linspace(lowest, highest, max(steps, 1) + 1).round(6).tolist())
