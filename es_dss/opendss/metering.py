"""Has loads, PV systems and generators follow their meters, each through a yearly shape."""

import math
from collections.abc import Callable, Iterator

from es_dss.errors import InputError, some
from es_dss.model.conditions import Clock, Growth
from es_dss.model.dss_text import edit, quote
from es_dss.model.readings import LEAP_YEAR_H, Readings
from es_dss.opendss.engine import Engine
from es_dss.opendss.injectors import FIXED_KVAR_MODELS
from es_dss.opendss.powers import growth_factor
from es_dss.opendss.records import MeterShape, Unmetered
from es_dss.opendss.shaped import Shaped, shaped_elements
from es_dss.opendss.shapes import read_shape

_YEAR_H = 364 * 24


def attach(engine: Engine, clock: Clock, growth: Growth) -> Callable[[Clock], None]:
    """Gives what puts another step's readings in their place, for a clock that has only one's."""
    preamble, shapes = meter_shapes(engine, clock.readings, growth) if clock.readings else ([], [])

    def put(own: Clock) -> None:
        for meter, shape in enumerate(shapes):
            engine.dss.LoadShape.Name(shape.name)
            kw, kvar = shape.multipliers(own, meter)
            engine.dss.LoadShape.PMult(kw)
            if kvar is not None:
                engine.dss.LoadShape.QMult(kvar)

    for command in (*preamble, *(shape.definition(clock) for shape in shapes)):
        engine.run(command)
    put(clock)
    for shape in shapes:
        engine.run(shape.edit)
    return put


def meter_shapes(
    engine: Engine, readings: Readings, growth: Growth
) -> tuple[list[str], list[MeterShape]]:
    """The commands that come first, and each meter's shape."""
    prefix, taken = "es", [*engine.dss.LoadShape.AllNames(), *engine.dss.XYCurves.AllNames()]
    while any(name.startswith(f"{prefix}_meter") for name in taken):
        prefix += "x"
    flat, shapes = f"{prefix}_meter_flat", []
    clipped, own_kvar = list[str](), list[str]()
    for meter, element in enumerate(readings.elements):
        class_name, peak_kw = element.split(".")[0], float(readings.peak_kw[meter])
        # A power of ten keeps the readings' own digits, and the element near its real size.
        unit_kw, name = 10.0 ** round(math.log10(peak_kw or 1)), f"{prefix}_meter_{meter + 1}"
        engine.dss.Circuit.SetActiveElement(element)
        has_kvar = meter in readings.kvar
        if class_name == "PVSystem":
            properties = _pv(engine, unit_kw * growth.pv, peak_kw * growth.pv, flat)
            clipped += [element] if peak_kw * growth.pv > 1.001 * float(engine.get("kva")) else []
            keeps_kvar = has_kvar
        else:
            keeps_kvar = int(engine.get("model")) in FIXED_KVAR_MODELS[class_name]
            kw = unit_kw * (growth.load if class_name == "Load" else 1)
            properties = _power(engine, element, kw, has_kvar, keeps_kvar)
        own_kvar += [element] if keeps_kvar else []
        command = edit(element, f"{properties} yearly={name}")
        shapes.append(MeterShape(name, unit_kw, has_kvar and not keeps_kvar, command))
    if clipped:
        engine.warn(
            f"The readings of {some(clipped)} pass the inverter's kVA in the files, and are cut "
            "off there. Correct its kVA, or the readings' unit."
        )
    if own_kvar:
        engine.warn(
            f"The kvar of {some(own_kvar)} do not follow the readings: an inverter's follow its "
            "own settings, and a load's or a generator's are fixed by its model."
        )
    needs_flat = any(flat in shape.edit for shape in shapes)
    preamble = [f"new xycurve.{flat} npts=2 xarray=[0 100] yarray=[1 1]"] if needs_flat else []
    preamble += _with_a_leap_day(engine, readings.elements) if readings.has_leap_day else []
    return [*preamble, *_own_shapes_as_yearly(engine, readings.elements)], shapes


def _pv(engine: Engine, unit_kw: float, peak_kw: float, flat: str) -> str:
    """A meter sees the output, so nothing may stand between that and the sunshine."""
    pmpp = float(engine.get("pmpp")) or unit_kw or 1.0
    curves = [f"{curve}={flat}" for curve in ("effcurve", "p-tcurve") if engine.get(curve)]
    limits = f"pmpp={pmpp!r} %pmpp={100 * max(1, 1.001 * peak_kw / pmpp)!r} %cutin=0 %cutout=0"
    return " ".join([limits, *curves, f"irradiance={unit_kw / pmpp!r}"])


def _power(engine: Engine, element: str, unit_kw: float, has_kvar: bool, keeps_kvar: bool) -> str:
    """Of a load or a generator, such that the circuit's own multipliers do not scale it."""
    dss, is_load = engine.dss, element.startswith("Load.")
    if is_load:
        factor = dss.Solution.LoadMult() * growth_factor(engine, engine.get("growth"))
        dss.Loads.Name(element.split(".", 1)[1])
        kw, kvar, settings = dss.Loads.kW(), dss.Loads.kvar(), "status=variable"
    else:
        kw, kvar = float(engine.get("kw")), float(engine.get("kvar"))
        factor, settings = dss.Solution.GenMult(), "status=variable dispvalue=0 usefuel=no"
    if not factor:
        raise InputError(f"The files multiply {element} by 0, so it cannot follow its meter.")
    size = unit_kw / factor
    if keeps_kvar or has_kvar:
        return f"{settings} kw={size!r} kvar={kvar if keeps_kvar else size!r}"
    # Setting kW alone keeps the power factor, which a load with kvar and no kW lacks.
    reactive = f" kvar={size * kvar / kw if kw else 0.0!r}" if is_load and kvar else ""
    return f"{settings} kw={size!r}{reactive}"


def _without_meter(engine: Engine, metered: tuple[str, ...]) -> list[tuple[Shaped, str]]:
    """Each with the shape that it is to follow, if any: its yearly, or else its daily or duty."""
    known = set(metered)
    return [
        (each, each.follows("yearly") or each.follows("daily") or each.follows("duty"))
        for each in shaped_elements(engine)
        if each.name not in known
    ]


def _own_shapes_as_yearly(engine: Engine, metered: tuple[str, ...]) -> Iterator[str]:
    """Readings run in yearly mode, which would pass over these shapes."""
    for element, shape in _without_meter(engine, metered):
        if shape != element.follows("yearly"):
            properties = f"yearly={quote(shape)}"
            if element.name.startswith("Generator.") and read_shape(engine, shape).actual:
                # Attaching a shape in kW sets the power anew, and with it any fixed kvar.
                engine.dss.Circuit.SetActiveElement(element.name)
                properties += f" kw={engine.get('kw')} kvar={engine.get('kvar')}"
            yield edit(element.name, properties)
    # Dispatch by load level follows the circuit's own shape.
    daily, yearly = engine.option("defaultdaily"), engine.option("defaultyearly")
    if yearly == "default" and daily != "default":
        yield f"set defaultyearly={quote(daily)}"


def _with_a_leap_day(engine: Engine, metered: tuple[str, ...]) -> Iterator[str]:
    """Shapes of 365 days have 28 February twice, so that each later date meets its own."""
    for name in dict.fromkeys(shape for _, shape in _without_meter(engine, metered) if shape):
        shape = read_shape(engine, name)
        if shape.interval_h and math.isclose(shape.span_h, LEAP_YEAR_H - 24, abs_tol=0.1):
            start, end = (round(days * 24 / shape.interval_h) for days in (58, 59))
            points = [*range(end), *range(start, len(shape.p))]
            arrays = (("mult", shape.p), ("qmult", shape.q))
            texts = (f"{key}={own[points].tolist()}" for key, own in arrays if own is not None)
            yield edit(f"loadshape.{name}", f"npts={len(points)} {' '.join(texts)}")


def unmetered(engine: Engine, metered: tuple[str, ...]) -> Unmetered:
    """What the loads, PV systems and generators do that have no meter."""
    followed = {each.name: shape for each, shape in _without_meter(engine, metered)}
    shapes = {name: read_shape(engine, name) for name in set(followed.values()) - {""}}
    spans_h = {name: shape.span_h for name, shape in shapes.items() if len(shape.p)}
    names = [name for name in followed if name.startswith(("Load.", "PVSystem.", "Generator."))]
    return Unmetered(
        shaped=[name for name in names if followed[name] in spans_h],
        constant=[name for name in names if followed[name] not in spans_h],
        year_h=max((span_h for span_h in spans_h.values() if span_h >= _YEAR_H), default=0),
    )
