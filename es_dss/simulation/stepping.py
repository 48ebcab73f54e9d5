"""The step of a simulation: thermostats, the power flow with the laws, and then the appliances."""

from collections.abc import Iterator, Sequence

import numpy as np

from es_dss.errors import ConvergenceError
from es_dss.model.design import Device
from es_dss.model.spring import Droop
from es_dss.powerflow.samples import SampleFlows, Watched
from es_dss.simulation.appliances import Appliances
from es_dss.simulation.control import HeaterControl, HeaterState, Outcome, checked_action
from es_dss.simulation.fitting import added_loads, fittings_of
from es_dss.simulation.heater_feeder import HeaterFeeder
from es_dss.simulation.period import Moment


class Run:
    """Some designs through the period together, each with its droop and all with the same draws.

    Arrays are [sample, heater], with one design's samples after another's. While `steps` rests at
    a step, `now`, `element_kw` and `flows` are that step's, and the `appliances` are at its end.
    """

    def __init__(
        self,
        model: HeaterFeeder,
        designs: Sequence[Sequence[Device]],
        droops: Sequence[Droop],
        control: HeaterControl | None = None,
    ) -> None:
        self.model, self._control, self.n = model, control, len(designs) * model.samples
        fitting, n_heaters = fittings_of(model, designs), len(model.heaters)
        terminals, laws = added_loads(model, designs, fitting, droops)
        laws = laws._replace(callers=0 if control is None else n_heaters)
        watched = Watched(model.feeder.voltages.take(model.monitored), model.band_pu)
        self.flows = SampleFlows(
            model.series_solver, terminals, watched, laws, self.n, model.tolerance_pu
        )
        self.appliances = Appliances(model.surroundings, fitting, np.arange(n_heaters))
        self._heat, self.v_pu, self.element_kw, self._series_pu = (
            each[:, :n_heaters]
            for each in (
                self.flows.heat,
                self.flows.v_pu,
                self.flows.element_kw,
                self.flows.series_pu,
            )
        )
        self._is_rated = control is not None or np.any([fitting.ves, fitting.heat_per_pu])
        self._most_series_pu, self._most_kw, self._last_k = (0 * self._heat for _ in range(3))

    def steps(self) -> Iterator[Moment]:
        """Each step, those of the warm-up day included. A sample that fails goes on, void."""
        model, flows, appliances = self.model, self.flows, self.appliances
        for self.now, draws, included_kw in model.moments():
            if (now := self.now).step == 0:
                self._start_kwh = appliances.state("stored_kwh")
            flows.go_to(now.step // model.period.parts, -included_kw)
            appliances.ask(now, draws, self._heat)
            if self._control is None:
                flows.solve(measured=not now.warming_up)
                appliances.advance(self.element_kw)
            else:
                state = self._settle_control()
                appliances.advance(self.element_kw)
                self._tell_control(state)
            if self._is_rated and not now.warming_up:
                np.maximum(self._most_series_pu, self._series_pu, out=self._most_series_pu)
                np.maximum(self._most_kw, self.element_kw, out=self._most_kw)
            yield now

    def require_solved(self) -> None:
        if not self.flows.failed.any():
            return
        if self._control is not None:
            raise ConvergenceError(
                f"{type(self._control).__name__}.act does not settle with the power flow at "
                f"{self._when()}. It must be pure, and must not jump with the voltage: take "
                "on/off decisions in update. Or it draws more than the feeder can carry."
            )
        raise ConvergenceError(
            f"The power flow with the heaters does not converge at {self._when()}. Check that the "
            "feeder can carry them all at once, or use smaller devices or a gentler --droop-slope."
        )

    def _when(self) -> str:
        return self.model.period.name(self.now.step, self.now.warming_up)

    def _settle_control(self) -> HeaterState:
        """Solve the step with the user's law. Returns what that saw last."""
        now, flows, tanks, n = self.now, self.flows, self.appliances, len(self.model.heaters)
        seen = tanks.state("temperature_c"), tanks.on, self._last_k
        for array in seen:
            array.flags.writeable = False
        time = now.hour, self.model.period.step_h, now.step, now.warming_up
        state = HeaterState(self.v_pu, *seen, *time, tanks.heaters)

        def follow() -> None:
            assert self._control is not None
            self._action = checked_action(self._control, state, self.n, self._when)
            np.square(self._action.k, out=self._heat)
            flows.kvar[:, :n], flows.kw[:, :n] = self._action.kvar, self._action.kw

        flows.solve(follow, measured=not now.warming_up)
        self.require_solved()
        self._series_pu[:] = np.abs(self._action.series_pu)
        return state

    def _tell_control(self, state: HeaterState) -> None:
        """With copies, which it may keep."""
        shape, (k, kvar, kw, _) = self._heat.shape, self._action
        v_pu, k, kvar, kw, element_kw = (
            np.array(np.broadcast_to(each, shape), order="F")
            for each in (self.v_pu, k, kvar, kw, self.element_kw)
        )
        outcome, self._last_k = (
            Outcome(k, kvar, kw, element_kw, self.appliances.state("temperature_c")),
            k,
        )
        for array in (v_pu, *outcome):
            array.flags.writeable = False
        getattr(self._control, "update", lambda *_: None)(state._replace(v_pu=v_pu), outcome)

    def series_kva(self, samples: int) -> np.ndarray:
        """[group of so many samples, heater]: the largest voltage times the largest current."""
        series_pu, kw = (
            each.T.reshape(each.shape[1], -1, samples).max(axis=2).T
            for each in (self._most_series_pu, self._most_kw)
        )
        return series_pu * np.sqrt(kw * self.model.heaters.kw)

    @property
    def stored_kwh(self) -> np.ndarray:
        """What the appliances have gained since the warm-up day."""
        return self.appliances.state("stored_kwh") - self._start_kwh
