"""What every run of a simulation shares: the feeder through time, the heaters and their draws."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from es_dss.model.compliance import Terminals, terminals_of
from es_dss.model.feeder import Feeder
from es_dss.model.heater_sites import heater_sites_of
from es_dss.model.heaters import Heaters
from es_dss.model.limits import Band
from es_dss.model.rule import Rule
from es_dss.model.series import Series
from es_dss.powerflow.time_series import TimeSeriesSolver
from es_dss.reading.changes import changed_feeder, changed_series
from es_dss.remedies.change import Change
from es_dss.simulation.draws import DayOfDraws, given_draws, random_draws
from es_dss.simulation.kinds import OfOneKind, Surroundings
from es_dss.simulation.period import Moment, Period
from es_dss.system.console import Progress


@dataclass(frozen=True, eq=False)
class HeaterFeeder:
    """A feeder with its heaters. `litres` are the draws as [step, heater], if they were given."""

    feeder: Feeder
    series: Series
    heaters: Heaters
    monitored: np.ndarray
    band_pu: Band
    samples: int
    seed: int
    litres: np.ndarray | None = None
    outdoor: np.ndarray | None = None
    rule: Rule | None = None
    judged: frozenset[str] = frozenset()  # the loads that it judges
    tolerance_pu: float | None = None  # of the sweep, if not its usual one

    def __getstate__(self) -> dict[str, Any]:
        """A worker makes its own solver."""
        return {name: value for name, value in vars(self).items() if name != "series_solver"}

    @cached_property
    def period(self) -> Period:
        assert self.series.clock
        return Period(self.series.clock, float(self.longest_steps_h.min()))

    @property
    def longest_steps_h(self) -> np.ndarray:
        """By heater."""
        heaters, found = self.heaters, np.zeros(len(self.heaters))
        for kind, numbers in heaters.by_kind().items():
            found[numbers] = heaters.classes[kind].longest_step_h(heaters.take(numbers))
        return found

    @property
    def surroundings(self) -> Surroundings:
        return Surroundings(self.heaters, self.period, self.samples, self.seed, self.outdoor)

    @cached_property
    def series_solver(self) -> TimeSeriesSolver:
        return TimeSeriesSolver(self.feeder, self.series)

    @cached_property
    def sites(self) -> np.ndarray:
        """Each tank's, by number."""
        return self.heaters.site_numbers(self.feeder)

    @cached_property
    def terminals(self) -> tuple[np.ndarray, np.ndarray]:
        """Each tank's pair of nodes, and the base volts across them."""
        sites = heater_sites_of(self.feeder)
        return sites.nodes[self.sites], sites.base_volts[self.sites]

    @cached_property
    def customers(self) -> Terminals:
        return terminals_of(self.feeder, self.judged)

    @cached_property
    def tanks_of(self) -> dict[str, list[int]]:
        """By the name of their site."""
        found: dict[str, list[int]] = {}
        for tank, site in enumerate(self.heaters.site.tolist()):
            found.setdefault(site, []).append(tank)
        return found

    @property
    def n_values(self) -> int:
        """The size of one sample of one step."""
        return len(self.heaters) + len(self.feeder.nodes)

    @property
    def peak_load_kw(self) -> float:
        """Of the whole feeder, with every heater on."""
        powers = self.series.powers
        watts = powers.pooling(self.feeder.injectors.is_load - 1, 1) @ powers.profiles
        return float(np.abs(watts).max() / 1000 + self.heaters.kw.sum())

    @cached_property
    def _pooling(self) -> Any:
        return heater_sites_of(self.feeder).pooling(self.series.powers)

    @cached_property
    def tanks_at_site(self) -> np.ndarray:
        """By tank, and counting itself."""
        return np.bincount(self.sites)[self.sites]

    def share_kw(self, feeder_step: Any) -> np.ndarray:
        """Each tank's equal share of its site's nominal kW; for several steps, as [step, tank]."""
        watts = self._pooling @ self.series.powers.profiles[:, feeder_step]
        return np.maximum(watts[self.sites].T, 0) / (1000 * self.tanks_at_site)

    def draws(self) -> Iterator[DayOfDraws]:
        """For each of the period's `days`."""
        if self.litres is None:
            return random_draws(self.heaters, self.period, self.samples, self.seed)
        return given_draws(self.litres, self.period)

    def moments(self) -> Iterator[tuple[Moment, DayOfDraws, np.ndarray]]:
        """Each step, with its day's draws, and the kW of each heater that its load includes."""
        period = self.period
        for day, (steps, draws) in enumerate(zip(period.days(), self.draws(), strict=True)):
            included_kw = np.minimum(*self.expected_and_share_kw(steps))
            for now, own_kw in zip(period.moments(steps, day == 0), included_kw, strict=True):
                yield now, draws, own_kw

    def expected_and_share_kw(self, steps: range) -> tuple[np.ndarray, np.ndarray]:
        """[step, heater], within one day: each one's mean power, and its share of its load."""
        if steps == self.period.day(0):
            return self._first_day_kw
        return self._expected_and_share_kw(steps)

    @cached_property
    def _first_day_kw(self) -> tuple[np.ndarray, np.ndarray]:
        """Which a search runs again and again."""
        return self._expected_and_share_kw(self.period.day(0))

    def _expected_and_share_kw(self, steps: range) -> tuple[np.ndarray, np.ndarray]:
        expected_kw = np.zeros((len(steps), len(self.heaters)))
        for numbers in self.heaters.by_kind().values():
            expected_kw[:, numbers] = OfOneKind(self.surroundings, numbers).expected_kw(steps)
        return expected_kw, self.share_kw(np.array(steps, dtype=int) // self.period.parts)

    def with_changes(
        self, changes: Sequence[Change], progress: Progress | None = None
    ) -> "HeaterFeeder":
        if not changes:
            return self
        feeder = changed_feeder(self.feeder, changes)
        series = changed_series(feeder, self.series, progress)
        return replace(self, feeder=feeder, series=series, heaters=self.heaters.on(feeder))
