"""Takes out of a design that is within the limits whatever it can do without."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from es_dss.planning.offers import Choice, Offers
from es_dss.planning.search import Search
from es_dss.powerflow.instruments import NO_METERS
from es_dss.powerflow.kernel.sweep import Designs
from es_dss.powerflow.time_series import StepBatch
from es_dss.reading.responses import extremes_without_each
from es_dss.remedies.layout import lay_out
from es_dss.remedies.protocol import KernelLaw, Size

# Up to so many cheaper designs are all tried: by exact flows, or by OpenDSS where controls move.
_MOST_TRIED, _MOST_RESPONDING = 150_000, 400
_MOST_PRUNED_OUTSIDE = 40


def prune(search: Search) -> None:
    """Until no device can go. A design outside the limits loses those that bring it no closer."""
    while (best := search.best).choice and (
        best.within_limits or len(best.choice) <= _MOST_PRUNED_OUTSIDE
    ):
        search.return_to_best()
        for offer in _spare(search):
            if search.judge(_without(best.choice, offer)).beats(best):
                break
        else:
            return


def _without(choice: Choice, offer: int) -> Choice:
    return {other: size for other, size in choice.items() if other != offer}


def _spare(search: Search) -> Iterator[int]:
    """The devices that may be needless."""
    best, ground = search.best, search.ground
    feeder, series, offers = ground.feeder, ground.study.series, sorted(best.choice)
    if feeder.controls and best.within_limits and search.responds_quickly:
        # A regulator may make up for a device, so frozen taps prove nothing.
        if series.clock:
            yield from offers
            return
        layout = lay_out(feeder, ground.offers.devices(best.choice))
        lowest, highest = extremes_without_each(
            feeder, series, ground.voltages, layout, search.operation
        ).T
        low, high = ground.limits.band_pu
        yield from (
            offers[k] for k in np.flatnonzero((lowest > low - 1e-4) & (highest < high + 1e-4))
        )
        return
    now = search.at_cases(best.choice)
    yield from (k for k in offers if search.at_cases(_without(best.choice, k)).beats(now))


def try_all_cheaper(search: Search) -> bool:
    """Where sizes come in steps and the cheaper designs are few. True if all were tried."""
    offers, best, allowed = search.ground.offers, search.best, search.allowed
    if offers.rated_by_duty[allowed].any() or not (offers.step_kva[allowed] > 0).all():
        return False
    responding = bool(search.ground.feeder.controls)
    most = _MOST_TRIED if not responding else _MOST_RESPONDING * search.responds_quickly
    ceiling = min(
        best.cost - 1e-9 if best.within_limits else math.inf, search.ground.offers.max_cost
    )
    if not (
        np.isfinite(offers.max_kva[allowed])
        | (offers.cost_per_kva[allowed] > 0) & (ceiling < math.inf)
    ).all():
        return False
    designs = list(itertools.islice(_designs(offers, allowed.tolist(), ceiling, set()), most + 1))
    if len(designs) > most:
        return False
    designs.sort(key=lambda design: design[0])
    choices = [choice for _, choice in designs]
    for choice in choices if responding else _promising(search, choices):
        if search.judge(choice).within_limits:
            break
    return True


def _designs(
    offers: Offers, allowed: list[int], budget: float, taken: set[int]
) -> Iterator[tuple[float, Choice]]:
    yield 0.0, {}
    for k, offer in enumerate(allowed if len(taken) < 100 else ()):
        if (stand := int(offers.stand[offer])) in taken:
            continue
        for count in itertools.count(1):
            kva = count * float(offers.step_kva[offer])
            cost = float(offers.fixed_cost[offer] + offers.cost_per_kva[offer] * kva)
            if cost > budget or kva > offers.max_kva[offer] * (1 + 1e-9):
                break
            for rest, choice in _designs(offers, allowed[k + 1 :], budget - cost, taken | {stand}):
                yield cost + rest, {offer: Size(kva), **choice}


def _promising(search: Search, choices: list[Choice]) -> Iterator[Choice]:
    """Those within the band at the steps that matter, and then the few that come closest."""
    ground, offers = search.ground, search.ground.offers
    used = sorted({offer for choice in choices for offer in choice})
    # One slot for each kind and place, whichever offer fills it.
    slots = sorted(
        {(offers.kinds[k].law, offers.kind[k], p) for k in used for p in offers.places[k]}
    )
    number = {slot[1:]: j for j, slot in enumerate(slots)}
    va, settings = np.zeros((len(slots), len(choices))), np.zeros((len(slots), 1))
    for n, choice in enumerate(choices):
        for offer, size in choice.items():
            own_va, setting = offers.kinds[offer].slot_values(offers.device(offer, size))
            own = [number[offers.kind[offer], place] for place in offers.places[offer]]
            va[own, n] += own_va
            settings[own] = setting
    places = np.array([place for *_, place in slots], dtype=np.int64)[:, None]
    n_droop = sum(law is KernelLaw.DROOP for law, *_ in slots)
    pu_hours, (low, high) = np.zeros(len(choices)), ground.limits.band_pu
    for series_solver, step, hours in search.cases:
        for start in range(0, len(choices), 4096):
            sizes = va[:, start : start + 4096]
            step_batch = StepBatch(
                series_solver,
                int(series_solver.series.position[step]),
                np.full(sizes.shape[1], step),
            )
            gauges = step_batch.solver.instruments.gauges(
                ground.voltages.nodes, ground.voltages.base_volts
            )
            batch = step_batch.solver.run(
                Designs(
                    np.broadcast_to(places, sizes.shape),
                    sizes,
                    np.broadcast_to(settings, sizes.shape),
                ),
                ["droop"],
                meters=NO_METERS._replace(gauges=gauges),
                law=search.operation.droop,
                shunts=(n_droop, len(slots) - n_droop),
                step_inputs=step_batch.step_inputs(lay_out(ground.feeder, [])),
            )
            excess = np.maximum(np.maximum(low - batch.gauged[:, 0], batch.gauged[:, 0] - high), 0)
            pu_hours[start : start + 4096] += np.where(
                batch.converged[0], hours * excess.sum(axis=0), np.inf
            )
    yield from (choices[n] for n in np.flatnonzero(pu_hours == 0))
    if not search.best.within_limits:
        yield from (choices[n] for n in np.argsort(pu_hours, kind="stable")[:20])
