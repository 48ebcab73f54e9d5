"""What is the cheapest way into the limits, and are springs part of it?"""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from es_dss.assessment.assess import checked_assessment
from es_dss.assessment.runs import TimeSeriesStudy
from es_dss.inputs.names import Selection, expand, select_voltages
from es_dss.inputs.prices import offered, read_prices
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
from es_dss.planning.evaluation import Evaluation
from es_dss.planning.options import SearchedOption, search_options
from es_dss.planning.problem import PlanningProblem
from es_dss.planning.record import Item, Option, Plan, PlanSettings
from es_dss.reading.scenarios import every_step, scenarios_for
from es_dss.remedies.registry import REMEDIES, kind_of, placeholder_prices
from es_dss.system.console import Progress
from es_dss.system.files import PathLike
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
) -> Plan:
    """The cheapest design found that keeps the limits at every step, with the controls responding.

    prices, devices
        A CSV price list, by default placeholders; and which of "spring", "capacitor" and "statcom"
        to consider, by default all that have a price.
    scenarios, band_pu, monitor
        As in `assess`.
    max_loading
        In percent of each line's or transformer's normal rating. What is above it already may gain
        one point.
    max_cost
        With this, the design that comes closest for the sum.
    ncl_model, droop
        Springs are in droop. STATCOMs share its reference.
    sites, include_delta, min_kw, nclp_bounds, ves_bounds, ncl_limit
        For springs, as in `PlacementProblem`.
    progress
        Called with the steps done and their total, or with the rounds done and None.

    Where the limits cannot be met, `within_limits` is false and the design is the cheapest found
    that leaves at most 5% of the feeder's p.u.-hours outside the band more than the closest does.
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
    }
    terms = validated(PlanSettings, given)
    operation = TIME_SERIES_OPERATION.for_design(
        [], ncl_model=ncl_model, droop=droop, controls=True
    )
    rows = offered(placeholder_prices() if prices is None else read_prices(prices), devices, False)
    monitored = select_voltages(feeder, terms.monitor)
    scenarios = scenarios_for(feeder, scenarios, progress)
    series = every_step(feeder, scenarios)
    choice = select_sites(
        feeder, terms.sites, terms.include_delta, terms.min_kw, _peak_kw(feeder, series)
    )
    with one_blas_thread():
        study = TimeSeriesStudy(
            feeder,
            series,
            monitored,
            terms.band_pu,
            progress if series.n_steps > _STEPS_SHOWN else None,
            terms.max_loading,
        )
        loading = kept_loading(
            study.base.results.by_element.loading_percent.value, terms.max_loading
        )
        budget = math.inf if terms.max_cost is None else terms.max_cost
        limits = Limits(terms.band_pu, loading, terms.ncl_limit)
        problem = PlanningProblem(
            study,
            Candidates(
                feeder, rows, choice, terms.nclp_bounds, terms.ves_bounds, monitored, budget
            ),
            limits,
        )
        kinds = [kind for kind in REMEDIES if any(row.device == kind for row in rows)]
        found = search_options(problem, kinds, operation, progress)

    best = found[-1]
    evaluation, run = best.evaluation, best.evaluation.run
    assert run
    if not evaluation.choice:
        run = study.frozen(run.results.layout, operation)
    assessment = checked_assessment(study, scenarios, run, 1, terms.ncl_limit)
    made = Plan(
        cost=evaluation.cost,
        within_limits=evaluation.within_limits,
        devices=_bill(problem.candidates, evaluation),
        operation=operation,
        options=[_option(problem.candidates, one) for one in found],
        break_even=_break_even(found),
        gap=best.gap,
        all_cheaper_tried=best.all_cheaper_tried,
        reasons=[]
        if evaluation.within_limits
        else [*assessment.causes, *diagnostics.reasons(problem, evaluation, best.closest)],
        causes=assessment.causes,
        binding=diagnostics.binding_elements(problem, run),
        before=assessment.summaries["base"],
        after=assessment.summaries["design"],
        light_load=diagnostics.light_load(study, run) if evaluation.choice else None,
        from_files=diagnostics.from_files(study, run) if evaluation.choice else None,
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
        warnings=assessment.notes,
        spring_sites=len(set(problem.candidates.place[problem.candidates.is_spring].tolist())),
    )
    made._assessment = assessment
    return made


def _peak_kw(feeder: Feeder, series: Series) -> np.ndarray:
    sites, profiles = feeder.site_arrays, series.powers.profiles
    pooling = series.powers.pooling(sites.of_injector, len(sites.names))
    parts = (pooling @ profiles[:, start : start + 500] for start in range(0, series.n_steps, 500))
    return np.max([part.max(axis=1) for part in parts], axis=0) / 1000


def _bill(candidates: Candidates, evaluation: Evaluation) -> list[Item]:
    assert evaluation.run
    results = evaluation.run.results
    kva, costs = candidates.bill(evaluation.choice, results.by_device.peak_kvar)
    return [
        Item(**{"device": kind_of(device).name, **vars(device), "kva": size, "cost": cost})
        for device, size, cost in zip(
            results.layout.design, kva.tolist(), costs.tolist(), strict=True
        )
    ]


def _option(candidates: Candidates, found: SearchedOption) -> Option:
    evaluation, bill = found.evaluation, _bill(candidates, found.evaluation)
    assert evaluation.run
    results = evaluation.run.results
    with_springs = found.option == "spring" or bool(results.layout.springs)
    return Option(
        option=found.option,
        ncl_model=found.operation.ncl_model if with_springs else "",
        within_limits=evaluation.within_limits,
        cost=evaluation.cost,
        devices=len(bill),
        kva=sum((item.kva for item in bill), 0.0),
        lowest_pu=float(results.by_step.lowest_pu.min()),
        highest_pu=float(results.by_step.highest_pu.max()),
        hours_outside=float(results.durations_h[results.by_step.n_outside > 0].sum()),
        pu_hours_outside=results.pu_hours,
    )


def _break_even(found: list[SearchedOption]) -> float | None:
    springs = next((one.evaluation for one in found if one.option == "spring"), None)
    rivals = [
        one.evaluation.cost
        for one in found
        if one.option != "spring"
        and one.evaluation.within_limits
        and one.evaluation.run
        and not one.evaluation.run.results.layout.springs
    ]
    return (
        min(rivals) / springs.cost
        if springs and springs.within_limits and springs.cost and rivals
        else None
    )
