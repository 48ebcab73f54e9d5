"""The objective and the constraint of a placement on heaters."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np

from es_dss.model.design import Device
from es_dss.model.spring import Droop
from es_dss.powerflow.kernel.samples import OUTSIDE_PU
from es_dss.powerflow.workspace import default_threads
from es_dss.simulation.heater_feeder import HeaterFeeder
from es_dss.simulation.record import MOST_UNMET_RISE
from es_dss.simulation.stepping import Run

# A batch holds about so many nodes and tanks times samples, and so stays in the processor's cache.
_BATCH_VALUES = 60_000


class Evaluator:
    """Runs designs side by side on the same draws."""

    def __init__(self, model: HeaterFeeder, droop: Droop) -> None:
        self.model, self.droop = model, droop

    @cached_property
    def _thermostats(self) -> tuple[np.ndarray, np.ndarray]:
        middle_pu, stress = sum(self.model.band_pu) / 2, np.zeros(len(self.model.heaters))

        def add_stress(now: Run) -> None:
            stress[:] += np.square(np.square(np.square(now.v_pu - middle_pu))).sum(axis=0)

        return self._batch([[]], threading.Event(), add_stress)[0], stress

    @property
    def base(self) -> np.ndarray:
        """Under thermostats: the mean p.u.-hours, and the share of the heat that is unmet."""
        return self._thermostats[0]

    @property
    def voltage_stress(self) -> np.ndarray:
        """By tank: how far its voltage strays under thermostats, ruled by its extremes."""
        return self._thermostats[1]

    def figures(
        self, designs: Sequence[Sequence[Device]], threads: int | None = None
    ) -> np.ndarray:
        """[design, 2]: the mean p.u.-hours outside the band, and the constraint on unmet heat."""
        model, base_unmet, stop = self.model, self.base[1], threading.Event()
        size = len(designs) * model.samples * (len(model.heaters) + len(model.feeder.nodes))
        # Small batches spend their time in Python, where threads only wait for each other.
        threads = min(threads or default_threads(), max(size // _BATCH_VALUES, 1))
        count = min(threads * -(-size // (threads * _BATCH_VALUES)), len(designs))
        batches = [[designs[k] for k in own] for own in np.array_split(range(len(designs)), count)]
        with ThreadPoolExecutor(threads) as pool:
            try:
                found = np.vstack(list(pool.map(self._batch, batches, [stop] * count)))
            finally:
                stop.set()  # or Ctrl-C would wait for every batch
        return found - [0, base_unmet + MOST_UNMET_RISE]

    def _batch(
        self,
        designs: Sequence[Sequence[Device]],
        stop: threading.Event,
        each_step: Callable[[Run], None] = lambda _: None,
    ) -> np.ndarray:
        """[design, 2]: the mean p.u.-hours, and the share of the heat that is unmet."""
        run = Run(self.model, designs, [self.droop] * len(designs), loading=False)
        outside_pu = np.zeros(run.n)
        for now in run.steps():
            if stop.is_set():
                break
            run.require_solved()
            each_step(run)
            if not now.warming_up:
                outside_pu += run.flows.figures[OUTSIDE_PU]
        outside, unmet, demand = (
            each.reshape(len(designs), -1).sum(axis=1)
            for each in (
                outside_pu,
                run.tanks.unmet_kwh.sum(axis=1),
                run.tanks.demand_kwh.sum(axis=1),
            )
        )
        pu_hours = outside * self.model.period.step_h / self.model.samples
        return np.column_stack([pu_hours, unmet / np.where(demand > 0, demand, np.inf)])
