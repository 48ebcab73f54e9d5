"""A design through a series, with the feeder's controls frozen or responding."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from es_dss.model.design import Device, Operation
from es_dss.model.feeder import Feeder
from es_dss.model.series import Series
from es_dss.powerflow.series_results import TimeSeriesResults, base_pu, base_results
from es_dss.powerflow.time_series import TimeSeriesSolver
from es_dss.reading.changes import changed_feeder, changed_series
from es_dss.reading.responses import responding_series
from es_dss.remedies.change import Change
from es_dss.remedies.layout import Layout, lay_out
from es_dss.system.console import Progress


@dataclass(frozen=True, eq=False)
class TimeSeriesRun:
    """A design's run through a series: the solver, and its results.

    `responded` says that OpenDSS made the solver's series with this very design in.
    """

    series_solver: TimeSeriesSolver
    results: TimeSeriesResults
    responded: bool = False

    @property
    def hunted(self) -> bool:
        """Whether some control never settled."""
        return self.series_solver.series.hunted


class TimeSeriesStudy:
    """The steps that designs are run through, and the voltages that are watched on the way."""

    def __init__(
        self,
        feeder: Feeder,
        series: Series,
        monitored: np.ndarray,
        band_pu: tuple[float, float],
        progress: Progress | None = None,
        max_loading: float = 100.0,
    ) -> None:
        self.feeder, self.series, self.monitored = feeder, series, monitored
        self.band_pu, self.progress, self.max_loading = band_pu, progress, max_loading
        self.unreduced = TimeSeriesSolver(feeder, series, kron_reduce=False)

    @cached_property
    def base(self) -> TimeSeriesRun:
        """Without devices."""
        watching = self.monitored, self.band_pu, self.progress, self.max_loading
        results = base_results(self.feeder, self.series, *watching)
        return TimeSeriesRun(TimeSeriesSolver(self.feeder, self.series), results)

    def run_changed(
        self, changes: Sequence[Change], devices: Sequence[Device], operation: Operation
    ) -> TimeSeriesRun:
        """A design whose changes are made first. The controls always settle on those."""
        feeder = changed_feeder(self.feeder, changes)
        layout, series = lay_out(feeder, devices), self.series
        if not changes:
            return self.run(layout, operation)
        responding = operation.controls and feeder.controls and devices
        # Only a spring's non-critical load needs the changed feeder's own run as well.
        if layout.springs or not (responding and series.clock):
            series = changed_series(feeder, series, self.progress)
        watching = self.monitored, self.band_pu, self.progress, self.max_loading
        return TimeSeriesStudy(feeder, series, *watching).run(layout, operation)

    def run(self, layout: Layout, operation: Operation, from_files: bool = False) -> TimeSeriesRun:
        """With the controls as `operation` says."""
        if not self.responds(layout, operation):
            return self.frozen(layout, operation)
        series = responding_series(
            self.feeder, self.series, layout, operation, self.progress, from_files
        )
        series_solver = TimeSeriesSolver(self.feeder, series, kron_reduce=not len(layout.voltages))
        return TimeSeriesRun(
            series_solver, self._results(series_solver, layout, operation), responded=True
        )

    def frozen(
        self, layout: Layout, operation: Operation, series_solver: TimeSeriesSolver | None = None
    ) -> TimeSeriesRun:
        """With the controls where `series_solver` has them: by default, as without the design."""
        series_solver = series_solver or self.frozen_solver(layout)
        return TimeSeriesRun(series_solver, self._results(series_solver, layout, operation))

    def frozen_solver(self, layout: Layout) -> TimeSeriesSolver:
        return self.unreduced if len(layout.voltages) else self.base.series_solver

    def responds(self, layout: Layout, operation: Operation) -> bool:
        """Whether the feeder's controls answer this design."""
        return bool(operation.controls and self.feeder.controls and layout.design)

    def _results(
        self, series_solver: TimeSeriesSolver, layout: Layout, operation: Operation
    ) -> TimeSeriesResults:
        n, site_pu = len(layout.sites), None
        if n and (site_pu := self.base.results.site_pu(layout.sites)) is None:
            site_pu = base_pu(self.base.series_solver, layout.nodes[:n], layout.base_volts[:n])
        if len(layout.voltages) and series_solver.is_long:
            feeder, series = series_solver.feeder, series_solver.series
            series_solver = TimeSeriesSolver(feeder, series, kept=layout.nodes[n:])
        return TimeSeriesResults(
            series_solver,
            layout,
            operation,
            self.monitored,
            self.band_pu,
            site_pu,
            self.progress,
            self.max_loading,
        )
