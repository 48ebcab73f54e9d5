"""The limits linearised about a design, with row generation: a row is made once it is broken."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from es_dss.model.feeder import across
from es_dss.model.limits import below_and_above_pu
from es_dss.planning.columns import Columns
from es_dss.planning.linear_flow import LinearFlow
from es_dss.planning.operating_points import OperatingPoint, OperatingPoints
from es_dss.powerflow.sensitivities import Sensitivities, magnitude_gradients

# A row is known by its step, one of these, and the number of its voltage or conductor.
LOW, HIGH, LOADING = range(3)
Key = tuple[int, int, int]

# Rows are in hundredths of a p.u., or in points of loading.
_PER_PU = 100.0
# No round aims to move a voltage further: the model would not hold.
_REACH_PU = 0.08
# In points. Tangents lie outside the circle that they enclose, so the aim is just inside it.
_LOADING_MARGIN = 0.01
# An overload is never traded for voltages, so a point of it outweighs some hundredths of a p.u. on
# every one that is outside the band. The weight stays within these bounds, for the solver's sake.
_LOADING_OVER_VOLTAGES, _LOADING_WEIGHTS = 5, (300.0, 1e5)
# Where a miss has a price in money, it is only a little dearer than that of a voltage.
_PRICED_LOADING_WEIGHT = 3.0
# An overload that a full plan sets out to mend may prove hopeless, and must then not have cost a
# voltage. So a point of it weighs less than a hundredth of a p.u.
_MENDING_WEIGHT = 0.05
# Rows are dense. So many are added in a pass, up to so many in all; the voltages that are still
# outside then share so many rows, each the sum of its own.
_NEW_ROWS, _MOST_ROWS, _SUMS = 48, 420, 60
# A tap that is only tried breaks every voltage alike, so fewer rows tell as much. A few may still
# follow the sums, or a change could break a voltage unseen.
_NEW_ROWS_WITH_CHANGES, _LAST_ROWS_WITH_CHANGES = 16, 4
# A voltage is outside the band in the model once it is beyond the solver's own tolerance.
_TOLERANCE_PU = 2e-7
# In the rows' units: with less room than this, a row is worth starting the next model with.
_NEARLY_BINDING = 0.05
# With more than this, it can go.
_ROOMY = 0.3
# A capacitor with fewer siemens than the first is open. The kvar stay the second share of its
# control's setting away from that.
_OPEN, _OFF_MARGIN = 1e-9, 0.15
# The weights of the cases span at most this ratio, which keeps the program well scaled.
_WEIGHT_RANGE = 1e-3


class Margins(NamedTuple):
    """How far inside the limits other than the band the sizes aim."""

    ncl_ratio: float = 1e-4
    loading_percent: float = 0.0


class LinearisedLimits:
    """The constraints of the linear programs.

    The rows `matrix` @ kva ≥ `bound`. Each unit short of one counts `weight` times.
    """

    def __init__(
        self,
        flows: OperatingPoints,
        columns: Columns,
        margin_pu: Any,
        spare_percent: float,
        feedback: bool,
        rests: Mapping[int, int] | None = None,
        slack_price: float | None = None,
    ) -> None:
        """`margin_pu` narrows the band, as a number or as [side, voltage].

        With `feedback` the present devices follow their laws; without, they hold their draw.
        `rests` says by step where the regulators rest. Without it their taps are frozen.
        `slack_price` is the money that a unit short is worth. Without it no sum is too much.
        """
        self.problem, self.columns, self.points = flows.problem, columns, flows.points
        problem = flows.problem
        self.flows = [_linear_flow(flows, columns, k, feedback) for k in range(len(self.points))]
        if rests:
            for point, flow in zip(self.points, self.flows, strict=True):
                flow.regulate(problem.feeder, rests[point.step])
        low, high = problem.limits.band_pu
        margins = np.broadcast_to(margin_pu, (2, len(problem.voltages.names)))
        self._band_pu = low + margins[LOW], high - margins[HIGH]
        self._most_percent = problem.limits.loading_percent[problem.rated_element] - _LOADING_MARGIN
        self._most_percent -= spare_percent
        self._least_hours = max(
            min(point.hours for point in self.points),
            _WEIGHT_RANGE * max(p.hours for p in self.points),
        )
        outside = problem.voltage_hours_outside / self._least_hours
        hard = np.clip(_LOADING_OVER_VOLTAGES * outside, *_LOADING_WEIGHTS)
        self.slack_price, hard = slack_price, _PRICED_LOADING_WEIGHT if slack_price else hard
        self._loading_weight = np.where(problem.mendable, _MENDING_WEIGHT, hard)[
            problem.rated_element
        ]
        self._taken = np.zeros((len(self.points), 2, len(problem.voltages.names)), dtype=bool)
        self._tangents: dict[tuple[int, int], list[complex]] = {}
        self._summed = False
        self.keys: list[Key | None] = []
        self.matrix = self._storage = np.zeros((0, len(columns.candidate)))
        self.bound, self.weight = np.zeros(0), np.zeros(0)

    @property
    def pu_hours_per_unit(self) -> float:
        """What a weighted unit short of a voltage's row stands for."""
        return self._least_hours / _PER_PU

    def seed(self, keys: Sequence[Key]) -> None:
        """Make the rows that an earlier model needed."""
        known, rows = np.array(keys, dtype=np.int64).reshape(-1, 3), []
        for k, point in enumerate(self.points):
            for kind in (LOW, HIGH, LOADING):
                own = np.unique(known[(known[:, 0] == point.step) & (known[:, 1] == kind), 2])
                if len(own) and kind == LOADING:
                    rows.append(self._loading_rows(k, own, point.percent[own]))
                elif len(own):
                    rows.append(self._voltage_rows(k, kind, own))
        self._append(rows)

    def keep_capacitors_in(self) -> None:
        """Rows that stop new kvar from opening a capacitor, which would undo more than they do."""
        rows = []
        for point, flow in zip(self.points, self.flows, strict=True):
            for control in self.problem.feeder.kvar_controls:
                if np.abs(point.feeder.state.network.matrix(control.capacitor)).max() > _OPEN:
                    matrix, kvar = flow.kvar_row(control)
                    unit = max(_OFF_MARGIN * abs(control.off_kvar), 1.0)
                    least = np.minimum(control.off_kvar + unit, kvar + matrix @ self.columns.as_now)
                    rows.append((matrix / unit, (least - kvar) / unit, np.ones(1), [None]))
        self._append(rows)

    def short(self, kva: np.ndarray) -> np.ndarray:
        """By row: what these sizes lack. Few of them are not 0."""
        own = np.flatnonzero(kva)
        return self.bound - self.matrix[:, own] @ kva[own]

    def drop_slack_rows(self, kva: np.ndarray) -> None:
        """Forget the limits that these sizes keep with room to spare."""
        case = {point.step: k for k, point in enumerate(self.points)}
        kept = self.short(kva) > -_ROOMY
        for row in np.flatnonzero(~kept).tolist():
            if (key := self.keys[row]) is None:
                kept[row] = True
            elif key[1] == LOADING:
                self._tangents.pop((case[key[0]], key[2]), None)
            else:
                self._taken[case[key[0]], key[1], key[2]] = False
        self.matrix = self._storage = self.matrix[kept]
        self.bound, self.weight = self.bound[kept], self.weight[kept]
        self.keys = [self.keys[row] for row in np.flatnonzero(kept)]

    def binding(self, kva: np.ndarray) -> tuple[Key, ...]:
        room = -self.short(kva)
        near = np.argsort(np.abs(room), kind="stable")[: _MOST_ROWS // 2]
        return tuple(key for k in near if room[k] < _NEARLY_BINDING and (key := self.keys[k]))

    def predict(self, k: int, kva: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """In case k: the monitored voltages, and the rest of what `LinearFlow.at` gives."""
        change, percent, rating = self.flows[k].at(kva)
        phasors = self.points[k].phasors_pu
        along = (np.exp(-1j * np.angle(phasors)) * (self.problem.voltage_matrix @ change)).real
        return np.abs(phasors) + along, percent, rating

    def cut(self, kva: np.ndarray) -> bool:
        """Add rows for limits that these sizes would break. False if there are none to add."""
        predicted, rows = [self.predict(k, kva) for k in range(len(self.points))], []
        v_pu, percent, rating = map(np.array, zip(*predicted, strict=True))
        targets = map(self._targets, self.points)
        short = np.array([below_and_above_pu(v, v, t) for v, t in zip(v_pu, targets, strict=True)])
        most = rating * self._most_percent
        if self.slack_price:
            # Rows are dear, and the regulators' rests are much alike, so the worst case goes first.
            over = np.abs(percent) - most
            short, most = (
                short * (short == short.max(0)),
                np.where(over < over.max(0), np.inf, most),
            )
        for k in range(len(self.points)) if len(self.bound) < 2 * _MOST_ROWS else ():
            rows += self._overloads(k, percent[k], most[k])
        broken = np.flatnonzero((short > _TOLERANCE_PU) & ~self._taken)
        if n_new := self._room_for_rows():
            # The worst of each run of voltages, since neighbours say much the same.
            parts = np.array_split(broken, min(len(broken), n_new) or 1)
            worst = [part[np.argmax(short.flat[part])] for part in parts if len(part)]
            case, kind, voltage = np.unravel_index(np.array(worst, dtype=np.int64), short.shape)
            for k, side in dict.fromkeys(zip(case.tolist(), kind.tolist(), strict=True)):
                rows.append(self._voltage_rows(k, side, voltage[(case == k) & (kind == side)]))
        elif len(broken) and not self._summed:
            self._summed = True
            case, kind, voltage = np.unravel_index(broken, short.shape)
            for k, side in dict.fromkeys(zip(case.tolist(), kind.tolist(), strict=True)):
                own = voltage[(case == k) & (kind == side)]
                rows.append(self._voltage_rows(k, side, own, -(-_SUMS * len(own) // len(broken))))
        self._append(rows)
        return bool(rows)

    def _room_for_rows(self) -> int:
        with_changes = self.columns.indivisible.any()
        if len(self.bound) < _MOST_ROWS:
            return _NEW_ROWS_WITH_CHANGES if with_changes else _NEW_ROWS
        more = with_changes and self._summed and len(self.bound) < 2 * _MOST_ROWS
        return _LAST_ROWS_WITH_CHANGES if more else 0

    def _targets(self, point: OperatingPoint) -> tuple[np.ndarray, np.ndarray]:
        v_pu, (low, high) = np.abs(point.phasors_pu), self._band_pu
        return np.minimum(low, v_pu + _REACH_PU), np.maximum(high, v_pu - _REACH_PU)

    def _overloads(self, k: int, percent: np.ndarray, most: np.ndarray) -> list[tuple]:
        """A current's limit is a circle, which tangents enclose ever more closely."""
        over = np.abs(percent) - most
        worst = np.flatnonzero(over > _LOADING_MARGIN / 2)
        worst = worst[np.argsort(-over[worst], kind="stable")[: 4 * _NEW_ROWS]]
        new = [
            c
            for c in worst.tolist()
            if all(
                (percent[c] / tangent).real < most[c] + _LOADING_MARGIN / 4
                for tangent in self._tangents.get((k, c), ())
            )
        ]
        new = new[:: -(-len(new) * 2 // _NEW_ROWS) or 1]
        return [self._loading_rows(k, np.array(new), percent[new])] if new else []

    def _loading_rows(self, k: int, conductors: np.ndarray, toward: np.ndarray) -> tuple:
        point, tangents = self.points[k], np.exp(1j * np.angle(toward))
        for conductor, tangent in zip(conductors.tolist(), tangents, strict=True):
            self._tangents.setdefault((k, conductor), []).append(tangent)
        most = self._most_percent[conductors]
        matrix, constant = self.flows[k].loading_rows(conductors, tangents, most)
        short = (point.percent[conductors] / tangents).real - most
        keys = [(point.step, LOADING, c) for c in conductors.tolist()]
        return matrix, short - constant, self._loading_weight[conductors], keys

    def _voltage_rows(self, k: int, side: int, voltages: np.ndarray, sums: int = 0) -> tuple:
        """With `sums`, so many rows that each add up some of the voltages."""
        point, sign = self.points[k], _PER_PU * (1 - 2 * side)
        self._taken[k, side, voltages] = True
        gradients = sign * magnitude_gradients(
            self.problem.voltage_matrix[voltages], point.phasors_pu[voltages]
        )
        short = sign * (self._targets(point)[side] - np.abs(point.phasors_pu))[voltages]
        keys: list[Key | None] = [(point.step, side, voltage) for voltage in voltages.tolist()]
        if sums:
            each = np.arange(len(voltages))
            adding = sparse.csr_array((np.ones(len(each)), (each * sums // len(each), each)))
            gradients, short, keys = adding @ gradients, adding @ short, [None] * adding.shape[0]
        weight = np.full(len(keys), max(point.hours / self._least_hours, 1.0))
        matrix, constant = self.flows[k].rows(gradients)
        return matrix, short - constant, weight, keys

    def _append(self, rows: list[tuple]) -> None:
        if rows:
            matrices, bounds, weights, keys = zip(*rows, strict=True)
            first, last = len(self.bound), len(self.bound) + sum(map(len, bounds))
            if last > len(self._storage):
                self._storage = np.empty((2 * last, self.matrix.shape[1]))
                self._storage[:first] = self.matrix
            self._storage[first:last] = np.vstack(matrices)
            self.matrix = self._storage[:last]
            self.bound = np.concatenate([self.bound, *bounds])
            self.weight = np.concatenate([self.weight, *weights])
            self.keys += [key for own in keys for key in own]


def _linear_flow(flows: OperatingPoints, columns: Columns, k: int, feedback: bool) -> LinearFlow:
    point, layout, places = flows.points[k], flows.layout, flows.problem.candidates.nodes
    va = flows.models.va(point.step, np.abs(across(point.volts, layout.nodes)) / layout.base_volts)

    def law(volts: np.ndarray) -> np.ndarray:
        return flows.models.va(point.step, volts / layout.base_volts) if feedback else va

    structure = point.series_solver.structure
    sensitivities = Sensitivities(point.feeder, structure, point.volts, (layout.nodes, law))
    # The columns are the design and not its change, so a last move takes the present one out.
    present = sparse.csc_array((va, (layout.places, 0 * layout.places)), (len(places), 1))
    amps = sensitivities.amps_per_va(places) @ sparse.hstack([columns.draws[k], -present]).conj()
    return LinearFlow(point, sensitivities, amps, columns.injections(point), columns.moves)
