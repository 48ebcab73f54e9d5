"""The default search as a pymoo algorithm."""

from typing import Any

import numpy as np
from pymoo.core.termination import NoTermination

from es_dss.errors import InputError
from es_dss.placement.array_algorithm import ArrayAlgorithm
from es_dss.placement.auto import guess, moves
from es_dss.placement.auto.exchange import Exchange
from es_dss.placement.auto.polish import polish
from es_dss.placement.auto.trials import BudgetSpentError, Intent, Judge, Trials
from es_dss.placement.problem import DIVERGED_OBJECTIVE, PlacementProblem
from es_dss.powerflow.kernel.sweep import Designs
from es_dss.powerflow.measures import MEASURES

# In the sweep's units of work: 10 to 20 s of one core. Counting work, not time, keeps a seed's
# result the same on any machine.
WORK_LIMIT = 2.5e9
_ELITE, _SITE_SETS = 48, 6
_POLISHED_PER_GENERATION = 2
_AT_BOUND = 0.01
# A share of the gain: less than this is no progress.
_PROGRESS = 1e-4
# From so many springs the sensitivities guide each generation. Beyond the second number they alone
# do: a random move then changes too little, and polishing costs too much.
_MANY, _VERY_MANY = 10, 24
_PATIENCE = 16


class AutoSearch(ArrayAlgorithm):
    """The default search, for pymoo's `minimize`. It stops when it no longer improves.

    It starts from single-site responses and a knapsack over the budget. Each generation swaps
    sites and sizes in the best designs so far, fits the results to the constraints, and polishes
    the most promising. With many springs, sensitivities choose the swaps, and many are made at
    once. Its final population is the best design for each of the best site sets.

    Parameters
    ----------
    **options
        Those of pymoo's Algorithm, such as `seed` and `callback`. One that it cannot use gets a
        warning.
    """

    ranks_site_sets = True
    # A study's budget. The search then spends that, and does not stop when it no longer improves.
    _evaluations: int | None = None

    def __init__(self, **options: Any) -> None:
        super().__init__(**{"termination": NoTermination(), **options})

    def _setup(self, problem: Any, **_: Any) -> None:
        if not isinstance(problem, PlacementProblem) or problem.n_obj > 1:
            raise InputError("AutoSearch takes a PlacementProblem with one objective.")
        if problem.is_overridden:
            raise InputError(
                f"{type(problem).__name__} has its own _evaluate, which the method auto would not "
                "call. Give your functions to PlacementProblem as objectives= or constraints=, or "
                "choose another method, such as ga."
            )

    def _initialize_advance(self, infills: Any = None, **_: Any) -> None:
        m = self.problem.settings.n_springs
        self._judge = judge = Judge(self.problem)
        self._responses = guess.screen(judge, WORK_LIMIT / 4)
        self._odds = self._responses.odds(m)
        gains = np.abs(np.nan_to_num(self._responses.gain, neginf=0.0)).max(axis=0)
        self._gain_scale = max(float(np.sort(gains)[-m:].sum()), 1e-12)
        # Ranking designs takes a tolerance far below the gain, which is tiny on a large feeder.
        judge.tolerance_pu = float(np.clip(1e-4 * self._gain_scale, 1e-10, 1e-7))
        self._polished: set[bytes] = set()
        self._elite: Trials | None = None
        self._answers: Trials | None = None
        self._stalled = 0
        differentiable = m >= _MANY and judge.name in MEASURES
        self._exchange = Exchange(judge, self.random_state) if differentiable else None
        # Under a very tight budget this may be the only feasible design.
        self._remember(judge(self.problem.smallest[0]))
        self._explore(*guess.first_trials(judge, self._responses, m))

    def _advance(self, infills: Any = None, **_: Any) -> None:
        self._judge.most_evaluations = self._evaluations or np.inf
        try:
            has_stalled = self._generation()
        except BudgetSpentError:
            self._judge.most_evaluations = np.inf
            self._stop()
            return
        if not self._evaluations and (has_stalled or self._judge.work > WORK_LIMIT):
            self._polish_runners_up()
            self._stop()

    def _generation(self) -> bool:
        """Returns whether the search has gone long without improving."""
        assert self._elite is not None
        judge, settings, random = self._judge, self.problem.settings, self.random_state
        m, before = settings.n_springs, self._best_guide()
        # At least some forty generations must fit in the limit.
        affordable = WORK_LIMIT / 40 / (2.5 * judge.work / judge.evaluations)
        affordable = min(affordable, (judge.most_evaluations - judge.evaluations) / 4)
        n = int(np.clip(min(256 * (m + 1), affordable), 32, 2048))
        patience = 256 * (m + 1) * (m + 4)
        exchanging = self._exchange and np.isfinite(self._elite.guide[0])
        if self._exchange and exchanging:
            self._explore(*self._exchange(self._elite[:1]))
        if exchanging and m > _VERY_MANY:
            patience = _PATIENCE * n
        else:
            parents = self._elite[(len(self._elite) * random.random(n) ** 3).astype(int)]
            self._explore(*moves.neighbours(parents, self._responses, self._odds, settings, random))
        gain = max(abs(judge.base - self._best_guide()), 0.01 * self._gain_scale)
        improved = self._best_guide() < before - _PROGRESS * min(gain, self._gain_scale)
        self._stalled = 0 if improved else self._stalled + n
        return self._stalled >= patience

    def _best_guide(self) -> float:
        assert self._answers is not None
        return float(self._answers.guide[0]) if self._answers.feasible[0] else np.inf

    def _merit(self, trials: Trials) -> np.ndarray:
        """The objective, corrected for the small violations that fitting leaves."""
        excess = trials.excess
        return trials.guide + self._gain_scale * excess * np.where(excess < 0.02, 3, 100)

    def _order(self, trials: Trials) -> np.ndarray:
        """The other constraints have no known scale, so they come first."""
        if self.problem.n_further:
            return np.lexsort((self._merit(trials), trials.further_excess))
        return np.argsort(self._merit(trials), kind="stable")

    def _explore(self, designs: Designs, intent: Intent) -> None:
        judge = self._judge
        trials = judge(judge.fit(judge(designs), intent))
        best = self._distinct(trials, self._kinds(trials), max(len(trials) // 8, _ELITE))
        self._remember(judge(judge.fit(trials[best], intent[best])))
        if self.problem.n_further:
            self._shrink(trials)
        assert self._elite is not None
        if len(designs.site) > _VERY_MANY:
            self._remember(judge.make_feasible(self._elite[:2]))
        kinds = [kind.tobytes() for kind in self._kinds(self._elite).T]
        fresh = [k for k, kind in enumerate(kinds[: _ELITE // 4]) if kind not in self._polished]
        self._polished.update(kinds[k] for k in fresh[:_POLISHED_PER_GENERATION])
        self._polish(self._elite[fresh[:_POLISHED_PER_GENERATION]])

    def _shrink(self, trials: Trials) -> None:
        """Good designs that violate another constraint often meet it when they are smaller."""
        order = np.argsort(self._merit(trials), kind="stable")
        if len(violated := order[trials.further_excess[order] > 0][: _ELITE // 4]):
            parents = trials[violated.repeat(6)]
            self._remember(
                self._judge(moves.shrunk(parents, self.problem.settings, self.random_state))
            )

    def _polish(self, starts: Trials) -> None:
        count = len(starts) if len(starts.site) <= _VERY_MANY else 0
        found = [polish(self._judge, starts[[k]], self._gain_scale) for k in range(count)]
        if found:
            self._remember(Trials.join(found))
        self._publish()

    def _polish_runners_up(self) -> None:
        """Give the runners-up their best sizes too, so that the comparison is fair."""
        assert self._elite is not None and self._answers is not None
        pool = Trials.join([self._elite, self._answers])
        self._polish(pool[self._distinct(pool, np.sort(pool.site, axis=0), _SITE_SETS)])

    def _stop(self) -> None:
        if self.problem.settings.up_to:
            self._drop_needless()
        self._publish()
        self.termination.terminate()

    def _drop_needless(self) -> None:
        """Take out each spring without which the design is no worse."""
        assert self._answers is not None
        while len(used := np.flatnonzero((best := self._answers[:1]).site[:, 0] >= 0)):
            fewer = best[np.zeros(len(used), dtype=int)]
            fewer.site[used, np.arange(len(used))] = -1
            trials = self._judge(fewer.designs)
            spare = used[trials.feasible & (trials.objective <= best.objective)]
            # Runs of them, since one at a time would be slow for hundreds.
            fewer = best[np.zeros(len(spare), dtype=int)]
            fewer.site[spare] = np.where(np.tri(len(spare), dtype=bool).T, -1, fewer.site[spare])
            if len(spare):
                self._remember(self._judge(fewer.designs))
            if (self._answers.site[:, 0] >= 0).sum() >= len(used):
                break

    def _kinds(self, trials: Trials) -> np.ndarray:
        """Designs of one kind have the same sites, and the same sizes at their bounds."""
        settings = self.problem.settings
        most_ves = np.minimum(trials.ves_headroom, settings.ves_bounds[1])
        key = trials.site
        for size, least, most in (
            (trials.nclp, *settings.nclp_bounds),
            (trials.ves, settings.ves_bounds[0], most_ves),
        ):
            key = 3 * key + (size > least + _AT_BOUND) + (size > most - _AT_BOUND)
        key = np.maximum(key, -1)
        return np.sort(key, axis=0)

    def _distinct(
        self, trials: Trials, keys: np.ndarray, count: int, order: np.ndarray | None = None
    ) -> np.ndarray:
        """The best `count` trials, no two with the same column of `keys`."""
        order = self._order(trials) if order is None else order
        rows = np.ascontiguousarray(keys.T[order])
        first = np.unique(rows.view(f"V{rows.strides[0]}").ravel(), return_index=True)[1]
        return order[np.sort(first)[:count]]

    def _remember(self, trials: Trials) -> None:
        pool = trials if self._elite is None else Trials.join([self._elite, trials])
        # Half by site set, or variations on the leader would crowd out every other.
        keys = (self._kinds(pool), np.sort(pool.site, axis=0))
        elite = pool[np.union1d(*(self._distinct(pool, key, _ELITE // 2) for key in keys))]
        self._elite = elite[self._order(elite)]
        pool = trials if self._answers is None else Trials.join([self._answers, trials])
        breach = np.where(pool.feasible, 0, 1 + pool.excess + pool.further_excess)
        order = np.lexsort((pool.guide, (pool.site >= 0).sum(axis=0), pool.objective, breach))
        self._answers = pool[self._distinct(pool, np.sort(pool.site, axis=0), _SITE_SETS, order)]

    def _publish(self) -> None:
        assert self._answers is not None
        answers = self._answers
        self.evaluator.n_eval = self._judge.evaluations
        f = np.minimum(answers.objective, DIVERGED_OBJECTIVE)[:, None]
        self.publish(
            self.problem.encoding.encode(answers.designs),
            f,
            np.vstack([answers.violations, answers.further]).T,
        )


class BudgetedAutoSearch(AutoSearch):
    """For comparing it with other methods at equal effort. Its first generation is never cut."""

    def __init__(self, evaluations: int) -> None:
        super().__init__()
        self._evaluations = evaluations
