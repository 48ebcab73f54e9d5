"""The limits linearised about a design, with row generation: a cut is made once it is needed."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from es_dss.model.feeder import across
from es_dss.planning.columns import NOISE, Columns
from es_dss.planning.effects import Effects
from es_dss.planning.goal import Goal
from es_dss.planning.injections import Injections
from es_dss.planning.linear_flow import LinearFlow
from es_dss.planning.load_jumps import past_the_jumps
from es_dss.planning.measures import CandidateMeasures
from es_dss.planning.switched_banks import switching_limits
from es_dss.powerflow.sensitivities import Sensitivities
from es_dss.reading.changes import equipment_of

# In the limits' units: sizes aim so far inside each, and a cut is made for a fifth of that.
MARGIN = 0.01
# A case's limits fall into at most so many runs of neighbours, each with one slack. Cuts are dense,
# so at most the second number are added in a pass.
_RUNS, _NEW_CUTS = 256, 48
# Harm is never traded for a violation, so a unit of it outweighs some units of every one of those.
# The weights stay within the second number of each other, for the solver's sake.
_HARM_WEIGHT, _WEIGHT_RANGE = 5.0, 1e3
# A cautious model's violation may never come about, so its penalty is no more than this.
_PRICE_OF_A_RISK = 2.0


class Stance(NamedTuple):
    """How a model treats the controls, and how far inside the limits it aims.

    With `caution` 0 the regulators are as bad as they were seen to settle, and with 1 as bad as
    their dead bands allow. With None their taps are frozen.
    """

    caution: float | None
    margin: Any = MARGIN  # a number, or [case, row]
    feedback: bool = False  # the present devices follow their laws, and do not hold their draw
    reach: float = 80.0  # the furthest that it aims to move a voltage, since the model fails beyond
    penalty: float = 2e3  # for a point of violation, in the programs' unit of money


class LinearisedLimits:
    """The cuts `matrix` @ x + slack[`run`] ≥ `bound`.

    A run's slack stands for the sum of its rows' excesses, and a unit of it counts `weight` times,
    or else costs its `price`. A cut holds some of those rows: the worst one, or all that are in
    excess once the run has slack.
    """

    def __init__(
        self,
        columns: Columns,
        measures: CandidateMeasures,
        goal: Goal,
        stance: Stance,
        tick: Callable[[], None],
    ) -> None:
        self.columns, self.tick, flows, limits = columns, tick, columns.flows, goal.limits
        setting, cases, self._limits = flows.setting, flows.setting.cases, limits
        self._scale, self._gauge = limits.scale[limits.limit], limits.gauge
        self._is_round = limits.where(lambda each: each.is_round)[limits.limit]
        self.penalty = min(stance.penalty, _PRICE_OF_A_RISK) if stance.caution else stance.penalty
        self._on_rating = abs(setting.meter.matrix).sign().real[limits.gauge]
        moves, effects = columns.moves(measures)
        saved, band_pu = cases.study.feeder, cases.study.band_pu
        changes = (
            Effects(equipment_of(saved), setting.feeder, effects, band_pu) if effects else None
        )
        self.flows, self._gradients, self._phasors, offsets = [], [], [], []
        for k, point in enumerate(flows.points):
            injections = changes.at(point) if changes else Injections(0)
            self.flows.append(flow := _linear_flow(columns, k, stance.feedback, injections, moves))
            self._gradients.append(setting.meter.gradients(point.state)[limits.gauge])
            self._phasors.append(self._gradients[k] @ point.state)
            worst = flows.row_levels[k]
            if stance.caution is not None:
                flow.regulate(None if goal.full else band_pu)  # a full plan can move a set-point
                worst = worst + stance.caution * np.maximum(self._at_edges(k) - worst, 0)
            if goal.full and not goal.tolerated:
                worst = worst + past_the_jumps(flows, k, goal, partial(self._of_loads, k))
            offsets.append(worst - self._scale * np.abs(self._phasors[k]))
            tick()
        self._offset, now = np.array(offsets), flows.row_levels
        aim, floor, violated = (
            own[cases.groups][:, limits.limit] for own in (goal.aim, goal.floor, goal.violated)
        )
        aim = np.where(
            violated & (goal.tolerated < np.inf or goal.easing_price > 0),
            aim - stance.margin,
            np.inf,
        )
        # What is within its floor now need not improve, or the margin alone would cost money.
        floor = np.where(
            now <= floor, np.maximum(floor - stance.margin, now), floor - stance.margin
        )
        furthest = np.where(self._is_round, -np.inf, now - stance.reach)
        self._target = np.maximum([aim, floor], furthest)

        n_rows, hours = len(limits.limit), cases.hours
        self._firsts = np.unique(np.arange(_RUNS) * n_rows // _RUNS)
        self._shape = 2, len(self._firsts), len(hours)
        unit_h = max(hours[hours > 0].min(), hours.max() / np.sqrt(_WEIGHT_RANGE))
        by_case = np.maximum(hours / unit_h, 1)
        harm = _HARM_WEIGHT * max(by_case @ (now > aim).sum(axis=1), np.sqrt(_WEIGHT_RANGE))
        weights = by_case * (not goal.easing_price), np.full(len(hours), min(harm, _WEIGHT_RANGE))
        self.weight, self.price = (
            np.broadcast_to(np.array(own)[:, None], self._shape).ravel()
            for own in (weights, (goal.easing_price * hours, 0 * hours))
        )
        self.n_tolerable, self.tolerated = (
            self.weight.size // 2,
            np.nan_to_num(goal.tolerated / unit_h, posinf=0),
        )
        self.matrix = self._storage = np.zeros((0, len(columns.item)))
        self.bound, self.run = np.zeros(0), np.zeros(0, dtype=np.int64)
        for k, flow in enumerate(self.flows):
            for row, bound, is_firm in switching_limits(columns, k, flow):
                self._append(row, bound, np.array([len(self.weight)]))
                self.weight = np.append(self.weight, float(is_firm))
                # Kvar that open a capacitor must make up for it too, so they are twice as dear.
                self.price = np.append(
                    self.price, columns.cost_per_kva[columns.item].max(initial=0)
                )

    def _levels(self, k: int, change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By row in case k, after a change in the state: its level, and its phasor's direction."""
        now = self._phasors[k]
        then = now + self._gradients[k] @ change
        toward = np.where(self._is_round, then, now)
        toward = np.divide(toward, np.abs(toward), out=np.ones_like(toward), where=toward != 0)
        return self._scale * (then * toward.conj()).real, toward

    def _at_edges(self, k: int) -> np.ndarray:
        """Each row's level with every regulator at the worse edge of its dead band."""
        flow = self.flows[k]
        middle = flow.of_taps(flow.to_middle)
        centred = self._levels(k, middle)[0]
        edges = (self._levels(k, middle + flow.of_taps(taps))[0] for taps in flow.to_edges.T)
        # A regulator settles inside its band, whose top is often the very limit.
        return centred + (1 - 2 * MARGIN) * sum(np.abs(levels - centred) for levels in edges)

    def _of_loads(self, k: int, va: np.ndarray) -> np.ndarray:
        """What so much more, by load phase, adds to each row's level."""
        change = self.flows[k].of_loads(va)
        return self._levels(k, change)[0] - self._levels(k, 0 * change)[0]

    def predict(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each as [case, row]: the level, its direction, and the factor on its rating."""
        found = []
        for k, flow in enumerate(self.flows):
            change, growth = flow.at(x)
            levels, toward = self._levels(k, change)
            found.append((levels + self._offset[k], toward, 1 + self._on_rating @ growth))
        levels, toward, rating = map(np.array, zip(*found, strict=True))
        return levels, toward, rating

    def excess(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[aim or floor, case, row]; and the rows' directions."""
        levels, toward, rating = self.predict(x)
        return np.maximum(levels - self._target * rating.clip(NOISE), 0), toward

    def slack(self, x: np.ndarray) -> np.ndarray:
        """By run, as far as the cuts show. Few of `x` are not 0."""
        own, slack = np.flatnonzero(x), np.zeros(len(self.weight))
        np.maximum.at(slack, self.run, self.bound - self.matrix[:, own] @ x[own])
        return slack

    def shortfall(self, x: np.ndarray) -> float:
        """The weighted excess of every row, cut or not, beyond what is tolerated."""
        by_run = np.maximum(self._by_run(self.excess(x)[0]).ravel() - MARGIN / 2, 0)
        aims, floors = (self.weight[: len(by_run)] * by_run).reshape(2, -1).sum(axis=1)
        return float(max(aims - self.tolerated, 0) + floors)

    def _by_run(self, excess: np.ndarray) -> np.ndarray:
        return np.add.reduceat(excess, self._firsts, axis=2).transpose(0, 2, 1)

    def cut(self, x: np.ndarray) -> bool:
        """Add cuts for the limits that `x` would violate. False if there are none to add."""
        (excess, toward), slack = self.excess(x), self.slack(x)
        by_run = self._by_run(excess).ravel()
        unseen = by_run - slack[: len(by_run)] * (1 + MARGIN / 5)
        violated = np.flatnonzero(unseen > MARGIN / 5)
        # The worst of each part, since neighbours, and a run's cases, say much the same.
        parts = np.array_split(violated, min(len(violated), _NEW_CUTS) or 1)
        runs = np.array(
            [part[np.argmax(unseen[part])] for part in parts if len(part)], dtype=np.int64
        )
        level, number, case = np.unravel_index(runs, self._shape)
        ends = np.append(self._firsts, len(self._scale))
        for k in np.unique(case).tolist():
            members: list[tuple[int, int, int]] = []
            for cut, j in enumerate(np.flatnonzero(case == k)):
                own = excess[level[j], k, ends[number[j]] : ends[number[j] + 1]]
                held = np.flatnonzero(own) if slack[runs[j]] > MARGIN / 5 else [own.argmax()]
                members += [(cut, ends[number[j]] + row, level[j]) for row in held]
            self._add_cuts(k, runs[case == k], np.array(members).T, toward[k])
        return bool(len(runs))

    def _add_cuts(self, k: int, runs: np.ndarray, members: np.ndarray, toward: np.ndarray) -> None:
        """`members` gives each row that is held: its cut, its number, and its aim or floor."""
        cut, row, level = members
        target = self._target[level, k, row]
        along = self._scale[row] * toward[row].conj()

        def summing(values: np.ndarray) -> Any:
            return sparse.csr_array((values, (cut, row)), (len(runs), len(toward)))

        matrix, constant = self.flows[k].rows(
            summing(-along) @ self._gradients[k], summing(target) @ self._on_rating
        )
        excess = (along * self._phasors[k][row]).real + self._offset[k, row] - target
        self._append(matrix, np.bincount(cut, excess) - constant, runs)

    def _append(self, matrix: np.ndarray, bound: np.ndarray, runs: np.ndarray) -> None:
        first, last = len(self.bound), len(self.bound) + len(bound)
        if last > len(self._storage):
            self._storage = np.empty((last + last // 2 + _NEW_CUTS, self.matrix.shape[1]))
            self._storage[:first] = self.matrix
        self._storage[first:last] = matrix
        self.matrix = self._storage[:last]
        self.bound, self.run = np.append(self.bound, bound), np.append(self.run, runs)


def _linear_flow(
    columns: Columns, k: int, feedback: bool, changes: Injections, moves: Any
) -> LinearFlow:
    flows = columns.flows
    point, layout, places = flows.points[k], flows.layout, flows.setting.candidates.nodes
    va = flows.models.va(k, np.abs(across(point.volts, layout.nodes)) / layout.base_volts)

    def law(volts: np.ndarray) -> np.ndarray:
        return flows.models.va(k, volts / layout.base_volts) if feedback else va

    sensitivities = Sensitivities(point.feeder, point.structure, point.volts, (layout.nodes, law))
    # The columns are the design and not its change, so a last move takes the present one out.
    present = sparse.csc_array((va, (layout.places, 0 * layout.places)), (len(places), 1))
    amps = sensitivities.amps_per_va(places) @ sparse.hstack([columns.draws[k], -present]).conj()
    return LinearFlow(point, sensitivities, amps, changes, moves)
