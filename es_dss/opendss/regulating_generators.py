"""Generators that hold their voltage, which es-dss takes at the output where they settle."""

import numpy as np

from es_dss.model.dss_text import edit
from es_dss.opendss.engine import Engine, as_complex
from es_dss.opendss.solving import converge


def regulating_generators(engine: Engine) -> dict[str, float]:
    """Those of model 3, each with the volts to neutral that it is set to hold."""
    element = engine.dss.CktElement
    return {
        element.Name(): 1000 * float(engine.get("vpu")) * machine.kV() / (3**0.5 if three else 1)
        for machine in engine.dss.Generators
        if machine.Model() == 3
        for three in [element.NumPhases() > 1]
    }


def freeze_regulating_generators(engine: Engine) -> list[str]:
    """Each keeps the kvar that it settled on. Returns the commands that do that."""
    dss = engine.dss
    if not (holders := regulating_generators(engine)):
        return []
    converge(engine)
    edits = []
    for name in holders:
        dss.Circuit.SetActiveElement(name)
        # Not from Powers, which CktModel=Positive multiplies by three.
        amps, volts = as_complex(dss.CktElement.Currents()), as_complex(dss.CktElement.Voltages())
        kva = -np.vdot(amps, volts) / 1000
        power = f"kw={float(kva.real)!r} kvar={float(kva.imag)!r}"
        edits.append(edit(name, f"model=1 status=fixed vminpu=0 vmaxpu=9 {power}"))
        engine.warn(f"{name} holds its voltage (model=3). It counts as one of the controls.")
    for command in edits:
        engine.repair(command)
    return edits
