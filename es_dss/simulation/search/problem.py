"""Cost against violation, over a space of designs, as a vectorised pymoo Problem."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from es_dss.model.design import Design
from es_dss.placement.problem import DIVERGED_OBJECTIVE
from es_dss.placement.solutions import one_solution
from es_dss.simulation.evaluation import Figures, run_designs, run_or_refuse
from es_dss.simulation.limits import Limits
from es_dss.simulation.search.genes import Genes
from es_dss.simulation.search.space import Choice, DesignSpace

# The columns of a design's values: two objectives, and three constraints that are met up to 0.
COST, PU_HOURS, HOT_WATER, LOADING, UNUSABLE, N_VALUES = range(6)


class DesignProblem(Problem):
    """`fixed_cost` is added to every design's. `options` are those of pymoo's Problem."""

    def __init__(
        self,
        space: DesignSpace,
        fixed_cost: float = 0.0,
        threads: int | None = None,
        **options: Any,
    ) -> None:
        self.space, self.genes = space, Genes(space)
        self._fixed_cost, self._threads = fixed_cost, threads
        thermostats = run_or_refuse(space.model, [], space.droop(Choice()))
        start = thermostats
        if space.given:
            start = run_or_refuse(space.model, space.given, space.droop(Choice()))
        limits = Limits.for_a_placement if space.count else Limits.for_households
        self._limits, self._start = limits(thermostats).admitting(start), start
        super().__init__(len(self.genes), 2, 3, xl=0.0, xu=1.0, vtype=float, **options)

    @property
    def base_objective(self) -> float:
        """The mean p.u.-hours outside the band where nothing is bought."""
        return float(self._violation(self._start)[0])

    def _violation(self, figures: Figures) -> np.ndarray:
        """By design. A rule's shortfall takes the place of the p.u.-hours."""
        return (figures.shortfall_h if self.space.model.rule else figures.pu_hours).mean(axis=1)

    def decode(self, x: Any) -> Design:
        """The design of one row of variables, which `simulate` takes."""
        row = one_solution(x, self.n_var, "start from the empty design, a row of zeros")
        return self.space.design(self.genes.decode(row))

    def run(self, choices: Sequence[Choice]) -> Figures:
        return run_designs(self.space.model, *self.rows_of(choices), self._threads)

    def rows_of(self, choices: Sequence[Choice]) -> tuple[list, list]:
        """Each one's devices, and its droop."""
        return list(map(self.space.devices, choices)), list(map(self.space.droop, choices))

    def values(self, choices: Sequence[Choice], figures: Figures) -> np.ndarray:
        """[design, value]. One that fails, or that needs a size that has no price, is unusable."""
        cost = np.array(list(map(self.space.cost, choices, figures.rated_kva))) + self._fixed_cost
        is_unusable = figures.failed | np.isnan(cost)
        objectives = np.column_stack([cost, self._violation(figures)])
        objectives[is_unusable] = DIVERGED_OBJECTIVE
        return np.column_stack([objectives, self._limits.breaches(figures), 2.0 * is_unusable - 1])

    def _evaluate(self, x: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        """pymoo's runners give one row at a time."""
        choices = list(map(self.genes.decode, np.atleast_2d(np.asarray(x, dtype=float))))
        distinct = list(dict.fromkeys(choices))
        found = dict(zip(distinct, self.values(distinct, self.run(distinct)), strict=True))
        values = np.reshape([found[choice] for choice in choices], (*x.shape[:-1], N_VALUES))
        out["F"], out["G"] = values[..., :HOT_WATER], values[..., HOT_WATER:]
