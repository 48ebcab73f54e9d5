"""Sizes a design's devices: successive linear programs in a shrinking trust region."""

import numpy as np

from es_dss.errors import ConvergenceError
from es_dss.planning.flows import Flows
from es_dss.planning.linearised_limits import MARGIN, Stance
from es_dss.planning.programs import Sizing
from es_dss.planning.task import Task

# The share by which a size may move, at each step.
_TRUST_RADII = (1.0, 0.6, 0.3, 0.15, 0.08, 0.04, 0.02, 0.01)
# The steps end when one changes the cost by less than this share.
_STEADY = 1e-3


def resized(task: Task, flows: Flows, margin: np.ndarray | float = MARGIN) -> Flows:
    """With the controls frozen where they settled, so that OpenDSS is not needed."""
    steps = []
    # Large steps would move the regulators.
    for radius in _TRUST_RADII[3 if flows.setting.feeder.regulators else 0 :]:
        model = task.own_rows(flows, Stance(None, margin, feedback=True), radius)
        if not len(model.columns.item) or (x := Sizing(model).solve()) is None:
            break
        cost, in_reach = flows.evaluation.cost, not model.shortfall(x)
        try:
            steps.append(flows := Flows(flows.setting, model.columns.choice(x)))
        except ConvergenceError:
            continue
        is_steady = abs(flows.evaluation.cost - cost) <= _STEADY * cost
        if (is_steady and (task.meets(flows) or not in_reach)) or not (in_reach or radius == 1):
            break
    return min(steps, key=task.order, default=flows)
