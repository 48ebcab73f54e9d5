"""The unknowns of the linear model: the kVA of each offer, and of a spring at each of three ves.

A spring's draw is linear in its nclp but not in its ves, so the model blends a few values of that.
"""

from typing import Any

import numpy as np
from scipy import sparse

from es_dss.model.feeder import across
from es_dss.planning.offers import Choice
from es_dss.planning.points import Solved
from es_dss.remedies.protocol import Size
from es_dss.remedies.shunt import ShuntKind
from es_dss.remedies.spring import spring_va

# In one round a device may grow by what would move its own voltage this far.
_REACH_PU = 0.25
_DIGITS = 5


class Columns:
    """Arrays by column. With a `radius`, sizes stay within that share of the present ones."""

    def __init__(
        self, solved: Solved, allowed: np.ndarray, radius: float | None, ncl_margin: float
    ) -> None:
        self._ncl_margin = ncl_margin
        self._ground, offers = solved.ground, solved.ground.offers
        self._offers = offers
        now = np.zeros((2, len(offers)))
        now[:, list(solved.choice)] = np.reshape(list(solved.choice.values()), (-1, 2)).T
        v_pu = np.array(
            [np.abs(across(p.volts, offers.nodes)) / offers.base_volts for p in solved.points]
        )
        others, springs = allowed[~offers.is_spring[allowed]], allowed[offers.is_spring[allowed]]
        of_springs, ves, per_nclp = self._springs(solved, springs, v_pu, now[1], radius)
        peak_kva = np.abs(per_nclp.imag).max(axis=0) / 1000
        # A spring that is idle in every case does nothing for them.
        useful = peak_kva > 1e-9

        self.offer = np.concatenate([others, of_springs[useful]])
        self.ves = np.concatenate([np.zeros(len(others)), ves[useful]])
        # What a kVA takes of the offer's size.
        self.use = np.concatenate([np.ones(len(others)), 1 / peak_kva[useful]])
        self.draws = [
            self._draws(solved, others, v, of_springs[useful], va[useful] / peak_kva[useful])
            for v, va in zip(v_pu, per_nclp, strict=True)
        ]
        self.least, self.most = offers.least.copy(), offers.most.copy()
        reach = now[0] + _REACH_PU * self._ground.kva_per_pu
        self.most = np.where(
            offers.is_spring, self.most, np.minimum(self.most, np.maximum(reach, offers.step_kva))
        )
        if radius is not None:
            slack = radius * now[0] + offers.step_kva * ~offers.is_spring
            self.least, self.most = (
                np.maximum(self.least, now[0] - slack),
                np.minimum(self.most, now[0] + slack),
            )
        self.most_kva = np.minimum(self.most[self.offer] / self.use, offers.max_kva[self.offer])
        summed_kva = np.bincount(self.offer, now[0, self.offer] / self.use, len(offers))
        self.present_kva = summed_kva / np.bincount(self.offer, minlength=len(offers)).clip(1)

    def _springs(
        self,
        solved: Solved,
        springs: np.ndarray,
        v_pu: np.ndarray,
        ves: np.ndarray,
        radius: float | None,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each column's offer and ves, and its VA per unit of nclp as [case, column]."""
        ground, operation, limits = self._ground, solved.operation, self._ground.limits
        if not len(springs):
            return springs, np.zeros(0), np.zeros((len(v_pu), 0), dtype=complex)
        site, n_sites = ground.offers.place[springs], len(ground.site_z_pu)
        watts = np.array(
            [
                ground.site_loads.watts(p.step, v[:n_sites])
                for p, v in zip(solved.points, v_pu, strict=True)
            ]
        )
        watts, v = watts[:, :, site], v_pu[:, site]
        floor = (limits.ncl_limit + self._ncl_margin) * np.array(
            [ground.site_pu(p.step)[site] for p in solved.points]
        )
        room = np.sqrt(np.maximum(v * v - floor * floor, 0))
        asked = operation.droop.slope * np.abs(v - operation.droop.reference_pu) * (watts[:, 0] > 0)
        least = np.full(len(site), ground.offers.ves_bounds[0])
        most = np.minimum(
            np.where(asked > room, room, np.inf).min(axis=0), ground.offers.ves_bounds[1]
        )
        fits = most >= least
        most = np.minimum(most, np.maximum(1.02 * asked.max(axis=0), least))
        levels = np.array([least, (least + most) / 2, most])
        if radius is not None:
            levels = np.clip(
                ves[springs] * (1 + radius / 2 * np.array([[-1], [0], [1]])), least, most
            )
        nclp = ground.offers.most[springs] / 2
        va = spring_va(
            operation, nclp, levels, v[:, None], watts[:, :1], watts[:, 1:], ground.site_z_pu[site]
        )
        kept = (fits & (np.diff(levels, axis=0, prepend=-1) > 1e-9)).ravel()
        return (
            np.tile(springs, 3)[kept],
            levels.ravel()[kept],
            (va / nclp).reshape(len(v), -1)[:, kept],
        )

    def _draws(
        self,
        solved: Solved,
        others: np.ndarray,
        v_pu: np.ndarray,
        springs: np.ndarray,
        va: np.ndarray,
    ) -> Any:
        """[place, column]: the VA drawn for each kVA."""
        offers = self._offers
        draws = offers.shares[:, np.concatenate([others, springs])].astype(complex)
        offer = np.repeat(others, np.diff(draws.indptr[: len(others) + 1]))
        var = np.zeros(len(offer))
        for name in set(offers.kind[others]):
            own = np.flatnonzero(offers.kind[offer] == name)
            kind, price = offers.kinds[offer[own[0]]], offers.prices[offer[own[0]]]
            assert isinstance(kind, ShuntKind)
            one_kva = kind.slot_values(kind.sized("", Size(price.phases), price))
            var[own] = kind.drawn_var(*one_kva, v_pu[draws.indices[own]], solved.operation.droop)
        draws.data *= np.concatenate([1j * var, va])
        return sparse.csc_array(draws)

    def by_offer(self, kva: np.ndarray) -> np.ndarray:
        return np.bincount(self.offer, kva, len(self._offers))

    def choice(self, kva: np.ndarray) -> Choice:
        offers, size = self._offers, self.by_offer(kva * self.use)
        ves, choice = self.by_offer(kva * self.use * self.ves), {}
        for offer in np.flatnonzero((self.by_offer(kva) > 1e-7) & (size > 0)).tolist():
            step = offers.step_kva[offer] * (not offers.is_spring[offer])
            rounded = (
                step * round(size[offer] / step) if step else float(f"{size[offer]:.{_DIGITS}g}")
            )
            if rounded:
                within = np.clip(rounded, offers.least[offer], offers.most[offer])
                choice[offer] = Size(
                    float(within), round(float(ves[offer] / size[offer]), _DIGITS + 1)
                )
        return choice
