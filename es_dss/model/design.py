"""A design: its devices, how they are run, and where they sit on a feeder."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from es_dss.errors import InputError, require, suggest
from es_dss.model.shunts import Capacitor, Statcom
from es_dss.model.spring import MODES, NCL_MODELS, Droop, Spring

Device = Spring | Capacitor | Statcom
KINDS: dict[str, type] = {"spring": Spring, "capacitor": Capacitor, "statcom": Statcom}


def kind_of(device: Device) -> str:
    return next(name for name, kind in KINDS.items() if isinstance(device, kind))


def check_choice(value: object, choices: Iterable[str], what: str) -> None:
    if value not in (choices := list(choices)):
        hint = suggest(str(value), choices) or f" Choose from {', '.join(choices)}."
        raise InputError(f"There is no {what} {value!r}.{hint}")


@dataclass(frozen=True)
class Operation:
    """How a design is run. With `controls`, the feeder's own controls respond to it."""

    mode: str = "capacitive"
    ncl_model: str = "article"
    droop: Droop = Droop()  # noqa: RUF009 - frozen
    controls: bool = False

    def __post_init__(self) -> None:
        check_choice(self.mode, MODES, "mode")
        check_choice(self.ncl_model, NCL_MODELS, "NCL model")
        require(self.droop, Droop, "droop=es_dss.Droop(reference_pu, slope)")

    def for_design(self, design: object, **given: Any) -> "Operation":
        """What the caller gave, or else what the design's file says, or else this."""
        stated = design.operation if isinstance(design, Design) else {}
        return replace(self, **stated | {k: v for k, v in given.items() if v is not None})

    def as_searched(self, design: object) -> "Operation":
        return replace(self, **design.searched) if isinstance(design, Design) else self


# What hours and years call for.
TIME_SERIES_OPERATION = Operation("droop", "thermostat")


class Design(list):
    """A list of devices that remembers the fields of Operation that its file gave.

    `searched` holds the mode and droop of the search that found it. `assess` and the commands take
    those as defaults too.
    """

    def __init__(
        self,
        devices: Iterable[Device] = (),
        operation: dict | None = None,
        searched: dict | None = None,
    ) -> None:
        super().__init__(devices)
        self.operation, self.searched = operation or {}, searched or {}

    @classmethod
    def run_as(cls, devices: Iterable[Device], operation: Operation) -> "Design":
        return cls(devices, {f.name: getattr(operation, f.name) for f in fields(operation)})


@dataclass(frozen=True, eq=False)
class Layout:
    """A design on a feeder, a slot a load phase: the springs, then STATCOMs, then capacitors."""

    design: list[Device]  # under their sites' proper names
    owner: np.ndarray  # by slot, the device
    sites: np.ndarray  # of the springs
    voltages: np.ndarray  # of the other slots
    nodes: np.ndarray  # [slot, 2]
    base_volts: np.ndarray

    @cached_property
    def springs(self) -> list[Spring]:
        return [device for device in self.design if isinstance(device, Spring)]

    @cached_property
    def n_statcoms(self) -> int:
        return sum(isinstance(self.design[k], Statcom) for k in self.owner)

    @cached_property
    def sizes(self) -> np.ndarray:
        """[2, slot]: a spring's nclp and ves, or a shunt's VA and its span."""
        rows = [
            (d.nclp, d.ves)
            if isinstance(d, Spring)
            else (1000 * d.kva / d.phases, getattr(d, "span_pu", 0.0))
            for d in (self.design[k] for k in self.owner)
        ]
        return np.array(rows).reshape(-1, 2).T

    def spring_of(self, site: np.ndarray) -> np.ndarray:
        """For each of these sites, the number of its spring, or −1. So too for a site of −1."""
        number = np.full(max(site.max(initial=0), self.sites.max(initial=0)) + 2, -1)
        number[self.sites] = np.arange(len(self.sites))
        return number[site]

    def by_device(self, by_slot: np.ndarray) -> np.ndarray:
        """Sums the phases of each device. Slots run along the first axis."""
        total = np.zeros((len(self.design), *by_slot.shape[1:]))
        np.add.at(total, self.owner, by_slot)
        return total
