"""The limits linearised about a design, with row generation: a row is made once it is broken."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from es_dss.model.feeder import across
from es_dss.model.limits import below_and_above_pu
from es_dss.planning.columns import Columns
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
# Rows are dense. So many are added in a pass, up to so many in all; the voltages that are still
# outside then share so many rows, each the sum of its own.
_NEW_ROWS, _MOST_ROWS, _SUMS = 48, 420, 60
# A voltage is outside the band in the model once it is beyond the solver's own tolerance.
_TOLERANCE_PU = 2e-7
# In the rows' units: with less room than this, a row is worth starting the next model with.
_NEARLY_BINDING = 0.05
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
    ) -> None:
        """`margin_pu` narrows the band, as a number or as [side, voltage].

        With `feedback` the present devices follow their laws; without, they hold their draw.
        """
        self.problem, self.columns, self.points = flows.problem, columns, flows.points
        problem, layout = flows.problem, flows.layout
        self._places = np.unique(
            np.concatenate([draws.indices for draws in columns.draws] + [layout.places])
        )
        self._nodes = problem.candidates.nodes[self._places]
        self._draws = [draws[self._places] for draws in columns.draws]
        self._sensitivities, self._present = [], []
        for point in self.points:
            v_pu = np.abs(across(point.volts, layout.nodes)) / layout.base_volts
            va = flows.models.va(point.step, v_pu)

            def law(volts: np.ndarray, step: int = point.step, held: np.ndarray = va) -> np.ndarray:
                return flows.models.va(step, volts / layout.base_volts) if feedback else held

            self._sensitivities.append(
                Sensitivities(
                    point.feeder, point.series_solver.structure, point.volts, (layout.nodes, law)
                )
            )
            self._present.append(np.zeros(len(self._places), dtype=complex))
            np.add.at(self._present[-1], np.searchsorted(self._places, layout.places), va)
        low, high = problem.limits.band_pu
        margins = np.broadcast_to(margin_pu, (2, len(problem.voltages.names)))
        self._band_pu = low + margins[LOW], high - margins[HIGH]
        self._most_percent = problem.limits.loading_percent[problem.rated_element] - _LOADING_MARGIN
        self._most_percent -= spare_percent
        self._least_hours = max(
            min(point.hours for point in self.points),
            _WEIGHT_RANGE * max(p.hours for p in self.points),
        )
        outside = problem.study.base.results.by_voltage.hours_outside.sum() / self._least_hours
        self._loading_weight = float(np.clip(_LOADING_OVER_VOLTAGES * outside, *_LOADING_WEIGHTS))
        self._taken = np.zeros((len(self.points), 2, len(problem.voltages.names)), dtype=bool)
        self._tangents: dict[tuple[int, int], list[complex]] = {}
        self._summed = False
        self.keys: list[Key | None] = []
        self.matrix = np.zeros((0, len(columns.candidate)))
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

    def binding(self, kva: np.ndarray) -> tuple[Key, ...]:
        room = self.matrix @ kva - self.bound
        near = np.argsort(np.abs(room), kind="stable")[: _MOST_ROWS // 2]
        return tuple(key for k in near if room[k] < _NEARLY_BINDING and (key := self.keys[k]))

    def cut(self, kva: np.ndarray) -> bool:
        """Add rows for limits that these sizes would break. False if there are none to add."""
        short, rows = np.zeros(self._taken.shape), []
        for k, point in enumerate(self.points):
            change = self._sensitivities[k].change(
                self._nodes, self._draws[k] @ kva - self._present[k]
            )
            turn = np.exp(-1j * np.angle(point.phasors_pu))
            v_pu = np.abs(point.phasors_pu) + (turn * (self.problem.voltage_matrix @ change)).real
            short[k] = below_and_above_pu(v_pu, v_pu, self._targets(point))
            if len(self.bound) < 2 * _MOST_ROWS:
                rows += self._overloads(k, point.percent + point.loading_matrix @ change)
        broken = np.flatnonzero((short > _TOLERANCE_PU) & ~self._taken)
        if len(self.bound) < _MOST_ROWS:
            # The worst of each run of voltages, since neighbours say much the same.
            parts = np.array_split(broken, min(len(broken), _NEW_ROWS) or 1)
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

    def _targets(self, point: OperatingPoint) -> tuple[np.ndarray, np.ndarray]:
        v_pu, (low, high) = np.abs(point.phasors_pu), self._band_pu
        return np.minimum(low, v_pu + _REACH_PU), np.maximum(high, v_pu - _REACH_PU)

    def _overloads(self, k: int, percent: np.ndarray) -> list[tuple]:
        """A current's limit is a circle, which tangents enclose ever more closely."""
        over = np.abs(percent) - self._most_percent
        worst = np.argsort(-over, kind="stable")[
            : min((over > _LOADING_MARGIN / 2).sum(), 4 * _NEW_ROWS)
        ]
        new = [
            c
            for c in worst.tolist()
            if all(
                (percent[c] / tangent).real < self._most_percent[c] + _LOADING_MARGIN / 4
                for tangent in self._tangents.get((k, c), ())
            )
        ]
        new = new[:: -(-len(new) * 2 // _NEW_ROWS) or 1]
        return [self._loading_rows(k, np.array(new), percent[new])] if new else []

    def _loading_rows(self, k: int, conductors: np.ndarray, toward: np.ndarray) -> tuple:
        point, tangents = self.points[k], np.exp(1j * np.angle(toward))
        for conductor, tangent in zip(conductors.tolist(), tangents, strict=True):
            self._tangents.setdefault((k, conductor), []).append(tangent)
        gradients = -magnitude_gradients(point.loading_matrix[conductors], tangents)
        short = (point.percent[conductors] / tangents).real - self._most_percent[conductors]
        keys = [(point.step, LOADING, c) for c in conductors.tolist()]
        return *self._rows(k, gradients, short), np.full(len(keys), self._loading_weight), keys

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
        return *self._rows(k, gradients, short), weight, keys

    def _rows(self, k: int, gradients: Any, short: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Quantities that must rise by `short`, in terms of the design and not of its change."""
        sensitivities = self._sensitivities[k].of(gradients, self._nodes).conj()
        return (sensitivities @ self._draws[k]).real, short + (
            sensitivities @ self._present[k]
        ).real

    def _append(self, rows: list[tuple]) -> None:
        if rows:
            matrices, bounds, weights, keys = zip(*rows, strict=True)
            self.matrix = np.vstack([self.matrix, *matrices])
            self.bound = np.concatenate([self.bound, *bounds])
            self.weight = np.concatenate([self.weight, *weights])
            self.keys += [key for own in keys for key in own]
