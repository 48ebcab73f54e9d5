"""The search for the best design of some kinds, as docs/planning-method.md tells it.

Linear models only propose, and exact power flows decide.
"""

import contextlib
import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

from es_dss.planning.budget import Budget
from es_dss.planning.evaluating import Verified
from es_dss.planning.flows import Flows
from es_dss.planning.pool import Pool
from es_dss.planning.proposal import Measure, Proposal
from es_dss.planning.proposers import PROPOSERS, TRUSTS, Parent
from es_dss.planning.sizing import resized
from es_dss.planning.task import Task
from es_dss.planning.watch import TimeIsUp

log = logging.getLogger(__name__)

# Sizes that still miss the limits are worth evaluating if they keep this share of the distance.
_NEARER = 0.8


class Search:
    """From some designs that have been through every step, to the best that the budget finds."""

    def __init__(self, task: Task, starts: Iterable[Verified], budget: Budget) -> None:
        # A narrow search has no time to propose from its best design again.
        visits = min(budget.breadth(task.evaluator.unchanged.flows), len(TRUSTS))
        self._task, self._budget, self._pool = task, budget, Pool(task, starts, visits)
        self._tried, self._outlines = {self._pool.best.proposal}, {self._pool.best.proposal.outline}
        self._rounds_from = Counter[frozenset]()
        self._hunted, self._settled = set[Measure](), set[Measure]()

    def run(self) -> Verified:
        task, pool, budget, start = self._task, self._pool, self._budget, self._pool.best
        with contextlib.suppress(TimeIsUp):
            while budget.lasts(pool.ceiling, pool.least_distance) and (flows := pool.next_parent()):
                task.watch.next_round()
                parent = self._as_parent(flows)
                proposals = (each for proposer in PROPOSERS for each in proposer(parent))
                for proposal in islice(self._untried(proposals, flows), parent.breadth):
                    pool.add(self._trials(proposal), flows)
                pool.verify_the_leader()
                budget.count_round(flows)
                if task.is_brief and pool.best is not start:
                    break
        pool.verify_the_leader()  # of a round that the time limit cut short
        return pool.best

    def widen(self, kinds: frozenset[str], budget: Budget) -> None:
        """So that the next run goes on from here, with more kinds to choose from."""
        self._task, self._budget = replace(self._task, kinds=kinds), budget
        self._rounds_from.clear()
        self._pool.reopen_the_best()

    def _as_parent(self, flows: Flows) -> Parent:
        """Each round from the same rows trusts the linear model in another way."""
        outline, barred = flows.proposal.outline, self._hunted - self._settled
        trust = TRUSTS[self._rounds_from[outline] % len(TRUSTS)]
        self._rounds_from[outline] += 1
        log.info("A round from %s", self._task.goal.describe(flows.evaluation))
        breadth = self._budget.breadth(flows)
        return Parent(self._task, flows, trust, self._pool.ceiling, barred, breadth)

    def _untried(self, proposals: Iterable[Proposal], parent: Flows) -> Iterator[Proposal]:
        """Every trial gets sized, so other sizes are new only for the parent's own rows."""
        for each in proposals:
            is_resized = each.outline == parent.proposal.outline and each not in self._tried
            if is_resized or each.outline not in self._outlines:
                yield each

    def _trials(self, proposal: Proposal) -> list[Flows]:
        """As proposed, and with its devices sized for where the controls then settle."""
        task, ceiling = self._task, self._pool.ceiling
        if not (first := self._evaluate(proposal)):
            return []
        hoped = resized(task, first)
        if task.meets(hoped) and hoped.evaluation.cost >= ceiling:
            return [first] * task.meets(first)
        is_nearer = task.distance(hoped) < _NEARER * task.distance(first)
        is_nearer |= task.goal.harm(hoped.evaluation) < _NEARER * task.goal.harm(first.evaluation)
        is_nearer &= not task.meets(self._pool.best)
        if hoped.choice == first.choice or not (task.meets(hoped) or is_nearer):
            return [first]
        second = self._evaluate(hoped.proposal) if first.setting.feeder.controls else hoped
        self._tried.add(hoped.proposal)
        return [first, second] if second else [first]

    def _evaluate(self, proposal: Proposal) -> Flows | None:
        self._tried.add(proposal)
        self._outlines.add(proposal.outline)
        flows = self._task.evaluate(proposal, self._pool.cases)
        self._budget.count(flows or self._pool.best.flows)
        if flows:
            controls = (each for each in proposal.measures if each.kind.adds_a_control)
            (self._hunted if flows.evaluation.hunts else self._settled).update(controls)
        return flows
