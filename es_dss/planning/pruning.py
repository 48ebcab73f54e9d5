"""Pruning and enumeration: takes out of a design whatever it can do without."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from es_dss.model.limits import outside_pu
from es_dss.planning.candidates import Candidates, Choice
from es_dss.planning.search import Search
from es_dss.planning.working_set import WorkingSet
from es_dss.powerflow.instruments import NO_METERS
from es_dss.powerflow.kernel.sweep import Designs
from es_dss.powerflow.time_series import StepBatch
from es_dss.reading.responses import extremes_without_each
from es_dss.remedies.layout import lay_out
from es_dss.remedies.protocol import KernelLaw, Size

# Up to so many cheaper designs are all tried: by exact flows, or by OpenDSS where controls move.
_MOST_TRIED, _MOST_RESPONDING = 150_000, 400
# Each device of a design outside the limits costs a run to try, and gains little.
_MOST_PRUNED_OUTSIDE = 40
# OpenDSS's quick look at a design is less exact than its run, so near misses are run too.
_QUICK_LOOK_PU = 1e-4
# Deeper than this Python's recursion would fail, and the designs are too many anyway.
_MOST_DEVICES = 100
# Designs in one call of the sweep, which bounds its memory.
_BATCH = 4096
# Of the designs that all miss the band in the cases, so many of the closest are run.
_CLOSEST_RUN = 20


def prune(search: Search, working: WorkingSet) -> WorkingSet:
    """Until no device can go. A design outside the limits loses those that bring it no closer."""
    while (best := search.best).choice and (
        best.within_limits or len(best.choice) <= _MOST_PRUNED_OUTSIDE
    ):
        working = working.following(best.run)
        for candidate in _spare(search, working):
            if search.judge(_without(best.choice, candidate)).better_than(best):
                break
        else:
            break
    return working


def _without(choice: Choice, candidate: int) -> Choice:
    return {other: size for other, size in choice.items() if other != candidate}


def _spare(search: Search, working: WorkingSet) -> Iterator[int]:
    """The devices that may be needless."""
    best, problem = search.best, search.problem
    feeder, series, candidates = problem.feeder, problem.study.series, sorted(best.choice)
    if feeder.controls and best.within_limits and search.responds_quickly:
        # A regulator may make up for a device, so frozen taps prove nothing.
        if series.clock:
            yield from candidates
            return
        layout = lay_out(feeder, problem.candidates.devices(best.choice))
        lowest, highest = extremes_without_each(
            feeder, series, problem.voltages, layout, search.operation
        ).T
        low, high = problem.limits.band_pu
        yield from (
            candidates[k]
            for k in np.flatnonzero(
                (lowest > low - _QUICK_LOOK_PU) & (highest < high + _QUICK_LOOK_PU)
            )
        )
        return
    now = search.at_cases(best.choice, working)
    yield from (
        k for k in candidates if search.at_cases(_without(best.choice, k), working).better_than(now)
    )


def try_all_cheaper(search: Search, working: WorkingSet) -> bool:
    """Where sizes come in steps and the cheaper designs are few. True if all were tried."""
    candidates, best, allowed = search.problem.candidates, search.best, search.allowed
    if candidates.rated_by_duty[allowed].any() or not (candidates.step_kva[allowed] > 0).all():
        return False
    responding = bool(search.problem.feeder.controls)
    most = _MOST_TRIED if not responding else _MOST_RESPONDING * search.responds_quickly
    ceiling = min(
        best.cost - 1e-9 if best.within_limits else math.inf, search.problem.candidates.max_cost
    )
    if not (
        np.isfinite(candidates.max_kva[allowed])
        | (candidates.cost_per_kva[allowed] > 0) & (ceiling < math.inf)
    ).all():
        return False
    designs = list(
        itertools.islice(_designs(candidates, allowed.tolist(), ceiling, set()), most + 1)
    )
    if len(designs) > most:
        return False
    designs.sort(key=lambda design: design[0])
    choices = [choice for _, choice in designs]
    for choice in choices if responding else _promising(search, working, choices):
        if search.judge(choice).within_limits:
            break
    return True


def _designs(
    candidates: Candidates, allowed: list[int], budget: float, taken: set[int]
) -> Iterator[tuple[float, Choice]]:
    yield 0.0, {}
    for k, candidate in enumerate(allowed if len(taken) < _MOST_DEVICES else ()):
        if (group := int(candidates.exclusion_group[candidate])) in taken:
            continue
        for count in itertools.count(1):
            kva = count * float(candidates.step_kva[candidate])
            cost = float(
                candidates.fixed_cost[candidate] + candidates.cost_per_kva[candidate] * kva
            )
            if cost > budget or kva > candidates.max_kva[candidate] * (1 + 1e-9):
                break
            for rest, choice in _designs(
                candidates, allowed[k + 1 :], budget - cost, taken | {group}
            ):
                yield cost + rest, {candidate: Size(kva), **choice}


def _promising(search: Search, working: WorkingSet, choices: list[Choice]) -> Iterator[Choice]:
    """Those within the band at the steps that matter, and then the few that come closest."""
    problem, candidates = search.problem, search.problem.candidates
    used = sorted({candidate for choice in choices for candidate in choice})
    # One slot for each kind and place, whichever candidate fills it.
    slots = sorted(
        {
            (candidates.kinds[k].law, candidates.kind[k], p)
            for k in used
            for p in candidates.places[k]
        }
    )
    number = {slot[1:]: j for j, slot in enumerate(slots)}
    va, settings = np.zeros((len(slots), len(choices))), np.zeros((len(slots), 1))
    for n, choice in enumerate(choices):
        for candidate, size in choice.items():
            own_va, setting = candidates.kinds[candidate].slot_values(
                candidates.device(candidate, size)
            )
            own = [
                number[candidates.kind[candidate], place] for place in candidates.places[candidate]
            ]
            va[own, n] += own_va
            settings[own] = setting
    places = np.array([place for *_, place in slots], dtype=np.int64)[:, None]
    n_droop = sum(law is KernelLaw.DROOP for law, *_ in slots)
    pu_hours = np.zeros(len(choices))
    for series_solver, step, hours in working.cases:
        for start in range(0, len(choices), _BATCH):
            sizes = va[:, start : start + _BATCH]
            step_batch = StepBatch(
                series_solver,
                int(series_solver.series.position[step]),
                np.full(sizes.shape[1], step),
            )
            gauges = step_batch.solver.instruments.gauges(
                problem.voltages.nodes, problem.voltages.base_volts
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
                step_inputs=step_batch.step_inputs(lay_out(problem.feeder, [])),
            )
            excess = outside_pu(batch.gauged[:, 0], problem.limits.band_pu)
            pu_hours[start : start + _BATCH] += np.where(
                batch.converged[0], hours * excess.sum(axis=0), np.inf
            )
    yield from (choices[n] for n in np.flatnonzero(pu_hours == 0))
    if not search.best.within_limits:
        yield from (choices[n] for n in np.argsort(pu_hours, kind="stable")[:_CLOSEST_RUN])
