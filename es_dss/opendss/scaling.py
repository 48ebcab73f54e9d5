"""A scenario's multipliers: `load` on whatever draws power, and `generation` on whatever gives it.

LoadMult and GenMult go by an element's class and status, so some elements are scaled one by one.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from es_dss.model.conditions import Scaled
from es_dss.model.dss_text import edit
from es_dss.opendss.engine import Engine
from es_dss.opendss.injectors import FIXED_KVAR_MODELS


class Outlier(NamedTuple):
    """A load or a generator that LoadMult or GenMult would scale wrongly, or not at all."""

    name: str
    generates: bool
    kw: float  # with the files' own multiplier, as is the next
    kvar: float
    keeps_kvar: bool  # its model has no multiplier move them


def scale(engine: Engine, condition: Scaled, spared: Collection[str] = ()) -> None:
    """Of a snapshot. `spared` are the loads that stand for a design's devices."""
    dss = engine.dss
    if (condition.load, condition.generation) != (1, 1) and not condition.as_loadmult:
        for each in list(outliers(engine)):
            if each.name not in spared:
                _hold(engine, each, condition.generation if each.generates else condition.load)
    if condition.load != 1:
        dss.Solution.LoadMult(dss.Solution.LoadMult() * condition.load)
    if condition.generation != 1:
        dss.Solution.GenMult(dss.Solution.GenMult() * condition.generation)
        for pv in dss.PVsystems:
            pv.Irradiance(pv.Irradiance() * condition.generation)
    for name in list(engine.each("vsource")) if condition.source_pu else ():
        dss.Circuit.SetActiveElement(name)
        engine.run(edit(name, f"pu={float(engine.get('pu')) + condition.source_pu!r}"))


def outliers(engine: Engine) -> Iterator[Outlier]:
    """Those that are fixed or exempt, or have negative kW. One with no kW is only compensation."""
    solution = engine.dss.Solution
    for class_name, multiplier in (
        ("Load", solution.LoadMult()),
        ("Generator", solution.GenMult()),
    ):
        for name in engine.each(class_name):
            kw, is_variable = float(engine.get("kw")), engine.get("status").lower() == "variable"
            if kw < 0 or (kw > 0 and not is_variable):
                own = multiplier if is_variable else 1.0
                keeps_kvar = int(engine.get("model")) in FIXED_KVAR_MODELS[class_name]
                kvar = float(engine.get("kvar")) * (1.0 if keeps_kvar else own)
                generates = kw < 0 if class_name == "Load" else kw > 0
                yield Outlier(name, generates, own * kw, kvar, keeps_kvar)


def _hold(engine: Engine, element: Outlier, factor: float) -> None:
    kvar = element.kvar if element.keeps_kvar else factor * element.kvar
    properties = f"status=fixed kw={factor * element.kw!r} kvar={kvar!r}"
    if element.name.startswith("Generator."):
        # Setting a generator's power also sets its limits on kvar.
        engine.dss.Circuit.SetActiveElement(element.name)
        properties += f" maxkvar={engine.get('maxkvar')} minkvar={engine.get('minkvar')}"
    engine.run(edit(element.name, properties))
