"""es-dss tradeoff"""

from pathlib import Path
from typing import Annotated

from typer import Option

import es_dss
from es_dss.cli.options import (
    AverageMin,
    Band,
    DayNumber,
    Draws,
    FeederName,
    GrowLoad,
    GrowPv,
    Heaters,
    LayoutFile,
    Monitor,
    Out,
    Outdoor,
    Period,
    Prices,
    Reference,
    RuleName,
    Samples,
    Share,
    VoltageBases,
)
from es_dss.cli.shared import (
    deliver,
    keep_inputs,
    load,
    read_scenarios,
    rule_file_names,
    sample_count,
    stopping_cleanly,
    typed_command,
)


def tradeoff(
    feeder: FeederName,
    heaters: Heaters = None,
    devices: Annotated[
        str | None,
        Option(
            metavar="LIST",
            help="Among spring, timer, back_to_back and statcom. Default: all that have a price.",
        ),
    ] = None,
    prices: Prices = None,
    design: Annotated[
        Path | None,
        Option(metavar="FILE", help="A design to add to, such as a full plan's. Its cost counts."),
    ] = None,
    target: Annotated[
        float,
        Option(metavar="SHARE", help="Recommend the cheapest that removes this of the p.u.-hours."),
    ] = 0.95,
    max_cost: Annotated[
        float | None, Option(metavar="SUM", help="Recommend the best that this sum buys instead.")
    ] = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Give the fronts so far after about so long.")
    ] = None,
    out: Out = Path("results"),
    scenarios: Period = "daily",
    day: DayNumber = 1,
    samples: Samples = None,
    seed: Annotated[int, Option(help="Picks the draws, and the search's choices.")] = 1,
    draws: Draws = None,
    droop_reference_pu: Reference = None,
    droop_slope: Annotated[
        float | None, Option(help="Droop: spring voltage per unit of error. Default: searched.")
    ] = None,
    droop_dead_band_pu: Annotated[
        float | None, Option(help="Droop: a spring is idle within this, in p.u. Default: searched.")
    ] = None,
    band_pu: Band = (0.95, 1.05),
    monitor: Monitor = None,
    grow_load: GrowLoad = 1.0,
    grow_pv: GrowPv = 1.0,
    voltage_bases: VoltageBases = None,
    outdoor: Outdoor = None,
    rule: RuleName = None,
    average_min: AverageMin = None,
    share: Share = None,
    layout: LayoutFile = None,
) -> None:
    """Which devices, where and how large, on real heaters, and what each sum buys."""
    loaded = load(feeder, grow_load, grow_pv, voltage_bases)
    from es_dss.report import terminal
    from es_dss.report.tradeoff_files import output, summary, tradeoff_file_names

    names = tradeoff_file_names() + rule_file_names(rule, average_min, share)
    keep_inputs(
        out, names, loaded, heaters, design, draws, outdoor, prices, scenarios, layout, monitor
    )
    droop = {
        "reference_pu": droop_reference_pu,
        "slope": droop_slope,
        "dead_band_pu": droop_dead_band_pu,
    }
    with stopping_cleanly():
        conditions = (
            read_scenarios(loaded, scenarios, None, day, layout) if day != 1 or layout else None
        )
        with terminal.progress_bar("Searching") as progress:
            found = es_dss.tradeoff(
                loaded,
                heaters,
                conditions or scenarios,
                devices,
                prices,
                target,
                max_cost,
                seed,
                design=design,
                samples=sample_count(samples, draws),
                draws=draws,
                outdoor=outdoor,
                droop={name: value for name, value in droop.items() if value is not None},
                band_pu=band_pu,
                monitor=monitor,
                time_limit=time_limit,
                progress=progress,
                rule=rule,
                average_min=average_min,
                share=share,
            )
    deliver(out, lambda: output(found, typed_command()), summary(found))
