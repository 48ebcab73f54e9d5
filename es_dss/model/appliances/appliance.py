"""The interface between a simulation and the physics of its loads."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from es_dss.errors import InputError
from es_dss.model.appliances.state import ApplianceState
from es_dss.model.heaters import DEFAULTS, HOT_WATER_COLUMNS, KWH_PER_LITRE_K, Heaters
from es_dss.model.spring import is_number
from es_dss.system.text import snake_case

# By the name that stands for it in the heaters' column `kind`.
APPLIANCES: dict[str, type["Appliance"]] = {}


class Appliance:
    """A resistive load with a state. Subclass it, and name the subclass in the heaters' `kind`.

    The class TwoNodeTank is the kind "two_node_tank". One object runs all its heaters, on arrays of
    [sample, heater]. A search puts the samples of many designs side by side, so take random numbers
    from `now.random()`, and let no heater depend on another.

    Attributes
    ----------
    columns : dict
        Its own columns of numbers in the heaters' file, with their defaults; and any other default
        that it changes.
    draws_hot_water : bool
        Whether it has the columns of a tank, and gets `now.litres`.
    step_min : float
        The longest step that it can take, in minutes.
    temperature_c
        Set it if there is one. A timer then moves its target, and a back-to-back spring dims by
        it. Without one a timer cuts the power outside its hours, and that spring only lowers it.
    stored_kwh
        Set it if it holds energy, so that a design cannot win unseen by emptying it.

    Examples
    --------
    >>> class Kettle(es_dss.Appliance):
    ...     columns = {"kw": 2.0}
    ...     def thermostat(self, now):
    ...         return now.random() < 0.02
    ...     def step(self, now, kw):
    ...         return 0
    >>> import pandas as pd
    >>> heaters = pd.DataFrame({"site": ["north6.2"], "kind": "kettle"})
    >>> es_dss.simulate(es_dss.load_feeder("lv-pv"), heaters=heaters, samples=10).summary
    """

    columns: ClassVar[Mapping[str, float]] = {}
    draws_hot_water: ClassVar[bool] = False
    step_min: ClassVar[float] = 5.0
    temperature_c: Any = None
    stored_kwh: Any = 0.0
    on: Any = False

    def __init_subclass__(cls) -> None:
        known = APPLIANCES.get(name := snake_case(cls.__name__))
        if known and known.__module__.startswith("es_dss."):
            raise InputError(f"The kind {name} is built in. Give {cls.__name__} another name.")
        if not all(map(is_number, cls.columns.values())):
            raise InputError(f"{cls.__name__}.columns has a default that is no number. Give one.")
        APPLIANCES[name] = cls

    def start(self, now: ApplianceState) -> None:
        """Set the state, before the warm-up day."""

    def thermostat(self, now: ApplianceState) -> Any:
        """Whether it asks for power, or for what share of its `kw`. Called once a step.

        As it stands, that is from `temperature_c`, with the dead band.
        """
        if (temperature_c := self.temperature_c) is None:
            raise InputError(
                f"{type(self).__name__} has no temperature_c. Set one in start, or write its own "
                "method thermostat."
            )
        self.on = (temperature_c < now.on_below_c) | (self.on & (temperature_c < now.target_c))
        return self.on

    def step(self, now: ApplianceState, kw: np.ndarray) -> Any:
        """Advance the state with the power that it got. Returns the service unmet, in kWh."""
        raise InputError(f"{type(self).__name__} needs a method step(self, now, kw). Write one.")

    def expected_kw(self, now: ApplianceState) -> Any:
        """By heater: its mean power, which the site's load includes already. It uses no state.

        As it stands that is none, so it adds to the load; or for hot water, that of a tank.
        """
        if not self.draws_hot_water:
            return 0.0
        tanks = now.heaters
        kwh = KWH_PER_LITRE_K * (tanks.use_c - tanks.inlet_c) * now.expected_litres
        return kwh / now.step_h + tanks.loss_w_per_k / 1000 * (tanks.set_c - tanks.room_c)

    def demand_kwh(self, now: ApplianceState, kw: np.ndarray, unmet_kwh: Any) -> Any:
        """The service that a step asked for. For hot water the draws say that instead."""
        return kw * now.step_h + unmet_kwh

    @classmethod
    def longest_step_h(cls, heaters: Heaters) -> np.ndarray:
        """By heater."""
        return np.full(len(heaters), cls.step_min / 60)

    @classmethod
    def defaults(cls) -> dict[str, float]:
        """Of every column that it reads."""
        unused = () if cls.draws_hot_water else HOT_WATER_COLUMNS
        return {name: value for name, value in DEFAULTS.items() if name not in unused} | {
            name.lower(): value for name, value in cls.columns.items()
        }


def step_for_thermostat_h(k_per_h: np.ndarray, usual_h: np.ndarray, band_k: float) -> np.ndarray:
    """The usual step, unless it overshoots by two dead bands. Then one that does by half of one."""
    return np.where(k_per_h * usual_h > 2 * band_k, band_k / 2 / k_per_h, usual_h)
