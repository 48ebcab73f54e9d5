"""A larger transformer."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from es_dss.model.dss_text import edit
from es_dss.remedies.change import UPGRADES, Change, ChangeKind, Effect, NewAdmittance, unless_close
from es_dss.remedies.equipment import Equipment
from es_dss.remedies.price import Price
from es_dss.remedies.protocol import Remedy
from es_dss.remedies.rewired import Rewired

# The sizes available: these multiples of the present one, for the voltage; and these of the one
# that its load needs, which moves with the rest of the design.
_FOR_VOLTAGE, _FOR_LOADING = (1.001, 1.25, 1.5, 2, 3), (0.8, 0.9, 0.95, 1.0005, 1.02, 1.1)
# With a largest size and no more steps than this up to it, all are available.
_FEW_STEPS = 16
_OF_A_REGULATOR = "regulator upgrade"
_SINGLE_PHASE_KVA = (10, 15, 25, 37.5, 50, 75, 100, 167, 250, 333, 500)
_THREE_PHASE_KVA = (75, 112.5, 150, 225, 300, 500, 750, 1000, 1500, 2000, 2500, 3750, 5000, 7500)


@dataclass(frozen=True)
class Transformer(Change):
    """A transformer of another size.

    Parameters
    ----------
    site
        The transformer's name.
    kva
        Its first winding's new rating. The other windings and the ratings scale with it, and the
        impedances in percent stay.

    Examples
    --------
    >>> es_dss.Transformer("t5", kva=50)
    """

    kva: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._number("kva", 1e-3, 1e9, "a rating above 0")


class TransformerKind(ChangeKind):
    """Scales a transformer's admittance and its rating together."""

    name, noun, group = "transformer", "transformer upgrade", UPGRADES
    explanation = "A new transformer has the old one's ratio and its impedances in percent."
    marker, row, priced_by = "p", Transformer, Remedy.priced_by
    rerates, other_nouns = True, (_OF_A_REGULATOR,)
    placeholders = (
        Price(name, 6150, 16.6, phases=1, sizes_kva=_SINGLE_PHASE_KVA),
        Price(name, 12350, 16.6, 2500, phases=3, sizes_kva=_THREE_PHASE_KVA),
    )

    def resolve(self, equipment: Equipment, change: Transformer) -> Transformer:
        known = equipment.inventory.transformers
        return Transformer(equipment.named(change.site, self.name, known, self.name), change.kva)

    def element(self, equipment: Equipment, change: Transformer) -> str:
        return f"transformer.{change.site}"

    def commands(self, equipment: Equipment, change: Transformer, rewired: Rewired) -> list[str]:
        unit = equipment.inventory.transformers[change.site]
        factor = change.kva / unit.kvas[0]
        kvas = " ".join(f"{factor * kva:.12g}" for kva in unit.kvas)
        ratings = (
            f"normhkva={factor * unit.normal_kva:.12g} emerghkva={factor * unit.emergency_kva:.12g}"
        )
        return [edit(f"transformer.{change.site}", f"kvas=[{kvas}] {ratings}")]

    def faults(self, before: Equipment, after: Equipment, change: Transformer) -> Iterator[str]:
        old, new = (each.inventory.transformers[change.site] for each in (before, after))
        factor = change.kva / old.kvas[0]
        yield from unless_close("kVA", new.kvas, [factor * kva for kva in old.kvas])
        yield from unless_close("rating in kVA", new.normal_kva, factor * old.normal_kva)
        yield from unless_close(
            "kV or impedance", new.ratio_and_impedances, old.ratio_and_impedances
        )

    def choices(
        self, equipment: Equipment, price: Price, needed: Mapping[str, float]
    ) -> Iterator[tuple[Transformer]]:
        for name, unit in equipment.inventory.transformers.items():
            if (factor := needed.get(f"transformer.{name}")) is None:
                continue
            present, most = unit.kvas[0], price.max_kva or math.inf
            step = price.step_kva or 10 ** math.floor(math.log10(present) - 2)
            wanted = [present * f for f in (*_FOR_VOLTAGE, *(factor * f for f in _FOR_LOADING))]
            if price.sizes_kva:  # a few sizes up, however finely the multiples fall
                wanted += [kva for kva in price.sizes_kva if kva > present][:3]
            elif (most - present) / step <= _FEW_STEPS:
                wanted = [present + k * step for k in range(-1, _FEW_STEPS + 1)]
            sizes = {price.size_for(min(kva, most), step) or 0 for kva in wanted}
            yield from ((Transformer(name, kva),) for kva in sorted(sizes) if kva > present)

    def cost(self, equipment: Equipment, change: Transformer, price: Price) -> float:
        return price.cost(change.kva)

    def work(self, equipment: Equipment, change: Transformer) -> str:
        """OpenDSS writes a regulator as a transformer. One with a ratio has a tap changer."""
        is_regulated = any(
            c.transformer == change.site for c in equipment.inventory.regulators.values()
        )
        base_volts = equipment.feeder.buses.base_volts
        first, second = (base_volts[equipment.bus(f"transformer.{change.site}", k)] for k in (0, 1))
        return _OF_A_REGULATOR if is_regulated and math.isclose(first, second) else self.noun

    def old_and_new(self, equipment: Equipment, change: Transformer) -> tuple[str, str]:
        present = equipment.inventory.transformers[change.site].kvas[0]
        return f"{present:,g} kVA", f"{change.kva:,g} kVA"

    def effect(self, equipment: Equipment, present: Transformer, wanted: Transformer) -> Effect:
        name = (present or wanted).site
        old, new = (
            row.kva if row else equipment.inventory.transformers[name].kvas[0]
            for row in (present, wanted)
        )
        return NewAdmittance(f"transformer.{name}", lambda matrix: matrix * (new / old), new / old)
