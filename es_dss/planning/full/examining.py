"""Exact flows of a proposal at the critical steps, wherever the regulators rest."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from es_dss.assessment.runs import TimeSeriesRun, TimeSeriesStudy
from es_dss.errors import ConvergenceError
from es_dss.model.conditions import Scaled, Step
from es_dss.model.design import Device, Operation
from es_dss.model.feeder import Feeder
from es_dss.model.limits import Limits
from es_dss.planning.candidates import Candidates, Choice
from es_dss.planning.full.aims import Aims, Envelope, rated_names
from es_dss.planning.full.offers import Offer
from es_dss.planning.operating_points import OperatingPoints
from es_dss.planning.problem import PlanningProblem
from es_dss.reading.changes import changed_feeder
from es_dss.reading.rests import Rests, Start, at_rest
from es_dss.remedies.change import Change
from es_dss.remedies.layout import lay_out
from es_dss.remedies.price import Price
from es_dss.remedies.protocol import Size

# Breaking a limit that held before weighs this much more than leaving one broken.
_HARM = 10
# A round has gained if it keeps less than these shares of the cost, or of the shortfall.
_CHEAPER, _CLOSER = 0.998, 0.98
# New critical steps from one run, for each kind of limit.
_STEPS_A_LIMIT = 3


class Purchase(NamedTuple):
    """A device, in terms that hold on any changed feeder."""

    price: Price
    site: str
    size: Size


class Proposal(NamedTuple):
    """A design for a full plan."""

    offers: frozenset[Offer] = frozenset()
    purchases: frozenset[Purchase] = frozenset()

    @property
    def changes(self) -> list[Change]:
        return [row for offer in sorted(self.offers, key=lambda o: o.unit) for row in offer.rows]

    @property
    def kinds(self) -> set[str]:
        return {o.unit[0] for o in self.offers} | {p.price.device for p in self.purchases}

    @property
    def parts(self) -> list[Offer | Purchase]:
        offers = sorted(self.offers, key=lambda offer: offer.unit)
        return [*offers, *sorted(self.purchases, key=lambda p: (p.price.device, p.site))]

    @property
    def outline(self) -> tuple:
        """All but the devices' sizes."""
        return self.offers, frozenset(purchase[:2] for purchase in self.purchases)

    def without(self, part: Offer | Purchase) -> "Proposal":
        return Proposal(self.offers - {part}, self.purchases - {part})

    def with_devices(self, candidates: Candidates, choice: Choice) -> "Proposal":
        bought = (Purchase(candidates.prices[k], candidates.names[k], s) for k, s in choice.items())
        return self._replace(purchases=frozenset(bought))


@dataclass(frozen=True, eq=False)
class Examined:
    """A proposal, and how it stands against some aims."""

    proposal: Proposal
    rests: Rests
    flows: OperatingPoints
    envelope: Envelope
    aims: Aims

    @property
    def cost(self) -> float:
        return self.flows.evaluation.cost + sum(offer.cost for offer in self.proposal.offers)

    @property
    def shortfall(self) -> float:
        """0 if every aim is met."""
        found = self.flows.evaluation
        return found.pu_hours + _HARM * found.violation + 1e-9 * self.rests.series.hunted

    @property
    def devices(self) -> list[Device]:
        return self.flows.layout.design

    def better_than(self, other: "Examined") -> bool:
        return (self.shortfall, self.cost) < (other.shortfall, other.cost)

    def much_better_than(self, other: "Examined") -> bool:
        if self.shortfall or other.shortfall:
            return self.shortfall < _CLOSER * other.shortfall
        return self.cost < _CHEAPER * other.cost

    def __str__(self) -> str:
        verdict = f"short by {self.shortfall:.3g}" if self.shortfall else "within the limits"
        counts = f"{len(self.proposal.changes)} changes and {len(self.devices)} devices"
        return f"{counts} for {self.cost:,.0f}, {verdict}"


class Examiner:
    """Knows the critical steps, which grow as runs through the whole period find more."""

    def __init__(
        self,
        study: TimeSeriesStudy,
        candidates_on: Callable[[Feeder], Candidates],
        ncl_limit: float,
    ) -> None:
        self.study, self._ncl_limit = study, ncl_limit
        self._candidates_on = functools.lru_cache(4)(candidates_on)
        self.starts: list[Start] = []
        self._alone: dict[frozenset[Offer], Envelope | None] = {}
        self._outside = float(len(study.base.results.by_voltage.ever_outside))

    def examine(
        self,
        proposal: Proposal,
        operation: Operation,
        aims: Aims,
        starts: list[Start] | None = None,
    ) -> Examined | None:
        """None if it has no solution. A spring whose load has moved away is dropped."""
        study = self.study
        try:
            feeder = changed_feeder(study.feeder, proposal.changes)
            candidates = self._candidates_on(feeder)
            choice = choice_of(candidates, proposal.purchases)
            layout = lay_out(feeder, candidates.devices(choice))
            rests = at_rest(
                study.feeder, feeder, study.series, starts or self.starts, layout, operation
            )
            own = TimeSeriesStudy(feeder, rests.series, study.monitored, study.band_pu)
            return self._judged(
                proposal.with_devices(candidates, choice), rests, own, operation, aims
            )
        except ConvergenceError:
            return None

    def alone(self, offers: frozenset[Offer], operation: Operation, aims: Aims) -> Examined | None:
        """Changes without devices, if they meet the aims. What has failed is not solved again."""
        if offers in self._alone and not ((seen := self._alone[offers]) and aims.are_met(seen)):
            return None
        trial = self.examine(Proposal(offers), operation, aims)
        self._alone[offers] = trial.envelope if trial else None
        return trial if trial and not trial.shortfall else None

    def against(self, examined: Examined, aims: Aims) -> Examined:
        """The same flows, judged by other aims."""
        flows = examined.flows
        return self._judged(
            examined.proposal, examined.rests, flows.problem.study, flows.operation, aims
        )

    def _judged(
        self,
        proposal: Proposal,
        rests: Rests,
        study: TimeSeriesStudy,
        operation: Operation,
        aims: Aims,
    ) -> Examined:
        names = rated_names(rests.series.network)
        limits = Limits(
            (aims.low_pu, aims.high_pu),
            np.array([aims.most_percent(n) for n in names]),
            self._ncl_limit,
        )
        candidates = self._candidates_on(study.feeder).with_less(
            sum(o.cost for o in proposal.offers)
        )
        mendable = np.array([aims.is_to_mend(name) for name in names], dtype=bool)
        problem = PlanningProblem(study, candidates, limits, self._outside, mendable)
        cases = [(study.unreduced, step, 1.0) for step in range(rests.series.n_steps)]
        flows = OperatingPoints(
            problem, operation, choice_of(candidates, proposal.purchases), cases
        )
        v_pu = np.abs([point.phasors_pu for point in flows.points])
        loading = dict(zip(names, flows.loading_percent.tolist(), strict=True))
        return Examined(proposal, rests, flows, Envelope(v_pu.min(0), v_pu.max(0), loading), aims)


def choice_of(candidates: Candidates, purchases: Iterable[Purchase]) -> Choice:
    number = candidates.number
    return dict(sorted((number[p[:2]], p.size) for p in purchases if p[:2] in number))


def extreme_starts(run: TimeSeriesRun, period: TimeSeriesStudy) -> list[Start]:
    """The steps of the lowest and the highest voltage, and of the highest loading."""
    by_step = run.results.by_step
    extremes = -by_step.lowest_pu, by_step.highest_pu, by_step.loading_percent
    return starts_at([int(np.argmax(values)) for values in extremes], run, period)


def breaking_starts(
    run: TimeSeriesRun, period: TimeSeriesStudy, aims: Aims, ncl_limit: float
) -> list[Start]:
    """The steps at which limits are broken most."""
    results, network = run.results, run.series_solver.series.network
    low, high, duty = results.by_voltage.lowest_pu, results.by_voltage.highest_pu, results.by_device
    loading = results.by_element.loading_percent
    most = np.array([aims.most_percent(name) for name in rated_names(network)])
    wanted = []
    for excess, steps in (
        (aims.low_pu - low.value, low.step),
        (high.value - aims.high_pu, high.step),
        (loading.value - most, loading.step),
        (ncl_limit - duty.lowest_ncl_ratio.value, duty.lowest_ncl_ratio.step),
    ):
        worst = steps[np.argsort(-excess, kind="stable")[: (excess > 0).sum()]]
        wanted += list(dict.fromkeys(worst.tolist()))[:_STEPS_A_LIMIT]
    return starts_at(wanted, run, period)


def starts_at(steps: Iterable[int], run: TimeSeriesRun, period: TimeSeriesStudy) -> list[Start]:
    """A snapshot starts from the files, and a step of a day from where the run had the controls."""
    series = run.series_solver.series if period.series.clock else period.series
    found = [(step, series.condition(step)) for step in dict.fromkeys(steps)]
    return [(step, own) for step, own in found if isinstance(own, Scaled | Step)]
