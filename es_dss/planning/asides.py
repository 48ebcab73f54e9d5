"""What a plan says besides its design: why it falls short, and how it fares in other states."""

from dataclasses import replace

import numpy as np

from es_dss.assessment.runs import TimeSeriesRun, TimeSeriesStudy
from es_dss.errors import ConvergenceError, some
from es_dss.model.conditions import Scaled
from es_dss.model.limits import DEFAULT_AMPS
from es_dss.planning.limits import Standing
from es_dss.planning.points import Ground
from es_dss.planning.record import OffDesignState
from es_dss.powerflow.series_results import ever_set
from es_dss.reading.scenarios import snapshot_feeders
from es_dss.reading.snapshots import series_of

LIGHT_LOAD = 0.3
# Within this many points of its limit, an element's loading binds.
_BINDS = 0.1


def light_load(study: TimeSeriesStudy, outcome: TimeSeriesRun) -> OffDesignState | None:
    """For a plan that was made for one snapshot."""
    if study.series.n_steps > 1 or not isinstance(now := study.series.condition(0), Scaled):
        return None
    try:
        light = snapshot_feeders(study.feeder, [replace(now, load=LIGHT_LOAD * now.load)])
        return _aside(
            TimeSeriesStudy(study.feeder, series_of(light, [1.0]), study.monitored, study.band_pu),
            outcome,
        )
    except ConvergenceError:
        return None


def from_files(study: TimeSeriesStudy, outcome: TimeSeriesRun) -> OffDesignState | None:
    """A regulator's dead band makes its start matter. A day always starts from the files."""
    if study.series.clock or not study.feeder.controls:
        return None
    try:
        return _aside(study, outcome, from_files=True)
    except ConvergenceError:
        return None


def _aside(
    study: TimeSeriesStudy, outcome: TimeSeriesRun, from_files: bool = False
) -> OffDesignState:
    results = study.run(outcome.results.layout, outcome.results.operation, from_files).results
    names = ever_set(results.outside & ~study.base.results.outside, results.voltages.names)
    extremes = float(results.by_step.lowest_pu.min()), float(results.by_step.highest_pu.max())
    return OffDesignState(*extremes, names, not results.by_step.n_outside.any())


def binding_elements(ground: Ground, outcome: TimeSeriesRun) -> list[str]:
    results, network = outcome.results, ground.study.series.network
    near = results.by_element.loading_percent.value > ground.limits.loading_percent - _BINDS
    near &= (
        results.by_element.loading_percent.value
        > ground.study.base.results.by_element.loading_percent.value + 1e-3
    )
    return [
        network.names[k]
        + " (at OpenDSS's default of 400 A, which may only mean that the files give no rating)"
        * bool(network.kinds[k] == "line" and network.normal_amps[k] == DEFAULT_AMPS)
        for k in results.by_element.number[near]
    ]


def reasons(ground: Ground, standing: Standing) -> list[str]:
    """What stands in the way of a design that is outside the limits."""
    if standing.within_limits or not standing.outcome:
        return []
    offers, limits, results, found = ground.offers, ground.limits, standing.outcome.results, []
    if not len(offers):
        return ["No device of the price list fits this feeder: check its sites, phases and kV."]
    cheapest = (offers.fixed_cost + offers.cost_per_kva * offers.step_kva).min()
    if standing.cost + cheapest > 0.98 * offers.max_cost:
        found.append(f"The sum of {offers.max_cost:,.0f} buys no more. Raise --max-cost.")
    if binding := binding_elements(ground, standing.outcome):
        found.append(f"More kvar would overload {some(binding, 3)}. See --max-loading.")
    full = [
        k
        for k, (size, _) in standing.choice.items()
        if size + offers.step_kva[k] * (not offers.is_spring[k]) > offers.most[k] * 0.999
    ]
    if springs := [offers.names[k] for k in full if offers.is_spring[k]]:
        found.append(
            f"The springs at {some(springs, 3)} already use all the tolerant load there: a "
            "spring's kvar are limited by its load, at the time when they are needed."
        )
    if others := [offers.names[k] for k in full if not offers.is_spring[k]]:
        found.append(f"The devices at {some(others, 3)} are of the largest size on offer.")
    sites = ground.feeder.site_arrays
    passed_over = np.setdiff1d(np.flatnonzero(sites.line_to_line), offers.place[offers.is_spring])
    if set(offers.kind) == {"spring"} and len(passed_over):
        found.append(f"{len(passed_over):,} line-to-line loads took none. See --include-delta.")
    low, high = limits.band_pu
    if (
        results.by_step.lowest_pu.min() < low + 1e-3
        and results.by_step.highest_pu.max() > high - 1e-3
    ):
        found.append(
            "Voltages reach both edges of the band, so kvar that lift the low ones push the high "
            "ones out."
        )
    if len(set(offers.kind)) == 1 and results.by_step.highest_pu.max() > high:
        found += filter(None, [offers.kinds[0].high_voltage_caution])
    return found or [
        "No device on offer was found that moves those voltages further: they answer too little to "
        "kvar, or the feeder's controls undo the change."
    ]
