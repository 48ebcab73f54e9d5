"""What a spring of any size at any site would add to one design, by the sensitivities about it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from es_dss.model.feeder import across
from es_dss.placement.problem import PlacementProblem
from es_dss.powerflow.batch import solvers_of
from es_dss.powerflow.kernel.sweep import Designs
from es_dss.powerflow.sensitivities import Sensitivities
from es_dss.reading.responses import site_impedances_pu
from es_dss.reading.snapshots import series_of
from es_dss.remedies.spring import SiteLoads, spring_sine, spring_va


class Sites:
    """What stays the same from one design to the next. Arrays end in the candidates."""

    def __init__(self, problem: PlacementProblem) -> None:
        self.problem, self.feeders = problem, list(problem.feeders.values())
        feeder, own = self.feeders[0], problem.candidates
        self.solvers, sites = solvers_of(self.feeders), feeder.site_arrays
        self.nodes, self.base_volts = sites.nodes[own], sites.base_volts[own]
        self.limit_z_pu = site_impedances_pu(feeder)[own]
        z = self.solvers[0].structure.driving_points(feeder.state.network, self.nodes)
        self.own_z_pu = z * (feeder.node_base_volts[self.nodes[:, 0]] / self.base_volts) ** 2
        self.number = np.full(len(sites.names) + 1, -1)  # of each site among the candidates
        self.number[own] = np.arange(len(own))
        powers = series_of(self.feeders, [1.0] * len(self.feeders)).powers
        of_load_phase = self.number[sites.of_injector]
        self.loads = SiteLoads.of(feeder.injectors, powers, of_load_phase, self.base_volts)


class LinearisedSprings:
    """About one design. Arrays are [state, size, candidate], or the end of that.

    A size is a share of nclp's range with a share of the range that the NCL limit leaves to ves.
    """

    def __init__(
        self,
        sites: Sites,
        design: Designs,
        nclp_shares: Sequence[float],
        ves_shares: Sequence[float],
        sensitivities: list[Sensitivities] | None = None,
    ) -> None:
        problem, self._sites = sites.problem, sites
        settings, modes = problem.settings, problem.settings.modes
        law, model = settings.droop, settings.ncl_model
        runs = [
            s.run(design, modes, law=law, ncl_model=model, with_volts=True) for s in sites.solvers
        ]
        self.volts = np.vstack([run.volts[:, 0] for run in runs])
        self.scenario = [k for k in range(len(runs)) for _ in modes]
        self.weights = np.outer(problem.scenario_weights, problem.evaluator.mode_weights).ravel()
        self.sensitivities = sensitivities or [
            Sensitivities(sites.feeders[k], sites.solvers[k].structure, volts)
            for k, volts in zip(self.scenario, self.volts, strict=True)
        ]
        self._operations = [replace(settings.operation, mode=mode) for mode in modes]
        self._v_pu = np.abs(across(self.volts, sites.nodes)) / sites.base_volts
        self._watts = [
            sites.loads.watts(k, v) for k, v in zip(self.scenario, self._v_pu, strict=True)
        ]
        now = np.zeros((2, len(sites.nodes) + 1))
        now[:, sites.number[design.site[:, 0]]] = design.nclp[:, 0], design.ves[:, 0]
        self.present_va = self._draws(now[0, :-1], now[1, :-1], self._v_pu)

        low, high = settings.nclp_bounds
        nclp = low + (high - low) * np.array(nclp_shares)[:, None]
        nclp = np.minimum(nclp, problem.most_nclp[problem.candidates])
        least, headroom = settings.ves_bounds[0], self._ves_headroom(nclp)
        self.nclp = np.repeat(nclp, len(ves_shares), axis=0)
        self.usable = np.repeat(headroom >= least, len(ves_shares), axis=0)
        spans = np.maximum(headroom - least, 0)[:, None] * np.array(ves_shares)[:, None]
        self.ves = least + spans.reshape(self.nclp.shape)
        self.va = self._draws(self.nclp, self.ves, self._own_v_pu(self.nclp, self.ves))

    def tangent(self, name: str, volts: np.ndarray, softness_pu: float) -> tuple[float, np.ndarray]:
        """A measure's value at `volts`, and its sensitivities as [state, candidate]."""
        meters, value, sensitivities = self._sites.problem.evaluator.meters, 0.0, []
        for state, weight in enumerate(self.weights):
            own, gradient = meters[self.scenario[state]].tangent(name, volts[state], softness_pu)
            value += weight * own
            sensitivities.append(
                weight * self.sensitivities[state].of(gradient[None], self._sites.nodes)[0]
            )
        return value, np.array(sensitivities)

    def volts_with(self, va: np.ndarray) -> np.ndarray:
        """If the springs drew `va` in place of what they do."""
        changes = zip(self.sensitivities, va - self.present_va, strict=True)
        return self.volts + [
            sensitivities.change(self._sites.nodes, more) for sensitivities, more in changes
        ]

    def gains(self, sensitivities: np.ndarray) -> np.ndarray:
        """[size, candidate]: what each spring takes off the measure."""
        return np.where(self.usable, gain_of(sensitivities[:, None], self.va), -np.inf)

    def _draws(self, nclp: np.ndarray, ves: np.ndarray, v_pu: np.ndarray) -> np.ndarray:
        z_pu, n = self._sites.limit_z_pu, len(self._operations)
        return np.array(
            [
                spring_va(self._operations[state % n], nclp, ves, v, *self._watts[state], z_pu)
                for state, v in enumerate(v_pu)
            ]
        )

    def _own_v_pu(self, nclp: np.ndarray, ves: np.ndarray) -> np.ndarray:
        """A spring moves its own voltage far more than another's."""
        start = v_pu = self._v_pu[:, None]
        for share in (1.0, 0.5) if self._operations[0].mode == "droop" else (1.0,):
            more = self._draws(nclp, ves, v_pu) - self.present_va[:, None]
            fall = (self._sites.own_z_pu * more.conj()).real / np.maximum(start, 0.1)
            v_pu = v_pu + share * (start - np.clip(fall, -0.2, 0.2) - v_pu)
        return v_pu

    def _ves_headroom(self, nclp: np.ndarray) -> np.ndarray:
        problem, n = self._sites.problem, len(self._operations)
        ncl_limit, most = problem.settings.ncl_limit, problem.settings.ves_bounds[1]
        floors = ncl_limit * problem.site_v_pu[self.scenario][:, problem.candidates]
        headroom = np.full(nclp.shape, min(np.sqrt(1 - ncl_limit**2), most))
        for _ in range(2):
            v_pu, headroom = self._own_v_pu(nclp, headroom), np.full(nclp.shape, most)
            for state, v in enumerate(v_pu):
                g, z_pu = nclp * self._watts[state][0], self._sites.limit_z_pu
                reach = v * np.abs(spring_sine(self._operations[state % n], g, most, v, z_pu))
                allowed = np.sqrt(np.maximum(v * v - floors[state] ** 2, 0))
                headroom = np.where(
                    (reach > allowed) & (g > 0), np.minimum(headroom, allowed), headroom
                )
        return headroom


def gain_of(sensitivities: np.ndarray, va: np.ndarray) -> np.ndarray:
    """Summed over the states."""
    return -(sensitivities.real * va.real + sensitivities.imag * va.imag).sum(axis=0)


class Packed(NamedTuple):
    """The springs that a linear model would choose within a budget."""

    price: float  # of a kvar
    bound: float  # no choice within the budget gains more
    size: np.ndarray
    site: np.ndarray


def pack(gain: np.ndarray, kvar: np.ndarray, m: int, up_to: bool, budget: float | None) -> Packed:
    """The best m springs at the price of a kvar at which they just fit the budget."""

    def at(price: float) -> tuple[Packed, float]:
        score = gain - price * kvar
        best = score.max(axis=0)
        site = np.argpartition(-best, m - 1)[:m]
        site = site[best[site] > (0 if up_to else -np.inf)]
        size = score[:, site].argmax(axis=0)
        bound = float(best[site].sum() + price * (budget or 0))
        return Packed(price, bound, size, site), float(kvar[size, site].sum())

    packed, used = at(0.0)
    if budget is None or used <= budget:
        return packed
    scale = np.abs(gain[np.isfinite(gain)]).mean() / kvar.mean() + 1e-300
    low, high = 1e-5 * scale, 1e5 * scale
    for _ in range(14):
        packed, used = at(price := float(np.sqrt(low) * np.sqrt(high)))
        low, high = (price, high) if used > budget else (low, price)
    return at(high)[0]
