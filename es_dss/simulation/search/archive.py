"""Every design that a search has met, with its estimated or its exact values."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import distance

from es_dss.simulation.search.fronts import front_of, most_useful
from es_dss.simulation.search.problem import COST, HOT_WATER, LOADING, N_VALUES, PU_HOURS
from es_dss.simulation.search.space import Choice, DesignSpace

# Designs are compared by the logarithm of their cost, and by this times the root of the share of
# the p.u.-hours that they leave. The root gives the last few percent their due, down to this one.
_VIOLATION_SCALE, _NEGLIGIBLE = 3.0, 0.01
# Designs with as many of each kind, and a cost within this share, compete for one niche.
_NICHE_WIDTH = 0.02
# How many designs count as alike, and how unlike one device more makes two of them.
_ALIKE, _UNLIKE = 3, 0.2
_INHERITED = [PU_HOURS, HOT_WATER, LOADING]


class Archive:
    """Designs are known by their numbers, from 0 for the search's start. Arrays are by design."""

    def __init__(self, space: DesignSpace, base_pu_hours: float) -> None:
        self.choices, self._number = list[Choice](), dict[Choice, int]()
        self._base_pu_hours = base_pu_hours
        self._kinds = list(dict.fromkeys(offer.kind.name for offer in space.offers))
        self._kind_of = [self._kinds.index(offer.kind.name) for offer in space.offers]
        self.values, self._errors = np.zeros((2, 0, N_VALUES))
        self.is_exact, self._counts = np.zeros(0, bool), np.zeros((0, len(self._kinds)), int)

    def __contains__(self, choice: Choice) -> bool:
        return choice in self._number

    def numbers(self, choices: Sequence[Choice]) -> np.ndarray:
        return np.array([self._number[choice] for choice in choices], dtype=int)

    def add(self, choices: Sequence[Choice], estimates: np.ndarray, parents: Sequence[int]) -> None:
        """A child's estimate is taken to be as wrong as its parent's, if it has one."""
        errors = self._errors[list(parents)] if len(parents) else 0 * estimates
        counts = np.zeros((len(choices), len(self._kinds)), int)
        for own, choice in zip(counts, choices, strict=True):
            self._number[choice] = len(self.choices)
            self.choices.append(choice)
            own[:] = np.bincount([self._kind_of[p[0]] for p in choice.picks], minlength=len(own))
        self.values = np.vstack([self.values, estimates + errors])
        self._errors, self._counts = (
            np.vstack([self._errors, errors]),
            np.vstack([self._counts, counts]),
        )
        self.is_exact = np.append(self.is_exact, np.zeros(len(choices), bool))

    def correct(self, numbers: np.ndarray, exact: np.ndarray) -> None:
        self._errors[numbers[:, None], _INHERITED] += (exact - self.values[numbers])[:, _INHERITED]
        self.values[numbers], self.is_exact[numbers] = exact, True

    def reassess(self, numbers: np.ndarray) -> None:
        """Those that were not run take the median error of the most alike that were.

        Or a line of descent that began with too hopeful an estimate would keep it for good.
        """
        untried, exact = numbers[~self.is_exact[numbers]], np.flatnonzero(self.is_exact)
        places = (
            np.column_stack([self.points(k), _UNLIKE * self._counts[k]]) for k in (untried, exact)
        )
        alike = exact[np.argsort(distance.cdist(*places, "cityblock"), kind="stable")[:, :_ALIKE]]
        errors = np.median(self._errors[alike], axis=1)
        self.values[untried] += errors - self._errors[untried]
        self._errors[untried] = errors

    def points(self, numbers: np.ndarray) -> np.ndarray:
        """On the scales that designs are compared on. Any that meets the limits beats the rest."""
        values = self.values[numbers]
        added_cost = np.maximum(values[:, COST] - self.values[0, COST], 1e-9)
        share = np.maximum(values[:, PU_HOURS], 0) / (self._base_pu_hours or 1e-6)
        breach = np.maximum(values[:, HOT_WATER:], 0).sum(axis=1)
        violation = np.sqrt(share + _NEGLIGIBLE) + (breach > 0) * 10 + 100 * breach
        return np.column_stack([np.log(added_cost), _VIOLATION_SCALE * violation])

    def of_kinds(self, numbers: np.ndarray, kinds: frozenset[str]) -> np.ndarray:
        """Those of them that have no other kinds."""
        others = [kind not in kinds for kind in self._kinds]
        return numbers[~self._counts[numbers][:, others].any(axis=1)]

    def exact(self, kinds: frozenset[str]) -> np.ndarray:
        return self.of_kinds(np.flatnonzero(self.is_exact), kinds)

    def front(self, numbers: np.ndarray) -> np.ndarray:
        return numbers[front_of(self.points(numbers))]

    def most_useful(self, numbers: np.ndarray, known: np.ndarray, count: int) -> np.ndarray:
        return numbers[most_useful(self.points(numbers), self.points(known), count)]

    def best_of_niches(self, numbers: np.ndarray) -> np.ndarray:
        """So that another mixture lives on beside the front, until it is tuned enough to win."""
        cost, violation = self.points(numbers).T
        order = np.argsort(violation, kind="stable")
        niches = np.column_stack([cost // _NICHE_WIDTH, self._counts[numbers]])[order]
        return numbers[order[np.unique(niches, axis=0, return_index=True)[1]]]
