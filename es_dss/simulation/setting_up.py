"""From what a caller says of the heaters and the period to the model that is run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from es_dss.errors import InputError
from es_dss.inputs.draws import read_draws
from es_dss.inputs.heaters import assumed_heaters, read_heaters
from es_dss.inputs.names import Selection
from es_dss.inputs.outdoor import read_outdoor
from es_dss.model.compliance import judged_customers
from es_dss.model.feeder import Feeder, require_feeder
from es_dss.model.heaters import Heaters
from es_dss.model.limits import BAND_PU, Band, checked_band
from es_dss.model.rule import Rule
from es_dss.model.scenarios import Scenarios
from es_dss.model.series import Series
from es_dss.reading.monitoring import monitored_voltages
from es_dss.reading.scenarios import load_scenarios, scenarios_for
from es_dss.remedies.change import Change
from es_dss.simulation.heater_feeder import HeaterFeeder
from es_dss.simulation.memory import require_room
from es_dss.simulation.period import Period
from es_dss.system.console import Progress
from es_dss.system.files import PathLike

_SHORTEST_STEP_S = 1


@dataclass(frozen=True, eq=False)
class Setup:
    """The arguments of `simulate`.

    The period is run only when it is needed, so that other mistakes are refused first.
    """

    feeder: Feeder
    given_heaters: Any = None
    given_scenarios: Scenarios | PathLike = "daily"
    samples: int = 100
    seed: int = 1
    draws: Any = None
    band_pu: Band = BAND_PU
    monitor: Selection | None = None
    progress: Progress | None = None
    outdoor: Any = None
    rule: Rule | None = None

    def __post_init__(self) -> None:
        require_feeder(self.feeder)
        checked_band(self.band_pu)
        for name, value, least in (("samples", self.n_samples, 1), ("seed", self.seed, 0)):
            if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
                raise InputError(f"{name} is {value!r}. Give a whole number from {least}.")

    @property
    def n_samples(self) -> int:
        return self.samples if self.draws is None else 1

    @cached_property
    def heaters(self) -> Heaters:
        if self.given_heaters is None:
            found = assumed_heaters(self.feeder, self._has_power())
        else:
            found = read_heaters(self.feeder, self.given_heaters)
        require_room(self.feeder, found, self.n_samples)
        return found

    def _has_power(self) -> np.ndarray:
        """By load phase. Readings may give some to a load of 0 kW."""
        has_power = self.feeder.state.watts > 0
        if has_power[self.feeder.injectors.is_load].all():
            return has_power
        powers = self._series.powers
        ends = np.array([powers.profiles.min(axis=1), powers.profiles.max(axis=1)])
        return has_power | (powers.scale[:, 0] * ends[:, powers.profile[:, 0]] > 0).any(axis=0)

    @cached_property
    def scenarios(self) -> Scenarios:
        given: Any = self.given_scenarios
        if not isinstance(given, Scenarios | None):  # no search needs weighted steps
            given = load_scenarios(self.feeder, given, steps=1, progress=self.progress)
        loaded = scenarios_for(self.feeder, given, self.progress)
        if not (loaded and loaded.series and loaded.series.clock):
            raise InputError(
                "A heater needs a clock, and separate scenarios have none. Give --scenarios daily "
                "or yearly, or meter readings."
            )
        return loaded

    @property
    def _series(self) -> Series:
        assert self.scenarios.series
        return self.scenarios.series

    def model(self, changes: Sequence[Change] = ()) -> HeaterFeeder:
        """The `changes` are not made. They only say which voltages a design will need watched."""
        monitored, heaters = monitored_voltages(self.feeder, self.monitor, changes), self.heaters
        sampling = int(self.n_samples), int(self.seed)
        model = HeaterFeeder(
            self.feeder, self._series, heaters, monitored, checked_band(self.band_pu), *sampling
        )
        _require_long_enough_steps(model)
        if self.rule:
            model = replace(model, rule=self.rule, judged=judged_customers(self.feeder, monitored))
        if self.outdoor is not None:
            model = replace(model, outdoor=read_outdoor(self.outdoor, model.period.clock))
        return model if self.draws is None else replace(model, litres=self._litres(model.period))

    def _litres(self, period: Period) -> np.ndarray:
        if not (drawn := self.heaters.draw_hot_water).any():
            raise InputError("None of the heaters draws hot water. Leave out the draws.")
        litres, names = np.zeros((period.n_steps, len(drawn))), self.heaters.name[drawn]
        usual_min = 60 * period.step_h * period.splits
        litres[:, drawn] = read_draws(self.draws, names, period.clock, usual_min, period.splits)
        return litres


def _require_long_enough_steps(model: HeaterFeeder) -> None:
    steps_s = 3600 * model.longest_steps_h
    if not steps_s.min() >= _SHORTEST_STEP_S:
        raise InputError(
            f"The heater {model.heaters.name[steps_s.argmin()]} would need steps of "
            f"{steps_s.min():.2g} s, and the shortest step is {_SHORTEST_STEP_S} s. One that heats "
            "so quickly stores next to nothing: leave it in its site's load, and out of --heaters."
        )
