"""The best sizes for given sites, by sequential quadratic programming."""

import functools
import warnings

import numpy as np
import scipy  # which loads scipy.optimize on first use, and so spares the other commands

from es_dss.placement.auto.trials import MARGIN, Judge, Trials
from es_dss.powerflow.flow import TIGHT_TOLERANCE_PU
from es_dss.powerflow.kernel.sweep import Designs
from es_dss.system.threads import one_blas_thread

_STEP = 1e-5
_MAX_ITERATIONS = 20


def polish(judge: Judge, start: Trials, gain_scale: float) -> Trials:
    """From one design to a feasible local optimum. `gain_scale` is a typical gain."""
    problem, m = judge.problem, len(start.site)
    low, high = np.repeat([problem.settings.nclp_bounds, problem.settings.ves_bounds], m, axis=0).T
    most = np.append(problem.most_nclp[start.site[:, 0]], np.full(m, np.inf))
    low, high = np.minimum(low, most), np.minimum(high, most)
    site = np.repeat(start.site, 2 * m + 1, axis=1)
    nudges = _STEP * np.eye(2 * m, 2 * m + 1, k=1)

    @functools.lru_cache(maxsize=1)
    def values_and_gradients(point: bytes) -> tuple[np.ndarray, np.ndarray]:
        """Row 0 is the objective, and the others are constraints that must not be negative."""
        x = np.frombuffer(point)[:, None] + nudges
        evaluation = judge.evaluate(Designs(site, x[:m], x[m:]), TIGHT_TOLERANCE_PU)
        gain = np.where(evaluation.converged, judge.base - evaluation.guides[0], -10 * gain_scale)
        violations = problem.violations(evaluation)
        # A user's constraint may be exactly 0 wherever it is met, and so have no margin to give.
        rows = np.vstack([-gain / gain_scale, np.where(violations, -MARGIN - violations, 0)])
        return rows[:, 0], (rows[:, 1:] - rows[:, :1]) / _STEP

    def part(which: int, rows: int | slice) -> object:
        return lambda x: values_and_gradients(x.tobytes())[which][rows]

    with warnings.catch_warnings(), one_blas_thread():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        found = scipy.optimize.minimize(
            part(0, 0),
            np.concatenate([start.nclp[:, 0], start.ves[:, 0]]),
            jac=part(1, 0),
            method="SLSQP",
            bounds=list(zip(low, high, strict=True)),
            constraints={
                "type": "ineq",
                "fun": part(0, slice(1, None)),
                "jac": part(1, slice(1, None)),
            },
            options={"maxiter": _MAX_ITERATIONS, "ftol": 2e-6},
        ).x
    # A bound missed by rounding should read as the bound.
    found = np.where(found > high - 1e-7, high, np.where(found > low + 1e-7, found, low))[:, None]
    both = Designs(
        site[:, :2], np.hstack([found[:m], start.nclp]), np.hstack([found[m:], start.ves])
    )
    return judge.make_feasible(judge(both, TIGHT_TOLERANCE_PU), TIGHT_TOLERANCE_PU)
