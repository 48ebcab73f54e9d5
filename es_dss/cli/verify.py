"""es-dss verify"""

from pathlib import Path
from typing import Annotated

from typer import Option

import es_dss
from es_dss.cli.options import (
    DESIGN,
    DayNumber,
    DeadBand,
    FeederName,
    GrowLoad,
    GrowPv,
    LayoutFile,
    NclModel,
    Point,
    Reference,
    ScenarioName,
    Slope,
    Steps,
    VoltageBases,
)
from es_dss.cli.shared import load, operation, read_design, read_scenarios
from es_dss.system.console import say


def verify(
    feeder: FeederName,
    design: Annotated[Path | None, DESIGN] = None,
    point: Point = None,
    mode: Annotated[
        list[str] | None,
        Option(help="Default: bypass, capacitive and inductive; with scenarios, droop."),
    ] = None,
    droop_reference_pu: Reference = None,
    droop_slope: Slope = None,
    controls: Annotated[
        bool, Option("--controls", help="Also let regulators and capacitors respond.")
    ] = False,
    scenarios: ScenarioName = None,
    steps: Steps = 12,
    day: DayNumber = 1,
    ncl_model: NclModel = None,
    grow_load: GrowLoad = 1.0,
    grow_pv: GrowPv = 1.0,
    droop_dead_band_pu: DeadBand = None,
    voltage_bases: VoltageBases = None,
    layout: LayoutFile = None,
) -> None:
    """Compare the base case, and a design, with OpenDSS."""
    loaded = load(feeder, grow_load, grow_pv, voltage_bases)
    from es_dss.model.design import planned_mode
    from es_dss.report import check_words, terminal

    devices = read_design(design, point)
    run = operation(
        devices, droop_reference_pu, droop_slope, droop_dead_band_pu, ncl_model=ncl_model
    )
    stored_mode = planned_mode(devices)
    usual = [stored_mode or "droop"] if stored_mode or scenarios else ["capacitive", "inductive"]
    check = es_dss.verify(
        loaded,
        devices,
        modes=mode or ["bypass", *usual],
        droop=run.droop,
        ncl_model=run.ncl_model,
        controls=controls or (run.controls and not scenarios),
        scenarios=read_scenarios(loaded, scenarios, steps, day, layout),
    )
    where = "in each scenario" if scenarios else "for the base case"
    say(check_words.check_line(check), f"This compares power flows {where}, and not constraints.")
    terminal.show(check_words.check_table(check), check_words.controls_table(check))
