"""The water in the tanks, and what switches their elements. Arrays are [sample, heater]."""

import numpy as np

from es_dss.model.heaters import KWH_PER_LITRE_K, Heaters, thermostat
from es_dss.remedies.heater_kind import Fitting
from es_dss.simulation.draws import DayOfDraws

# So much heat, asked for or refused, is more than any voltage can outweigh.
_OVERRULING = 100.0


class Tanks:
    """The heaters of some designs side by side, each design in as many samples.

    The `fitting` has arrays of [design, heater]. A heater's samples are adjacent in memory, as the
    sweep wants them. The energies are summed over the steps that are counted.
    """

    def __init__(self, heaters: Heaters, fitting: Fitting, samples: int, step_h: float) -> None:
        self.heaters, self._fitting, self._samples = heaters, fitting, samples
        self._first_samples = samples * np.arange(len(fitting.hours))[:, None]
        shape = samples * len(self._first_samples), len(heaters)
        self.unmet_kwh, self.demand_kwh, self.tank_c = (
            np.zeros(shape, order="F") for _ in range(3)
        )
        self.tank_c += heaters.set_c - heaters.dead_band_c / 2
        self.on, self.kwh_per_k = np.zeros(shape, bool, "F"), KWH_PER_LITRE_K * heaters.litres
        self._k_per_kw = step_h / self.kwh_per_k
        lost = self._k_per_kw * heaters.loss_w_per_k / 1000  # a share of its lead over the room
        self._kept, self._from_room_k = 1 - lost, lost * heaters.room_c
        self._has_timers, self._boosting = fitting.hours.any(), np.zeros(0, bool)
        self._limits_c = heaters.set_c - heaters.dead_band_c, heaters.set_c
        is_dimmed = fitting.heat_per_pu > 0
        self._is_dimmed = self._by_sample(is_dimmed) if is_dimmed.any() else None

    def _by_sample(self, by_design: np.ndarray) -> np.ndarray:
        return np.repeat(by_design.T, self._samples if len(by_design) > 1 else 1, axis=1).T

    def ask(self, hour: float, heat: np.ndarray) -> None:
        """Switch the thermostats, and write the share of its power that each element asks for."""
        if self._has_timers:
            self._set_timers(hour)
        self.on = thermostat(self.tank_c, self.on, *self._limits_c)
        heat[:] = self.on
        if self._is_dimmed is not None:
            np.copyto(heat, self._dimmed_heat(), where=self._is_dimmed)

    def _set_timers(self, hour: float) -> None:
        tanks, (start_hour, hours, *_) = self.heaters, self._fitting
        since_h = hour - start_hour
        boosting = since_h + 24 * (since_h < 0) < hours
        if not np.array_equal(boosting, self._boosting):
            target_c = np.where(boosting, tanks.max_c, tanks.use_c + tanks.dead_band_c)
            target_c = self._by_sample(np.where(hours > 0, target_c, tanks.set_c))
            self._boosting, self._limits_c = boosting, (target_c - tanks.dead_band_c, target_c)

    def _dimmed_heat(self) -> np.ndarray:
        """Under a back-to-back spring, before the voltage has its say."""
        tanks, tank_c = self.heaters, self.tank_c
        heat = tanks.set_c - tank_c
        heat *= 1 / (tanks.set_c - tanks.use_c)
        np.copyto(heat, _OVERRULING, where=tank_c < tanks.use_c)
        np.copyto(heat, -_OVERRULING, where=tank_c >= tanks.max_c)
        return heat

    def start_day(self, draws: DayOfDraws, counted: bool) -> None:
        tanks, tank = self.heaters, draws.tank
        self._counted, self._first_draw = counted, draws.first
        self._drawn = tank * len(self.tank_c) + draws.sample
        wanted_k = (tanks.use_c - tanks.inlet_c)[tank]
        self._draws = np.stack([draws.litres, tanks.inlet_c[tank], wanted_k, tanks.litres[tank]])
        if counted:
            where = tank * self._samples + draws.sample
            litre_k = np.bincount(where, draws.litres * wanted_k, self._samples * len(tanks))
            by_sample = litre_k.reshape(len(tanks), self._samples).T
            self.demand_kwh += KWH_PER_LITRE_K * np.tile(by_sample, (len(self._first_samples), 1))

    def advance(self, element_kw: np.ndarray, step: int) -> None:
        """Take a step of the day, with the power that the elements got."""
        before_c = self.tank_c
        self.tank_c = np.multiply(element_kw, self._k_per_kw, order="F")
        self.tank_c += before_c * self._kept
        self.tank_c += self._from_room_k
        own = slice(self._first_draw[step], self._first_draw[step + 1])
        if own.start == own.stop:
            return
        litres, inlet_c, wanted_k, size = self._draws[:, own]
        drawn = self._drawn[own] + self._first_samples
        above_k = _flat(before_c)[drawn] - inlet_c
        # Hot water is mixed down at the tap, and no draw takes more than the tank holds.
        litre_k = np.minimum(litres * np.minimum(above_k, wanted_k), size * above_k)
        _flat(self.tank_c)[drawn] -= litre_k / size
        if self._counted and (lacking := litres * wanted_k - litre_k).any():
            _flat(self.unmet_kwh)[drawn] += KWH_PER_LITRE_K * lacking


def _flat(array: np.ndarray) -> np.ndarray:
    return array.ravel(order="F")
