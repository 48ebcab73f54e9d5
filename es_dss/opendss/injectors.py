"""Reads loads, generators, PV systems and batteries out of a solved circuit."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from es_dss.errors import InputError
from es_dss.model import loadmodel
from es_dss.model.dss_text import edit
from es_dss.model.elements import GROUND, Injectors
from es_dss.opendss.engine import Engine
from es_dss.opendss.network import element_nodes

ADMITTANCE_SOLUTION = 2
MACHINES = ("generator", "pvsystem", "storage")
# By class: the models that keep the kvar they were given, whatever the shapes and multipliers.
FIXED_KVAR_MODELS = {"Load": (6, 7), "Generator": (4, 5)}
_load_model = functools.cache(loadmodel.load)
_generator_model = functools.cache(loadmodel.generator)


@dataclass(frozen=True)
class LoadPhase:
    """One phase of a load, generator, PV system or battery."""

    name: str
    nodes: tuple[int, int]
    to_star: bool
    rated_volts: float
    model: loadmodel.LoadModel
    share: float  # of the element's power
    balanced: bool


@dataclass(frozen=True)
class Load:
    """A load's load phases, and the settings that give another load the same curve."""

    load_phases: list[LoadPhase]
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
        self._as_impedances = engine.dss.Solution.LoadModel() == ADMITTANCE_SOLUTION
        self.loads = [self._read_load(load) for load in engine.dss.Loads]
        self.machines = [
            self._read_machine(class_name, name)
            for class_name in MACHINES
            for name in engine.each(class_name)
        ]

    def injectors(self) -> Injectors:
        of_loads = [load_phase for load in self.loads for load_phase in load.load_phases]
        load_phases = of_loads + [load_phase for machine in self.machines for load_phase in machine]
        models = [load_phase.model for load_phase in load_phases]

        def column(values: list[Any], dtype: type, *shape: int) -> np.ndarray:
            """It keeps its type and shape on a feeder with nothing connected."""
            return np.array(values, dtype=dtype).reshape(len(values), *shape)

        return Injectors(
            names=[load_phase.name for load_phase in load_phases],
            is_load=np.arange(len(load_phases)) < len(of_loads),
            nodes=column([load_phase.nodes for load_phase in load_phases], np.int64, 2),
            to_star=column([load_phase.to_star for load_phase in load_phases], bool),
            balanced=column([load_phase.balanced for load_phase in load_phases], bool),
            rated_volts=column([load_phase.rated_volts for load_phase in load_phases], float),
            edges_pu=column([model.edges_pu for model in models], float, 3),
            curves=column([model.curves for model in models], float, 4, 2, 4),
            exponents=column([model.exponents for model in models], float, 2),
            dropout_pu=column([model.dropout_pu for model in models], float),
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
        load_phases = self._load_phases(name, load.kV(), delta, curve)
        if not delta and load.Rneut() >= 0 and load_phases[0].nodes[1] != GROUND:
            raise InputError(
                f"{name} sets Rneut, which OpenDSS ignores once it has converged. Ground the "
                "neutral with a Reactor instead, and set Rneut=-1."
            )
        return Load(
            load_phases=load_phases,
            model=model,
            edges_pu=edges,
            exponents=exponents,
            zipv=zipv,
        )

    def _read_machine(self, class_name: str, name: str) -> list[LoadPhase]:
        get = self._engine.get
        model = 2 if self._as_impedances else int(get("model"))
        model = 1 if (class_name, model) == ("generator", 3) else model  # once it is frozen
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
        return self._load_phases(name, float(get("kv")), delta, curve, balanced)

    def _load_phases(
        self, name: str, kv: float, delta: bool, model: Any, balanced: bool = False
    ) -> list[LoadPhase]:
        nodes, phases = (
            element_nodes(self._engine).tolist(),
            self._engine.dss.CktElement.NumPhases(),
        )
        if not kv > 0:
            raise InputError(f"{name} has kV={kv}. Give it its rated voltage.")
        volts = 1000 * kv / (math.sqrt(3) if phases in (2, 3) and not delta else 1)
        ends = [(nodes[k], nodes[(k + 1) % len(nodes) if delta else -1]) for k in range(phases)]
        return [
            LoadPhase(name, pair, not delta, volts, model, 1 / phases, balanced) for pair in ends
        ]


def _yes(text: str) -> bool:
    return text[:1].lower() in ("y", "t")
