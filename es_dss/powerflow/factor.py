"""Sparse elimination in a given order, without pivoting.

An entry is the real 2×2 block z ↦ α·z + β·conj(z), kept as (α, β). scipy's factorisation has
no such blocks, and splitting them puts zeros on the diagonal wherever a branch is a pure reactance.

For n unknowns and p pairs in the pattern, the entries are n diagonal ones, then the p above the
diagonal, then the p below it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from es_dss.model.elements import distinct_pairs
from es_dss.powerflow.kernel.compiling import inlined, kernel


@dataclass(frozen=True, eq=False)
class Pattern:
    """Unknown k is linked to later[start[k]:start[k + 1]], in rising order, fill included."""

    start: np.ndarray
    later: np.ndarray

    @classmethod
    def of(cls, size: int, rows: np.ndarray, columns: np.ndarray) -> "Pattern":
        apart = rows != columns
        low, high = np.minimum(rows, columns)[apart], np.maximum(rows, columns)[apart]
        earlier, later = distinct_pairs(low, high, size)
        start = np.searchsorted(earlier, np.arange(size + 1))
        room = 2 * len(later) + 16
        while True:
            filled_start, filled = np.zeros(size + 1, np.int64), np.empty(room, np.int64)
            if _add_fill(start, later.copy(), filled_start, filled, np.full((3, size), -1)):
                owner = np.repeat(np.arange(size), np.diff(filled_start))
                return cls(filled_start, np.sort(owner * size + filled[: len(owner)]) % size)
            room *= 2

    @property
    def size(self) -> int:
        return len(self.start) - 1

    @property
    def n_entries(self) -> int:
        return self.size + 2 * len(self.later)

    @cached_property
    def earlier(self) -> np.ndarray:
        return np.repeat(np.arange(self.size), np.diff(self.start))

    def entry(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        keys = np.minimum(rows, columns) * self.size + np.maximum(rows, columns)
        pair = np.searchsorted(self.earlier * self.size + self.later, keys)
        return np.where(
            rows == columns, rows, self.size + pair + len(self.later) * (rows > columns)
        )


@kernel
def _add_fill(
    start: np.ndarray, later: np.ndarray, out_start: np.ndarray, out: np.ndarray, work: np.ndarray
) -> bool:
    """Each unknown inherits the links of those that were eliminated into it."""
    seen, first_child, sibling = work[0], work[1], work[2]
    used = 0
    for k in range(len(start) - 1):
        seen[k] = k
        parent = len(start)
        source, low, high, child = later, start[k], start[k + 1], first_child[k]
        while True:
            for p in range(low, high):
                if seen[source[p]] != k:
                    if used == len(out):
                        return False
                    seen[source[p]] = k
                    out[used] = source[p]
                    parent = min(parent, source[p])
                    used += 1
            if child < 0:
                break
            source, low, high, child = out, out_start[child], out_start[child + 1], sibling[child]
        out_start[k + 1] = used
        if parent < len(start):
            sibling[k], first_child[parent] = first_child[parent], k
    return True


@inlined
def _times(a: np.ndarray, i: int, j: int) -> tuple[complex, complex]:
    return (
        a[i, 0] * a[j, 0] + a[i, 1] * a[j, 1].conjugate(),
        a[i, 0] * a[j, 1] + a[i, 1] * a[j, 0].conjugate(),
    )


@inlined
def _apply(a: np.ndarray, i: int, z: complex) -> complex:
    return a[i, 0] * z + a[i, 1] * z.conjugate()


@inlined
def _entry(start: np.ndarray, later: np.ndarray, row: int, column: int) -> int:
    size = len(start) - 1
    if row == column:
        return row
    low, high, wanted = start[min(row, column)], start[min(row, column) + 1], max(row, column)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if later[middle] <= wanted else (low, middle)
    return size + low + (len(later) if row > column else 0)


@kernel
def factorise(start: np.ndarray, later: np.ndarray, a: np.ndarray) -> None:
    """In place, A = L·D·U with unit triangles. The diagonal is left holding D⁻¹."""
    upper = len(start) - 1
    lower = upper + len(later)
    for k in range(upper):
        alpha, beta = a[k, 0], a[k, 1]
        determinant = (alpha * alpha.conjugate() - beta * beta.conjugate()).real
        # A part with no path to ground at all has a free level; it stays where it started.
        scale = 1.0 / determinant if determinant != 0 else 0.0
        a[k, 0], a[k, 1] = alpha.conjugate() * scale, -beta * scale
        for p in range(start[k], start[k + 1]):
            a[lower + p, 0], a[lower + p, 1] = _times(a, lower + p, k)
            for q in range(start[k], start[k + 1]):
                target = _entry(start, later, later[p], later[q])
                alpha, beta = _times(a, lower + p, upper + q)
                a[target, 0] -= alpha
                a[target, 1] -= beta
        for p in range(start[k], start[k + 1]):
            a[upper + p, 0], a[upper + p, 1] = _times(a, k, upper + p)


@kernel
def substitute(start: np.ndarray, later: np.ndarray, a: np.ndarray, x: np.ndarray) -> None:
    """Turn the right-hand side `x` into the solution, given the factors."""
    upper = len(start) - 1
    for k in range(upper):
        for p in range(start[k], start[k + 1]):
            x[later[p]] -= _apply(a, upper + len(later) + p, x[k])
    for k in range(upper - 1, -1, -1):
        x[k] = _apply(a, k, x[k])
        for p in range(start[k], start[k + 1]):
            x[k] -= _apply(a, upper + p, x[later[p]])


@kernel
def invert_on_pattern(start: np.ndarray, later: np.ndarray, a: np.ndarray, z: np.ndarray) -> None:
    """The entries of A⁻¹ that lie on the pattern (Takahashi), for factors with β = 0."""
    upper = len(start) - 1
    lower = upper + len(later)
    for k in range(upper - 1, -1, -1):
        z[k] = a[k, 0]
        for p in range(start[k], start[k + 1]):
            z[upper + p] = z[lower + p] = 0
            for q in range(start[k], start[k + 1]):
                z[upper + p] -= a[upper + q, 0] * z[_entry(start, later, later[q], later[p])]
                z[lower + p] -= z[_entry(start, later, later[p], later[q])] * a[lower + q, 0]
            z[k] -= a[upper + p, 0] * z[lower + p]
