"""Which of a search's designs are run again, on the draws that are reported."""

import itertools
import time
from collections.abc import Iterable, Sequence

import numpy as np

from es_dss.simulation.bill import bill_of, bill_of_changes
from es_dss.simulation.evaluation import batch_size
from es_dss.simulation.question import Question
from es_dss.simulation.search.algorithm import Window
from es_dss.simulation.search.archive import Archive
from es_dss.simulation.search.problem import COST, HOT_WATER, PU_HOURS, DesignProblem
from es_dss.simulation.search.space import Choice
from es_dss.sizing.points import Point
from es_dss.system.console import Progress

# A point of a front is run if it removes this share of the p.u.-hours more than the last that is.
_STEP = 0.01
# A front with fewer points than this is made up with what is nearest to it.
_FEWEST = 30
# Then so many more are run, which cost from this share of the recommended design's cost up to it.
_CLOSE_RIVALS, _CLOSE = 20, 0.85


def along_fronts(archive: Archive, options: Iterable[frozenset[str]]) -> list[Choice]:
    """The options take turns, each with its most useful first, in case time runs out."""
    by_option = [_along_front(archive, archive.exact(kinds)) for kinds in options]
    in_turn = itertools.chain(*itertools.zip_longest(*by_option))
    return [archive.choices[number] for number in in_turn if number is not None]


def _along_front(archive: Archive, numbers: np.ndarray) -> np.ndarray:
    pu_hours, (start, *rest) = archive.values[:, PU_HOURS], archive.front(numbers).tolist()
    kept = [start]
    for number in rest:
        if pu_hours[number] <= pu_hours[kept[-1]] - _STEP * pu_hours[start] or number == rest[-1]:
            kept.append(number)
    front = archive.most_useful(np.array(kept), numbers[:0], len(kept))
    others = np.setdiff1d(numbers, front)
    return np.append(front, archive.most_useful(others, front, _FEWEST - len(front)))


def near(archive: Archive, window: Window) -> list[Choice]:
    """The best within the window; and the whole front, in case none there holds."""
    numbers = np.flatnonzero(archive.is_exact)
    inside = archive.most_useful(numbers[window.holds(archive, numbers)], numbers[:0], _FEWEST)
    front = archive.most_useful(archive.front(numbers), inside, _CLOSE_RIVALS)
    return [archive.choices[number] for number in (*inside, *front)]


def just_below(archive: Archive, cost: float) -> list[Choice]:
    """Near the end of a front 1% of the p.u.-hours costs much, so its steps are too coarse."""
    numbers, costs = np.flatnonzero(archive.is_exact), archive.values[archive.is_exact, COST]
    least = costs[0] + _CLOSE * (cost - costs[0])
    close = numbers[(least <= costs) & (costs <= cost)]
    return [archive.choices[k] for k in archive.most_useful(close, close[:0], _CLOSE_RIVALS)]


class Finals:
    """Runs designs on the question's own draws. `points` are those that keep the limits there."""

    def __init__(self, question: Question) -> None:
        self._question, self.points, self._done = question, list[Point](), set[Choice]()
        self._problem = DesignProblem(question.space(question.model))
        feeder = question.unchanged.feeder
        self._changes = bill_of_changes(feeder, question.changes, question.prices)
        self.run([Choice()])

    def run(
        self, choices: Sequence[Choice], progress: Progress | None = None, deadline: float = np.inf
    ) -> bool:
        """Returns whether all were run before `time.monotonic` passed the deadline."""
        new = [choice for choice in dict.fromkeys(choices) if choice not in self._done]
        for first in range(0, len(new), size := batch_size(self._question.model)):
            if first and time.monotonic() > deadline:
                return False
            self._add(new[first : first + size])
            if progress:
                progress(min(first + size, len(new)), len(new))
        return True

    def _add(self, choices: list[Choice]) -> None:
        question, space = self._question, self._problem.space
        figures = self._problem.run(choices)
        breach = self._problem.values(choices, figures)[:, HOT_WATER:].max(axis=1)
        self._done.update(choices)
        for k, choice in enumerate(choices):
            if breach[k] <= 0 or not choice.picks:
                design = question.changes + space.design(choice)
                bill = bill_of(
                    space.model, space.devices(choice), figures.rated_kva[k], question.prices
                )
                kinds = frozenset(space.offers[pick[0]].kind.name for pick in choice.picks)
                by_sample = figures.pu_hours[k], figures.shortfall_h[k]
                self.points.append(Point(design, self._changes + bill, kinds, *by_sample))
