"""The search for designs on heaters, as a pymoo algorithm."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pymoo.core.termination import NoTermination
from pymoo.util.display.multi import MultiObjectiveOutput

from es_dss.errors import InputError
from es_dss.placement.array_algorithm import ArrayAlgorithm
from es_dss.simulation.fitting import shunts_of
from es_dss.simulation.search.archive import Archive
from es_dss.simulation.search.fronts import gains
from es_dss.simulation.search.moves import Moves
from es_dss.simulation.search.problem import HOT_WATER, DesignProblem
from es_dss.simulation.search.screen import Screen
from es_dss.simulation.search.space import Choice, DesignSpace

# In a generation, each option breeds so many rounds of so many children, or twice as many if it
# mixes kinds, and runs the best few. Its pool holds so many parents.
_ROUNDS, _CHILDREN, _RUNS, _POOL = 4, 120, 8, 80
# An option rests once so many generations running have gained less than about this share of cost.
# On a front of few points, any gain counts.
_LEAST_GAIN, _PATIENCE, _FEW = 0.015, 2, 24
MOST_GENERATIONS = 30


def options_of(space: DesignSpace) -> dict[str, frozenset[str]]:
    """By name, the kinds of each front: each kind alone, all but the springs, and all."""
    kinds = {offer.kind.name: offer.kind for offer in space.offers}
    found = {name: frozenset({name}) for name in kinds}
    found["without_springs"] = frozenset(name for name in kinds if not kinds[name].is_spring)
    return found | {"mix": frozenset(kinds)}


class Window(NamedTuple):
    """A part of the fronts: the least and the most cost, and likewise of p.u.-hours."""

    cost: tuple[float, float] = (0.0, math.inf)
    pu_hours: tuple[float, float] = (-math.inf, math.inf)

    def holds(self, designs: Archive, numbers: np.ndarray) -> np.ndarray:
        (least, most), values = np.transpose(self), designs.values[numbers, :HOT_WATER]
        return ((least <= values) & (values <= most)).all(axis=1)


@dataclass
class _Option:
    """The search for one front, or a window on it. Its `pool` of parents are archive numbers."""

    kinds: frozenset[str]
    window: Window
    moves: Moves
    pool: np.ndarray
    stalls: int = 0

    def among(self, designs: Archive, numbers: np.ndarray) -> np.ndarray:
        """Those that are its own."""
        numbers = designs.of_kinds(numbers, self.kinds)
        return numbers[self.window.holds(designs, numbers)]


class HeaterSearch(ArrayAlgorithm):
    """The search of `tradeoff`, for pymoo's `minimize`. It stops when it no longer improves.

    It keeps a pool of designs for each kind of device alone, and for their mixtures. Children come
    from adding, dropping, moving or retuning a device, or from crossing two parents. A linear
    model of the feeder screens them, and only those that promise to improve a front are simulated.
    Its result is the front of the designs that were simulated.

    Parameters
    ----------
    **options
        Those of pymoo's Algorithm, such as `seed` and `callback`. One that it cannot use gets a
        warning.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> problem = es_dss.HeaterDesignProblem(es_dss.load_feeder("lv-pv"), samples=8)
    >>> minimize(problem, es_dss.HeaterSearch(), ("n_gen", 2), seed=1).F
    """

    # Where the answer is expected. The mixture gets a second pool there.
    focus: Window | None = None
    mixtures_only = False  # no kind gets a pool of its own

    def __init__(self, **options: Any) -> None:
        super().__init__(
            **{"termination": NoTermination(), "output": MultiObjectiveOutput(), **options}
        )

    def _setup(self, problem: Any, **_: Any) -> None:
        if not isinstance(problem, DesignProblem):
            raise InputError("HeaterSearch takes a HeaterDesignProblem.")

    def _initialize_advance(self, infills: Any = None, **_: Any) -> None:
        space = self.problem.space
        shunts = shunts_of([*space.given, *(offer.first_row for offer in space.offers)])
        self._screen = Screen(space.model, shunts)
        self.designs = Archive(space, self.problem.base_objective)
        self._tanks = [space.model.tanks_of[offer.site.name][0] for offer in space.offers]
        self._pu_hours = list[np.ndarray]()  # by design and voltage, as the screen has them
        # Where a number of devices is fixed, the search starts with them at the likeliest sites.
        likeliest = np.argsort(-self._leverage(np.zeros((1, 1)))[0])[: space.count or 0]
        start = space.choice(((offer,) for offer in likeliest.tolist()), (0, 0))
        self._screen_new([start], [])
        self._run(first := self.designs.numbers([start]))
        options = options_of(space)
        if self.mixtures_only:
            options = {name: options[name] for name in ("without_springs", "mix")}
        wanted = [(kinds, Window()) for kinds in dict.fromkeys(options.values()) if kinds]
        wanted += [(options["mix"], self.focus)] if self.focus else []
        self._options = [
            _Option(
                kinds, window, Moves(space, kinds, int(self.random_state.integers(2**32))), first
            )
            for kinds, window in wanted
        ]
        self._advance()

    def _advance(self, infills: Any = None, **_: Any) -> None:
        designs = self.designs
        active = [option for option in self._options if option.stalls < _PATIENCE]
        children = np.concatenate([self._breed(active) for _ in range(_ROUNDS)])
        before = [designs.exact(option.kinds) for option in self._options]
        promising = [self._promising(option, children) for option in active]
        self._run(np.unique(np.concatenate(promising)))
        for option, known in zip(self._options, before, strict=True):
            front = option.among(designs, designs.front(designs.exact(option.kinds)))
            gain = gains(designs.points(front), designs.points(known)).max(initial=0)
            option.stalls = 0 if gain > _LEAST_GAIN * (len(front) > _FEW) else option.stalls + 1
            option.pool = np.union1d(option.pool, front)
            designs.reassess(option.pool)
        self._publish()
        if self.n_iter >= MOST_GENERATIONS or all(o.stalls >= _PATIENCE for o in self._options):
            self.termination.force_termination = True

    def _breed(self, active: list[_Option]) -> np.ndarray:
        """One round on the screen alone. A child may join the pool of any option that it fits."""
        designs, parent_of = self.designs, dict[Choice, int]()
        for option in active:
            parents = [designs.choices[number] for number in option.pool]
            leverage = self._leverage(np.array([self._pu_hours[number] for number in option.pool]))
            count = _CHILDREN * min(len(option.kinds), 2)
            for parent, child in option.moves.children(parents, leverage, count):
                parent_of[child] = option.pool[parent]
        new = [child for child in parent_of if child not in designs]
        self._screen_new(new, [parent_of[child] for child in new])
        children = designs.numbers(list(parent_of))
        for option in self._options:
            if len(rivals := option.among(designs, np.append(option.pool, children))):
                option.pool = designs.most_useful(designs.best_of_niches(rivals), rivals[:0], _POOL)
        return children

    def _leverage(self, pu_hours: np.ndarray) -> np.ndarray:
        return self._screen.leverage(pu_hours)[:, self._tanks]

    def _screen_new(self, choices: list[Choice], parents: list[int]) -> None:
        if choices:
            figures, pu_hours = self._screen.figures(*self.problem.rows_of(choices))
            self._pu_hours += list(pu_hours)
            self.designs.add(choices, self.problem.values(choices, figures), parents)

    def _promising(self, option: _Option, children: np.ndarray) -> np.ndarray:
        designs = self.designs
        untried = option.among(designs, np.union1d(option.pool, children))
        untried = untried[~designs.is_exact[untried]]
        return designs.most_useful(untried, designs.exact(option.kinds), _RUNS)

    def _run(self, numbers: np.ndarray) -> None:
        if choices := [self.designs.choices[number] for number in numbers]:
            self.designs.correct(numbers, self.problem.values(choices, self.problem.run(choices)))
            self.evaluator.n_eval += len(choices)

    def _publish(self) -> None:
        designs = self.designs
        front = designs.front(np.flatnonzero(designs.is_exact))
        x = np.array([self.problem.genes.encode(designs.choices[number]) for number in front])
        values = designs.values[front]
        self.publish(x, values[:, :HOT_WATER], values[:, HOT_WATER:], n_best=len(front))
