"""Meters the generators, PV systems and batteries through a simulation."""

import json

import numpy as np

from es_dss.opendss import controls
from es_dss.opendss.engine import Engine
from es_dss.opendss.powers import MachineOutputs

# A PV system's output is in proportion to these, and does not depend on the others.
_RATINGS = ("kva", "pmpp", "kvar", "kvarmax", "kvarmaxabs")
_WIRING = ("name", "bus1", "kv", "phases", "conn", "vminpu", "vmaxpu")


class MachineLog:
    """PV systems that differ only in size and place share a meter, unless a control moves them."""

    def __init__(self, engine: Engine) -> None:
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
        return [1000 * complex(*read()) for read in self._meters]

    def outputs(self, metered_va: np.ndarray) -> MachineOutputs:
        return MachineOutputs(metered_va, self._meter.astype(int), self._factor)


def given_properties(engine: Engine, name: str) -> dict[str, object]:
    """Those that the files set and that still count: kvar after pf hides the pf."""
    engine.dss.Circuit.SetActiveElement(name)
    return {key.lower(): value for key, value in json.loads(engine.dss.Element.ToJSON()).items()}


def _kind(engine: Engine, name: str) -> tuple[object, float]:
    given = given_properties(engine, name)
    if "like" in given or not (kva := float(engine.get("kva"))):
        return name, 1.0
    others = {key: value for key, value in given.items() if key not in _RATINGS + _WIRING}
    sizes = [round(float(engine.get(key)) / kva, 12) for key in _RATINGS]
    return (json.dumps(others, sort_keys=True), "kvar" in given, *sizes), kva
