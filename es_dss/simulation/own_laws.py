"""Runs users' controls, each on the heaters that have it. Arrays are [sample, heater]."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from es_dss.powerflow.kernel.formulas import Formulas
from es_dss.powerflow.kernel.lanes import WIDTH, aligned
from es_dss.simulation.appliances import Appliances
from es_dss.simulation.control import HeaterControl, HeaterState, Outcome, checked_action
from es_dss.simulation.fitting import Fittings
from es_dss.simulation.period import Moment, Period
from es_dss.simulation.tracing import Tape


class Wires(NamedTuple):
    """The arrays through which a law meets the power flow. It sets the last three."""

    v_pu: np.ndarray
    element_kw: np.ndarray
    heat: np.ndarray
    kvar: np.ndarray
    kw: np.ndarray


class OwnLaw:
    """A control, and its `places`: the design and the heater of each of its columns.

    It keeps the most that each column's converters have delivered in the steps that are counted.
    """

    def __init__(
        self,
        control: HeaterControl,
        places: tuple[np.ndarray, np.ndarray],
        appliances: Appliances,
        period: Period,
        samples: int,
    ) -> None:
        self.control, self.places, self._period, self._samples = control, places, period, samples
        self._heaters, self._shape = appliances.heaters.take(places[1]), (samples, len(places[1]))
        self._last_k, self.most_series_pu, self.most_shunt_kva = (
            np.zeros(self._shape, order="F") for _ in range(3)
        )
        self._last_k.flags.writeable, self._rated_kw = False, self._whole(self._heaters.kw)
        self._update: Callable[..., None] | None = getattr(control, "update", None)
        if getattr(self._update, "__func__", None) is HeaterControl.update:
            self._update = None

    def _by_design(self, whole: np.ndarray) -> np.ndarray:
        """A view, as [design, heater, sample]."""
        return whole.T.reshape(whole.shape[1], -1, self._samples).swapaxes(0, 1)

    def _own(self, whole: np.ndarray) -> np.ndarray:
        """A copy of its columns, which the control may keep."""
        (own := self._by_design(whole)[self.places].T).flags.writeable = False
        return own

    def put(self, whole: np.ndarray, own: np.ndarray) -> None:
        self._by_design(whole)[self.places] = own.T if own.ndim == 2 else own[..., None]

    def begin(self, now: Moment, temperature_c: np.ndarray, on: np.ndarray) -> None:
        time = now.hour, self._period.step_h, now.step, now.warming_up
        self._seen = self._own(temperature_c), self._own(on), self._last_k, *time, self._heaters

    def _when(self) -> str:
        return self._period.name(self._state.step, self._state.warming_up)

    def act(self, wires: Wires) -> None:
        self._state = HeaterState(self._own(wires.v_pu), *self._seen)
        self._action = checked_action(self.control, self._state, self._when)

    def follow(self, wires: Wires) -> None:
        """Set what its heaters draw, from their voltages."""
        self.act(wires)
        k, kvar, kw, _ = self._action
        for whole, own in zip(wires[2:], (k * k, kvar, kw), strict=True):
            self.put(whole, own)

    def traced(self, tape: Tape) -> list[int]:
        """Note its law on the tape. Returns the rows of its k, kvar and kW."""
        v_pu: Any = tape.voltage(self._shape)
        k, kvar, kw, *_ = self.control.act(HeaterState(v_pu, *self._seen))
        return [tape.row_of(value) for value in (k, kvar, kw)]

    def finish(self, wires: Wires, appliances: Appliances) -> None:
        """Once the step has settled, and the appliances have taken it."""
        (k, kvar, kw, series_pu), element_kw = self._action, self._own(wires.element_kw)
        self._last_k = k = self._whole(k)
        if not self._state.warming_up:
            series_pu = np.abs(series_pu)
            series_kva = series_pu * np.sqrt(element_kw * self._rated_kw)
            shunt_kva = np.sqrt(kvar * kvar + kw * kw) - series_kva
            np.maximum(self.most_series_pu, series_pu, out=self.most_series_pu)
            np.maximum(self.most_shunt_kva, shunt_kva, out=self.most_shunt_kva)
        if self._update:
            after = element_kw, self._own(appliances.state("temperature_c"))
            outcome = Outcome(k, self._whole(kvar), self._whole(kw), *after)
            self._update(self._state._replace(v_pu=self._own(wires.v_pu)), outcome)

    def _whole(self, value: Any) -> np.ndarray:
        whole = np.empty(self._shape, order="F")
        whole[:], whole.flags.writeable = value, False
        return whole


class OwnLaws:
    """Those of the fittings' devices; or else one `control` for every heater."""

    def __init__(
        self,
        fittings: Fittings,
        appliances: Appliances,
        period: Period,
        samples: int,
        control: HeaterControl | None = None,
    ) -> None:
        self._appliances, n = appliances, len(appliances.heaters)
        placed: list[Any] = [] if control is None else [(control, np.zeros(n, int), np.arange(n))]
        for kind, own in fittings.own.items():
            designs, heaters, rows = zip(*own, strict=True)
            placed.append((kind.running(rows, samples), np.array(designs), np.array(heaters)))
        self.each = [
            OwnLaw(law, (*places,), appliances, period, samples) for law, *places in placed
        ]
        # A plain control may look across its heaters, or count on being given real arrays.
        self._is_traceable, self._arrays = control is None, np.zeros((0, 0, 0))
        self.is_fitted = np.zeros((fittings.n_designs, n), bool)
        for law in self.each:
            self.is_fitted[law.places] = True

    def __bool__(self) -> bool:
        return bool(self.each)

    def begin(self, now: Moment) -> None:
        seen = self._appliances.state("temperature_c"), self._appliances.on
        for law in self.each:
            law.begin(now, *seen)

    def follow(self, wires: Wires) -> None:
        for law in self.each:
            law.follow(wires)

    def formulas(self, padded_shape: tuple[int, ...]) -> Formulas | None:
        """This step's laws for the compiled sweep, unless one does more than that can."""
        tape, first, results = Tape(), [0], []
        try:
            for law in self.each if self._is_traceable else ():
                results.append(law.traced(tape))
                first.append(len(tape.operations))
                self._make_room(1 + len(tape.arrays), padded_shape)
                for number, array in enumerate(tape.arrays, 1):
                    law.put(self._plane(number), array)
        except Exception:  # a fault in the law itself comes again with real voltages
            self._is_traceable = False
        if not self._is_traceable:
            return None
        starts, operations, rows = (np.array(each) for each in (first, tape.operations, results))
        numbers, scratch = np.array(tape.numbers), aligned(first[-1])
        return Formulas(starts, operations, rows, numbers, self._arrays, scratch)

    def _make_room(self, count: int, padded_shape: tuple[int, ...]) -> None:
        if count > len(old := self._arrays):
            self._arrays = aligned(count * math.prod(padded_shape) // WIDTH).reshape(
                count, *padded_shape
            )
            self._arrays[:] = 0
            self._arrays[: len(old), : old.shape[1], : old.shape[2]] = old
            for number, law in enumerate(self.each, 1):
                law.put(self._plane(0), np.array(number))

    def _plane(self, number: int) -> np.ndarray:
        return self._arrays[number].T[: len(self._appliances.unmet_kwh), : self.is_fitted.shape[1]]

    def act(self, wires: Wires) -> None:
        for law in self.each:
            law.act(wires)

    def finish(self, wires: Wires) -> None:
        for law in self.each:
            law.finish(wires, self._appliances)

    def rate(self, series_pu: np.ndarray, shunt_kva: np.ndarray) -> None:
        """Write the most that their converters have delivered."""
        for law in self.each:
            law.put(series_pu, law.most_series_pu)
            law.put(shunt_kva, law.most_shunt_kva)
