"""Loading scenarios: OpenDSS settles each, and our base case must match its own."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from es_dss.errors import FeederWarning, InputError, suggest
from es_dss.inputs.multipliers import MAX_SCENARIOS, read_multipliers
from es_dss.model.conditions import Condition
from es_dss.model.elements import State
from es_dss.model.feeder import Feeder, require_feeder
from es_dss.model.jumps import jumping_branches
from es_dss.model.scenarios import Scenarios, power_kw
from es_dss.model.series import Series
from es_dss.opendss import client
from es_dss.opendss.records import Outline
from es_dss.powerflow.batch import solvers_of
from es_dss.reading.loading import check_base_case
from es_dss.system.files import PathLike, is_file

DEFAULT_STEPS = 12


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


def _from_file(feeder: Feeder, path: Path) -> Scenarios:
    found = read_multipliers(path)
    weights, conditions = zip(*found.values(), strict=True)
    settled = client.call("read_snapshots", feeder.source, feeder.nodes, conditions)
    feeders = dict(zip(found, _feeders(feeder, settled), strict=True))
    return Scenarios(str(path.resolve()), feeders, tuple(w / sum(weights) for w in weights))


def outline(feeder: Feeder) -> Outline:
    injectors, jumping = feeder.injectors, jumping_branches(feeder.injectors)
    return Outline(
        feeder.nodes,
        feeder.live,
        feeder.probes.take(feeder.monitored),
        injectors.nodes[jumping],
        injectors.edges_pu[jumping] * injectors.rated_volts[jumping, None],
        feeder.state.opendss_tolerance,
    )


def _from_day(feeder: Feeder, count: int, number: int) -> Scenarios:
    series, messages = client.call("read_series", feeder.source, outline(feeder), number)
    for message in messages:
        warnings.warn(message, FeederWarning, stacklevel=3)
    day = series.clock
    wanted = [series.condition(step) for step in range(day.n_steps)]
    solved = client.call("solve_steps", feeder.source, wanted, [{}] * len(wanted))
    networks = [series.network_at(k) for k in range(len(series.positions))]
    states = [series.state(k, networks[series.position[k]], *one) for k, one in enumerate(solved)]
    steps = _feeders(feeder, list(zip(states, wanted, strict=True)))
    kept, weights = _reduce(series, np.array([power_kw(step) for step in steps]), count)
    feeders = {_clock(day.hour(index) - day.start_hour): steps[index] for index in kept}
    return Scenarios("daily", feeders, tuple(weights.tolist()), day, tuple(steps))


def _clock(hour: float) -> str:
    return "{:02d}h{:02d}".format(*divmod(round(60 * hour), 60))


def _reduce(series: Series, power: np.ndarray, count: int) -> tuple[list[int], np.ndarray]:
    """The extremes, then each step that brings the rest closest to a kept one."""
    extremes = [series.seen_pu[:, 1], -series.seen_pu[:, 0], *power.T]
    kept = list(dict.fromkeys(int(np.argmax(x)) for x in extremes if np.ptp(x) > 0))[:count]

    # Voltages and powers count alike: springs depend on both.
    blocks = [series.sampled_pu, power]
    points = np.hstack([(b - b.mean(axis=0)) / (np.sqrt(b.var(axis=0).sum()) or 1) for b in blocks])
    squares = (points**2).sum(axis=1)
    distance = np.sqrt(np.maximum(squares[:, None] + squares - 2 * points @ points.T, 0))
    while len(kept) < min(count, len(power)):
        nearest = distance[kept].min(axis=0, initial=np.inf)
        remaining = np.minimum(distance, nearest).sum(axis=1)
        remaining[kept] = np.inf
        kept.append(int(np.argmin(remaining)))
    kept.sort()
    owner = distance[kept].argmin(axis=0)
    owner[kept] = np.arange(len(kept))
    return kept, np.bincount(owner) / len(power)
