"""Reads the feeder's shapes."""

import numpy as np

from es_dss.model.dss_text import array
from es_dss.model.shapes import Shape
from es_dss.opendss.engine import Engine


def read_shape(engine: Engine, name: str) -> Shape:
    shape = engine.dss.LoadShape
    shape.Name(name)
    p, q = np.array(shape.PMult())[: shape.Npts()], np.array(shape.QMult())
    engine.dss.Circuit.SetActiveClass("loadshape")
    engine.dss.ActiveClass.Name(name)
    # A missing Q reads as a single 0.
    has_q = len(q) == len(p) > 0 and (len(q) > 1 or bool(engine.get("qmult").strip("[] ")))
    edge = engine.get("interpolation").lower() == "edge"
    hours = np.array(shape.TimeArray())
    return Shape(name, p, q if has_q else None, shape.HrInterval(), hours, shape.UseActual(), edge)


def read_signal(engine: Engine, class_name: str, name: str) -> Shape:
    """A TShape or a PriceShape, whose points fall as a LoadShape's do."""
    engine.dss.Circuit.SetActiveClass(class_name)
    engine.dss.ActiveClass.Name(name)
    values, hours = (
        np.array(array(engine.get(key)), dtype=float)
        for key in ("temp" if class_name == "TShape" else "price", "hour")
    )
    return Shape(name, values, None, float(engine.get("interval")), hours, True, False, class_name)
