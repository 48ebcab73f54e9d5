"""A design as a row of numbers from 0 to 1, for pymoo's own algorithms.

Each offer has a gene that says whether it is bought, and one for each of its settings. The last
two are the droop's slope and dead band.
"""

import itertools

import numpy as np

from es_dss.simulation.search.space import Choice, DesignSpace

# A row at random buys about so many devices, or at most half of all.
_USUAL_COUNT = 8


class Genes:
    """Every row decodes to a design. Where two offers exclude each other, the higher gene wins."""

    def __init__(self, space: DesignSpace) -> None:
        self._space = space
        counts = [[1, *map(len, offer.choices)] for offer in space.offers]
        self._first = np.cumsum([0, *map(len, counts)])
        self._counts = np.array([*itertools.chain(*counts), *map(len, space.droop_choices)])
        self._bought_above = 1 - np.clip(_USUAL_COUNT / max(len(counts), 1), 0.05, 0.5)

    def __len__(self) -> int:
        return len(self._counts)

    def decode(self, x: np.ndarray) -> Choice:
        first, wish = self._first, x[self._first[:-1]]
        index = (x * self._counts).clip(0, self._counts - 1).astype(int).tolist()
        bought = np.argsort(-wish, kind="stable")[: (wish > self._bought_above).sum()].tolist()
        picks = ((k, *index[first[k] + 1 : first[k + 1]]) for k in bought)
        return self._space.choice(picks, index[first[-1] :])

    def encode(self, choice: Choice) -> np.ndarray:
        first, x = self._first, np.full(len(self), 0.5)
        x[first[:-1]] = self._bought_above / 2
        for k, *settings in choice.picks:
            own = slice(first[k] + 1, first[k + 1])
            x[first[k]], x[own] = (1 + self._bought_above) / 2, np.add(settings, 0.5)
            x[own] /= self._counts[own]
        x[first[-1] :] = np.add(choice.droop, 0.5) / self._counts[first[-1] :]
        return x
