"""The first guess. Springs interact weakly, so their single-site gains nearly add up."""

from dataclasses import dataclass

import numpy as np

from es_dss.placement.auto.trials import Intent, Judge, Trials
from es_dss.placement.linear import LinearisedSprings
from es_dss.placement.problem import NO_SPRINGS
from es_dss.powerflow.kernel.sweep import Designs
from es_dss.powerflow.measures import MEASURES

_N_PRICES = 48
_SAMPLE, _MOST_SCREENED = 64, 800
_SOFTNESS_PU = 2e-3


@dataclass(frozen=True, eq=False)
class Responses:
    """What one spring does alone. Arrays are [size, site]; size 0 is the smallest spring."""

    sites: np.ndarray
    nclp: np.ndarray
    ves: np.ndarray
    at_limit: np.ndarray
    gain: np.ndarray
    kvar: np.ndarray

    def odds(self, m: int) -> np.ndarray:
        """How often to try each site: by its best rank at any price."""
        weight = 1.0 / (_best_ranks(_scores(self.gain, self.kvar)) + m + 4.0) ** 2
        return weight / weight.sum()

    def best_sets(self, m: int, up_to: bool = False) -> tuple[Designs, np.ndarray]:
        """The best m springs at each price, and which of them sit at the NCL limit."""
        scores = _scores(self.gain, self.kvar)
        chosen = np.argsort(-scores.max(axis=1), axis=1, kind="stable")[:, :m]
        size = np.take_along_axis(scores.argmax(axis=1), chosen, axis=1)
        kept = (np.take_along_axis(scores.max(axis=1), chosen, axis=1) > 0) | (not up_to)
        size, chosen, kept = np.split(np.unique(np.hstack([size, chosen, kept]), axis=0).T, 3)
        site = np.where(kept, self.sites[chosen], -1)
        designs = Designs(site, self.nclp[size, chosen], self.ves[size, chosen])
        return designs, self.at_limit[size, chosen]


def screen(judge: Judge, work_limit: float) -> Responses:
    """Try one spring at each candidate, in five sizes."""
    settings = judge.problem.settings
    (nclp_low, nclp_high), (ves_low, ves_high) = settings.nclp_bounds, settings.ves_bounds

    def alone(sites: np.ndarray, nclp: float, ves: np.ndarray | float) -> Trials:
        ones = np.ones((1, len(sites)))
        return judge(Designs(sites[None], nclp * ones, ves * ones))

    sites = judge.problem.candidates
    natural = float(np.clip(np.sqrt(1 - settings.ncl_limit**2), ves_low, ves_high))
    if len(sites) > _SAMPLE:
        alone(sites[:: len(sites) // _SAMPLE][:_SAMPLE], nclp_high, natural)
        sites = _shortlist(judge, int(work_limit / (6 * judge.work / judge.evaluations)))
    headroom = np.clip(alone(sites, nclp_high, natural).ves_headroom[0], ves_low, ves_high)
    sizes = [
        alone(sites, nclp_low, ves_low),
        alone(sites, nclp_high, ves_low),
        alone(sites, nclp_high, (ves_low + headroom) / 2),
        alone(sites, nclp_high, headroom),
        alone(sites, nclp_low, headroom),
    ]
    return Responses(
        sites=sites,
        nclp=np.vstack([size.nclp for size in sizes]),
        ves=np.vstack([size.ves for size in sizes]),
        at_limit=np.repeat([[False], [False], [False], [True], [True]], len(sites), axis=1),
        gain=np.array([judge.base - size.guide for size in sizes]),
        kvar=np.vstack([size.kvar for size in sizes]),
    )


def _shortlist(judge: Judge, affordable: int) -> np.ndarray:
    """Of too many to try: the best by the sensitivities at any price, and the smallest loads."""
    problem, differentiable = judge.problem, judge.name in MEASURES
    sites, m = problem.candidates, problem.settings.n_springs
    count = max(min(affordable, _MOST_SCREENED) if differentiable else affordable, 2 * m, _SAMPLE)
    if len(sites) <= count:
        return sites
    linear = LinearisedSprings(judge.sites, NO_SPRINGS, (0, 1), (0, 1))
    name = judge.name if differentiable else "deviation_pu"
    gain = linear.gains(linear.tangent(name, linear.volts, _SOFTNESS_PU)[1])
    rank = _best_ranks(_scores(gain, np.abs(linear.va.imag).max(axis=0) / 1000))
    best, smallest = (np.argsort(key, kind="stable") for key in (rank, problem.peak_kw[sites]))
    return sites[np.union1d(best[:count], smallest[: 2 * m])]


def _scores(gain: np.ndarray, kvar: np.ndarray) -> np.ndarray:
    """[price, size, site]: the gain less the kvar, at prices from nothing to prohibitive.

    The best sites at some price solve the knapsack over the budget, but for its last spring.
    """
    dearest = np.abs(gain / (kvar + 1e-12))[np.isfinite(gain)].max(initial=1e-12)
    prices = dearest * np.array([0, *np.geomspace(1e-3, 2, _N_PRICES - 2), 1e3])
    return np.maximum(gain, -1e6) - prices[:, None, None] * kvar


def _best_ranks(scores: np.ndarray) -> np.ndarray:
    return (-scores.max(axis=1)).argsort(axis=1).argsort(axis=1).min(axis=0)


def first_trials(judge: Judge, responses: Responses, m: int) -> tuple[Designs, Intent]:
    """Each best set, with each of its springs in turn taking up the budget."""
    designs, at_limit = responses.best_sets(m, judge.problem.settings.up_to)
    fillers = [(-1, False)]
    if judge.problem.max_kvar is not None:
        fillers += [
            (spring, by_nclp) for spring in range(min(m, 12, 600 // m)) for by_nclp in (False, True)
        ]
    filler, by_nclp = (np.tile(column, at_limit.shape[1]) for column in zip(*fillers, strict=True))
    site, nclp, ves, at_limit = (np.repeat(a, len(fillers), axis=1) for a in (*designs, at_limit))
    return Designs(site, nclp, ves), Intent(at_limit, filler, by_nclp)
