"""The design that needs the least kvar, which tells whether a budget can be met at all."""

import math

import numpy as np

from es_dss.errors import InfeasibleError
from es_dss.placement.evaluation import BatchEvaluator
from es_dss.powerflow.kernel.sweep import Designs

_SITES_TRIED = 128


def smallest_design(
    evaluator: BatchEvaluator,
    m: int,
    candidates: np.ndarray,
    peak_kw: np.ndarray,
    most_nclp: np.ndarray,
) -> tuple[Designs, float]:
    """The m smallest springs on the smallest loads, and their kvar."""
    settings = evaluator.settings
    least_nclp = np.minimum(settings.nclp_bounds[0], most_nclp)

    def sized(site: np.ndarray) -> Designs:
        ones = np.ones(site.shape)
        return Designs(site, least_nclp[site], settings.ves_bounds[0] * ones)

    def kvar(site: np.ndarray) -> np.ndarray:
        evaluation = evaluator(sized(site))
        return np.where(evaluation.converged, evaluation.total_kvar, np.inf)

    sites = candidates[np.argsort((least_nclp * peak_kw)[candidates], kind="stable")]
    sites = sites[: max(_SITES_TRIED, 2 * m)]
    sites = sites[np.argsort(kvar(sites[None]), kind="stable")]
    # Springs move each other's voltages, so near ties are settled together.
    sets = [sites[:m]]
    for spare in sites[m : m + 4]:
        sets += [np.append(np.delete(sites[:m], j), spare) for j in range(max(0, m - 4), m)]
    totals = kvar(np.array(sets).T)
    return sized(sets[int(np.argmin(totals))][:, None]), float(totals.min())


def require_enough_budget(
    smallest: tuple[Designs, float], max_kvar: float, qbase_kvar: float
) -> None:
    design, least = smallest
    if max_kvar < least < math.inf:
        enough = least * (1 + 1e-5)
        raise InfeasibleError(
            f"No design of {len(design.site)} spring(s) fits in {max_kvar:g} kvar. The "
            f"smallest budget that would do is {_rounded_up(enough):g} kvar "
            f"(--qt {_rounded_up(enough / qbase_kvar):g}). Raise the budget, or ask for "
            "fewer or smaller springs."
        )


def _rounded_up(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 3)
    return math.ceil(value / unit) * unit
