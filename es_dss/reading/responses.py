"""The feeder once its own controls have responded to a design."""

import warnings
from dataclasses import replace

import numpy as np

from es_dss.errors import FeederWarning, InputError
from es_dss.model.conditions import FrozenControls, Scaled
from es_dss.model.design import Operation
from es_dss.model.feeder import Feeder
from es_dss.model.series import Series
from es_dss.opendss import client
from es_dss.powerflow.structure import share_structure, structure_for
from es_dss.reading.running_ahead import with_controls_followed
from es_dss.reading.snapshots import series_of
from es_dss.reading.topology import topology
from es_dss.remedies.layout import DeviceModels, Layout
from es_dss.remedies.spring import SiteLoads
from es_dss.system.console import Progress

HUNTING = (
    "With this design a control never settles, and the voltages are those where it was stopped. "
    "Widen the band of any regulator or capacitor that hunts."
)


def site_impedances_pu(feeder: Feeder) -> np.ndarray:
    """Z of each site's angle limit, in p.u. of the site's own base per VA."""
    sites = feeder.site_arrays
    z = structure_for([feeder]).site_impedances(feeder.state.network)
    return z * (feeder.node_base_volts[sites.nodes[:, 0]] / sites.base_volts) ** 2


def device_models(
    feeder: Feeder, series: Series, layout: Layout, operation: Operation
) -> DeviceModels:
    spring = layout.spring_of(feeder.site_arrays.of_injector)
    return DeviceModels(
        operation,
        layout.nodes,
        layout.base_volts,
        layout.sizes,
        layout.shunt_slots,
        site_impedances_pu(feeder)[layout.sites] if len(layout.sites) else np.zeros(0, complex),
        SiteLoads.of(feeder.injectors, series.powers, spring, layout.base_volts),
    )


def responding_series(
    feeder: Feeder,
    series: Series,
    layout: Layout,
    operation: Operation,
    progress: Progress | None = None,
    from_files: bool = False,
) -> Series:
    """The series with its controls where the design takes them.

    Any `seen_pu` are OpenDSS's with the design in. With `from_files`, a snapshot's controls start
    where the files put them, and not where they settle without the design.
    """
    if series.clock:
        models = device_models(feeder, series, layout, operation)
        # OpenDSS's having skipped steps shows that nothing but the watched controls has state.
        design = layout, operation, models
        if not len(series.seen_pu) and (
            found := with_controls_followed(feeder, series, progress, design)
        ):
            return found[0]
        run = feeder.files, topology(feeder), series.clock, models
        return replace(client.call("respond_through", *run, progress=progress), clock=series.clock)
    settled = _settle(feeder, series, layout, operation, from_files)
    # The voltages with the design pick the side of any load's jump.
    seen = [replace(f, state=replace(f.state, opendss_volts=volts)) for f, volts in settled]
    return series_of(seen, series.snapshot_hours)


def responding_feeder(
    feeder: Feeder, layout: Layout, operation: Operation
) -> tuple[Feeder, np.ndarray | None]:
    """One snapshot; and OpenDSS's voltages with the design, unless no control could move."""
    if not (feeder.controls and layout.design):
        return feeder, None
    settled, volts = _settle(feeder, series_of([feeder], [1.0]), layout, operation, False)[0]
    if settled.state.hunted:
        warnings.warn(HUNTING, FeederWarning, stacklevel=3)
    return settled, volts


def _settle(
    feeder: Feeder, series: Series, layout: Layout, operation: Operation, from_files: bool
) -> list[tuple[Feeder, np.ndarray]]:
    if not all(isinstance(condition, Scaled) for condition in series.snapshots):
        raise InputError("The controls respond through a whole day, not at one step. Use assess.")
    models = device_models(feeder, series, layout, operation)
    found = client.call(
        "respond_in", feeder.files, topology(feeder), series.snapshots, models, from_files
    )
    for state, *_ in found:
        for kron_reduce in {True, not len(layout.voltages)}:
            share_structure(feeder, state.network, kron_reduce)
    return [(replace(feeder, state=s, condition=held), volts) for s, held, volts in found]


def what_moved(feeder: Feeder, settled: Feeder) -> list[str]:
    """The elements that differ between two operating points."""
    if not isinstance(settled.condition, FrozenControls):
        return []
    network, injectors = feeder.state.network, feeder.injectors
    entries = np.flatnonzero(
        ~np.isclose(settled.state.network.siemens, network.siemens, 1e-9, 1e-11)
    )
    what = {"transformer": "taps", "autotrans": "taps", "capacitor": "steps"}
    moved = [
        f"{network.names[k]} {what.get(network.kinds[k], 'switch')}"
        for k in np.unique(np.searchsorted(network.offset, entries, "right") - 1)
    ]
    before, after = (state.watts + 1j * state.vars[:, 1] for state in (feeder.state, settled.state))
    outputs = np.flatnonzero(~np.isclose(after, before, 1e-6, 1e-3))
    return [*moved, *dict.fromkeys(f"{injectors.names[k]} output" for k in outputs)]
