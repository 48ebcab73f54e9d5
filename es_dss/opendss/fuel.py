"""Generators that run out of fuel. OpenDSS burns it only as it samples the energy meters."""

import numpy as np

from es_dss.model.conditions import Clock
from es_dss.opendss import controls
from es_dss.opendss.engine import Engine


def fuelled(engine: Engine) -> list[str]:
    return [name for name in engine.each("generator") if engine.get("usefuel")[0] in "yYtT"]


def sample_only_for_fuel(engine: Engine) -> None:
    """Nothing reads an EnergyMeter's registers, and sampling them doubles the time of a step."""
    if fuelled(engine):
        controls.disable_all(engine, "energymeter")
    else:
        engine.run("set sampleenergymeters=no")


def is_burnt(engine: Engine) -> bool:
    """Whether OpenDSS's own Solve would take fuel from some tank."""
    return bool(fuelled(engine)) and engine.option("sampleenergymeters")[0] in "yYtT"


def has_stopped(engine: Engine, name: str) -> bool:
    """In the step just solved. A generator without fuel still reports its kW, but no current."""
    engine.dss.Circuit.SetActiveElement(name)
    return not np.any(engine.dss.CktElement.Currents())


def warn_of_empty_tanks(engine: Engine, clock: Clock, output_va: dict[str, np.ndarray]) -> None:
    """At the end of a run. `output_va` is each machine's, by step."""
    for name in fuelled(engine):
        engine.dss.Circuit.SetActiveElement(name)
        is_empty = float(engine.get("%fuel")) <= float(engine.get("%reserve"))
        running = np.flatnonzero(output_va[name])
        if is_empty and len(running) and running[-1] < clock.n_steps - 1:
            engine.warn(
                f"{name} runs out of fuel on {clock.text(clock.hour(running[-1]))}, and gives "
                "nothing after that, as in OpenDSS. If it is refuelled, set UseFuel=no."
            )
