"""The article's genetic algorithm, (11) and (12), as pymoo operators and an algorithm."""

from typing import Any

import numpy as np
from numpy.random import Generator
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.selection import Selection
from pymoo.termination.max_gen import MaximumGenerationTermination

from es_dss.placement.lean import LeanAlgorithm

POPULATION, GENERATIONS = 50, 100
_CHILDREN, _MUTANTS = 0.8, 0.3
# Above any objective that a converged flow can have, so a broken constraint always loses.
_PENALTY = 1e6
_PRESSURE = 8.0


def fitness(f: np.ndarray, g: np.ndarray) -> np.ndarray:
    return f[:, 0] + _PENALTY * (g > 0).sum(axis=1)


class RouletteSelection(Selection):
    """Draws parents with odds that fall exponentially with f plus a penalty a broken constraint."""

    def spin(self, scores: np.ndarray, shape: tuple[int, ...], random: Generator) -> np.ndarray:
        spread = np.abs(scores).max() or 1.0
        wheel = np.cumsum(np.exp(-_PRESSURE * scores / spread))
        return np.searchsorted(wheel, wheel[-1] * random.random(shape))

    def _do(
        self, problem: Any, pop: Any, n_select: int, n_parents: int, *, random_state: Any, **_: Any
    ) -> np.ndarray:
        return self.spin(fitness(*pop.get("F", "G")), (n_select, n_parents), random_state)


class BlendCrossover(Crossover):
    """Two children, r·x1 + (1 − r)·x2 and its mirror, with r uniform for each gene."""

    def __init__(self) -> None:
        super().__init__(n_parents=2, n_offsprings=2, prob=1.0)

    def _do(self, problem: Any, parents: np.ndarray, *, random_state: Any, **_: Any) -> np.ndarray:
        r = random_state.random(parents.shape[1:])
        return r * parents + (1 - r) * parents[::-1]


class RedrawMutation(Mutation):
    """Each gene, with probability 0.3, becomes u1 + 0.3·(u2 − u3) of its range, clipped."""

    def _do(self, problem: Any, x: np.ndarray, *, random_state: Any, **_: Any) -> np.ndarray:
        chance, u1, u2, u3 = random_state.random((4, *x.shape))
        drawn = problem.xl + (problem.xu - problem.xl) * np.clip(u1 + 0.3 * (u2 - u3), 0, 1)
        return np.where(chance < 0.3, drawn, x)


class PaperGA(LeanAlgorithm):
    """The article's GA, for pymoo's `minimize`. It runs 100 generations unless told otherwise.

    Each generation makes 0.8 × `population` children and 0.3 × `population` mutants, and the best
    of parents, children and mutants survive. Its pymoo operators are the attributes `selection`,
    `crossover` and `mutation`, which pymoo's own GA takes too.
    """

    def __init__(self, population: int = POPULATION, **options: Any) -> None:
        super().__init__(**{"termination": MaximumGenerationTermination(GENERATIONS), **options})
        self.pop_size = population
        self.selection = RouletteSelection()
        self.crossover = BlendCrossover()
        self.mutation = RedrawMutation()

    def _initialize_advance(self, infills: Any = None, **_: Any) -> None:
        problem = self.problem
        self._survive(
            self.random_state.uniform(problem.xl, problem.xu, (self.pop_size, problem.n_var))
        )

    def _advance(self, infills: Any = None, **_: Any) -> None:
        assert self._arrays is not None
        (x, f, g), random = self._arrays, self.random_state
        pairs = max(1, round(_CHILDREN * self.pop_size / 2))
        parents = x[self.selection.spin(fitness(f, g), (2, pairs), random)]
        children = self.crossover._do(self.problem, parents, random_state=random)
        originals = x[random.integers(len(x), size=max(1, round(_MUTANTS * self.pop_size)))]
        mutants = self.mutation._do(self.problem, originals, random_state=random)
        self._survive(np.vstack([*children, mutants]))

    def _survive(self, x: np.ndarray) -> None:
        pool = (x, *self.problem.evaluate(x, return_values_of=["F", "G"]))
        self.evaluator.n_eval += len(x)
        if self._arrays is not None:
            pool = tuple(map(np.vstack, zip(self._arrays, pool, strict=True)))
        # The order of `fitness`, without the digits of f that adding the penalty would lose.
        best = np.lexsort((pool[1][:, 0], (pool[2] > 0).sum(axis=1)))[: self.pop_size]
        self.publish(*(part[best] for part in pool))
