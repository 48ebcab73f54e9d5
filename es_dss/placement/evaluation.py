"""Objectives and constraints of a batch of designs, over every scenario and mode."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from es_dss.model.feeder import Feeder
from es_dss.placement.settings import Settings
from es_dss.powerflow.batch import TOLERANCE_PU, Batch, solvers_of
from es_dss.powerflow.kernel.sweep import Designs
from es_dss.powerflow.measures import Meter

_CHUNK_BYTES = 32e6
_MAX_CHUNK = 2048
# The width of the soft edge that guides a search where a count of nodes is flat.
_SOFT_EDGE_PU = 0.003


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
        self._probes = [
            solver.probe_table(feeder, meter.probes)
            for solver, feeder, meter in zip(self._solvers, feeders, self.meters, strict=True)
        ]
        self.modes = settings.modes
        self.mode_weights = np.array(settings.weights if settings.mode == "both" else [1.0])
        self._with_volts = bool(set(settings.objectives) - {"deviation_pu", "converter_kva"})
        row_bytes = 64 * len(feeders) * len(self.modes) * settings.n_springs
        row_bytes += 32 * len(self.modes) * len(feeders[0].nodes) * self._with_volts
        self.chunk = int(np.clip(_CHUNK_BYTES // row_bytes // 32 * 32, 32, _MAX_CHUNK))

    def __call__(
        self, designs: Designs, tolerance_pu: float = TOLERANCE_PU, threads: int | None = None
    ) -> Evaluation:
        names = self.settings.objectives
        totals = np.zeros((2, len(names), designs.site.shape[1]))
        parts, converged, work = [], np.ones(designs.site.shape[1], dtype=bool), 0.0
        for solver, meter, probes, weight in zip(
            self._solvers, self.meters, self._probes, self._weights, strict=True
        ):
            batch = solver.run(
                designs,
                self.modes,
                probes=probes,
                law=self.settings.droop,
                tolerance_pu=tolerance_pu,
                with_volts=self._with_volts,
                threads=threads,
            )
            for k, name in enumerate(names):
                if name != "converter_kva":
                    by_mode = _measure(name, meter, batch)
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


def _measure(name: str, meter: Meter, batch: Batch) -> np.ndarray:
    """[mode, candidate]; where the guide differs, the measure and then its guide."""
    if name == "deviation_pu":
        return batch.deviation_pu
    with np.errstate(all="ignore"):  # a diverged flow is marked, and its values are replaced
        if name != "outside_band":
            return getattr(meter, name)(batch.volts)
        excess = meter.excess_pu(batch.volts)
        soft = 0.5 + 0.5 * excess / (np.abs(excess) + _SOFT_EDGE_PU)
        count = (excess > 0).sum(axis=-1)
        return np.array([count, count + soft.sum(axis=-1)])
