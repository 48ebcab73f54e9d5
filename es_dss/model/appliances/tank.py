"""An electric water heater whose tank is fully mixed."""

from typing import Any

import numpy as np

from es_dss.model.appliances.appliance import Appliance, step_for_thermostat_h
from es_dss.model.appliances.state import ApplianceState, flat
from es_dss.model.heaters import DEFAULTS, KWH_PER_LITRE_K, Heaters


class Tank(Appliance):
    """It starts off, half a dead band below `set_c`."""

    draws_hot_water = True

    def start(self, now: ApplianceState) -> None:
        tanks = now.heaters
        self.temperature_c = now.by_sample(tanks.set_c - tanks.dead_band_c / 2)
        self._kwh_per_k, self._wanted_k = (
            KWH_PER_LITRE_K * tanks.litres,
            tanks.use_c - tanks.inlet_c,
        )
        k_per_kw = now.step_h / self._kwh_per_k
        lost = k_per_kw * tanks.loss_w_per_k / 1000  # a share of its lead over the room
        self._k_per_kw, self._kept, self._from_room_k, self._gain_k = map(
            now.by_sample, (k_per_kw, 1 - lost, lost * tanks.room_c, 0.0)
        )

    @property
    def stored_kwh(self) -> np.ndarray:
        return self._kwh_per_k * self.temperature_c

    def step(self, now: ApplianceState, kw: np.ndarray) -> Any:
        tank_c, (tank, drawn, litres) = self.temperature_c, now.draws
        before_c = flat(tank_c)[drawn]
        tank_c *= self._kept
        tank_c += self._from_room_k
        tank_c += np.multiply(kw, self._k_per_kw, out=self._gain_k)
        if not len(litres):
            return 0.0
        size, wanted_k = now.heaters.litres[tank], self._wanted_k[tank]
        above_k = before_c - now.heaters.inlet_c[tank]
        # Hot water is mixed down at the tap, and no draw takes more than the tank holds.
        litre_k = np.minimum(litres * np.minimum(above_k, wanted_k), size * above_k)
        flat(tank_c)[drawn] -= litre_k / size
        if now.warming_up or not (lacking := litres * wanted_k - litre_k).any():
            return 0.0
        unmet_kwh = np.zeros(now.shape, order="F")
        flat(unmet_kwh)[drawn] = KWH_PER_LITRE_K * lacking
        return unmet_kwh

    @classmethod
    def longest_step_h(cls, heaters: Heaters) -> np.ndarray:
        k_per_h = heaters.kw / (KWH_PER_LITRE_K * heaters.litres)
        usual_h = super().longest_step_h(heaters)
        return step_for_thermostat_h(k_per_h, usual_h, DEFAULTS["dead_band_c"])
