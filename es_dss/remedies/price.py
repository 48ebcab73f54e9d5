"""A row of a price list, and what a device costs by it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

_STEPS_ABOVE = 8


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
    sizes_kva: tuple[float, ...] = ()  # the only ones, in rising order; any steps start above them

    def suits(self, kv: Any) -> Any:
        """Whether it is for buses of these kV, give or take a rating's rounding."""
        most_kv = float("inf") if self.max_kv is None else self.max_kv
        return (kv >= 0.99 * (self.min_kv or 0)) & (kv <= 1.01 * most_kv)

    def cost(self, kva: float) -> float:
        """Of one of this size."""
        return self.fixed_cost + self.cost_per_kva * kva

    def rounded_up(self, kva: float) -> float:
        """To whole steps, if it has steps."""
        if not self.step_kva:
            return kva
        return round(max(math.ceil(kva / self.step_kva - 1e-9), 1) * self.step_kva, 9)

    def size_for(self, kva: float, step_kva: float | None = None) -> float | None:
        """The least that can be had of at least this size. `step_kva` stands in for no sizes."""
        size = next((size for size in self.sizes_kva if size >= kva - 1e-9), None)
        if size is None and self.step_kva:
            size = self.rounded_up(kva)
        elif not self.sizes_kva:
            size = replace(self, step_kva=step_kva).rounded_up(kva) if step_kva else kva
        return size if size is not None and size <= (self.max_kva or math.inf) else None

    def by_size(self) -> list["Price"]:
        """A row for each listed size, and for the first steps above; itself if it lists none."""
        if not self.sizes_kva:
            return [self]
        above = (self.sizes_kva[-1] + k * (self.step_kva or 0) for k in range(1, _STEPS_ABOVE))
        sizes = filter(None, dict.fromkeys(map(self.size_for, (*self.sizes_kva, *above))))
        return [replace(self, step_kva=size, max_kva=size, sizes_kva=()) for size in sizes]


def suited(prices: Iterable[Price], device: str, phases: int, kv: float) -> list[Price]:
    """The rows from which this device can be bought, for a bus of these kV."""
    return [p for p in prices if p.device == device and p.phases in (None, phases) and p.suits(kv)]


def least_cost(prices: Iterable[Price], kva: float) -> float:
    """Of the cheapest that is large enough, or NaN."""
    sizes = ((price, price.size_for(kva)) for price in prices)
    return min((price.cost(size) for price, size in sizes if size is not None), default=math.nan)
