"""Meters the generators, PV systems and batteries through a simulation."""

import json

import numpy as np

from es_dss.model.dss_text import edit
from es_dss.opendss import controls, fuel
from es_dss.opendss.engine import Engine
from es_dss.opendss.powers import MachineOutputs

# A PV system's output is in proportion to these, and does not depend on the others.
_RATINGS = ("kva", "pmpp", "kvar", "kvarmax", "kvarmaxabs")
_WIRING = ("name", "bus1", "kv", "phases", "conn", "vminpu", "vmaxpu", "like")
_UNLIMITED = {
    "irradiance": "0",
    "%cutout": "0",
    "kva": "1e12",
    "kvarmax": "1e12",
    "kvarmaxabs": "1e12",
    "varfollowinverter": "no",
    "%pminnovars": "0",
    "%pminkvarmax": "0",
}


class MachineLog:
    """PV systems that differ only in size and place share a meter, unless a control moves them.

    Made before the clock starts, since reading a setting has the inverter look at the sun.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine, self._fuelled = engine, fuel.fuelled(engine)
        alike = not controls.dispatch(engine)
        kinds: dict[object, tuple[int, float]] = {}
        self.metered, self._meters, rows = [], [], []
        for name, read in controls.machine_meters(engine):
            kind, kva = _kind(engine, name) if alike and name.startswith("PV") else (name, 1.0)
            if kind not in kinds:
                kinds[kind] = len(kinds), kva
                self.metered.append(name)
                self._meters.append(read)
            rows.append((kinds[kind][0], kva / kinds[kind][1]))
        self._meter, self._factor = np.array(rows).reshape(-1, 2).T

    def read(self) -> list[complex]:
        va = [1000 * complex(*read()) for read in self._meters]
        for name in self._fuelled:
            if fuel.has_stopped(self._engine, name):
                va[self.metered.index(name)] = 0j
        return va

    def outputs(self, metered_va: np.ndarray) -> MachineOutputs:
        return MachineOutputs(metered_va, self._meter.astype(int), self._factor)


def _given_properties(engine: Engine, name: str) -> dict[str, object]:
    """Those that the files set, to the last digit. kvar after pf hides the pf."""
    engine.dss.Circuit.SetActiveElement(name)
    return {key.lower(): value for key, value in json.loads(engine.dss.Element.ToJSON()).items()}


def kvar_setting(engine: Engine, name: str) -> float:
    """The kvar that a PV system is asked for, or 0 if it follows a power factor.

    Its property gives the present output, so that is read with zero irradiance, with every limit
    lifted. The inverter stays on or off as it was, and is left active.
    """
    given = _given_properties(engine, name)
    before = " ".join(
        f"{key}={given.get(key.replace('%', 'pct')) or engine.get(key)}" for key in _UNLIMITED
    )
    engine.run(edit(name, " ".join(f"{key}={value}" for key, value in _UNLIMITED.items())))
    kvar = float(engine.get("kvar"))
    engine.run(edit(name, before))
    return kvar


def _kind(engine: Engine, name: str) -> tuple[object, float]:
    """What two PV systems must share for one meter to serve both, and this one's kVA."""
    given = _given_properties(engine, name)
    if not (kva := float(engine.get("kva"))):
        return name, 1.0
    keys = [key.lower() for key in engine.dss.Element.AllPropertyNames()]
    others = [engine.get(key) for key in keys if key not in _RATINGS + _WIRING]
    # The present kvar tells a power factor from a setting of 0 kvar.
    sizes = [*(float(engine.get(key)) for key in _RATINGS), kvar_setting(engine, name)]
    return (*others, "kvar" in given, *(round(size / kva, 12) for size in sizes)), kva
