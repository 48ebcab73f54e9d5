"""Where a heater can stand: at a site, at a load of 0 kW, or across a house's two 120 V legs."""

import itertools
import weakref
from typing import Any

import numpy as np

from es_dss.model.elements import GROUND
from es_dss.model.feeder import Feeder
from es_dss.model.names import Names
from es_dss.model.series import Powers

LOW_VOLTS = 1000
# The cosine of the angle between two legs. Two phases have −0.5.
_OPPOSITE = -0.95


class HeaterSites:
    """The feeder's own sites come first, under the same numbers.

    By load phase, `of_load_phase` is its site, and `across_legs` the site between the two legs on
    which it stands. Either may be −1.
    """

    def __init__(self, feeder: Feeder) -> None:
        sites = feeder.site_arrays
        self.names, self._node_names = list(sites.names), feeder.nodes
        self._pairs, self._bases = sites.nodes.tolist(), sites.base_volts.tolist()
        self._number = {frozenset(pair): k for k, pair in enumerate(self._pairs)}
        self.of_load_phase = sites.of_injector.copy()
        self._add_idle_loads(feeder)
        self._n_loaded, self.across_legs = len(self.names), np.full_like(sites.of_injector, -1)
        self._add_legs(feeder)
        self.nodes = np.array(self._pairs, dtype=np.int64).reshape(-1, 2)
        self.base_volts = np.array(self._bases)
        self.lookup = Names(feeder, "site", self.names, self.nodes)

    def _site(self, a: int, b: int, base_volts: float, name: str = "") -> int:
        if (pair := frozenset((a, b))) not in self._number:
            second = "0" if b == GROUND else self._node_names[b].rsplit(".", 1)[1]
            is_free = name and name not in self.names
            self._number[pair] = len(self.names)
            self.names.append(name if is_free else f"{self._node_names[a]}.{second}")
            self._pairs.append([a, b])
            self._bases.append(base_volts)
        return self._number[pair]

    def _add_idle_loads(self, feeder: Feeder) -> None:
        """Meter readings may give them their power."""
        voltages, injectors = feeder.voltages, feeder.injectors
        name_of = dict(zip(map(tuple, voltages.nodes.tolist()), voltages.names, strict=True))
        phases, live = set(voltages.nodes[:, 0].tolist()), np.append(feeder.live, True)
        for row in np.flatnonzero(injectors.is_load & (self.of_load_phase < 0)).tolist():
            a, b = sorted(injectors.nodes[row].tolist(), key=lambda node: node not in phases)
            if a in phases and live[b] and a != b:
                base_volts = float(feeder.terminal_base_volts[row])
                self.of_load_phase[row] = self._site(a, b, base_volts, name_of.get((a, b), ""))

    def _add_legs(self, feeder: Feeder) -> None:
        voltages, by_bus, on_node = feeder.voltages, dict[int, list[int]](), dict[int, list[int]]()
        phasors = np.exp(1j * np.angle(voltages.phasors_pu(feeder.state.opendss_volts)))
        for k in np.flatnonzero(voltages.base_volts < LOW_VOLTS).tolist():
            by_bus.setdefault(int(voltages.bus[k]), []).append(k)
        for row in np.flatnonzero(self.of_load_phase >= 0).tolist():
            on_node.setdefault(self._pairs[self.of_load_phase[row]][0], []).append(row)
        for own in by_bus.values():
            for one, other in itertools.combinations(
                sorted(own, key=voltages.names.__getitem__), 2
            ):
                (a, back), (b, other_back) = voltages.nodes[[one, other]].tolist()
                rows = on_node.get(a, []) + on_node.get(b, [])
                if rows and back == other_back and (phasors[one] / phasors[other]).real < _OPPOSITE:
                    base_volts = float(voltages.base_volts[[one, other]].sum())
                    self.across_legs[rows] = self._site(a, b, base_volts)

    def pooling(self, powers: Powers) -> Any:
        """Takes profiles to each site's watts. One that is new across two legs has theirs."""
        on_legs = np.where(self.across_legs >= self._n_loaded, self.across_legs, -1)
        n = len(self.names)
        return powers.pooling(self.of_load_phase, n) + powers.pooling(on_legs, n)


_known: weakref.WeakKeyDictionary[object, HeaterSites] = weakref.WeakKeyDictionary()


def heater_sites_of(feeder: Feeder) -> HeaterSites:
    if feeder.site_arrays not in _known:
        _known[feeder.site_arrays] = HeaterSites(feeder)
    return _known[feeder.site_arrays]
