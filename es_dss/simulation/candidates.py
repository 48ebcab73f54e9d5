"""The device that each site with heaters could get."""

from typing import NamedTuple

import numpy as np

from es_dss.errors import InputError, plural
from es_dss.model.design import Device, check_choice
from es_dss.model.elements import GROUND
from es_dss.remedies.on_heaters import BackToBack, Timer
from es_dss.remedies.registry import ALL_KINDS
from es_dss.remedies.spring import Spring
from es_dss.remedies.statcom import Statcom
from es_dss.simulation.heater_feeder import HeaterFeeder

PLACED = ("spring", "timer", "back_to_back", "statcom")
SETTING_OF = {"ves": ["spring"], "kva": ["statcom", "back_to_back"], "timer_hours": ["timer"]}


class Settings(NamedTuple):
    """Those of every device that is placed."""

    ves: float = 0.436
    kva: float = 1.0
    timer_hours: str = "10-15"


def kind_placed(device: str) -> str:
    name = str(device).strip().lower().replace("-", "_").removesuffix("s")
    check_choice(name, PLACED, "device to place")
    return name


def candidates_for(
    model: HeaterFeeder, device: str, settings: Settings, n_devices: int
) -> dict[Device, int]:
    """Each with the number of a tank at its site."""
    kind, found = kind_placed(device), dict[Device, int]()
    sites, tanks = np.unique(model.sites, return_index=True)
    nclp = _heaters_share(model) if kind == "spring" else np.ones(len(model.heaters))
    for site, tank in zip(sites.tolist(), tanks.tolist(), strict=True):
        name = model.feeder.site_arrays.names[site]
        if kind == "spring":
            found[Spring(name, nclp[tank], settings.ves)] = tank
        elif kind == "timer":
            found[Timer(name, settings.timer_hours)] = tank
        elif kind == "back_to_back":
            found[BackToBack(name, settings.kva)] = tank
        else:
            found.setdefault(Statcom(_voltage_at(model, site), settings.kva), tank)
    if isinstance(n_devices, bool) or not isinstance(n_devices, int | np.integer) or n_devices < 1:
        raise InputError(f"The number of devices is {n_devices!r}. Give a whole number from 1.")
    if n_devices > len(found):
        raise InputError(
            f"Too few sites for {plural(n_devices, ALL_KINDS[kind].noun)}: the heaters give "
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
