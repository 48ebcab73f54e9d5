"""Runs the search on draws of its own, so that a design cannot fit the ones that are reported."""

import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from es_dss.model.design import Device
from es_dss.model.spring import Droop
from es_dss.remedies.registry import heater_kind_named
from es_dss.simulation.heater_feeder import HeaterFeeder
from es_dss.simulation.search.algorithm import HeaterSearch
from es_dss.simulation.search.offers import Settings, fixed_offers
from es_dss.simulation.search.problem import DesignProblem
from es_dss.simulation.search.space import DesignSpace
from es_dss.system.console import Progress

_OTHER_SEED = 1_000_003
# Far below the noise of the draws, and it saves a third of the sweeps.
_TOLERANCE_PU = 2e-5
# The search has so many days of draws; fewer where they would exceed so many values of the sweep.
_FEWEST_DAYS, _MOST_DAYS, _MOST_VALUES = 8, 32, 8_000_000


def for_searching(model: HeaterFeeder) -> HeaterFeeder:
    """With fewer samples and other draws, unless the user gave the draws."""
    model = replace(model, tolerance_pu=_TOLERANCE_PU)
    if model.litres is not None:
        return model
    days = _MOST_VALUES / (model.n_values * len(model.period.day(0)))
    samples = round(np.clip(days, _FEWEST_DAYS, _MOST_DAYS) / model.period.n_days)
    return replace(model, samples=max(samples, 1), seed=model.seed + _OTHER_SEED)


def search(
    problem: DesignProblem, progress: Progress | None = None, deadline: float = np.inf
) -> HeaterSearch:
    """To its end, or to that of the generation in which `time.monotonic` passes the deadline."""
    algorithm = HeaterSearch(seed=problem.space.model.seed).setup(problem)
    while algorithm.has_next():
        algorithm.next()
        if progress:
            progress(algorithm.evaluator.n_eval, None)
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
    for kind, own in offers.items():
        problem = DesignProblem(DesignSpace(model, own, vars(droop), count=count))
        found[kind] = list(problem.decode(search(problem, progress).result().pop.get("X")[0]))
    return found
