"""Many changes to one design at a time, for designs of many springs.

The sensitivities about the design propose changes of one spring each, and exact flows measure them.
Those that pay at the present price of a kvar are then made together.
"""

import numpy as np
from numpy.random import Generator

from es_dss.placement.auto.trials import Intent, Judge, Trials
from es_dss.placement.linear import LinearisedSprings, gain_of, pack
from es_dss.powerflow.kernel.sweep import Designs
from es_dss.powerflow.sensitivities import Sensitivities

_MOST_CHANGES = 256
_SOFTNESS_PU = (2e-4, 5e-3)
_FILLERS = 3
# The share of the sensitivities' last error that is still allowed for a round later.
_MEMORY = 0.95
# In the sweep's units of work, for each state, size and site.
_COLUMN_WORK = 40


class Exchange:
    """Swaps many springs at once, guided by sensitivities."""

    def __init__(self, judge: Judge, random: Generator) -> None:
        self._judge, self._sites, self._random = judge, judge.sites, random
        self._sensitivities: list[Sensitivities] | None = None
        self._error = np.zeros((12, len(judge.sites.nodes)))

    def __call__(self, best: Trials) -> tuple[Designs, Intent]:
        judge, random, problem = self._judge, self._random, self._judge.problem
        shares = (0, random.random(), 1), (0, *np.sort(random.random(2)), 1)
        linear = LinearisedSprings(self._sites, best.designs, *shares, self._sensitivities)
        self._sensitivities = linear.sensitivities
        judge.work += _COLUMN_WORK * linear.va.size
        price, (slot, size, new), expected = self._propose(linear, best)

        parts = (
            np.append(problem.candidates, -1)[new],
            linear.nclp[size, new],
            linear.ves[size, new],
        )
        changes, designs = Designs(*parts), best[np.zeros(len(slot), dtype=int)].designs
        for part, changed in zip(designs, changes, strict=True):
            part[slot, np.arange(len(slot))] = changed
        trials = judge(designs)
        more_kvar = trials.kvar.sum(axis=0) - best.kvar.sum()
        gain = best.guide - trials.guide
        harmful = ~np.isfinite(gain) | (trials.further_excess > best.further_excess)
        surprise = np.where(harmful, -np.abs(expected).max(), gain - price * more_kvar - expected)
        self._error *= _MEMORY
        self._error[size[new >= 0], new[new >= 0]] += 0.7 * surprise[new >= 0]
        if best.further_excess[0]:
            gain, price = best.further_excess - trials.further_excess, 0.0

        slack = np.inf if problem.max_kvar is None else problem.max_kvar - best.kvar.sum()
        runs = [
            run
            for factor in ((0.7, 1.0, 1.4) if price else (1.0,))
            for run in _runs(
                np.where(harmful, -np.inf, gain), more_kvar, factor * price, slack, slot, new
            )
        ]
        return self._made(best, changes, slot, runs)

    def _propose(
        self, linear: LinearisedSprings, best: Trials
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """The price; each change's slot, size and site, or −1 to empty it; and its likely worth."""
        random, problem = self._random, self._judge.problem
        settings, m = problem.settings, len(best.site)
        softness_pu = np.exp(random.uniform(*np.log(_SOFTNESS_PU)))
        sensitivities = linear.tangent(self._judge.name, linear.volts, softness_pu)[1]
        fullest = np.abs(linear.present_va.imag).sum(axis=1).argmax()
        gain, kvar = (
            linear.gains(sensitivities) + self._error,
            np.abs(linear.va[fullest].imag) / 1000,
        )
        price = pack(gain, kvar, m, settings.up_to, problem.max_kvar).price
        score = np.maximum(gain - price * kvar, -1e9)
        held = gain_of(sensitivities, linear.present_va)
        held -= price * np.abs(linear.present_va[fullest].imag) / 1000
        own = self._sites.number[best.site[:, 0]]
        held, taken = np.append(held, 0)[own], np.flatnonzero(own >= 0)

        def some_of(order: np.ndarray, count: int) -> np.ndarray:
            """Mostly the first."""
            luck = (np.arange(len(order)) + count / 4) * random.exponential(size=len(order))
            return order[np.argsort(luck, kind="stable")[:count]]

        def sizes_at(sites: np.ndarray) -> np.ndarray:
            ranked = np.argsort(-score[:, sites], axis=0, kind="stable")
            rank = np.minimum(random.geometric(0.6, len(sites)), len(score)) - 1
            return ranked[rank, np.arange(len(sites))]

        count, top = min(_MOST_CHANGES, 32 + 4 * m), score.max(axis=0)
        free = np.setdiff1d(np.arange(len(top)), own)
        newcomers = some_of(free[np.argsort(-top[free], kind="stable")], count // 2)
        weakest = np.argsort(held, kind="stable")
        leaving = weakest[(min(m, count) * random.random(len(newcomers)) ** 2).astype(int)]
        regret = np.argsort(held[taken] - top[own[taken]], kind="stable")
        resized = some_of(taken[regret], count - len(newcomers))
        resized = np.tile(resized, (count - len(newcomers)) // max(len(resized), 1))
        emptied = weakest[own[weakest] >= 0][: settings.up_to * count // 8]
        slot = np.concatenate([leaving, resized, emptied])
        new = np.concatenate([newcomers, own[resized], np.full(len(emptied), -1)])
        size = sizes_at(new)
        return price, np.array([slot, size, new]), (new >= 0) * score[size, new] - held[slot]

    def _made(
        self, best: Trials, changes: Designs, slot: np.ndarray, runs: list[list[int]]
    ) -> tuple[Designs, Intent]:
        """Each run of changes, with one of a few springs taking up the rest of the budget."""
        random, (least, most) = self._random, self._judge.problem.settings.ves_bounds
        copies = _FILLERS if self._judge.problem.max_kvar is not None else 1
        runs = [run for run in [[], *runs] for _ in range(copies)]
        many = best[np.zeros(len(runs), dtype=int)]
        at_limit = many.ves > np.clip(many.ves_headroom, least, most) - 2e-3
        filler = random.integers(len(many.site), size=len(runs))
        for k, run in enumerate(runs):
            for part, changed in zip(many.designs, changes, strict=True):
                part[slot[run], k] = changed[run]
            at_limit[slot[run], k] = False
            filler[k] = -1 if k % copies == 0 else slot[random.choice(run)] if run else filler[k]
        return many.designs, Intent(at_limit, filler, np.less(random.random(len(runs)), 0.6))


def _runs(
    gain: np.ndarray,
    more_kvar: np.ndarray,
    price: float,
    slack_kvar: float,
    slot: np.ndarray,
    site: np.ndarray,
) -> list[list[int]]:
    """Ever longer runs of the best changes, each within the budget and free of clashes."""
    worth = np.where(np.isfinite(gain), gain - price * more_kvar, -np.inf)
    run: list[int] = []
    runs, total, highest = [], 0.0, 0.0
    while True:
        # Over the budget, the next change must give kvar back, even at a loss.
        offered = np.where(more_kvar < 0, worth, -np.inf) if slack_kvar < 0 else worth
        k = int(offered.argmax())
        if offered[k] == -np.inf or (offered[k] <= 0 <= slack_kvar):
            break
        run.append(k)
        total, slack_kvar = total + gain[k], slack_kvar - more_kvar[k]
        worth[(slot == slot[k]) | ((site == site[k]) & (site >= 0))] = -np.inf
        # Kvar left over can be spent, though less well; an excess is cut from the good springs too.
        value = total + (price and price * slack_kvar * (0.5 if slack_kvar > 0 else 2.5))
        if value > highest:
            highest = value
            runs.append(run.copy())
    kept = np.unique(np.geomspace(1, len(runs) or 1, 7).round().astype(int))
    return [runs[k - 1] for k in kept if runs]
