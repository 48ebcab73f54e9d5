"""Grows the loads and the PV systems of a circuit."""

import numpy as np

from es_dss.errors import InputError, some
from es_dss.model.conditions import Growth
from es_dss.model.dss_text import edit
from es_dss.opendss.engine import Engine
from es_dss.opendss.machines import kvar_setting
from es_dss.opendss.shaped import KINDS
from es_dss.opendss.shapes import read_shape


def grow(engine: Engine, growth: Growth) -> None:
    negative = _negative_loads(engine)
    if growth.load != 1:
        if negative:
            engine.warn(
                f"Growing the loads also multiplies those with negative kW by {growth.load:g}: "
                f"{some(negative)}. If they stand for generation, write them as a PVSystem or a "
                "Generator."
            )
        _grow_loads(engine, growth.load)
    if growth.pv != 1:
        if others := [*engine.each("generator"), *(negative if growth.load == 1 else ())]:
            engine.warn(
                "Only PVSystem elements grow with the PV. These generators and negative loads stay "
                f"as they are: {some(others)}. If they stand for PV, write them as a PVSystem, or "
                "change their kW in the files."
            )
        _grow_pv(engine, growth.pv)


def _negative_loads(engine: Engine) -> list[str]:
    """The loads that give power at some time, by their kW or by a shape."""
    shapes = {name: read_shape(engine, name) for name in _shapes_of(engine, "load")}
    spans = {name: (s.p.min(), s.p.max()) for name, s in shapes.items() if len(s.p)}
    names = []
    for name in engine.each("load"):
        kw, own = float(engine.get("kw")), {engine.get(kind) for kind in KINDS} & spans.keys()
        shaped = [value * (1 if shapes[s].actual else kw) for s in own for value in spans[s]]
        if min([kw, *shaped]) < 0:
            names.append(name)
    return names


def _grow_loads(engine: Engine, factor: float) -> None:
    """One by one, since LoadMult passes over fixed loads and shapes in kW."""
    loads = engine.dss.Loads
    for name, kw, kvar in [(load.Name(), load.kW(), load.kvar()) for load in loads]:
        # Setting kvar would change what goes with a shape in kW, so the power factor comes first.
        if kw:
            engine.repair(edit(f"load.{name}", f"kw={factor * kw!r}"))
        loads.Name(name)
        if not np.isclose(loads.kvar(), factor * kvar, rtol=1e-9, atol=0):
            engine.repair(edit(f"load.{name}", f"kw={factor * kw!r} kvar={factor * kvar!r}"))
    others = _shapes_of(engine, "generator", "pvsystem", "storage", "vsource", "isource")
    for name in _shapes_of(engine, "load"):
        if (shape := read_shape(engine, name)).actual and len(shape.p):
            if name in others:
                raise InputError(
                    f"LoadShape.{name} gives the kW of both loads and generation, so the loads "
                    "cannot grow alone. Give each its own shape."
                )
            engine.dss.LoadShape.Name(name)
            engine.dss.LoadShape.PMult(factor * shape.p)
            if shape.q is not None:
                engine.dss.LoadShape.QMult(factor * shape.q)


def _shapes_of(engine: Engine, *classes: str) -> set[str]:
    return {engine.get(kind) for name in classes for _ in engine.each(name) for kind in KINDS} - {
        ""
    }


def _grow_pv(engine: Engine, factor: float) -> None:
    if not (names := list(engine.each("pvsystem"))):
        engine.warn("The feeder has no PVSystem, so growing its PV changes nothing.")
    for name in names:
        ratings = ["pmpp", "kva", "kvarmax", "kvarmaxabs"]
        kvar = kvar_setting(engine, name)
        values = {key: float(engine.get(key)) for key in ratings}
        values |= {"kvar": kvar} if kvar else {}
        grown = " ".join(f"{key}={factor * value!r}" for key, value in values.items())
        engine.repair(edit(name, grown if factor else "irradiance=0 kvarmax=0 kvarmaxabs=0"))
