"""The few designs that a search keeps, and which of them to propose from next."""

import math
from collections import Counter
from collections.abc import Iterable

from es_dss.planning.evaluating import Verified
from es_dss.planning.flows import Flows
from es_dss.planning.proposal import Proposal
from es_dss.planning.proposers import TRUSTS
from es_dss.planning.task import Judged, Task, flows_of

_KEPT = 24
# A design is wanted if it keeps this share of the best cost.
_CHEAPER = 0.998
# A design is the more promising the cheaper it is: by this power, down to this share of the best.
_POWER, _BARGAIN = 4, 0.6


class Pool:
    """The `best` design, which has been through every step, and those that may yet beat it.

    `cases` grow as runs through every step show more.
    """

    def __init__(self, task: Task, starts: Iterable[Verified], most_visits: int) -> None:
        self._task, self._most_visits = task, most_visits
        self.best = min(starts := list(starts), key=task.order)
        self.cases = self.best.flows.setting.cases
        self._designs: list[Judged] = [*starts]
        self._visits, self._setbacks = Counter[Proposal](), Counter[Proposal]()

    @property
    def ceiling(self) -> float:
        """What a design must cost less than."""
        task = self._task
        return (
            _CHEAPER * task.goal.outlay(self.best.evaluation) if task.meets(self.best) else math.inf
        )

    @property
    def least_distance(self) -> float:
        return min(map(self._task.distance, self._designs))

    def add(self, trials: list[Flows], parent: Flows) -> None:
        """A line of near misses that comes no nearer loses promise with each generation."""
        before = self._task.distance(parent)
        for trial in trials:
            is_stuck = 0 < before < 2 * self._task.distance(trial)
            self._setbacks[trial.proposal] = is_stuck * (self._setbacks[parent.proposal] + 1)
        self._designs += trials

    def verify_the_leader(self) -> None:
        """A run through every step may show it to be worse, and then the next one leads."""
        while not isinstance(leader := min(self._designs, key=self._task.order), Verified):
            self._designs.remove(leader)
            if checked := self._task.verify(leader, self.cases):
                self._designs.append(checked)
                self.cases = checked.flows.setting.cases
        self.best = leader

    def reopen_the_best(self) -> None:
        self._visits[self.best.proposal] = 0

    def next_parent(self) -> Flows | None:
        hopeful = sorted(filter(self._is_hopeful, self._designs), key=self._remoteness)[:_KEPT]
        self._designs = [self.best, *(one for one in hopeful if one is not self.best)]
        if not (hopeful and self.ceiling):
            return None
        self._visits[hopeful[0].proposal] += 1
        return flows_of(hopeful[0])

    def _is_hopeful(self, one: Judged) -> bool:
        visits = self._visits[one.proposal]
        if math.isinf(self.ceiling):
            return visits < len(TRUSTS)
        if one is self.best:
            return visits < self._most_visits
        return not visits and one.evaluation.cost < self.ceiling and self._task.is_near_miss(one)

    def _remoteness(self, one: Judged) -> tuple:
        price = max(one.evaluation.cost / max(self.ceiling, 1e-9), _BARGAIN) ** _POWER
        wear = 3 ** self._visits[one.proposal] * 2 ** self._setbacks[one.proposal]
        return (1 + self._task.distance(one)) * price * wear, self._task.order(one)
