"""The nominal power of each load, generator, PV system and battery, at any time.

The engine tells a machine's power but not a load's, so its rules for loads are repeated here.
"""

import functools
from typing import NamedTuple

import numpy as np

from es_dss.model.dss_text import array, edit
from es_dss.model.series import Powers
from es_dss.model.shapes import Shape
from es_dss.opendss.controls import machine_meters
from es_dss.opendss.engine import Engine, as_complex
from es_dss.opendss.injectors import InjectorReader
from es_dss.opendss.shapes import read_shape

_VARIABLE, _FIXED = 0, 1
# Above Vlowpu these keep the kvar that they were given, whatever the multipliers.
_FIXED_VAR_MODELS = (6, 7)


class _Load(NamedTuple):
    """The settings from which a load's power at any time follows."""

    va: complex
    growth: str
    status: int
    shapes: dict[str, str]


class MachineOutputs(NamedTuple):
    """Each machine gives `factor` times the watts and vars of one that was metered."""

    metered_va: np.ndarray  # [meter, step]
    meter: np.ndarray  # by machine
    factor: np.ndarray


class PowerReader:
    """Gives the nominal powers of an open circuit, now or through a run."""

    def __init__(self, engine: Engine, injectors: InjectorReader) -> None:
        self._engine, self.injectors = engine, injectors
        self.growth = functools.cache(functools.partial(growth_factor, engine))
        self._overwritten: dict[str, Shape] = {}
        self._loads = [
            _Load(
                1000 * complex(load.kW(), load.kvar()),
                load.Growth(),
                int(load.Status()),
                # A daily shape is also made the yearly one, as it is attached.
                {"daily": daily, "yearly": load.Yearly(), "dutycycle": load.Duty() or daily},
            )
            for load in engine.dss.Loads
            for daily in [load.Daily()]
        ]

    def powers(self) -> tuple[np.ndarray, np.ndarray]:
        """`State.watts` and `State.vars` of a snapshot."""
        va = np.array([1000 * complex(*read()) for _, read in machine_meters(self._engine)])
        outputs = MachineOutputs(va[:, None], np.arange(len(va)), np.ones(len(va)))
        table = self.through(np.zeros(1), outputs).at(0)
        return np.ascontiguousarray(table[:, 0]), table[:, 1:]

    def load_watts(self, index: int) -> float:
        """Of one load, at the present time."""
        solution = self._engine.dss.Solution
        load, mode = self._loads[index], solution.ModeID().lower()
        watts = load.va.real * self._factor(load, mode, solution.LoadMult())
        if not (name := self._shape_name(load, mode)):
            return watts
        shape = self._shape(name)
        return float(shape.at(np.array([solution.DblHour()]))[0][0]) * (
            1000 if shape.actual else watts
        )

    def through(self, hours: np.ndarray, outputs: MachineOutputs) -> Powers:
        """At these hours of the present mode. With actual shapes this spoils the circuit."""
        solution = self._engine.dss.Solution
        mode, multiplier = solution.ModeID().lower(), solution.LoadMult()
        profiles = [np.ones(len(hours))]

        def add(values: np.ndarray) -> int:
            profiles.append(values)
            return len(profiles) - 1

        @functools.cache
        def of_shape(name: str) -> tuple[int, int]:
            p, q = self._shape(name).at(hours) if name else (None, None)
            first = 0 if p is None else add(p)
            return first, first if q is p or q is None else add(q)

        @functools.cache
        def filled_in(name: str, var_per_watt: float) -> int:
            p, q = (profiles[k] for k in of_shape(name))
            return add(np.where(q == 0, var_per_watt * p, q))

        names = [self._shape_name(load, mode) for load in self._loads]
        actual = {name for name in set(names) - {""} if self._is_actual(name)}
        ratios = self._var_per_watt({k: name for k, name in enumerate(names) if name in actual})
        rows = []
        for k, (load, wiring) in enumerate(zip(self._loads, self.injectors.loads, strict=True)):
            (p, q), va = of_shape(names[k]), load.va * self._factor(load, mode, multiplier)
            if k in ratios and self._shape(names[k]).q is None:
                q, va = p, 1000 * complex(1, ratios[k])
            elif k in ratios:
                q, va = filled_in(names[k], ratios[k]), 1000 + 1000j
            high, var = (0, load.va.imag) if wiring.model in _FIXED_VAR_MODELS else (q, va.imag)
            for load_phase in wiring.load_phases:
                share = load_phase.share
                rows.append((p, q, high, share * va.real, share * va.imag, share * var))
        metered = [(add(va.real), add(va.imag)) for va in outputs.metered_va]
        for machine, meter, factor in zip(
            self.injectors.machines, outputs.meter, outputs.factor, strict=True
        ):
            p, q = metered[meter]
            rows += [(p, q, q, *[-load_phase.share * factor] * 3) for load_phase in machine]
        table = np.array(rows).reshape(-1, 6)
        stacked = np.empty((len(profiles), len(hours)))
        for row in stacked[::-1]:  # with a profile for each meter, two copies would not fit
            row[:] = profiles.pop()
        return Powers(stacked, table[:, :3].astype(np.int64), table[:, 3:].copy())

    @property
    def has_spoiled_the_circuit(self) -> bool:
        return bool(self._overwritten)

    def _shape(self, name: str) -> Shape:
        return self._overwritten.get(name) or read_shape(self._engine, name)

    def _is_actual(self, name: str) -> bool:
        self._engine.dss.LoadShape.Name(name)
        return bool(self._engine.dss.LoadShape.UseActual())

    def _shape_name(self, load: _Load, mode: str) -> str:
        return "" if load.status == _FIXED else load.shapes.get(mode, "")

    def _factor(self, load: _Load, mode: str, multiplier: float) -> float:
        # Exempt loads escape the multiplier in every mode but the yearly one.
        scaled = load.status == _VARIABLE or (load.status != _FIXED and mode == "yearly")
        return self.growth(load.growth) * (multiplier if scaled else 1.0)

    def _var_per_watt(self, shapes: dict[int, str]) -> dict[int, float]:
        """What each of these loads draws where its actual shape gives no Q.

        That depends on the order of its properties, so the engine is asked: with a shape of
        1 kW, a load's admittance shows it.
        """
        if not shapes:
            return {}
        dss = self._engine.dss
        for name in set(shapes.values()):
            self._overwritten[name] = self._shape(name)
            self._engine.run(edit(f"loadshape.{name}", "npts=1 interval=1 mult=[1] qmult=[0]"))
        names = {k: self.injectors.loads[k].load_phases[0].name for k in shapes}
        for name in names.values():
            self._engine.run(edit(name, "enabled=yes"))  # any edit has its admittance redone
        dss.Solution.BuildYMatrix(2, False)
        ratios = {}
        for k, name in names.items():
            dss.Circuit.SetActiveElement(name)
            siemens = as_complex(dss.CktElement.YPrim())[0]
            ratios[k] = float(-siemens.imag / siemens.real) if siemens.real else 0.0
        return ratios


def growth_factor(engine: Engine, shape: str) -> float:
    """On a load with this GrowthShape, or with none, in the circuit's year."""
    solution = engine.dss.Solution
    year = solution.Year()
    if year == 0:
        return 1.0
    if not shape:
        return (1 + solution.PctGrowth() / 100) ** (year - 1)
    engine.dss.Circuit.SetActiveClass("growthshape")
    engine.dss.ActiveClass.Name(shape)
    years, rates = (list(map(float, array(engine.get(p)))) for p in ("year", "mult"))
    changes = dict(zip(map(round, years), rates, strict=True))
    factor, rate = 1.0, rates[0]
    for past in range(round(years[0]), year):
        rate = changes.get(past, rate)
        factor *= rate
    return factor
