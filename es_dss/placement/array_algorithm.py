"""A base for pymoo algorithms that keep their population in arrays."""

import warnings
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.util.display.single import SingleObjectiveOutput

_HONOURED = (
    "termination",
    "output",
    "display",
    "callback",
    "return_least_infeasible",
    "save_history",
    "verbose",
    "seed",
)


class ArrayAlgorithm(Algorithm):
    """pymoo's object for each individual costs more than its power flows.

    A subclass evaluates for itself and calls `publish`; the objects are made only when read.
    """

    opt: Population | None

    def __init__(self, **options: Any) -> None:
        self._arrays: tuple[np.ndarray, ...] | None = None
        if unused := [name for name in options if name not in _HONOURED]:
            warnings.warn(f"{type(self).__name__} does not use {', '.join(unused)}.", stacklevel=3)
        super().__init__(**{"output": SingleObjectiveOutput(), **options})

    def publish(self, *arrays: np.ndarray, n_best: int = 1) -> None:
        """Set the population's X, F, G and any H, best first."""
        best = [part[:n_best] for part in arrays]
        if self.opt is None or n_best > 1 or not np.array_equal(self.opt.get("X"), best[0]):
            self.opt = population(*best)
        self._arrays, self._pop = arrays, None

    @property
    def pop(self) -> Population | None:
        if self._pop is None and self._arrays is not None:
            self._pop = population(*self._arrays)
        return self._pop

    @pop.setter
    def pop(self, given: Population | None) -> None:
        self._pop = given

    def _set_optimum(self) -> None:
        """`publish` has done it."""


def population(
    x: np.ndarray, f: np.ndarray, g: np.ndarray, h: np.ndarray | None = None
) -> Population:
    return Population.new(X=x, F=f, G=g, H=np.zeros((len(x), 0)) if h is None else h)
