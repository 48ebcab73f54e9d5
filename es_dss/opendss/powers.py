"""The nominal power of each load, generator, PV system and battery, at any time."""

import functools
from collections.abc import Iterator

import numpy as np

from es_dss.opendss.engine import Engine
from es_dss.opendss.injectors import InjectorReader
from es_dss.opendss.shapes import Shapes
from es_dss.opendss.text import array

_VARIABLE, _FIXED = 0, 1


class PowerReader:
    def __init__(self, engine: Engine, injectors: InjectorReader) -> None:
        self._engine, self.injectors = engine, injectors
        self.growth = functools.cache(self._growth_factor)
        self._shapes = Shapes(engine)
        for shape in {load.Growth() for load in engine.dss.Loads}:
            self.growth(shape)  # moves the active element, so not inside the loop below
        self._loads = [
            (
                1000 * complex(load.kW(), load.kvar()),
                self.growth(load.Growth()),
                int(load.Status()),
                {
                    "daily": load.Daily(),
                    "yearly": load.Yearly() or load.Daily(),
                    "dutycycle": load.Duty() or load.Daily(),
                },
            )
            for load in engine.dss.Loads
        ]

    def powers(self) -> tuple[np.ndarray, np.ndarray]:
        """`State.watts` and `State.vars` at the present time."""
        rows = []
        for load, own, va in zip(self.injectors.loads, self._loads, self.load_va(), strict=True):
            upper_vars = own[0].imag if load.model in (6, 7) else va.imag
            for branch in load.branches:
                rows.append([branch.share * part for part in (va.real, va.imag, upper_vars)])
        for machine, va in zip(self.injectors.machines, self._machine_va(), strict=True):
            for branch in machine:
                rows.append([-branch.share * part for part in (va.real, va.imag, va.imag)])
        table = np.array(rows)
        return table[:, 0], table[:, 1:]

    def load_va(self) -> Iterator[complex]:
        """Each load's nominal power, with multiplier, growth and shape."""
        solution = self._engine.dss.Solution
        multiplier, mode, hour = solution.LoadMult(), solution.ModeID().lower(), solution.DblHour()
        for va, growth, status, shapes in self._loads:
            if status != _FIXED and (shape := shapes.get(mode)):
                va = self._shapes.apply(shape, hour, va)
            # Exempt loads escape the multiplier in every mode but the yearly one.
            scaled = status == _VARIABLE or (status != _FIXED and mode == "yearly")
            yield va * growth * (multiplier if scaled else 1.0)

    def _machine_va(self) -> Iterator[complex]:
        dss = self._engine.dss
        for machine in dss.Generators:
            yield 1000 * complex(machine.kW(), machine.kvar())
        for machine in dss.PVsystems:
            yield 1000 * complex(machine.kW(), machine.kvar())
        for _ in self._engine.each("storage"):
            yield 1000 * complex(float(self._engine.get("kw")), float(self._engine.get("kvar")))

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
