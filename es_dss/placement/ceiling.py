"""An estimate of the most that any design could gain.

About a design, the voltages are nearly linear in what the springs draw, and the measures convex in
the voltages. Any tangent then bounds the gain. Frank-Wolfe steps look for the tightest one.
"""

import numpy as np

from es_dss.placement.linear import LinearisedSprings, Sites, gain_of, pack
from es_dss.placement.problem import PlacementProblem
from es_dss.powerflow.kernel.sweep import Designs

# With fewer, each spring is too large for the linearisation.
FEWEST_SPRINGS = 10
_CONVEX = ("deviation_pu", "worst_deviation_pu", "unbalance_pu", "losses_kw")
_NCLP_SHARES, _VES_SHARES = (0, 0.5, 1), np.linspace(0, 1, 13).tolist()
_NEAR = 1.05
_STEPS = 120
_SOFTNESS_PU = (4e-3, 2e-4)
_MOST_COLUMNS = 2e7


def estimate_ceiling(problem: PlacementProblem, design: Designs, gain: float) -> float | None:
    """None where it cannot be had, or would pass over a constraint."""
    settings, (name, *others) = problem.settings, problem.settings.objectives
    m, n_states = settings.n_springs, len(problem.feeders) * len(settings.modes)
    if (
        m < FEWEST_SPRINGS
        or others
        or name not in _CONVEX
        or problem.n_further
        or problem.is_overridden
        or any(feeder.floating.any() for feeder in problem.feeders.values())
        or len(_NCLP_SHARES) * len(_VES_SHARES) * n_states * len(problem.candidates) > _MOST_COLUMNS
    ):
        return None
    sites = Sites(problem)
    ceiling, better = _about(sites, design)
    # A poor design is too far from the best for its sensitivities to hold there.
    if ceiling > _NEAR * gain and problem.evaluator(better, excused=True).converged[0]:
        ceiling = max(ceiling, _about(sites, better)[0])
    return float(max(ceiling, gain)) if np.isfinite(ceiling) and ceiling > 0 else None


def _about(sites: Sites, design: Designs) -> tuple[float, Designs]:
    """The ceiling, and a design that the linear model thinks good."""
    problem, linear = sites.problem, LinearisedSprings(sites, design, _NCLP_SHARES, _VES_SHARES)
    settings, name = problem.settings, problem.settings.objectives[0]
    kvar, va = np.abs(linear.va.imag) / 1000, linear.present_va
    # The budget holds in every state, and so for any mean of them. The fullest count most.
    fullest = np.zeros(len(va))
    least, mean_offset, mean_sensitivities = -np.inf, 0.0, np.zeros(va.shape, complex)
    for step, softness_pu in enumerate(np.geomspace(*_SOFTNESS_PU, _STEPS)):
        fullest[np.abs(va.imag).sum(axis=1).argmax()] += 1
        mean_kvar = np.einsum("s,skj->kj", fullest / fullest.sum(), kvar)
        value, sensitivities = linear.tangent(name, linear.volts_with(va), softness_pu)
        offset, share = value + gain_of(sensitivities, va).sum(), 3 / (step + 3)
        # A mean of tangents lies below the measure too, and often closer.
        mean_offset += share * (offset - mean_offset)
        mean_sensitivities += share * (sensitivities - mean_sensitivities)
        limits = mean_kvar, settings.n_springs, settings.up_to, problem.max_kvar
        packed = pack(linear.gains(sensitivities), *limits)
        least = max(least, offset - packed.bound)
        if step % 10 == 9:
            steady = pack(linear.gains(mean_sensitivities), *limits)
            least = max(least, mean_offset - steady.bound)
        target = np.zeros_like(va)
        target[:, packed.site] = linear.va[:, packed.size, packed.site]
        va = va + 2 / (step + 8) * (target - va)
    size, site = steady.size[:, None], steady.site[:, None]
    better = Designs(problem.candidates[site], linear.nclp[size, site], linear.ves[size, site])
    return problem.base_objective - max(least, 0), better if len(site) else design
