"""The time axis: steps that share a network go through the sweep together."""

import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from es_dss.errors import ConvergenceError
from es_dss.model.design import Operation
from es_dss.model.feeder import Feeder
from es_dss.model.series import ANY_REGION, Series
from es_dss.powerflow.batch import Batch, Solver
from es_dss.powerflow.flow import run_layout
from es_dss.powerflow.kernel.lanes import WIDTH
from es_dss.powerflow.kernel.tables import StepInputs
from es_dss.powerflow.structure import NO_PAIRS, Structure, share_structure, structure_for
from es_dss.remedies.layout import Layout

# A batch of steps gives about so many voltages: enough to share between threads, and no more.
_BATCH_VALUES = 1_200_000
# So many solvers' nodes are kept.
_KEPT_NODES = 100_000
# And the inputs of so many single steps: a day, which a search runs again and again.
_KEPT_STEPS = 300
_LONG_VALUES = 5_000_000


class TimeSeriesSolver:
    """Solves the steps of a series on its feeder.

    Shunt devices need `kron_reduce` off, or else their pairs of nodes `kept`.
    """

    def __init__(
        self, feeder: Feeder, series: Series, kron_reduce: bool = True, kept: np.ndarray = NO_PAIRS
    ) -> None:
        self.feeder, self.series = feeder, series
        # A load's nodes stay anyway, and then the feeder's own structure serves.
        loaded = {*map(tuple, feeder.injectors.nodes.tolist())} if len(kept) else set()
        self._kept = kept[[tuple(pair) not in loaded for pair in kept.tolist()]]
        self.sources_vary = bool(np.ptp(series.source_amps, axis=0).any())
        self._kron_reduce = kron_reduce and not self.sources_vary
        most = max(2, _KEPT_NODES // len(feeder.nodes))
        self.network = functools.lru_cache(most)(self._network)
        self.solver = functools.lru_cache(most)(self._solver)
        self.pooling = functools.lru_cache(1)(self._pooling)
        self.step_inputs = functools.lru_cache(_KEPT_STEPS)(self._step_inputs)

    def __reduce__(self) -> tuple[type, tuple]:
        """Its caches do not pickle. A copy fills its own."""
        return type(self), (self.feeder, self.series, self._kron_reduce, self._kept)

    @functools.cached_property
    def structure(self) -> Structure:
        """It has room for the entries of every position."""
        network = self.series.network
        siemens = np.abs(network.siemens)
        for position in self.series.positions:
            for element, matrix in position.siemens.items():
                siemens[network.offset[element] : network.offset[element + 1]] += np.abs(matrix)
        widest = replace(network, siemens=siemens)
        if len(self._kept):
            return Structure(self.feeder, [widest], self._kron_reduce, self._kept)
        share_structure(self.feeder, widest, self._kron_reduce)
        state = replace(self.feeder.state, network=widest)
        return structure_for([replace(self.feeder, state=state)], self._kron_reduce)

    @functools.cached_property
    def unreduced(self) -> "TimeSeriesSolver":
        """One that can take shunt devices."""
        return TimeSeriesSolver(self.feeder, self.series, False) if self._kron_reduce else self

    def drawing_at(self, nodes: np.ndarray) -> "TimeSeriesSolver":
        """One in which currents can be drawn at these nodes."""
        structure = self.structure
        is_left_out = structure.row(structure.place[nodes]).max() > structure.n_staying
        return self.unreduced if is_left_out else self

    @property
    def is_long(self) -> bool:
        """Whether a sweep of all its steps outlasts the making of a structure many times over."""
        return self.series.n_steps * len(self.feeder.nodes) > _LONG_VALUES

    @functools.cached_property
    def _net_watts(self) -> np.ndarray:
        """By step: the nominal load, less the generation."""
        powers = self.series.powers
        by_profile = np.bincount(powers.profile[:, 0], powers.scale[:, 0], len(powers.profiles))
        return by_profile @ powers.profiles

    def _pooling(self, layout: Layout) -> Any:
        """Takes the series' profiles to the watts at each spring's site."""
        spring = layout.spring_of(self.feeder.site_arrays.of_injector)
        return self.series.powers.pooling(spring, len(layout.sites))

    def _network(self, position: int) -> Any:
        network = self.series.network_at(position)
        for kron_reduce in {True, self._kron_reduce}:
            share_structure(self.feeder, network, kron_reduce)
        return network

    def _solver(self, position: int) -> tuple[Solver, np.ndarray]:
        """About the mean of the position's steps. Also gives the sources' currents there."""
        series, powers = self.series, self.series.powers
        share = series.position == position
        share = share / share.sum()
        mean = powers.scale * (powers.profiles @ share)[powers.profile]
        amps = share @ series.source_amps if len(series.source_amps) > 1 else series.source_amps[0]
        state = replace(
            self.feeder.state,
            network=self.network(position),
            source_nodes=series.source_nodes,
            source_amps=amps,
        )

        def about(load: np.ndarray) -> Solver:
            loaded = replace(state, watts=load[:, 0], vars=load[:, 1:])
            return Solver(replace(self.feeder, state=loaded), self.structure, powers)

        try:
            return about(mean), amps
        except ConvergenceError:
            # No step need be at the mean. Without load there is always a solution.
            return about(0 * mean), amps

    def _step_inputs(self, step: int) -> tuple[Solver, StepInputs]:
        """With that one step in every lane."""
        batch = StepBatch(self, int(self.series.position[step]), np.array([step]))
        return batch.solver, batch.inputs

    def step_batches(self, steps: np.ndarray | None = None) -> Iterator["StepBatch"]:
        """Every step once, position by position."""
        steps = np.arange(self.series.n_steps) if steps is None else np.asarray(steps)
        if self.is_long:
            # A block iterates as long as its slowest step, so like steps go together.
            steps = steps[np.argsort(self._net_watts[steps], kind="stable")]
        steps = steps[np.argsort(self.series.position[steps], kind="stable")]
        positions, starts = np.unique(self.series.position[steps], return_index=True)
        # An odd number of blocks keeps the rows of a result from sharing their cache lines.
        size = WIDTH * (_BATCH_VALUES // (WIDTH * len(self.feeder.nodes)) | 1)
        for position, own in zip(positions.tolist(), np.split(steps, starts[1:]), strict=True):
            for start in range(0, len(own), size):
                yield StepBatch(self, position, own[start : start + size])

    def feeder_at(self, step: int, volts: np.ndarray, tolerance: float) -> Feeder:
        """One step as a feeder of its own. `volts` solve it without a design."""
        network = self.network(int(self.series.position[step]))
        state = self.series.state(step, network, volts, tolerance)
        return replace(self.feeder, state=state, condition=self.series.condition(step))

    def name(self, step: int) -> str:
        hour = self.series.hours[step]
        if clock := self.series.clock:
            return (
                f"{clock.text(hour)} (step {step + 1})" if clock.readings else f"hour {hour:,.6g}"
            )
        return f"scenario {hour:.0f}" if hour else "the snapshot"


class StepBatch:
    """Steps that share one position of the controls, and so go through the sweep together."""

    def __init__(self, series_solver: TimeSeriesSolver, position: int, steps: np.ndarray) -> None:
        self._series_solver, self.steps, series = series_solver, steps, series_solver.series
        self.solver, amps = series_solver.solver(position)
        padded = np.pad(steps, (0, -len(steps) % WIDTH), "edge")
        self._profiles = series.powers.profiles[:, padded]
        structure, varying = series_solver.structure, series_solver.sources_vary
        nodes = series.source_nodes[: None if varying else 0]
        change = (series.source_amps[padded * varying] - amps)[:, : len(nodes)]
        change = np.ascontiguousarray(change * structure.base_volts[nodes])
        held = (
            series.regions.size
            and (series.regions[series.region_row[steps], 0] != ANY_REGION).any()
        )
        self.inputs = StepInputs(
            _in_blocks(self._profiles),
            np.zeros((0, 0)),
            structure.row(structure.place[nodes]),
            _in_blocks(change.view(float).T),
            series.regions if held else np.zeros((0, 0), np.uint8),
            series.region_row[padded] if held else 0 * padded,
        )

    def site_watts(self, layout: Layout, padded: bool = False) -> np.ndarray:
        """[spring, step]"""
        watts = self._series_solver.pooling(layout) @ self._profiles
        return np.ascontiguousarray(watts if padded else watts[:, : len(self.steps)])

    def step_inputs(self, layout: Layout) -> StepInputs:
        if not len(layout.sites):
            return self.inputs
        return self.inputs._replace(site_watts=self.site_watts(layout, padded=True))

    def run(self, layout: Layout, operation: Operation, **more: Any) -> Batch:
        batch = self.attempt(layout, operation, **more)
        return self.converged(batch, "with the design" if layout.design else "without a design")

    def attempt(self, layout: Layout, operation: Operation, **more: Any) -> Batch:
        """As `run`, but a step need not converge."""
        step_inputs, n = self.step_inputs(layout), len(self.steps)
        return run_layout(
            self.solver, layout, operation, n, step_inputs=step_inputs, threads=None, **more
        )

    def converged(self, batch: Batch, how: str) -> Batch:
        if not batch.converged.all():
            step = self.steps[~batch.converged.all(axis=0)].min()
            raise ConvergenceError(
                f"The power flow {how} does not converge at {self._series_solver.name(step)}. "
                "Check the load there, or use smaller devices or a gentler --droop-slope."
            )
        return batch


def _in_blocks(by_step: np.ndarray) -> np.ndarray:
    """From [row, step] to a flat [block, row, lane]."""
    rows, n = by_step.shape
    return by_step.reshape(rows, n // WIDTH, WIDTH).transpose(1, 0, 2).ravel()
