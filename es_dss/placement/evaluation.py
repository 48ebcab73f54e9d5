"""Objectives and constraints of a batch of designs, over every scenario and mode."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from es_dss.model.feeder import Feeder
from es_dss.placement.settings import Settings
from es_dss.powerflow.batch import TOLERANCE_PU, Solver, solvers_of
from es_dss.powerflow.instruments import NO_METERS
from es_dss.powerflow.kernel import meters as kernel
from es_dss.powerflow.kernel.sweep import Designs
from es_dss.powerflow.kernel.tables import Meters
from es_dss.powerflow.measures import Meter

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
    converged: np.ndarray
    work: float

    @property
    def ncl_ratio(self) -> np.ndarray:
        return self.ncl_ratios.min(axis=0)

    @property
    def total_kvar(self) -> np.ndarray:
        return self.kvar.sum(axis=1).max(axis=0)


class Evaluator:
    def __init__(
        self,
        feeders: Sequence[Feeder],
        weights: Sequence[float],
        monitored: np.ndarray,
        settings: Settings,
    ) -> None:
        self.settings, self._weights = settings, weights
        self._solvers = solvers_of(feeders)
        self.meters = [Meter(feeder, monitored, settings.band_pu) for feeder in feeders]
        self._instruments = [
            _instruments(solver, meter, settings.objectives)
            for solver, meter in zip(self._solvers, self.meters, strict=True)
        ]
        self.modes = settings.modes
        self.mode_weights = np.array(settings.weights if settings.mode == "both" else [1.0])
        row_bytes = 64 * len(feeders) * len(self.modes) * settings.n_springs
        self.chunk = int(np.clip(_CHUNK_BYTES // row_bytes // 32 * 32, 32, _MAX_CHUNK))

    def __call__(
        self, designs: Designs, tolerance_pu: float = TOLERANCE_PU, threads: int | None = None
    ) -> Evaluation:
        names = self.settings.objectives
        totals = np.zeros((2, len(names), designs.site.shape[1]))
        parts, converged, work = [], np.ones(designs.site.shape[1], dtype=bool), 0.0
        for solver, meters, weight in zip(
            self._solvers, self._instruments, self._weights, strict=True
        ):
            batch = solver.run(
                designs,
                self.modes,
                meters=meters,
                ncl_model=self.settings.ncl_model,
                law=self.settings.droop,
                tolerance_pu=tolerance_pu,
                threads=threads,
            )
            for k, name in enumerate(names):
                if name != "converter_kva":
                    by_mode = _measure(name, batch.measures)
                    totals[:, k] += weight * (by_mode * self.mode_weights[:, None]).sum(axis=-2)
            kvar = np.abs(batch.kvar, out=batch.kvar)
            parts.append((batch.v_pu, batch.ves, batch.ncl_pu, batch.ncl_ratio, kvar))
            converged, work = converged & batch.converged.all(axis=0), work + batch.work
        v_pu, ves, ncl_pu, ratios, kvar = (
            parts[0] if len(parts) == 1 else map(np.vstack, zip(*parts, strict=True))
        )
        if "converter_kva" in names:
            totals[:, names.index("converter_kva")] = kvar.max(axis=0).sum(axis=0)
        return Evaluation(totals[0], totals[1], v_pu, ves, ncl_pu, ratios, kvar, converged, work)


def _instruments(solver: Solver, meter: Meter, objectives: Sequence[str]) -> Meters:
    """Only what the objectives need."""
    pack = solver.instruments
    meters = NO_METERS._replace(probes=pack.probes(meter.probes))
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
