"""Meter readings in equal steps, each for a load, a PV system or a generator."""

from dataclasses import dataclass, field, replace

import numpy as np

LEAP_YEAR_H = 366 * 24


@dataclass(frozen=True)
class Readings:
    """A load draws its `kw`, and a PV system or a generator gives them. `kvar` go the same way."""

    digest: str
    elements: tuple[str, ...] = field(compare=False, repr=False)  # full names, by meter
    kw: np.ndarray = field(compare=False, repr=False)  # [meter, step]
    kvar: dict[int, np.ndarray] = field(compare=False, repr=False)  # by meter, if it has any
    times: np.ndarray = field(compare=False, repr=False)  # local, at the end of each step
    peak_kw: np.ndarray = field(compare=False, repr=False)  # by meter, of either sign
    has_leap_day: bool = field(default=False, compare=False, repr=False)

    def at(self, step: int) -> "Readings":
        """Those of one step, which then hold at any hour."""
        own = [step % len(self.times)]
        kvar = {meter: values[own] for meter, values in self.kvar.items()}
        return replace(self, kw=self.kw[:, own], kvar=kvar, times=self.times[own])
