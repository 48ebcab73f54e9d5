"""Sensitivities choose, for each place, the few steps of a long period that could limit it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from es_dss.hosting.settings import LOADING
from es_dss.hosting.trials import Cause, StepTrials, Trials
from es_dss.model.elements import GROUND
from es_dss.model.jumps import NEAR_A_JUMP
from es_dss.powerflow.instruments import loading_matrix
from es_dss.powerflow.measures import across_matrix
from es_dss.powerflow.sensitivities import Sensitivities
from es_dss.reading.responses import device_models

# Each side of each limit keeps its so many tightest steps.
_STEPS_A_LIMIT = 8
# A place looks at so many of the limits that it loads most, and keeps so many of their steps.
_LIMITS_A_PLACE, _STEPS_A_PLACE = 300, 48
# A current's change counts against both of its sides unless its cosine with one passes this.
_ASKEW = 0.5
# No sensitivity shows a load's power jumping at its Vminpu or Vmaxpu. So many of the steps that are
# near each are solved for every place, the nearest first.
_MOST_JUMPS = 150


class Suspects(NamedTuple):
    """[place, rank]: steps, the tightest first, and the kW that the sensitivities allow there."""

    step: np.ndarray
    kw: np.ndarray


class TightestSteps:
    """For each side of each voltage and current: the steps that leave it the least headroom.

    Sides are all the upward or forward ones, and then the others. The headroom is weighted by the
    voltage there, since a kW is more amperes at a lower one, and divided by the new kW's shape.
    """

    def __init__(self, trials: Trials) -> None:
        self._trials, network = trials, trials.series.network
        self._node = network.node[network.rated]
        n_sides = 2 * (len(trials.voltages.names) + len(self._node))
        self.headroom, self.step = np.zeros((n_sides, 0)), np.zeros((n_sides, 0), dtype=np.int64)
        self._from_a_jump = np.full((2, trials.series.n_steps), np.inf)

    def add(self, steps: np.ndarray, volts: np.ndarray) -> None:
        """Steps of one position, with their voltages as [step, node]."""
        trials, settings = self._trials, self._trials.settings
        self._from_a_jump[:, steps] = trials.from_a_jump(volts)
        v_pu = np.abs(trials.voltages.phasors_pu(volts)).T
        by_voltage = np.minimum(settings.band_room_pu(v_pu), settings.max_change) * v_pu
        network = trials.series_solver.network(int(trials.series.position[steps[0]]))
        percent, most = trials.percent(network, volts.T)
        own = self._conductor_pu(volts).T
        percent = percent * (own / np.abs(own)).conj()
        reach = np.sqrt(most**2 - percent.imag**2)
        by_current = np.array([reach - percent.real, reach + percent.real]) * np.abs(own)
        headroom, shape = np.concatenate([by_voltage, by_current], axis=1), trials.shape[steps]
        with np.errstate(divide="ignore"):
            headroom = np.where(shape < 0, headroom[::-1], headroom).reshape(
                -1, len(steps)
            ) / np.abs(shape)
        step = np.hstack([self.step, np.broadcast_to(steps, headroom.shape)])
        headroom = np.hstack([self.headroom, headroom])
        least = np.argpartition(headroom, min(_STEPS_A_LIMIT, headroom.shape[1]) - 1)[
            :, :_STEPS_A_LIMIT
        ]
        self.headroom, self.step = (np.take_along_axis(own, least, 1) for own in (headroom, step))

    def near_a_jump(self) -> np.ndarray:
        """The steps at which a little kW anywhere could tip a load across its Vminpu or Vmaxpu."""
        nearest = np.argsort(self._from_a_jump, kind="stable")[:, :_MOST_JUMPS]
        return np.unique(nearest[np.take_along_axis(self._from_a_jump, nearest, 1) < NEAR_A_JUMP])

    def of_cause(self, cause: Cause) -> Iterator[np.ndarray]:
        """For each of these places, the tightest steps of what limits it now."""
        n, by_side = len(self._trials.voltages.names), self.step.reshape(2, -1, self.step.shape[1])
        for limit, where in zip(cause.limit.tolist(), cause.where.tolist(), strict=True):
            own = n + np.flatnonzero(self._trials.element == where) if limit == LOADING else [where]
            yield by_side[:, own if where >= 0 else []].ravel()

    def suspects(self, step: int) -> Suspects:
        """From the sensitivities at one step."""
        shape = self._trials.shares.shape[0], _STEPS_A_PLACE
        found = Suspects(np.full(shape, step), np.full(shape, np.inf))
        per_headroom, count = (
            1 / self.headroom.min(axis=1),
            min(_LIMITS_A_PLACE, len(self.headroom)),
        )
        for place, moves in enumerate(zip(*self._moves(step), strict=True)):
            move = np.max(moves, axis=0)
            sides = np.argpartition(-move * per_headroom, count - 1)[:count]
            kw = (self.headroom[sides] / np.maximum(move[sides, None], 1e-300)).ravel()
            steps = self.step[sides].ravel()[order := np.argsort(kw, kind="stable")]
            first = np.sort(np.unique(steps, return_index=True)[1])[:_STEPS_A_PLACE]
            found.step[place, : len(first)] = steps[first]
            found.kw[place, : len(first)] = kw[order[first]]
        return found

    def _conductor_pu(self, volts: np.ndarray) -> np.ndarray:
        """The voltage on each rated conductor; 1 on a neutral, which has none to go by."""
        own = volts[..., self._node] / self._trials.feeder.node_base_volts[self._node]
        return np.where((self._node != GROUND) & (np.abs(own) > 0.3), own, 1)

    def _moves(self, step: int) -> list[Iterator[np.ndarray]]:
        """By place, what a kW takes of each side's headroom: with the devices still, and not."""
        trials, layout = self._trials, self._trials.layout
        volts, series_solver = StepTrials(trials, step).volts, trials.series_solver
        feeder = series_solver.feeder_at(step, volts, trials.series.opendss_tolerance)
        to_pu = across_matrix(trials.voltages.nodes, trials.voltages.base_volts, len(volts))
        to_percent = loading_matrix(feeder.state.network)[0]
        v_turn, i_turn = (to_pu @ volts).conj(), self._conductor_pu(volts).conj()

        def moves(linear: Sensitivities) -> Iterator[np.ndarray]:
            amps = (linear.amps_per_va(feeder.voltages.nodes) @ trials.shares.T).tocsc()
            for first, last in zip(amps.indptr[:-1], amps.indptr[1:], strict=True):
                injected = np.zeros(len(volts), dtype=complex)
                injected[amps.indices[first:last]] = amps.data[first:last]
                change = linear.response(injected) * trials.settings.watts_per_kw
                rise, current = ((to_pu @ change) * v_turn).real, (to_percent @ change) * i_turn
                size = np.abs(current)
                forward, back = (size * (way * current.real > -_ASKEW * size) for way in (1, -1))
                yield np.concatenate([rise, forward, -rise, back])

        found = [moves(Sensitivities(feeder, series_solver.structure, volts))]
        if layout.design:
            models = device_models(trials.feeder, trials.series, layout, trials.operation)
            laws = layout.nodes, lambda across: models.va(step, across / layout.base_volts)
            found.append(moves(Sensitivities(feeder, series_solver.structure, volts, laws)))
        return found
