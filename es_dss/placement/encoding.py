"""Between pymoo's rows of real numbers and designs."""

import numpy as np

from es_dss.errors import InputError
from es_dss.powerflow.sweep import Designs


class Encoding:
    """A row holds m genes each of nclp, ves and site, and then m − 1 switches if m is only a limit.

    Genes whose bounds are equal are left out. A site gene's whole part counts the candidates; a
    site that is taken passes to the next free one, so every row is a design.
    """

    def __init__(
        self,
        m: int,
        candidates: np.ndarray,
        nclp_bounds: tuple[float, float],
        ves_bounds: tuple[float, float],
        free_count: bool,
    ) -> None:
        self._m, self._candidates = m, candidates
        bounds = [nclp_bounds] * m + [ves_bounds] * m + [(0, len(candidates))] * m
        self._low, self._high = np.array(bounds + [(0, 1)] * (m - 1) * free_count, dtype=float).T
        self._free = self._low < self._high
        self.lower, self.upper = self._low[self._free], self._high[self._free]

    def decode(self, rows: np.ndarray) -> Designs:
        m, n_sites = self._m, len(self._candidates)
        if rows.ndim != 2 or rows.shape[1] != len(self.lower) or np.isnan(rows).any():
            raise InputError(f"A solution of this problem is {len(self.lower)} numbers, none NaN.")
        genes = np.empty((len(self._low), len(rows)))
        genes[self._free], genes[~self._free] = rows.T, 0
        np.maximum(genes, self._low[:, None], out=genes)
        np.minimum(genes, self._high[:, None], out=genes)
        index = np.minimum(genes[2 * m : 3 * m].astype(np.int64), n_sites - 1)
        off = genes[3 * m :] < 0.5
        index[1 : 1 + len(off)][off] = -1
        for j in range(1, m):
            taken = np.flatnonzero((index[:j] == index[j]).any(axis=0) & (index[j] >= 0))
            while len(taken):
                index[j, taken] = (index[j, taken] + 1) % n_sites
                taken = taken[(index[:j, taken] == index[j, taken]).any(axis=0)]
        return Designs(np.append(self._candidates, -1)[index], genes[:m], genes[m : 2 * m])

    def encode(self, designs: Designs) -> np.ndarray:
        index = np.searchsorted(self._candidates, designs.site)
        genes = np.vstack([designs.nclp, designs.ves, index + 0.5, designs.site[1:] >= 0])
        return genes[: len(self._free)][self._free].T
