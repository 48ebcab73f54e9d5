"""Runs many designs side by side on the same draws, for a search."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from es_dss.model.design import Device
from es_dss.model.spring import Droop
from es_dss.powerflow.kernel.samples import LOADING_PERCENT, OUTSIDE_PU
from es_dss.powerflow.workspace import default_threads
from es_dss.simulation.heater_feeder import HeaterFeeder
from es_dss.simulation.memory import most_samples
from es_dss.simulation.stepping import Run
from es_dss.system.threads import Turns

# A batch holds about so many nodes and heaters times samples. More would leave the cache.
_BATCH_VALUES = 100_000
# A smaller one than this spends its time in Python, where threads only wait for each other.
_THREAD_VALUES = 12_000

Designs = Sequence[Sequence[Device]]


class Figures(NamedTuple):
    """What some designs come to. The first axis counts the designs."""

    pu_hours: np.ndarray  # [design, sample]: outside the band
    shortfall_h: np.ndarray  # likewise, under any rule: the customers' time that it does not allow
    loading_percent: np.ndarray  # the mean of the samples' highest
    unmet_kwh: np.ndarray  # [design, tank], over all samples
    demand_kwh: np.ndarray
    rated_kva: np.ndarray  # [design, series or shunt, tank]
    failed: np.ndarray  # some step has no solution, so the rest is void


def batch_size(model: HeaterFeeder) -> int:
    """So many designs keep every thread busy, and take little longer than one."""
    return 2 * default_threads() * max(_BATCH_VALUES // (model.samples * model.n_values), 1)


def run_designs(
    model: HeaterFeeder,
    designs: Designs,
    droops: Sequence[Droop],
    threads: int | None = None,
) -> Figures:
    size, stop, turns = len(designs) * model.samples * model.n_values, threading.Event(), Turns()
    threads = min(threads or default_threads(), max(size // _THREAD_VALUES, 1))
    threads = min(threads, max(most_samples(model.feeder, model.heaters) // model.samples, 1))
    count = min(threads * -(-size // (threads * _BATCH_VALUES)), len(designs))

    def check(_: Run) -> None:
        if stop.is_set():
            raise CancelledError

    def run_batch(numbers: np.ndarray) -> Figures:
        with turns:
            run = Run(model, [designs[k] for k in numbers], [droops[k] for k in numbers])
            run.flows.call = turns.meanwhile
            return _figures(run, check)

    with ThreadPoolExecutor(threads) as pool:
        try:
            batches = list(pool.map(run_batch, np.array_split(range(len(designs)), count)))
        finally:
            stop.set()  # or Ctrl-C would wait for every batch
            pool.shutdown(cancel_futures=True)
    return Figures(*map(np.concatenate, zip(*batches, strict=True)))


def run_or_refuse(model: HeaterFeeder, devices: Sequence[Device], droop: Droop) -> Figures:
    """One design, whose failure is an error that names the step."""
    return _figures(Run(model, [devices], [droop]), Run.require_solved)


def _figures(run: Run, check: Callable[[Run], None]) -> Figures:
    model, figures = run.model, run.flows.figures
    outside_pu, loading_percent = np.zeros((2, run.n))
    for now in run.steps():
        check(run)
        if not now.warming_up:
            outside_pu += figures[OUTSIDE_PU]
            np.maximum(loading_percent, figures[LOADING_PERCENT], out=loading_percent)

    def by_design(by_sample: np.ndarray) -> np.ndarray:
        return by_sample.reshape(-1, model.samples, *by_sample.shape[1:])

    return Figures(
        by_design(outside_pu) * model.period.step_h,
        by_design(run.tally.shortfall_h.sum(axis=0) if run.tally else 0 * outside_pu),
        by_design(loading_percent).mean(axis=1),
        by_design(run.appliances.unmet_kwh).sum(axis=1),
        by_design(run.appliances.demand_kwh).sum(axis=1),
        run.rated_kva(model.samples),
        by_design(run.flows.failed).max(axis=1),
    )
