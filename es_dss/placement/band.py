"""What a design does to the voltages' standing in the band, mode by mode."""

from dataclasses import dataclass, replace

import numpy as np

from es_dss.assessment.runs import TimeSeriesStudy
from es_dss.model.design import Operation
from es_dss.model.limits import excess_pu, kept_band
from es_dss.placement.problem import PlacementProblem
from es_dss.powerflow.instruments import NO_METERS
from es_dss.powerflow.series_results import ever_set
from es_dss.remedies.layout import Layout, lay_out

_SLACK_PU = 1e-6


@dataclass(frozen=True)
class BandChange:
    """A voltage counts once, however many scenarios or steps it is outside in."""

    state: str
    outside_before: int
    outside: int
    pushed_out: list[str]  # outside at some time when it was not without springs
    lowest_pu: float
    highest_pu: float


def band_changes(
    problem: PlacementProblem, layout: Layout, study: TimeSeriesStudy | None
) -> list[BandChange]:
    """For the base case and each mode; through every step if there is a `study`."""
    settings, meters = problem.settings, problem.evaluator.meters
    names, states = meters[0].voltages.names, ["base", *settings.modes]
    if study:
        runs = [study.frozen(layout, replace(settings.operation, mode=m)) for m in settings.modes]
        results_by_state = [run.results for run in (study.base, *runs)]
        outside = [results.outside for results in results_by_state]
        spans = [
            (results.by_step.lowest_pu.min(), results.by_step.highest_pu.max())
            for results in results_by_state
        ]
    else:
        groups = problem.flows(layout.springs).values()
        v_pu = [
            np.array(
                [meters[0].v_pu(f.volts) for group in groups for f in group if f.state == state]
            )
            for state in states
        ]
        outside = [np.packbits(excess_pu(v, settings.band_pu) > 0, axis=1) for v in v_pu]
        spans = [(v.min(), v.max()) for v in v_pu]

    pushed_out = [ever_set(bits & ~outside[0], names) for bits in outside]
    before = len(ever_set(outside[0], names))
    return [
        BandChange(state, before, len(ever_set(bits, names)), pushed, *map(float, span))
        for state, bits, pushed, span in zip(states, outside, pushed_out, spans, strict=True)
    ]


def breaching_steps(study: TimeSeriesStudy, layout: Layout, operation: Operation) -> set[int]:
    """The few steps at which a design is furthest from keeping the band, if it fails to."""
    voltages, nothing = study.base.results.voltages, lay_out(study.feeder, [])
    breach_pu = np.zeros(study.series.n_steps)
    for step_batch in study.base.series_solver.step_batches():
        gauges = step_batch.solver.instruments.gauges(voltages.nodes, voltages.base_volts)
        before, after = (
            step_batch.run(each, operation, meters=NO_METERS._replace(gauges=gauges)).gauged[:, 0]
            for each in (nothing, layout)
        )
        breach_pu[step_batch.steps] = excess_pu(after, kept_band(before, study.band_pu)).max(axis=0)
    return {int(step) for step in np.argsort(-breach_pu)[:4] if breach_pu[step] > _SLACK_PU}
