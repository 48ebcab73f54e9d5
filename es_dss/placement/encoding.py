"""Between pymoo's rows of real numbers and designs."""

import numpy as np

from es_dss.errors import InputError
from es_dss.powerflow.kernel.compiling import inlined, kernel
from es_dss.powerflow.kernel.sweep import Designs


class Encoding:
    """A row holds m genes each of nclp, ves and site, and then a switch for each optional spring.

    Those are the last springs. Genes whose bounds are equal are left out. A site gene's whole part
    counts the candidates; one that is taken passes to the next free one, so every row is a design.
    """

    def __init__(
        self,
        m: int,
        candidates: np.ndarray,
        nclp_bounds: tuple[float, float],
        ves_bounds: tuple[float, float],
        n_optional: int,
        most_nclp: np.ndarray,
    ) -> None:
        self._m, self._candidates, self._n_fixed = m, candidates, m - n_optional
        self._most_nclp = most_nclp if np.isfinite(most_nclp).any() else None
        bounds = [nclp_bounds] * m + [ves_bounds] * m + [(0, len(candidates))] * m
        self._low, self._high = np.array(bounds + [(0, 1)] * n_optional, dtype=float).T
        self._free = self._low < self._high
        self._column = np.where(self._free, np.cumsum(self._free) - 1, -1)
        self.lower, self.upper = self._low[self._free], self._high[self._free]

    def decode(self, rows: np.ndarray) -> Designs:
        shape = (self._m, len(rows))
        designs = Designs(np.empty(shape, dtype=np.int64), np.empty(shape), np.empty(shape))
        fits = rows.ndim == 2 and rows.shape[1] == len(self.lower)
        rows = np.require(rows, float, ["C", "W"])
        genes, taken_by = (self._column, self._low, self._high), np.full(len(self._candidates), -1)
        if not (fits and _decode(rows, *genes, self._candidates, taken_by, *designs)):
            raise InputError(f"A solution of this problem is {len(self.lower)} numbers, none NaN.")
        return self.capped(designs)

    def capped(self, designs: Designs) -> Designs:
        """With no more non-critical load than each site has."""
        if self._most_nclp is None:
            return designs
        return designs._replace(nclp=np.minimum(designs.nclp, self._most_nclp[designs.site]))

    def encode(self, designs: Designs) -> np.ndarray:
        """Designs with fewer than m springs have the others switched off."""
        if missing := self._m - len(designs.site):
            designs = Designs(*(np.pad(part, ((0, missing), (0, 0)), "edge") for part in designs))
            designs.site[-missing:] = -1
        index = np.searchsorted(self._candidates, designs.site)
        genes = np.vstack(
            [designs.nclp, designs.ves, index + 0.5, designs.site[self._n_fixed :] >= 0]
        )
        return genes[self._free].T


@inlined
def _gene(row: np.ndarray, column: int, low: float, high: float) -> float:
    return low if column < 0 else min(max(row[column], low), high)


@kernel
def _decode(
    rows: np.ndarray,
    column: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    candidates: np.ndarray,
    taken_by: np.ndarray,
    site: np.ndarray,
    nclp: np.ndarray,
    ves: np.ndarray,
) -> bool:
    m = len(site)
    n_fixed = 4 * m - len(column)
    for i in range(len(rows)):
        row = rows[i]
        for k in range(len(row)):
            if row[k] != row[k]:
                return False
        for j in range(m):
            nclp[j, i] = _gene(row, column[j], low[j], high[j])
            ves[j, i] = _gene(row, column[m + j], low[m + j], high[m + j])
            site[j, i] = -1
            if j >= n_fixed and row[column[3 * m + j - n_fixed]] < 0.5:
                continue
            index = int(_gene(row, column[2 * m + j], 0.0, len(candidates) - 1.0))
            while taken_by[index] == i:
                index = index + 1 if index + 1 < len(candidates) else 0
            site[j, i], taken_by[index] = candidates[index], i
    return True
