"""The sweep's passes over the network, each for WIDTH candidates at once.

`x` holds each node's change from the base case, and `w` the currents.
Node k has its real parts in row 2k and its imaginary parts in row 2k + 1.
"""

from typing import Any

import numpy as np

from es_dss.powerflow.kernel import tables as t
from es_dss.powerflow.kernel.compiling import called, inlined
from es_dss.powerflow.kernel.lanes import load, spread, store


@inlined
def get(array: np.ndarray, k: Any) -> tuple[Any, Any]:
    return load(array, 2 * k), load(array, 2 * k + 1)


@inlined
def put(array: np.ndarray, k: Any, re: Any, im: Any) -> None:
    store(array, 2 * k, re)
    store(array, 2 * k + 1, im)


@inlined
def clear(array: np.ndarray, n_nodes: int) -> None:
    for row in range(2 * n_nodes):
        store(array, row, 0.0)


@inlined
def difference(x: np.ndarray, a: Any, b: Any) -> tuple[Any, Any]:
    re, im = get(x, a)
    if b:
        re, im = re - load(x, 2 * b), im - load(x, 2 * b + 1)
    return re, im


@inlined
def less_row(triangle: t.Triangle, k: int, x: np.ndarray, re: Any, im: Any) -> tuple[Any, Any]:
    start, column, block = triangle
    for p in range(start[np.uintp(k)], start[np.uintp(k + 1)]):
        x_re, x_im = get(x, column[p])
        re = re - (block[p, 0] * x_re + block[p, 1] * x_im)
        im = im - (block[p, 2] * x_re + block[p, 3] * x_im)
    return re, im


@called
def backward(factors: t.Factors, w: np.ndarray) -> None:
    """Sum the currents from the leaves toward the source."""
    lower = factors.lower
    for k in range(len(factors.inverse) - 1, 0, -1):
        re, im = get(w, k)
        re, im = less_row(lower, k, w, re, im)
        put(w, k, re, im)


@called
def forward(factors: t.Factors, w: np.ndarray, x: np.ndarray, moving: Any = None) -> Any:
    """Pass the voltages toward the leaves, and empty `w`. Returns the largest step².

    Only the lanes of the mask `moving` change, if it is given.
    """
    inverse, upper = factors.inverse, factors.upper
    largest = spread(0.0)
    for k in range(1, len(inverse)):
        i_re, i_im = get(w, k)
        put(w, k, 0.0, 0.0)
        re = inverse[k, 0] * i_re + inverse[k, 1] * i_im
        im = inverse[k, 2] * i_re + inverse[k, 3] * i_im
        re, im = less_row(upper, k, x, re, im)
        old_re, old_im = get(x, k)
        if moving is not None:
            re, im = np.where(moving, re, old_re), np.where(moving, im, old_im)
        put(x, k, re, im)
        re, im = re - old_re, im - old_im
        largest = np.maximum(re * re + im * im, largest)
    return largest


@called
def copy(x: np.ndarray, into: np.ndarray, n_nodes: int) -> None:
    for row in range(2 * n_nodes):
        store(into, row, load(x, row))


@called
def hold_back(x: np.ndarray, previous: np.ndarray, n_nodes: int, damping: Any) -> None:
    """Keep only the share `damping` of the step from `previous` to `x`."""
    for row in range(2 * n_nodes):
        value = load(x, row)
        store(x, row, value + (1.0 - damping) * (load(previous, row) - value))


@inlined
def recover(upper: t.Triangle, k: int, x: np.ndarray) -> None:
    """Fill in a row that is left out of the iteration: an unloaded node, or a line's current."""
    re, im = less_row(upper, k, x, spread(0.0), spread(0.0))
    put(x, k, re, im)
