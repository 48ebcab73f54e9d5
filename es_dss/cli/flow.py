"""es-dss flow"""

from pathlib import Path
from typing import Annotated

from typer import Option

import es_dss
from es_dss.cli.options import (
    DESIGN,
    DeadBand,
    FeederName,
    GrowLoad,
    GrowPv,
    Mode,
    NclModel,
    Point,
    Reference,
    Slope,
    VoltageBases,
)
from es_dss.cli.shared import deliver, keep_inputs, load, operation, read_design
from es_dss.system.console import say


def flow(
    feeder: FeederName,
    design: Annotated[Path | None, DESIGN] = None,
    point: Point = None,
    mode: Mode = None,
    droop_reference_pu: Reference = None,
    droop_slope: Slope = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="The folder for the files.")] = None,
    ncl_model: NclModel = None,
    grow_load: GrowLoad = 1.0,
    grow_pv: GrowPv = 1.0,
    droop_dead_band_pu: DeadBand = None,
    voltage_bases: VoltageBases = None,
) -> None:
    """Solve one power flow, with or without a design."""
    loaded = load(feeder, grow_load, grow_pv, voltage_bases)
    from es_dss.reading.changes import with_changes
    from es_dss.reading.responses import responding_feeder
    from es_dss.remedies.layout import lay_out
    from es_dss.report import terminal, wording
    from es_dss.report.flow_tables import flow_tables, flow_verdict
    from es_dss.report.results import flow_file_names, flow_files
    from es_dss.system.files import input_files
    from es_dss.system.results_folder import Output

    loaded, devices = with_changes(loaded, read_design(design, point))
    layout = lay_out(loaded, devices)
    if out:
        keep_inputs(out, flow_file_names(layout), loaded, design)
    run = operation(
        devices, droop_reference_pu, droop_slope, droop_dead_band_pu, mode=mode, ncl_model=ncl_model
    )
    if run.controls:
        loaded = responding_feeder(loaded, layout, run)[0]
    solved = es_dss.solve(loaded, devices, run.mode, droop=run.droop, ncl_model=run.ncl_model)
    watched = loaded.voltages.take(loaded.monitored)
    say(flow_verdict(solved), *wording.assumed_bases(loaded.assumed_volts(watched)))
    if run.controls and loaded.controls:
        say("The feeder's own controls have responded to the design, as its file asks.")
    terminal.show(*flow_tables(solved))
    if out:
        files = flow_files({"": [solved]})
        deliver(out, lambda: Output("flow", files, input_files(loaded, design)), [])
    else:
        say("", "Add --out DIR to write every node's voltage.")
