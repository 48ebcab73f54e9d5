"""What one search is asked for, and the exact and linear models that it may call on."""

import logging
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from es_dss.errors import plural
from es_dss.model.design import Operation
from es_dss.planning.cases import Cases
from es_dss.planning.columns import Columns
from es_dss.planning.evaluating import DesignJudge, Verified
from es_dss.planning.flows import Flows
from es_dss.planning.goal import Goal, Rank
from es_dss.planning.linearised_limits import LinearisedLimits, Stance
from es_dss.planning.measures import CandidateMeasures
from es_dss.planning.proposal import Measure, Proposal
from es_dss.planning.watch import Stopwatch

log = logging.getLogger(__name__)

# A design is a near miss if it has only this share of the way left to go, or so many points.
_NEAR, _POINTS = 0.25, 3.0

# Evaluated in the cases, or through every step too.
Judged = Flows | Verified


@dataclass(frozen=True, eq=False)
class Task:
    """To find the design of these `kinds` that ranks first by the `goal`."""

    evaluator: DesignJudge
    measures: CandidateMeasures
    watch: Stopwatch
    kinds: frozenset[str]
    operation: Operation
    goal: Goal
    is_brief: bool = False  # only for comparison on a large feeder: the first gain will do

    def evaluate(self, proposal: Proposal, cases: Cases) -> Flows | None:
        self.watch.tick()
        if flows := self.evaluator.evaluate(proposal, cases, self.operation):
            log.info("  %s: %s", plural(len(proposal), "row"), self.goal.describe(flows.evaluation))
        return flows

    def verify(self, flows: Flows, cases: Cases) -> Verified | None:
        """Through every step. The line of progress hears of it, if it could be the plan."""
        if checked := self.evaluator.verify(flows, cases):
            log.info("  through every step: %s", self.goal.describe(checked.evaluation))
            as_planned = self.operation == self.evaluator.unchanged.flows.setting.operation
            if as_planned and self.evaluator.goal.is_met_by(checked.evaluation):
                self.watch.best_cost = min(self.watch.best_cost, checked.evaluation.cost)
        return checked

    def order(self, one: Judged) -> tuple[Rank, float, list[str]]:
        """Of two that rank alike, the one that disturbs the feeder less; and then by name."""
        moved = np.abs(one.evaluation.levels - self.evaluator.unchanged.evaluation.levels).sum()
        return self.goal.rank(one.evaluation), round(float(moved)), one.proposal.names

    def meets(self, one: Judged) -> bool:
        return self.goal.is_met_by(one.evaluation)

    def distance(self, one: Judged) -> float:
        return self.goal.distance(one.evaluation)

    def is_near_miss(self, one: Judged) -> bool:
        return (
            0 < self.distance(one) < max(_NEAR * self.distance(self.evaluator.unchanged), _POINTS)
        )

    def allows(self, one: Verified) -> bool:
        used, operation = one.proposal.kinds, one.flows.setting.operation
        return used <= self.kinds and (operation == self.operation or "spring" not in used)

    def market(
        self,
        flows: Flows,
        stance: Stance,
        offers: Collection[Measure],
        most_new: int,
        surcharge: float = 0.0,
    ) -> LinearisedLimits:
        """About a design, for every device and these changes. Its own changes may be undone."""
        devices = np.flatnonzero(np.isin(flows.setting.candidates.kind, list(self.kinds)))
        measures = list(dict.fromkeys([*offers, *flows.setting.measures]))
        if stance.caution is None and flows.setting.feeder.regulators:
            # With frozen taps, what moves a whole zone would be misjudged.
            measures = [each for each in measures if not each.moves_a_zone]
        columns = Columns(flows, devices, _ncl_margin(stance), None, measures, most_new, surcharge)
        return LinearisedLimits(columns, self.measures, self.goal, stance, self.watch.tick)

    def own_rows(
        self, flows: Flows, stance: Stance, radius: float, changes: Collection[Measure] = ()
    ) -> LinearisedLimits:
        """About a design, for its own devices within this share of their sizes."""
        devices = np.array(sorted(flows.choice), dtype=np.int64)
        columns = Columns(flows, devices, _ncl_margin(stance), radius, list(changes))
        return LinearisedLimits(columns, self.measures, self.goal, stance, self.watch.tick)


def flows_of(one: Judged) -> Flows:
    return one.flows if isinstance(one, Verified) else one


def _ncl_margin(stance: Stance) -> float:
    """A non-critical load's share of its voltage is kept as a loading is, in points."""
    return float(np.min(stance.margin)) / 100
