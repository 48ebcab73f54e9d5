"""What a device needs to know to write itself into a script whose controls are free."""

from typing import NamedTuple

import numpy as np

from es_dss.model.conditions import Clock
from es_dss.model.design import Operation
from es_dss.model.dss_text import quote, terminal
from es_dss.model.elements import GROUND
from es_dss.model.feeder import Feeder


class Replay(NamedTuple):
    """The kW + j·kvar that a device draws in a snapshot, and at each step of any clock."""

    snapshot_kva: complex
    clock: Clock | None
    step_kva: np.ndarray


class LiveSlot(NamedTuple):
    """One phase of a device."""

    name: str  # free in every class of element
    feeder: Feeder  # with the design's changes
    nodes: np.ndarray  # the two that it stands between
    base_volts: float
    size: float  # as `slot_values` gives this and the next
    setting: float
    operation: Operation
    frequency_hz: float
    control_step: float  # the share of its miss that a control can make up without hunting
    replay: Replay | None  # for a kind that `replays`

    @property
    def ends(self) -> tuple[str, str]:
        """The nodes' names. Ground's is empty."""
        first, second = ("" if k == GROUND else self.feeder.nodes[k] for k in self.nodes)
        return first, second

    @property
    def as_injector(self) -> str:
        """The properties that connect a load or an inverter."""
        return f"phases=1 bus1={terminal(*self.ends)} kv={self.base_volts / 1000!r}"

    @property
    def as_branch(self) -> str:
        """The properties that connect a capacitor or a reactor."""
        first, second = self.ends
        back = second or first.rsplit(".", 1)[0] + ".0"
        return f"phases=1 bus1={quote(first)} bus2={quote(back)} basefreq={self.frequency_hz!r}"


def power(kva: complex) -> str:
    """As a load's properties."""
    return f"kw={kva.real:.9g} kvar={kva.imag:.9g}"


def steady_load(slot: LiveSlot, properties: str) -> list[str]:
    """A load that neither LoadMult nor the circuit's yearly growth reaches."""
    return [
        f"new growthshape.{slot.name} npts=1 year=[1] mult=[1]",
        f"new load.{slot.name} {slot.as_injector} status=exempt growth={slot.name} {properties}",
    ]
