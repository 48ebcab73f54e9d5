"""The heaters of a feeder, of whatever kind, and when hot water is drawn."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from es_dss.model.feeder import Feeder
from es_dss.model.heater_sites import heater_sites_of

KWH_PER_LITRE_K = 1.163e-3
DEFAULTS = {
    "kw": 3.0,
    "litres": 200.0,
    "loss_w_per_k": 2.0,
    "set_c": 60.0,
    "dead_band_c": 5.0,
    "max_c": 75.0,
    "use_c": 45.0,
    "inlet_c": 10.0,
    "room_c": 20.0,
    "litres_per_day": 160.0,
    "outdoor_c": 2.0,
}
HOT_WATER_COLUMNS = ("litres", "loss_w_per_k", "inlet_c", "room_c", "litres_per_day")
# Of a day's hot water, by the hour from midnight: the United States defaults of NREL's OCHRE.
_HOURLY_PERCENT = (
    1.2, 0.6, 0.4, 0.5, 1.0, 3.4, 7.8, 8.7, 8.0, 6.7, 5.6, 4.7,
    4.0, 3.5, 3.3, 3.1, 3.9, 5.1, 6.0, 6.0, 5.5, 4.8, 3.8, 2.6,
)  # fmt: skip
_SHARE_BY_HOUR = np.cumsum([0, *_HOURLY_PERCENT]) / sum(_HOURLY_PERCENT)


def days_of_draws(hour: Any) -> Any:
    """How many days' hot water is expected from hour 0 to this one."""
    days, hour_of_day = np.divmod(hour, 24)
    return days + np.interp(hour_of_day, np.arange(25), _SHARE_BY_HOUR)


@dataclass(frozen=True, eq=False)
class Heaters:
    """Each array has an entry for each heater. Those of one row of a file share its name.

    A column that a heater's kind does not have is NaN there, but `litres_per_day` is 0.
    """

    name: np.ndarray
    site: np.ndarray  # its name
    load_phase: np.ndarray  # the load that it is part of, and moves with
    across_legs: np.ndarray  # it stands across both legs of that load's service
    kind: np.ndarray
    kw: np.ndarray
    litres: np.ndarray
    loss_w_per_k: np.ndarray
    set_c: np.ndarray
    dead_band_c: np.ndarray
    max_c: np.ndarray
    use_c: np.ndarray
    inlet_c: np.ndarray
    room_c: np.ndarray
    litres_per_day: np.ndarray
    outdoor_c: np.ndarray
    own: dict[str, np.ndarray]  # the columns that only some kinds have, which are attributes too
    classes: dict[str, Any]  # each kind's subclass of Appliance
    assumed: bool = False  # no list was given
    inputs: tuple[Path, ...] = ()

    def __len__(self) -> int:
        return len(self.name)

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in (own := vars(self).get("own", {})):
            raise AttributeError(f"The heaters have no column {name!r}.")
        return own[name]

    def take(self, numbers: np.ndarray) -> "Heaters":
        """These heaters, of which any may come several times."""
        arrays = {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        own = {name: each[numbers] for name, each in self.own.items()}
        return replace(self, own=own, **{name: each[numbers] for name, each in arrays.items()})

    def by_kind(self) -> dict[str, np.ndarray]:
        """Their numbers."""
        kinds = dict.fromkeys(self.kind.tolist())
        return {kind: np.flatnonzero(self.kind == kind) for kind in kinds}

    @property
    def draw_hot_water(self) -> np.ndarray:
        return ~np.isnan(self.inlet_c)

    def site_numbers(self, feeder: Feeder) -> np.ndarray:
        """Among its `HeaterSites`."""
        sites, own = heater_sites_of(feeder), self.load_phase
        return np.where(self.across_legs, sites.across_legs[own], sites.of_load_phase[own])

    def on(self, changed: Feeder) -> "Heaters":
        """On the feeder that a design's changes make, where a load may have another phase."""
        names = np.array(heater_sites_of(changed).names)
        return replace(self, site=names[self.site_numbers(changed)])
