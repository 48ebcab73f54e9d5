"""Fits a design's devices to a feeder, in the slots that the sweep has."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from es_dss.errors import InputError
from es_dss.model.design import Device, Operation
from es_dss.model.feeder import Feeder
from es_dss.remedies.protocol import DeviceKind, KernelLaw
from es_dss.remedies.registry import device_kind, kind_of
from es_dss.remedies.shunt import ShuntKind
from es_dss.remedies.spring import SiteLoads, Spring, spring_va


@dataclass(frozen=True, eq=False)
class Layout:
    """A design on a feeder. Each phase of a device has a slot, in the order of KernelLaw."""

    design: list[Device]  # under their sites' proper names
    kinds: list[DeviceKind]  # by slot, as are the next five
    owner: np.ndarray  # the device
    places: np.ndarray
    nodes: np.ndarray  # [slot, 2]
    base_volts: np.ndarray
    sizes: np.ndarray  # [size or setting, slot]
    sites: np.ndarray  # of the springs' slots
    voltages: np.ndarray  # of the others

    @cached_property
    def springs(self) -> list[Spring]:
        return [device for device in self.design if isinstance(device, Spring)]

    @cached_property
    def n_shunts(self) -> tuple[int, int]:
        """The slots that follow a droop, and those of a constant susceptance."""
        laws = Counter(kind.law for kind in self.kinds)
        return laws[KernelLaw.DROOP], laws[KernelLaw.SUSCEPTANCE]

    @cached_property
    def shunt_slots(self) -> dict[ShuntKind, np.ndarray]:
        shunts = [kind for kind in dict.fromkeys(self.kinds) if isinstance(kind, ShuntKind)]
        return {kind: np.flatnonzero([own is kind for own in self.kinds]) for kind in shunts}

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


def lay_out(feeder: Feeder, devices: Iterable[Device] | None) -> Layout:
    given: list[Any] = (
        [] if devices is None else list(devices) if isinstance(devices, Iterable) else [devices]
    )
    design: list[Device] = []
    slots: list[tuple[DeviceKind, int, int]] = []
    for k, device in enumerate(given):
        kind = device_kind(kind_of(device).name)
        name, own = kind.locate(feeder, device)
        design.append(device if name == device.site else replace(device, site=name))
        slots += [(kind, k, place) for place in own]
    for (noun, name), count in Counter((kind_of(d).name, d.site) for d in design).items():
        if count > 1:
            raise InputError(f"The design has site {name} twice. A site takes one {noun}.")
    slots.sort(key=lambda slot: slot[0].law)
    owner, places = np.array([slot[1:] for slot in slots], dtype=np.int64).reshape(-1, 2).T
    on_sites, on_voltages = feeder.site_arrays, feeder.voltages
    n_sites = len(on_sites.names)
    sites, voltages = places[places < n_sites], places[places >= n_sites] - n_sites
    return Layout(
        design,
        [kind for kind, _, _ in slots],
        owner,
        places,
        np.vstack([on_sites.nodes[sites], on_voltages.nodes[voltages]]),
        np.concatenate([on_sites.base_volts[sites], on_voltages.base_volts[voltages]]),
        np.array([kind.slot_values(design[k]) for kind, k, _ in slots]).reshape(-1, 2).T,
        sites,
        voltages,
    )


@dataclass(frozen=True, eq=False)
class DeviceModels:
    """A laid-out design with all that its laws need, for a process that has no Feeder."""

    operation: Operation
    nodes: np.ndarray
    base_volts: np.ndarray
    sizes: np.ndarray
    shunt_slots: dict[ShuntKind, np.ndarray]
    z_pu: np.ndarray  # by spring
    loads: SiteLoads

    def va(self, step: int, v_pu: np.ndarray) -> np.ndarray:
        """What each slot draws at these voltages."""
        va, (size, setting) = np.zeros(len(v_pu), dtype=complex), self.sizes
        for kind, own in self.shunt_slots.items():
            va[own] = 1j * kind.drawn_var(size[own], setting[own], v_pu[own], self.operation.droop)
        if n := len(self.z_pu):
            watts = self.loads.watts(step, v_pu[:n])
            va[:n] = spring_va(self.operation, size[:n], setting[:n], v_pu[:n], *watts, self.z_pu)
        return va
