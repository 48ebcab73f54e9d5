"""Shunt devices and the band on a linear feeder, for a search's screen. In single precision."""

from typing import Any

import numpy as np

from es_dss.powerflow.kernel.compiling import kernel

_ROUNDS = 3


@kernel
def settle_shunts(
    sizes: np.ndarray, among: np.ndarray, reference_pu: Any, error_pu: np.ndarray, kvar: np.ndarray
) -> None:
    """Fill `kvar`, from `error_pu` without any shunt. Each in turn follows its law exactly.

    Both are [shunt, moment]. `sizes` is [shunt, kVA or span], and no span makes a capacitor.
    `among` is how far each one's voltage moves for a kvar drawn by each.
    """
    for _ in range(_ROUNDS if len(sizes) > 1 else 1):
        for k in range(len(sizes)):
            kva, span_pu, own = sizes[k, 0], sizes[k, 1], kvar[k]
            own[:] = 0
            for j in range(len(sizes)):
                if j != k:
                    per_kvar, other = among[k, j], kvar[j]
                    for moment in range(len(own)):
                        own[moment] += per_kvar * other[moment]
            without_pu, per_pu = error_pu[k], kva / (span_pu - kva * among[k, k])
            for moment in range(len(own)):
                pu = without_pu[moment] + own[moment]
                statcom, v_pu = min(max(pu * per_pu, -kva), kva), pu + reference_pu
                own[moment] = statcom if span_pu else -kva * v_pu * v_pu


@kernel
def to_excess(moved_pu: np.ndarray, before_pu: np.ndarray, low_pu: Any, high_pu: Any) -> None:
    """Turn how far each voltage moves into how far it is then outside the band."""
    for k in range(len(moved_pu)):
        moved, before = moved_pu[k], before_pu[k]
        for moment in range(len(moved)):
            v_pu = before[moment] + moved[moment]
            moved[moment] = abs(v_pu - min(max(v_pu, low_pu), high_pu))
