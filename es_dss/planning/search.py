"""The search for one set of offers. HiGHS chooses on a linear model, and the exact flow decides."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from es_dss.assessment.runs import TimeSeriesRun
from es_dss.errors import ConvergenceError
from es_dss.model.design import Operation
from es_dss.planning.choosing import choose, resize
from es_dss.planning.columns import Columns
from es_dss.planning.limits import Standing, counted_hours, standing_of
from es_dss.planning.linear import Key, Linear
from es_dss.planning.offers import Choice
from es_dss.planning.points import Case, Ground, Solved
from es_dss.powerflow.time_series import TimeSeriesSolver
from es_dss.remedies.layout import Layout, lay_out
from es_dss.remedies.protocol import Size

# Sizes aim this far inside the band, so that OpenDSS finds them inside too.
MARGIN_PU = 1e-5
_NCL_MARGINS, _MOST_SPARE_PERCENT = (1e-4, 0.02), 0.5
_TOO_DEAR = 1.03
_MOST_ROUNDS, _PATIENCE = 14, 2
_RADII = (1.0, 0.6, 0.3, 0.15, 0.08, 0.04, 0.02, 0.01)
_LEANING_PU, _MOST_LEANING = 0.03, 4
_MOST_SETTLINGS, _MOST_STEPS = 6, 36
# Up to this many nodes times steps, OpenDSS is asked about its controls in every round.
QUICK_RESPONSE = 60_000


class Search:
    """`best` is the best design that has been through every step with the controls responding."""

    def __init__(
        self, ground: Ground, operation: Operation, allowed: np.ndarray, tick: Callable[[], None]
    ) -> None:
        self.ground, self.operation, self.allowed, self._tick = ground, operation, allowed, tick
        study = ground.study
        self.best = standing_of(ground.offers, ground.limits, {}, study.base)
        self.gap: float | None = None
        self.responds_quickly = len(study.feeder.nodes) * study.series.n_steps <= QUICK_RESPONSE
        # The controls' positions that a design is sized for, the latest last.
        self._series_solvers = [ground.series_solver]
        self._steps: dict[int, float] = {}
        self._keys: list[Key] = []
        self._ncl_margin, self._spare_percent = _NCL_MARGINS[0], 0.0
        self._judged: dict[tuple, Standing] = {}
        self._note_steps(study.base)

    def run(self, start: Standing | None = None) -> Standing:
        if start and start.outcome:
            self.best = start
            self._follow(start.outcome)
        if not len(self.allowed) or (self.best.within_limits and not self.best.choice):
            return self.best
        leader = self._round(self.best.choice, self.responds_quickly)
        if self.ground.feeder.controls and self.responds_quickly and not start:
            leader = _better(self._lean_on_the_controls(), leader)
            self._follow(leader.outcome)
        choice, stalled, seen = leader.choice, 0, {frozenset(leader.choice)}
        leader = _better(leader, self.best)
        for _ in range(_MOST_ROUNDS):
            latest = self._round(choice, self.responds_quickly)
            choice, repeated = latest.choice, frozenset(latest.choice) in seen
            seen.add(frozenset(choice))
            stalled = 0 if _much_better(latest, leader) else stalled + 1
            leader = _better(latest, leader)
            patience = _PATIENCE if leader.within_limits or len(choice) > 20 else 2 * _PATIENCE
            if stalled >= patience or (repeated and stalled):
                break
        if self.gap is None and leader.choice:
            self._follow(leader.outcome)
            leader = _better(
                self._round(leader.choice, self.responds_quickly, thorough=True), leader
            )
        self._hear_the_controls(leader)
        return self.best

    def _hear_the_controls(self, leader: Standing) -> None:
        """In a long run they have their say only now. Where they spoil a design, plan again."""
        margin_pu, hoped = MARGIN_PU, leader
        for count in range(1, 5):
            if leader is self.best or not leader.beats(judged := self.judge(leader.choice)):
                break
            if judged.within_limits and not _much_better(leader, judged):
                break
            self._follow(judged.outcome, keep=count > 1)
            # Each margin grows only where its own limit was missed.
            margin_pu *= 5 if judged.pu_hours > leader.pu_hours or not judged.outcome else 1
            self._widen_margins(judged)
            leader = self._round(leader.choice, False, margin_pu=margin_pu)
        if leader is not self.best:
            self.judge(leader.choice)
        if hoped.within_limits and self.best.cost > _TOO_DEAR * hoped.cost:
            self._resize_in_place(hoped)

    def _resize_in_place(self, hoped: Standing) -> None:
        """New places get a new answer from the controls each time. The first may do, if larger."""
        latest = self.judge(hoped.choice)
        for factor in (5, 15, 30):
            if latest.within_limits or not latest.outcome:
                break
            self._follow(latest.outcome)
            leader = self._settle(self._step_toward(None, latest.choice), False, factor * MARGIN_PU)
            if not _much_better(leader, self.best):
                break
            latest = self.judge(leader.choice)

    def _widen_margins(self, judged: Standing) -> None:
        """The controls' answer to a design can take it just over a limit that it was sized to."""
        if not judged.outcome:
            return
        results, limits = judged.outcome.results, self.ground.limits
        if (
            short := (limits.ncl_limit - results.by_device.lowest_ncl_ratio.value).max(initial=0)
        ) > 0:
            self._ncl_margin = min(2 * (self._ncl_margin + short), _NCL_MARGINS[1])
        if (
            over := (results.by_element.loading_percent.value - limits.loading_percent).max(
                initial=0
            )
        ) > 0:
            self._spare_percent = min(2 * (self._spare_percent + over), _MOST_SPARE_PERCENT)

    def _round(
        self, choice: Choice, respond: bool, thorough: bool = False, margin_pu: float = MARGIN_PU
    ) -> Standing:
        return self._settle(self._choose(choice, thorough, margin_pu), respond, margin_pu)

    def _choose(self, choice: Choice, thorough: bool, margin_pu: Any) -> Solved:
        self._tick()
        solved = self._step_toward(None, choice)
        model = self._model(solved, None, margin_pu)
        kva, self.gap = choose(model, thorough)
        self._keys = model.binding(kva)
        return self._step_toward(solved, model.columns.choice(kva))

    def _lean_on_the_controls(self) -> Standing:
        """With frozen taps the model pays to hold voltages that a regulator would hold for nothing.

        So start again, and let each voltage that is inside the band leave it, until OpenDSS shows
        that no control brings it back.
        """
        self._series_solvers, (low, high) = [self.ground.series_solver], self.ground.limits.band_pu
        choice: Choice = {}
        outcome: TimeSeriesRun | None = self.ground.study.base
        margins = np.full((2, len(self.ground.voltages.names)), -_LEANING_PU)
        for count in range(_MOST_LEANING):
            assert outcome
            margins[
                np.array(
                    [
                        outcome.results.by_voltage.lowest_pu.value < low,
                        outcome.results.by_voltage.highest_pu.value > high,
                    ]
                )
            ] = MARGIN_PU
            standing = self.judge(choice := self._choose(choice, False, margins).choice)
            if not (outcome := standing.outcome):
                return standing
            self._follow(outcome)
            if standing.within_limits or outcome.series_solver.series.same_controls(
                self.ground.study.series
            ):
                if not count:
                    return standing
                break
        return _better(self._round(choice, respond=True), standing)

    def judge(self, choice: Choice) -> Standing:
        """Through every step, with the controls responding."""
        if (key := tuple(sorted(choice.items()))) not in self._judged:
            study = self.ground.study
            standing = self._through_every_step(
                choice, lambda layout: study.run(layout, self.operation) if choice else study.base
            )
            self._judged = {**dict(list(self._judged.items())[-2:]), key: standing}
            self.best = standing if standing.beats(self.best) else self.best
        return self._judged[key]

    def at_cases(self, choice: Choice) -> Standing:
        """A quick look: the steps that matter, with the controls where they were last seen."""
        try:
            return self._solve(choice).standing
        except ConvergenceError:
            return Standing(choice, np.inf, np.inf, np.inf)

    def return_to_best(self) -> None:
        self._follow(self.best.outcome)

    @property
    def cases(self) -> list[Case]:
        return [
            (p, step, h / len(self._series_solvers))
            for p in self._series_solvers
            for step, h in self._steps.items()
        ]

    def _solve(self, choice: Choice) -> Solved:
        return Solved(self.ground, self.operation, choice, self.cases)

    def _model(self, solved: Solved, radius: float | None, margin_pu: Any) -> Linear:
        allowed = (
            self.allowed if radius is None else np.array(sorted(solved.choice), dtype=np.int64)
        )
        model = Linear(
            solved,
            Columns(solved, allowed, radius, self._ncl_margin),
            margin_pu,
            self._spare_percent,
            feedback=radius is not None,
        )
        model.seed(self._keys)
        return model

    def _step_toward(self, solved: Solved | None, choice: Choice) -> Solved:
        """Part of the way, if the whole has no solution."""
        offers = self.ground.offers
        for _ in range(5):
            try:
                return self._solve(choice)
            except ConvergenceError:
                choice = {
                    k: Size(
                        max(size / 2, offers.least[k])
                        if not offers.step_kva[k]
                        else offers.step_kva[k] * np.ceil(size / 2 / offers.step_kva[k]),
                        ves,
                    )
                    for k, (size, ves) in choice.items()
                }
        return solved or self._solve({})

    def _refine(self, solved: Solved, margin_pu: float) -> Solved:
        """Hold the places and the controls, and bring the sizes to the limits."""
        best = solved
        for count, radius in enumerate(_RADII if solved.choice else ()):
            model = self._model(solved, radius, margin_pu)
            if (kva := resize(model)) is None:
                break
            self._keys = model.binding(kva)
            before, solved = solved.standing, self._step_toward(solved, model.columns.choice(kva))
            now = solved.standing
            best = solved if now.beats(best.standing) or not count else best
            steady = abs(now.cost - before.cost) < 1e-3 * now.cost
            stuck = not now.harm and now.pu_hours > 0.97 * before.pu_hours > 0 and count > 0
            if (steady and now.within_limits) or stuck or not solved.choice:
                break
        return best

    def _settle(self, solved: Solved, respond: bool, margin_pu: float = MARGIN_PU) -> Standing:
        """Size the design, run it through every step, and size it again for what that shows."""
        ground, found = self.ground, []
        for count in range(_MOST_SETTLINGS):
            expected = self._refine(solved, margin_pu).standing
            if respond or not ground.feeder.controls:
                standing = self.judge(expected.choice)
            else:
                standing = self._frozen(expected.choice)
            found.append(standing)
            if not standing.outcome:
                break
            # Controls that keep undoing a design are met by sizing it for two of their positions.
            changed = self._follow(standing.outcome, keep=count >= 2 or not respond)
            if (
                not changed
                or (count and standing.within_limits)
                or (count and not expected.within_limits)
            ):
                break
            margin_pu *= 1 if count < 2 else 8
            if count >= 2:
                self._widen_margins(standing)
            solved = self._step_toward(None, standing.choice)
        best = functools.reduce(_better, found)
        return best if best.outcome else self.best

    def _frozen(self, choice: Choice) -> Standing:
        study, series_solver = self.ground.study, self._series_solvers[-1]
        return self._through_every_step(
            choice, lambda layout: study.frozen(layout, self.operation, series_solver)
        )

    def _through_every_step(
        self, choice: Choice, run: Callable[[Layout], TimeSeriesRun]
    ) -> Standing:
        ground = self.ground
        try:
            outcome = run(lay_out(ground.feeder, ground.offers.devices(choice)))
        except ConvergenceError:
            return Standing(choice, np.inf, np.inf, np.inf)
        return standing_of(ground.offers, ground.limits, choice, outcome)

    def _follow(self, outcome: TimeSeriesRun | None, keep: bool = False) -> bool:
        """Take up an outcome's controls and worst steps. Returns whether any is new."""
        if outcome is None:
            return False
        series, latest = outcome.series_solver.series, self._series_solvers[-1]
        moved = not series.same_controls(latest.series)
        if moved:
            self._series_solvers = [
                *[latest] * keep,
                TimeSeriesSolver(self.ground.feeder, series, kron_reduce=False),
            ]
        elif not keep:
            self._series_solvers = [latest]
        return self._note_steps(outcome) or moved

    def _note_steps(self, outcome: TimeSeriesRun) -> bool:
        results, limits = outcome.results, self.ground.limits
        hours, bad = counted_hours(results.durations_h), np.flatnonzero(results.by_step.n_outside)
        below, above = results.by_voltage.below_and_above_pu
        wanted = [np.argmin(results.by_step.lowest_pu), np.argmax(results.by_step.highest_pu)]
        for excess, steps in (
            (below, results.by_voltage.lowest_pu.step),
            (above, results.by_voltage.highest_pu.step),
            (
                results.by_element.loading_percent.value - limits.loading_percent,
                results.by_element.loading_percent.step,
            ),
            (
                limits.ncl_limit - results.by_device.lowest_ncl_ratio.value,
                results.by_device.lowest_ncl_ratio.step,
            ),
        ):
            worst = steps[np.argsort(-excess, kind="stable")[: (excess > 0).sum()]].tolist()
            wanted += [step for step in dict.fromkeys(worst) if step not in self._steps][:3]
        # A spring is priced by its largest kvar, wherever that comes.
        springs = results.layout.owner[: len(results.layout.sites)]
        peaks = results.by_device.peak_step
        wanted += [
            step for step in dict.fromkeys(peaks[springs].tolist()) if step not in self._steps
        ][:2]
        if results.layout.design and len(bad):
            # What cannot be mended is weighed by its hours, so its milder steps count too.
            ranked = bad[np.argsort(results.by_step.excess_pu[bad], kind="stable")]
            wanted += [part[len(part) // 2] for part in np.array_split(ranked, min(len(ranked), 8))]
        new = [int(step) for step in dict.fromkeys(wanted) if step not in self._steps]
        new = new[: max(_MOST_STEPS - len(self._steps), 1)]
        steps = np.array([*self._steps, *new])
        among = np.isin(steps, bad)
        scale = hours[bad].sum() / hours[steps[among]].sum() if among.any() else 1.0
        self._steps = dict(
            zip(steps.tolist(), (hours[steps] * np.where(among, scale, 1)).tolist(), strict=True)
        )
        return bool(new)


def _better(one: Standing, other: Standing) -> Standing:
    return one if one.beats(other) else other


def _much_better(one: Standing, other: Standing) -> bool:
    if one.within_limits and other.within_limits:
        return one.cost < 0.998 * other.cost
    return one.beats(other) and (one.harm < other.harm or one.pu_hours < 0.98 * other.pu_hours)
