"""The programs' variables: the kVA of each device available, and a 0 or a 1 for each change.

An **item** is a candidate or a measure. A spring's draw is linear in its nclp but not in its ves,
so that item has a column for each of three ves, which the model blends.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from es_dss.planning.candidates import Choice
from es_dss.planning.flows import Flows
from es_dss.planning.measures import CandidateMeasures
from es_dss.planning.proposal import Measure, Opening, Part, Proposal
from es_dss.reading.changes import equipment_of
from es_dss.remedies.change import UPGRADES
from es_dss.remedies.equipment import Equipment
from es_dss.remedies.protocol import Size
from es_dss.remedies.shunt import ShuntKind
from es_dss.remedies.spring import SiteLoads, spring_va

# Sizes keep this many significant digits, so that a bill can be typed in again.
_DIGITS = 5
# Less than this is the solver's noise, and no purchase.
NOISE = 1e-7
# A spring's largest useful ves is this much above what its droop asks for now.
_VES_HEADROOM = 1.02


class Columns:
    """What may be bought about one design, as arrays by item and by column.

    `radius` is the trust region, as a share of each present size; at most `most_new` of the changes
    that interact may differ from now. `ncl_margin` keeps the non-critical loads above their limit.
    A tap or a set-point that differs from now counts as the `surcharge` dearer.
    """

    def __init__(
        self,
        flows: Flows,
        devices: np.ndarray,
        ncl_margin: float,
        radius: float | None = None,
        measures: Sequence[Measure] = (),
        most_new: int = 0,
        surcharge: float = 0.0,
    ) -> None:
        self.flows, candidates = flows, flows.setting.candidates
        self.measures, n = list(measures), len(measures)
        self.n_candidates, present = len(candidates), set(flows.setting.measures)
        taken = np.array([measure in present for measure in measures], dtype=float)
        self._fixed_measures = present.difference(measures)
        self.spent = sum(sorted(measure.cost for measure in self._fixed_measures))
        self.budget = candidates.max_cost - self.spent
        rivalry = _rivalry(measures, present, equipment_of(flows.setting.cases.study.feeder))

        def then(by_candidate: Any, by_offer: Any) -> np.ndarray:
            return np.append(by_candidate, np.broadcast_to(by_offer, n).astype(by_candidate.dtype))

        # By item. A place takes one device of a kind, and a unit one measure: they are rivals.
        nothing = np.zeros(len(candidates), dtype=bool)
        self.moves_a_zone = then(nothing, [measure.moves_a_zone for measure in measures])
        self.fixed_cost = then(candidates.fixed_cost, [measure.cost for measure in measures])
        self.fixed_cost += surcharge * self.moves_a_zone * then(1.0 * nothing, 1 - taken)
        self.cost_per_kva = then(candidates.cost_per_kva, 0)
        self.step_kva, self.max_kva = then(candidates.step_kva, 0), then(candidates.max_kva, 1)
        self.rated_by_duty = then(candidates.rated_by_duty, False)
        self.rivals = then(candidates.exclusion_group, len(candidates) + rivalry)
        self.is_change = then(nothing, True)
        self.is_upgrade = then(nothing, [measure.kind.group == UPGRADES for measure in measures])
        self.hamming = then(1.0 * nothing, [o.kind.interacts for o in measures] * (1 - 2 * taken))
        self.hamming_radius = most_new + self.hamming.clip(None, 0).sum()

        size, ves = np.zeros((2, len(candidates)))
        size[list(flows.choice)], ves[list(flows.choice)] = np.reshape(
            [*flows.choice.values()], (-1, 2)
        ).T
        least, most = candidates.least, candidates.most
        reach = np.maximum(size + candidates.reach_kva, candidates.step_kva)
        most = np.where(candidates.is_spring, most, np.minimum(most, reach))
        if radius is not None:
            slack = radius * size + candidates.step_kva * ~candidates.is_spring
            least, most = np.maximum(least, size - slack), np.minimum(most, size + slack)
        self.least = then(least, 1)

        # By column. `use` is what one of its kVA takes of the item's size.
        v_pu = flows.across_pu(candidates.nodes, candidates.base_volts)
        shunts, springs = (
            devices[~candidates.is_spring[devices]],
            devices[candidates.is_spring[devices]],
        )
        springs, levels, per_nclp = self._springs(springs, v_pu, ves, radius, ncl_margin)
        peak_kva = np.abs(per_nclp[flows.setting.cases.in_period].imag).max(axis=0) / 1000
        useful = peak_kva > 1e-9  # a spring that is always idle does nothing
        own = np.append(shunts, springs[useful])
        self.n_devices, self.item = len(own), np.append(own, len(candidates) + np.arange(n))
        self._ves = then(np.append(0.0 * shunts, levels[useful]), 0)
        self.use = then(np.append(np.ones(len(shunts)), 1 / peak_kva[useful]), 1)
        self.most = np.minimum(then(most[own], 1) / self.use, self.max_kva[self.item])
        self.as_now = then(size[own] / np.bincount(own)[own], taken) / self.use
        # By case: [place, column of a device], the VA drawn for each kVA.
        self.draws = [
            self._draws(shunts, v, springs[useful], va[useful] / peak_kva[useful])
            for v, va in zip(v_pu, per_nclp, strict=True)
        ]

    def _springs(
        self,
        springs: np.ndarray,
        v_pu: np.ndarray,
        ves: np.ndarray,
        radius: float | None,
        margin: float,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each column's candidate and ves, and its VA per unit of nclp as [case, column]."""
        setting = self.flows.setting
        if not len(springs):
            return springs, np.zeros(0), np.zeros((len(v_pu), 0), dtype=complex)
        candidates, droop, sites = (
            setting.candidates,
            setting.operation.droop,
            setting.feeder.site_arrays,
        )
        site, terms, period = candidates.place[springs], candidates.terms, setting.cases.in_period
        loads = SiteLoads.of(
            setting.feeder.injectors,
            setting.cases.series.powers,
            sites.of_injector,
            sites.base_volts,
        )
        watts = np.array([loads.watts(k, v[: len(sites.names)]) for k, v in enumerate(v_pu)])
        watts, v = watts[:, :, site], v_pu[:, site]
        floor = (terms.ncl_limit + setting.cases.ncl_unseen + margin) * setting.bare_site_pu()[
            site
        ].T
        headroom = np.sqrt(np.maximum(v * v - floor * floor, 0))[period]
        asked = (np.abs(droop.asked_pu(v)) * (watts[:, 0] > 0))[period]
        least = np.full(len(site), terms.ves_bounds[0])
        most = np.minimum(
            np.where(asked > headroom, headroom, np.inf).min(axis=0), terms.ves_bounds[1]
        )
        fits = most >= least
        most = np.minimum(most, np.maximum(_VES_HEADROOM * asked.max(axis=0), least))
        levels = np.array([least, (least + most) / 2, most])
        if radius is not None:
            levels = np.clip(ves[springs] * (1 + radius / 2 * np.c_[[-1, 0, 1]]), least, most)
        nclp, z_pu = candidates.most[springs] / 2, candidates.site_z_pu[site]
        va = spring_va(
            setting.operation, nclp, levels, v[:, None], watts[:, :1], watts[:, 1:], z_pu
        )
        kept = (fits & (np.diff(levels, axis=0, prepend=-1) > 1e-9)).ravel()
        per_nclp = (va / nclp).reshape(len(v), -1)[:, kept]
        return np.tile(springs, 3)[kept], levels.ravel()[kept], per_nclp

    def _draws(
        self, shunts: np.ndarray, v_pu: np.ndarray, springs: np.ndarray, va: np.ndarray
    ) -> Any:
        candidates, droop = self.flows.setting.candidates, self.flows.setting.operation.droop
        draws = candidates.shares[:, np.append(shunts, springs)].astype(complex)
        candidate = np.repeat(shunts, np.diff(draws.indptr[: len(shunts) + 1]))
        var = np.zeros(len(candidate))
        for name in set(candidates.kind[shunts]):
            own = np.flatnonzero(candidates.kind[candidate] == name)
            kind, price = candidates.kinds[candidate[own[0]]], candidates.prices[candidate[own[0]]]
            assert isinstance(kind, ShuntKind)
            one_kva = kind.slot_values(kind.sized("", Size(price.phases or 1), price))
            var[own] = kind.drawn_var(*one_kva, v_pu[draws.indices[own]], droop)
        draws.data *= np.concatenate([1j * var, va])
        return sparse.csc_array(draws)

    def moves(self, measures: CandidateMeasures) -> tuple[Any, list]:
        """What takes the columns, and after them a 1, to the moves; and the changes' effects.

        The moves are the devices' columns, taking the present devices out, and then the changes.
        A change starts from the present measure of its unit, whose undoing is a constant.
        """
        n, first = len(self.measures), self.n_devices
        present = {o.unit: o for o in self.flows.setting.measures if o not in self._fixed_measures}
        undoing = {measure.slot: n + k for k, measure in enumerate(present.values())}
        effects = [
            measures.effects(present.get(measure.unit), measure) for measure in self.measures
        ]
        effects += [measures.effects(measure, None) for measure in present.values()]
        entries = [(k, k, 1) for k in range(n)] + [(move, n, 1) for move in undoing.values()]
        entries += [
            (undoing[o.slot], k, -1) for k, o in enumerate(self.measures) if o.slot in undoing
        ]
        move, column, sign = np.array(entries, dtype=np.int64).reshape(-1, 3).T
        rows = np.append(np.arange(first + 1), first + 1 + move)
        columns = np.concatenate([np.arange(first), [first + n], first + column])
        shape = first + 1 + len(effects), first + n + 1
        return sparse.csr_array(
            (np.append(np.ones(first + 1), sign), (rows, columns)), shape
        ), effects

    def by_item(self, x: np.ndarray) -> np.ndarray:
        return np.bincount(self.item, x, len(self.least))

    def cost(self, x: np.ndarray) -> float:
        """As the programs count it: `Price.cost` for all the items at once."""
        size = self.by_item(x)
        return float(self.fixed_cost @ (size > NOISE) + self.cost_per_kva @ size)

    def of(self, part: Part) -> np.ndarray:
        """By column: whether it is this part's."""
        if isinstance(part, Measure):
            return self.item == self.n_candidates + self.measures.index(part)
        return self.item == self.flows.setting.candidates.number[part[:2]]

    def choice(self, x: np.ndarray) -> Choice:
        candidates, size = self.flows.setting.candidates, self.by_item(x * self.use)
        ves, choice = self.by_item(x * self.use * self._ves), {}
        for k in np.flatnonzero((self.by_item(x) > NOISE) & ~self.is_change).tolist():
            step = candidates.step_kva[k] * (not candidates.is_spring[k])
            if rounded := step * round(size[k] / step) if step else float(f"{size[k]:.{_DIGITS}g}"):
                within = float(np.clip(rounded, candidates.least[k], candidates.most[k]))
                choice[k] = Size(within, round(float(ves[k] / size[k]), _DIGITS + 1))
        return choice

    def proposal(self, x: np.ndarray) -> Proposal:
        taken = (self.measures[k] for k in np.flatnonzero(x[self.n_devices :] > 0.5))
        taken = (measure for measure in taken if not isinstance(measure, Opening))
        bought = self.flows.setting.candidates.purchases(self.choice(x))
        return Proposal([*self._fixed_measures, *taken, *bought])


def _rivalry(
    measures: Sequence[Measure], present: set[Measure], equipment: Equipment
) -> np.ndarray:
    """A number for each measure. A round takes at most one of those that share it.

    They are a unit's, or a family's. Two new changes at one customer share too, since the
    effect of either is reckoned without the other.
    """
    changed, numbers, found = {measure.slot for measure in present}, dict[Any, int](), []
    for measure in measures:
        element, key = measure.kind.element(equipment, measure.rows[0]), measure.slot
        if measure.kind.interacts and key not in changed and element in equipment.load_phases:
            key = "", str(equipment.terminals(element))
        found.append(numbers.setdefault(key, len(numbers)))
    return np.array(found, dtype=np.int64)
