"""What a search works on: the period's critical steps, and the cases that it must not harm."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from es_dss.assessment.runs import TimeSeriesRun, TimeSeriesStudy
from es_dss.model.conditions import Scaled, Step
from es_dss.model.elements import State
from es_dss.model.series import Series
from es_dss.opendss.records import Start
from es_dss.reading.snapshots import series_of

# The share of a snapshot's load that stands for the night.
LIGHT_LOAD = 0.3
# So few scenarios are all cases, and in a full plan each has its own bounds.
_FEW_STEPS = 12
# Each case costs a factorisation a round. Past this many, a run adds one at a time.
_MOST_CASES = 24
# New cases from one run: for each criterion, for the springs' peaks, and for the milder steps.
_STEPS_A_KIND = 3
# A step without weight counts this share of the longest, so that it too must be within limits.
_LEAST_WEIGHT = 1e-6
_MOST_NCL_UNSEEN = 0.002


class Case(NamedTuple):
    """An operating point of the unchanged feeder. Those of one `group` share their bounds."""

    step: int | None  # of the period; None in a case that is only not to be harmed
    group: int
    hours: float  # that it stands for
    condition: Scaled | Step
    state: State


class Swept(NamedTuple):
    """What a run through the whole period shows of the limits."""

    run: TimeSeriesRun
    levels: np.ndarray  # [stated group, limit]
    excess: np.ndarray  # by limit: the most by which it is past its aim
    step: np.ndarray  # and where that is
    violation: np.ndarray  # by step


@dataclass(frozen=True, eq=False)
class Cases:
    """`unseen` is by how much the last run was worse than its cases, as [group, limit].

    `ncl_unseen` is the same for a non-critical load's share of its voltage, summed over the runs.
    """

    study: TimeSeriesStudy
    full: bool
    members: tuple[Case, ...] = ()
    unseen: np.ndarray | float = 0.0
    ncl_unseen: float = 0.0

    @cached_property
    def group_of_step(self) -> np.ndarray:
        series = self.study.series
        apart = self.full and not series.clock and series.n_steps <= _FEW_STEPS
        return np.arange(series.n_steps) * apart

    @cached_property
    def hours_of_step(self) -> np.ndarray:
        hours = self.study.series.durations_h
        return np.maximum(hours, _LEAST_WEIGHT * hours.max())

    @cached_property
    def groups(self) -> np.ndarray:
        return np.array([case.group for case in self.members])

    @cached_property
    def hours(self) -> np.ndarray:
        return np.array([case.hours for case in self.members])

    @cached_property
    def in_period(self) -> np.ndarray:
        return np.array([case.step is not None for case in self.members])

    @cached_property
    def series(self) -> Series:
        """With a step for each case."""
        feeders = [replace(self.study.feeder, state=case.state) for case in self.members]
        return series_of(feeders, self.hours.tolist())

    def starts(self, unchanged: bool) -> list[Start]:
        """A design meets a snapshot as in an assessment, and as it does in design.dss."""
        found = []
        for k, (step, _, _, condition, _) in enumerate(self.members):
            if step is not None or unchanged:
                found.append(Start(k, condition))
            later = isinstance(condition, Scaled) and condition != self.study.feeder.condition
            if later and self.full and not unchanged:
                found.append(Start(k, condition, after_base_case=True))
        return found

    def with_steps(self, steps: Iterable[int], run: TimeSeriesRun) -> "Cases":
        """These too. In a day or a year, the controls start where the run had them."""
        period, saved = self.study.series, self.study.feeder.state
        few = range(period.n_steps) if not period.clock and period.n_steps <= _FEW_STEPS else ()
        known = [case.step for case in self.members if case.step is not None]
        new = [step for step in dict.fromkeys([*few, *steps]) if step not in known]
        series, members = run.series_solver.series if period.clock else period, []
        for step in [*known, *new[: max(_MOST_CASES - len(known), 1)]]:
            state = period.state(step, saved.network, saved.opendss_volts, period.opendss_tolerance)
            condition = series.condition(step)
            assert isinstance(condition, Scaled | Step)
            group, hours = int(self.group_of_step[step]), float(self.hours_of_step[step])
            members.append(Case(step, group, hours, condition, state))
        return replace(self, members=(*members, *(c for c in self.members if c.step is None)))

    def with_no_harm(self, condition: Scaled, state: State) -> "Cases":
        case = Case(None, int(self.groups.max()) + 1, 0.0, condition, state)
        return replace(self, members=(*self.members, case))

    def following(self, swept: Swept, criterion: np.ndarray, ncl_limit: float) -> "Cases":
        """With the steps at which a run fares worst. `criterion` is each limit's."""
        results, known = swept.run.results, {case.step for case in self.members}
        by_step, duty = results.by_step, results.by_device

        def worst(excess: np.ndarray, steps: np.ndarray) -> list[int]:
            ranked = steps[np.argsort(-excess, kind="stable")[: (excess > 0).sum()]].tolist()
            return [step for step in dict.fromkeys(ranked) if step not in known][:_STEPS_A_KIND]

        wanted = extreme_steps(swept.run)[: 2 + self.full]
        for own in (criterion == k for k in np.unique(criterion)):
            wanted += worst(swept.excess[own], swept.step[own])
        wanted += worst(ncl_limit - duty.lowest_ncl_ratio.value, duty.lowest_ncl_ratio.step)
        # A spring is priced by its largest kvar, wherever that comes.
        springs = results.layout.owner[: len(results.layout.sites)]
        wanted += worst(duty.peak_kvar[springs], duty.peak_step[springs])
        bad = np.flatnonzero(swept.violation)
        if results.layout.design and len(bad) and by_step.n_outside.any():
            # What cannot be resolved is weighed by its hours, so its milder steps count too.
            ranked = bad[np.argsort(swept.violation[bad], kind="stable")]
            parts = np.array_split(ranked, min(len(bad), _STEPS_A_KIND))
            wanted += [int(part[len(part) // 2]) for part in parts]
        # Its worst step moves with each new size, so more cases alone would never catch it.
        starved = (ncl_limit - duty.lowest_ncl_ratio.value).max(initial=0)
        wary = replace(self, ncl_unseen=self.ncl_unseen + min(2 * starved, _MOST_NCL_UNSEEN))
        return wary.with_steps(wanted, swept.run)._weighted(swept.violation)

    def _weighted(self, violation: np.ndarray) -> "Cases":
        """Each violated step's hours go to the case that is most like it."""
        own = np.array([0 if case.step is None else violation[case.step] for case in self.members])
        if not len(bad := np.flatnonzero(own)):
            return self
        others = np.setdiff1d(np.flatnonzero(violation), [c.step or 0 for c in self.members])
        like = bad[np.abs(violation[others, None] - own[bad]).argmin(axis=1)]
        shares = self.hours_of_step[others] * violation[others] / own[like]
        hours = self.hours + np.bincount(like, shares, len(own))
        members = (c._replace(hours=h) for c, h in zip(self.members, hours.tolist(), strict=True))
        return replace(self, members=tuple(members))


def extreme_steps(run: TimeSeriesRun) -> list[int]:
    """Those of the lowest voltage, the highest, and the highest loading."""
    by_step = run.results.by_step
    return [
        int(np.argmax(x)) for x in (-by_step.lowest_pu, by_step.highest_pu, by_step.loading_percent)
    ]
