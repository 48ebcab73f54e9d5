"""The options of a full plan, each searched at the critical steps and run through them all."""

import itertools
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from es_dss.assessment.runs import TimeSeriesRun, TimeSeriesStudy
from es_dss.errors import ConvergenceError
from es_dss.model.design import Operation
from es_dss.model.feeder import Feeder
from es_dss.model.limits import Limits
from es_dss.planning.candidates import Candidates
from es_dss.planning.evaluation import evaluate_run
from es_dss.planning.full.aims import Aims, Envelope
from es_dss.planning.full.examining import (
    Examined,
    Examiner,
    Proposal,
    Purchase,
    breaking_starts,
    extreme_starts,
    starts_at,
)
from es_dss.planning.full.offers import Offer, Offers
from es_dss.planning.full.pruning import economise, prune, try_cheaper_changes, try_neighbours
from es_dss.planning.full.search import MOST_ROUNDS, JointSearch
from es_dss.planning.linearised_limits import Margins
from es_dss.reading.changes import equipment_of
from es_dss.remedies.change import SETTINGS
from es_dss.remedies.price import Price
from es_dss.remedies.registry import REMEDIES, is_change
from es_dss.system.console import Progress

log = logging.getLogger(__name__)

# A design goes through the whole period at most so often. A miss that shows no new step
# makes the springs' margin grow by the second.
_MOST_RUNS, _GROWTH = 6, 5
# Rounds of a search that is unlikely to meet the limits.
_BRIEFLY = 1
# A spring's largest kvar count as missed by the critical steps if they add this share to the cost.
_DEARER = 1.002
# A rough design that makes a limit worse must leave less than this share of what was outside.
_NEARLY_MENDED = 0.2


@dataclass(frozen=True, eq=False)
class FullOption:
    """A design that has been through every step, and through the regulators' rests."""

    option: str
    examined: Examined
    run: TimeSeriesRun
    envelope: Envelope  # of both
    cost: float
    sound: bool  # no load is starved, no control hunts, and no size or sum is passed
    needed_for: dict[Offer | Purchase, str]
    rough: bool = False


class FullPlanner:
    """`aims` are the limits in full."""

    def __init__(
        self,
        study: TimeSeriesStudy,
        prices: Sequence[Price],
        candidates_on: Callable[[Feeder], Candidates],
        operation: Operation,
        ncl_limit: float,
        progress: Progress | None,
    ) -> None:
        self._study, self.operation, self._ncl_limit = study, operation, ncl_limit
        self._kinds = {price.device for price in prices}
        self._offers = Offers(equipment_of(study.feeder), prices)
        self._examiner = examiner = Examiner(study, candidates_on, ncl_limit)
        rounds, network = itertools.count(1), study.series.network
        self._tick = lambda: progress(next(rounds), None) if progress else None
        self._polished: set[tuple] = set()
        self._runs: dict[tuple, TimeSeriesRun] = {}

        unrated = {network.names[k] for k in np.flatnonzero(network.has_default_rating)}
        base = Envelope.of_run(study.base.results, network)
        aims = Aims.of(base, study.band_pu, study.max_loading, unrated)
        starts = (
            extreme_starts(study.base, study),
            breaking_starts(study.base, study, aims, ncl_limit),
        )
        examiner.starts = list(dict.fromkeys(itertools.chain(*starts)))
        if not (nothing := examiner.examine(Proposal(), operation, aims)):
            raise ConvergenceError("The feeder has no solution with its regulators four taps away.")
        self.aims = Aims.of(
            base.joined(nothing.envelope), study.band_pu, study.max_loading, unrated
        )
        nothing = examiner.against(nothing, self.aims)
        sound = not (study.base.hunted or nothing.rests.series.hunted)
        self._nothing = FullOption("nothing", nothing, study.base, self.aims.base, 0.0, sound, {})

    def within_limits(self, one: FullOption) -> bool:
        return one.sound and self.aims.are_met(one.envelope)

    def options(self) -> list[FullOption]:
        """Nothing, the settings alone, all but springs, the best mix, and that under `resistor`."""
        settings = {kind for kind in self._kinds if REMEDIES[kind].group == SETTINGS}
        allowed = {"settings": settings, "no_springs": self._kinds - {"spring"}, "mix": self._kinds}
        found, earlier = [self._nothing], set[str]()
        for option, kinds in allowed.items():
            same, earlier = kinds == earlier, kinds
            latest = found[-1] if same else self._search(option, kinds, self.operation, found[-1])
            found.append(replace(self._better(found[-1], latest), option=option))
        resistor, briefly = replace(self.operation, ncl_model="resistor"), found[-1]
        if "spring" in self._kinds and resistor != self.operation:
            briefly = self._search("mix", self._kinds, resistor, briefly)
        # A later search may happen on a design that an earlier option could have had.
        for k, kinds in enumerate(allowed.values(), start=1):
            for other in (*found[k + 1 :], briefly):
                own = other.examined.proposal.kinds
                if own <= kinds and (other is not briefly or "spring" not in own):
                    found[k] = replace(self._better(found[k], other), option=found[k].option)
        return [*found, replace(briefly, option="mix")]

    def _better(self, earlier: FullOption, later: FullOption) -> FullOption:
        """Fewer limits broken, then far less outside them, and then less money."""
        if self.within_limits(earlier) or self.within_limits(later):
            return min(earlier, later, key=lambda one: (not self.within_limits(one), one.cost))
        if earlier.sound and not later.sound:
            return earlier
        if not self.aims.no_worse().are_met(later.envelope):
            # Taps that jump can leave a trace of harm beside a great deal of good.
            left = _NEARLY_MENDED * self.aims.shortfall(earlier.envelope)
            return later if later.rough and self.aims.shortfall(later.envelope) < left else earlier
        for one, other in ((earlier, later), (later, earlier)):
            settled = self.aims.holding(set(self.aims.overloads(other.envelope))).settling_for(
                other.envelope
            )
            if one.cost <= other.cost and settled.are_met(one.envelope):
                return one
        return min(earlier, later, key=lambda one: self.aims.shortfall(one.envelope))

    def _search(
        self, option: str, kinds: set[str], operation: Operation, start: FullOption
    ) -> FullOption:
        log.info("Option %s (%s)", option, operation.ncl_model)
        search = JointSearch(self._examiner, self._offers, kinds, operation, self.aims, self._tick)
        aims = self.aims  # as far as they are within reach, and not tightened
        if start.rough and "spring" in kinds:
            search = replace(search, aims=(aims := start.examined.aims))
        best, found = search.examine(start.examined.proposal), start
        for count in range(_MOST_RUNS):
            if best is None:
                break
            if not count or best.shortfall:
                before = search.aims
                search, best = self._within_reach(search, best)
                aims = aims if search.aims is before else search.aims
            if start.rough and best.proposal == start.examined.proposal:
                return replace(start, option=option)
            best, needed_for = prune(search, best)
            known = len(self._examiner.starts)
            try:
                found, missed = self._through_every_step(option, best, aims, needed_for)
            except ConvergenceError:
                break
            found = replace(found, rough=search.is_rough(best) and not self._is_a_stage(search))
            log.info("  through every step: %s", "missed" if missed else best)
            if not missed:
                break
            # The same steps can differ in a run, where a control stops at its own tolerance.
            if len(self._examiner.starts) == known:
                search = replace(
                    search,
                    aims=search.aims.tightened(best.envelope, found.envelope, aims),
                    margins=Margins(_GROWTH * search.margins.ncl_ratio),
                )
            best = search.sized(search.examine(best.proposal))
        return found

    def _is_a_stage(self, search: JointSearch) -> bool:
        """Whether a later option has more to try than springs, should this one fall short."""
        return bool(self._kinds - {"spring", *search.kinds})

    def _rounds(self, search: JointSearch, best: Examined) -> int:
        """Few for settings alone, where rounds are slow or there is an overload to mend."""
        slow = search.is_rough(best) or search.aims.overloads(best.envelope)
        hopeless = self._is_a_stage(search) and slow
        return _BRIEFLY if hopeless and not search.is_small(best) else MOST_ROUNDS

    def _within_reach(self, search: JointSearch, best: Examined) -> tuple[JointSearch, Examined]:
        """Searches, gives up the overloads and then the voltages that stay broken, and again."""
        inherited = search.aims is not self.aims
        for giving_up in ("overloads", "voltages", ""):
            best = search.run(best, rounds=self._rounds(search, best))
            trials = (
                frozenset(filter(is_change, search.kinds)),
                search.aims,
                len(self._examiner.starts),
            )
            if (best.proposal, trials) not in self._polished:
                if search.is_small(best) and best.proposal.purchases and not best.shortfall:
                    best = search.run(best, afresh=True)
                best = try_cheaper_changes(search, try_neighbours(search, best))
                self._polished.add((best.proposal, trials))
            if not (best.shortfall and giving_up) or (search.is_rough(best) and inherited):
                break
            if self._is_a_stage(search):
                return search, economise(search, best)
            aims = search.aims.holding(set(search.aims.overloads(best.envelope)))
            if search.is_rough(best):
                return self._afresh(
                    replace(search, aims=search.aims.settling_for(best.envelope)), best
                )
            if giving_up == "voltages" or aims.held_percent == search.aims.held_percent:
                aims, giving_up = aims.settling_for(best.envelope), ""
            log.info("  some limits cannot be met, and are only held")
            search = replace(search, aims=aims)
            best = self._examiner.against(best, aims)
            nothing = search.examine(Proposal())
            best = nothing if nothing and nothing.better_than(best) else best
            if not giving_up:
                best = search.run(best)
                break
        return search, best

    def _afresh(self, search: JointSearch, closest: Examined) -> tuple[JointSearch, Examined]:
        """A rough search again, from no design, for what the closest one has shown to be near."""
        best, nothing = self._examiner.against(closest, search.aims), search.examine(Proposal())
        if nothing:
            again = search.run(nothing)
            best = again if search.is_worth_it(again, best) else best
        return search, best

    def _through_every_step(
        self,
        option: str,
        best: Examined,
        aims: Aims,
        needed_for: dict[Offer | Purchase, str],
    ) -> tuple[FullOption, bool]:
        """Also says whether that broke an aim. If so, the critical steps have grown."""
        study, examiner, flows = self._study, self._examiner, best.flows
        key = best.proposal, flows.operation if flows.layout.springs else None
        if key not in self._runs:
            design = best.proposal.changes, best.devices, flows.operation
            self._runs[key] = study.run_changed(*design) if best.proposal.parts else study.base
        run = self._runs[key]
        envelope, hunted = (
            Envelope.of_run(run.results, run.series_solver.series.network),
            run.hunted,
        )
        new = breaking_starts(run, study, aims, self._ncl_limit)
        for start in extreme_starts(run, study):
            rests = (
                best
                if start in examiner.starts
                else examiner.examine(best.proposal, flows.operation, aims, [start])
            )
            if rests:
                envelope, hunted = (
                    envelope.joined(rests.envelope),
                    hunted or rests.rests.series.hunted,
                )
            if not rests or (rests.shortfall and rests is not best):
                new.append(start)
        envelope = envelope.joined(best.envelope)
        limits = Limits(
            study.band_pu, np.inf + flows.problem.limits.loading_percent, self._ncl_limit
        )
        devices = evaluate_run(flows.problem.candidates, limits, flows.choice, run)
        if dearer := devices.cost > _DEARER * flows.evaluation.cost:
            springs = run.results.layout.owner[: len(run.results.layout.sites)]
            new += starts_at(run.results.by_device.peak_step[springs].tolist()[:2], run, study)
        cost, sound = (
            devices.cost + sum(o.cost for o in best.proposal.offers),
            not (devices.violation or hunted),
        )
        found = FullOption(option, best, run, envelope, cost, sound, needed_for)
        new = [start for start in dict.fromkeys(new) if start not in examiner.starts]
        met = not devices.violation and aims.are_met(envelope)
        if missed := not best.shortfall and (not met or (dearer and bool(new))):
            examiner.starts += new
        return found, missed
