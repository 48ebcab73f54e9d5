"""A base for pymoo algorithms that keep their population in arrays."""

from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.util.display.single import SingleObjectiveOutput


class LeanAlgorithm(Algorithm):
    """pymoo's object for each individual costs more than its power flows.

    A subclass evaluates for itself and calls `publish`; the objects are made only when read.
    """

    opt: Population | None

    def __init__(self, **options: Any) -> None:
        self._arrays: tuple[np.ndarray, ...] | None = None
        super().__init__(**{"output": SingleObjectiveOutput(), **options})

    def publish(self, x: np.ndarray, f: np.ndarray, g: np.ndarray) -> None:
        """Set the population, best first."""
        if self.opt is None or not np.array_equal(self.opt[0].X, x[0]):
            self.opt = _population(x[:1], f[:1], g[:1])
        self._arrays, self._pop = (x, f, g), None

    @property
    def pop(self) -> Population | None:
        if self._pop is None and self._arrays is not None:
            self._pop = _population(*self._arrays)
        return self._pop

    @pop.setter
    def pop(self, population: Population | None) -> None:
        self._pop = population

    def _set_optimum(self) -> None:
        """`publish` has done it."""


def _population(x: np.ndarray, f: np.ndarray, g: np.ndarray) -> Population:
    return Population.new(X=x, F=f, G=g, H=np.zeros((len(x), 0)))
