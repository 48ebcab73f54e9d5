"""What every kind of remedy knows about itself, so that no other module has to ask which it is."""

from abc import ABC, abstractmethod
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from es_dss.model.feeder import Feeder
from es_dss.remedies.live import LiveSlot
from es_dss.remedies.price import Price


class Remedy(ABC):
    """A kind of row in a design. It may install a device, or change the network."""

    name: str  # in the column `device` of designs and price lists
    noun: str  # for people
    other_nouns: tuple[str, ...] = ()  # that a work order may use, and so a design too
    explanation: str  # for a page that shows one
    group: str  # its part of a work order
    marker: str  # on a map, as matplotlib names it
    row: type  # the frozen dataclass that a design holds; its fields are the design's columns
    placeholders: tuple[Price, ...]  # its default prices
    full_placeholders: tuple[Price, ...] = ()  # those in a full plan, if they differ
    phases: tuple[int, ...] = (1, 3)  # those that a price may have
    # The columns of a price list that it uses, besides a fixed cost.
    priced_by: tuple[str, ...] = ("cost_per_kva", "step_kva", "max_kva", "sizes_kva")
    light_load_caution = ""  # said if a plan with it leaves the band at light load
    needs_a_tank = False  # designs and price lists may hold it, and only a simulation takes it


class KernelLaw(IntEnum):
    """The converter laws that the compiled sweep has. Its slots are in this order."""

    SPRING = 0
    DROOP = 1  # kvar in proportion to the voltage's error, up to the slot's VA
    SUSCEPTANCE = 2  # gives the slot's VA times v², so a negative VA draws


class Size(NamedTuple):
    """What a plan chooses for a device: a shunt's kVA, or a spring's nclp with its ves."""

    size: float
    ves: float = 0.0


class DeviceKind(Remedy):
    """A remedy that draws a current across pairs of nodes, called places.

    A feeder's places are its sites, and after them the voltages that can be monitored.
    """

    group = "new devices"
    law: KernelLaw
    # Its kVA is the most that it delivers at any step, and its size is not in kVA.
    rated_by_duty = False
    high_voltage_caution = ""  # said if it alone was available, and overvoltage is left
    replays = False  # OpenDSS cannot follow its law, so in design.dss it is a load of set power
    live_note = ""  # for the header of design.dss

    @abstractmethod
    def locate(self, feeder: Feeder, device: Any) -> tuple[str, list[int]]:
        """The proper name of a device's site, and its places."""

    @abstractmethod
    def slot_values(self, device: Any) -> tuple[float, float]:
        """The size and the setting that its law takes at each of its places."""

    @abstractmethod
    def stands(
        self, feeder: Feeder, price: Price, sites: np.ndarray, voltages: np.ndarray
    ) -> tuple[list[str], np.ndarray]:
        """Where one can be put, among these sites and voltages: names, and [stand, place]."""

    @abstractmethod
    def sized(self, site: str, size: Size, price: Price) -> Any:
        """The device that a plan buys."""

    @abstractmethod
    def live_commands(self, slot: LiveSlot) -> list[str]:
        """What adds one phase of it to a circuit whose controls are free, in any mode."""

    def control_var_per_pu(self, size: float, setting: float) -> float:
        """The steepest slope of the control that `live_commands` add, or 0 if they add none."""
        return 0.0
