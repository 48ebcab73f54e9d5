"""A design through a series, with the feeder's controls frozen or responding."""

from dataclasses import dataclass

import numpy as np

from es_dss.model.design import Layout, Operation
from es_dss.model.feeder import Feeder
from es_dss.model.series import Series
from es_dss.powerflow.passage import Passage
from es_dss.powerflow.tally import Tally, base_pu, base_tally
from es_dss.reading.responses import responding_series
from es_dss.system.console import Progress


@dataclass(frozen=True, eq=False)
class Outcome:
    """`responded` says that OpenDSS made the passage's series with this very design in."""

    passage: Passage
    tally: Tally
    responded: bool = False


class Route:
    """The steps that designs are run through, and the voltages that are watched on the way."""

    def __init__(
        self,
        feeder: Feeder,
        series: Series,
        monitored: np.ndarray,
        band_pu: tuple[float, float],
        progress: Progress | None = None,
    ) -> None:
        self.feeder, self.series, self.monitored = feeder, series, monitored
        self.band_pu, self.progress = band_pu, progress
        tally = base_tally(feeder, series, monitored, band_pu, progress)
        self.base = Outcome(Passage(feeder, series), tally)
        self.whole = Passage(feeder, series, whole=True)

    def run(self, layout: Layout, operation: Operation, from_files: bool = False) -> Outcome:
        """With the controls as `operation` says."""
        if not (operation.controls and self.feeder.controls and layout.design):
            return self.frozen(layout, operation)
        series = responding_series(
            self.feeder, self.series, layout, operation, self.progress, from_files
        )
        passage = Passage(self.feeder, series, whole=len(layout.probes) > 0)
        return Outcome(passage, self._tally(passage, layout, operation), responded=True)

    def frozen(
        self, layout: Layout, operation: Operation, passage: Passage | None = None
    ) -> Outcome:
        """With the controls where `passage` has them: by default, as without the design."""
        passage = passage or (self.whole if len(layout.probes) else self.base.passage)
        return Outcome(passage, self._tally(passage, layout, operation))

    def _tally(self, passage: Passage, layout: Layout, operation: Operation) -> Tally:
        n = len(layout.sites)
        site_pu = base_pu(self.base.passage, layout.nodes[:n], layout.base_volts[:n])
        return Tally(
            passage, layout, operation, self.monitored, self.band_pu, site_pu, self.progress
        )
