"""The feeder's load shapes, and the day or the year that they describe."""

from dataclasses import dataclass

import numpy as np

from es_dss.errors import InputError, some
from es_dss.model.conditions import Clock
from es_dss.opendss.engine import Engine

MAX_STEPS = 527_040  # a leap year in minutes
_SHAPED = ("load", "generator", "pvsystem", "storage", "vsource", "isource")
_SHORTEST_STEP_S, _LONGEST_STEP_S = 60.0, 3600.0
# OpenDSS takes a point that is this near as it is.
_SAME_HOUR = 1e-5


@dataclass(frozen=True)
class Shape:
    """A LoadShape, read as OpenDSS reads it."""

    name: str
    p: np.ndarray
    q: np.ndarray | None
    interval_h: float
    hours: np.ndarray  # of the points, where the interval is 0
    actual: bool  # the values are kW and kvar, not multipliers
    edge: bool  # a value holds until the next point

    @property
    def span_h(self) -> float:
        return self.interval_h * len(self.p) or float(self.hours[-1])

    @property
    def finest_s(self) -> float:
        gaps = np.diff(self.hours, prepend=-1)
        return 3600 * (self.interval_h or float(gaps[gaps > 0].min(initial=1)))

    def at(self, hours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values for P and for Q. An actual shape gives 0 for a Q that it leaves open."""
        if not len(self.p):
            return np.ones(len(hours)), np.ones(len(hours))
        p = self._values(self.p, hours)
        if self.q is not None:
            return p, self._values(self.q, hours)
        if self.actual:
            return p, np.zeros(len(hours))
        # Between uneven points that hold their value, OpenDSS forgets that Q follows P.
        return p, self._values(self.p, hours, hold=False) if self.edge else p

    def _values(self, values: np.ndarray, hours: np.ndarray, hold: bool = True) -> np.ndarray:
        if len(values) == 1:
            return np.full(len(hours), values[0])
        if self.interval_h > 0:
            index = (np.floor if self.edge else np.rint)(hours / self.interval_h).astype(np.int64)
            return values[(index - 1) % len(values)]
        if (last := self.hours[-1]) > 0:
            hours = np.where(hours > last, hours - np.trunc(hours / last) * last, hours)
        after = np.minimum(np.searchsorted(self.hours, hours - _SAME_HOUR), len(values) - 1)
        exact = np.abs(self.hours[after] - hours) < _SAME_HOUR
        if self.edge:
            return np.where(exact, values[after], values[after - 1] * (after > 0) * hold)
        if (~exact & (after == 0)).any():
            raise InputError(
                f"LoadShape.{self.name} starts at hour {self.hours[0]:g}, and OpenDSS does not "
                "define it before that. Give it a point at hour 0."
            )
        return np.where(exact, values[after], np.interp(hours, self.hours, values))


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


def find_clock(engine: Engine, day: int | None) -> Clock:
    """Day number `day` (from 1) of the feeder's shapes, or with None their whole length."""
    attached = [
        {kind: engine.get(kind) for kind in ("daily", "yearly", "duty")}
        for class_name in _SHAPED
        for _ in engine.each(class_name)
    ]
    # OpenDSS's yearly and duty modes fall back on daily shapes, but not the reverse.
    used = {
        kind: sorted({own[kind] or own["daily"] for own in attached} - {""})
        for kind in ("daily", "yearly", "duty")
    }
    kinds = [kind for kind in used if used[kind] and (day is not None or kind == "yearly")]
    if not kinds:
        raise InputError(
            f"This feeder has no {'daily, yearly or duty' if day else 'daily or yearly'} shapes. "
            "Attach LoadShapes to its loads, or give multipliers with --scenarios FILE.csv."
        )
    longest_h = 0.0
    for kind in kinds:
        shapes = [read_shape(engine, name) for name in used[kind]]
        full = [shape for shape in shapes if len(shape.p)]
        span_h = max((shape.span_h for shape in full), default=0.0)
        longest_h = max(longest_h, span_h)
        if day is None or (day - 1) * 24 < max(span_h, 24) - 1e-6:
            break
    else:
        raise InputError(
            f"The feeder's shapes cover {longest_h / 24:.3g} day(s), so there is no day "
            f"{day}. Choose an earlier --day."
        )
    _warn_of_constants(engine, shapes, [own for own in attached if not (own[kind] or own["daily"])])
    for load in engine.dss.Loads if kind == "yearly" else ():
        if load.CVRCurve() and load.Model() == 4:
            raise InputError(f"es-dss cannot follow the CVRcurve of Load.{load.Name()}. Remove it.")
    if day is None:
        return _whole(engine, full)
    finest_s = min((shape.finest_s for shape in full), default=_LONGEST_STEP_S)
    n_steps = round(86400 / np.clip(finest_s, _SHORTEST_STEP_S, _LONGEST_STEP_S))
    mode = "dutycycle" if kind == "duty" else kind
    return Clock(mode, 24.0 * (day - 1), 86400 / n_steps, n_steps)


def _warn_of_constants(engine: Engine, shapes: list[Shape], unshaped: list[dict[str, str]]) -> None:
    empty = [f"LoadShape.{shape.name}" for shape in shapes if not len(shape.p)]
    for class_name in ("TShape", "PriceShape"):
        engine.dss.Circuit.SetActiveClass(class_name)
        for name in engine.dss.ActiveClass.AllNames() if engine.dss.ActiveClass.Count() else ():
            engine.dss.ActiveClass.Name(name)
            if not int(engine.get("npts")):
                empty.append(f"{class_name}.{name}")
    if empty:
        engine.warn(
            f"{some(empty)} holds no data, so what follows it stays constant, in OpenDSS too. "
            "Give npts before the values."
        )
    if kinds := sorted({kind for own in unshaped for kind in own if own[kind]}, reverse=True):
        engine.warn(f"Elements with only a {' or '.join(kinds)} shape stay constant in this run.")


def _whole(engine: Engine, shapes: list[Shape]) -> Clock:
    if not (varying := [shape for shape in shapes if len(shape.p) > 1]):
        raise InputError(
            "No shape of this feeder has more than one point, so it has no year. Give each "
            "LoadShape its npts and values."
        )
    longest = max(varying, key=lambda shape: shape.span_h)
    finest = min(varying, key=lambda shape: shape.finest_s)
    step_s = float(round(finest.finest_s)) if finest.finest_s >= 1 else finest.finest_s
    n_steps = max(1, round(longest.span_h * 3600 / step_s))
    if n_steps > MAX_STEPS:
        raise InputError(
            f"LoadShape.{longest.name} lasts {longest.span_h:,.0f} hours and LoadShape."
            f"{finest.name} has a point every {step_s:g} s. That makes {n_steps:,} steps, and the "
            f"limit is {MAX_STEPS:,}. Use coarser shapes, or --scenarios daily with --day."
        )
    if longest.span_h < 364 * 24:
        engine.warn(
            f"The longest shape, LoadShape.{longest.name}, lasts {longest.span_h:,.6g} hours. "
            "The run ends there, short of a year."
        )
    odd = [s for s in varying if s.span_h > 24.01 and s.span_h < longest.span_h - 1e-3]
    if odd:
        engine.warn(
            f"{some(f'LoadShape.{shape.name}' for shape in odd)} ends before LoadShape."
            f"{longest.name} does and starts again, as in OpenDSS."
        )
    return Clock("yearly", 0.0, step_s, n_steps)
