"""What every problem's `decode` takes from pymoo."""

from typing import Any

import numpy as np

from es_dss.errors import InputError


def one_solution(x: Any, n_var: int, remedy: str) -> np.ndarray:
    """The variables of one solution. `remedy` is what may help where pymoo found none."""
    if x is None:
        raise InputError(f"pymoo found no feasible solution. Run longer, or {remedy}.")
    try:
        rows = np.atleast_2d(np.asarray(x, dtype=float))
    except (TypeError, ValueError):
        raise InputError(
            f"This {type(x).__name__} is not a row of numbers. Give the X of pymoo's result."
        ) from None
    if rows.shape[1:] != (n_var,) or np.isnan(rows).any():
        raise InputError(f"A solution of this problem is {n_var} numbers, none NaN.")
    if len(rows) != 1:
        raise InputError(f"These are {len(rows)} solutions. Decode one row at a time.")
    return rows[0]
