"""What the heaters of one site do under some devices, if nothing else on the feeder changes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from es_dss.model.spring import Droop
from es_dss.powerflow.kernel.alone import PER_KVAR, PER_KW, Sites, settle_alone
from es_dss.remedies.heater_kind import Fitting
from es_dss.remedies.statcom import DEFAULT_SPAN_PU
from es_dss.simulation.appliances import Appliances
from es_dss.simulation.fitting import Fittings
from es_dss.simulation.own_laws import OwnLaws, Wires
from es_dss.simulation.search.recording import Recording

# A user's law is tried at so many voltages in a step.
_TRIALS = 3


class FittedSite(NamedTuple):
    """A site's name, with its Fitting and the droop that its devices follow."""

    name: str
    fitting: Fitting
    droop: Droop


class Response(NamedTuple):
    """`more_kva` is [kW or kvar, moment], over that of thermostats. The others end by tank."""

    more_kva: np.ndarray
    unmet_kwh: np.ndarray
    rated_kva: np.ndarray


def responses_of(recording: Recording, fitted: Sequence[FittedSite]) -> list[Response]:
    """The heaters run through the whole period, against the recorded voltages.

    Either every site has a device of a user's own, or none has.
    """
    model, by_site = recording.model, [recording.model.tanks_of[site.name] for site in fitted]
    taken, first = np.concatenate(by_site), np.cumsum([0, *map(len, by_site)])
    placed = ((0, range(*first[k : k + 2]), site.fitting) for k, site in enumerate(fitted))
    fittings = Fittings((1, len(taken)), placed)
    tanks = Appliances(model.surroundings, fittings, taken)
    own = OwnLaws(fittings, tanks, model.period, model.samples)
    ports = recording.tank_port[[each[0] for each in by_site]]
    settings = np.hstack([list(map(_settings, fitted)), recording.own_pu_per_kva[ports]])
    sites = Sites(first, ports, settings, tanks.heaters.kw)
    wires = Wires(*np.zeros((len(Wires._fields), len(taken), model.samples)).transpose(0, 2, 1))
    drawn, most = np.zeros((len(fitted), 2, model.samples), np.float32), np.zeros((2, len(taken)))
    by_moment = np.zeros((len(recording.sample), len(fitted), 2), np.float32)
    for (now, draws, _), unloaded_pu in zip(model.moments(), recording.unloaded_pu, strict=True):
        tanks.ask(now, draws, wires.heat)
        if own:
            own.begin(now)
            _settle_own(own, sites, unloaded_pu[ports], wires, drawn)
            np.maximum(most[1], wires.element_kw.max(axis=0), out=most[1])
        else:
            settle_alone(sites, unloaded_pu, wires.heat.T, wires.element_kw.T, drawn, most)
        tanks.advance(wires.element_kw)
        if own:
            own.finish(wires)
        if now.warming_up:
            most[:] = 0
        else:
            moments = recording.moments_at[now.step]
            by_moment[moments] = drawn[:, :, recording.sample[moments]].transpose(2, 0, 1)
    by_moment[:, :, 0] -= recording.heaters_kw[ports].T
    own.rate(series_pu := 0 * wires.heat + most[0], shunt_kva := 0 * wires.heat)
    series_kva = series_pu.max(axis=0) * np.sqrt(most[1] * tanks.heaters.kw)
    by_tank = tanks.unmet_kwh.sum(axis=0), np.array([series_kva, shunt_kva.max(axis=0)])
    split = (np.split(each, first[1:-1], axis=-1) for each in by_tank)
    return list(map(Response, map(np.ascontiguousarray, by_moment.transpose(1, 2, 0)), *split))


def _settle_own(
    own: OwnLaws, sites: Sites, unloaded_pu: np.ndarray, wires: Wires, drawn: np.ndarray
) -> None:
    """As `settle_alone`, by secants. `unloaded_pu` is [site, sample]."""
    counts, per_kw, per_kvar = np.diff(sites.first), *sites.settings.T[[PER_KW, PER_KVAR], :, None]
    v_pu, step, before = unloaded_pu, 1.0, None
    for _ in range(_TRIALS):
        wires.v_pu.T[:] = v_pu.repeat(counts, axis=0)
        own.follow(wires)
        wires.element_kw[:] = sites.rated_kw * wires.heat * wires.v_pu**2
        for part, by_tank in enumerate((wires.element_kw + wires.kw, wires.kvar)):
            drawn[:, part] = _by_site(by_tank.T, sites.first)
        residual = unloaded_pu + per_kw * drawn[:, 0] + per_kvar * drawn[:, 1] - v_pu
        share = 1 if before is None else np.abs(step / (before - residual + 1e-30)).clip(max=1)
        step, before = share * residual, residual
        v_pu = v_pu + step


def _by_site(by_tank: np.ndarray, first: np.ndarray) -> np.ndarray:
    return by_tank if len(by_tank) < len(first) else np.add.reduceat(by_tank, first[:-1])


def _settings(site: FittedSite) -> tuple[Any, ...]:
    """In the order of `kernel/alone.py`."""
    _, fitting, droop = site
    series = fitting.heat_per_pu, fitting.ves, droop.slope, droop.dead_band_pu
    return (*series, fitting.shunt_kva, 1 / DEFAULT_SPAN_PU, droop.reference_pu)
