"""Reads loads, generators, PV systems and batteries out of a solved circuit."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from es_dss.errors import InputError
from es_dss.model import loadmodel
from es_dss.model.elements import GROUND, Injectors
from es_dss.opendss.engine import Engine
from es_dss.opendss.network import element_nodes
from es_dss.opendss.shapes import Shapes
from es_dss.opendss.text import array, edit

_VARIABLE, _FIXED = 0, 1
_ADMITTANCE_SOLUTION = 2
_MACHINES = ("generator", "pvsystem", "storage")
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


@dataclass(frozen=True)
class Load:
    """What sets a load's power, and the settings that give another load the same curve."""

    branches: list[Branch]
    nominal_va: complex
    growth: float
    status: int
    fixed_vars: bool
    shapes: dict[str, str]
    model: int
    edges_pu: tuple[float, float, float]
    exponents: tuple[float, float]
    zipv: tuple[float, ...]


def disable_opened(engine: Engine) -> None:
    """OpenDSS goes on injecting for an injector whose terminal is open."""
    element = engine.dss.CktElement
    for class_name in ("load", *_MACHINES):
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
    """Reads the injectors once, and then their powers at any time of a simulation."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._as_impedances = engine.dss.Solution.LoadModel() == _ADMITTANCE_SOLUTION
        self.growth = functools.cache(self._growth_factor)
        self._shapes = Shapes(engine)
        for shape in {load.Growth() for load in engine.dss.Loads}:
            self.growth(shape)  # moves the active element, so not inside the loop below
        self.loads = [self._read_load(load) for load in engine.dss.Loads]
        self._machines = [
            self._read_machine(class_name, name)
            for class_name in _MACHINES
            for name in engine.each(class_name)
        ]

    def injectors(self) -> Injectors:
        load_branches = [branch for load in self.loads for branch in load.branches]
        branches = load_branches + [branch for machine in self._machines for branch in machine]
        return Injectors(
            names=[branch.name for branch in branches],
            is_load=np.arange(len(branches)) < len(load_branches),
            nodes=np.array([branch.nodes for branch in branches]),
            to_star=np.array([branch.to_star for branch in branches]),
            rated_volts=np.array([branch.rated_volts for branch in branches]),
            edges_pu=np.array([branch.model.edges_pu for branch in branches]),
            curves=np.array([branch.model.curves for branch in branches]),
            exponents=np.array([branch.model.exponents for branch in branches]),
            dropout_pu=np.array([branch.model.dropout_pu for branch in branches]),
        )

    def powers(self) -> tuple[np.ndarray, np.ndarray]:
        """`State.watts` and `State.vars` at the present time."""
        rows = []
        for load, va in zip(self.loads, self.load_va(), strict=True):
            upper_vars = load.nominal_va.imag if load.fixed_vars else va.imag
            for branch in load.branches:
                rows.append([branch.share * part for part in (va.real, va.imag, upper_vars)])
        for machine, va in zip(self._machines, self._machine_va(), strict=True):
            for branch in machine:
                rows.append([-branch.share * part for part in (va.real, va.imag, va.imag)])
        table = np.array(rows)
        return table[:, 0], table[:, 1:]

    def load_va(self) -> Iterator[complex]:
        """Each load's nominal power, with multiplier, growth and shape."""
        solution = self._engine.dss.Solution
        multiplier, mode, hour = solution.LoadMult(), solution.ModeID().lower(), solution.DblHour()
        for load in self.loads:
            va = load.nominal_va
            if load.status != _FIXED and (shape := load.shapes.get(mode)):
                va = self._shapes.apply(shape, hour, va)
            # Exempt loads escape the multiplier in every mode but the yearly one.
            scaled = load.status == _VARIABLE or (load.status != _FIXED and mode == "yearly")
            yield va * load.growth * (multiplier if scaled else 1.0)

    def _machine_va(self) -> Iterator[complex]:
        dss = self._engine.dss
        for machine in dss.Generators:
            yield 1000 * complex(machine.kW(), machine.kvar())
        for machine in dss.PVsystems:
            yield 1000 * complex(machine.kW(), machine.kvar())
        for _ in self._engine.each("storage"):
            yield 1000 * complex(float(self._engine.get("kw")), float(self._engine.get("kvar")))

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
        daily = load.Daily()
        shapes = {
            "daily": daily,
            "yearly": load.Yearly() or daily,
            "dutycycle": load.Duty() or daily,
        }
        return Load(
            branches=branches,
            nominal_va=1000 * complex(load.kW(), load.kvar()),
            growth=self.growth(load.Growth()),
            status=int(load.Status()),
            fixed_vars=model in (6, 7),
            shapes=shapes,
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
        if phases == 3 and _yes(get("balanced")) and (class_name != "generator" or model == 7):
            raise InputError(f"es-dss cannot represent {name} with Balanced=yes. Set it to no.")
        limit_current = class_name != "generator" and model == 1 and _yes(get("limitcurrent"))
        if class_name != "generator" and get("controlmode").lower() == "gfm":
            raise InputError(f"es-dss cannot represent {name} forming a grid. Use a Vsource.")
        band = float(get("vminpu")), float(get("vmaxpu"))
        curve = _generator_model(model, *band, delta and phases == 1, limit_current)
        return self._branches(name, float(get("kv")), delta, curve)

    def _branches(self, name: str, kv: float, delta: bool, model: Any) -> list[Branch]:
        nodes, phases = (
            element_nodes(self._engine).tolist(),
            self._engine.dss.CktElement.NumPhases(),
        )
        if not kv > 0:
            raise InputError(f"{name} has kV={kv}. Give it its rated voltage.")
        volts = 1000 * kv / (math.sqrt(3) if phases in (2, 3) and not delta else 1)
        ends = [(nodes[k], nodes[(k + 1) % len(nodes) if delta else -1]) for k in range(phases)]
        return [Branch(name, pair, not delta, volts, model, 1 / phases) for pair in ends]

    def _growth_factor(self, shape: str) -> float:
        solution = self._engine.dss.Solution
        year = solution.Year()
        if year == 0:
            return 1.0
        if not shape:
            return (1 + solution.PctGrowth() / 100) ** (year - 1)
        self._engine.dss.Circuit.SetActiveClass("growthshape")
        self._engine.dss.ActiveClass.Name(shape)
        years, rates = (list(map(float, array(self._engine.get(p)))) for p in ("year", "mult"))
        changes = dict(zip(map(round, years), rates, strict=True))
        factor, rate = 1.0, rates[0]
        for past in range(round(years[0]), year):
            rate = changes.get(past, rate)
            factor *= rate
        return factor


def _yes(text: str) -> bool:
    return text[:1].lower() in ("y", "t")
