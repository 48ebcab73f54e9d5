"""The built-in laws, written against the same interface as a user's own.

A setting is an array that broadcasts to [sample, heater], so that designs can run side by side.
"""

from dataclasses import dataclass

import numpy as np

from es_dss.model.heaters import thermostat
from es_dss.model.spring import Droop
from es_dss.remedies.statcom import DEFAULT_SPAN_PU, statcom_demand
from es_dss.simulation.control import Action, HeaterControl, HeaterState

# A back-to-back spring's k² rises by the first for each p.u. beyond the second from the reference.
_HEAT_PER_PU, _HEAT_DEAD_BAND_PU = 20.0, 0.03


@dataclass
class Timers(HeaterControl):
    """Thermostats whose target is `max_c` for some hours. With 0 hours there is no timer."""

    start_hour: np.ndarray
    hours: np.ndarray

    def act(self, now: HeaterState) -> Action:
        tanks, is_boosting = now.heaters, (now.hour - self.start_hour) % 24 < self.hours
        target_c = np.where(is_boosting, tanks.max_c, tanks.use_c + tanks.dead_band_c)
        on = thermostat(now.tank_c, now.last_k > 0, target_c, tanks.dead_band_c)
        return Action(np.where(self.hours > 0, on, now.on))


@dataclass
class Springs(HeaterControl):
    """The article's series springs, in droop behind a `switch`. With a `ves` of 0 there is none."""

    switch: HeaterControl
    ves: np.ndarray
    droop: Droop

    def act(self, now: HeaterState) -> Action:
        on, v_pu = self.switch.act(now)[0], now.v_pu
        most_pu = self.ves * on
        ves = np.maximum(np.minimum(self.droop.asked_pu(v_pu), most_pu), -most_pu)
        ncl_pu = np.sqrt(np.maximum(v_pu * v_pu - ves * ves, 0))
        return Action(ncl_pu / v_pu * on, now.heaters.kw * ncl_pu * ves, 0.0, ves)


@dataclass
class BackToBackSprings(HeaterControl):
    """Where they are `fitted`. The rest of the heaters follow the `others`."""

    others: HeaterControl
    fitted: np.ndarray
    kva: np.ndarray
    reference_pu: float

    def act(self, now: HeaterState) -> Action:
        tanks, tank_c, v_pu = now.heaters, now.tank_c, now.v_pu
        error_pu = v_pu - self.reference_pu
        beyond_pu = error_pu - error_pu.clip(-_HEAT_DEAD_BAND_PU, _HEAT_DEAD_BAND_PU)
        power = (tanks.set_c - tank_c) / (tanks.set_c - tanks.use_c) + _HEAT_PER_PU * beyond_pu
        power = np.minimum(np.maximum(power, tank_c < tanks.use_c), tank_c < tanks.max_c)
        k = np.sqrt(power)
        kvar = self.kva * statcom_demand(v_pu, self.reference_pu, DEFAULT_SPAN_PU).clip(-1, 1)
        series_pu = v_pu * (1 - k)
        if self.fitted.all():
            return Action(k, kvar, 0.0, series_pu)
        rest = Action(*self.others.act(now))
        k, series_pu = np.where(self.fitted, k, rest.k), np.where(self.fitted, series_pu, rest[3])
        return Action(k, kvar + rest.kvar, 0.0, series_pu)
