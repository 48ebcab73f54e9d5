"""Fits a design to a feeder."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from es_dss.errors import InputError
from es_dss.inputs.names import site_names, voltage_names
from es_dss.model.design import Device, Layout, kind_of
from es_dss.model.feeder import Feeder
from es_dss.model.shunts import Capacitor, Statcom
from es_dss.model.spring import Spring


def lay_out(feeder: Feeder, devices: Iterable[Device] | None) -> Layout:
    given = [] if devices is None else list(devices) if isinstance(devices, Iterable) else [devices]
    if not all(isinstance(device, Device) for device in given):
        raise InputError(
            "A design is a list of Spring(site, nclp, ves), Capacitor(site, kva) or "
            "Statcom(site, kva). read_design reads a file."
        )
    design: list[Device] = []
    slots: dict[type, list[tuple[int, int]]] = {Spring: [], Statcom: [], Capacitor: []}
    for k, device in enumerate(given):
        if isinstance(device, Spring):
            places = [site_names(feeder).one(device.site)]
            name = feeder.site_arrays.names[places[0]]
        elif device.phases == 1:
            places = [voltage_names(feeder).one(device.site)]
            name = feeder.voltages.names[places[0]]
        else:
            name, places = voltage_names(feeder).three_phases(device.site)
        design.append(device if name == device.site else replace(device, site=name))
        kind = next(kind for kind in slots if isinstance(device, kind))
        slots[kind] += [(k, place) for place in places]
    for (noun, name), count in Counter((kind_of(d), d.site) for d in design).items():
        if count > 1:
            raise InputError(f"The design has site {name} twice. A site takes one {noun}.")
    owner, place = (
        np.array([pair for own in slots.values() for pair in own], dtype=np.int64).reshape(-1, 2).T
    )
    sites, voltages = np.split(place, [len(slots[Spring])])
    on_sites, on_voltages = feeder.site_arrays, feeder.voltages
    return Layout(
        design,
        owner,
        sites,
        voltages,
        np.vstack([on_sites.nodes[sites], on_voltages.nodes[voltages]]),
        np.concatenate([on_sites.base_volts[sites], on_voltages.base_volts[voltages]]),
    )
