"""Snapshots as a series, so that whatever runs through a year also runs through them."""

from collections.abc import Sequence

import numpy as np

from es_dss.model.feeder import Feeder, across
from es_dss.model.jumps import jumping_load_phases
from es_dss.model.series import Position, Powers, Series


def series_of(feeders: Sequence[Feeder], hours: Sequence[float]) -> Series:
    """`hours` is how long each stands for."""
    states, first = [feeder.state for feeder in feeders], feeders[0]
    network, injectors = states[0].network, first.injectors
    networks = list(dict.fromkeys(state.network for state in states))
    positions = []
    for other in networks:
        entries = np.flatnonzero(other.siemens != network.siemens)
        moved = np.unique(np.searchsorted(network.offset, entries, "right") - 1).tolist()
        positions.append(Position({}, {k: other.matrix(k).ravel() for k in moved}))

    # Most load phases move in proportion, and share a profile.
    values = np.stack([np.column_stack([s.watts, s.vars]).ravel() for s in states], axis=1)
    scale = np.take_along_axis(values, np.abs(values).argmax(axis=1)[:, None], axis=1)
    shapes = np.round(values / np.where(scale, scale, 1), 13)
    profiles, profile = np.unique(shapes, axis=0, return_inverse=True)

    jumping, voltages = jumping_load_phases(injectors), first.voltages.take(first.monitored)
    volts = np.array([state.opendss_volts for state in states])
    v = np.abs(across(volts, injectors.nodes[jumping])) / injectors.rated_volts[jumping]
    v_pu = np.abs(voltages.phasors_pu(volts))
    return Series(
        clock=None,
        network=network,
        settings={},
        positions=positions,
        position=np.array([networks.index(state.network) for state in states]),
        powers=Powers(profiles, profile.reshape(-1, 3), scale.reshape(-1, 3)),
        machines=np.zeros((0, 2), dtype=np.int64),
        source_nodes=states[0].source_nodes,
        source_amps=_same_if_near(np.array([state.source_amps for state in states])),
        regions=np.ascontiguousarray(
            (v[..., None] > injectors.edges_pu[jumping]).sum(-1), np.uint8
        ),
        region_row=np.arange(len(states)),
        seen_pu=np.column_stack([v_pu.min(axis=1), v_pu.max(axis=1)]),
        sampled_pu=np.zeros((0, 0)),
        opendss_tolerance=max(state.opendss_tolerance for state in states),
        hunted=any(state.hunted for state in states),
        snapshots=tuple(feeder.condition for feeder in feeders),
        snapshot_hours=tuple(hours),
    )


def _same_if_near(amps: np.ndarray) -> np.ndarray:
    """The sources' currents are read off a solution, so they differ in their last digits."""
    return amps[:1] if np.allclose(amps, amps[0], rtol=1e-11, atol=0) else amps
