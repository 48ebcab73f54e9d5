"""The cross-check of a run through many steps."""

from collections.abc import Iterable

import numpy as np

from es_dss.checking.verification import Check, cross_check
from es_dss.errors import CrossCheckError
from es_dss.model.design import Operation
from es_dss.powerflow.flow import Flow, flow_of
from es_dss.powerflow.series_results import TimeSeriesResults
from es_dss.powerflow.time_series import TimeSeriesSolver
from es_dss.reading.own_models import own_limit_pu
from es_dss.remedies.layout import Layout, lay_out

# The sample is so many nodes' worth of steps, within these bounds.
_SAMPLED_NODES, _LEAST_SAMPLED, _MOST_SAMPLED = 2000, 4, 24


def sample_size(n_nodes: int) -> int:
    """How many steps are checked besides the extreme ones."""
    return int(np.clip(_SAMPLED_NODES // n_nodes, _LEAST_SAMPLED, _MOST_SAMPLED))


def steps_to_check(
    results_by_state: Iterable[TimeSeriesResults], n_nodes: int, seed: int
) -> list[int]:
    """Those of the extreme voltages and the highest loading, and a sample of the rest."""
    extremes: set[int] = set()
    for results in results_by_state:
        peaks = (
            -results.by_step.lowest_pu,
            results.by_step.highest_pu,
            results.by_step.loading_percent,
        )
        extremes |= {int(np.argmax(values)) for values in peaks}
    rest = np.setdiff1d(np.arange(len(results.by_step.lowest_pu)), list(extremes))
    count = min(len(rest), sample_size(n_nodes))
    return sorted([*extremes, *np.random.default_rng(seed).choice(rest, count, False).tolist()])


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
    flows = flows_at(series_solver, layout, operation, steps)
    return cross_check({series_solver.name(step): group for step, group in flows.items()})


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
