"""Successive linear programming over changes and devices together: see docs/planning.md."""

import logging
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from es_dss.model.design import Operation
from es_dss.planning.closest import NOT_WORTH_IT
from es_dss.planning.columns import NO_DEVICE_KVA
from es_dss.planning.full.aims import Aims, rated_names
from es_dss.planning.full.columns import JointColumns
from es_dss.planning.full.examining import Examined, Examiner, Proposal
from es_dss.planning.full.offers import Offer, Offers
from es_dss.planning.full.stride import (
    FIRST_NOVELTY,
    Stride,
    large_stride,
    rough_stride,
    small_stride,
)
from es_dss.planning.linear_flow import AS_NOW
from es_dss.planning.linearised_limits import LOADING, Key, LinearisedLimits, Margins
from es_dss.planning.operating_points import OperatingPoints
from es_dss.planning.programs import InfeasibleProgram
from es_dss.planning.siting import choose_sites
from es_dss.planning.sizing import MARGIN_PU, Sizing
from es_dss.planning.working_set import WorkingSet
from es_dss.reading.changes import equipment_of
from es_dss.remedies.change import NewAdmittance
from es_dss.remedies.equipment import Equipment

log = logging.getLogger(__name__)

# Rounds end after so many, or after so many that gain nothing. A small problem that is still
# outside its limits gets twice the patience.
MOST_ROUNDS, _PATIENCE = 12, 2
# Up to so many nodes times cases an exact examination is quick.
_SMALL = 3000
# Beyond so many, with regulators, the search is rough: sizing would take minutes. It has
# so many rounds.
_ROUGH, _ROUGH_ROUNDS = 12_000, 3
# So many changes that interact may differ in a round of a search that starts afresh.
_SHORT_STEP = 2
# A design outside the limits is pursued if it costs less than this share of the best.
_PROMISING = 0.95
# Devices are sized and examined at most so often. From the third time the margins grow by this.
_MOST_SIZINGS, _STUBBORN, _GROWTH = 7, 2, 4
# Upgrades are added so often, since one can draw more current through its neighbours.
_MOST_UPGRADINGS = 3
# An element this near its limit may need an upgrade. So may, of those that feed a voltage outside
# the band, the so many with the largest drop.
_NEARLY_FULL, _MOST_FEEDING = 0.97, 150


@dataclass(frozen=True, eq=False)
class JointSearch:
    """Looks for the cheapest proposal of some kinds that meets some aims."""

    examiner: Examiner
    offers: Offers
    kinds: Collection[str]
    operation: Operation
    aims: Aims
    tick: Callable[[], None]
    margins: Margins = Margins()  # noqa: RUF009 - frozen

    @property
    def _equipment(self) -> Equipment:
        return equipment_of(self.examiner.study.feeder)

    def examine(self, proposal: Proposal) -> Examined | None:
        return self.examiner.examine(proposal, self.operation, self.aims)

    def is_small(self, examined: Examined) -> bool:
        return len(self.examiner.study.feeder.nodes) * len(examined.flows.points) <= _SMALL

    def is_rough(self, examined: Examined) -> bool:
        feeder = self.examiner.study.feeder
        return bool(feeder.regulators) and len(feeder.nodes) * len(examined.flows.points) > _ROUGH

    def run(self, best: Examined, afresh: bool = False, rounds: int = MOST_ROUNDS) -> Examined:
        """Rounds from a start until they stall.

        `afresh` they start from no design, in short steps, on which the linear model is true.
        """
        if self.is_rough(best):
            return self._run_roughly(best, min(rounds, _ROUGH_ROUNDS))
        latest, seen, stalled = best, {best.proposal.outline}, 0
        novelty = _SHORT_STEP if afresh else FIRST_NOVELTY
        if afresh or sum(offer.kind.interacts for offer in best.proposal.offers) > novelty:
            latest = self.examine(Proposal()) or best  # or the trust region would keep it there
        rows, regulated = tuple[Key, ...](), bool(best.flows.problem.feeder.regulators)
        for count in range(rounds if best.shortfall or best.cost else 0):
            self.tick()
            small, outside = self.is_small(best), bool(best.shortfall)
            if small:
                stride = small_stride(novelty, stalled, outside)
            else:
                stride = large_stride(count, stalled, outside, regulated)
            worth = np.inf if outside else best.cost
            model = self.linearise(latest, stride, rows, worth=worth)
            kva = choose_sites(model, thorough=small and "spring" not in self.kinds)[0]
            # Without a spring, a longer look would only repeat the search of the option before.
            if small and "spring" in self._proposal(latest, model, kva).kinds:
                kva = choose_sites(model, thorough=True)[0]
            proposal, rows = self._proposal(latest, model, kva), model.binding(kva)
            repeated = proposal.outline in seen and (count > 0 or not best.shortfall)
            futile = repeated or _cost(model, kva) > worth
            trial = None if futile else self.upgraded(self.sized(self.examine(proposal)))
            seen.add(proposal.outline)
            log.info("  round on %d cases: %s", len(model.points), trial or "nothing new")
            stalled = 0 if trial and trial.much_better_than(best) else stalled + 1
            if trial and trial.better_than(best):
                best = trial
            # A design that misses a little for much less is worth mending.
            promising = bool(trial and trial.shortfall and trial.cost < _PROMISING * worth < np.inf)
            patience = 2 * _PATIENCE if small and (promising or best.shortfall) else _PATIENCE
            if stalled >= patience or (futile and not stride.edges and latest is best):
                break
            latest = trial if trial and (promising or stalled < _PATIENCE) else best
        return best

    def _run_roughly(self, best: Examined, rounds: int) -> Examined:
        """One long step, and short ones that mend it, until a design meets the aims."""
        latest, rows = best, tuple[Key, ...]()
        # Where all but springs have fallen short, one round shows whether they can mend that.
        mending = "spring" in self.kinds and best.shortfall and best.proposal.purchases
        for count in [1] if mending else range(rounds if best.shortfall or best.cost else 0):
            self.tick()
            model = self.linearise(latest, rough_stride(count), rows)
            try:
                kva = choose_sites(model, thorough=False)[0]
            except InfeasibleProgram:  # what is kept no longer fits the sum, or its place
                break
            proposal, rows = self._proposal(latest, model, kva), model.binding(kva)
            # Springs come last. Without one, this would repeat the option before.
            if "spring" in {*self.kinds} - proposal.kinds and best.proposal.parts:
                break
            if not best.shortfall and _cost(model, kva) > best.cost:
                break
            if not (trial := self.upgraded(self.examine(proposal))):
                break
            log.info("  rough round on %d cases: %s", len(model.points), latest := trial)
            best = trial if self.is_worth_it(trial, best) else best
            if not trial.shortfall:
                break
        return best

    def is_worth_it(self, trial: Examined, best: Examined) -> bool:
        """Outside the limits, more money must take away a fair share of what is outside."""
        if not (trial.shortfall and best.shortfall) or trial.cost <= best.cost:
            return trial.better_than(best)
        least = NOT_WORTH_IT * self.aims.shortfall(self.aims.base) * (1 - best.cost / trial.cost)
        return best.shortfall - trial.shortfall > least

    def sized(self, latest: Examined | None, worth: float = np.inf) -> Examined | None:
        """Size the devices for where the controls rest, until they rest within the aims.

        It gives up on a design that would cost more than it is `worth`.
        """
        best, margin_pu, margins, rows = latest, MARGIN_PU, self.margins, tuple[Key, ...]()
        for count in range(_MOST_SIZINGS):
            if not (best and latest and latest.flows.choice) or self.is_rough(latest):
                break
            problem = latest.flows.problem
            steps = {point.step: 1.0 for point in latest.flows.points}
            working = WorkingSet(problem, (problem.series_solver,), steps, margins=margins)
            working = replace(working, active_rows=rows)
            flows, working = Sizing(problem, self.operation).size(latest.flows, working, margin_pu)
            rows = working.active_rows
            cost = latest.cost + flows.evaluation.cost - latest.flows.evaluation.cost
            if np.isfinite(worth) and (cost > worth or not flows.evaluation.within_limits):
                break
            before, latest = (
                latest,
                self.examine(latest.proposal.with_devices(problem.candidates, flows.choice)),
            )
            if not latest:
                break
            best = latest if latest.better_than(best) or not (count or latest.shortfall) else best
            same = latest.rests.series.n_steps == before.rests.series.n_steps and (
                latest.rests.series.same_controls(before.rests.series)
            )
            hopeless = not flows.evaluation.within_limits and not latest.much_better_than(before)
            if hopeless or (not latest.shortfall and (same or count > 0)):
                break
            if count >= _STUBBORN or same:
                margin_pu *= _GROWTH
                margins = Margins(_GROWTH * margins.ncl_ratio, 100 * margin_pu)
        return best

    def upgraded(self, best: Examined | None) -> Examined | None:
        """Each overload that is left gets the cheapest upgrade that is large enough, if it helps.

        The linear model hopes for too much from kvar, which cannot take a current below its kW.
        """
        for _ in range(_MOST_UPGRADINGS):
            if not (best and (upgrades := self._upgrades_for(best))):
                break
            kept = {offer for offer in best.proposal.offers if offer.unit not in upgrades}
            proposal = best.proposal._replace(offers=frozenset({*kept, *upgrades.values()}))
            trial = self.sized(self.examine(proposal))
            if not (trial and trial.better_than(best)):
                break
            best = trial
        return best

    def _upgrades_for(self, examined: Examined) -> dict[tuple[str, str], Offer]:
        equipment, found = self._equipment, {}
        if not (names := [*filter(self.aims.is_to_mend, self.aims.overloads(examined.envelope))]):
            return {}
        factors = self._rating_factors(examined)
        over = {name.lower(): factors[name.lower()] for name in names}
        for offer in sorted(self.offers.upgrades(over), key=lambda offer: -offer.cost):
            effect = offer.kind.effect(equipment, None, offer.rows[0])
            assert isinstance(effect, NewAdmittance)
            if offer.unit[0] in self.kinds and effect.rating >= over[effect.element]:
                found[offer.unit] = offer
        return found

    def linearise(
        self,
        examined: Examined,
        stride: Stride = Stride(),  # noqa: B008 - frozen
        rows: tuple[Key, ...] = (),
        own_only: bool = False,
        worth: float = np.inf,
    ) -> LinearisedLimits:
        """A change that alone costs more than a design is `worth` gets no column."""
        flows, pushes = examined.flows, examined.rests.pushes
        problem, edges = flows.problem, stride.edges and any(pushes)
        if edges:
            cases = [(problem.series_solver, k, 1.0) for k, push in enumerate(pushes) if push]
            flows = OperatingPoints(problem, self.operation, flows.choice, cases)
        if own_only:
            allowed, offers = np.array(sorted(flows.choice), dtype=np.int64), []
        else:
            allowed = np.flatnonzero(np.isin(problem.candidates.kind, list(self.kinds)))
            offers = [offer for offer in self.offers_for(examined) if offer.cost < worth]
        present = {
            offer.unit: offer for offer in sorted(examined.proposal.offers, key=lambda o: o.unit)
        }
        equipment = self._equipment
        offers = [
            o for o in offers if o.shift_pu(equipment, present.get(o.unit)) <= stride.shift_pu
        ]
        radius = 0.0 if own_only else None
        columns = JointColumns(
            flows,
            allowed,
            radius,
            self.margins.ncl_ratio,
            self._equipment,
            offers,
            present,
            stride.most_new,
        )
        if stride.kept_share:
            columns.keep(stride.kept_share)
        rests = {k: push if edges else AS_NOW for k, push in enumerate(pushes)}
        price = stride.urgency * columns.typical_cost if stride.urgency else None
        margin_pu = MARGIN_PU + np.array([[stride.low_margin_pu], [0]])
        spare = self.margins.loading_percent + stride.margin_percent
        model = LinearisedLimits(flows, columns, margin_pu, spare, False, rests, price)
        model.keep_capacitors_in()
        model.seed(
            [row for row in rows if row[2] < len(problem.rated_element) or row[1] != LOADING]
        )
        return model

    def offers_for(self, examined: Examined) -> list[Offer]:
        offers = [*self.offers.settings, *self.offers.upgrades(self._needed(examined))]
        return [offer for offer in offers if offer.unit[0] in self.kinds]

    def _rating_factors(self, examined: Examined) -> dict[str, float]:
        """By element: the factor on its rating in the files that would do."""
        equipment, aims, seen = self._equipment, self.aims, examined.envelope
        saved, now = equipment.network, examined.rests.series.network
        first_amps = dict(zip(now.names, now.rated_amps[now.start[:-1]].tolist(), strict=True))
        factors = {}
        for name in rated_names(saved):
            grown = first_amps[name] / saved.rated_amps[saved.start[equipment.number[name.lower()]]]
            factors[name.lower()] = seen.loading_percent[name] * grown / aims.most_percent(name)
        return factors

    def _needed(self, examined: Examined) -> dict[str, float]:
        """The same, for the elements that are worth upgrading."""
        equipment, aims, seen = self._equipment, self.aims, examined.envelope
        factors = self._rating_factors(examined)
        outside = (np.minimum(seen.lowest_pu, aims.base.lowest_pu) < aims.low_pu) | (
            np.maximum(seen.highest_pu, aims.base.highest_pu) > aims.high_pu
        )
        feeder = equipment.feeder
        feeds = feeder.buses.any_beyond(feeder.voltages.bus[self.examiner.study.monitored][outside])
        v_pu = np.abs(feeder.state.opendss_volts) / feeder.node_base_volts
        drops = {
            name: float(np.ptp(v_pu[nodes]))
            for name in factors
            for nodes in [equipment.terminals(name)[:2, :1]]
            if feeds[feeder.node_bus[nodes.ravel()]].all()
        }
        feeding = set(sorted(drops, key=drops.__getitem__, reverse=True)[:_MOST_FEEDING])
        held = {name.lower() for name in aims.held_percent if not aims.is_to_mend(name)}
        full = {name for name, factor in factors.items() if factor > _NEARLY_FULL} - held
        return {name: factor for name, factor in factors.items() if name in full or name in feeding}

    def _proposal(self, examined: Examined, model: LinearisedLimits, kva: np.ndarray) -> Proposal:
        columns, candidates = model.columns, examined.flows.problem.candidates
        assert isinstance(columns, JointColumns)
        return Proposal(frozenset(columns.changes(kva))).with_devices(
            candidates, columns.choice(kva)
        )


def _cost(model: LinearisedLimits, kva: np.ndarray) -> float:
    prices, size = model.columns.prices, model.columns.by_candidate(kva)
    return float(prices.fixed_cost @ (size > NO_DEVICE_KVA) + prices.cost_per_kva @ size)
