"""The steps of a day or a year, which meet the points of every shape that the run depends on."""

import math

import numpy as np

from es_dss.errors import InputError, some
from es_dss.model.conditions import MAX_STEPS, Clock
from es_dss.model.shapes import Shape
from es_dss.opendss import controls
from es_dss.opendss.engine import Engine
from es_dss.opendss.shaped import KINDS, shaped_elements, warn_of_unfollowed
from es_dss.opendss.shapes import read_shape, read_signal

_MINUTE_S, _HOUR_S, _DAY_S = 60, 3600, 86400
# Hours written to three decimals, such as 0.333, are this near the minute that is meant.
_ROUNDING_S = 2.0
_SAME_TIME_S = 0.5


def find_clock(engine: Engine, day: int | None, meeting: Shape | None = None) -> Clock:
    """Day number `day` (from 1) of the feeder's shapes, or with None their whole length.

    The steps also meet the points of the load shape `meeting`, though nothing may follow it.
    """
    elements = shaped_elements(engine)
    kind, own, signals = _choose_shapes(engine, [each.shapes for each in elements], day)
    signals += [meeting] if meeting else []
    _warn_of_empty(engine, own + signals)
    warn_of_unfollowed(engine, elements, kind)
    if kind == "yearly":
        refuse_cvr_curves(engine)
    own, signals = ([shape for shape in shapes if len(shape.p)] for shapes in (own, signals))
    if day is None:
        return _whole(engine, own, signals)
    return _day(engine, "dutycycle" if kind == "duty" else kind, day, own, signals)


def refuse_cvr_curves(engine: Engine) -> None:
    """OpenDSS follows them in its yearly mode."""
    for load in engine.dss.Loads:
        if load.CVRCurve() and load.Model() == 4:
            raise InputError(f"es-dss cannot follow the CVRcurve of Load.{load.Name()}. Remove it.")


def _choose_shapes(
    engine: Engine, attached: list[dict[str, str]], day: int | None
) -> tuple[str, list[Shape], list[Shape]]:
    """The kind of run, the elements' own shapes in it, and the other shapes that it follows."""
    kinds = KINDS if day else ("yearly",)
    found, longest_h = False, 0.0
    # The elements choose first, so that a control's daily shape leaves no yearly load constant.
    for with_signals in (False, True):
        for kind in kinds:
            # In yearly and duty mode most elements fall back on daily shapes, but not the reverse.
            names = sorted({names[kind] or names["daily"] for names in attached} - {""})
            own, signals = [read_shape(engine, name) for name in names], _signals(engine, kind)
            if not (shapes := own + signals if with_signals else own):
                continue
            span_h = max((shape.span_h for shape in shapes if len(shape.p)), default=0.0)
            found, longest_h = True, max(longest_h, span_h)
            if day is None or (day - 1) * 24 < max(span_h, 24) - 1e-6:
                return kind, own, signals
    if found:
        raise InputError(
            f"The feeder's shapes cover {longest_h / 24:.3g} day(s), so there is no day "
            f"{day}. Choose an earlier --day."
        )
    raise InputError(
        f"This feeder has no {'daily, yearly or duty' if day else 'daily or yearly'} shapes. "
        "Attach LoadShapes to its loads. Or give meter readings with --scenarios FILE.csv, where "
        "commands other than simulate also take multipliers."
    )


def _signals(engine: Engine, kind: str) -> list[Shape]:
    """The shapes that controls, dispatch and the panels' temperature follow in a kind of run."""
    get, dispatch = engine.get, controls.dispatch_signals(engine)
    followed = {
        get(kind) or get("daily")
        for _ in engine.each("storagecontroller")
        if "loadshape" in (get("modedischarge").lower(), get("modecharge").lower())
    }
    followed |= {
        get("controlsignal") for _ in engine.each("capcontrol") if get("type").lower() == "follow"
    }
    if "loadlevel" in dispatch:
        followed.add(engine.option("defaultyearly" if kind == "yearly" else "defaultdaily"))
    warmth = {get(f"t{kind}") or get("tdaily") for _ in engine.each("pvsystem") if get("p-tcurve")}
    # The price stands still through a duty cycle.
    prices = {engine.option("pricecurve")} if "price" in dispatch and kind != "duty" else set()
    return [
        *(read_shape(engine, name) for name in sorted(followed - {""})),
        *(read_signal(engine, "TShape", name) for name in sorted(warmth - {""})),
        *(read_signal(engine, "PriceShape", name) for name in prices - {""}),
    ]


def _warn_of_empty(engine: Engine, shapes: list[Shape]) -> None:
    empty = [shape.full_name for shape in shapes if not len(shape.p)]
    for class_name in ("TShape", "PriceShape"):
        engine.dss.Circuit.SetActiveClass(class_name)
        for name in engine.dss.ActiveClass.AllNames() if engine.dss.ActiveClass.Count() else ():
            engine.dss.ActiveClass.Name(name)
            if not int(engine.get("npts")):
                empty.append(f"{class_name}.{name}")
    if empty:
        engine.warn(
            f"{some(dict.fromkeys(empty))} holds no data, so what follows it stays constant, in "
            "OpenDSS too. Give npts before the values."
        )


def _day(engine: Engine, mode: str, day: int, own: list[Shape], signals: list[Shape]) -> Clock:
    start_hour = 24.0 * (day - 1)
    points = {shape.full_name: _points_s(shape, start_hour, 24) for shape in own + signals}
    finest_s = min((shape.finest_s for shape in own), default=_HOUR_S)
    # Stored studies know a step by its clock, so the shapes' own interval stays where it serves.
    n_steps = round(_DAY_S / np.clip(finest_s, _MINUTE_S, _HOUR_S))
    if _missed(points, _DAY_S / n_steps):
        common_s = math.gcd(_DAY_S, *map(_common_s, points.values()))
        common_s = math.gcd(common_s, _HOUR_S) if common_s > _HOUR_S else common_s
        n_steps = _DAY_S // max(common_s, _MINUTE_S)
    _warn_of_missed(engine, points, _DAY_S / n_steps)
    return Clock(mode, start_hour, _DAY_S / n_steps, n_steps)


def _whole(engine: Engine, own: list[Shape], signals: list[Shape]) -> Clock:
    if not (varying := [shape for shape in own + signals if len(shape.p) > 1]):
        raise InputError(
            "No shape of this feeder has more than one point, so it has no year. Give each "
            "LoadShape its npts and values."
        )
    longest = max(varying, key=lambda shape: shape.span_h)
    span_s = longest.span_h * 3600
    finest = min([s for s in own if len(s.p) > 1] or [longest], key=lambda shape: shape.finest_s)
    step_s = float(round(finest.finest_s)) if finest.finest_s >= 1 else finest.finest_s
    if (n_steps := round(span_s / step_s)) > MAX_STEPS and finest.interval_h:
        raise InputError(
            f"{longest.full_name} lasts {longest.span_h:,.0f} hours and {finest.full_name} has a "
            f"point every {step_s:g} s. That makes {n_steps:,} steps, and the limit is "
            f"{MAX_STEPS:,}. Use coarser shapes, or --scenarios daily with --day."
        )
    points = {shape.full_name: _points_s(shape, 0, longest.span_h) for shape in varying}
    if n_steps > MAX_STEPS or (step_s >= _MINUTE_S and _missed(points, step_s)):
        step_s = float(_step_to_meet_s(list(points.values()), span_s, step_s))
    _warn_of_missed(engine, points, step_s)
    if longest.span_h < 364 * 24:
        engine.warn(
            f"The longest shape, {longest.full_name}, lasts {longest.span_h:,.6g} hours. "
            "The run ends there, short of a year."
        )
    odd = [s.full_name for s in varying if 24.01 < s.span_h < longest.span_h - 1e-3]
    if odd:
        engine.warn(
            f"{some(dict.fromkeys(odd))} ends before {longest.full_name} does and starts again, "
            "as in OpenDSS."
        )
    return Clock("yearly", 0.0, step_s, max(1, round(span_s / step_s)))


def _step_to_meet_s(points: list[np.ndarray], span_s: float, finest_s: float) -> int:
    """The longest step that meets the points of each shape in turn, as far as the limits allow."""
    least_s, step_s = max(_MINUTE_S, math.ceil(span_s / MAX_STEPS)), 0
    for times_s in points:
        to_the_minute_s = _MINUTE_S * np.unique(np.maximum(np.rint(times_s / _MINUTE_S), 1))
        steps_s = (math.gcd(step_s, _common_s(each)) for each in (times_s, to_the_minute_s))
        step_s = next((each for each in steps_s if each >= least_s), step_s)
    if step_s > max(finest_s, _HOUR_S) and math.gcd(step_s, _HOUR_S) >= least_s:
        return math.gcd(step_s, _HOUR_S)
    return step_s or _MINUTE_S * math.ceil(least_s / _MINUTE_S)


def _points_s(shape: Shape, start_hour: float, span_h: float) -> np.ndarray:
    """The times from the start of a run that must be multiples of its step."""
    changes = np.diff([shape.p, shape.p if shape.q is None else shape.q]).any(axis=0)
    if not changes.any():
        return np.zeros(0)
    if shape.interval_h:
        return np.array([3600 * shape.interval_h])
    # A point within a flat stretch adds nothing.
    hours = shape.hours[np.append(True, changes) | np.append(changes, True)]
    if (period_h := shape.span_h) > 0:
        # Once it has come round twice, the later points fall on the steps too.
        rounds = start_hour // period_h + np.arange(3)
        hours = (hours + period_h * rounds[:, None]).ravel()
    times_s = np.unique(np.round(3600 * (hours - start_hour), 3))
    return times_s[(times_s > 0) & (times_s <= 3600 * span_h)]


def _as_meant_s(times_s: np.ndarray) -> np.ndarray:
    """Whole minutes where the hours look rounded, unless that would make two points one."""
    minutes_s = _MINUTE_S * np.rint(times_s / _MINUTE_S)
    meant_s = np.where(np.abs(times_s - minutes_s) <= _ROUNDING_S, minutes_s, times_s)
    return meant_s if np.diff(meant_s, prepend=0).all() else times_s


def _common_s(times_s: np.ndarray) -> int:
    """The longest step in whole seconds that meets these times, or 0 if there are none."""
    seconds = np.rint(_as_meant_s(times_s)).astype(np.int64)
    return int(np.gcd.reduce(seconds)) if np.diff(seconds, prepend=0).all() else 1


def _missed(points: dict[str, np.ndarray], step_s: float) -> list[str]:
    """The shapes that have a point between two steps."""

    def met(times_s: np.ndarray) -> bool:
        steps = np.rint(times_s / step_s)
        near = np.abs(times_s - steps * step_s) <= _SAME_TIME_S
        return bool(near.all() and np.diff(steps, prepend=0).all())

    return [name for name, times in points.items() if not (met(times) or met(_as_meant_s(times)))]


def _warn_of_missed(engine: Engine, points: dict[str, np.ndarray], step_s: float) -> None:
    if missed := _missed(points, step_s):
        common_s = math.gcd(round(step_s), *(_common_s(points[name]) for name in missed))
        too_many = common_s >= _MINUTE_S and common_s != step_s
        need = f"more than {MAX_STEPS:,} steps" if too_many else "steps under a minute"
        engine.warn(
            f"Steps of {step_s:g} s pass over points of {some(missed)}, so a peak there can be "
            f"missed. Meeting them all would need {need}. Put the points on the steps."
        )
