"""Objectives and constraints of a batch of designs, over every scenario and mode."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from es_dss.model.feeder import Feeder
from es_dss.model.limits import kept_band
from es_dss.placement import criteria
from es_dss.placement.criteria import Criteria
from es_dss.placement.settings import Settings
from es_dss.powerflow.batch import TOLERANCE_PU, Batch, Solver, solvers_of
from es_dss.powerflow.instruments import NO_METERS
from es_dss.powerflow.kernel import meters as kernel
from es_dss.powerflow.kernel.sweep import Designs
from es_dss.powerflow.kernel.tables import Meters
from es_dss.powerflow.measures import MEASURES, Meter

_CHUNK_BYTES = 32e6
_MAX_CHUNK = 2048
_ROWS = {
    "deviation_pu": kernel.DEVIATION,
    "worst_deviation_pu": kernel.WORST,
    "unbalance_pu": kernel.UNBALANCE,
    "losses_kw": kernel.LOSSES,
}


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Spring arrays are [state, spring, candidate], a state being a scenario in a mode."""

    objectives: np.ndarray  # [objective, candidate]
    guides: np.ndarray  # the same, but with a slope everywhere
    v_pu: np.ndarray
    ves: np.ndarray  # delivered; negative when capacitive
    ncl_pu: np.ndarray
    ncl_ratios: np.ndarray
    kvar: np.ndarray  # without sign
    further: np.ndarray  # [constraint, candidate]: keep_band's, and then the user's
    converged: np.ndarray
    work: float

    @property
    def ncl_ratio(self) -> np.ndarray:
        return self.ncl_ratios.min(axis=0)

    @property
    def total_kvar(self) -> np.ndarray:
        return self.kvar.sum(axis=1).max(axis=0)


class BatchEvaluator:
    """Works out the objectives and constraints of a batch of designs."""

    def __init__(
        self,
        feeders: Mapping[str, Feeder],
        weights: Sequence[float],
        monitored: np.ndarray,
        settings: Settings,
        criteria: Criteria,
    ) -> None:
        self.settings, self._weights, self._criteria = settings, weights, criteria
        self._solvers = solvers_of(list(feeders.values()))
        self.meters = [Meter(feeder, monitored, settings.band_pu) for feeder in feeders.values()]
        self._instruments = [
            _instruments(solver, meter, settings.objectives)
            for solver, meter in zip(self._solvers, self.meters, strict=True)
        ]
        self.modes = settings.modes
        self.mode_weights = np.array(settings.weights if settings.mode == "both" else [1.0])
        self._feeder = next(iter(feeders.values()))
        self._states = [(scenario, mode) for scenario in feeders for mode in self.modes]
        n_gauged = len(self.meters[0].voltages.names) * bool(criteria or settings.keep_band)
        row_bytes = len(self._states) * (64 * settings.n_springs + 8 * n_gauged)
        self.chunk = int(np.clip(_CHUNK_BYTES // row_bytes // 32 * 32, 32, _MAX_CHUNK))

    def __call__(
        self,
        designs: Designs,
        tolerance_pu: float = TOLERANCE_PU,
        threads: int | None = None,
        excused: bool = False,
    ) -> Evaluation:
        """Designs that are `excused`, or have too few slots, face no further constraints."""
        settings, (m, n) = self.settings, designs.site.shape
        totals, work = np.zeros((2, len(settings.objectives), n)), 0.0
        complete = m >= settings.n_springs and not excused

        def run(solver: Solver, meters: Meters) -> Batch:
            nonlocal work
            batch = solver.run(
                designs,
                self.modes,
                meters=meters,
                ncl_model=settings.ncl_model,
                law=settings.droop,
                tolerance_pu=tolerance_pu,
                threads=threads,
            )
            work += batch.work
            return batch

        keeping = settings.keep_band and complete
        batches = list(map(run, self._solvers, self._gauging if keeping else self._instruments))
        for k, name in enumerate(settings.objectives):
            if name in MEASURES:
                totals[:, k] = self._weighted(name, batches)
        parts = [(b.v_pu, b.ves, b.ncl_pu, b.ncl_ratio, b.kvar, b.converged) for b in batches]
        v_pu, ves, ncl_pu, ratios, kvar, by_state = (
            parts[0] if len(parts) == 1 else map(np.vstack, zip(*parts, strict=True))
        )
        converged = np.asarray(by_state.all(axis=0))
        further = np.zeros((settings.keep_band + len(settings.constraints), n))
        if keeping:
            further[0] = np.max([*map(_breach_pu, batches, self._kept_bands)], axis=0)
        if self._criteria:

            def voltages() -> np.ndarray:
                gauged = batches if keeping else map(run, self._solvers, self._gauging)
                return np.vstack([batch.gauged.swapaxes(0, 1) for batch in gauged])

            def measures() -> dict[str, np.ndarray]:
                own = list(map(run, self._solvers, self._measuring))
                return {name: np.atleast_2d(self._weighted(name, own))[0] for name in MEASURES}

            names = self._site_names, self._states, list(self.meters[0].voltages.names)
            offered = criteria.Batch(designs, settings.n_springs, *names, kvar, voltages, measures)
            counted = converged & complete & (designs.site >= 0).any(axis=0)
            for name, function in self._criteria.objectives.items():
                values = criteria.value_of("objective", name, function, offered, counted)
                totals[:, settings.objectives.index(name)] = values
            for k, item in enumerate(self._criteria.constraints.items() if complete else ()):
                values = criteria.value_of("constraint", *item, offered, counted)
                further[settings.keep_band + k] = values
        kvar = np.abs(kvar, out=None if self._criteria else kvar)
        if "converter_kva" in settings.objectives:
            totals[:, settings.objectives.index("converter_kva")] = kvar.max(axis=0).sum(axis=0)
        return Evaluation(
            totals[0], totals[1], v_pu, ves, ncl_pu, ratios, kvar, further, converged, work
        )

    def _weighted(self, name: str, batches: list[Batch]) -> np.ndarray:
        """A measure over the scenarios and the modes."""
        total: Any = 0.0
        for batch, weight in zip(batches, self._weights, strict=True):
            total += weight * (_measure(name, batch.measures) * self.mode_weights[:, None]).sum(-2)
        return total

    @cached_property
    def _measuring(self) -> list[Meters]:
        """Instruments for every measure."""
        return [
            _instruments(*pair, MEASURES) for pair in zip(self._solvers, self.meters, strict=True)
        ]

    @cached_property
    def _site_names(self) -> np.ndarray:
        return np.array(["", *self._feeder.site_arrays.names])

    @cached_property
    def _gauging(self) -> list[Meters]:
        """The instruments, with every monitored voltage read out."""
        voltages = self.meters[0].voltages
        return [
            meters._replace(gauges=solver.instruments.gauges(voltages.nodes, voltages.base_volts))
            for solver, meters in zip(self._solvers, self._instruments, strict=True)
        ]

    @cached_property
    def _kept_bands(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return [
            kept_band(meter.v_pu(solver.volts), self.settings.band_pu)
            for solver, meter in zip(self._solvers, self.meters, strict=True)
        ]


def _breach_pu(batch: Batch, band_pu: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    below = (band_pu[0][:, None] - batch.gauged.min(axis=1)).max(axis=0)
    return np.maximum(below, (batch.gauged.max(axis=1) - band_pu[1][:, None]).max(axis=0))


def _instruments(solver: Solver, meter: Meter, objectives: Collection[str]) -> Meters:
    """Only what the objectives need."""
    pack = solver.instruments
    meters = NO_METERS._replace(voltages=pack.voltages(meter.voltages))
    if "outside_band" in objectives:
        meters = meters._replace(band_pu=(float(meter.band_pu[0]), float(meter.band_pu[1])))
    if "unbalance_pu" in objectives:
        meters = meters._replace(sequences=pack.sequences(meter.three_phase_nodes))
    return meters._replace(losses=pack.losses()) if "losses_kw" in objectives else meters


def _measure(name: str, measures: np.ndarray) -> np.ndarray:
    """[mode, candidate]; where the guide differs, the measure and then its guide."""
    if name != "outside_band":
        return measures[_ROWS[name]]
    count = measures[kernel.OUTSIDE]
    return np.array([count, count + measures[kernel.SOFT_COUNT]])
