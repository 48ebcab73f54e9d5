"""es-dss export"""

from pathlib import Path
from typing import Annotated

import es_dss
from es_dss.cli.options import DESIGN, FeederName, Mode, Out, Point, Reference, Slope
from es_dss.cli.shared import load, operation, read_design, wrote
from es_dss.system.console import say


def export(
    feeder: FeederName,
    design: Annotated[Path, DESIGN],
    point: Point = None,
    mode: Mode = None,
    droop_reference_pu: Reference = None,
    droop_slope: Slope = None,
    out: Out = Path("results"),
) -> None:
    """Write a design as an OpenDSS script."""
    loaded = load(feeder, out)
    from es_dss.system.files import write_files

    stored_mode, droop = operation(design, droop_reference_pu, droop_slope)
    mode = mode or stored_mode or "capacitive"
    script = es_dss.export(loaded, read_design(design, point), mode, droop=droop)
    written = write_files(out, {"springs.dss": script})
    wrote(written)
    say(
        f"For {mode} mode, in OpenDSS:",
        f'  Redirect "{loaded.path}"',
        f'  Redirect "{written[0].resolve()}"',
    )
