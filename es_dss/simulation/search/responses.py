"""What the heaters of one site do under some devices, if nothing else on the feeder changes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from es_dss.model.spring import Droop
from es_dss.powerflow.kernel.alone import Sites, settle_alone
from es_dss.remedies.heater_kind import Fitting
from es_dss.remedies.statcom import DEFAULT_SPAN_PU
from es_dss.simulation.appliances import Appliances
from es_dss.simulation.fitting import Fittings
from es_dss.simulation.search.recording import Recording


class FittedSite(NamedTuple):
    """A site's name, with its Fitting and the droop that its devices follow."""

    name: str
    fitting: Fitting
    droop: Droop


class Response(NamedTuple):
    """`more_kva` is [kW or kvar, moment], over that of thermostats. The others are by tank."""

    more_kva: np.ndarray
    unmet_kwh: np.ndarray
    series_kva: np.ndarray


def responses_of(recording: Recording, fitted: Sequence[FittedSite]) -> list[Response]:
    """The tanks run through the whole period, against the recorded voltages."""
    model, by_site = recording.model, [recording.model.tanks_of[site.name] for site in fitted]
    taken, counts = np.concatenate(by_site), list(map(len, by_site))
    first = np.cumsum([0, *counts])
    placed = ((0, slice(*first[k : k + 2]), site.fitting) for k, site in enumerate(fitted))
    fitting = Fittings((1, len(taken)), placed)
    tanks = Appliances(model.surroundings, fitting, taken)
    ports = recording.tank_port[[own[0] for own in by_site]]
    settings = np.hstack([list(map(_settings, fitted)), recording.own_pu_per_kva[ports]])
    sites = Sites(first, ports, settings, tanks.heaters.kw)
    heat, element_kw = np.zeros((2, len(taken), model.samples))
    drawn, most = np.zeros((len(fitted), 2, model.samples), np.float32), np.zeros((2, len(taken)))
    by_moment = np.zeros((len(recording.sample), len(fitted), 2), np.float32)
    for (now, draws, _), unloaded_pu in zip(model.moments(), recording.unloaded_pu, strict=True):
        tanks.ask(now, draws, heat.T)
        settle_alone(sites, unloaded_pu, heat, element_kw, drawn, most)
        tanks.advance(element_kw.T)
        if now.warming_up:
            most[:] = 0
        else:
            moments = recording.moments_at[now.step]
            by_moment[moments] = drawn[:, :, recording.sample[moments]].transpose(2, 0, 1)
    by_moment[:, :, 0] -= recording.heaters_kw[ports].T
    by_tank = tanks.unmet_kwh.sum(axis=0), most[0] * np.sqrt(most[1] * tanks.heaters.kw)
    split = (np.split(each, sites.first[1:-1]) for each in by_tank)
    return list(map(Response, map(np.ascontiguousarray, by_moment.transpose(1, 2, 0)), *split))


def _settings(site: FittedSite) -> tuple[Any, ...]:
    """In the order of `kernel/alone.py`."""
    _, fitting, droop = site
    series = fitting.heat_per_pu, fitting.ves, droop.slope, droop.dead_band_pu
    return (*series, fitting.shunt_kva, 1 / DEFAULT_SPAN_PU, droop.reference_pu)
