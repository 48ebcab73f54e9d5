"""A feeder as plain arrays and names: picklable, with no handle on OpenDSS."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from es_dss.errors import ConvergenceError, require
from es_dss.model.conditions import AS_SAVED, NO_GROWTH, CircuitFiles, Condition, Growth
from es_dss.model.elements import GROUND, Injectors, KvarControl, Regulator, State, Winding

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class SiteArrays:
    """The load phases that could take a spring."""

    names: list[str]
    nodes: np.ndarray  # [site, 2]
    base_volts: np.ndarray
    line_to_line: np.ndarray
    misrated: np.ndarray  # a load there has a kV far from the bus's
    feed: np.ndarray  # the conductor of the one line that feeds the site, or −1
    of_injector: np.ndarray  # the site of each load phase, or −1


@dataclass(frozen=True, eq=False)
class MonitoredVoltages:
    """Voltages that can be monitored: to neutral or else ground; in a delta, phase to phase."""

    names: list[str]
    nodes: np.ndarray  # [voltage, 2]
    base_volts: np.ndarray
    bus: np.ndarray

    def with_added(self, chosen: np.ndarray, counted: bool = True) -> np.ndarray:
        """A choice among the unchanged feeder's voltages, and then those that a change added."""
        return np.pad(chosen, (0, len(self.names) - len(chosen)), constant_values=counted)

    def take(self, chosen: np.ndarray) -> MonitoredVoltages:
        chosen = self.with_added(chosen)
        names = [self.names[k] for k in np.flatnonzero(chosen)]
        return MonitoredVoltages(
            names, self.nodes[chosen], self.base_volts[chosen], self.bus[chosen]
        )

    def phasors_pu(self, volts: np.ndarray) -> np.ndarray:
        """From node voltages, which run along the last axis."""
        return across(volts, self.nodes) / self.base_volts


def across(volts: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """The voltage over each pair of nodes. The first of a pair may be ground too."""
    first, second = nodes.T
    return volts[..., first] * (first != GROUND) - volts[..., second] * (second != GROUND)


@dataclass(frozen=True, eq=False)
class Buses:
    """A feeder's buses: their bases, their tree and their coordinates."""

    names: list[str]
    base_volts: np.ndarray  # line to neutral
    worked_out: np.ndarray  # the base is not the one that OpenDSS has
    assumed: np.ndarray  # nor is it, line to line, the one in the files
    parent: np.ndarray  # toward the source; −1 at a source and on dead buses
    order: np.ndarray  # the live buses, each after its parent
    links: np.ndarray  # [link, 2]
    xy: np.ndarray  # NaN where the files give no coordinates

    def any_beyond(self, marked: np.ndarray) -> np.ndarray:
        """By bus: whether it is one of these buses, or feeds one."""
        found, parent = (
            np.isin(np.arange(len(self.names) + 1), marked).tolist(),
            self.parent.tolist(),
        )
        for bus in self.order[::-1].tolist():
            found[parent[bus]] |= found[bus]
        return np.array(found[:-1])

    def fed_from(self, marked: list[int]) -> np.ndarray:
        """By bus: whether it is one of these buses, or is fed through one."""
        found = np.isin(np.arange(len(self.names) + 1), marked).tolist()
        for bus, parent in zip(self.order.tolist(), self.parent[self.order].tolist(), strict=True):
            found[bus] |= found[parent]
        return np.array(found[:-1])


@dataclass(frozen=True, eq=False, repr=False)
class Feeder:
    """A feeder with its controls settled and frozen. `load_feeder` makes one.

    Attributes
    ----------
    name
        The bundled name, or the master file's name.
    path
        The master file.
    digest
        SHA-256 of the commands and data in the files, whatever their encoding.
    warnings
        What was skipped or worked out while reading.
    sites, all_sites
        Tables of the load phases that could take a spring, in kW, kvar and volts.
    """

    name: str
    path: Path
    digest: str
    warnings: tuple[str, ...]
    nodes: list[str]
    listing_order: np.ndarray
    node_bus: np.ndarray
    live: np.ndarray
    buses: Buses
    injectors: Injectors
    terminal_base_volts: np.ndarray  # by load phase: the nominal voltage across it
    neutral: np.ndarray  # by bus: the node that its phases are measured to, or GROUND
    floating: np.ndarray  # non-linear load phases whose ends no metal joins
    state: State
    site_arrays: SiteArrays
    voltages: MonitoredVoltages
    monitored: np.ndarray  # which voltages count by default
    controls: tuple[str, ...]  # those that are free to act
    windings: list[Winding]
    regulators: list[Regulator]
    kvar_controls: list[KvarControl]
    held_volts: dict[str, float]  # by generator that holds its voltage
    bundled: bool = False
    growth: Growth = NO_GROWTH
    edits: tuple[str, ...] = ()  # the commands that make a design's changes
    condition: Condition = AS_SAVED  # how OpenDSS reaches `state` from the files
    published_qbase_kvar: float | None = None
    circuit_name: str = ""
    voltage_bases: tuple[float, ...] = ()  # kV line to line, if the user gave any
    inputs: tuple[Path, ...] = ()  # every file that it was read from
    snapshot_error: str = ""  # if there is one, the base case's `state` is only a stand-in

    def __repr__(self) -> str:
        return f"<Feeder {self.name}: {len(self.nodes)} nodes, {len(self.site_arrays.names)} sites>"

    def __deepcopy__(self, memo: dict[int, object]) -> Feeder:
        """Nothing in it changes, and pymoo copies a problem with each generation that it saves."""
        return self

    @property
    def files(self) -> CircuitFiles:
        return CircuitFiles(
            self.path, self.digest, self.growth, self.edits, self.voltage_bases, self.snapshot_error
        )

    @property
    def is_solved(self) -> bool:
        """False for a base case with no solution, which serves only to load scenarios."""
        return not (self.snapshot_error and self.condition == AS_SAVED)

    def require_solved(self) -> None:
        if not self.is_solved:
            raise ConvergenceError(self.snapshot_error)

    @property
    def reference(self) -> str:
        """What `load_feeder` takes to read this feeder again."""
        return self.name if self.bundled else str(self.path)

    @cached_property
    def node_base_volts(self) -> np.ndarray:
        return self.buses.base_volts[self.node_bus]

    @cached_property
    def node_order(self) -> dict[str, list[str]]:
        """By bus: its nodes, in the order that the files first name them."""
        order: dict[str, list[str]] = {}
        for node in self.listing_order.tolist():
            order.setdefault(self.buses.names[self.node_bus[node]], []).append(self.nodes[node])
        return order

    def named_pairs(self, pairs: np.ndarray) -> tuple[tuple[str, ...], ...]:
        """The names of these nodes, with "" for ground."""
        return tuple(tuple("" if k == GROUND else self.nodes[k] for k in own) for own in pairs)

    @cached_property
    def winding_at(self) -> dict[tuple[int, int], Winding]:
        """By element and terminal."""
        return {(each.element, each.terminal): each for each in self.windings}

    @cached_property
    def buses_of(self) -> dict[str, list[int]]:
        """By element's or injector's full name, in lower case: its buses, terminal by terminal."""
        network, found = self.state.network, dict[str, dict[int, None]]()
        names = [*(network.names[k] for k in network.element), *self.injectors.names]
        nodes = np.append(network.node, self.injectors.nodes.max(axis=1))
        for name, node, bus in zip(
            names, nodes.tolist(), self.node_bus[nodes].tolist(), strict=True
        ):
            if node != GROUND:
                found.setdefault(name.lower(), {})[bus] = None
        return {name: list(buses) for name, buses in found.items()}

    def xy_of(self, buses: Iterable[int]) -> tuple[float, float]:
        """The coordinates of the last of these buses that the files give any for, or NaN."""
        known = [own for own in self.buses.xy[list(buses)].tolist() if not np.isnan(own[0])]
        return (known[-1][0], known[-1][1]) if known else (np.nan, np.nan)

    def assumed_volts(self, voltages: MonitoredVoltages) -> list[float]:
        """The bases of these voltages that were worked out, and not taken from the files."""
        own = voltages.base_volts[self.buses.assumed[voltages.bus]]
        return np.unique(own.round(1)).tolist()

    def site_sum(self, by_injector: np.ndarray) -> np.ndarray:
        """A quantity of the load phases, pooled by site."""
        site = self.site_arrays.of_injector
        return np.bincount(site[site >= 0], by_injector[site >= 0], len(self.site_arrays.names))

    @property
    def sites(self) -> pd.DataFrame:
        """The loads to neutral or ground, indexed by site.

        They are the default candidates, but for any whose kV is far from its bus's.

        Columns: `bus`; nominal `kw` and `kvar`; `base_volts`; `v_pu` without springs;
        `line_to_line`; and `loads`, the names pooled on the load phase.
        """
        table = self.all_sites
        return table[~table["line_to_line"]]

    @property
    def all_sites(self) -> pd.DataFrame:
        """As `sites`, with the line-to-line loads too."""
        import pandas as pd

        self.require_solved()
        sites = self.site_arrays
        loads: list[list[str]] = [[] for _ in sites.names]
        for name, site in zip(self.injectors.names, sites.of_injector, strict=True):
            if site >= 0:
                loads[site].append(name.split(".", 1)[1])
        columns = {
            "bus": [self.buses.names[bus] for bus in self.node_bus[sites.nodes[:, 0]]],
            "kw": self.site_sum(self.state.watts) / 1000,
            "kvar": self.site_sum(self.state.vars[:, 1]) / 1000,
            "base_volts": sites.base_volts,
            "v_pu": np.abs(across(self.state.opendss_volts, sites.nodes)) / sites.base_volts,
            "line_to_line": sites.line_to_line,
            "loads": [" ".join(names) for names in loads],
        }
        return pd.DataFrame(columns, index=pd.Index(sites.names, name="site"))


def require_feeder(feeder: object) -> None:
    require(feeder, Feeder, "es_dss.load_feeder(name or path)")
