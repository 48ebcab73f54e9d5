"""The working set: the part of the planning problem that the linear programs see."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from es_dss.assessment.runs import TimeSeriesRun
from es_dss.planning.evaluation import counted_hours
from es_dss.planning.linearised_limits import Key, Margins
from es_dss.planning.operating_points import Case
from es_dss.planning.problem import PlanningProblem
from es_dss.powerflow.time_series import TimeSeriesSolver

# Each critical step costs a factorisation a round. Past this many, a run adds one at a time.
_MOST_STEPS = 36
# New steps from one run: for each kind of limit, for the springs' peak kvar, and for the milder
# steps of what stays outside the band. Neighbouring steps say much the same.
_STEPS_A_LIMIT, _PEAK_STEPS, _MILD_STEPS = 3, 2, 8
# Margins widen to at most these, beyond which the limit itself would be another.
_MOST_NCL_MARGIN, _MOST_LOADING_MARGIN_PERCENT = 0.02, 0.5


@dataclass(frozen=True, eq=False)
class WorkingSet:
    """The steps, control positions and rows that the search is working on.

    Each step of the search takes one, and returns the next.

    control_states
        The positions of the feeder's controls that a design is sized for, the latest last.
    step_hours
        The critical steps, each with the hours that it stands for.
    active_rows
        The limits that bound the last program, with which the next one starts.
    margins
        How far inside the limits the sizes aim.
    gap
        Of the last mixed-integer program, if one was solved.
    """

    problem: PlanningProblem
    control_states: tuple[TimeSeriesSolver, ...]
    step_hours: Mapping[int, float]
    active_rows: tuple[Key, ...] = ()
    margins: Margins = Margins()  # noqa: RUF009 - frozen
    gap: float | None = None

    @classmethod
    def of_base_case(cls, problem: PlanningProblem) -> "WorkingSet":
        empty = cls(problem, (problem.series_solver,), {})
        return empty._with_critical_steps(problem.study.base)

    @property
    def cases(self) -> list[Case]:
        return [
            (controls, step, hours / len(self.control_states))
            for controls in self.control_states
            for step, hours in self.step_hours.items()
        ]

    def following(self, run: TimeSeriesRun | None, keep: bool = False) -> "WorkingSet":
        """With a run's controls and critical steps. With `keep`, the latest controls stay too."""
        if run is None:
            return self
        series, latest = run.series_solver.series, self.control_states[-1]
        if series.same_controls(latest.series):
            states = self.control_states if keep else (latest,)
        else:
            moved = run.series_solver.unreduced
            states = (latest, moved) if keep else (moved,)
        return replace(self, control_states=states)._with_critical_steps(run)

    def has_news_since(self, earlier: "WorkingSet") -> bool:
        """Whether it has a step or a position of the controls that `earlier` lacks."""
        moved = self.control_states[-1] is not earlier.control_states[-1]
        return moved or len(self.step_hours) > len(earlier.step_hours)

    def widened_for(self, run: TimeSeriesRun | None) -> "WorkingSet":
        """The controls' answer to a design can take it just over a limit that it was sized to."""
        if run is None:
            return self
        results, limits, (ncl, loading) = run.results, self.problem.limits, self.margins
        short = (limits.ncl_limit - results.by_device.lowest_ncl_ratio.value).max(initial=0)
        over = (results.by_element.loading_percent.value - limits.loading_percent).max(initial=0)
        margins = Margins(
            min(2 * (ncl + short), _MOST_NCL_MARGIN) if short > 0 else ncl,
            min(2 * (loading + over), _MOST_LOADING_MARGIN_PERCENT) if over > 0 else loading,
        )
        return replace(self, margins=margins)

    def _with_critical_steps(self, run: TimeSeriesRun) -> "WorkingSet":
        results, known = run.results, self.step_hours
        new = [step for step in dict.fromkeys(self._wanted_steps(run)) if step not in known]
        steps = np.array([*known, *new[: max(_MOST_STEPS - len(known), 1)]])
        # The steps that are outside the band stand for all such steps.
        hours, bad = counted_hours(results.durations_h), np.flatnonzero(results.by_step.n_outside)
        among = np.isin(steps, bad)
        scale = hours[bad].sum() / hours[steps[among]].sum() if among.any() else 1.0
        weights = hours[steps] * np.where(among, scale, 1)
        return replace(self, step_hours=dict(zip(steps.tolist(), weights.tolist(), strict=True)))

    def _wanted_steps(self, run: TimeSeriesRun) -> list[int]:
        results, limits = run.results, self.problem.limits
        by_step, by_voltage, duty = results.by_step, results.by_voltage, results.by_device
        below, above = by_voltage.below_and_above_pu
        loading, ncl_ratio = results.by_element.loading_percent, duty.lowest_ncl_ratio

        def unknown(steps: np.ndarray) -> list[int]:
            return [step for step in dict.fromkeys(steps.tolist()) if step not in self.step_hours]

        wanted = [int(np.argmin(by_step.lowest_pu)), int(np.argmax(by_step.highest_pu))]
        for excess, steps in (
            (below, by_voltage.lowest_pu.step),
            (above, by_voltage.highest_pu.step),
            (loading.value - limits.loading_percent, loading.step),
            (limits.ncl_limit - ncl_ratio.value, ncl_ratio.step),
        ):
            worst = np.argsort(-excess, kind="stable")[: (excess > 0).sum()]
            wanted += unknown(steps[worst])[:_STEPS_A_LIMIT]
        # A spring is priced by its largest kvar, wherever that comes.
        springs = results.layout.owner[: len(results.layout.sites)]
        wanted += unknown(duty.peak_step[springs])[:_PEAK_STEPS]
        if results.layout.design and len(bad := np.flatnonzero(by_step.n_outside)):
            # What cannot be mended is weighed by its hours, so its milder steps count too.
            ranked = bad[np.argsort(by_step.excess_pu[bad], kind="stable")]
            parts = np.array_split(ranked, min(len(ranked), _MILD_STEPS))
            wanted += [int(part[len(part) // 2]) for part in parts]
        return wanted
