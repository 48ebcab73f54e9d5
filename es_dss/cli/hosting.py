"""es-dss hosting"""

from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any

from typer import Option

import es_dss
from es_dss.cli.fleet import on_each_feeder
from es_dss.cli.options import (
    DESIGN,
    NAMES,
    NCL_MODELS,
    Band,
    DayNumber,
    DeadBand,
    Feeders,
    GrowLoad,
    GrowPv,
    Jobs,
    LayoutFile,
    Monitor,
    Out,
    Point,
    Reference,
    ScenarioName,
    Scheduler,
    Slope,
    VoltageBases,
)
from es_dss.cli.shared import (
    checked_design,
    deliver,
    keep_inputs,
    load,
    read_scenarios,
    stopping_cleanly,
    typed_command,
)


@on_each_feeder(lambda: hosting_feeder)
def hosting(
    feeder: Feeders,
    kind: Annotated[str, Option(metavar="pv|load", help="What is added.")] = "pv",
    design: Annotated[Path | None, DESIGN] = None,
    point: Point = None,
    scenarios: ScenarioName = None,
    day: DayNumber = 1,
    places: Annotated[
        str | None, Option(help=f"Where to try: 'loads', or {NAMES}. Default: every monitored bus.")
    ] = None,
    shape: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Multiplies the new kW: a load shape of the feeder, or 'sun', a clear day.",
        ),
    ] = None,
    max_change: Annotated[
        float, Option(metavar="PU", help="The most that any voltage may move.")
    ] = 0.03,
    max_loading: Annotated[
        float, Option(metavar="PERCENT", help="Of each line's and transformer's normal rating.")
    ] = 100.0,
    out: Out = Path("results"),
    mode: Annotated[
        str | None, Option(help="droop (default), capacitive, inductive or bypass.")
    ] = None,
    ncl_model: Annotated[str | None, Option(help=f"{NCL_MODELS} Default: thermostat.")] = None,
    droop_reference_pu: Reference = None,
    droop_slope: Slope = None,
    band_pu: Band = (0.95, 1.05),
    monitor: Monitor = None,
    grow_load: GrowLoad = 1.0,
    grow_pv: GrowPv = 1.0,
    seed: Annotated[int, Option(help="Picks the places that OpenDSS checks.")] = 1,
    droop_dead_band_pu: DeadBand = None,
    voltage_bases: VoltageBases = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    layout: LayoutFile = None,
) -> None:
    """Hosting capacity for PV or load at every bus."""


def hosting_feeder(asked: SimpleNamespace, command: str) -> "es_dss.Hosting":
    """The command on one feeder. `command` repeats it, if it is one of a fleet."""
    loaded = load(asked.feeder, asked.grow_load, asked.grow_pv, asked.voltage_bases)
    from es_dss.hosting.capacity import checked_request
    from es_dss.report import terminal
    from es_dss.report.file_names import HOSTING_FILES

    # Mistakes show before the year is run.
    keep_inputs(
        asked.out,
        HOSTING_FILES,
        loaded,
        asked.design,
        asked.scenarios,
        asked.layout,
        asked.places,
        asked.monitor,
    )
    devices, droop = checked_design(loaded, asked)
    limits: dict[str, Any] = {
        "kind": asked.kind,
        "places": asked.places,
        "shape": asked.shape,
        "max_change": asked.max_change,
        "max_loading": asked.max_loading,
        "band_pu": asked.band_pu,
        "monitor": asked.monitor,
    }
    checked_request(loaded, **limits)
    with stopping_cleanly():
        conditions = read_scenarios(loaded, asked.scenarios, None, asked.day, asked.layout)
        with terminal.progress_bar("Flows") as progress:
            capacity = es_dss.hosting_capacity(
                loaded,
                devices if asked.design else None,
                scenarios=conditions,
                mode=asked.mode,
                droop=droop,
                ncl_model=asked.ncl_model,
                seed=asked.seed,
                progress=progress,
                **limits,
            )
    from es_dss.report.hosting_files import output, summary

    deliver(asked.out, lambda: output(capacity, command or typed_command()), summary(capacity))
    return capacity
