"""A shape's values at any time, as OpenDSS finds them."""

from dataclasses import dataclass

import numpy as np

from es_dss.errors import InputError

# OpenDSS takes a point that is this near as it is.
_SAME_HOUR = 1e-5


@dataclass(frozen=True)
class Shape:
    """A LoadShape, read as OpenDSS reads it."""

    name: str
    p: np.ndarray
    q: np.ndarray | None
    interval_h: float
    hours: np.ndarray  # of the points, where the interval is 0
    actual: bool  # the values are kW and kvar, not multipliers
    edge: bool  # a value holds until the next point
    class_name: str = "LoadShape"

    @property
    def full_name(self) -> str:
        return f"{self.class_name}.{self.name}"

    @property
    def span_h(self) -> float:
        return self.interval_h * len(self.p) or float(self.hours[-1])

    @property
    def finest_s(self) -> float:
        gaps = np.diff(self.hours, prepend=-1)
        return 3600 * (self.interval_h or float(gaps[gaps > 0].min(initial=1)))

    def at(self, hours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values for P and for Q. An actual shape gives 0 for a Q that it leaves open."""
        if not len(self.p):
            return np.ones(len(hours)), np.ones(len(hours))
        p = self._values(self.p, hours)
        if self.q is not None:
            return p, self._values(self.q, hours)
        if self.actual:
            return p, np.zeros(len(hours))
        # Between uneven points that hold their value, OpenDSS forgets that Q follows P.
        return p, self._values(self.p, hours, hold=False) if self.edge else p

    def _values(self, values: np.ndarray, hours: np.ndarray, hold: bool = True) -> np.ndarray:
        if len(values) == 1:
            return np.full(len(hours), values[0])
        if self.interval_h > 0:
            index = (np.floor if self.edge else np.rint)(hours / self.interval_h).astype(np.int64)
            return values[(index - 1) % len(values)]
        if (last := self.hours[-1]) > 0:
            hours = np.where(hours > last, hours - np.trunc(hours / last) * last, hours)
        after = np.minimum(np.searchsorted(self.hours, hours - _SAME_HOUR), len(values) - 1)
        exact = np.abs(self.hours[after] - hours) < _SAME_HOUR
        if self.edge:
            return np.where(exact, values[after], values[after - 1] * (after > 0) * hold)
        if (~exact & (after == 0)).any():
            raise InputError(
                f"LoadShape.{self.name} starts at hour {self.hours[0]:g}, and OpenDSS does not "
                "define it before that. Give it a point at hour 0."
            )
        return np.where(exact, values[after], np.interp(hours, self.hours, values))
