"""es-dss export"""

import warnings
from pathlib import Path
from typing import Annotated

import typer

import es_dss
from es_dss.cli.options import (
    DESIGN,
    DayNumber,
    DeadBand,
    FeederName,
    GrowLoad,
    GrowPv,
    LayoutFile,
    Mode,
    NclModel,
    Out,
    Point,
    Reference,
    ScenarioName,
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
    stopping_cleanly,
)
from es_dss.system.console import say


def export(
    context: typer.Context,
    feeder: FeederName,
    design: Annotated[Path, DESIGN],
    point: Point = None,
    mode: Mode = None,
    droop_reference_pu: Reference = None,
    droop_slope: Slope = None,
    out: Out = Path("results"),
    ncl_model: NclModel = None,
    grow_load: GrowLoad = 1.0,
    grow_pv: GrowPv = 1.0,
    scenarios: ScenarioName = None,
    day: DayNumber = 1,
    droop_dead_band_pu: DeadBand = None,
    voltage_bases: VoltageBases = None,
    layout: LayoutFile = None,
) -> None:
    """Write a design as OpenDSS scripts."""
    sources = (context.get_parameter_source(name) for name in ("grow_load", "grow_pv"))
    if plan := _stored_plan(design):
        if all(source and source.name == "DEFAULT" for source in sources):
            grow_load, grow_pv = plan.growth.load, plan.growth.pv
            if (grow_load, grow_pv) != (1, 1):
                say(f"Using the plan's growth: load times {grow_load:g} and PV times {grow_pv:g}.")
        voltage_bases = voltage_bases or ",".join(map(repr, plan.voltage_bases)) or None
    loaded = load(feeder, grow_load, grow_pv, voltage_bases)
    from es_dss.checking.profiles import PROFILES, profile_files
    from es_dss.remedies.unused_droop import IGNORED
    from es_dss.system.files import input_files
    from es_dss.system.results_folder import Output

    keep_inputs(out, ("design.dss", "springs.dss"), loaded, design, scenarios, layout)
    devices = read_design(design, point)
    run = operation(
        devices, droop_reference_pu, droop_slope, droop_dead_band_pu, mode=mode, ncl_model=ncl_model
    )
    files = {}
    if loaded.is_solved or not scenarios:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", IGNORED)  # design.dss may yet follow the droop
            files["springs.dss"] = es_dss.export(
                loaded, devices, run.mode, droop=run.droop, ncl_model=run.ncl_model
            )
    with stopping_cleanly():
        period = read_scenarios(loaded, scenarios, None, day, layout)
        say(*(period.remarks if period else ()))
        # What neither the options nor the design's file say depends on the period.
        stated = {"mode": mode} if mode else {}
        live = es_dss.export(
            loaded,
            devices,
            **stated,
            droop=run.droop,
            ncl_model=ncl_model,
            live=True,
            scenarios=period,
        )
    files |= {"design.dss": live, **profile_files(loaded, period)}
    deliver(
        out, lambda: Output("export", files, input_files(loaded, design, scenarios, layout)), []
    )
    scripts = [(out / name).resolve() for name in (PROFILES, "design.dss") if name in files]
    say(
        "In OpenDSS, with the controls free:",
        *(f'  Redirect "{path}"' for path in (loaded.path, *scripts)),
    )
    if loaded.is_solved:
        say(
            f"For {run.mode} mode with the controls frozen, springs.dss takes its place. That "
            "holds at one operating point only."
        )
    else:
        say("There is no springs.dss, since the snapshot has no solution.")


def _stored_plan(design: Path) -> "es_dss.Plan | None":
    from es_dss.system.files import read_text

    text = read_text(design) if design.is_file() else ""
    is_plan = text.lstrip().startswith("{") and '"devices":' in text
    return es_dss.load_plan(design) if is_plan else None
