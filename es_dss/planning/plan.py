"""What is the cheapest way into the limits, and are springs part of it?"""

import math
import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from es_dss.assessment.assess import checked_assessment
from es_dss.assessment.runs import TimeSeriesStudy
from es_dss.errors import FeederWarning
from es_dss.inputs.names import Selection, expand, select_voltages
from es_dss.inputs.prices import offered, passed_over, read_prices
from es_dss.inputs.sites import select_sites
from es_dss.inputs.validation import validated
from es_dss.model.design import TIME_SERIES_OPERATION
from es_dss.model.feeder import Feeder, require_feeder
from es_dss.model.limits import BAND_PU, Limits, checked_band, kept_loading
from es_dss.model.scenarios import Scenarios
from es_dss.model.series import Series
from es_dss.model.spring import Droop
from es_dss.planning import diagnostics
from es_dss.planning.candidates import Candidates
from es_dss.planning.full.findings import full_findings
from es_dss.planning.full.options import FullPlanner
from es_dss.planning.options import findings, search_options
from es_dss.planning.problem import PlanningProblem
from es_dss.planning.record import Plan, PlanSettings
from es_dss.reading.changes import equipment_of
from es_dss.reading.scenarios import every_step, scenarios_for
from es_dss.remedies.change import Change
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
        Also weigh "tap", "setpoint", "rephase", "volt_var", "conductor" and "transformer", mend
        overloads, and hold wherever the regulators rest. A limit that cannot be mended is held.

    Returns
    -------
    Plan
        Where the limits cannot be met, `within_limits` is false and the design is the cheapest
        found that leaves at most 5% of the feeder's p.u.-hours outside the band more than the
        closest does.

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
    }
    terms = validated(PlanSettings, given)
    operation = TIME_SERIES_OPERATION.for_design(
        [], ncl_model=ncl_model, droop=droop, controls=True
    )
    listed = placeholder_prices() if prices is None else read_prices(prices)
    rows, monitored = offered(listed, devices, terms.full), select_voltages(feeder, terms.monitor)
    warn_of_unused_droop(operation.droop, (REMEDIES[row.device] for row in rows), ["droop"])
    notes = [] if terms.full or prices is None else passed_over(listed)
    for note in notes:
        warnings.warn(note, FeederWarning, stacklevel=2)
    scenarios = scenarios_for(feeder, scenarios, progress)
    series = every_step(feeder, scenarios)
    candidates_on = partial(_candidates, feeder, series, rows, terms, monitored)
    candidates, shown = candidates_on(feeder), progress if series.n_steps > _STEPS_SHOWN else None
    study = TimeSeriesStudy(feeder, series, monitored, terms.band_pu, shown, terms.max_loading)
    changes: list[Change] = []
    with one_blas_thread():
        if terms.full:
            planner = FullPlanner(study, rows, candidates_on, operation, terms.ncl_limit, progress)
            options = planner.options()
            fields = full_findings(planner, options, equipment_of(feeder))
            run, changes = options[-2].run, options[-2].examined.proposal.changes
        else:
            base = study.base.results
            loading = kept_loading(base.by_element.loading_percent.value, terms.max_loading)
            limits = Limits(terms.band_pu, loading, terms.ncl_limit)
            problem = PlanningProblem(
                study, candidates, limits, base.by_voltage.hours_outside.sum()
            )
            kinds = [kind for kind in REMEDIES if any(row.device == kind for row in rows)]
            found = search_options(problem, kinds, operation, progress)
            fields, run = findings(problem, found), found[-1].evaluation.run or study.base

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
        light_load=diagnostics.light_load(study, run, changes, operation)
        if fields["devices"]
        else None,
        check=assessment.check,
        feeder=feeder.reference,
        feeder_digest=feeder.digest,
        growth=feeder.growth,
        scenarios=scenarios.origin if scenarios else None,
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


def _candidates(
    saved: Feeder,
    series: Series,
    prices: list[Price],
    terms: PlanSettings,
    monitored: np.ndarray,
    feeder: Feeder,
) -> Candidates:
    """The devices on offer on the `saved` feeder, or on that with some changes."""
    sites = select_sites(
        saved, terms.sites, terms.include_delta, terms.min_kw, _peak_kw(saved, series)
    )
    if feeder is not saved:
        sites = sites.moved(saved, feeder, _peak_kw(saved, series), _peak_kw(feeder, series))
    budget = math.inf if terms.max_cost is None else terms.max_cost
    devices = [price for price in prices if not is_change(price.device)]
    return Candidates(
        feeder, devices, sites, terms.nclp_bounds, terms.ves_bounds, monitored, budget
    )


def _peak_kw(feeder: Feeder, series: Series) -> np.ndarray:
    sites, profiles = feeder.site_arrays, series.powers.profiles
    pooling = series.powers.pooling(sites.of_injector, len(sites.names))
    parts = (pooling @ profiles[:, start : start + 500] for start in range(0, series.n_steps, 500))
    return np.max([part.max(axis=1) for part in parts], axis=0) / 1000
