"""Generators that hold their voltage, which es-dss takes at the output where they settle."""

import numpy as np

from es_dss.opendss.engine import Engine, as_complex
from es_dss.opendss.solving import converge
from es_dss.opendss.text import edit


def freeze_regulating_generators(engine: Engine) -> None:
    """A generator that holds its voltage (model 3) keeps the kvar that it settled on."""
    dss = engine.dss
    holders = [dss.CktElement.Name() for machine in dss.Generators if machine.Model() == 3]
    if not holders:
        return
    converge(engine)
    edits = []
    for name in holders:
        dss.Circuit.SetActiveElement(name)
        # Not from Powers, which CktModel=Positive multiplies by three.
        amps, volts = as_complex(dss.CktElement.Currents()), as_complex(dss.CktElement.Voltages())
        kva = -np.vdot(amps, volts) / 1000
        power = f"kw={float(kva.real)!r} kvar={float(kva.imag)!r}"
        edits.append(edit(name, f"model=1 status=fixed vminpu=0 vmaxpu=9 {power}"))
        engine.warn(f"{name} holds its voltage (model=3); its output is frozen where it settled.")
    for command in edits:
        engine.repair(command)
