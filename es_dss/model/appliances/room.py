"""A room with a resistive space heater."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from es_dss.model.appliances.appliance import Appliance, step_for_thermostat_h
from es_dss.model.appliances.state import ApplianceState
from es_dss.model.heaters import Heaters


class Room(Appliance):
    """kwh_per_k·dT/dt = P − loss_w_per_k·(T − outdoor). Below `use_c` it is uncomfortable."""

    columns: ClassVar[Mapping[str, float]] = {
        "kw": 2.0,
        "kwh_per_k": 1.0,
        "loss_w_per_k": 60.0,
        "set_c": 21.0,
        "dead_band_c": 1.0,
        "use_c": 19.0,
        "max_c": 23.0,
    }

    def start(self, now: ApplianceState) -> None:
        """At a random place in the thermostat's cycle, or all rooms would switch together."""
        rooms = now.heaters
        self.temperature_c = rooms.set_c - rooms.dead_band_c * now.random()
        self.on = now.random() < self.expected_kw(now) / rooms.kw
        self._kwh_per_k, self._loss_kw_per_k = rooms.kwh_per_k, rooms.loss_w_per_k / 1000

    @property
    def stored_kwh(self) -> np.ndarray:
        return self._kwh_per_k * self.temperature_c

    def step(self, now: ApplianceState, kw: np.ndarray) -> np.ndarray:
        before_c = self.temperature_c
        lost_kw = self._loss_kw_per_k * (before_c - now.outdoor_c)
        self.temperature_c = before_c + (kw - lost_kw) * (now.step_h / self._kwh_per_k)
        return np.maximum(now.heaters.use_c - before_c, 0) * (self._loss_kw_per_k * now.step_h)

    def expected_kw(self, now: ApplianceState) -> np.ndarray:
        rooms = now.heaters
        return rooms.loss_w_per_k / 1000 * np.maximum(rooms.set_c - now.outdoor_c, 0)

    def demand_kwh(self, now: ApplianceState, kw: np.ndarray, unmet_kwh: np.ndarray) -> np.ndarray:
        return self.expected_kw(now) * now.step_h

    @classmethod
    def longest_step_h(cls, heaters: Heaters) -> np.ndarray:
        k_per_h, usual_h = heaters.kw / heaters.kwh_per_k, super().longest_step_h(heaters)
        return step_for_thermostat_h(k_per_h, usual_h, cls.columns["dead_band_c"])
