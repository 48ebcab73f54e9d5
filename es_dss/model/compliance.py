"""Judges each customer by a rule, as the steps come, in memory that does not grow with them."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from es_dss.model.customers import customers_of
from es_dss.model.feeder import Feeder
from es_dss.model.limits import Band
from es_dss.model.rule import WEEK_H, Rule

_ROUNDING = 1e-9


class Terminals(NamedTuple):
    """The pairs of nodes across which customers are judged, and each customer's among them."""

    nodes: np.ndarray
    base_volts: np.ndarray
    of_customer: dict[str, list[int]]


def judged_customers(feeder: Feeder, monitored: np.ndarray) -> frozenset[str]:
    """The loads that these voltages feed. They stay the same, wherever a design moves them."""
    return frozenset(customers_of(feeder, monitored).terminals)


def terminals_of(feeder: Feeder, names: frozenset[str]) -> Terminals:
    customers, voltages = (
        customers_of(feeder, np.ones(len(feeder.voltages.names), bool)),
        feeder.voltages,
    )
    by_name = {name: own for name, own in customers.terminals.items() if name in names}
    used = sorted({pair for own in by_name.values() for pair in own})
    number = {pair: k for k, pair in enumerate(used)}
    return Terminals(
        np.vstack([voltages.nodes, customers.nodes])[used],
        np.append(voltages.base_volts, customers.base_volts)[used],
        {name: [number[pair] for pair in own] for name, own in by_name.items()},
    )


class Compliance(NamedTuple):
    """Arrays are [customer, sample], of its worst phase. The voltages are those of windows."""

    rule: Rule
    customers: list[str]
    share_within: np.ndarray  # in its worst week
    complies: np.ndarray
    lowest_pu: np.ndarray
    highest_pu: np.ndarray
    hours: float  # of the period

    @property
    def all_comply(self) -> np.ndarray:
        """By sample."""
        return np.asarray(self.complies.all(axis=0))

    @property
    def worst_first(self) -> np.ndarray:
        """The customers' numbers."""
        stray_pu = np.maximum(1 - self.lowest_pu, self.highest_pu - 1)
        figures = -stray_pu, self.share_within, self.complies
        return np.lexsort([figure.mean(axis=1) for figure in figures])


def compliance_columns(by_state: Mapping[str, Compliance | None], sampled: bool) -> dict[str, list]:
    """As compliance.csv. Where `sampled`, `complies` is a share of the samples."""
    names = "share_within", "complies", "lowest_pu", "highest_pu"
    columns: dict[str, list] = {name: [] for name in ("state", "customer", *names)}
    for state, found in ((state, own) for state, own in by_state.items() if own):
        order = found.worst_first
        columns["state"] += [state] * len(order)
        columns["customer"] += [found.customers[k] for k in order]
        for name in names:
            values = getattr(found, name)[order]
            columns[name] += (values.mean(axis=1) if sampled else values[:, 0]).tolist()
    return columns


class Tally:
    """Arrays are [pair of terminals, sample].

    `shortfall_h` is the time outside that the rule does not allow: 0 where a pair complies.
    """

    def __init__(
        self, rule: Rule, terminals: Terminals, step_h: float, n_steps: int, samples: int = 1
    ) -> None:
        self._rule, self._terminals, self._hours = rule, terminals, n_steps * step_h
        self._window_steps = max(rule.average_min / 60 / step_h, 1.0)
        self._window_h, self._n_steps = self._window_steps * step_h, n_steps
        self._n_windows = math.ceil(n_steps / self._window_steps - _ROUNDING)
        # A last part of a week joins the one before.
        self._last_week = max(math.floor(self._hours / WEEK_H + _ROUNDING), 1) - 1
        self._steps_done = self._windows_done = self._windows_of_week = 0
        shape = len(terminals.nodes), samples
        self._squares, self._outside, self.shortfall_h = np.zeros((3, *shape))
        self._share_within, self._lowest_pu, self._highest_pu = (
            np.full(shape, start) for start in (1.0, np.inf, 0.0)
        )

    def add(self, v_pu: np.ndarray) -> None:
        """The next steps, as [step, pair, sample]. One may be shared between two windows."""
        first, self._steps_done = self._steps_done, self._steps_done + len(v_pu)
        while self._windows_done < self._n_windows:
            start = self._windows_done * self._window_steps
            end = min(start + self._window_steps, self._n_steps)
            for step in range(max(int(start), first), min(math.ceil(end), self._steps_done)):
                share = (min(step + 1, end) - max(step, start)) / (end - start)
                self._squares += share * np.square(v_pu[step - first])
            if end > self._steps_done + _ROUNDING:
                return
            self._end_window()

    def _week_of(self, window: int) -> int:
        return min(math.floor(window * self._window_h / WEEK_H + _ROUNDING), self._last_week)

    def _end_window(self) -> None:
        rule, rms_pu = self._rule, np.sqrt(self._squares)
        np.minimum(self._lowest_pu, rms_pu, out=self._lowest_pu)
        np.maximum(self._highest_pu, rms_pu, out=self._highest_pu)
        self._outside += counts_as_outside(rms_pu, rule.band_pu, rule.margin_pu)
        if rule.limits_pu:
            beyond = counts_as_outside(rms_pu, rule.limits_pu, rule.margin_pu)
            self.shortfall_h += self._window_h * beyond
        self._squares[:], done = 0, self._windows_done + 1
        self._windows_done, self._windows_of_week = done, self._windows_of_week + 1
        if done == self._n_windows or self._week_of(done) > self._week_of(done - 1):
            self._end_week()

    def _end_week(self) -> None:
        n, self._windows_of_week = self._windows_of_week, 0
        allowed = math.floor((1 - self._rule.share) * n + _ROUNDING)
        self.shortfall_h += self._window_h * np.maximum(self._outside - allowed, 0)
        np.minimum(self._share_within, 1 - self._outside / n, out=self._share_within)
        self._outside[:] = 0

    def result(self) -> Compliance:
        of_customer = self._terminals.of_customer

        def worst(by_pair: np.ndarray, pick: Any = np.min) -> np.ndarray:
            rows = [pick(by_pair[own], axis=0) for own in of_customer.values()]
            return np.array(rows).reshape(len(rows), by_pair.shape[1])

        shares = worst(self._share_within), worst(self.shortfall_h, np.max) == 0
        extremes = worst(self._lowest_pu), worst(self._highest_pu, np.max)
        return Compliance(self._rule, list(of_customer), *shares, *extremes, self._hours)


def counts_as_outside(v_pu: np.ndarray, band_pu: Band, margin_pu: float) -> np.ndarray:
    """1 outside the band, and from there down to 0 over the margin."""
    if not margin_pu:
        return (v_pu < band_pu[0]) | (v_pu > band_pu[1])
    middle, half = (band_pu[0] + band_pu[1]) / 2, (band_pu[1] - band_pu[0]) / 2
    return ((np.abs(v_pu - middle) - (half - margin_pu)) / margin_pu).clip(0, 1)
