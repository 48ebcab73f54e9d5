"""What passes between the caller and the OpenDSS process."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from es_dss.errors import ConvergenceError
from es_dss.model.conditions import Clock, Scaled, Step
from es_dss.model.elements import Injectors, KvarControl, Network, Regulator, State, Winding
from es_dss.model.feeder import MonitoredVoltages, across
from es_dss.model.inventory import Inventory
from es_dss.model.series import Position
from es_dss.model.watching import BankState, TapState, WatchedControls
from es_dss.remedies.shunt import ShuntPart


class NoSolutionError(ConvergenceError):
    """OpenDSS's voltages are finite and never settle, as under too much load."""


@dataclass(frozen=True, eq=False)
class Circuit:
    """A feeder as OpenDSS reports it."""

    name: str
    digest: str
    inputs: tuple[Path, ...]
    nodes: list[str]
    listing_order: np.ndarray  # the nodes, bus by bus
    node_bus: np.ndarray
    buses: list[str]
    bus_base_volts: np.ndarray  # line to neutral; 0 where the files give none
    bus_xy: np.ndarray  # NaN where the files give none
    listed_base_volts: np.ndarray
    windings: list[Winding]
    injectors: Injectors
    state: State
    controls: list[str]
    regulators: list[Regulator]
    kvar_controls: list[KvarControl]
    held_volts: dict[str, float]  # by generator that holds its voltage: to neutral
    changed: Inventory | None  # of the elements that a design changed
    warnings: list[str]
    snapshot_error: str  # as in `CircuitFiles`


@dataclass(frozen=True, eq=False)
class FeederTopology:
    """What a simulation must know of the base case."""

    nodes: list[str]
    live: np.ndarray
    voltages: MonitoredVoltages  # the monitored ones
    jumping_nodes: np.ndarray  # [load phase, 2], of the load phases whose model jumps at an edge
    jumping_edges_volts: np.ndarray  # [load phase, 3]
    opendss_tolerance: float

    def regions(self, volts: np.ndarray) -> bytes:
        """Of each jumping load phase's model."""
        above = np.abs(across(volts, self.jumping_nodes))[:, None] > self.jumping_edges_volts
        return above.sum(axis=1, dtype=np.uint8).tobytes()


@dataclass(frozen=True)
class SmartLoad:
    """A spring and its load, in terms that a voltmeter could confirm."""

    site: str
    nodes: tuple[str, str]  # empty for ground
    nclp: float
    base_volts: float
    spring_volts: float  # as delivered; negative when capacitive
    ncl_model: str
    site_volts: float  # where the trimming starts


# Loads of constant power: each one's nodes, rated volts, and kW + j·kvar.
NewLoads = list[tuple[tuple[str, str], float, complex]]


class Currents(NamedTuple):
    """The amperes in each conductor of the lines, transformers and other such elements."""

    names: list[str]  # in lower case
    first: np.ndarray  # each one's first conductor
    amps: np.ndarray


@dataclass(frozen=True, eq=False)
class Installation:
    """Devices to solve with. OpenDSS starts from its base case unless given a guess."""

    loads: list[SmartLoad]
    shunts: list[tuple[tuple[str, str], ShuntPart]]  # each with its nodes
    first_guess: np.ndarray | None = None
    new_loads: NewLoads | None = None  # with a list, the currents are measured too


@dataclass(frozen=True, eq=False)
class Measurement:
    """OpenDSS's solution with smart loads in place."""

    volts: np.ndarray
    tolerance: float  # what the solution, or else the trimming of the reactances, reached
    losses_kw: float
    spring_kvar: np.ndarray
    shunt_kvar: np.ndarray
    ncl_volts: np.ndarray
    settings: list[str]  # commands that put the controls where they are
    parts: list[str]  # commands that add the devices
    currents: Currents


class Start(NamedTuple):
    """How the controls come to one step of a series."""

    step: int
    condition: Scaled | Step
    after_base_case: bool = False  # as after design.dss: they first settle on the base case


@dataclass(frozen=True, eq=False)
class ControlState:
    """The controls settled, with a design in."""

    key: tuple[str, ...]  # the same for the same taps and switches
    siemens: dict[str, np.ndarray]  # by element that a control can move
    machine_kva: np.ndarray
    volts: np.ndarray
    hunted: bool
    rounds: int  # of the controls, to get there


class ControlReport(NamedTuple):
    """The controls after a step that OpenDSS has solved."""

    step: int
    position: int
    new_positions: list[Position]
    taps: list[TapState]
    banks: list[BankState]
    acted: bool  # whether any may have acted since the last time
    settled: bool  # with nothing pending
    start: tuple[Network, WatchedControls] | None  # only the first time


class Course(NamedTuple):
    """Where the controls stand through a run. The first seven are as in a Series."""

    network: Network
    settings: dict[str, str]
    positions: list[Position]
    position: np.ndarray
    hunted: bool
    regions: np.ndarray
    region_row: np.ndarray
    n_solved: int
    warnings: list[str]


class MeterShape(NamedTuple):
    """The shape through which an element follows its meter, and the `edit` that attaches it."""

    name: str
    unit_kw: float  # what a multiplier of 1 stands for
    has_kvar: bool
    edit: str

    def definition(self, clock: Clock) -> str:
        assert clock.readings
        return (
            f"new loadshape.{self.name} npts={len(clock.readings.times)} sinterval={clock.step_s!r}"
        )

    def multipliers(self, clock: Clock, meter: int) -> tuple[np.ndarray, np.ndarray | None]:
        """For its kW, and for any kvar."""
        assert clock.readings
        kw = clock.as_shape(clock.readings.kw[meter]).astype(float) / self.unit_kw
        if not self.has_kvar:
            return kw, None
        return kw, clock.as_shape(clock.readings.kvar[meter]).astype(float) / self.unit_kw


class Unmetered(NamedTuple):
    """The loads, PV systems and generators that have no meter, by their full names."""

    shaped: list[str]
    constant: list[str]
    year_h: float  # the longest span of a shape that is still in use, if it lasts a year; or else 0
