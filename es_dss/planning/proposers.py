"""Ways to get from one evaluated design to others that may be better. None keeps any state."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from es_dss.planning.choosing import choose, top_up
from es_dss.planning.flows import Flows
from es_dss.planning.linearised_limits import MARGIN, LinearisedLimits, Stance
from es_dss.planning.moves import neighbours
from es_dss.planning.proposal import Measure, Proposal
from es_dss.planning.pruning import predicted_needs
from es_dss.planning.sizing import resized
from es_dss.planning.switched_banks import openings
from es_dss.planning.task import Task

# A repair aims as far inside a limit as the design is outside it, up to so many points.
_OVERSHOOT = 1.0
# A local move spends at most so many times what its parent and one more change would.
_MORE = 1.5
# Another tap or set-point may leave the regulators anywhere in their bands, so a repair takes one
# only to save this share of the cost.
_RISK = 0.04
# The linear model may be wrong by so many points, about a design that differs in several rows.
_MODEL_ERROR = 4.0


class Trust(NamedTuple):
    """How far the linear model is believed."""

    caution: float | None  # about the regulators, as in `Stance`
    reach: float  # in points of voltage
    most_new: int  # of the changes that spoil each other's linear effect
    penalty: float  # as in `Stance`


TRUSTS = (Trust(0.0, 80, 12, 30), Trust(None, 40, 3, 2e3), Trust(1.0, 20, 1, 2e3))


@dataclass(frozen=True, eq=False)
class Parent:
    """A design to propose from. Only what costs less than the `ceiling` is wanted."""

    task: Task
    flows: Flows
    trust: Trust
    ceiling: float
    barred: Collection[Measure]
    breadth: int  # about how many proposals will be evaluated

    @cached_property
    def offers(self) -> list[Measure]:
        available = self.task.measures.around(self.flows, self.task.kinds)
        available += [] if self.task.goal.full or self.task.is_brief else openings(self.flows)
        return [each for each in available if each.cost < self.ceiling and each not in self.barred]

    @cached_property
    def model(self) -> LinearisedLimits:
        margin = self.repair_margin if self.task.is_near_miss(self.flows) else MARGIN
        stance = Stance(self.caution, margin, reach=self.trust.reach, penalty=self.trust.penalty)
        return self.task.market(self.flows, stance, self.offers, self.trust.most_new)

    @property
    def caution(self) -> float | None:
        if not self.flows.setting.feeder.regulators:
            return None
        # Far from the limits, where the regulators settle now says nothing of where they will.
        is_far = self.task.goal.full and not (
            self.task.is_near_miss(self.flows) or self.task.meets(self.flows)
        )
        return 1.0 if is_far and self.trust.caution == 0 else self.trust.caution

    @property
    def repair_margin(self) -> np.ndarray:
        """The controls undo a part of every correction."""
        return MARGIN + np.minimum(self.flows.excess, _OVERSHOOT)


def without_hunting(parent: Parent) -> Iterator[Proposal]:
    """The linear model cannot tell that a new control would never settle."""
    if parent.flows.evaluation.hunts:
        yield parent.flows.proposal.without(*parent.barred)


def without_spare_rows(parent: Parent) -> Iterator[Proposal]:
    if parent.task.meets(parent.flows):
        yield parent.flows.proposal.without(*predicted_needs(parent.task, parent.flows)[1])


def other_sizes(parent: Parent) -> Iterator[Proposal]:
    task, flows = parent.task, parent.flows
    hoped = resized(task, flows, parent.repair_margin)
    if task.meets(hoped) and hoped.evaluation.cost < parent.ceiling:
        yield hoped.proposal


def what_it_lacks(parent: Parent) -> Iterator[Proposal]:
    """A near miss and a little more: a free choice would make errors as large as it corrects."""
    if (
        parent.task.is_near_miss(parent.flows)
        and (cost := parent.flows.evaluation.cost) < 0.99 * parent.ceiling
    ):
        caution = parent.caution
        if not parent.task.goal.full and parent.flows.setting.feeder.regulators:
            # Nothing pushes the regulators, and a little more leaves them within their bands.
            caution = None if caution == 0 else 0.0
        stance = Stance(caution, parent.repair_margin, True, penalty=parent.trust.penalty)
        offers = [each for each in parent.offers if not each.kind.interacts]
        model = parent.task.market(parent.flows, stance, offers, 0, _RISK * cost)
        yield from _if_cheaper(min(parent.ceiling, _MORE * cost), model, top_up(model))


def programs_choice(parent: Parent) -> Iterator[Proposal]:
    model = parent.model
    x = choose(model, parent.ceiling - model.columns.spent, parent.task.is_brief)
    return iter(_if_cheaper(parent.ceiling, model, x))


def upgrades_from_a_table(parent: Parent) -> Iterator[Proposal]:
    """The cheapest that is large enough, for each overload. That needs no linear model."""
    flows = parent.flows
    upgrades = parent.task.measures.large_enough(flows, parent.task.kinds)
    units = {measure.unit for measure in upgrades}
    if flows.evaluation.cost + sum(measure.cost for measure in upgrades) < parent.ceiling:
        yield Proposal([*(part for part in flows.proposal if part.unit not in units), *upgrades])


def local_moves(parent: Parent) -> Iterator[Proposal]:
    columns, flows = parent.model.columns, parent.flows
    if np.isinf(most := flows.setting.candidates.max_cost):
        cheapest = min((each.cost for each in parent.offers), default=0)
        most = _MORE * (flows.evaluation.cost + cheapest)
    money, miss = min(parent.ceiling, most) - columns.spent, flows.excess.max()
    if parent.task.meets(flows):
        tolerated = _MODEL_ERROR
    else:  # it must come nearer, and much nearer if a design within the limits is known
        tolerated = max(miss if np.isinf(parent.ceiling) else miss / 2, _MODEL_ERROR / 4)
    if money > 0 and len(columns.item):
        yield from map(columns.proposal, neighbours(parent.model, money, tolerated, parent.breadth))


def _if_cheaper(ceiling: float, model: LinearisedLimits, x: np.ndarray | None) -> list[Proposal]:
    if x is None or model.columns.spent + model.columns.cost(x) >= ceiling:
        return []
    return [model.columns.proposal(x)]


# A narrow search takes only the first proposals, so those that gain most surely come first.
PROPOSERS = (
    without_hunting,
    without_spare_rows,
    what_it_lacks,
    programs_choice,
    other_sizes,
    upgrades_from_a_table,
    local_moves,
)
