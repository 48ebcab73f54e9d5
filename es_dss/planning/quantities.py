"""What a plan's criteria measure. Each is the size of a linear function of a feeder's state.

That state is one vector: the nodes' volts, the conductors' amperes, and the regulators' taps.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from es_dss.model.customers import customers_of
from es_dss.model.elements import GROUND, Network
from es_dss.model.feeder import Feeder
from es_dss.model.regulation import tap_pu

_TURNS = np.exp(2j * np.pi / 3 * np.arange(3))


class Gauges(NamedTuple):
    """One quantity of some things. A thing can have several gauges, as a line has phases."""

    names: list[str]
    thing: np.ndarray  # by gauge, in rising order
    matrix: Any  # [gauge, state]
    per: Any = None  # the same, for what each is divided by


def state_of(feeder: Feeder, network: Network, volts: np.ndarray) -> np.ndarray:
    """From `volts` as [node, step], with the controls as in `network`."""
    taps = np.array([tap_pu(feeder, each, network) for each in feeder.regulators])
    return np.vstack([volts, network.amps(volts), np.tile(taps[:, None], volts.shape[1])])


def on_state(feeder: Feeder, part: int, columns: np.ndarray, weights: Any) -> Any:
    """Sums of some nodes (`part` 0), conductors (1) or taps (2), from [gauge, term]."""
    sizes = len(feeder.nodes), len(feeder.state.network.node), len(feeder.regulators)
    gauge, term = np.nonzero(columns != GROUND)
    values = np.broadcast_to(weights, columns.shape)[gauge, term]
    places = gauge, sum(sizes[:part]) + columns[gauge, term]
    return sparse.csr_array((values, places), (len(columns), sum(sizes)))


# Each takes the base case, which decides what is measured; the one with a design's changes;
# and which voltages are monitored.


def voltages(saved: Feeder, feeder: Feeder, monitored: np.ndarray) -> Gauges:
    """The monitored ones, in p.u."""
    own = feeder.voltages.take(feeder.voltages.with_added(monitored, counted=False))
    return _across(feeder, own.names, own.nodes, own.base_volts)


def terminals(saved: Feeder, feeder: Feeder, monitored: np.ndarray) -> Gauges:
    """Across the customers' own terminals, where those are not monitored, in p.u."""
    pairs, loads = (
        set(map(frozenset, customers_of(saved, monitored).nodes.tolist())),
        saved.injectors,
    )
    among = np.array([frozenset(own) in pairs for own in loads.nodes.tolist()], dtype=bool)
    rows = np.flatnonzero(among & loads.is_load)
    names = [loads.names[row] for row in rows]
    return _across(feeder, names, feeder.injectors.nodes[rows], saved.terminal_base_volts[rows])


def loadings(saved: Feeder, feeder: Feeder, monitored: np.ndarray) -> Gauges:
    """In percent of the normal rating. A second line in parallel is loaded as its twin is."""
    rated = saved.state.network.rated
    own = _conductors_now(saved, feeder, rated)
    return _currents(saved, feeder, rated, 100 / feeder.state.network.rated_amps[own])


def half_windings(saved: Feeder, feeder: Feeder, monitored: np.ndarray) -> Gauges:
    """Of centre-tapped transformers, in percent of half the rating; 0 once one is replaced."""
    network, legs, amps = saved.state.network, [], []
    for (element, terminal), half in saved.winding_at.items():
        nodes, first = network.terminals(element), network.start[element]
        if terminal and half.phases == 1 and len(nodes) == 3 and network.rated_amps[first] > 0:
            own, other = nodes[terminal].tolist(), nodes[3 - terminal].tolist()
            if len({*own, *other}) == 3 and half.kv == saved.winding_at[element, 3 - terminal].kv:
                legs.append(first + 2 * terminal + (own[0] in other))
                amps.append(network.rated_amps[first] * saved.winding_at[element, 0].kv / half.kv)
    order = np.argsort(legs)
    conductors = np.array(legs, dtype=np.int64)[order]
    primary = network.start[network.element[conductors]]
    now = feeder.state.network.rated_amps[_conductors_now(saved, feeder, primary)]
    kept = np.isclose(now, network.rated_amps[primary])
    return _currents(saved, feeder, conductors, kept * 200 / np.array(amps)[order])


def unbalances(saved: Feeder, feeder: Feeder, monitored: np.ndarray) -> Gauges:
    """Negative over positive sequence at each bus with a three-phase customer, in percent."""
    customers, rows = customers_of(saved, monitored).terminals, dict[str, list[int]]()
    for row in np.flatnonzero(saved.injectors.is_load).tolist():
        rows.setdefault(saved.injectors.names[row], []).append(row)
    by_bus = {
        saved.buses.names[saved.buses_of[name.lower()][0]]: own
        for name, own in rows.items()
        if len(set(saved.injectors.nodes[own, 0])) == 3 and name.split(".", 1)[1] in customers
    }
    phases = np.array([*by_bus.values()], dtype=np.int64).reshape(-1, 3)
    volts = np.append(saved.state.opendss_volts, 0)[saved.injectors.nodes[phases, 0]]
    # The larger sequence is the positive one, whichever way the phases are numbered.
    forward = np.abs(volts @ _TURNS) > np.abs(volts @ _TURNS.conj())
    turns, nodes = (
        np.where(forward[:, None], _TURNS, _TURNS.conj()),
        feeder.injectors.nodes[phases, 0],
    )
    negative, positive = (on_state(feeder, 0, nodes, own) for own in (100 * turns.conj(), turns))
    return Gauges(list(by_bus), np.arange(len(phases)), negative, positive)


def taps(saved: Feeder, feeder: Feeder, monitored: np.ndarray) -> Gauges:
    """Each regulator's turns, counted in its own steps."""
    names = [f"RegControl.{each.name}" for each in saved.regulators]
    own = np.arange(len(names))
    steps = np.array([each.tap_step_pu or 1.0 for each in saved.regulators])
    return Gauges(names, own, on_state(feeder, 2, own[:, None], 1 / steps[:, None]))


Quantity = Callable[[Feeder, Feeder, np.ndarray], Gauges]


def _across(feeder: Feeder, names: list[str], pairs: np.ndarray, base_volts: np.ndarray) -> Gauges:
    weights = np.array([1, -1]) / base_volts[:, None]
    return Gauges(names, np.arange(len(names)), on_state(feeder, 0, pairs, weights))


def _currents(saved: Feeder, feeder: Feeder, conductors: np.ndarray, per_amp: np.ndarray) -> Gauges:
    network = saved.state.network
    elements, thing = np.unique(network.element[conductors], return_inverse=True)
    own = _conductors_now(saved, feeder, conductors)
    matrix = on_state(feeder, 1, own[:, None], per_amp[:, None])
    return Gauges([network.names[k] for k in elements], thing, matrix)


def _conductors_now(saved: Feeder, feeder: Feeder, conductors: np.ndarray) -> np.ndarray:
    old, new = saved.state.network, feeder.state.network
    start = dict(zip(new.names, new.start.tolist(), strict=False))
    moved = np.array([start.get(name, 0) for name in old.names]) - old.start[:-1]
    return conductors + moved[old.element[conductors]]


class Meter:
    """Some quantities' gauges on one feeder, one after another."""

    def __init__(self, feeder: Feeder, parts: Sequence[Gauges]) -> None:
        self.feeder, self.matrix = feeder, sparse.vstack([p.matrix for p in parts], format="csr")
        ends = np.cumsum([0, *(len(part.thing) for part in parts)])
        self._ratios = [
            (ends[k], ends[k + 1], p.per) for k, p in enumerate(parts) if p.per is not None
        ]

    def phasors(self, state: np.ndarray) -> np.ndarray:
        """[gauge, step]"""
        found = self.matrix @ state
        for first, last, per in self._ratios:
            found[first:last] /= np.abs(per @ state).clip(1e-9)
        return found

    def gradients(self, state: np.ndarray) -> Any:
        """[gauge, state], at one step. A ratio's divisor changes too little to count."""
        factors = np.ones(self.matrix.shape[0])
        for first, last, per in self._ratios:
            factors[first:last] = 1 / np.abs(per @ state).clip(1e-9)
        return sparse.diags_array(factors) @ self.matrix
