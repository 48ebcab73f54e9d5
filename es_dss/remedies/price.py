"""A row of a price list."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Price:
    """What a remedy costs, and where it can be had.

    A device costs `fixed_cost` plus `cost_per_kva` times its kVA, in whole steps if it has them.

    `min_kv` and `max_kv` bound the nominal line-to-line voltage of its bus.
    """

    device: str
    fixed_cost: float
    cost_per_kva: float
    step_kva: float | None = None
    max_kva: float | None = None
    phases: int | None = 1  # None, for a change, is any
    min_kv: float | None = None
    max_kv: float | None = None
    cost_per_m: float = 0.0
    controller_cost: float = 0.0  # besides, for a capacitor that has no control yet

    def suits(self, kv: Any) -> Any:
        """Whether it is for buses of these kV, give or take a rating's rounding."""
        most_kv = float("inf") if self.max_kv is None else self.max_kv
        return (kv >= 0.99 * (self.min_kv or 0)) & (kv <= 1.01 * most_kv)
