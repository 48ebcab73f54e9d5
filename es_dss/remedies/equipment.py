"""A feeder as the remedies that change it see it: its nameplates, and how things are wired."""

import itertools
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from es_dss.errors import InputError, some, suggest
from es_dss.model import graph
from es_dss.model.dss_text import quote
from es_dss.model.elements import GROUND
from es_dss.model.feeder import Feeder
from es_dss.model.inventory import Inventory
from es_dss.system.text import narrow


class Equipment:
    """The feeder before any change. Elements go by their full names, in lower case."""

    def __init__(self, feeder: Feeder, inventory: Inventory) -> None:
        self.feeder, self.inventory, self.network = feeder, inventory, feeder.state.network
        self.number = {name.lower(): k for k, name in enumerate(self.network.names)}
        self.load_phases: dict[str, list[int]] = {}
        for row, name in enumerate(feeder.injectors.names):
            self.load_phases.setdefault(name.lower(), []).append(row)

    def named(self, text: str, class_name: str, known: Iterable[str], noun: str) -> str:
        """The bare name among `known` that a user means."""
        for form in (text.strip().lower(), narrow(text).strip().lower()):
            for name in (form, form.removeprefix(f"{class_name}.")):
                if name in known:
                    return name
        names = list(known)
        hint = suggest(name, names) or (f" It has {some(names)}." if names else " It has none.")
        raise InputError(f"{self.feeder.name} has no {noun} {text!r}.{hint}")

    def fresh_name(self, name: str, *classes: str) -> str:
        """This name, or one like it, that nothing in these classes has, even when disabled."""
        taken = self.inventory.taken_names
        names = (name if k == 1 else f"{name}_{k}" for k in itertools.count(1))
        return next(each for each in names if taken.isdisjoint(f"{c}.{each}" for c in classes))

    def terminals(self, element: str) -> np.ndarray:
        """Its nodes: a row for each terminal, or for each phase of a load or a PV system."""
        if element in self.number:
            return self.network.terminals(self.number[element])
        return self.feeder.injectors.nodes[self.load_phases[element]]

    def bus(self, element: str, terminal: int = 0) -> int:
        return int(self.feeder.node_bus[self.terminals(element)[terminal].max()])

    def is_live(self, element: str) -> bool:
        nodes = self.terminals(element).max(axis=1)
        return bool((nodes != GROUND).all() and self.feeder.live[nodes].all())

    def kv(self, element: str) -> float:
        """Nominal, line to line, at its first terminal."""
        return float(self.feeder.buses.base_volts[self.bus(element)] * np.sqrt(3) / 1000)

    def phases(self, element: str) -> int:
        """As a price list counts them: two wires are one phase, and more are three."""
        nodes = self.terminals(element)
        return 3 if (nodes.shape[1] > 2 if element in self.number else len(nodes) > 1) else 1

    def connection(self, nodes: Iterable[int]) -> str:
        """Nodes of one bus, as a value in a command."""
        names = [self.feeder.nodes[node] if node != GROUND else ".0" for node in nodes]
        bus = max(name.rsplit(".", 1)[0] for name in names)
        return quote(".".join([bus, *(name.rsplit(".", 1)[1] for name in names)]))

    def ends(self, element: str) -> tuple[int, int] | None:
        """Its terminal toward the source and the other, if it is on the feeder's tree."""
        buses, parent = [self.bus(element, k) for k in (0, 1)], self.feeder.buses.parent
        return next(((k, 1 - k) for k in (0, 1) if parent[buses[1 - k]] == buses[k]), None)

    def spread_along(self, elements: Iterable[str], most: int) -> list[str]:
        """So many of these lines, from the source outward, with the first and the last."""
        place = {bus: k for k, bus in enumerate(self.feeder.buses.order.tolist())}
        lines = [name for name in elements if name.startswith("line.") and self.ends(name)]
        lines.sort(key=lambda name: (max(place[self.bus(name, k)] for k in (0, 1)), name))
        picks = np.linspace(0, len(lines) - 1, min(most, len(lines))).round().astype(int)
        return [lines[k] for k in picks.tolist()]

    def rise_pu(self, pairs: np.ndarray, siemens: np.ndarray) -> float:
        """What a susceptance across each of these pairs adds to the first's voltage, as a share."""
        volts = np.append(self.feeder.state.opendss_volts, 0)
        across, amps = volts[pairs[:, 0]] - volts[pairs[:, 1]], 0 * volts
        np.add.at(amps, pairs, 1j * (siemens * across)[:, None] * [-1, 1])
        change = np.append(self._factors.solve(amps[:-1]), 0)[pairs[0]]
        return float(((change[0] - change[1]) / across[0]).real)

    def grounding_ohms(self, bus: int) -> float:
        """The impedance that a bus's phases share on the way to ground; 0 if it has only one."""
        first, *others = self.phase_nodes[bus].values()
        amps = np.zeros(self.network.n_nodes, dtype=complex)
        amps[first] = 1
        return float(np.abs(self._factors.solve(amps)[others]).min()) if others else 0.0

    @cached_property
    def _factors(self) -> Any:
        """Of the network without its loads. A trace of admittance holds the nodes that float."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        return splu((self.network.nodal + 1e-9 * sparse.eye_array(self.network.n_nodes)).tocsc())

    @cached_property
    def wire(self) -> np.ndarray:
        """By node: a label that is shared along lines and switches."""
        ends = np.array(graph.conductors(self.network))
        series = ~self.network.is_shunt[self.network.element[ends[0]]]
        return graph.components(self.network.n_nodes, *self.network.node[ends[:, series]])

    @cached_property
    def in_parallel(self) -> list[list[str]]:
        """The live transformers' bare names, in groups that join the same phase wires."""
        phases = set(self.feeder.voltages.nodes[:, 0].tolist())
        groups: dict[frozenset, list[str]] = {}
        for name in self.inventory.transformers:
            if self.is_live(element := f"transformer.{name}"):
                wires = (
                    frozenset(self.wire[list(phases.intersection(nodes))].tolist())
                    for nodes in self.terminals(element)[:2].tolist()
                )
                groups.setdefault(frozenset(wires), []).append(name)
        return list(groups.values())

    @cached_property
    def phase_nodes(self) -> dict[int, dict[int, int]]:
        """By bus: the node of each phase that is measured to neutral or ground."""
        feeder, found = self.feeder, dict[int, dict[int, int]]()
        for (node, back), bus in zip(
            feeder.voltages.nodes.tolist(), feeder.voltages.bus.tolist(), strict=True
        ):
            if back == feeder.neutral[bus]:
                found.setdefault(bus, {})[int(feeder.nodes[node].rsplit(".", 1)[1])] = node
        return found
