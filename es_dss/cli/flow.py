"""es-dss flow"""

from pathlib import Path
from typing import Annotated

from typer import Option

import es_dss
from es_dss.cli.options import DESIGN, FeederName, Mode, Point, Reference, Slope
from es_dss.cli.shared import load, operation, read_design, wrote
from es_dss.errors import plural
from es_dss.system.console import say


def flow(
    feeder: FeederName,
    design: Annotated[Path | None, DESIGN] = None,
    point: Point = None,
    mode: Mode = None,
    droop_reference_pu: Reference = None,
    droop_slope: Slope = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="The folder for the files.")] = None,
) -> None:
    """Solve one power flow, with or without springs."""
    loaded = load(feeder, out)
    from es_dss.report import tables, terminal
    from es_dss.report.results import flow_files
    from es_dss.system.files import write_files

    stored_mode, droop = operation(design, droop_reference_pu, droop_slope)
    mode = mode or stored_mode or "capacitive"
    solved = es_dss.solve(loaded, read_design(design, point), mode, droop=droop)
    say(f"{loaded.name}: {len(loaded.nodes):,} nodes, {plural(len(solved.design), 'spring')}.")
    for table in tables.flow(solved):
        terminal.show(table)
    if out:
        wrote(write_files(out, flow_files({"": [solved]})))
    else:
        say("", "Add --out DIR to write every node's voltage.")
