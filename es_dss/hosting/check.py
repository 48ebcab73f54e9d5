"""OpenDSS's check of some capacities: within the limits there, and outside them just above."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from es_dss.checking.verification import checked_measurements
from es_dss.errors import CrossCheckError
from es_dss.hosting.places import Places
from es_dss.hosting.search import Capacities
from es_dss.hosting.settings import CAP, NO_SOLUTION
from es_dss.hosting.trials import StepTrials, Trials
from es_dss.model.limits import LOADING_ALLOWANCE_PERCENT, VOLTAGE_ALLOWANCE_PU
from es_dss.opendss.records import Measurement, NewLoads

# So much above a capacity, as a share or in kW, a limit must be violated.
ABOVE, ABOVE_KW = 0.02, 0.02
# The sample is so many nodes' worth of places, within these bounds.
_SAMPLED_NODES, _LEAST_SAMPLED, _MOST_SAMPLED = 8000, 2, 8
# In p.u., and as a share of a rating: what two solvers may differ by at a limit.
_ROUNDING = 1e-6


class CheckedPlace(NamedTuple):
    """One capacity in OpenDSS, at the step that limits it."""

    place: str
    chosen_as: str
    hour: float
    within_kw: float
    outside_kw: float  # NaN at the cap, and where our flow has no solution above the capacity
    max_error_pu: float


class _Trial(NamedTuple):
    place: int
    kw: float


def check_capacities(found: Capacities, places: Places, seed: int) -> list[CheckedPlace]:
    """Raises CrossCheckError if OpenDSS disagrees."""
    chosen, kw, trials = _chosen(found, places, seed), found.kw, found.trials
    above = {k: max(kw[k] * (1 + ABOVE), kw[k] + ABOVE_KW) for k in chosen}
    wanted: dict[int, list[_Trial]] = defaultdict(list)
    for k in chosen:
        beyond = [above[k]] if found.cause.limit[k] not in (CAP, NO_SOLUTION) else []
        wanted[int(found.step[k])] += [_Trial(k, own) for own in (kw[k], *beyond)]
    excess, error_pu = _measure(trials, wanted)
    # A limit can recover within that margin. It must then be violated where we found it so.
    again = defaultdict(list)
    for k in chosen:
        if found.cause.limit[k] not in (CAP, NO_SOLUTION) and not excess.get((k, above[k]), 0) > 0:
            above[k] = float(found.violating_kw[k])
            again[int(found.step[k])].append(_Trial(k, above[k]))
    excess |= _measure(trials, again)[0] if again else {}
    checked = []
    for k, why in chosen.items():
        within, outside = excess.get((k, kw[k]), np.inf), excess.get((k, above[k]), np.nan)
        if within > _ROUNDING or outside <= -_ROUNDING:
            verdict = (
                f"outside its limits at {kw[k]:g}"
                if within > _ROUNDING
                else f"within its limits at {above[k]:g}"
            )
            raise CrossCheckError(
                f"es-dss gives {places.names[k]} a capacity of {kw[k]:g} kW, and OpenDSS finds the "
                f"feeder {verdict} kW. Do not use this result; please report it with the feeder's "
                "files."
            )
        hour = float(trials.series.hours[found.step[k]])
        outside_kw = float(above[k]) if outside > -_ROUNDING else np.nan
        checked.append(CheckedPlace(places.names[k], why, hour, float(kw[k]), outside_kw, error_pu))
    return checked


def _chosen(found: Capacities, places: Places, seed: int) -> dict[int, str]:
    n, chosen = len(places.voltages), {}
    if n:
        chosen = {int(found.kw[:n].argmax()): "largest", int(found.kw[:n].argmin()): "least"}
    rest = np.setdiff1d(np.arange(n), list(chosen))
    count = np.clip(_SAMPLED_NODES // len(found.trials.feeder.nodes), _LEAST_SAMPLED, _MOST_SAMPLED)
    sample = np.random.default_rng(seed).choice(rest, min(count, len(rest)), replace=False)
    everyone = dict.fromkeys(range(n, len(places.names)), "everyone")
    return chosen | dict.fromkeys(sorted(sample.tolist()), "sample") | everyone


def _measure(
    trials: Trials, wanted: dict[int, list[_Trial]]
) -> tuple[dict[tuple[int, float], float], float]:
    """By trial that our flow solves: how far OpenDSS is beyond a limit. Also the largest error."""
    flows, added, keys = {}, {}, []
    for step, own in sorted(wanted.items()):
        own = [_Trial(0, 0.0), *own]
        solved = StepTrials(trials, step).flows(*map(np.array, zip(*own, strict=True)))
        keys.append([trial for trial, flow in zip(own, solved, strict=True) if flow])
        name = f"with new kW at {trials.series_solver.name(step)}"
        flows[name] = [flow for flow in solved if flow]
        added[name] = [_new_loads(trials, step, trial) for trial in keys[-1]]
    check, seen = checked_measurements(flows, added)
    excess: dict[tuple[int, float], float] = {
        trial: _excess(trials, group[0], after)
        for own, group in zip(keys, seen, strict=True)
        for trial, after in zip(own[1:], group[1:], strict=True)
    }
    return excess, check.max_error_pu


def _new_loads(trials: Trials, step: int, trial: _Trial) -> NewLoads:
    row, voltages, names = (
        trials.shares[[trial.place]],
        trials.feeder.voltages,
        [*trials.feeder.nodes, ""],
    )
    kw = float(trial.kw * trials.shape[step] * (1 if trials.settings.kind == "load" else -1))
    return [
        (
            (names[voltages.nodes[k, 0]], names[voltages.nodes[k, 1]]),
            float(voltages.base_volts[k]),
            kw * share,
        )
        for k, share in zip(row.indices.tolist(), row.data.tolist(), strict=True)
        if kw
    ]


def _excess(trials: Trials, before: Measurement, after: Measurement) -> float:
    """The limits as defined, on OpenDSS's voltages and currents. Positive if one is violated."""
    settings, (low, high) = trials.settings, trials.settings.band_pu
    was, now = (np.abs(trials.voltages.phasors_pu(each.volts)) for each in (before, after))
    was_percent, percent = _loading_percent(trials, before), _loading_percent(trials, after)
    beyond = (
        np.minimum(now - high, now - was - VOLTAGE_ALLOWANCE_PU),
        np.minimum(low - now, was - now - VOLTAGE_ALLOWANCE_PU),
        np.abs(now - was) - settings.max_change,
        np.minimum(
            percent - settings.max_loading, percent - was_percent - LOADING_ALLOWANCE_PERCENT
        )
        / 100,
    )
    return float(np.concatenate(beyond).max())


def _loading_percent(trials: Trials, seen: Measurement) -> np.ndarray:
    """By rated element."""
    network, (names, first, amps) = trials.series.network, seen.currents
    start = dict(zip(names, first.tolist(), strict=True))
    offset = np.array([start.get(name.lower(), 0) for name in network.names]) - network.start[:-1]
    percent = 100 * amps[network.rated + offset[trials.element]] / network.rated_amps[network.rated]
    peak = np.zeros(len(network.names))
    np.maximum.at(peak, trials.element, percent)
    return peak
