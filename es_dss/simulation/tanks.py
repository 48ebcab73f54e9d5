"""The water in the tanks, and what switches their elements. Arrays are [sample, heater]."""

import numpy as np

from es_dss.model.heaters import KWH_PER_LITRE_K, Heaters, thermostat
from es_dss.simulation.draws import DayOfDraws
from es_dss.simulation.fitting import Fittings

# So much heat, asked for or refused, is more than any voltage can outweigh.
_OVERRULING = 100.0


class Tanks:
    """The heaters of some designs side by side, each design in as many samples.

    The `fitting` has arrays of [design, heater]. A heater's samples are adjacent in memory, as the
    sweep wants them. The energies are summed over the steps that are counted.
    """

    def __init__(self, heaters: Heaters, fitting: Fittings, samples: int, step_h: float) -> None:
        self.heaters, self._fitting, self._samples = heaters, fitting, samples
        self._first_samples = samples * np.arange(fitting.n_designs)[:, None]
        shape = samples * len(self._first_samples), len(heaters)
        self.unmet_kwh, self.demand_kwh, self.tank_c = (
            np.zeros(shape, order="F") for _ in range(3)
        )
        self.tank_c += heaters.set_c - heaters.dead_band_c / 2
        self.on, self.kwh_per_k = np.zeros(shape, bool, "F"), KWH_PER_LITRE_K * heaters.litres
        k_per_kw = step_h / self.kwh_per_k
        lost = k_per_kw * heaters.loss_w_per_k / 1000  # a share of its lead over the room
        self._k_per_kw, self._kept, self._from_room_k = map(
            self._by_sample, (k_per_kw, 1 - lost, lost * heaters.room_c)
        )
        self._has_timers, self._boosting = bool(fitting.windows), np.zeros(0, bool)
        self._aim_at(heaters.set_c)
        self._is_dimmed = self._by_sample(fitting.heat_per_pu > 0)
        self._dimmer: tuple[np.ndarray, ...] = ()
        if self._is_dimmed.any():
            settings = (
                heaters.set_c,
                1 / (heaters.set_c - heaters.use_c),
                heaters.use_c,
                heaters.max_c,
            )
            self._dimmer = tuple(map(self._by_sample, settings))

    def _by_sample(self, by_design: np.ndarray) -> np.ndarray:
        """Whole arrays, since numpy takes twice as long over one that it must broadcast."""
        shape = len(self._first_samples), len(self.heaters)
        return np.repeat(np.broadcast_to(by_design, shape).T, self._samples, axis=1).T

    def _aim_at(self, target_c: np.ndarray) -> None:
        self._limits_c = tuple(
            map(self._by_sample, (target_c - self.heaters.dead_band_c, target_c))
        )

    def ask(self, hour: float, heat: np.ndarray) -> None:
        """Switch the thermostats, and write the share of its power that each element asks for."""
        if self._has_timers:
            self._set_timers(hour)
        self.on = thermostat(self.tank_c, self.on, *self._limits_c)
        heat[:] = self.on
        if self._dimmer:
            np.copyto(heat, self._dimmed_heat(), where=self._is_dimmed)

    def _set_timers(self, hour: float) -> None:
        tanks, windows = self.heaters, self._fitting.windows
        boosting = np.any([(hour - start) % 24 < hours for start, hours in windows], axis=0)
        if not np.array_equal(boosting, self._boosting):
            target_c = np.where(boosting, tanks.max_c, tanks.use_c + tanks.dead_band_c)
            self._boosting = boosting
            self._aim_at(np.where(windows[0][1] > 0, target_c, tanks.set_c))

    def _dimmed_heat(self) -> np.ndarray:
        """Under a back-to-back spring, before the voltage has its say."""
        set_c, per_k, use_c, max_c = self._dimmer
        heat = (set_c - self.tank_c) * per_k
        np.copyto(heat, _OVERRULING, where=self.tank_c < use_c)
        np.copyto(heat, -_OVERRULING, where=self.tank_c >= max_c)
        return heat

    def start_day(self, draws: DayOfDraws, counted: bool) -> None:
        tanks, tank = self.heaters, draws.tank
        self._counted, self._first_draw = counted, draws.first
        self._drawn = tank * len(self.tank_c) + draws.sample
        wanted_k = (tanks.use_c - tanks.inlet_c)[tank]
        self._draws = draws.litres, tanks.inlet_c[tank], wanted_k, tanks.litres[tank]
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
        litres, inlet_c, wanted_k, size = (each[own] for each in self._draws)
        drawn = self._drawn[own] + self._first_samples
        above_k = _flat(before_c)[drawn] - inlet_c
        # Hot water is mixed down at the tap, and no draw takes more than the tank holds.
        litre_k = np.minimum(litres * np.minimum(above_k, wanted_k), size * above_k)
        _flat(self.tank_c)[drawn] -= litre_k / size
        if self._counted and (lacking := litres * wanted_k - litre_k).any():
            _flat(self.unmet_kwh)[drawn] += KWH_PER_LITRE_K * lacking


def _flat(array: np.ndarray) -> np.ndarray:
    return array.ravel(order="F")
