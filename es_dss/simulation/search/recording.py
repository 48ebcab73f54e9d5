"""A feeder under thermostats, reduced to the moments that matter and a linear model about them.

A moment is one step of one sample. Moments and voltages are drawn by importance, and weighted so
that their sum estimates the whole.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from es_dss.model.design import Device
from es_dss.model.limits import below_and_above_pu, excess_pu
from es_dss.model.spring import Droop
from es_dss.powerflow.instruments import loading_matrix
from es_dss.powerflow.kernel.samples import HIGHEST_PU, LOADING_PERCENT, LOWEST_PU
from es_dss.powerflow.measures import across_matrix
from es_dss.powerflow.sensitivities import Sensitivities, magnitude_gradients
from es_dss.remedies.layout import lay_out
from es_dss.simulation.heater_feeder import HeaterFeeder
from es_dss.simulation.period import Moment
from es_dss.simulation.stepping import Run

_MOMENTS, _VOLTAGES, _CONDUCTORS = 2048, 48, 6
# Of each sample, so many moments of the highest loading are kept besides.
_PEAKS = 4


class Recording:
    """A port is a pair of nodes at which power may be drawn: by heaters, or one of the `shunts`.

    The outputs are the chosen voltages in p.u., and then the real and the imaginary parts of the
    most loaded conductors' currents, in percent of their ratings. Arrays are in single precision.

    Attributes
    ----------
    sample, hours
        By moment, sorted by sample. `hours` is the time for which it stands, in a mean sample.
    moments_at
        By step.
    outputs, port_pu, heaters_kw
        [output or port, moment]
    outputs_per_kva, port_pu_per_kva
        [port, kW or kvar drawn there, output or port]
    weights, importance
        By chosen voltage: for how many it stands, and how far and often those near the band's edge.
    unloaded_pu
        [step with the warm-up, port of heaters, sample]: as it would be with those heaters off.
    """

    def __init__(self, model: HeaterFeeder, shunts: Sequence[Device]) -> None:
        self.model = model
        self._find_ports(shunts)
        series_solver, series = model.series_solver, model.series
        self._about = series_solver.solver(int(series.position[0]))[0].volts
        feeder = series_solver.feeder_at(0, self._about, series.opendss_tolerance)
        self._linear = Sensitivities(feeder, series_solver.structure, self._about)
        self.port_pu_per_kva = self._per_kva(self._magnitudes(self._ports))
        heated = np.arange(self.tank_port.max() + 1)
        self.own_pu_per_kva = self.port_pu_per_kva[heated, :, heated]
        # So far the heaters of two sites can move a voltage, and so start a violation.
        site_kw = np.bincount(self.tank_port, model.heaters.kw)
        self._reach_pu = 2 * float(np.abs(self.own_pu_per_kva[:, 0] * site_kw).max())
        excess, loading, self._conductors = self._survey()
        self._choose_moments(excess, loading)
        volts, currents = self._record()
        self.port_pu = _single(np.abs(self._ports @ volts))
        self._choose_outputs(volts, currents, loading_matrix(feeder.state.network)[0])

    def _find_ports(self, shunts: Sequence[Device]) -> None:
        """Those of the heaters come first."""
        feeder, sites, places = self.model.feeder, self.model.sites, [self.model.terminals]
        places += [(own.nodes, own.base_volts) for own in (lay_out(feeder, [x]) for x in shunts)]
        pairs, bases = (np.concatenate(each).tolist() for each in zip(*places, strict=True))
        base_volts = dict(zip(map(tuple, pairs), bases, strict=True))
        self.port_of = {pair: port for port, pair in enumerate(base_volts)}
        self.tank_port = np.array([self.port_of[tuple(pair)] for pair in pairs[: len(sites)]])
        self._nodes, base = np.array(list(base_volts)), np.array(list(base_volts.values()))
        self._ports = across_matrix(self._nodes, base, len(feeder.nodes))

    def _magnitudes(self, matrix: Any) -> Any:
        return magnitude_gradients(matrix, matrix @ self._about)

    def _per_kva(self, gradients: Any) -> np.ndarray:
        per_kva = 1000 * self._linear.of(gradients, self._nodes).T
        return _single(np.stack([per_kva.real, per_kva.imag], axis=1))

    def _thermostats(self) -> Iterator[tuple[Run, Moment]]:
        run = Run(self.model, [[]], [Droop()])
        for now in run.steps():
            run.require_solved()
            yield run, now

    def _loading_percent(self, now: Moment, volts: np.ndarray) -> np.ndarray:
        """Each rated conductor's current, as a phasor."""
        model = self.model
        position = int(model.series.position[now.step // model.period.parts])
        network = model.series_solver.network(position)
        return 100 * network.amps(volts)[network.rated] / network.rated_amps[network.rated]

    def _survey(self) -> tuple[np.ndarray, np.ndarray, list[int]]:
        """The excess and the loading, as [sample, step]; and the conductors that set the latter."""
        by_step, highest = [], dict[int, float]()
        for run, now in self._thermostats():
            if now.warming_up:
                continue
            by_step.append(run.flows.figures[[LOWEST_PU, HIGHEST_PU, LOADING_PERCENT]])
            if (loading := by_step[-1][2]).any():
                percent = np.abs(self._loading_percent(now, run.flows.volts(loading.argmax())))
                conductor = int(percent.argmax())
                highest[conductor] = max(highest.get(conductor, 0.0), percent[conductor])
        lowest_pu, highest_pu, loading = np.transpose(by_step, (1, 2, 0))
        excess = np.maximum(*below_and_above_pu(lowest_pu, highest_pu, self.model.band_pu))
        return excess, loading, sorted(highest, key=lambda k: -highest[k])[:_CONDUCTORS]

    def _importance(self, excess: np.ndarray) -> np.ndarray:
        """Where nothing is outside the band, what comes nearest counts."""
        return np.maximum(excess - min(excess.max(), 0) + self._reach_pu + 1e-6, 0) ** 2

    def _choose_moments(self, excess: np.ndarray, loading: np.ndarray) -> None:
        period = self.model.period
        weights = _drawn(self._importance(excess).ravel(), _MOMENTS).reshape(excess.shape)
        is_kept = weights > 0
        np.put_along_axis(is_kept, np.argsort(loading)[:, -_PEAKS:], True, axis=1)
        self.sample, step = np.nonzero(is_kept)
        self.hours = _single(weights[is_kept] * period.step_h / self.model.samples)
        order = np.argsort(step, kind="stable")
        self.moments_at = np.split(order, np.searchsorted(step[order], range(1, period.n_steps)))

    def _record(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns the nodes' volts and the chosen conductors' currents, by moment."""
        by_port, n = np.argsort(self.tank_port, kind="stable"), len(self.sample)
        firsts = np.unique(self.tank_port[by_port], return_index=True)[1]
        volts = np.zeros((len(self.model.feeder.nodes), n), np.complex64)
        currents = np.zeros((len(self._conductors), n), complex)
        self.heaters_kw, self.unloaded_pu = np.zeros((len(firsts), n), np.float32), []
        for run, now in self._thermostats():
            kw = np.add.reduceat(run.element_kw.T[by_port], firsts)
            own_pu = self.own_pu_per_kva[:, :1] * kw
            self.unloaded_pu.append(_single(run.v_pu.T[by_port[firsts]] - own_pu))
            for moment in () if now.warming_up else self.moments_at[now.step].tolist():
                volts[:, moment] = solution = run.flows.volts(self.sample[moment])
                currents[:, moment] = self._loading_percent(now, solution)[self._conductors]
                self.heaters_kw[:, moment] = kw[:, self.sample[moment]]
        self.unmet_kwh, self.demand_kwh = (
            run.appliances.unmet_kwh.sum(0),
            run.appliances.demand_kwh.sum(0),
        )
        return volts, currents

    def _choose_outputs(self, volts: np.ndarray, currents: np.ndarray, conductors: Any) -> None:
        watched = self.model.feeder.voltages.take(self.model.monitored)
        matrix = across_matrix(watched.nodes, watched.base_volts, len(volts))
        v_pu = np.abs(matrix.astype(np.float32) @ volts)
        importance = self._importance(excess_pu(v_pu, self.model.band_pu)) @ self.hours
        chosen = np.flatnonzero(weights := _drawn(importance, _VOLTAGES))
        self.weights, self.importance = _single(weights[chosen]), (weights * importance)[chosen]
        self.outputs = _single(np.vstack([v_pu[chosen], currents.real, currents.imag]))
        conductors = conductors[self._conductors]
        gradients = [self._magnitudes(matrix[chosen]), conductors, -1j * conductors]
        self.outputs_per_kva = self._per_kva(sparse.vstack(gradients))


def _drawn(importance: np.ndarray, count: int) -> np.ndarray:
    """Weights, of which about `count` are above 0: a systematic sample by importance."""
    chance = (importance > 0).astype(float)
    if chance.sum() > count:
        chance = importance * (count / importance.sum())
        for _ in range(20):  # what is certain leaves more for the rest
            chance = np.minimum(chance * (count / chance.sum()), 1)
    is_drawn = np.diff(np.floor(0.5 + np.cumsum(chance)), prepend=0) > 0
    return np.divide(1, chance, out=np.zeros_like(chance), where=is_drawn)


def _single(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array, np.float32)
