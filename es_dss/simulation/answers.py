"""Checks what a user's control or appliance returns, to name a mistake where it is made."""

from collections.abc import Callable
from typing import Any

import numpy as np

from es_dss.errors import InputError

ANY_NUMBER = -1e9, 1e9


def checked(
    value: Any,
    name: str,
    bounds: tuple[float, float],
    heaters: np.ndarray,
    samples: tuple[int, int],
    source: Callable[[], str],
) -> np.ndarray:
    """As floats that broadcast to [sample, heater].

    `heaters` are their names, and `samples` how many there are in all and in each design. `source`
    says which method returned the value, at which step.
    """
    try:
        array = np.asarray(value).astype(float, casting="same_kind", copy=False)
    except (TypeError, ValueError):
        raise InputError(f"{source()} returned a {name} that is not real numbers.") from None
    (least, most), shape = bounds, (samples[0], len(heaters))
    fits = (own in (1, size) for own, size in zip(array.shape[::-1], shape[::-1], strict=False))
    if array.ndim > 2 or not all(fits):
        raise InputError(
            f"{source()} returned a {name} of shape {array.shape}. Return one number, or an array "
            f"of [sample, heater], which is {shape}."
        )
    ends = (array.min(), array.max()) if array.ndim else (array.item(),) * 2
    if not least <= ends[0] <= ends[1] <= most:
        whole = np.broadcast_to(array, shape)
        sample, heater = np.argwhere(~((least <= whole) & (whole <= most)))[0]
        wanted = "finite numbers" if bounds == ANY_NUMBER else f"{least:g} to {most:g}"
        shown = "NaN" if np.isnan(bad := whole[sample, heater]) else f"{bad:g}"
        raise InputError(
            f"{source()} returned a {name} of {shown} for the heater {heaters[heater]} in "
            f"sample {sample % samples[1] + 1}. Return {wanted}."
        )
    return array
