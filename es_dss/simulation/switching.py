"""What timers and back-to-back springs make of the power that appliances of one kind ask for."""

from typing import Any

import numpy as np

from es_dss.model.appliances.state import ApplianceState
from es_dss.simulation.fitting import Fittings

# So much heat, asked for or refused, is more than any voltage can outweigh.
_OVERRULING = 100.0


class Switching:
    """For these `columns` of the fittings. It sets the thermostats' limits in `now`."""

    def __init__(self, now: ApplianceState, fittings: Fittings, columns: Any) -> None:
        self._now, self._samples, heaters = now, now.shape[0] // fittings.n_designs, now.heaters
        self._windows = [window[:, :, columns] for window in fittings.windows]
        self._boosting, self._is_cut_off = np.zeros(0, bool), np.zeros(0, bool)
        self._aim_at(heaters.set_c)
        self._is_dimmed = self._by_sample(fittings.heat_per_pu[:, columns] > 0)
        self._dimmer: tuple[np.ndarray, ...] = ()
        if self._is_dimmed.any():
            per_k = 1 / (heaters.set_c - heaters.use_c)
            settings = heaters.set_c, per_k, heaters.use_c, heaters.max_c
            self._dimmer = tuple(map(now.by_sample, settings))

    def _by_sample(self, by_design: np.ndarray) -> np.ndarray:
        shape = self._now.shape[0] // self._samples, self._now.shape[1]
        return np.repeat(np.broadcast_to(by_design, shape).T, self._samples, axis=1).T

    def _aim_at(self, target_c: np.ndarray) -> None:
        now = self._now
        now.on_below_c = self._by_sample(target_c - now.heaters.dead_band_c)
        now.target_c = self._by_sample(target_c)

    def set_timers(self) -> None:
        if not self._windows:
            return
        heaters, hour, is_timed = self._now.heaters, self._now.hour, self._windows[0][1] > 0
        boosting = np.any([(hour - start) % 24 < hours for start, hours in self._windows], axis=0)
        if not np.array_equal(boosting, self._boosting):
            target_c = np.where(boosting, heaters.max_c, heaters.use_c + heaters.dead_band_c)
            self._boosting, self._is_cut_off = boosting, self._by_sample(is_timed & ~boosting)
            self._aim_at(np.where(is_timed, target_c, heaters.set_c))

    def heat(self, asked: Any, temperature_c: Any) -> Any:
        """The share of its power that each element asks for, before the voltage has its say."""
        if temperature_c is None:
            asked = asked * ~self._is_cut_off if self._windows else asked
            return np.where(self._is_dimmed & (asked == 0), -_OVERRULING, asked)
        if not self._dimmer:
            return asked
        set_c, per_k, use_c, max_c = self._dimmer
        heat = (set_c - temperature_c) * per_k
        np.copyto(heat, _OVERRULING, where=temperature_c < use_c)
        np.copyto(heat, -_OVERRULING, where=temperature_c >= max_c)
        np.copyto(heat, asked, where=~self._is_dimmed)
        return heat
