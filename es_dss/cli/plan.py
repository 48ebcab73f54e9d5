"""es-dss plan"""

from pathlib import Path
from typing import Annotated

from typer import Option

import es_dss
from es_dss.cli.options import (
    NCL_MODELS,
    Band,
    DayNumber,
    DeadBand,
    FeederName,
    GrowLoad,
    GrowPv,
    IncludeDelta,
    MinKw,
    Monitor,
    NclLimit,
    NclpBounds,
    Out,
    Prices,
    Reference,
    ScenarioName,
    Sites,
    Slope,
    VesBounds,
    VoltageBases,
)
from es_dss.cli.shared import (
    droop_of,
    keep_inputs,
    load,
    logging_shown,
    read_scenarios,
    stopping_cleanly,
    wrote,
)


def plan(
    feeder: FeederName,
    prices: Prices = None,
    devices: Annotated[
        str | None,
        Option(
            metavar="LIST",
            help="Of spring, capacitor and statcom; with --full also the changes, such as tap, "
            "setpoint, rephase and conductor. Default: all that have a price.",
        ),
    ] = None,
    scenarios: ScenarioName = None,
    day: DayNumber = 1,
    max_loading: Annotated[
        float, Option(metavar="PERCENT", help="Of each line's and transformer's normal rating.")
    ] = 100.0,
    max_cost: Annotated[float | None, Option(help="Find the best that this sum buys.")] = None,
    out: Out = Path("results"),
    band_pu: Band = (0.95, 1.05),
    monitor: Monitor = None,
    grow_load: GrowLoad = 1.0,
    grow_pv: GrowPv = 1.0,
    ncl_model: Annotated[str, Option(help=NCL_MODELS)] = "thermostat",
    droop_reference_pu: Reference = None,
    droop_slope: Slope = None,
    sites: Sites = None,
    include_delta: IncludeDelta = False,
    min_kw: MinKw = 0.0,
    nclp_bounds: NclpBounds = (0.1, 0.7),
    ves_bounds: VesBounds = (0.1, 0.6),
    ncl_limit: NclLimit = 0.9,
    verbose: Annotated[bool, Option("--verbose", help="Show each round of the search.")] = False,
    full: Annotated[
        bool,
        Option(
            "--full",
            help="Also weigh taps, set-points, rephasing, volt-var and upgrades, resolve "
            "overloads, hold wherever the regulators rest, and do no harm at light load.",
        ),
    ] = False,
    reserve_taps: Annotated[
        int, Option(metavar="N", help="With --full: taps that each regulator keeps at either end.")
    ] = 2,
    max_unbalance: Annotated[
        float, Option(metavar="PERCENT", help="With --full: V2/V1 at a three-phase customer.")
    ] = 2.0,
    time_limit: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Stop the search then, with the best verified plan."),
    ] = None,
    droop_dead_band_pu: DeadBand = None,
    voltage_bases: VoltageBases = None,
) -> None:
    """The cheapest design that brings the feeder within its limits."""
    loaded = load(feeder, out, grow_load, grow_pv, voltage_bases)
    from es_dss.checking.profiles import PROFILES
    from es_dss.inputs.prices import offered, read_prices
    from es_dss.planning.watch import status
    from es_dss.remedies.registry import placeholder_prices
    from es_dss.report import terminal
    from es_dss.report.plan_files import PLAN_FILES

    # Mistakes show before the year is run.
    keep_inputs(out, PLAN_FILES, loaded, prices, scenarios, sites, monitor)
    offered(read_prices(prices) if prices else placeholder_prices(), devices, full)
    with stopping_cleanly(), logging_shown("es_dss" if verbose else status.name):
        conditions = read_scenarios(loaded, scenarios, None, day)
        if conditions and conditions.clock and conditions.clock.readings:
            keep_inputs(out, [PROFILES], loaded)
        with terminal.progress_bar("Planning") as progress:
            made = es_dss.plan(
                loaded,
                prices,
                scenarios=conditions,
                devices=devices,
                max_loading=max_loading,
                max_cost=max_cost,
                band_pu=band_pu,
                monitor=monitor,
                ncl_model=ncl_model,
                droop=droop_of(droop_reference_pu, droop_slope, droop_dead_band_pu),
                sites=sites,
                include_delta=include_delta,
                min_kw=min_kw,
                nclp_bounds=nclp_bounds,
                ves_bounds=ves_bounds,
                ncl_limit=ncl_limit,
                progress=progress,
                full=full,
                reserve_taps=reserve_taps,
                max_unbalance=max_unbalance,
                time_limit=time_limit,
            )
    try:
        written = es_dss.write_plan(made, out)
    finally:
        terminal.show_plan(made)
    wrote(written)
