"""A run judged by a voltage rule. Its averages need the steps in the order of time."""

import numpy as np

from es_dss.assessment.runs import TimeSeriesRun
from es_dss.model.compliance import Compliance, Tally, terminals_of
from es_dss.model.rule import Rule
from es_dss.powerflow.instruments import NO_METERS
from es_dss.system.console import Progress

# So many voltages are held at a time, however long the period.
_MOST_VALUES = 4_000_000


def judged(
    run: TimeSeriesRun, rule: Rule, customers: frozenset[str], progress: Progress | None = None
) -> Compliance:
    series_solver, design = run.series_solver, (run.results.layout, run.results.operation)
    series, terminals = series_solver.series, terminals_of(series_solver.feeder, customers)
    assert series.clock
    tally, n = Tally(rule, terminals, series.clock.step_h, series.n_steps), len(terminals.nodes)
    for first in range(0, series.n_steps if n else 0, size := _MOST_VALUES // max(n, 1)):
        steps = np.arange(first, min(first + size, series.n_steps))
        v_pu = np.zeros((len(steps), n, 1))
        for step_batch in series_solver.step_batches(steps):
            gauges = step_batch.solver.instruments.gauges(terminals.nodes, terminals.base_volts)
            batch = step_batch.run(*design, meters=NO_METERS._replace(gauges=gauges))
            v_pu[step_batch.steps - first, :, 0] = batch.gauged[:, 0].T
        tally.add(v_pu)
        if progress:
            progress(int(steps[-1]) + 1, series.n_steps)
    return tally.result()
