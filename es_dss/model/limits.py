"""A feeder's limits: the voltage band, loading, and the non-critical loads' voltage."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from es_dss.errors import InputError
from es_dss.model.spring import is_number

Band = tuple[float, float]
BAND_PU = (0.95, 1.05)
NCL_LIMIT = 0.9
# OpenDSS's rating for a line that is given none.
DEFAULT_AMPS = 400.0
# What is outside a limit already may get this much worse, or no design could move anything there.
VOLTAGE_ALLOWANCE_PU = 0.001
LOADING_ALLOWANCE_PERCENT = 1.0


def checked_band(band_pu: Band) -> Band:
    """The band that a caller gave, as two floats."""
    edges = list(band_pu) if isinstance(band_pu, Iterable) else []
    if not (len(edges) == 2 and all(map(is_number, edges)) and 0 < edges[0] < edges[1] <= 2):
        raise InputError(f"band_pu is {band_pu!r}. Give two p.u., the lower first: 0.95 and 1.05.")
    return float(edges[0]), float(edges[1])


def below_and_above_pu(lowest_pu: Any, highest_pu: Any, band_pu: Any) -> tuple[Any, Any]:
    """How far voltages reach below the band and above it; negative where they do not."""
    return band_pu[0] - lowest_pu, highest_pu - band_pu[1]


def excess_pu(v_pu: Any, band_pu: Any) -> Any:
    """How far each voltage lies outside the band; negative inside it. The edges may be arrays."""
    return np.maximum(*below_and_above_pu(v_pu, v_pu, band_pu))


def outside_pu(v_pu: Any, band_pu: Any) -> Any:
    """As `excess_pu`, but 0 inside the band."""
    return np.maximum(excess_pu(v_pu, band_pu), 0)


def kept_band(base_pu: np.ndarray, band_pu: Any) -> tuple[np.ndarray, np.ndarray]:
    """Each voltage's edges if it may not leave the band, nor get much further outside it."""
    low, high = band_pu
    return (
        np.where(base_pu < low, base_pu - VOLTAGE_ALLOWANCE_PU, low),
        np.where(base_pu > high, base_pu + VOLTAGE_ALLOWANCE_PU, high),
    )
