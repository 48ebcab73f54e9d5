"""Reads the capacitor banks, with the sizes that OpenDSS gives them."""

import json

import numpy as np

from es_dss.errors import some
from es_dss.model.dss_text import array, edit
from es_dss.model.inventory import CapacitorData
from es_dss.opendss.engine import Engine, as_complex

_WHOLE_MATRIX = 2


def read_capacitors(engine: Engine) -> dict[str, CapacitorData]:
    by_bank: dict[str, dict[str, tuple[float, float] | None]] = {}
    for control in engine.each("capcontrol"):
        on, off, ratio = (float(engine.get(key)) for key in ("onsetting", "offsetting", "ptratio"))
        volts = (on * ratio, off * ratio) if engine.get("type").lower() == "voltage" else None
        by_bank.setdefault(engine.get("capacitor").lower(), {})[control.lower()] = volts
    matrices = _matrices_by_steps(engine)
    return {
        name: CapacitorData(
            matrices[name],
            engine.dss.CktElement.NumPhases(),
            bank.IsDelta(),
            tuple(map(bool, bank.States())),
            by_bank.get(name, {}),
        )
        for bank in engine.dss.Capacitors
        for name in [bank.Name().lower()]
    }


def warn_of_miscounted_steps(engine: Engine) -> None:
    """Of the banks to which OpenDSS gives another size than the files mean."""
    in_delta, unequal = [], []
    for bank in (each for each in engine.dss.Capacitors if each.NumSteps() > 1):
        name = engine.dss.CktElement.Name()
        if bank.IsDelta():
            in_delta.append(name)
        # These are in the order that they were set, and the last size counts.
        given = [key.lower() for key in json.loads(engine.dss.Element.ToJSON())]
        sizes = [key for key in given if key in ("kvar", "cuf", "cmatrix")]
        if sizes[-1:] == ["kvar"] and len(set(array(engine.get("kvar")))) > 1:
            unequal.append(name)
    if in_delta:
        engine.warn(
            f"{some(in_delta)}: OpenDSS miscounts the steps of a bank in delta, and es-dss keeps "
            "to OpenDSS. Two steps give 1.5 times their kvar, and four steps 2.5 times. Make each "
            "step a Capacitor of its own, or leave out numsteps."
        )
    if unequal:
        engine.warn(
            f"{some(unequal)}: OpenDSS gives all the steps of a bank the kvar of its first step, "
            "and es-dss keeps to OpenDSS. For equal steps, give the total kvar before numsteps. "
            "For unequal steps, make each a Capacitor of its own."
        )


def _matrices_by_steps(engine: Engine) -> dict[str, list[np.ndarray]]:
    """By bank: its primitive admittance with one step on, with two, and so on.

    No property says this. `kvar` is stale where `cuf` or `cmatrix` gives the size, `cmatrix`
    cannot be read, and OpenDSS does not always add the steps up as they are written.
    """
    dss, element = engine.dss, engine.dss.CktElement
    states = {bank.Name(): array(engine.get("states")) for bank in dss.Capacitors}
    opened = [
        (bank.Name(), terminal, conductor)
        for bank in dss.Capacitors
        for terminal in range(1, element.NumTerminals() + 1)
        for conductor in range(1, element.NumConductors() + 1)
        if element.IsOpen(terminal, conductor)
    ]
    for name, terminal, conductor in opened:
        dss.Capacitors.Name(name)
        element.Close(terminal, conductor)
    found: dict[str, list[np.ndarray]] = {name.lower(): [] for name in states}
    for count in range(1, max(map(len, states.values()), default=0) + 1):
        large_enough = [name for name, own in states.items() if len(own) >= count]
        for name in large_enough:
            _switch(engine, name, ["1"] * count + ["0"] * (len(states[name]) - count))
        dss.Solution.BuildYMatrix(_WHOLE_MATRIX, True)
        for name in large_enough:
            dss.Capacitors.Name(name)
            size = element.NumTerminals() * element.NumConductors()
            found[name.lower()].append(as_complex(element.YPrim()).reshape(size, size).T)
    for name, own in states.items():
        _switch(engine, name, own)
    for name, terminal, conductor in opened:
        dss.Capacitors.Name(name)
        element.Open(terminal, conductor)
    return found


def _switch(engine: Engine, bank: str, states: list[str]) -> None:
    engine.run(edit(f"capacitor.{bank}", f"states=[{' '.join(states)}]"))
