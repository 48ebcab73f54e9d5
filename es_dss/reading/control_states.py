"""Some steps of a changed feeder as snapshots, in each state that the controls settle in."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from es_dss.model.design import Operation
from es_dss.model.elements import Network, State
from es_dss.model.feeder import Feeder
from es_dss.model.series import Series
from es_dss.opendss import client
from es_dss.opendss.records import Start
from es_dss.reading.responses import device_models
from es_dss.reading.snapshots import series_of
from es_dss.reading.topology import topology
from es_dss.remedies.layout import Layout


class ControlStates(NamedTuple):
    """`series` has each step's first control state, and `states` all of them, by step."""

    series: Series
    states: list[list[State]]
    rounds: Sequence[int] = ()  # that the controls took to each


def settle_controls(
    saved: Feeder,
    feeder: Feeder,
    steps: Series,
    starts: Sequence[Start],
    layout: Layout,
    operation: Operation,
    pushing: bool,
    patience: int,
) -> ControlStates:
    """`feeder` is the `saved` one with a design's changes, and `steps` are the saved one's."""
    network, number = feeder.state.network, {name: k for k, name in enumerate(feeder.nodes)}
    source_nodes = np.array([number[saved.nodes[node]] for node in steps.source_nodes])
    volts, tolerance = feeder.state.opendss_volts, steps.opendss_tolerance
    given = [
        replace(steps.state(step, network, volts, tolerance), source_nodes=source_nodes)
        for step in range(steps.n_steps)
    ]
    if not feeder.controls:
        series = series_of([replace(feeder, state=state) for state in given], [1.0] * len(given))
        # Nothing was solved, so nothing says where a load's model jumps.
        return ControlStates(
            replace(series, regions=np.zeros((0, 0), np.uint8)), [[] for _ in given]
        )
    models, pushed = device_models(feeder, steps, layout, operation), feeder.regulators * pushing
    regulators = [(network.names[each.element].split(".", 1)[1], each) for each in pushed]
    answers = client.call(
        "read_control_states", feeder.files, topology(feeder), starts, models, regulators, patience
    )
    networks: dict[tuple[str, ...], Network] = {}
    states: list[list[State]] = [[] for _ in given]
    for (step, *_), control_states in zip(starts, answers, strict=True):
        for control_state in control_states:
            if control_state.key not in networks:
                networks[control_state.key] = _with(network, control_state.siemens)
            watts, vars_ = _with_outputs(feeder, given[step], control_state.machine_kva)
            state = replace(
                given[step], network=networks[control_state.key], watts=watts, vars=vars_
            )
            volts = control_state.volts[: network.n_nodes]
            states[step].append(replace(state, opendss_volts=volts, hunted=control_state.hunted))
    firsts = [replace(feeder, state=own[0]) for own in states]
    rounds = [
        control_state.rounds for control_states in answers for control_state in control_states
    ]
    return ControlStates(series_of(firsts, [1.0] * len(given)), states, rounds)


def _with(network: Network, matrices: dict[str, np.ndarray]) -> Network:
    siemens = network.siemens.copy()
    for k, name in enumerate(network.names):
        if (matrix := matrices.get(name.lower())) is not None:
            siemens[network.offset[k] : network.offset[k + 1]] = matrix
    return replace(network, siemens=siemens)


def _with_outputs(
    feeder: Feeder, state: State, machine_kva: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The machines come after the loads, each with its phases together."""
    rows = np.flatnonzero(~feeder.injectors.is_load)
    names = [feeder.injectors.names[row] for row in rows]
    machine = np.cumsum([a != b for a, b in zip(["", *names], names, strict=False)], dtype=int) - 1
    va = -1000 * (machine_kva / np.bincount(machine))[machine]
    watts, vars_ = state.watts.copy(), state.vars.copy()
    watts[rows], vars_[rows] = va.real, va.imag[:, None]
    return watts, vars_
