"""Runs users' controls, each on the heaters that have it. Arrays are [sample, heater]."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from es_dss.simulation.appliances import Appliances
from es_dss.simulation.control import HeaterControl, HeaterState, Outcome, checked_action
from es_dss.simulation.fitting import Fittings
from es_dss.simulation.period import Moment, Period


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
        self._last_k.flags.writeable = False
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

    def follow(self, wires: Wires) -> None:
        """Set what its heaters draw, from their voltages."""
        self._state = HeaterState(self._own(wires.v_pu), *self._seen)
        self._action = action = checked_action(self.control, self._state, self._when)
        for whole, own in zip(wires[2:], (action.k * action.k, *action[1:3]), strict=True):
            self.put(whole, own)

    def finish(self, wires: Wires, temperature_c: np.ndarray) -> None:
        """Once the step has settled, and the appliances have taken it."""
        k, kvar, kw = map(self._whole, self._action[:3])
        element_kw, self._last_k = self._own(wires.element_kw), k
        if not self._state.warming_up:
            series_pu = np.abs(self._action.series_pu)
            shunt_kva = np.hypot(kvar, kw) - series_pu * np.sqrt(element_kw * self._heaters.kw)
            np.maximum(self.most_series_pu, series_pu, out=self.most_series_pu)
            np.maximum(self.most_shunt_kva, shunt_kva, out=self.most_shunt_kva)
        if self._update:
            outcome = Outcome(k, kvar, kw, element_kw, self._own(temperature_c))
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
            placed.append((kind.running(rows), np.array(designs), np.array(heaters)))
        self.each = [
            OwnLaw(law, (*places,), appliances, period, samples) for law, *places in placed
        ]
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

    def finish(self, wires: Wires) -> None:
        temperature_c = self._appliances.state("temperature_c")
        for law in self.each:
            law.finish(wires, temperature_c)

    def rate(self, series_pu: np.ndarray, shunt_kva: np.ndarray) -> None:
        """Write the most that their converters have delivered."""
        for law in self.each:
            law.put(series_pu, law.most_series_pu)
            law.put(shunt_kva, law.most_shunt_kva)
