"""The feeder's load shapes, and the day that they describe."""

from dataclasses import dataclass

import numpy as np

from es_dss.errors import InputError
from es_dss.model.conditions import Day
from es_dss.opendss.engine import Engine

_SHAPED = ("load", "generator", "pvsystem", "storage", "vsource", "isource")
_SHORTEST_STEP_S, _LONGEST_STEP_S = 60.0, 3600.0


@dataclass(frozen=True)
class _Shape:
    name: str
    p: np.ndarray
    q: np.ndarray | None
    interval_h: float
    hours: np.ndarray  # of the points, where the interval is 0
    actual: bool  # the values are kW and kvar, not multipliers

    def at(self, values: np.ndarray, hour: float) -> float:
        if not len(values):
            return 1.0
        if self.interval_h > 0:
            return float(values[(round(hour / self.interval_h) - 1) % len(values)])
        if len(values) == 1:
            return float(values[0])
        if hour > self.hours[-1] > 0:
            hour %= self.hours[-1]
        if hour < self.hours[0] - 1e-9:
            raise InputError(
                f"LoadShape.{self.name} starts at hour {self.hours[0]:g}, and OpenDSS does not "
                "define it before that. Give it a point at hour 0."
            )
        return float(np.interp(hour, self.hours, values))


class Shapes:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._known: dict[str, _Shape] = {}

    def _shape(self, name: str) -> _Shape:
        if name not in self._known:
            shape = self._engine.dss.LoadShape
            shape.Name(name)
            p, q = np.array(shape.PMult())[: shape.Npts()], np.array(shape.QMult())
            has_q = len(q) == len(p) > 0 and (len(q) > 1 or q[0] != 0)
            hours = np.array(shape.TimeArray())
            self._engine.dss.Circuit.SetActiveClass("loadshape")
            self._engine.dss.ActiveClass.Name(name)
            if not shape.HrInterval() and self._engine.get("interpolation").lower() == "edge":
                raise InputError(f"es-dss cannot follow LoadShape.{name}. Use interpolation=avg.")
            self._known[name] = _Shape(
                name,
                p,
                q if has_q else None,
                shape.HrInterval(),
                hours,
                shape.UseActual(),
            )
        return self._known[name]

    def apply(self, name: str, hour: float, nominal_va: complex) -> complex:
        shape = self._shape(name)
        p = shape.at(shape.p, hour)
        q = p if shape.q is None else shape.at(shape.q, hour)
        if not shape.actual:
            return complex(p * nominal_va.real, q * nominal_va.imag)
        if shape.q is None or q == 0:
            q = p * nominal_va.imag / nominal_va.real if nominal_va.real else 0.0
        return 1000 * complex(p, q)

    def day(self, number: int) -> Day:
        """Day `number` (from 1) on the daily shapes, or else the yearly or the duty ones."""
        engine = self._engine
        used = {
            kind: {engine.get(kind) for name in _SHAPED for _ in engine.each(name)} - {""}
            for kind in ("daily", "yearly", "duty")
        }
        kind = next((kind for kind in used if used[kind]), None)
        if kind is None:
            raise InputError(
                "This feeder has no daily, yearly or duty shapes. Attach LoadShapes to its loads, "
                "or give multipliers with --scenarios FILE.csv."
            )
        # OpenDSS's yearly and duty modes fall back on daily shapes, but not the reverse.
        if kind == "daily" and any(used[other] - used["daily"] for other in ("yearly", "duty")):
            engine.warn("Elements with a yearly or duty shape but no daily one stay constant.")
        for load in engine.dss.Loads if kind == "yearly" else ():
            if load.CVRCurve() and load.Model() == 4:
                raise InputError(
                    f"es-dss cannot follow the CVRcurve of Load.{load.Name()}. Remove it."
                )
        shapes = [self._shape(name) for name in used[kind]]
        span_h = max(s.interval_h * len(s.p) or s.hours[-1] for s in shapes)
        if (number - 1) * 24 >= max(span_h, 24) - 1e-6:
            raise InputError(
                f"The feeder's {kind} shapes cover {span_h / 24:.3g} day(s), so there is no day "
                f"{number}. Choose an earlier --day."
            )
        finest_s = 3600 * min(s.interval_h or np.diff(s.hours, prepend=-1).min() for s in shapes)
        n_steps = round(86400 / np.clip(finest_s, _SHORTEST_STEP_S, _LONGEST_STEP_S))
        mode = "dutycycle" if kind == "duty" else kind
        return Day(mode, 24.0 * (number - 1), 86400 / n_steps, n_steps)
