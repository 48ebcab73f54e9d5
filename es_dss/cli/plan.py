"""es-dss plan"""

from pathlib import Path
from types import SimpleNamespace
from typing import Annotated

from typer import Option

import es_dss
from es_dss.cli.fleet import on_each_feeder
from es_dss.cli.options import (
    NCL_MODELS,
    Band,
    DayNumber,
    DeadBand,
    Feeders,
    GrowLoad,
    GrowPv,
    IncludeDelta,
    Jobs,
    LayoutFile,
    MinKw,
    Monitor,
    NclLimit,
    NclpBounds,
    Out,
    Prices,
    Reference,
    ScenarioName,
    Scheduler,
    Sites,
    Slope,
    VesBounds,
    VoltageBases,
)
from es_dss.cli.shared import (
    deliver,
    droop_of,
    keep_inputs,
    load,
    logging_shown,
    read_scenarios,
    stopping_cleanly,
)


@on_each_feeder(lambda: plan_feeder)
def plan(
    feeder: Feeders,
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
            "overloads, hold for any tap position within the bandwidth, and do no harm at light "
            "load.",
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
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    layout: LayoutFile = None,
) -> None:
    """The least-cost design that resolves the violations."""


def plan_feeder(asked: SimpleNamespace, command: str) -> "es_dss.Plan":
    """The command on one feeder. `command` repeats it, if it is one of a fleet."""
    loaded = load(asked.feeder, asked.grow_load, asked.grow_pv, asked.voltage_bases)
    from es_dss.checking.profiles import PROFILES
    from es_dss.inputs.prices import available, read_prices
    from es_dss.planning.watch import status
    from es_dss.remedies.registry import placeholder_prices
    from es_dss.report import plan_words, terminal
    from es_dss.report.file_names import PLAN_FILES

    # Mistakes show before the year is run.
    keep_inputs(
        asked.out,
        PLAN_FILES,
        loaded,
        asked.prices,
        asked.scenarios,
        asked.layout,
        asked.sites,
        asked.monitor,
    )
    available(
        read_prices(asked.prices) if asked.prices else placeholder_prices(),
        asked.devices,
        asked.full,
    )
    with stopping_cleanly(), logging_shown("es_dss" if asked.verbose else status.name):
        conditions = read_scenarios(loaded, asked.scenarios, None, asked.day, asked.layout)
        if conditions and conditions.clock and conditions.clock.readings:
            keep_inputs(asked.out, [PROFILES], loaded)
        with terminal.progress_bar("Planning") as progress:
            made = es_dss.plan(
                loaded,
                asked.prices,
                scenarios=conditions,
                devices=asked.devices,
                max_loading=asked.max_loading,
                max_cost=asked.max_cost,
                band_pu=asked.band_pu,
                monitor=asked.monitor,
                ncl_model=asked.ncl_model,
                droop=droop_of(
                    asked.droop_reference_pu, asked.droop_slope, asked.droop_dead_band_pu
                ),
                sites=asked.sites,
                include_delta=asked.include_delta,
                min_kw=asked.min_kw,
                nclp_bounds=asked.nclp_bounds,
                ves_bounds=asked.ves_bounds,
                ncl_limit=asked.ncl_limit,
                progress=progress,
                full=asked.full,
                reserve_taps=asked.reserve_taps,
                max_unbalance=asked.max_unbalance,
                time_limit=asked.time_limit,
            )
    from es_dss.report.plan_files import output, summary

    deliver(asked.out, lambda: output(made, command or plan_words.command(made)), summary(made))
    return made
