"""What is the cheapest way into the limits, and are springs part of it?"""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from es_dss.assessment.assess import checked_assessment
from es_dss.assessment.runs import TimeSeriesStudy
from es_dss.errors import FeederWarning, some
from es_dss.inputs.names import CUSTOMERS, LOADS, Selection, expand, select_voltages
from es_dss.inputs.prices import available, passed_over, read_prices
from es_dss.inputs.sites import select_sites
from es_dss.inputs.validation import validated
from es_dss.model.design import TIME_SERIES_OPERATION
from es_dss.model.feeder import Feeder, require_feeder
from es_dss.model.limits import BAND_PU, checked_band
from es_dss.model.scenarios import Scenarios
from es_dss.model.series import Series
from es_dss.model.spare_legs import spare_legs
from es_dss.model.spring import Droop
from es_dss.planning import diagnostics
from es_dss.planning.candidates import Candidates
from es_dss.planning.evaluating import DesignJudge
from es_dss.planning.findings import findings
from es_dss.planning.measures import CandidateMeasures
from es_dss.planning.options import search_options
from es_dss.planning.record import Plan, PlanSettings
from es_dss.planning.task import Task
from es_dss.planning.watch import Stopwatch
from es_dss.reading.scenarios import every_step, scenarios_for
from es_dss.remedies.price import Price
from es_dss.remedies.registry import REMEDIES, is_change, placeholder_prices
from es_dss.remedies.unused_droop import warn_of_unused_droop
from es_dss.system.console import Progress
from es_dss.system.files import PathLike, input_files
from es_dss.system.threads import one_blas_thread
from es_dss.system.version import versions

# A run of up to a day in minutes is too quick to need a progress bar of its own.
_STEPS_SHOWN = 1440


def plan(
    feeder: Feeder,
    prices: PathLike | None = None,
    *,
    scenarios: Scenarios | PathLike | None = None,
    devices: str | Iterable[str] | None = None,
    max_loading: float = 100.0,
    max_cost: float | None = None,
    band_pu: tuple[float, float] = BAND_PU,
    monitor: Selection | None = None,
    ncl_model: str = "thermostat",
    droop: Droop | None = None,
    sites: Selection | None = None,
    include_delta: bool = False,
    min_kw: float = 0.0,
    nclp_bounds: tuple[float, float] = (0.1, 0.7),
    ves_bounds: tuple[float, float] = (0.1, 0.6),
    ncl_limit: float = 0.9,
    progress: Progress | None = None,
    full: bool = False,
    reserve_taps: int = 2,
    max_unbalance: float = 2.0,
    time_limit: float | None = None,
) -> Plan:
    """The cheapest design found that keeps the limits at every step, with the controls responding.

    Parameters
    ----------
    feeder : Feeder
        From `load_feeder`.
    prices : path, optional
        A CSV price list, in any one currency. By default placeholders.
    scenarios, band_pu, monitor
        As in `assess`.
    devices : str or list, optional
        Which of "spring", "capacitor" and "statcom" to consider. By default all with a price.
    max_loading : float
        In percent of each line's or transformer's normal rating. What is above it already may
        gain one point.
    max_cost : float, optional
        With this, the design that comes closest for the sum.
    ncl_model, droop
        Springs are in droop. STATCOMs share its reference.
    sites, include_delta, min_kw, nclp_bounds, ves_bounds, ncl_limit
        For springs, as in `PlacementProblem`.
    progress : callable, optional
        Called with the work done and its total, which may be None.
    full : bool
        Also weigh the changes to the feeder, such as "tap", "rephase" and "conductor", resolve
        overloads, and hold for any tap position within the bandwidth. A snapshot's plan then does
        no harm at light load, nor with no generation. A violation that is left is not worsened.
    reserve_taps : int
        In a full plan: the taps that each regulator keeps at either end, if it has them now.
    max_unbalance : float
        In a full plan: V2/V1 at a three-phase customer, in percent, or else its present value.
    time_limit : float, optional
        Seconds after which the search stops, with the best design that it has verified.

    Returns
    -------
    Plan
        Where no design was found that meets the limits, `within_limits` is false and the design
        is the cheapest found that comes nearly as close as the closest does.

    Raises
    ------
    CrossCheckError
        If OpenDSS disagrees, as a rule by more than 1e-5 p.u.

    Examples
    --------
    >>> es_dss.plan(es_dss.load_feeder("ieee13-paper"), devices="capacitor").bill
    """
    require_feeder(feeder)
    given = {
        "max_loading": max_loading,
        "max_cost": max_cost,
        "band_pu": checked_band(band_pu),
        "monitor": None if monitor is None else expand(monitor, "monitor"),
        "sites": None if sites is None else expand(sites, "sites"),
        "include_delta": include_delta,
        "min_kw": min_kw,
        "nclp_bounds": nclp_bounds,
        "ves_bounds": ves_bounds,
        "ncl_limit": ncl_limit,
        "full": full,
        "reserve_taps": reserve_taps,
        "max_unbalance": max_unbalance,
        "time_limit": time_limit,
    }
    terms = validated(PlanSettings, given)
    watch = Stopwatch(terms.time_limit, progress)
    operation = TIME_SERIES_OPERATION.for_design(
        [], ncl_model=ncl_model, droop=droop, controls=True
    )
    listed = placeholder_prices(terms.full) if prices is None else read_prices(prices)
    rows = available(listed, devices, terms.full)
    monitored, notes = _monitored(feeder, terms.monitor, rows)
    warn_of_unused_droop(operation.droop, (REMEDIES[row.device] for row in rows), ["droop"])
    notes += [] if terms.full or prices is None else passed_over(listed)
    notes += [
        f"--{name.replace('_', '-')} is ignored: it is a limit of a full plan. Add --full."
        for name in ("reserve_taps", "max_unbalance")
        if not terms.full and getattr(terms, name) != PlanSettings.model_fields[name].default
    ]
    for note in notes:
        warnings.warn(note, FeederWarning, stacklevel=2)
    scenarios = scenarios_for(feeder, scenarios, progress)
    series = every_step(feeder, scenarios)
    candidates_on = partial(_candidates, feeder, series, rows, terms, monitored)
    shown = progress if series.n_steps > _STEPS_SHOWN else None
    study = TimeSeriesStudy(feeder, series, monitored, terms.band_pu, shown, terms.max_loading)
    with one_blas_thread():
        evaluator = DesignJudge(
            study, terms, candidates_on, operation, is_snapshot=scenarios is None
        )
        measures = CandidateMeasures(feeder, rows, evaluator.goal)
        kinds = frozenset(row.device for row in rows)
        options = search_options(Task(evaluator, measures, watch, kinds, operation, evaluator.goal))
        best = next(one for one in options if one.name == "mix")
        fields = findings(evaluator, options, best)
    notes += [
        f"The feeder has no solution {case}, so no harm there is ruled out."
        for case in evaluator.unsolved
    ]
    run, changes = best.design.run, best.design.flows.proposal.changes
    if not fields["devices"]:
        run = study.frozen(run.results.layout, operation)
    assessment = checked_assessment(study, scenarios, run, 1, terms.ncl_limit, changes)
    fields["reasons"] = [] if fields["within_limits"] else [*assessment.causes, *fields["reasons"]]
    made = Plan(
        **fields,
        operation=operation,
        causes=assessment.causes,
        before=assessment.summaries["base"],
        after=assessment.summaries["design"],
        light_load=diagnostics.light_load(study, best.design),
        timed_out=watch.timed_out,
        check=assessment.check,
        feeder=feeder.reference,
        feeder_digest=feeder.digest,
        growth=feeder.growth,
        voltage_bases=feeder.voltage_bases,
        scenarios=scenarios.origin if scenarios else None,
        layout=scenarios.layout if scenarios else None,
        day=scenarios.day if scenarios else None,
        terms=terms,
        prices=rows,
        price_file=None if prices is None else str(Path(prices).resolve()),
        versions=versions("highspy"),
        warnings=[*assessment.notes, *notes],
    )
    inputs = input_files(feeder, prices, scenarios, sites, monitor)
    made._assessment = replace(assessment, inputs=inputs)
    return made


def _monitored(
    feeder: Feeder, items: list[str] | None, rows: list[Price]
) -> tuple[np.ndarray, list[str]]:
    """With a note, if other voltages must count than were asked for."""
    asked = select_voltages(feeder, items)
    if items is None and (spare := asked & spare_legs(feeder)).any() and (asked > spare).any():
        note = (
            f"This plan leaves out {some(feeder.voltages.take(spare).names)}: a winding's leg "
            "that feeds nothing, and is far from 1 p.u. To count it, name it in --monitor."
        )
        return asked & ~spare, [note]
    if CUSTOMERS not in map(str.lower, items or ()) or all(r.device != "rephase" for r in rows):
        return asked, []
    # Or a plan could hide a violation by moving its customer to a phase that is not watched.
    wider = asked | select_voltages(feeder, [LOADS])
    note = (
        "This plan may move customers to other phases, so every phase at their buses is monitored. "
        "For their present terminals alone, leave rephase out of --devices."
    )
    return wider, [note] if (wider != asked).any() else []


def _candidates(
    saved: Feeder,
    series: Series,
    prices: list[Price],
    terms: PlanSettings,
    monitored: np.ndarray,
    feeder: Feeder,
) -> Candidates:
    """The devices available on the `saved` feeder, or on that with some changes."""
    sites = select_sites(
        saved, terms.sites, terms.include_delta, terms.min_kw, _peak_kw(saved, series)
    )
    if feeder is not saved:
        sites = sites.moved(saved, feeder, _peak_kw(saved, series), _peak_kw(feeder, series))
    devices = [price for price in prices if not is_change(price.device)]
    return Candidates(feeder, devices, sites, monitored, terms)


def _peak_kw(feeder: Feeder, series: Series) -> np.ndarray:
    sites, profiles = feeder.site_arrays, series.powers.profiles
    pooling = series.powers.pooling(sites.of_injector, len(sites.names))
    parts = (pooling @ profiles[:, start : start + 500] for start in range(0, series.n_steps, 500))
    return np.max([part.max(axis=1) for part in parts], axis=0) / 1000
