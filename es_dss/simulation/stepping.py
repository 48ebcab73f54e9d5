"""The step of a simulation: thermostats, the power flow with the laws, and then the appliances."""

from collections.abc import Iterator, Sequence

import numpy as np

from es_dss.errors import ConvergenceError
from es_dss.model.compliance import Tally
from es_dss.model.design import Device
from es_dss.model.spring import Droop
from es_dss.powerflow.samples import SampleFlows, Watched
from es_dss.simulation.appliances import Appliances
from es_dss.simulation.control import HeaterControl
from es_dss.simulation.fitting import added_loads, fittings_of
from es_dss.simulation.heater_feeder import HeaterFeeder
from es_dss.simulation.own_laws import OwnLaws, Wires
from es_dss.simulation.period import Moment

# A shunt converter's kVA are a difference, which for a series converter alone is only rounding.
_KVA_DECIMALS = 3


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
        self.model, self.n = model, len(designs) * model.samples
        fittings, n_heaters = fittings_of(model, designs), len(model.heaters)
        self.appliances = Appliances(model.surroundings, fittings, np.arange(n_heaters))
        self._own = OwnLaws(fittings, self.appliances, model.period, model.samples, control)
        terminals, laws = added_loads(model, designs, fittings, droops, self._own.is_fitted)
        watched = Watched(model.feeder.voltages.take(model.monitored), model.band_pu)
        self.tally: Tally | None = None
        if model.rule:
            watched, period = watched._replace(probes=model.customers[:2]), model.period
            self.tally = Tally(model.rule, model.customers, period.step_h, period.n_steps, self.n)
        self.flows = flows = SampleFlows(
            model.series_solver, terminals, watched, laws, self.n, model.tolerance_pu
        )
        self._wires = Wires(*(getattr(flows, name)[:, :n_heaters] for name in Wires._fields))
        self.v_pu, self.element_kw = self._wires[:2]
        self._series_pu = flows.series_pu[:, :n_heaters]
        self._is_rated = bool(self._own) or np.any([fittings.ves, fittings.heat_per_pu])
        self._most_series_pu, self._most_kw = (0 * self.v_pu for _ in range(2))

    def steps(self) -> Iterator[Moment]:
        """Each step, those of the warm-up day included. A sample that fails goes on, void."""
        model, flows, appliances = self.model, self.flows, self.appliances
        for self.now, draws, included_kw in model.moments():
            if (now := self.now).step == 0:
                self._start_kwh = appliances.state("stored_kwh")
            flows.go_to(now.step // model.period.parts, -included_kw)
            appliances.ask(now, draws, self._wires.heat)
            if self._own:
                self._step_with_own_laws()
            else:
                flows.solve(measured=not now.warming_up)
                appliances.advance(self.element_kw)
            if self._is_rated and not now.warming_up:
                np.maximum(self._most_series_pu, self._series_pu, out=self._most_series_pu)
                np.maximum(self._most_kw, self.element_kw, out=self._most_kw)
            if self.tally and not now.warming_up:
                self.tally.add(flows.probed_pu[None])
            yield now

    def _step_with_own_laws(self) -> None:
        """A law that never settles would take every round in every step, so it is refused."""
        own, wires, flows, measured = self._own, self._wires, self.flows, not self.now.warming_up
        own.begin(self.now)
        if formulas := own.formulas(flows.padded_shape):
            flows.solve(measured, formulas)
            own.act(wires)
        else:
            flows.solve_following(lambda: own.follow(wires), measured)
        if flows.unsettled.any():
            self._blame_own_laws(flows.unsettled)
        self.appliances.advance(self.element_kw)
        own.finish(wires)

    def _blame_own_laws(self, failed: np.ndarray) -> None:
        """If one is in the design of any of these samples."""
        designs = np.flatnonzero(failed) // self.model.samples
        for law in (law for law in self._own.each if np.isin(law.places[0], designs).any()):
            raise ConvergenceError(
                f"{type(law.control).__name__}.act does not settle with the power flow at "
                f"{self._when()}. It must be pure, and must not jump with the voltage: take "
                "on/off decisions in update. Or it draws more than the feeder can carry."
            )

    def require_solved(self) -> None:
        if not self.flows.failed.any():
            return
        self._blame_own_laws(self.flows.failed)
        raise ConvergenceError(
            f"The power flow with the heaters does not converge at {self._when()}. Check that the "
            "feeder can carry them all at once, or use smaller devices or a gentler --droop-slope."
        )

    def _when(self) -> str:
        return self.model.period.name(self.now.step, self.now.warming_up)

    def rated_kva(self, samples: int) -> np.ndarray:
        """[group of so many samples, series or shunt, heater], as far as the run decides those.

        A series converter has its largest voltage times its largest current.
        """
        most_shunt_kva = 0 * self._most_kw
        self._own.rate(self._most_series_pu, most_shunt_kva)
        series_pu, kw, shunt_kva = (
            each.T.reshape(each.shape[1], -1, samples).max(axis=2).T
            for each in (self._most_series_pu, self._most_kw, most_shunt_kva)
        )
        series_kva = series_pu * np.sqrt(kw * self.model.heaters.kw)
        return np.stack([series_kva, shunt_kva.round(_KVA_DECIMALS)], axis=1)

    @property
    def stored_kwh(self) -> np.ndarray:
        """What the appliances have gained since the warm-up day."""
        return self.appliances.state("stored_kwh") - self._start_kwh
