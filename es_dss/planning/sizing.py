"""Sizing: the devices' places are held, and their sizes brought to the limits."""

from dataclasses import replace
from typing import Any

import numpy as np

from es_dss.errors import ConvergenceError
from es_dss.model.design import Operation
from es_dss.planning.candidates import Choice
from es_dss.planning.columns import Columns
from es_dss.planning.linearised_limits import LinearisedLimits
from es_dss.planning.operating_points import OperatingPoints
from es_dss.planning.problem import PlanningProblem
from es_dss.planning.siting import resize
from es_dss.planning.working_set import WorkingSet

# Sizes aim this far inside the band, so that OpenDSS finds them inside too.
MARGIN_PU = 1e-5
# The trust region of the sizing: the share by which a size may move, shrinking at each step.
_TRUST_RADII = (1.0, 0.6, 0.3, 0.15, 0.08, 0.04, 0.02, 0.01)
# Sizing ends once the cost moves by less than the first share, or the p.u.-hours keep the second.
_STEADY_COST, STUCK = 1e-3, 0.97
# A design without a solution is halved at most so often.
_MOST_HALVINGS = 5


class Sizing:
    """Exact flows in the cases of a working set, and linear programs about them."""

    def __init__(self, problem: PlanningProblem, operation: Operation) -> None:
        self.problem, self.operation = problem, operation

    def size(
        self, flows: OperatingPoints, working: WorkingSet, margin_pu: float
    ) -> tuple[OperatingPoints, WorkingSet]:
        """Hold the sites and the controls, and bring the sizes to the limits."""
        best = flows
        for count, radius in enumerate(_TRUST_RADII if flows.choice else ()):
            model = self.linearise(flows, working, radius, margin_pu)
            if (kva := resize(model)) is None:
                break
            working = replace(working, active_rows=model.binding(kva))
            before, flows = flows.evaluation, self.solve(model.columns.choice(kva), working, flows)
            now = flows.evaluation
            best = flows if now.better_than(best.evaluation) or not count else best
            steady = abs(now.cost - before.cost) < _STEADY_COST * now.cost
            stuck = not now.violation and now.pu_hours > STUCK * before.pu_hours > 0 and count > 0
            if (steady and now.within_limits) or stuck or not flows.choice:
                break
        return best, working

    def linearise(
        self, flows: OperatingPoints, working: WorkingSet, radius: float, margin_pu: Any
    ) -> LinearisedLimits:
        """For the design's own devices, within a trust region."""
        own = np.array(sorted(flows.choice), dtype=np.int64)
        columns = Columns(flows, own, radius, working.margins.ncl_ratio)
        model = LinearisedLimits(flows, columns, margin_pu, working.margins.loading_percent, True)
        model.seed(working.active_rows)
        return model

    def solve(
        self, choice: Choice, working: WorkingSet, fallback: OperatingPoints | None = None
    ) -> OperatingPoints:
        """The exact flows in the cases; of smaller devices, if the design has no solution."""
        for _ in range(_MOST_HALVINGS):
            try:
                return OperatingPoints(self.problem, self.operation, choice, working.cases)
            except ConvergenceError:
                choice = self.problem.candidates.halved(choice)
        return fallback or OperatingPoints(self.problem, self.operation, {}, working.cases)
