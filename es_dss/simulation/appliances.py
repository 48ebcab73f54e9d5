"""The appliances of a run, of whatever kinds. Arrays are [sample, heater]."""

from typing import Any

import numpy as np

from es_dss.model.appliances.state import Draws
from es_dss.model.heaters import KWH_PER_LITRE_K
from es_dss.simulation.answers import ANY_NUMBER
from es_dss.simulation.draws import DayOfDraws
from es_dss.simulation.fitting import Fittings
from es_dss.simulation.kinds import OfOneKind, Surroundings
from es_dss.simulation.period import Moment
from es_dss.simulation.switching import Switching


class Appliances:
    """The heaters of some designs side by side, each design in as many samples.

    `taken` are their numbers, of which any may come several times. A heater's samples are adjacent
    in memory, as the sweep wants them. The energies are summed over the steps that are counted.
    """

    def __init__(self, around: Surroundings, fittings: Fittings, taken: np.ndarray) -> None:
        self.heaters = around.heaters.take(taken)
        self._shape = around.samples * fittings.n_designs, len(taken)
        self.unmet_kwh, self.demand_kwh = (np.zeros(self._shape, order="F") for _ in range(2))
        self._groups = [
            _Group(around, fittings, taken, columns) for columns in self.heaters.by_kind().values()
        ]

    def ask(self, now: Moment, draws: DayOfDraws, heat: np.ndarray) -> None:
        """Switch the thermostats, and write the share of its power that each element asks for."""
        for group in self._groups:
            if now.step_of_day == 0:
                self.demand_kwh[:, group.columns] += group.start_day(draws) * (not now.warming_up)
            heat[:, group.columns] = group.ask(now)

    def advance(self, element_kw: np.ndarray) -> None:
        """Take the step, with the power that the elements got."""
        for group in self._groups:
            unmet_kwh, demand_kwh = group.advance(element_kw)
            if not group.now.warming_up:
                _add(self.unmet_kwh, group.columns, unmet_kwh)
                _add(self.demand_kwh, group.columns, demand_kwh)

    def has(self, name: str) -> bool:
        return any(hasattr(group.appliance, name) for group in self._groups)

    def state(self, name: str) -> np.ndarray:
        """A copy of the appliances' attribute of that name. It is NaN where one has none."""
        found = np.empty(self._shape, order="F")
        for group in self._groups:
            value = getattr(group.appliance, name, None)
            found[:, group.columns] = np.nan if value is None else group.checked(value, name, name)
        return found

    @property
    def on(self) -> np.ndarray:
        """Whether a plain thermostat would have the element on."""
        found = np.empty(self._shape, bool, order="F")
        for group in self._groups:
            found[:, group.columns] = group.asked
        return found


def _add(total_kwh: np.ndarray, columns: Any, kwh: Any) -> None:
    """In most steps a tank gives a plain 0."""
    if isinstance(kwh, np.ndarray) or kwh:
        total_kwh[:, columns] += kwh


class _Group(OfOneKind):
    """Those of one kind, which are in these `columns` of the run's arrays."""

    def __init__(
        self, around: Surroundings, fittings: Fittings, taken: np.ndarray, columns: np.ndarray
    ) -> None:
        super().__init__(around, taken[columns], fittings.n_designs)
        is_unbroken = columns[-1] - columns[0] < len(columns)
        self.columns: Any = slice(columns[0], columns[-1] + 1) if is_unbroken else columns
        self._first_samples = around.samples * np.arange(fittings.n_designs)[:, None]
        self._switching = Switching(self.now, fittings, self.columns)
        self.now.outdoor_c = around.outdoor_c(self.now.heaters, 0)
        self.appliance.start(self.now)

    def start_day(self, draws: DayOfDraws) -> np.ndarray:
        """Returns the heat that its draws demand, in kWh."""
        heaters, samples = self.now.heaters, self.around.samples
        self._day = day = draws.take(self.numbers, len(self.around.heaters))
        self._places = day.tank * self.now.shape[0] + day.sample
        litre_k = day.splits * day.litres * (heaters.use_c - heaters.inlet_c)[day.tank]
        by_heater = np.bincount(day.tank * samples + day.sample, litre_k, samples * len(heaters))
        return KWH_PER_LITRE_K * np.tile(by_heater.reshape(-1, samples), len(self._first_samples)).T

    def ask(self, moment: Moment) -> Any:
        self.go_to(moment)
        now, appliance, own = self.now, self.appliance, self._day.of_step(moment.step_of_day)
        places = self._places[own] + self._first_samples
        now.draws = Draws(self._day.tank[own], places, self._day.litres[own])
        self._switching.set_timers()
        self.asked = self.checked(appliance.thermostat(now), "thermostat", "share", (0, 1))
        return self._switching.heat(self.asked, appliance.temperature_c)

    def advance(self, element_kw: np.ndarray) -> tuple[Any, Any]:
        """Returns the kWh unmet, and those demanded unless the draws say that."""
        now, appliance, kw = self.now, self.appliance, element_kw[:, self.columns]
        kw = kw if self.is_built_in else kw.copy("F")
        unmet_kwh = self.checked(appliance.step(now, kw), "step", "kWh unmet", ANY_NUMBER)
        if appliance.temperature_c is not None:
            self.checked(appliance.temperature_c, "step", "temperature_c")
        if appliance.draws_hot_water:
            return unmet_kwh, 0.0
        demand_kwh = appliance.demand_kwh(now, kw, unmet_kwh)
        return unmet_kwh, self.checked(demand_kwh, "demand_kwh", "demand")
