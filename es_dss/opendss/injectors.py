"""Reads loads, generators, PV systems and batteries out of a solved circuit."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from es_dss.errors import InputError
from es_dss.model import loadmodel
from es_dss.model.elements import GROUND, Injectors
from es_dss.opendss.engine import Engine
from es_dss.opendss.network import element_nodes
from es_dss.opendss.text import edit

_ADMITTANCE_SOLUTION = 2
MACHINES = ("generator", "pvsystem", "storage")
_load_model = functools.cache(loadmodel.load)
_generator_model = functools.cache(loadmodel.generator)


@dataclass(frozen=True)
class Branch:
    name: str
    nodes: tuple[int, int]
    to_star: bool
    rated_volts: float
    model: loadmodel.LoadModel
    share: float  # of the element's power
    balanced: bool


@dataclass(frozen=True)
class Load:
    """A load's branches, and the settings that give another load the same curve."""

    branches: list[Branch]
    model: int
    edges_pu: tuple[float, float, float]
    exponents: tuple[float, float]
    zipv: tuple[float, ...]


def disable_opened(engine: Engine) -> None:
    """OpenDSS goes on injecting for an injector whose terminal is open."""
    element = engine.dss.CktElement
    for class_name in ("load", *MACHINES):
        for name in engine.each(class_name):
            if element.IsOpen(1, 0):
                if not all(element.IsOpen(1, k + 1) for k in range(element.NumPhases())):
                    raise InputError(
                        f"{name} is open on some phases only, which OpenDSS solves wrongly. "
                        "Write it as single-phase elements and disable the open ones."
                    )
                engine.repairs.append(edit(name, "enabled=no"))
                element.Enabled(False)


class InjectorReader:
    """Reads how each injector is wired, and how its power follows its voltage."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._as_impedances = engine.dss.Solution.LoadModel() == _ADMITTANCE_SOLUTION
        self.loads = [self._read_load(load) for load in engine.dss.Loads]
        self.machines = [
            self._read_machine(class_name, name)
            for class_name in MACHINES
            for name in engine.each(class_name)
        ]

    def injectors(self) -> Injectors:
        load_branches = [branch for load in self.loads for branch in load.branches]
        branches = load_branches + [branch for machine in self.machines for branch in machine]
        return Injectors(
            names=[branch.name for branch in branches],
            is_load=np.arange(len(branches)) < len(load_branches),
            nodes=np.array([branch.nodes for branch in branches]),
            to_star=np.array([branch.to_star for branch in branches]),
            balanced=np.array([branch.balanced for branch in branches]),
            rated_volts=np.array([branch.rated_volts for branch in branches]),
            edges_pu=np.array([branch.model.edges_pu for branch in branches]),
            curves=np.array([branch.model.curves for branch in branches]),
            exponents=np.array([branch.model.exponents for branch in branches]),
            dropout_pu=np.array([branch.model.dropout_pu for branch in branches]),
        )

    def _read_load(self, load: Any) -> Load:
        name, delta = f"Load.{load.Name()}", load.IsDelta()
        model = 2 if self._as_impedances else int(load.Model())
        edges = (float(self._engine.get("vlowpu")), load.Vminpu(), load.Vmaxpu())
        exponents = (load.CVRwatts(), load.CVRvars())
        zipv = tuple(map(float, load.ZipV())) if model == 8 else (0.0,) * 7
        if not (1 <= model <= 8 and edges[2] > 0 and len(zipv) == 7):
            raise InputError(f"{name} has no valid load model. Check model, vmaxpu and zipv.")
        curve = _load_model(model, edges, exponents, zipv)
        branches = self._branches(name, load.kV(), delta, curve)
        if not delta and load.Rneut() >= 0 and branches[0].nodes[1] != GROUND:
            raise InputError(
                f"{name} sets Rneut, which OpenDSS ignores once it has converged. Ground the "
                "neutral with a Reactor instead, and set Rneut=-1."
            )
        return Load(
            branches=branches,
            model=model,
            edges_pu=edges,
            exponents=exponents,
            zipv=zipv,
        )

    def _read_machine(self, class_name: str, name: str) -> list[Branch]:
        get = self._engine.get
        model = 2 if self._as_impedances else int(get("model"))
        known = (1, 2, 4, 5, 7) if class_name == "generator" else (1, 2)
        phases, delta = self._engine.dss.CktElement.NumPhases(), get("conn").lower()[0] == "d"
        if model not in known:
            raise InputError(f"es-dss cannot represent {name} with model={model}. Use model=1.")
        balanced = phases == 3 and _yes(get("balanced")) and not self._as_impedances
        balanced &= class_name != "generator" or model == 7
        limit_current = class_name != "generator" and model == 1 and _yes(get("limitcurrent"))
        if class_name != "generator" and get("controlmode").lower() == "gfm":
            raise InputError(f"es-dss cannot represent {name} forming a grid. Use a Vsource.")
        band = float(get("vminpu")), float(get("vmaxpu"))
        curve = _generator_model(model, *band, delta and phases == 1, limit_current)
        return self._branches(name, float(get("kv")), delta, curve, balanced)

    def _branches(
        self, name: str, kv: float, delta: bool, model: Any, balanced: bool = False
    ) -> list[Branch]:
        nodes, phases = (
            element_nodes(self._engine).tolist(),
            self._engine.dss.CktElement.NumPhases(),
        )
        if not kv > 0:
            raise InputError(f"{name} has kV={kv}. Give it its rated voltage.")
        volts = 1000 * kv / (math.sqrt(3) if phases in (2, 3) and not delta else 1)
        ends = [(nodes[k], nodes[(k + 1) % len(nodes) if delta else -1]) for k in range(phases)]
        return [Branch(name, pair, not delta, volts, model, 1 / phases, balanced) for pair in ends]


def _yes(text: str) -> bool:
    return text[:1].lower() in ("y", "t")
