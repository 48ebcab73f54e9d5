"""Runs the search on draws of its own, so that a design cannot fit the ones that are reported."""

import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from es_dss.model.design import Device
from es_dss.model.spring import Droop
from es_dss.remedies.registry import heater_kind_named
from es_dss.simulation.heater_feeder import HeaterFeeder
from es_dss.simulation.memory import require_room_to_search
from es_dss.simulation.search.algorithm import MOST_GENERATIONS, HeaterSearch
from es_dss.simulation.search.offers import Settings, fixed_offers
from es_dss.simulation.search.problem import DesignProblem
from es_dss.simulation.search.space import DesignSpace
from es_dss.system.console import Progress, part_of

_OTHER_SEED = 1_000_003
# Far below the noise of the draws, and it saves a third of the sweeps.
_TOLERANCE_PU = 2e-5
# The search has so many days of draws; fewer where they would exceed so many values of the sweep.
_FEWEST_DAYS, _MOST_DAYS, _MOST_VALUES = 8, 32, 8_000_000


def for_searching(model: HeaterFeeder) -> HeaterFeeder:
    """With fewer samples and other draws, unless the user gave the draws."""
    period, samples, seed = model.period, model.samples, model.seed
    if model.litres is None:
        days = np.clip(
            _MOST_VALUES / (model.n_values * len(period.day(0))), _FEWEST_DAYS, _MOST_DAYS
        )
        samples, seed = max(round(days / period.n_days), 1), seed + _OTHER_SEED
    n_steps = samples * (period.n_steps + len(period.day(0)))
    require_room_to_search(len(model.feeder.nodes), len(model.tanks_of), n_steps)
    return replace(model, samples=samples, seed=seed, tolerance_pu=_TOLERANCE_PU)


def search(
    problem: DesignProblem,
    progress: Progress | None = None,
    deadline: float = np.inf,
    **attributes: Any,
) -> HeaterSearch:
    """To its end, or to that of the generation in which `time.monotonic` passes the deadline.

    `attributes` are those of HeaterSearch.
    """
    algorithm = HeaterSearch(seed=problem.space.model.seed).setup(problem, **attributes)
    while algorithm.has_next():
        algorithm.next()
        if progress:
            progress(algorithm.n_iter - 1, MOST_GENERATIONS)
        if time.monotonic() > deadline:
            break
    return algorithm


def place_each(
    model: HeaterFeeder,
    kinds: Iterable[str],
    settings: Settings,
    count: int,
    droop: Droop,
    progress: Progress | None = None,
) -> dict[str, list[Device]]:
    """For each kind, the best sites for so many devices with these settings."""
    offers = {kind: fixed_offers(model, heater_kind_named(kind), settings, count) for kind in kinds}
    model, found = for_searching(model), {}
    for k, (kind, own) in enumerate(offers.items()):
        problem = DesignProblem(DesignSpace(model, own, vars(droop), count=count))
        best = (
            search(problem, part_of(progress, k / len(offers), (k + 1) / len(offers))).result().pop
        )
        found[kind] = list(problem.decode(best.get("X")[0]))
    return found
