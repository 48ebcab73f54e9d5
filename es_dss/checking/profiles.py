"""profiles.dss: meter readings as a script, with which plain OpenDSS runs the same period."""

import textwrap
from dataclasses import replace

from es_dss.model.conditions import NO_GROWTH
from es_dss.model.feeder import Feeder
from es_dss.model.scenarios import Scenarios
from es_dss.opendss import client

PROFILES = "profiles.dss"


def profile_files(feeder: Feeder, scenarios: Scenarios | None) -> dict[str, str]:
    """By its name; nothing unless the scenarios are readings."""
    if not (scenarios and (clock := scenarios.clock) and clock.readings):
        return {}
    files = replace(feeder.files, growth=NO_GROWTH)
    preamble, shapes, mode = client.call("read_meter_shapes", files, clock.only(0))
    header = (
        "Meter readings, written by es-dss. Redirect this file after the master file, and before "
        "any design.dss. One Solve then runs the whole period; with Set Number=1, each runs a "
        f"step. The first step ends on {clock.text(clock.hour(0))}, which is hour "
        f"{clock.hour(0):.10g}. Setting the mode again would turn the clock back to hour 0. This "
        "script grows nothing."
    )
    lines = [f"! {line}" for line in textwrap.wrap(header, 96)] + preamble
    for meter, shape in enumerate(shapes):
        lines.append(shape.definition(clock))
        for name, values in zip(("mult", "qmult"), shape.multipliers(clock, meter), strict=True):
            if values is not None:
                lines.append(f"~ {name}=[{' '.join(map('{:.7g}'.format, values.tolist()))}]")
        lines.append(shape.edit)
    hour, seconds = divmod(round(3600 * clock.start_hour), 3600)
    # Setting a mode resets the controls, so es-dss does that only where the files leave another.
    lines += [] if mode == clock.mode else [f"set mode={clock.mode}"]
    lines.append(f"set stepsize={clock.step_s:g} number={clock.n_steps} hour={hour} sec={seconds}")
    return {PROFILES: "\n".join([*lines, ""])}
