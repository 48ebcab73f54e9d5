"""Several operating points of one feeder, each with a weight."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from es_dss.errors import FeederWarning, InputError, suggest
from es_dss.inputs.spreadsheet import read_table
from es_dss.model.conditions import Condition, Day, Scaled
from es_dss.model.elements import State
from es_dss.model.feeder import Feeder, require_feeder
from es_dss.opendss import client
from es_dss.powerflow.batch import solvers_of
from es_dss.reading.loading import check_base_case
from es_dss.system.files import PathLike, is_file

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_STEPS = 12
MAX_SCENARIOS = 1440
_COLUMNS = ("name", "weight", "load", "generation")
_ALIASES = {"scenario": "name", "gen": "generation", "pv": "generation"} | {
    f"{short}{joint}{suffix}": column
    for short, column in (("load", "load"), ("gen", "generation"), ("generation", "generation"))
    for joint in ("", "_")
    for suffix in ("mult", "multiplier")
}
# More voltages than this tell the steps of a day apart no better.
_MOST_FEATURES = 300


@dataclass(frozen=True, eq=False, repr=False)
class Scenarios:
    """Operating points with OpenDSS's controls settled in each. `load_scenarios` makes them.

    feeders
        A Feeder for each scenario's name, which `solve` and `verify` take like any other.
    weights
        In the same order; they add up to 1.
    table
        A row a scenario.
    """

    origin: str  # "daily", or the file's path
    feeders: dict[str, Feeder]
    weights: tuple[float, ...]
    day: Day | None = None
    day_feeders: tuple[Feeder, ...] = ()  # every step of the day

    def __repr__(self) -> str:
        return f"<{len(self.feeders)} scenarios from {self.origin}>"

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
    """The nominal load and generation."""
    watts, is_load = feeder.state.watts, feeder.injectors.is_load
    return float(watts[is_load].sum() / 1000), float(0.0 - watts[~is_load].sum() / 1000)


def load_scenarios(
    feeder: Feeder, scenarios: PathLike = "daily", *, steps: int = DEFAULT_STEPS, day: int = 1
) -> Scenarios:
    """Scenarios from the feeder's own shapes ("daily"), or from a CSV file.

    "daily" simulates day number `day` (from 1) and keeps `steps` weighted steps of it, the highest
    and lowest voltage and the peaks of load and generation among them. A file has the columns
    name, weight, load and generation; the last two are multipliers.
    """
    require_feeder(feeder)
    if not isinstance(scenarios, str | os.PathLike):
        raise InputError("Scenarios are 'daily', or the path of a CSV file.")
    for name, value, most in (("steps", steps, MAX_SCENARIOS), ("day", day, 36_600)):
        if not (isinstance(value, int | np.integer) and 1 <= value <= most):
            raise InputError(f"{name} is {value!r}. Give a whole number from 1 to {most}.")
    if scenarios == "daily":
        loaded = _from_day(feeder, int(steps), int(day))
    elif is_file(scenarios):
        loaded = _from_file(feeder, Path(scenarios))
    else:
        raise InputError(
            f"There is no scenario file {str(scenarios)!r}.{suggest(str(scenarios), ['daily'])} "
            "Give 'daily' or the path of a CSV file."
        )
    feeders = list(loaded.feeders.values())
    for each, solver in zip(feeders, solvers_of(feeders), strict=True):
        check_base_case(each, solver.volts)
    return loaded


def _feeders(feeder: Feeder, settled: Sequence[tuple[State, Condition]]) -> list[Feeder]:
    return [replace(feeder, state=state, condition=condition) for state, condition in settled]


def read_multipliers(path: Path) -> dict[str, tuple[float, Scaled]]:
    """The weight and the multipliers under each name."""
    found: dict[str, tuple[float, Scaled]] = {}
    for row in read_table(path, _COLUMNS, _ALIASES):
        name, values = row.text("name"), [row.number(column) for column in _COLUMNS[1:]]
        for column, value in zip(_COLUMNS[1:], values, strict=True):
            most = 1e9 if column == "weight" else 10
            if not 0 <= value <= most:
                raise InputError(
                    f"{row.place}: {column} is {value:g}. Give 0 to {most:g}, or a percentage "
                    "with its % sign."
                )
        if found and name.lower().rstrip(":s") in ("total", "grand total", "sum"):
            raise InputError(f"{row.place} looks like a row of totals. Delete it, or rename it.")
        if name in found:
            raise InputError(f"{row.place}: the name {name!r} is taken. Give each its own.")
        found[name] = values[0], Scaled(*values[1:])
    if not any(weight > 0 for weight, _ in found.values()):
        raise InputError(f"{path} has no scenario with a weight above 0. Add one.")
    if len(found) > MAX_SCENARIOS:
        raise InputError(f"{path} has more than the limit of {MAX_SCENARIOS} scenarios.")
    return found


def _from_file(feeder: Feeder, path: Path) -> Scenarios:
    found = read_multipliers(path)
    weights, conditions = zip(*found.values(), strict=True)
    settled = client.call("read_snapshots", feeder.source, feeder.nodes, conditions)
    feeders = dict(zip(found, _feeders(feeder, settled), strict=True))
    return Scenarios(str(path.resolve()), feeders, tuple(w / sum(weights) for w in weights))


def _from_day(feeder: Feeder, count: int, number: int) -> Scenarios:
    day, settled, messages = client.call("read_day", feeder.source, feeder.nodes, number)
    for message in messages:
        warnings.warn(message, FeederWarning, stacklevel=3)
    steps = _feeders(feeder, settled)
    kept, weights = _reduce(steps, count)
    feeders = {_clock(day.hour(index) - day.start_hour): steps[index] for index in kept}
    return Scenarios("daily", feeders, tuple(weights.tolist()), day, tuple(steps))


def _clock(hour: float) -> str:
    return "{:02d}h{:02d}".format(*divmod(round(60 * hour), 60))


def _reduce(steps: list[Feeder], count: int) -> tuple[list[int], np.ndarray]:
    """The extremes, then each step that brings the rest closest to a kept one."""
    probes = steps[0].probes.take(steps[0].monitored)
    v_pu = np.array([np.abs(probes.phasors_pu(step.state.opendss_volts)) for step in steps])
    power = np.array([power_kw(step) for step in steps])
    extremes = [v_pu.max(axis=1), -v_pu.min(axis=1), *power.T]
    kept = list(dict.fromkeys(int(np.argmax(x)) for x in extremes if np.ptp(x) > 0))[:count]

    # Voltages and powers count alike: springs depend on both.
    blocks = [v_pu[:, :: max(1, v_pu.shape[1] // _MOST_FEATURES)], power]
    points = np.hstack([(b - b.mean(axis=0)) / (np.sqrt(b.var(axis=0).sum()) or 1) for b in blocks])
    squares = (points**2).sum(axis=1)
    distance = np.sqrt(np.maximum(squares[:, None] + squares - 2 * points @ points.T, 0))
    while len(kept) < min(count, len(steps)):
        nearest = distance[kept].min(axis=0, initial=np.inf)
        remaining = np.minimum(distance, nearest).sum(axis=1)
        remaining[kept] = np.inf
        kept.append(int(np.argmin(remaining)))
    kept.sort()
    owner = distance[kept].argmin(axis=0)
    owner[kept] = np.arange(len(kept))
    return kept, np.bincount(owner) / len(steps)
