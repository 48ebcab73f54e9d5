"""es-dss simulate"""

from pathlib import Path
from typing import Annotated

from typer import Option

import es_dss
from es_dss.cli.options import (
    DESIGN,
    AverageMin,
    Band,
    DayNumber,
    DeadBand,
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
    Point,
    Prices,
    Reference,
    RuleName,
    Samples,
    Share,
    Slope,
    VoltageBases,
)
from es_dss.cli.shared import (
    deliver,
    keep_inputs,
    load,
    operation,
    read_design,
    read_scenarios,
    rule_file_names,
    sample_count,
    stopping_cleanly,
    typed_command,
)


def simulate(
    feeder: FeederName,
    heaters: Heaters = None,
    design: Annotated[Path | None, DESIGN] = None,
    point: Point = None,
    scenarios: Period = "daily",
    day: DayNumber = 1,
    samples: Samples = None,
    seed: Annotated[int, Option(help="Picks the draws, and the steps that OpenDSS checks.")] = 1,
    draws: Draws = None,
    place: Annotated[
        int | None, Option(metavar="N", help="Find the best N sites for a device.")
    ] = None,
    device: Annotated[
        str | None,
        Option(
            metavar="KIND",
            help="What to place: spring, timer, back_to_back or statcom. Default: each in turn.",
        ),
    ] = None,
    ves: Annotated[float, Option(help="A placed spring's largest voltage, in p.u.")] = 0.436,
    kva: Annotated[float, Option(help="Of a placed STATCOM or back-to-back spring.")] = 1.0,
    timer_hours: Annotated[
        str, Option(metavar="A-B", help="When a placed timer fills its tank.")
    ] = "10-15",
    prices: Prices = None,
    out: Out = Path("results"),
    controls: Annotated[
        bool | None,
        Option(
            "--controls/--frozen",
            help="Whether the feeder's controls respond to the design's capacitors and STATCOMs. "
            "Default: only to a plan's.",
        ),
    ] = None,
    droop_reference_pu: Reference = None,
    droop_slope: Slope = None,
    droop_dead_band_pu: DeadBand = None,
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
    """Springs and their rivals on real water heaters (Monte Carlo QSTS)."""
    loaded = load(feeder, grow_load, grow_pv, voltage_bases)
    from es_dss.inputs.designs import read_heater_design
    from es_dss.report import terminal
    from es_dss.report.simulation_files import output, simulation_file_names, summary

    names = simulation_file_names(place is not None) + rule_file_names(rule, average_min, share)
    keep_inputs(
        out, names, loaded, heaters, design, draws, outdoor, prices, scenarios, layout, monitor
    )
    devices = read_heater_design(design, point) if design else read_design(None, point)
    droop = operation(devices, droop_reference_pu, droop_slope, droop_dead_band_pu).droop
    with stopping_cleanly():
        # simulate checks its inputs before it runs a period that it loads itself.
        conditions = (
            read_scenarios(loaded, scenarios, None, day, layout) if day != 1 or layout else None
        )
        with terminal.progress_bar("Simulating") as progress:
            run = es_dss.simulate(
                loaded,
                devices if design else None,
                heaters=heaters,
                scenarios=conditions or scenarios,
                samples=sample_count(samples, draws),
                seed=seed,
                draws=draws,
                outdoor=outdoor,
                droop=droop,
                controls=controls,
                band_pu=band_pu,
                monitor=monitor,
                prices=prices,
                progress=progress,
                place=place,
                device=device,
                ves=ves,
                kva=kva,
                timer_hours=timer_hours,
                rule=rule,
                average_min=average_min,
                share=share,
            )
    deliver(out, lambda: output(run, typed_command()), summary(run))
