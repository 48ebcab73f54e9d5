"""The programs' variables: the kVA of each candidate, and of a spring at each of three ves.

A spring's draw is linear in its nclp but not in its ves, so the model blends a few values of that.
"""

from typing import Any

import numpy as np
from scipy import sparse

from es_dss.model.feeder import across
from es_dss.planning.candidates import Choice
from es_dss.planning.injections import Injections
from es_dss.planning.operating_points import OperatingPoint, OperatingPoints
from es_dss.remedies.protocol import Size
from es_dss.remedies.shunt import ShuntKind
from es_dss.remedies.spring import spring_va

# In one round a device may grow by what would move its own voltage this far.
_REACH_PU = 0.25
# Sizes keep this many significant digits, so that a bill can be typed in again.
_DIGITS = 5
# Less than this many kVA is the solver's noise, and no device.
NO_DEVICE_KVA = 1e-7
# A spring's largest useful ves is this much above what its droop asks for now.
_VES_HEADROOM = 1.02


class Columns:
    """The program's variables, as arrays. A `radius` is the trust region, as a share of a size."""

    def __init__(
        self, flows: OperatingPoints, allowed: np.ndarray, radius: float | None, ncl_margin: float
    ) -> None:
        self._ncl_margin = ncl_margin
        self._problem, candidates = flows.problem, flows.problem.candidates
        self._candidates = candidates
        self.prices: Any = candidates  # what the programs read by candidate
        now = np.zeros((2, len(candidates)))
        now[:, list(flows.choice)] = np.reshape(list(flows.choice.values()), (-1, 2)).T
        v_pu = np.array(
            [
                np.abs(across(p.volts, candidates.nodes)) / candidates.base_volts
                for p in flows.points
            ]
        )
        others, springs = (
            allowed[~candidates.is_spring[allowed]],
            allowed[candidates.is_spring[allowed]],
        )
        of_springs, ves, per_nclp = self._springs(flows, springs, v_pu, now[1], radius)
        peak_kva = np.abs(per_nclp.imag).max(axis=0) / 1000
        # A spring that is idle in every case does nothing for them.
        useful = peak_kva > 1e-9

        self.candidate = np.concatenate([others, of_springs[useful]])
        self.ves = np.concatenate([np.zeros(len(others)), ves[useful]])
        # What a kVA takes of the candidate's size.
        self.use = np.concatenate([np.ones(len(others)), 1 / peak_kva[useful]])
        self.draws = [
            self._draws(flows, others, v, of_springs[useful], va[useful] / peak_kva[useful])
            for v, va in zip(v_pu, per_nclp, strict=True)
        ]
        self.least, self.most = candidates.least.copy(), candidates.most.copy()
        reach = now[0] + np.minimum(_REACH_PU * self._problem.kva_per_pu, self._problem.thermal_kva)
        self.most = np.where(
            candidates.is_spring,
            self.most,
            np.minimum(self.most, np.maximum(reach, candidates.step_kva)),
        )
        if radius is not None:
            slack = radius * now[0] + candidates.step_kva * ~candidates.is_spring
            self.least, self.most = (
                np.maximum(self.least, now[0] - slack),
                np.minimum(self.most, now[0] + slack),
            )
        self.most_kva = np.minimum(
            self.most[self.candidate] / self.use, candidates.max_kva[self.candidate]
        )
        summed_kva = np.bincount(self.candidate, now[0, self.candidate] / self.use, len(candidates))
        self.present_kva = summed_kva / np.bincount(self.candidate, minlength=len(candidates)).clip(
            1
        )

        self.kept_kva = np.zeros(len(self.candidate))  # by column: the least
        self.moves = sparse.eye_array(len(self.candidate) + 1, format="csr")
        # By candidate. Only changes are bought whole, and only some of them count toward this
        # bound.
        self.indivisible = np.zeros(len(candidates), dtype=bool)
        self.novelty, self.most_novelty = np.zeros(len(candidates)), np.inf

    def injections(self, point: OperatingPoint) -> Injections:
        """Of the moves that are not devices."""
        return Injections(0)

    def _springs(
        self,
        flows: OperatingPoints,
        springs: np.ndarray,
        v_pu: np.ndarray,
        ves: np.ndarray,
        radius: float | None,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each column's candidate and ves, and its VA per unit of nclp as [case, column]."""
        problem, operation, limits = self._problem, flows.operation, self._problem.limits
        if not len(springs):
            return springs, np.zeros(0), np.zeros((len(v_pu), 0), dtype=complex)
        site, n_sites = problem.candidates.place[springs], len(problem.site_z_pu)
        watts = np.array(
            [
                problem.site_loads.watts(p.step, v[:n_sites])
                for p, v in zip(flows.points, v_pu, strict=True)
            ]
        )
        watts, v = watts[:, :, site], v_pu[:, site]
        floor = (limits.ncl_limit + self._ncl_margin) * np.array(
            [problem.site_pu(p.step)[site] for p in flows.points]
        )
        room = np.sqrt(np.maximum(v * v - floor * floor, 0))
        asked = operation.droop.slope * np.abs(v - operation.droop.reference_pu) * (watts[:, 0] > 0)
        least = np.full(len(site), problem.candidates.ves_bounds[0])
        most = np.minimum(
            np.where(asked > room, room, np.inf).min(axis=0), problem.candidates.ves_bounds[1]
        )
        fits = most >= least
        most = np.minimum(most, np.maximum(_VES_HEADROOM * asked.max(axis=0), least))
        levels = np.array([least, (least + most) / 2, most])
        if radius is not None:
            levels = np.clip(
                ves[springs] * (1 + radius / 2 * np.array([[-1], [0], [1]])), least, most
            )
        nclp = problem.candidates.most[springs] / 2
        va = spring_va(
            operation, nclp, levels, v[:, None], watts[:, :1], watts[:, 1:], problem.site_z_pu[site]
        )
        kept = (fits & (np.diff(levels, axis=0, prepend=-1) > 1e-9)).ravel()
        return (
            np.tile(springs, 3)[kept],
            levels.ravel()[kept],
            (va / nclp).reshape(len(v), -1)[:, kept],
        )

    def _draws(
        self,
        flows: OperatingPoints,
        others: np.ndarray,
        v_pu: np.ndarray,
        springs: np.ndarray,
        va: np.ndarray,
    ) -> Any:
        """[place, column]: the VA drawn for each kVA."""
        candidates = self._candidates
        draws = candidates.shares[:, np.concatenate([others, springs])].astype(complex)
        candidate = np.repeat(others, np.diff(draws.indptr[: len(others) + 1]))
        var = np.zeros(len(candidate))
        for name in set(candidates.kind[others]):
            own = np.flatnonzero(candidates.kind[candidate] == name)
            kind, price = candidates.kinds[candidate[own[0]]], candidates.prices[candidate[own[0]]]
            assert isinstance(kind, ShuntKind)
            one_kva = kind.slot_values(kind.sized("", Size(price.phases or 1), price))
            var[own] = kind.drawn_var(*one_kva, v_pu[draws.indices[own]], flows.operation.droop)
        draws.data *= np.concatenate([1j * var, va])
        return sparse.csc_array(draws)

    @property
    def as_now(self) -> np.ndarray:
        """The kVA by column that stand for the present design."""
        return self.present_kva[self.candidate] / np.bincount(self.candidate)[self.candidate]

    def by_candidate(self, kva: np.ndarray) -> np.ndarray:
        return np.bincount(self.candidate, kva, len(self.least))

    def expected_kva(self, kva: np.ndarray, newcomer: float = 1.0) -> np.ndarray:
        """By candidate: the size over which its fixed cost is spread, given this design."""
        size = self.by_candidate(kva)
        bought = size[(size > NO_DEVICE_KVA) & ~self.indivisible]
        typical = (bought @ bought / bought.sum() + bought.mean()) / 2 if len(bought) else np.inf
        unbought = np.where(self.indivisible, 1, newcomer * typical)
        return np.where(size > NO_DEVICE_KVA, size, unbought)

    def choice(self, kva: np.ndarray) -> Choice:
        candidates, size = self._candidates, self.by_candidate(kva * self.use)
        ves, choice = self.by_candidate(kva * self.use * self.ves), {}
        for candidate in np.flatnonzero(
            (self.by_candidate(kva) > NO_DEVICE_KVA) & (size > 0) & ~self.indivisible
        ).tolist():
            step = candidates.step_kva[candidate] * (not candidates.is_spring[candidate])
            rounded = (
                step * round(size[candidate] / step)
                if step
                else float(f"{size[candidate]:.{_DIGITS}g}")
            )
            if rounded:
                within = np.clip(rounded, candidates.least[candidate], candidates.most[candidate])
                choice[candidate] = Size(
                    float(within), round(float(ves[candidate] / size[candidate]), _DIGITS + 1)
                )
        return choice
