"""The cross-check of a simulation: OpenDSS solves some steps with the heaters' powers forced."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from es_dss.checking.verification import Check, checked_measurements
from es_dss.model.design import Operation
from es_dss.opendss.records import NewLoads
from es_dss.powerflow.flow import Flow
from es_dss.remedies.layout import lay_out
from es_dss.simulation.results import Results


def check_states(by_state: Mapping[str, Results]) -> Check:
    checks = [_check(state, results) for state, results in by_state.items()]
    states = tuple(state for check in checks for state in check.states)
    return replace(max(checks, key=lambda check: check.max_error_pu), states=states)


def _check(state: str, results: Results) -> Check:
    model, flows, added = results.model, dict[str, list[Flow]](), dict[str, list[NewLoads]]()
    ports = model.feeder.named_pairs(results.port_nodes), results.port_base_volts.tolist()
    nothing, tolerance = lay_out(model.feeder, []), model.series.opendss_tolerance
    for step, sample, volts, kva in results.points:
        feeder = model.series_solver.feeder_at(step // model.period.parts, volts, tolerance)
        name = f"sample {sample + 1}, {model.period.name(step)}"
        flows[name] = [Flow(feeder, state, nothing, Operation(), volts, *np.zeros((3, 0)))]
        loads = zip(*ports, kva.tolist(), strict=True)
        added[name] = [[((a, b), base_volts, own) for (a, b), base_volts, own in loads if own]]
    return checked_measurements(flows, added)[0]
