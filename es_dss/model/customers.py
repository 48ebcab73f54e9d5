"""The customers of a feeder, each judged by the voltage across its own terminals."""

import itertools
import weakref
from collections import Counter
from dataclasses import dataclass

import numpy as np

from es_dss.model.elements import GROUND
from es_dss.model.feeder import Feeder, across


@dataclass(frozen=True, eq=False)
class Customers:
    """The loads that some monitored voltage feeds.

    Terminals are counted after the monitored voltages, unless they are one of those.
    """

    nodes: np.ndarray  # [pair, 2]: the terminals that are not monitored
    base_volts: np.ndarray
    terminals: dict[str, list[int]]  # by load
    fed_by: list[list[str]]  # by monitored voltage: the loads across it, or else on its phases

    def outside(self, pairs: np.ndarray) -> set[str]:
        """Those that have terminals among these."""
        chosen = set(pairs.tolist())
        return {name for name, own in self.terminals.items() if not chosen.isdisjoint(own)}


_known: weakref.WeakKeyDictionary[object, dict[bytes, Customers]] = weakref.WeakKeyDictionary()


def customers_of(feeder: Feeder, monitored: np.ndarray) -> Customers:
    """The last are kept, since a plan runs many designs."""
    monitored = feeder.voltages.with_added(monitored)
    if (key := monitored.tobytes()) not in _known.get(feeder.voltages, {}):
        _known[feeder.voltages] = {key: _find(feeder, monitored)}
    return _known[feeder.voltages][key]


def _find(feeder: Feeder, monitored: np.ndarray) -> Customers:
    injectors, pairs = feeder.injectors, feeder.voltages.nodes[monitored].tolist()
    returns = {GROUND, *feeder.neutral.tolist()}
    on_phase: dict[int, list[int]] = {}
    for k, pair in enumerate(pairs):
        for node in set(pair) - returns:
            on_phase.setdefault(node, []).append(k)
    number = {frozenset(pair): k for k, pair in enumerate(pairs)}
    unwatched = {frozenset(pair) for pair in feeder.voltages.nodes[~monitored].tolist()}
    extra: list[int] = []
    terminals: dict[str, list[int]] = {}
    fed_by: list[dict[str, None]] = [{} for _ in pairs]
    for row in np.flatnonzero(injectors.is_load).tolist():
        ends, name = frozenset(injectors.nodes[row].tolist()), injectors.names[row].split(".", 1)[1]
        feeding = [k for node in ends for k in on_phase.get(node, ())]
        if not feeding or len(ends) < 2 or ends in unwatched:
            continue
        if ends not in number:
            number[ends] = len(pairs) + len(extra)
            extra.append(row)
        terminals.setdefault(name, []).append(number[ends])
        for k in [number[ends]] if number[ends] < len(pairs) else feeding:
            fed_by[k][name] = None
    return Customers(
        injectors.nodes[extra].reshape(-1, 2),
        feeder.terminal_base_volts[extra],
        terminals,
        [list(names) for names in fed_by],
    )


def shares_a_service(feeder: Feeder) -> bool:
    """Whether some service has two loads: on the same terminals, or on the legs of a centre tap."""
    injectors, by_bus = feeder.injectors, dict[int, dict[str, complex]]()
    volts = across(feeder.state.opendss_volts, injectors.nodes)
    single = Counter(injectors.names)
    for row in np.flatnonzero(injectors.is_load & (np.abs(volts) > 1) & (np.abs(volts) < 1000)):
        if single[name := injectors.names[row]] == 1:
            bus = int(feeder.node_bus[injectors.nodes[row].max()])
            by_bus.setdefault(bus, {})[name] = volts[row] / abs(volts[row])
    # Both are in line with each other, which two phases never are.
    return any(
        abs((one * other.conjugate()).imag) < 0.2
        for loads in by_bus.values()
        for one, other in itertools.combinations(loads.values(), 2)
    )
