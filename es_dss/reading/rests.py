"""Some steps of a changed feeder as snapshots, with the controls at each of their rests."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from es_dss.model.conditions import Scaled, Step
from es_dss.model.design import Operation
from es_dss.model.elements import Network
from es_dss.model.feeder import Feeder
from es_dss.model.series import Series
from es_dss.opendss import client
from es_dss.opendss.records import Rest
from es_dss.reading.responses import device_models
from es_dss.reading.snapshots import series_of
from es_dss.reading.topology import topology
from es_dss.remedies.layout import Layout

# A step of the period, and how the controls stood as it began.
Start = tuple[int, Scaled | Step]


class Rests(NamedTuple):
    """The snapshots, and for each the push that the regulators came back from: 1, −1 or 0."""

    series: Series
    pushes: list[int]


def at_rest(
    saved: Feeder,
    feeder: Feeder,
    period: Series,
    starts: Sequence[Start],
    layout: Layout,
    operation: Operation,
) -> Rests:
    """`feeder` is the `saved` one with a design's changes, and `period` is the saved one's."""
    network = feeder.state.network
    names = [network.names[each.element].split(".", 1)[1] for each in feeder.regulators]
    found: list[list[Rest | None]] = [[None]] * len(starts)
    if feeder.controls:
        models = device_models(feeder, period, layout, operation)
        regulators = list(zip(names, feeder.regulators, strict=True))
        found = client.call(
            "rest_states", feeder.files, topology(feeder), starts, models, regulators
        )
    number = {name: k for k, name in enumerate(feeder.nodes)}
    source_nodes = np.array([number[saved.nodes[node]] for node in period.source_nodes])
    networks: dict[tuple[str, ...], Network] = {(): network}
    snapshots, pushes = [], []
    for (step, _), rests in zip(starts, found, strict=True):
        state = period.state(step, network, feeder.state.opendss_volts, period.opendss_tolerance)
        state, seen = replace(state, source_nodes=source_nodes), set()
        for push, rest in zip(
            [*([1, -1] if names else []), *[0] * len(rests)], rests, strict=False
        ):
            if rest and (push or rest.key not in seen):
                seen.add(rest.key)
                if rest.key not in networks:
                    networks[rest.key] = _with(network, rest.siemens)
                watts, vars_ = _with_outputs(feeder, state.watts, state.vars, rest.machine_kva)
                own = replace(state, network=networks[rest.key], watts=watts, vars=vars_)
                own = replace(own, opendss_volts=rest.volts[: network.n_nodes], hunted=rest.hunted)
            elif rest:
                continue
            snapshots.append(replace(feeder, state=own if rest else state))
            pushes.append(push)
    series = series_of(snapshots, [1.0] * len(snapshots))
    if not feeder.controls:  # nothing was solved, so nothing says where a load's model jumps
        series = replace(series, regions=np.zeros((0, 0), np.uint8))
    return Rests(series, pushes)


def _with(network: Network, matrices: dict[str, np.ndarray]) -> Network:
    siemens = network.siemens.copy()
    for k, name in enumerate(network.names):
        if (matrix := matrices.get(name.lower())) is not None:
            siemens[network.offset[k] : network.offset[k + 1]] = matrix
    return replace(network, siemens=siemens)


def _with_outputs(
    feeder: Feeder, watts: np.ndarray, vars_: np.ndarray, machine_kva: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The machines come after the loads, each with its phases together."""
    rows = np.flatnonzero(~feeder.injectors.is_load)
    names = [feeder.injectors.names[row] for row in rows]
    machine = np.cumsum([a != b for a, b in zip(["", *names], names, strict=False)], dtype=int) - 1
    va = -1000 * (machine_kva / np.bincount(machine))[machine]
    watts, vars_ = watts.copy(), vars_.copy()
    watts[rows], vars_[rows] = va.real, va.imag[:, None]
    return watts, vars_
