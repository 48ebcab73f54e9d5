"""es-dss hosting"""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import es_dss
from es_dss.cli.options import (
    DESIGN,
    NAMES,
    NCL_MODELS,
    Band,
    DayNumber,
    DeadBand,
    FeederName,
    GrowLoad,
    GrowPv,
    Monitor,
    Out,
    Point,
    Reference,
    ScenarioName,
    Slope,
    VoltageBases,
)
from es_dss.cli.shared import (
    keep_inputs,
    load,
    operation,
    read_design,
    read_scenarios,
    stopping_cleanly,
    typed_command,
    warn_of_replaced_page,
    wrote,
)


def hosting(
    feeder: FeederName,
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
) -> None:
    """How much more PV or load fits at every bus, and how much more with a design."""
    loaded = load(feeder, out, grow_load, grow_pv, voltage_bases)
    from es_dss.hosting.capacity import checked_request
    from es_dss.reading.changes import with_changes
    from es_dss.remedies.layout import lay_out
    from es_dss.report import terminal
    from es_dss.report.hosting_files import HOSTING_FILES, write_with_command

    # Mistakes show before the year is run.
    keep_inputs(out, HOSTING_FILES, loaded, design, scenarios, places, monitor)
    devices = read_design(design, point)
    droop = operation(
        devices, droop_reference_pu, droop_slope, droop_dead_band_pu, mode=mode, ncl_model=ncl_model
    ).droop
    lay_out(*with_changes(loaded, devices))
    asked: dict[str, Any] = {
        "kind": kind,
        "places": places,
        "shape": shape,
        "max_change": max_change,
        "max_loading": max_loading,
        "band_pu": band_pu,
        "monitor": monitor,
    }
    checked_request(loaded, **asked)
    with stopping_cleanly():
        conditions = read_scenarios(loaded, scenarios, None, day)
        with terminal.progress_bar("Flows") as progress:
            room = es_dss.hosting_capacity(
                loaded,
                devices if design else None,
                scenarios=conditions,
                mode=mode,
                droop=droop,
                ncl_model=ncl_model,
                seed=seed,
                progress=progress,
                **asked,
            )
    try:
        written = write_with_command(room, out, typed_command())
    finally:
        terminal.show_hosting(room)
    wrote(written)
    warn_of_replaced_page(out, "plan.json", "result.json", "steps.csv", "samples.csv")
