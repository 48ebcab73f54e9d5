"""The cross-check of a run through many steps."""

import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from es_dss.checking.verification import Check, cross_check
from es_dss.errors import CrossCheckError
from es_dss.model.design import Operation
from es_dss.opendss import client
from es_dss.powerflow.flow import Flow, flow_of
from es_dss.powerflow.instruments import NO_METERS
from es_dss.powerflow.kernel.lanes import WIDTH
from es_dss.powerflow.series_results import TimeSeriesResults
from es_dss.powerflow.time_series import TimeSeriesSolver
from es_dss.powerflow.workspace import leaving_a_core
from es_dss.reading.own_models import own_limit_pu
from es_dss.remedies.layout import Layout, lay_out

# The sample is so many nodes' worth of steps, within these bounds.
_SAMPLED_NODES, _LEAST_SAMPLED, _MOST_SAMPLED = 2000, 4, 24
_WORST = "max_error_pu", "opendss_tolerance", "limit_pu"


def sample_size(n_nodes: int) -> int:
    """How many steps are checked besides the extreme ones."""
    return int(np.clip(_SAMPLED_NODES // n_nodes, _LEAST_SAMPLED, _MOST_SAMPLED))


class CheckedSteps(NamedTuple):
    """Some steps, and the check of every node at each."""

    steps: list[int]
    check: Check

    def joined(self, other: "CheckedSteps") -> "CheckedSteps":
        one, two = self.check, other.check
        worst = {name: max(getattr(one, name), getattr(two, name)) for name in _WORST}
        check = replace(one, states=one.states + two.states, **worst)
        return CheckedSteps(sorted(self.steps + other.steps), check)


def extreme_steps(results: TimeSeriesResults, count: int = 1) -> set[int]:
    """The `count` of the lowest voltage, of the highest, and of the highest loading."""
    by_step = results.by_step
    figures = by_step.lowest_pu, -by_step.highest_pu, -by_step.loading_percent
    return {k for values in figures for k in np.argsort(values, kind="stable")[:count].tolist()}


def steps_to_check(extremes: set[int], series_solver: TimeSeriesSolver, seed: int) -> list[int]:
    """Those, and a sample of the rest."""
    rest = np.setdiff1d(np.arange(series_solver.series.n_steps), list(extremes))
    count = min(len(rest), sample_size(len(series_solver.feeder.nodes)))
    return sorted([*extremes, *np.random.default_rng(seed).choice(rest, count, False).tolist()])


def prepare_to_check(series_solver: TimeSeriesSolver) -> None:
    """OpenDSS's process compiles the feeder while this one finds the steps to check."""
    if series_solver.series.clock:
        client.begin("compile_ahead", series_solver.feeder.files, "measure")


@contextlib.contextmanager
def checking_ahead(
    base: TimeSeriesResults,
    series_solver: TimeSeriesSolver,
    layout: Layout,
    operation: Operation,
    seed: int,
) -> Iterator[Callable[[], CheckedSteps]]:
    """OpenDSS's process checks a design while this one sweeps it. Gives what waits for that.

    The design's extremes are not known yet, so it takes the worst of the base case's worst steps.
    """
    near, voltages = sorted(extreme_steps(base, WIDTH)), base.voltages
    figures: dict[int, np.ndarray] = {}
    for step_batch in series_solver.step_batches(np.array(near)):
        gauges = step_batch.solver.instruments.gauges(voltages.nodes, voltages.base_volts, True)
        seen = step_batch.run(layout, operation, meters=NO_METERS._replace(gauges=gauges)).gauged
        v_pu, percent = np.split(seen[:, 0], [len(voltages.names)])
        worst = np.column_stack([-v_pu.min(0), v_pu.max(0), percent.max(0, initial=0)])
        figures |= dict(zip(step_batch.steps.tolist(), worst, strict=True))
    likely = {near[k] for k in np.argmax([figures[step] for step in near], axis=0)}
    steps = steps_to_check(extreme_steps(base) | likely, series_solver, seed)
    flows = _named_flows(series_solver, layout, operation, steps)
    with ThreadPoolExecutor(1) as pool:
        check = pool.submit(cross_check, flows)
        with leaving_a_core(lambda: not check.done()):
            yield lambda: CheckedSteps(steps, check.result())


def flows_at(
    series_solver: TimeSeriesSolver, layout: Layout, operation: Operation, steps: list[int]
) -> dict[int, list[Flow]]:
    """At each step, the flow without the design and then any with it."""
    nothing, flows = lay_out(series_solver.feeder, []), {}
    layouts = [nothing, layout] if layout.design else [nothing]
    for step_batch in series_solver.step_batches(np.array(steps)):
        batches = [step_batch.run(each, operation, with_volts=True) for each in layouts]
        for k, step in enumerate(step_batch.steps.tolist()):
            feeder = series_solver.feeder_at(
                step, batches[0].volts[0, k], series_solver.series.opendss_tolerance
            )
            flows[step] = [
                flow_of(feeder, each, operation, batch, k)
                for each, batch in zip(layouts, batches, strict=True)
            ]
    return dict(sorted(flows.items()))


def check_steps(
    series_solver: TimeSeriesSolver, layout: Layout, operation: Operation, steps: list[int]
) -> Check:
    """Every node at these steps, with OpenDSS's controls put where the series has them."""
    return cross_check(_named_flows(series_solver, layout, operation, steps))


def _named_flows(
    series_solver: TimeSeriesSolver, layout: Layout, operation: Operation, steps: list[int]
) -> dict[str, list[Flow]]:
    flows = flows_at(series_solver, layout, operation, steps)
    return {series_solver.name(step): group for step, group in flows.items()}


def check_extremes(series_solver: TimeSeriesSolver, results: TimeSeriesResults) -> float | None:
    """The largest distance from the extremes that OpenDSS saw on its own way through every step.

    None if it did not step through.
    """
    feeder, seen_pu = series_solver.feeder, series_solver.series.seen_pu
    if not len(seen_pu):
        return None
    if results.voltages.names != feeder.voltages.take(feeder.monitored).names:
        # OpenDSS watched the feeder's default voltages, whichever the caller chose.
        results = TimeSeriesResults(
            series_solver, results.layout, results.operation, feeder.monitored, results.band_pu
        )
    errors = np.abs(
        np.column_stack([results.by_step.lowest_pu, results.by_step.highest_pu]) - seen_pu
    ).max(axis=1)
    limit = own_limit_pu(feeder, series_solver.series)
    if not errors.max() <= limit:
        when = series_solver.name(int(np.argmax(errors)))
        raise CrossCheckError(
            f"At {when} OpenDSS's lowest or highest voltage is "
            f"{errors.max():.1e} p.u. from ours; the limit is {limit:.0e}. Do not use this result; "
            "please report it with the feeder's files."
        )
    return float(errors.max())
