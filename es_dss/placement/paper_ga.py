"""The article's genetic algorithm, (11) and (12), as pymoo operators and an algorithm."""

from typing import Any

import numpy as np
from numpy.random import Generator
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.selection import Selection
from pymoo.termination.max_gen import MaximumGenerationTermination
from pymoo.util.display.multi import MultiObjectiveOutput
from pymoo.util.display.single import SingleObjectiveOutput

from es_dss.errors import InputError
from es_dss.placement.array_algorithm import ArrayAlgorithm

POPULATION, GENERATIONS = 50, 100
_CHILDREN, _MUTANTS = 0.8, 0.3
# Above any objective that a converged flow can have, so a violated constraint always loses.
_PENALTY = 1e6
_PRESSURE = 8.0
_EQUAL = 1e-4  # pymoo's tolerance on an equality


def fitness(f: np.ndarray, g: np.ndarray) -> np.ndarray:
    violated = (g > 0).sum(axis=1)
    return (f[:, 0] if f.shape[1] == 1 else _ranks(f, violated)[0]) + _PENALTY * violated


class RouletteSelection(Selection):
    """Draws parents with odds that fall exponentially with f plus a penalty for each violation."""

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
    """The article's mutation.

    Each gene, with probability 0.3, becomes u1 + 0.3·(u2 − u3) of its range, clipped.
    """

    def _do(self, problem: Any, x: np.ndarray, *, random_state: Any, **_: Any) -> np.ndarray:
        chance, u1, u2, u3 = random_state.random((4, *x.shape))
        drawn = problem.xl + (problem.xu - problem.xl) * np.clip(u1 + 0.3 * (u2 - u3), 0, 1)
        return np.where(chance < 0.3, drawn, x)


class PaperGA(ArrayAlgorithm):
    """The article's GA, for pymoo's `minimize`. It runs 100 generations unless told otherwise.

    Each generation makes 0.8 × `population` children and 0.3 × `population` mutants, and the best
    of parents, children and mutants survive. With several objectives the best are those of the
    lowest non-dominated rank, and then the least crowded.

    Parameters
    ----------
    population : int
        pymoo's name for it, `pop_size`, serves too.
    **options
        `sampling`, `selection`, `crossover` and `mutation` take pymoo's operators in place of
        the article's, which are the attributes of those names and serve pymoo's own GA too. An
        option that it cannot use gets a warning.
    """

    def __init__(self, population: int = POPULATION, **options: Any) -> None:
        self.pop_size = options.pop("pop_size", population)
        if population not in (POPULATION, self.pop_size):
            raise InputError("population and pop_size differ. They are the same thing: give one.")
        self.sampling = options.pop("sampling", None)
        self.selection = options.pop("selection", None) or RouletteSelection()
        self.crossover = options.pop("crossover", None) or BlendCrossover()
        self.mutation = options.pop("mutation", None) or RedrawMutation()
        super().__init__(**{"termination": MaximumGenerationTermination(GENERATIONS), **options})

    def _setup(self, problem: Any, **_: Any) -> None:
        if problem.n_obj > 1 and type(self.display.output) is SingleObjectiveOutput:
            self.display.output = MultiObjectiveOutput()

    def _initialize_advance(self, infills: Any = None, **_: Any) -> None:
        problem, start = self.problem, self.sampling
        if start is None:
            start = self.random_state.uniform(
                problem.xl, problem.xu, (self.pop_size, problem.n_var)
            )
        elif callable(start):
            start = start(problem, self.pop_size, random_state=self.random_state)
        self._survive(np.atleast_2d(start.get("X") if isinstance(start, Population) else start))

    def _advance(self, infills: Any = None, **_: Any) -> None:
        assert self._arrays is not None
        x, random = self._arrays[0], self.random_state
        children = self._children()
        originals = x[random.integers(len(x), size=max(1, round(_MUTANTS * self.pop_size)))]
        if type(self.mutation) is RedrawMutation:
            mutants = self.mutation._do(self.problem, originals, random_state=random)
        else:
            given = Population.new(X=originals)
            mutants = self.mutation(self.problem, given, random_state=random).get("X")
        self._survive(np.vstack([children, mutants]))

    def _children(self) -> np.ndarray:
        """The article's own operators work on arrays, which is far quicker."""
        assert self._arrays is not None
        (x, f, g, _), random, crossover = self._arrays, self.random_state, self.crossover
        matings = max(1, round(_CHILDREN * self.pop_size / crossover.n_offsprings))
        shared = {"random_state": random, "algorithm": self}
        if type(self.selection) is RouletteSelection:
            parents = self.selection.spin(fitness(f, g), (crossover.n_parents, matings), random)
        else:
            shape = matings, crossover.n_parents
            parents = self.selection(self.problem, self.pop, *shape, to_pop=False, **shared).T
        if type(crossover) is BlendCrossover:
            return np.vstack(list(crossover._do(self.problem, x[parents], random_state=random)))
        assert self.pop is not None
        return crossover(self.problem, self.pop[parents.T], **shared).get("X")

    def _survive(self, x: np.ndarray) -> None:
        # A wrapper that turns the constraints into a penalty leaves G and H out.
        out = self.problem.evaluate(x, return_values_of=["F", "G", "H"], return_as_dictionary=True)
        pool = (x, out["F"], *(out.get(name, np.zeros((len(x), 0))) for name in "GH"))
        self.evaluator.n_eval += len(x)
        if self._arrays is not None:
            pool = tuple(map(np.vstack, zip(self._arrays, pool, strict=True)))
        violated = (pool[2] > 0).sum(axis=1) + (np.abs(pool[3]) > _EQUAL).sum(axis=1)
        if (f := pool[1]).shape[1] == 1:
            # The order of `fitness`, without the digits of f that adding the penalty would lose.
            order, n_best = np.lexsort((f[:, 0], violated)), 1
        else:
            rank, crowding = _ranks(f, violated)
            order = np.lexsort((-crowding, rank, violated))
            n_best = int(((rank == 0) & (violated == violated.min())).sum())
        self.publish(*(part[order[: self.pop_size]] for part in pool), n_best=n_best)


def _ranks(f: np.ndarray, violated: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's non-dominated rank and crowding distance, among equally infeasible ones."""
    # These take a while to load.
    from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
    from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

    rank, crowding = np.zeros(len(f), dtype=int), np.full(len(f), np.inf)
    for count in np.unique(violated):
        own = np.flatnonzero(violated == count)
        for k, front in enumerate(NonDominatedSorting().do(f[own])):
            rank[own[front]] = k
            if len(front) > 2:
                crowding[own[front]] = calc_crowding_distance(f[own[front]])
    return rank, crowding
