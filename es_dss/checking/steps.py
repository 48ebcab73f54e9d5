"""The cross-check of a run through many steps."""

from collections.abc import Iterable

import numpy as np

from es_dss.checking.verification import Check, cross_check
from es_dss.errors import CrossCheckError
from es_dss.inputs.layout import lay_out
from es_dss.model.design import Layout, Operation
from es_dss.powerflow.flow import Flow, flow_of
from es_dss.powerflow.passage import Passage
from es_dss.powerflow.tally import Tally
from es_dss.reading.loading import limit_pu

# The sample is so many nodes' worth of steps, within these bounds.
_SAMPLED_NODES, _LEAST_SAMPLED, _MOST_SAMPLED = 2000, 4, 24


def steps_to_check(tallies: Iterable[Tally], n_nodes: int, seed: int) -> list[int]:
    """Those of the extreme voltages and the highest loading, and a sample of the rest."""
    extremes: set[int] = set()
    for tally in tallies:
        peaks = -tally.lowest_pu, tally.highest_pu, tally.loading_percent
        extremes |= {int(np.argmax(values)) for values in peaks}
    rest = np.setdiff1d(np.arange(len(tally.lowest_pu)), list(extremes))
    count = min(len(rest), int(np.clip(_SAMPLED_NODES // n_nodes, _LEAST_SAMPLED, _MOST_SAMPLED)))
    return sorted([*extremes, *np.random.default_rng(seed).choice(rest, count, False).tolist()])


def flows_at(
    passage: Passage, layout: Layout, operation: Operation, steps: list[int]
) -> dict[int, list[Flow]]:
    """At each step, the flow without the design and then any with it."""
    nothing, flows = lay_out(passage.feeder, []), {}
    layouts = [nothing, layout] if layout.design else [nothing]
    for stretch in passage.stretches(np.array(steps)):
        batches = [stretch.run(each, operation, with_volts=True) for each in layouts]
        for k, step in enumerate(stretch.steps.tolist()):
            feeder = passage.feeder_at(
                step, batches[0].volts[0, k], passage.series.opendss_tolerance
            )
            flows[step] = [
                flow_of(feeder, each, operation, batch, k)
                for each, batch in zip(layouts, batches, strict=True)
            ]
    return dict(sorted(flows.items()))


def check_steps(passage: Passage, layout: Layout, operation: Operation, steps: list[int]) -> Check:
    """Every node at these steps, with OpenDSS's controls put where the series has them."""
    flows = flows_at(passage, layout, operation, steps)
    return cross_check({passage.name(step): group for step, group in flows.items()})


def check_extremes(passage: Passage, tally: Tally) -> float | None:
    """The largest distance from the extremes that OpenDSS saw on its own way through every step.

    None if it did not step through, or watched other voltages.
    """
    feeder, seen_pu = passage.feeder, passage.series.seen_pu
    if not len(seen_pu) or tally.probes.names != feeder.probes.take(feeder.monitored).names:
        return None
    errors = np.abs(np.column_stack([tally.lowest_pu, tally.highest_pu]) - seen_pu).max(axis=1)
    limit = float(limit_pu(feeder).max()) + 10 * passage.series.opendss_tolerance
    if not errors.max() <= limit:
        raise CrossCheckError(
            f"At {passage.name(int(np.argmax(errors)))} OpenDSS's lowest or highest voltage is "
            f"{errors.max():.1e} p.u. from ours; the limit is {limit:.0e}. Do not use this result; "
            "please report it with the feeder's files."
        )
    return float(errors.max())
