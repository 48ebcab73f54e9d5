"""Designs under trial: judging them, and fitting them to the constraints."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from es_dss.placement.evaluation import Evaluation
from es_dss.placement.linear import Sites
from es_dss.placement.problem import PlacementProblem
from es_dss.powerflow.kernel.sweep import Designs

# Designs keep this far inside each constraint, so that OpenDSS finds them feasible too.
MARGIN = 1e-6


@dataclass(frozen=True, eq=False)
class Trials:
    """Judged designs. Candidates run along the last axis of every array."""

    site: np.ndarray
    nclp: np.ndarray
    ves: np.ndarray
    objective: np.ndarray
    guide: np.ndarray
    violations: np.ndarray  # of the NCL limits and the budget, which `Judge.fit` can resolve
    further: np.ndarray  # of the other constraints
    ves_headroom: np.ndarray  # the most that the NCL limit allows
    kvar: np.ndarray  # these three in the state that uses the most kvar
    v_pu: np.ndarray
    delivered: np.ndarray

    def __len__(self) -> int:
        return len(self.guide)

    def __getitem__(self, chosen: np.ndarray | slice | list[int]) -> Trials:
        return Trials(*(getattr(self, field.name)[..., chosen] for field in fields(self)))

    @staticmethod
    def join(parts: Sequence[Trials]) -> Trials:
        names = [field.name for field in fields(Trials)]
        return Trials(
            *(np.concatenate([getattr(p, name) for p in parts], axis=-1) for name in names)
        )

    @property
    def designs(self) -> Designs:
        return Designs(self.site, self.nclp, self.ves)

    @property
    def feasible(self) -> np.ndarray:
        return self.fits & (self.further_excess == 0)

    @property
    def fits(self) -> np.ndarray:
        return self.violations.max(axis=0) <= -MARGIN / 2

    @property
    def further_excess(self) -> np.ndarray:
        return np.maximum(self.further, 0).sum(axis=0)

    @property
    def excess(self) -> np.ndarray:
        return np.maximum(self.violations, 0).sum(axis=0)


@dataclass(frozen=True, eq=False)
class Intent:
    """What `Judge.fit` may change in each design."""

    at_limit: np.ndarray  # [spring, candidate]: ves follows the NCL limit
    filler: np.ndarray  # the spring that takes up the budget's slack or excess; −1 for none
    by_nclp: np.ndarray  # it does so with nclp, not ves

    def __getitem__(self, chosen: np.ndarray) -> Intent:
        return Intent(self.at_limit[:, chosen], self.filler[chosen], self.by_nclp[chosen])

    @staticmethod
    def only_repair(shape: tuple[int, ...]) -> Intent:
        return Intent(np.zeros(shape, bool), np.full(shape[1], -1), np.zeros(shape[1], bool))


class BudgetSpentError(Exception):
    """The next designs would take a search beyond its budget of evaluations."""


class Judge:
    """Evaluates one objective of a problem, and counts the effort."""

    def __init__(self, problem: PlacementProblem, objective: int = 0) -> None:
        self.problem, self._objective = problem, objective
        self.name = problem.settings.objectives[objective]
        self.base = float(problem.without_springs.guides[objective, 0])
        self.evaluations, self.work = 0, 0.0
        self.tolerance_pu, self.most_evaluations = 1e-8, np.inf

    @cached_property
    def sites(self) -> Sites:
        return Sites(self.problem)

    def __call__(self, designs: Designs, tolerance_pu: float | None = None) -> Trials:
        designs, parts = self.problem.encoding.capped(designs), []
        for chunk in self.problem.chunks(designs.site.shape[1]):
            some = Designs(*(part[:, chunk] for part in designs))
            parts.append(self._condense(some, self.evaluate(some, tolerance_pu)))
        return parts[0] if len(parts) == 1 else Trials.join(parts)

    def evaluate(self, designs: Designs, tolerance_pu: float | None = None) -> Evaluation:
        problem = self.problem
        if self.evaluations + designs.site.shape[1] > self.most_evaluations:
            raise BudgetSpentError
        evaluation = problem.evaluator(designs, tolerance_pu or self.tolerance_pu, problem.threads)
        self.evaluations += designs.site.shape[1]
        self.work += evaluation.work
        return evaluation

    def _condense(self, designs: Designs, e: Evaluation) -> Trials:
        with np.errstate(all="ignore"):
            floor2 = ((self.problem.settings.ncl_limit + MARGIN) * e.ncl_pu / e.ncl_ratios) ** 2
            # A state in which the angle limit or the droop holds the spring back sets no limit.
            held = (np.abs(e.ves) < designs.ves - 1e-9) & (e.ncl_pu**2 > floor2)
            headroom2 = np.where(held, np.inf, e.v_pu**2 - floor2).min(axis=0)
            fullest = e.kvar.sum(axis=1).argmax(axis=0)[None, None]
            kvar, v_pu, ves = (
                np.take_along_axis(a, fullest, 0)[0] for a in (e.kvar, e.v_pu, e.ves)
            )
            headroom = np.where(
                np.isinf(headroom2) | (designs.site < 0),
                designs.ves,
                np.sqrt(np.maximum(headroom2, 0)),
            )
        violations = self.problem.violations(e)
        n_own = len(violations) - len(e.further)
        return Trials(
            *designs,
            np.where(e.converged, e.objectives[self._objective], np.inf),
            np.where(e.converged, e.guides[self._objective], np.inf),
            violations[:n_own],
            violations[n_own:],
            *(np.where(e.converged, a, 0.5) for a in (headroom, kvar, v_pu, np.abs(ves))),
        )

    def fit(self, trials: Trials, intent: Intent) -> Designs:
        """One step toward the constraints, taking the sites' voltages as they are."""
        settings, budget = self.problem.settings, self.problem.max_kvar
        least, most = settings.ves_bounds
        headroom = np.clip(trials.ves_headroom, least, most)
        ves = np.where(intent.at_limit, headroom, np.minimum(trials.ves, headroom))
        if budget is None:
            return Designs(trials.site, trials.nclp, ves)

        # Q is nclp·P·e·√(v² − e²) for the delivered voltage e.
        v2 = trials.v_pu**2
        reach = np.where(trials.delivered < trials.ves - 1e-9, trials.delivered, np.inf)

        def shape(e: np.ndarray) -> np.ndarray:
            e = np.minimum(e, reach)
            return e * np.sqrt(np.maximum(v2 - e * e, 1e-6)) + 1e-12

        def by_ves(kvar: np.ndarray, nclp: np.ndarray) -> np.ndarray:
            wanted = np.clip(kvar / (size * nclp), 0, v2 / 2)
            return np.clip(
                np.sqrt(v2 / 2 - np.sqrt(np.maximum(v2**2 / 4 - wanted**2, 0))), least, headroom
            )

        def by_nclp(kvar: np.ndarray, ves: np.ndarray) -> np.ndarray:
            return np.clip(kvar / (size * shape(ves)), *settings.nclp_bounds)

        size = trials.kvar / (trials.nclp * shape(trials.ves)) + 1e-30
        target = budget * (1 - MARGIN)
        kvar = size * trials.nclp * shape(ves)
        wanted = kvar + target - kvar.sum(axis=0)
        fills = np.arange(len(ves))[:, None] == intent.filler
        nclp = np.where(fills & intent.by_nclp, by_nclp(wanted, ves), trials.nclp)
        ves = np.where(fills & ~intent.by_nclp, by_ves(wanted, nclp), ves)

        # What is still over comes off every spring's part above its least possible kvar.
        kvar = size * nclp * shape(ves)
        over = kvar.sum(axis=0) - target
        if (cut := over > 1e-9 * target).any():
            spare = kvar - size * settings.nclp_bounds[0] * shape(np.full_like(ves, least))
            wanted = kvar - spare * np.minimum(over / (spare.sum(axis=0) + 1e-30), 1)
            ves = np.where(cut, np.minimum(ves, by_ves(wanted, nclp)), ves)
            nclp = np.where(cut, by_nclp(wanted, ves), nclp)
        return Designs(trials.site, nclp, ves)

    def make_feasible(self, trials: Trials, tolerance_pu: float | None = None) -> Trials:
        for _ in range(8):
            if trials.fits.all():
                break
            trials = self(self.fit(trials, Intent.only_repair(trials.site.shape)), tolerance_pu)
        return trials
