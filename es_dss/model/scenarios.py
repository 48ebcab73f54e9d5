"""Several operating points of one feeder, each with a weight."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from es_dss.model.conditions import Clock
from es_dss.model.feeder import Feeder
from es_dss.model.series import Series

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Scenarios:
    """Operating points with OpenDSS's controls settled in each. `load_scenarios` makes them.

    Attributes
    ----------
    feeders
        A Feeder for each scenario's name, which `solve` and `verify` take like any other.
    weights
        In the same order; they add up to 1.
    table
        A row a scenario.
    """

    origin: str  # "daily", "yearly", "envelope", the file's path, or "a DataFrame"
    feeders: dict[str, Feeder]
    weights: tuple[float, ...]
    series: Series | None = None  # every step; a study's workers go without
    clock: Clock | None = None
    warnings: tuple[str, ...] = ()
    inputs: tuple[Path, ...] = ()  # the scenario file and its layout, if there are any
    remarks: tuple[str, ...] = ()  # on meter readings, for a summary
    layout: str | None = None  # the path of the readings' layout

    def __repr__(self) -> str:
        return f"<{len(self.feeders)} scenarios from {self.origin}>"

    @property
    def day(self) -> int | None:
        """Which day of the shapes, from 1, if these are daily scenarios."""
        daily = self.clock if self.origin == "daily" else None
        return round(daily.start_hour / 24) + 1 if daily else None

    @property
    def table(self) -> pd.DataFrame:
        """Indexed by scenario: `weight`, and the nominal `load_kw` and `generation_kw`."""
        import pandas as pd

        rows = [
            (weight, *power_kw(feeder))
            for weight, feeder in zip(self.weights, self.feeders.values(), strict=True)
        ]
        index = pd.Index(self.feeders, name="scenario")
        return pd.DataFrame(rows, index, ["weight", "load_kw", "generation_kw"])


def power_kw(feeder: Feeder) -> tuple[float, float]:
    """The nominal load and generation. A load with negative kW counts as generation."""
    watts = feeder.state.watts
    draws = feeder.injectors.is_load & (watts > 0)
    return float(watts[draws].sum() / 1000), float(0.0 - watts[~draws].sum() / 1000)
