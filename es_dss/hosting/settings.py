"""What a hosting capacity is asked for, and the headroom that its limits leave."""

from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from es_dss.model.limits import LOADING_ALLOWANCE_PERCENT, VOLTAGE_ALLOWANCE_PU

# No place is tried beyond this, so one that nothing limits gets it.
CAP_KW = 100_000.0
LIMITS = ("high_voltage", "low_voltage", "voltage_change", "loading", "no_solution", "cap")
HIGH, LOW, CHANGE, LOADING, NO_SOLUTION, CAP = range(len(LIMITS))


class HostingSettings(BaseModel):
    """The kind of new power, and the limits on it."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, extra="forbid")

    kind: Literal["pv", "load"]
    band_pu: tuple[float, float]
    max_change: float = Field(gt=0, le=1)
    max_loading: float = Field(gt=0)
    shape: str | None = None

    @property
    def watts_per_kw(self) -> float:
        """Drawn."""
        return 1000.0 if self.kind == "load" else -1000.0

    def band_room_pu(self, v_pu: np.ndarray) -> np.ndarray:
        """[up or down, ...]: how far the band lets these voltages move."""
        low, high = self.band_pu
        return np.maximum([high - v_pu, v_pu - low], VOLTAGE_ALLOWANCE_PU)

    def most_percent(self, element_percent: np.ndarray) -> np.ndarray:
        return np.maximum(self.max_loading, element_percent + LOADING_ALLOWANCE_PERCENT)
