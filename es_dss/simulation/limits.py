"""What a design on heaters may not do: leave homes without hot water, or overload the feeder."""

import math
from dataclasses import dataclass, replace

import numpy as np

from es_dss.simulation.evaluation import Figures

# Of the heat demanded: how much more of it may be unmet than under thermostats.
MOST_UNMET_RISE = 0.01


@dataclass(frozen=True)
class Limits:
    """The most heat that may be unmet, and the highest loading."""

    unmet_kwh: np.ndarray  # for each household, or for all of them together
    demand_kwh: np.ndarray
    loading_percent: float

    @classmethod
    def for_households(cls, thermostats: Figures) -> "Limits":
        unmet_kwh, demand_kwh = thermostats.unmet_kwh[0], thermostats.demand_kwh[0]
        loading_percent = max(float(thermostats.loading_percent[0]), 100.0)
        return cls(unmet_kwh + MOST_UNMET_RISE * demand_kwh, demand_kwh, loading_percent)

    @classmethod
    def for_a_placement(cls, thermostats: Figures) -> "Limits":
        """Only the sum of the unmet heat counts, and any loading will do."""
        each = cls.for_households(thermostats)
        return cls(each.unmet_kwh.sum(keepdims=True), each.demand_kwh.sum(keepdims=True), math.inf)

    def admitting(self, start: Figures) -> "Limits":
        """Eased as far as the design that a search starts from needs."""
        return replace(
            self,
            unmet_kwh=np.maximum(self.unmet_kwh, self._pooled(start.unmet_kwh)[0]),
            loading_percent=max(self.loading_percent, float(start.loading_percent[0])),
        )

    def _pooled(self, by_tank: np.ndarray) -> np.ndarray:
        return by_tank.sum(axis=1, keepdims=True) if len(self.unmet_kwh) == 1 else by_tank

    def breaches(self, figures: Figures) -> np.ndarray:
        """[design, hot water or loading]: above 0 by the share of the demand, or of the limit."""
        too_much_kwh = self._pooled(figures.unmet_kwh) - self.unmet_kwh
        share = np.full_like(too_much_kwh, -MOST_UNMET_RISE)
        np.divide(too_much_kwh, self.demand_kwh, out=share, where=self.demand_kwh > 0)
        loading = figures.loading_percent / self.loading_percent - 1
        return np.column_stack([share.max(axis=1), loading])
