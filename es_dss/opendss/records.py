"""What passes between the caller and the OpenDSS process."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from es_dss.elements import Devices, State, Winding


@dataclass(frozen=True)
class Source:
    """A master file, and the hash that its contents must still have, if known."""

    path: Path
    digest: str | None = None


@dataclass(frozen=True)
class Scaled:
    """A snapshot with multipliers on the loads and on the generation."""

    load: float = 1.0
    generation: float = 1.0


@dataclass(frozen=True)
class Day:
    """A simulation of one day on the feeder's own shapes."""

    mode: str  # OpenDSS's: daily, yearly or dutycycle
    start_hour: float
    step_s: float
    n_steps: int

    def hour(self, step: int) -> float:
        """As in OpenDSS, a step is solved at its end."""
        return self.start_hour + (step + 1) * self.step_s / 3600


@dataclass(frozen=True)
class Step:
    """A step of a day, and the commands that put the controls where the simulation had them.

    Running the day again would not do: inverter controls magnify a change in rounding.
    """

    day: Day
    index: int
    settings: tuple[str, ...] = field(repr=False)


Condition = Scaled | Step
AS_SAVED = Scaled()


@dataclass(frozen=True, eq=False)
class Circuit:
    """A feeder as OpenDSS reports it."""

    digest: str
    nodes: list[str]
    listing_order: np.ndarray  # the nodes, bus by bus
    node_bus: np.ndarray
    buses: list[str]
    bus_base_volts: np.ndarray  # line to neutral; 0 where the files give none
    bus_xy: np.ndarray  # NaN where the files give none
    listed_base_volts: np.ndarray
    windings: list[Winding]
    devices: Devices
    state: State
    warnings: list[str]


@dataclass(frozen=True)
class SmartLoad:
    """A spring and its load, in terms that a voltmeter could confirm."""

    site: str
    nodes: tuple[str, str]  # empty for ground
    nclp: float
    base_volts: float
    spring_volts: float  # as delivered; negative when capacitive


@dataclass(frozen=True, eq=False)
class Trial:
    """Smart loads to solve with. OpenDSS starts from its base case unless given a guess."""

    loads: list[SmartLoad]
    first_guess: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Measurement:
    """OpenDSS's solution with smart loads in place."""

    volts: np.ndarray
    tolerance: float
    losses_kw: float
    spring_kvar: np.ndarray
    ncl_volts: np.ndarray
    settings: list[str]  # commands that put the controls where they are
    parts: list[str]  # commands that add the smart loads
    control_moves: list[str]
