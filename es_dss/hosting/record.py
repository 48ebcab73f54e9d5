"""What a hosting study found, as tables."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from es_dss.assessment.findings import Assessment, Columns, as_frame
from es_dss.hosting.check import CheckedPlace
from es_dss.hosting.places import Places
from es_dss.hosting.search import Capacities
from es_dss.hosting.settings import CAP, LIMITS, LOADING, HostingSettings

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Hosting:
    """How much more PV or load each place can take. `state` is "base" or "design".

    Attributes
    ----------
    places, solved_steps, checked : pandas.DataFrame
        The capacities, the steps that were solved exactly, and OpenDSS's check: see each.
    kind : str
        "pv" or "load".
    assessment : Assessment
        The feeder without the new kW.
    """

    assessment: Assessment
    settings: HostingSettings
    tried: Places
    by_state: dict[str, Capacities]
    checks: dict[str, list[CheckedPlace]]
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        count = len(self.tried.names)
        return f"<Hosting of {self.kind} at {count:,} places of {self.assessment.feeder.name}>"

    def __getstate__(self) -> dict[str, Any]:
        """Without the trials' cache of tables, which does not pickle and only the search needs."""
        by_state = {state: copy.copy(found) for state, found in self.by_state.items()}
        for found in by_state.values():
            found.trials = copy.copy(found.trials)
            vars(found.trials).pop("tables", None)
        return vars(self) | {"by_state": by_state}

    @property
    def kind(self) -> str:
        return self.settings.kind

    @property
    def places(self) -> pd.DataFrame:
        """A row a state and place.

        Columns: `state`, `place`, its capacity in `kw`, the `limit` that is violated first, `where`
        and at which `hour` it does, the place's coordinates `x` and `y`, and its nominal `kv`,
        line to line. The `kw` of the place "everyone" are those of one customer.
        """
        return as_frame(self.place_columns())

    @property
    def solved_steps(self) -> pd.DataFrame:
        """A row a state and step that was solved exactly: its `hour`, and for how many `places`."""
        return as_frame(self.step_columns())

    @property
    def checked(self) -> pd.DataFrame:
        """A row a state and place that OpenDSS checked, at the `hour` that limits it.

        `chosen_as` is "least", "largest", "sample" or "everyone". OpenDSS is within the limits at
        `within_kw` and outside them at `outside_kw`. Our voltages are within `max_error_pu` of its.
        """
        rows = [(state, *one) for state, own in self.checks.items() for one in own]
        return as_frame(_columns(["state", *CheckedPlace._fields], rows))

    @cached_property
    def bus(self) -> np.ndarray:
        """Of each place but "everyone"."""
        first = np.array([own[0] for own in self.tried.voltages], dtype=np.int64)
        return self.assessment.feeder.voltages.bus[first]

    @cached_property
    def kv(self) -> np.ndarray:
        """Likewise: nominal, line to line."""
        kv = self.assessment.feeder.buses.base_volts[self.bus] * np.sqrt(3) / 1000
        return np.array([float(f"{own:.4g}") for own in kv])

    def where(self, state: str) -> list[str]:
        found = self.by_state[state]
        elements, voltages = found.trials.series.network.names, found.trials.voltages.names
        return [
            "" if k < 0 else elements[k] if limit == LOADING else voltages[k]
            for limit, k in zip(found.cause.limit.tolist(), found.cause.where.tolist(), strict=True)
        ]

    def place_columns(self) -> Columns:
        known = np.column_stack([self.assessment.feeder.buses.xy[self.bus], self.kv]).tolist()
        rows = [
            (state, name, kw, LIMITS[limit], where, np.nan if limit == CAP else hour, *rest)
            for state, found in self.by_state.items()
            for name, kw, limit, where, hour, rest in zip(
                self.tried.names,
                found.kw.tolist(),
                found.cause.limit.tolist(),
                self.where(state),
                self.assessment.hours[found.step].tolist(),
                [*known, [np.nan] * 3],
                strict=False,
            )
        ]
        names = ["state", "place", "kw", "limit", "where", "hour", "x", "y", "kv"]
        steps = np.concatenate([found.step for found in self.by_state.values()])
        return _columns(names, rows) | self.assessment.dates("time", steps)

    def step_columns(self) -> Columns:
        rows = [
            (state, float(self.assessment.hours[step]), count)
            for state, found in self.by_state.items()
            for step, count in sorted(found.solved.items())
        ]
        return _columns(["state", "hour", "places"], rows)


def _columns(names: list[str], rows: list[tuple]) -> Columns:
    return {name: [row[k] for row in rows] for k, name in enumerate(names)}
