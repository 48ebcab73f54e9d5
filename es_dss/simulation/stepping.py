"""The step of a simulation: thermostats, the power flow with the laws, and then the tanks."""

from collections.abc import Iterator, Sequence

import numpy as np

from es_dss.errors import ConvergenceError
from es_dss.model.design import Device
from es_dss.model.heaters import KWH_PER_LITRE_K, thermostat
from es_dss.model.spring import Droop
from es_dss.powerflow.samples import SampleFlows, Terminals, Watched
from es_dss.simulation.control import Action, HeaterControl, HeaterState, Outcome, checked_action
from es_dss.simulation.draws import DayOfDraws
from es_dss.simulation.fitting import laws_of
from es_dss.simulation.heater_feeder import HeaterFeeder


class Run:
    """Some designs through the period together, all with the same draws.

    Arrays are [sample, heater], with one design's samples after another's. While `steps` rests at
    a step, `now`, `action`, `element_kw` and `flows` are that step's, and `tank_c` is at its end.
    The energies are summed from the end of the warm-up day.
    """

    def __init__(
        self,
        model: HeaterFeeder,
        designs: Sequence[Sequence[Device]],
        droop: Droop,
        control: HeaterControl | None = None,
        loading: bool = True,
    ) -> None:
        self.model, self._droop = model, droop
        self._first_samples = model.samples * np.arange(len(designs))[:, None]
        feeder, heaters, sites = model.feeder, model.heaters, model.feeder.site_arrays
        self._laws = laws_of(feeder, heaters, designs, model.samples, droop, control)
        shunts, self.n = self._laws.shunts, len(designs) * model.samples
        terminals = Terminals(
            np.vstack([sites.nodes[model.sites], shunts.nodes]),
            np.append(sites.base_volts[model.sites], shunts.base_volts),
            np.append(heaters.kw, 0 * shunts.base_volts),
        )
        watched = Watched(feeder.voltages.take(model.monitored), model.band_pu, loading)
        self.flows = SampleFlows(model.series_solver, terminals, watched, self.n)
        # Samples are adjacent in memory, as the sweep wants them.
        self.unmet_kwh, self.demand_kwh, self.tank_c = (
            np.zeros((self.n, len(heaters)), order="F") for _ in range(3)
        )
        self.tank_c += heaters.set_c - heaters.dead_band_c / 2
        self.start_c, self._kwh_per_k = self.tank_c, KWH_PER_LITRE_K * heaters.litres

    def steps(self) -> Iterator[HeaterState]:
        """Each step, those of the warm-up day included."""
        model, period, heaters = self.model, self.model.period, self.model.heaters
        on, last_k = np.zeros_like(self.tank_c, dtype=bool), np.zeros_like(self.tank_c)
        for day, (steps, draws) in enumerate(zip(period.days(), model.draws(), strict=True)):
            if day == 1:
                self.start_c = self.tank_c
            for step, days in zip(steps, period.days_of_draws(steps).tolist(), strict=True):
                if step % period.parts == 0 or step == steps.start:
                    share_kw = model.share_kw(step // period.parts)
                # The feeder's loads already include their heaters.
                included_kw = np.minimum(heaters.expected_kw(days / period.step_h), share_kw)
                self.flows.go_to(step // period.parts, -included_kw)
                on = thermostat(self.tank_c, on, heaters.set_c, heaters.dead_band_c)
                for array in (on, last_k, self.tank_c):
                    array.flags.writeable = False
                time = period.hour_of_day(step), period.step_h, step, day == 0
                v_pu = self.flows.v_pu[:, : len(heaters)]
                self.now = HeaterState(v_pu, self.tank_c, on, last_k, *time, heaters)
                self._settle()
                last_k = self.flows.k[:, : len(heaters)].copy(order="F")
                self.element_kw = last_k * v_pu
                self.element_kw *= self.element_kw
                self.element_kw *= heaters.kw
                self._heat(draws, step - steps.start)
                if self._laws.is_users:
                    self._tell_control(last_k)
                yield self.now

    def _follow(self) -> None:
        """Set the heaters and the shunt devices as their laws ask at the present voltages."""
        laws, flows, n = self._laws, self.flows, len(self.model.heaters)
        if laws.is_users:
            self.action = checked_action(laws.control, self.now, self._when())
        else:
            self.action = Action(*laws.control.act(self.now))
        flows.k[:, :n] = self.action.k
        if laws.follows_voltage:  # a switch draws nothing else
            flows.kvar[:, :n] = self.action.kvar
        if laws.is_users:
            flows.kw[:, :n] = self.action.kw
        for kind, own in laws.shunts.shunt_slots.items():
            rating = laws.shunt_sizes[:, own] / 1000, laws.shunts.sizes[1, own]
            flows.kvar[:, n + own] = kind.drawn_var(*rating, flows.v_pu[:, n + own], self._droop)

    def _settle(self) -> None:
        if not self._laws.follows_voltage:
            self._follow()
        follow = self._follow if self._laws.follows_voltage else None
        if self.flows.solve(follow, measured=not self.now.warming_up):
            return
        if self._laws.is_users:
            raise ConvergenceError(
                f"{type(self._laws.control).__name__}.act does not settle with the power flow at "
                f"{self._when()}. It must be pure, and must not jump with the voltage: take "
                "on/off decisions in update. Or it draws more than the feeder can carry."
            )
        raise ConvergenceError(
            f"The power flow with the heaters does not converge at {self._when()}. Check that the "
            "feeder can carry them all at once, or use smaller devices or a gentler --droop-slope."
        )

    def _when(self) -> str:
        name = self.model.period.name(self.now.step)
        return f"{name} of the warm-up day" if self.now.warming_up else name

    def _heat(self, draws: DayOfDraws, step_of_day: int) -> None:
        tanks, k_per_kw = self.model.heaters, self.now.step_h / self._kwh_per_k
        lost = k_per_kw * tanks.loss_w_per_k / 1000  # the share of its lead over the room
        before_c, self.tank_c = self.tank_c, np.multiply(self.element_kw, k_per_kw, order="F")
        self.tank_c += before_c * (1 - lost)
        self.tank_c += lost * tanks.room_c
        own = slice(draws.first[step_of_day], draws.first[step_of_day + 1])
        if own.start == own.stop:
            return
        tank, litres = draws.tank[own], draws.litres[own]
        drawn = tank * self.n + draws.sample[own] + self._first_samples
        above_k = _flat(before_c)[drawn] - tanks.inlet_c[tank]
        wanted_k, size = (tanks.use_c - tanks.inlet_c)[tank], tanks.litres[tank]
        # Hot water is mixed down at the tap, and no draw takes more than the tank holds.
        litre_k = np.minimum(litres * np.minimum(above_k, wanted_k), size * above_k)
        _flat(self.tank_c)[drawn] -= litre_k / size
        if not self.now.warming_up:
            _flat(self.demand_kwh)[drawn] += KWH_PER_LITRE_K * litres * wanted_k
            _flat(self.unmet_kwh)[drawn] += KWH_PER_LITRE_K * (litres * wanted_k - litre_k)

    def _tell_control(self, k: np.ndarray) -> None:
        kvar, kw = (each[:, : k.shape[1]].copy() for each in (self.flows.kvar, self.flows.kw))
        outcome = Outcome(k, kvar, kw, self.element_kw, self.tank_c)
        for array in outcome:
            array.flags.writeable = False
        getattr(self._laws.control, "update", lambda *_: None)(self.now, outcome)

    @property
    def stored_kwh(self) -> np.ndarray:
        """What the tanks have gained."""
        return self._kwh_per_k * (self.tank_c - self.start_c)


def _flat(array: np.ndarray) -> np.ndarray:
    """A view of [sample, heater], in which a heater's samples are adjacent."""
    return array.ravel(order="F")
