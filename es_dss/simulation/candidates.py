"""The device that each site with heaters could get."""

from typing import NamedTuple

import numpy as np

from es_dss.errors import InputError, plural
from es_dss.model.design import Device
from es_dss.model.elements import GROUND
from es_dss.remedies.heater_kind import HeaterSite
from es_dss.remedies.registry import heater_kind_named
from es_dss.simulation.heater_feeder import HeaterFeeder


class Settings(NamedTuple):
    """Those of every device that is placed."""

    ves: float = 0.436
    kva: float = 1.0
    timer_hours: str = "10-15"


def heater_sites(model: HeaterFeeder) -> dict[HeaterSite, int]:
    """Each with the number of a tank there."""
    sites, tanks = np.unique(model.sites, return_index=True)
    names, nclp = model.feeder.site_arrays.names, _heaters_share(model).tolist()
    return {
        HeaterSite(names[site], _voltage_at(model, site), nclp[tank]): tank
        for site, tank in zip(sites.tolist(), tanks.tolist(), strict=True)
    }


def candidates_for(
    model: HeaterFeeder, device: str, settings: Settings, n_devices: int
) -> dict[Device, int]:
    """Each with the number of a tank at its site."""
    kind, found = heater_kind_named(device), dict[Device, int]()
    argument, field = kind.placed_with
    for site, tank in heater_sites(model).items():
        found.setdefault(kind.at(site, **{field: getattr(settings, argument)}), tank)
    if isinstance(n_devices, bool) or not isinstance(n_devices, int | np.integer) or n_devices < 1:
        raise InputError(f"The number of devices is {n_devices!r}. Give a whole number from 1.")
    if n_devices > len(found):
        raise InputError(
            f"Too few sites for {plural(n_devices, kind.noun)}: the heaters give "
            f"{plural(len(found), 'candidate')}. Ask for fewer, or list more with --heaters."
        )
    return found


def _heaters_share(model: HeaterFeeder) -> np.ndarray:
    """Of each tank's site's energy. Only the other commands use that nclp."""
    steps = range(0, model.series.n_steps, 1 + model.series.n_steps // 500)
    mean_kw = np.mean([model.share_kw(step) for step in steps], axis=0)
    share = model.heaters.expected_kw(1 / 24) / np.maximum(mean_kw, 1e-9)
    return share.round(2).clip(0.01, 1)


def _voltage_at(model: HeaterFeeder, site: int) -> str:
    """The site's own voltage; or, if it is line to line, that of its first phase."""
    voltages, nodes = model.feeder.voltages, model.feeder.site_arrays.nodes[site]
    shared = np.isin(voltages.nodes, nodes)
    on_a_phase = (shared & (voltages.nodes != GROUND)).any(axis=1)
    return voltages.names[int(np.argmax(on_a_phase * (shared.sum(axis=1) + shared[:, 0])))]
