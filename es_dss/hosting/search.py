"""Each place's capacity through a period: the least that any step allows."""

from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np

from es_dss.hosting.bracketing import bracket
from es_dss.hosting.critical_steps import TightestSteps
from es_dss.hosting.settings import CAP, CAP_KW
from es_dss.hosting.trials import Cause, StepTrials, Trials
from es_dss.system.console import Progress

# Every step is solved for every place up to so many nodes times places times steps, which takes
# about half a minute. A step counts as at least the second, for what it costs to set up.
EVERY_STEP_WORK, _LEAST_WORK_A_STEP = 600_000_000, 100_000
# Places go through the sweep in so many at a time, so that Ctrl-C is heard.
_PLACES_A_BATCH = 1024
# The kW grow by at most these factors a round. A device that saturates puts a kink in the voltages.
_GROWTH, _GROWTH_WITH_DEVICES = 1000.0, 1.6
# A place is first solved at so many of its suspects, and then at each where the sensitivities allow
# less than this times the capacity so far.
_FIRST_SUSPECTS, _DOUBT = 2, 1.15
# The capacity stays this far inside what was solved, and is rounded down to so many digits.
_MARGIN, _DIGITS = 0.999, 4


class Capacities:
    """By place: the `kw` that are safe, and the `step` and the `cause` of the first limit.

    `violating_kw` violate that limit. `solved` counts, by step, the places solved exactly there.
    """

    def __init__(self, trials: Trials) -> None:
        self.trials, n = trials, trials.shares.shape[0]
        self.kw, self._safe_kw, self.violating_kw, self._estimate_kw = np.full((4, n), np.inf)
        self.step = np.full(n, int(np.argmax(np.abs(trials.shape))))
        self.cause = Cause(np.full(n, CAP), np.full(n, -1), np.zeros(n, dtype=bool))
        self.solved: Counter[int] = Counter()
        self._done: dict[int, set[int]] = defaultdict(set)

    def search(self, progress: Progress | None) -> "Capacities":
        trials, every = self.trials, np.arange(len(self.step))
        by_step, series = trials.results.by_step, trials.series
        peaks = -by_step.lowest_pu, by_step.highest_pu, by_step.loading_percent
        # The extremes come first, so that the other steps have a low ceiling.
        steps = [int(np.argmax(np.where(trials.shape != 0, own, -np.inf))) for own in peaks]
        work = max(len(every) * len(trials.feeder.nodes), _LEAST_WORK_A_STEP) * series.n_steps
        if exhaustive := work <= EVERY_STEP_WORK:
            steps += np.argsort(series.position, kind="stable").tolist()
        self._solve(dict.fromkeys(steps, every), progress)
        if not exhaustive:
            self._screen(steps[0], progress)
        self.kw = _rounded_down(np.minimum(_MARGIN * self._safe_kw, CAP_KW))
        return self

    def _screen(self, reference_step: int, progress: Progress | None) -> None:
        trials, tightest, done = self.trials, TightestSteps(self.trials), 0
        for step_batch in trials.series_solver.step_batches():
            batch = step_batch.run(trials.layout, trials.operation, with_volts=True)
            tightest.add(step_batch.steps, batch.volts[0])
            if progress:
                progress(done := done + len(step_batch.steps), trials.series.n_steps)
        step, kw = tightest.suspects(reference_step)
        self._solve(self._by_step(step[:, :_FIRST_SUSPECTS]), progress)
        doubtful = kw < _DOUBT * np.minimum(self.violating_kw, CAP_KW)[:, None]
        self._solve(self._by_step(map(np.extract, doubtful, step)), progress)
        self._solve(self._by_step(tightest.of_cause(self.cause)), progress)
        self._solve(self._by_step([tightest.near_a_jump()] * len(self.step)), progress)

    def _by_step(self, by_place: Iterable[np.ndarray]) -> dict[int, np.ndarray]:
        found, position = defaultdict[int, set[int]](set), self.trials.series.position
        for place, steps in enumerate(by_place):
            for step in steps.tolist():
                found[step].add(place)
        new = {step: sorted(found[step] - self._done[step]) for step in found}
        return {step: np.array(new[step]) for step in sorted(new, key=position.item) if new[step]}

    def _solve(self, wanted: dict[int, np.ndarray], progress: Progress | None) -> None:
        done, total = 0, sum(map(len, wanted.values()))
        for step, places in wanted.items():
            self.solved[step] += len(places)
            self._done[step].update(places.tolist())
            at_step = StepTrials(self.trials, step) if self.trials.shape[step] else None
            for own in np.array_split(places, -(-len(places) // _PLACES_A_BATCH)):
                if at_step:
                    self._lower(at_step, own)
                if progress:
                    progress(done := done + len(own), total)

    def _lower(self, at_step: StepTrials, places: np.ndarray) -> None:
        trials = self.trials
        found = bracket(
            lambda rows, kw: at_step.used(places[rows], kw),
            trials.probe_kw[places] / abs(trials.shape[at_step.step]),
            np.minimum(self.violating_kw[places], CAP_KW),
            _GROWTH_WITH_DEVICES if trials.layout.design else _GROWTH,
        )
        limited = np.where(np.isfinite(found.violating_kw), found.safe_kw, np.inf)
        self._safe_kw[places] = np.minimum(self._safe_kw[places], limited)
        lower = found.estimate_kw < self._estimate_kw[places]
        own = places[lower]
        self.violating_kw[own], self._estimate_kw[own] = (
            found.violating_kw[lower],
            found.estimate_kw[lower],
        )
        self.step[own] = at_step.step
        for column, values in zip(self.cause, at_step.cause(found.code[lower]), strict=True):
            column[own] = values


def _rounded_down(kw: np.ndarray) -> np.ndarray:
    scale = 10 ** (_DIGITS - 1 - np.floor(np.log10(np.maximum(kw, 1e-9))))
    return np.array([float(f"{own:.{_DIGITS}g}") for own in np.floor(kw * scale) / scale])
