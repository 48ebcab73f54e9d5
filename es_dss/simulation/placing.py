"""The search for the best sites: lazy greedy selection, and then exchanges.

A design costs a run of every sample, so the search tries about a hundred.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from es_dss.model.design import Device
from es_dss.model.spring import Droop
from es_dss.powerflow.kernel.lanes import WIDTH
from es_dss.simulation.candidates import Settings, candidates_for
from es_dss.simulation.evaluation import Evaluator
from es_dss.simulation.heater_feeder import HeaterFeeder
from es_dss.system.console import Progress

# The search has so many nodes times days of samples, in whole blocks of the sweep, up to so many.
_SEARCH_VALUES, _MOST_BLOCKS = 4000, 2
_OTHER_SEED = 1_000_003
# With so few designs, all are tried.
_MOST_COMBINATIONS = 100
# Only the sites of the worst voltages are tried: as many as are wanted, and so many more.
_SPARE_SITES = 18
# Each choice is among so many sites: those that gained most when they were last tried.
_RIVALS = 6
# An exchange replaces one of the so many least useful devices, and there are at most so many.
_WEAKEST, _MOST_EXCHANGES = 2, 3

Choice = tuple[int, ...]


def place_each(
    model: HeaterFeeder,
    kinds: Iterable[str],
    settings: Settings,
    n: int,
    droop: Droop,
    progress: Progress | None = None,
) -> dict[str, list[Device]]:
    """The best design of each kind, found on other random draws than the model's."""
    available = {kind: candidates_for(model, kind, settings, n) for kind in kinds}
    if model.litres is None:
        blocks = _SEARCH_VALUES // (WIDTH * model.period.n_days * len(model.feeder.nodes))
        samples = WIDTH * int(np.clip(blocks, 1, _MOST_BLOCKS))
        model = replace(model, samples=samples, seed=model.seed + _OTHER_SEED)
    evaluator, found = Evaluator(model, droop), {}
    stress = evaluator.voltage_stress
    # With one exchange. The kinds share one bar, since it is their sum that the user waits for.
    each = min(len(stress), n + _SPARE_SITES) + _RIVALS * n + n + _WEAKEST * _RIVALS
    for number, (kind, tank_of) in enumerate(available.items()):

        def tell(tried: int, before: int = number * each) -> None:
            if progress:
                progress(before + min(tried, each), len(available) * each)

        ranked = sorted(tank_of, key=lambda row: -stress[tank_of[row]])
        best = set(Placing(evaluator, ranked, n, tell).best())
        found[kind] = [row for row in tank_of if row in best]
    return found


class Placing:
    """Chooses `n` of the `ranked` candidates, the worst first, and tells how many it has tried."""

    def __init__(
        self, evaluator: Evaluator, ranked: list[Device], n: int, tell: Callable[[int], None]
    ) -> None:
        self._evaluator, self._pool, self._n = evaluator, ranked[: n + _SPARE_SITES], n
        self._tell, self._known = tell, {Choice(): (0.0, float(evaluator.base[0]))}
        self._gain = dict.fromkeys(range(len(self._pool)), math.inf)

    def best(self) -> list[Device]:
        if not self._known[()][1]:  # with no violation, no design can gain
            chosen = tuple(range(self._n))
        elif math.comb(len(self._pool), self._n) <= _MOST_COMBINATIONS:
            chosen = self._best_of(itertools.combinations(self._gain, self._n))
        else:
            chosen = self._exchanged(self._greedy())
        return [self._pool[k] for k in chosen]

    def _greedy(self) -> Choice:
        """A site's gain seldom grows as others are chosen, so most need not be tried again."""
        chosen = Choice()
        while len(chosen) < self._n:
            trials = {k: _with(chosen, k) for k in (self._rivals(chosen) if chosen else self._gain)}
            before, chosen = self._known[chosen][1], self._best_of(trials.values())
            self._gain |= {k: before - self._known[trial][1] for k, trial in trials.items()}
        return chosen

    def _exchanged(self, chosen: Choice) -> Choice:
        for _ in range(_MOST_EXCHANGES):
            smaller = list(itertools.combinations(chosen, self._n - 1))
            self._best_of(smaller)
            kept = sorted(smaller, key=self._known.__getitem__)[:_WEAKEST]
            swaps = [_with(rest, k) for rest in kept for k in self._rivals(chosen)]
            if (better := self._best_of([chosen, *swaps])) == chosen:
                break
            chosen = better
        return chosen

    def _rivals(self, chosen: Choice) -> list[int]:
        return sorted(self._gain.keys() - chosen, key=lambda k: (-self._gain[k], k))[:_RIVALS]

    def _best_of(self, choices: Iterable[Choice]) -> Choice:
        """The least breach of the limit on unmet heat, and then the fewest p.u.-hours."""
        choices = list(choices)
        if new := [choice for choice in choices if choice not in self._known]:
            figures = self._evaluator.figures([[self._pool[k] for k in own] for own in new])
            for choice, (pu_hours, breach) in zip(new, figures.tolist(), strict=True):
                self._known[choice] = max(breach, 0.0), pu_hours
            self._tell(len(self._known))
        return min(choices, key=self._known.__getitem__)


def _with(chosen: Choice, site: int) -> Choice:
    return tuple(sorted([*chosen, site]))
