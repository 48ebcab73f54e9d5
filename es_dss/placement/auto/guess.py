"""The first guess. Springs interact weakly, so their single-site gains nearly add up."""

from dataclasses import dataclass

import numpy as np

from es_dss.placement.auto.trials import Intent, Judge, Trials
from es_dss.powerflow.kernel.sweep import Designs

_N_PRICES = 48
_SAMPLE = 64


@dataclass(frozen=True, eq=False)
class Responses:
    """What one spring does alone. Arrays are [size, site]; size 0 is the smallest spring."""

    sites: np.ndarray
    nclp: np.ndarray
    ves: np.ndarray
    at_limit: np.ndarray
    gain: np.ndarray
    kvar: np.ndarray

    def scores(self) -> np.ndarray:
        """[price, size, site]: the gain less the kvar, at prices from nothing to prohibitive.

        The best sites at some price solve the knapsack over the budget, but for its last spring.
        """
        gain = np.maximum(self.gain, -1e6)
        dearest = np.abs(self.gain / (self.kvar + 1e-12))[np.isfinite(self.gain)].max(initial=1e-12)
        prices = dearest * np.array([0, *np.geomspace(1e-3, 2, _N_PRICES - 2), 1e3])
        return gain - prices[:, None, None] * self.kvar

    def odds(self, m: int) -> np.ndarray:
        """How often to try each site: by its best rank at any price."""
        rank = (-self.scores().max(axis=1)).argsort(axis=1).argsort(axis=1).min(axis=0)
        weight = 1.0 / (rank + m + 4.0) ** 2
        return weight / weight.sum()

    def best_sets(self, m: int) -> tuple[Designs, np.ndarray]:
        """The best m springs at each price, and which of them sit at the NCL limit."""
        scores = self.scores()
        chosen = np.argsort(-scores.max(axis=1), axis=1, kind="stable")[:, :m]
        size = np.take_along_axis(scores.argmax(axis=1), chosen, axis=1)
        size, chosen = np.split(np.unique(np.hstack([size, chosen]), axis=0).T, 2)
        designs = Designs(self.sites[chosen], self.nclp[size, chosen], self.ves[size, chosen])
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
    room = np.clip(alone(sites, nclp_high, natural).ves_room[0], ves_low, ves_high)
    sizes = [
        alone(sites, nclp_low, ves_low),
        alone(sites, nclp_high, ves_low),
        alone(sites, nclp_high, (ves_low + room) / 2),
        alone(sites, nclp_high, room),
        alone(sites, nclp_low, room),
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
    """Where there are too many to try: large loads far from 1 p.u., and the smallest loads."""
    problem = judge.problem
    sites, m = problem.candidates, problem.settings.n_springs
    if len(sites) <= (affordable := max(affordable, 8 * m, _SAMPLE)):
        return sites
    kw = problem.peak_kw[sites]
    promise = kw * (0.01 + np.abs(1 - problem.site_v_pu[:, sites]).max(axis=0))
    return sites[np.union1d(np.argsort(-promise)[:affordable], np.argsort(kw)[: 2 * m])]


def first_trials(judge: Judge, responses: Responses, m: int) -> tuple[Designs, Intent]:
    """Each best set, with each of its springs in turn taking up the budget."""
    designs, at_limit = responses.best_sets(m)
    fillers = [(-1, False)]
    if judge.problem.max_kvar is not None:
        fillers += [(spring, by_nclp) for spring in range(min(m, 12)) for by_nclp in (False, True)]
    filler, by_nclp = (np.tile(column, at_limit.shape[1]) for column in zip(*fillers, strict=True))
    site, nclp, ves, at_limit = (np.repeat(a, len(fillers), axis=1) for a in (*designs, at_limit))
    return Designs(site, nclp, ves), Intent(at_limit, filler, by_nclp)
