"""The planning criteria. Each is a row here, and becomes a bound on a quantity in each case."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from es_dss.model.feeder import Feeder
from es_dss.model.limits import LOADING_ALLOWANCE_PERCENT, VOLTAGE_ALLOWANCE_PU
from es_dss.planning import quantities as q
from es_dss.planning.record import PlanSettings

LEAST, MOST = -1, 1
# A line with no rating may carry this much of the larger of 400 A and its unchanged current.
_UNRATED_SHARE = 1.1
_UNBALANCE_ALLOWANCE_PERCENT = 0.1
# About 0.001 p.u., in taps of the usual size.
_TAP_UNIT = 1 / 6


class Given(NamedTuple):
    """What a limit may depend on."""

    feeder: Feeder
    terms: PlanSettings
    names: list[str]
    # By quantity and side: each thing's worst value without the plan, in this case.
    unchanged: Mapping[tuple[q.Quantity, int], np.ndarray]
    overloaded: set[str]  # without the plan, in the period


def _band(side: int) -> Callable[[Given], Any]:
    return lambda given: given.terms.band_pu[side == MOST]


def _loading(given: Given) -> Any:
    if not given.terms.full:
        return given.terms.max_loading
    unrated = np.isin(given.names, unrated_lines(given.feeder))
    held = _UNRATED_SHARE * np.maximum(given.unchanged[q.loadings, MOST], 100)
    return np.maximum(held * unrated, given.terms.max_loading)


def _half_winding(given: Given) -> Any:
    return np.where(
        [name in given.overloaded for name in given.names], given.terms.max_loading, np.inf
    )


def _unbalance(given: Given) -> Any:
    unchanged = given.unchanged[q.unbalances, MOST] + _UNBALANCE_ALLOWANCE_PERCENT
    return np.maximum(unchanged, given.terms.max_unbalance)


def _reserve(side: int) -> Callable[[Given], Any]:
    def limit(given: Given) -> Any:
        ends, unchanged = tap_ends(given.feeder), given.unchanged
        left = np.minimum(unchanged[q.taps, LEAST] - ends[0], ends[1] - unchanged[q.taps, MOST])
        kept = np.minimum(left.round(), given.terms.reserve_taps)
        # Taps are whole, so all that rounds to the limit is within it.
        return np.where(kept > 0, ends[int(side == MOST)] - side * (kept - 0.25), side * np.inf)

    return limit


class Criterion(NamedTuple):
    """A bound on one quantity. `unit` is how much worse a violation may get and count as held."""

    name: str  # with a place for the thing's
    quantity: q.Quantity
    side: int
    limit: Callable[[Given], Any]
    unit: float
    shown: str  # the format of a value
    is_round: bool = False  # its phasor can turn, so that the limit is a circle
    full_only: bool = True
    # A plan without `full` resolves it, and may trade it. Any other is only held there.
    is_the_band: bool = False


_PU, _PERCENT = (VOLTAGE_ALLOWANCE_PU, "{:.4f} p.u."), (LOADING_ALLOWANCE_PERCENT, "{:.0f}%")
_BAND: dict[str, Any] = {"full_only": False, "is_the_band": True}
CRITERIA = (
    Criterion("undervoltage at {}", q.voltages, LEAST, _band(LEAST), *_PU, **_BAND),
    Criterion("overvoltage at {}", q.voltages, MOST, _band(MOST), *_PU, **_BAND),
    Criterion("undervoltage across {}", q.terminals, LEAST, _band(LEAST), *_PU),
    Criterion("overvoltage across {}", q.terminals, MOST, _band(MOST), *_PU),
    Criterion("loading of {}", q.loadings, MOST, _loading, *_PERCENT, True, full_only=False),
    Criterion(
        "loading of a half-winding of {}", q.half_windings, MOST, _half_winding, *_PERCENT, True
    ),
    Criterion(
        "unbalance at {}",
        q.unbalances,
        MOST,
        _unbalance,
        _UNBALANCE_ALLOWANCE_PERCENT,
        "{:.2f}%",
        True,
    ),
    Criterion("lower taps in reserve at {}", q.taps, LEAST, _reserve(LEAST), _TAP_UNIT, ""),
    Criterion("upper taps in reserve at {}", q.taps, MOST, _reserve(MOST), _TAP_UNIT, ""),
)


def unrated_lines(feeder: Feeder) -> list[str]:
    network = feeder.state.network
    return [network.names[k] for k in np.flatnonzero(network.has_default_rating)]


def tap_ends(feeder: Feeder) -> np.ndarray:
    """[lowest or highest, regulator], as `quantities.taps` counts."""
    ends = [np.divide(each.tap_range_pu, each.tap_step_pu or 1.0) for each in feeder.regulators]
    return np.reshape(ends, (-1, 2)).T


class Limits:
    """Every criterion for every thing, as one vector.

    A **level** is a value in its criterion's units, with the sign that makes a higher one worse.
    A limit has a **row** for each of its thing's gauges.
    """

    def __init__(self, saved: Feeder, monitored: np.ndarray, terms: PlanSettings) -> None:
        self._saved, self._monitored, self._terms = saved, monitored, terms
        self.criteria = [each for each in CRITERIA if terms.full or not each.full_only]
        gauges = {each.quantity: each.quantity(saved, saved, monitored) for each in self.criteria}
        first = np.cumsum([0, *(len(own.thing) for own in gauges.values())])
        first_gauge, own = (
            dict(zip(gauges, first, strict=False)),
            [gauges[c.quantity] for c in self.criteria],
        )
        self._quantities, self._ends = list(gauges), np.cumsum([0, *(len(g.names) for g in own)])
        # These three are by limit, and the next two by row.
        self.names = [name for each in own for name in each.names]
        self.criterion = np.repeat(np.arange(len(own)), np.diff(self._ends))
        self.scale = np.array([each.side / each.unit for each in self.criteria])[self.criterion]
        self.limit = np.concatenate([self._ends[k] + each.thing for k, each in enumerate(own)])
        self.gauge = np.concatenate(
            [
                first_gauge[c.quantity] + np.arange(len(gauges[c.quantity].thing))
                for c in self.criteria
            ]
        )
        self._as_saved = q.Meter(saved, list(gauges.values()))
        self._first_rows = np.flatnonzero(np.diff(self.limit, prepend=-1))

    def meter(self, feeder: Feeder) -> q.Meter:
        return q.Meter(
            feeder, [own(self._saved, feeder, self._monitored) for own in self._quantities]
        )

    def where(self, test: Callable[[Criterion], bool]) -> np.ndarray:
        """By limit."""
        return np.array([test(each) for each in self.criteria])[self.criterion]

    def of(self, quantity: q.Quantity, side: int = MOST) -> np.ndarray:
        """The numbers of one criterion's limits."""
        return np.flatnonzero(
            self.where(lambda each: (each.quantity, each.side) == (quantity, side))
        )

    @cached_property
    def bus_of_row(self) -> np.ndarray:
        """−1 where it is not on a voltage."""
        nodes = self._as_saved.matrix[self.gauge][:, : len(self._saved.nodes)].tocoo()
        found = np.full(len(self.limit), -1)
        found[nodes.row] = self._saved.node_bus[nodes.col]
        return found

    def buses(self, limits: np.ndarray) -> np.ndarray:
        """Those at which these limits, given as a mask, are on a voltage."""
        buses = np.unique(self.bus_of_row[limits[self.limit]])
        return buses[buses >= 0]

    def row_levels(self, phasors: np.ndarray) -> np.ndarray:
        """[row, step], from [gauge, step]."""
        return self.scale[self.limit, None] * np.abs(phasors)[self.gauge]

    def levels(self, row_levels: np.ndarray) -> np.ndarray:
        """Each limit's worst row."""
        return np.maximum.reduceat(row_levels, self._first_rows)

    def levels_of(self, limits: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """[limit, step] for only some limits, from the gauges' sizes."""
        rows = np.flatnonzero(np.isin(self.limit, limits))
        levels = self.scale[self.limit[rows], None] * sizes[self.gauge[rows]]
        return np.maximum.reduceat(levels, np.flatnonzero(np.diff(self.limit[rows], prepend=-1)))

    def bounds(self, unchanged: np.ndarray, stated: int) -> tuple[np.ndarray, np.ndarray]:
        """The levels to reach, and those never to pass. All three are [group of cases, limit].

        The first so many groups are `stated` by the user. In the others a plan only does no harm.
        """
        values, loading = unchanged / self.scale, self.of(q.loadings)
        over = loading[values[:stated, loading].max(axis=0) > self._terms.max_loading]
        aim, overloaded = np.zeros(unchanged.shape), {self.names[k] for k in over}
        for group, own in enumerate(values):
            known = {(c.quantity, c.side): own[self.of(c.quantity, c.side)] for c in self.criteria}
            for each, first, last in zip(self.criteria, self._ends, self._ends[1:], strict=False):
                given = Given(self._saved, self._terms, self.names[first:last], known, overloaded)
                aim[group, first:last] = each.limit(given) * self.scale[first:last]
        no_worse = np.where(unchanged > aim, unchanged + 1, aim)
        aim[stated:] = no_worse[stated:]
        if self._terms.full:
            return aim, no_worse
        band = self.where(lambda each: each.is_the_band)
        return np.where(band, aim, no_worse), np.where(band, np.inf, no_worse)

    def in_words(self, limit: int, level: float | None = None) -> str:
        """Such as "undervoltage at h.1 (0.9312 p.u.)"."""
        criterion = self.criteria[self.criterion[limit]]
        text = criterion.name.format(self.names[limit])
        if level is None or not criterion.shown:
            return text
        return f"{text} ({criterion.shown.format(level / self.scale[limit])})"
