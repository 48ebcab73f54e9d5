"""The laws of the converters on a heater, for floats, numpy arrays or the compiled sweep's vectors.

`heat` is the share of its power at the site's voltage that an element is given: k².
"""

from typing import Any

import numpy as np

# A back-to-back spring gives so much more heat for each p.u. beyond so far from the reference.
HEAT_PER_PU, HEAT_DEAD_BAND_PU = 20.0, 0.03


def within(value: Any, most: Any) -> Any:
    return np.minimum(np.maximum(value, 0.0 - most), most)


def back_to_back_heat(asked: Any, heat_per_pu: Any, error_pu: Any) -> Any:
    """More than its load has `asked` for while the voltage is high, and less while it is low."""
    heat = asked + heat_per_pu * (error_pu - within(error_pu, HEAT_DEAD_BAND_PU))
    return np.minimum(np.maximum(heat, 0.0), 1.0)


def spring_pu(ves: Any, slope: Any, dead_band_pu: Any, error_pu: Any) -> Any:
    """A series spring's voltage in droop, which is negative when capacitive."""
    return within(slope * (error_pu - within(error_pu, dead_band_pu)), ves)


def behind_spring(v_pu: Any, series_pu: Any) -> tuple[Any, Any]:
    """The kW and the kvar, for each kW that the element takes at 1 p.u."""
    element_pu2 = np.maximum(v_pu * v_pu - series_pu * series_pu, 0.0)
    return element_pu2, np.sqrt(element_pu2) * series_pu


def statcom_kvar(kva: Any, per_span: Any, error_pu: Any) -> Any:
    """What it draws. `per_span` is one over the error at which that reaches its rating."""
    return kva * within(error_pu * per_span, 1.0)
