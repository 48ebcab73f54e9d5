"""Fits a design's devices to the heaters, and turns them into laws."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from es_dss.errors import InputError, at_place, some
from es_dss.inputs.heaters import LoadPhases
from es_dss.model.design import Design, Device
from es_dss.model.feeder import Feeder
from es_dss.model.heaters import Heaters
from es_dss.model.spring import Droop
from es_dss.remedies.heater_kind import HeaterKind
from es_dss.remedies.layout import Layout, lay_out
from es_dss.remedies.on_heaters import BackToBack, Timer
from es_dss.remedies.registry import any_kind_of
from es_dss.remedies.spring import Spring
from es_dss.simulation.control import HeaterControl
from es_dss.simulation.laws import BackToBackSprings, Springs, Timers


def is_on_heaters(row: Device) -> bool:
    """Whether it is fitted to each heater of its site."""
    return isinstance(kind := any_kind_of(row), HeaterKind) and bool(kind.takes)


def fit(feeder: Feeder, heaters: Heaters, devices: Design) -> list[Device]:
    """The devices under their sites' proper names."""
    load_phases, sites, fitted = LoadPhases(feeder), feeder.site_arrays, list[Any]()
    kinds_at: dict[str, list[Any]] = {site: [] for site in heaters.site.tolist()}
    for row in devices:
        kind: Any = any_kind_of(row)
        with at_place(devices.places[id(row)]):
            if not is_on_heaters(row):
                fitted += lay_out(feeder, [row]).design
                continue
            site = sites.names[sites.of_injector[load_phases.one(row.site)]]
            if site not in kinds_at:
                raise InputError(
                    f"{site} has no heater, so it cannot take a {kind.noun}. List one there with "
                    f"--heaters, or choose from {some(kinds_at)}."
                )
            for other in kinds_at[site]:
                if other.takes & kind.takes:
                    raise InputError(f"{site} has a {other.noun} already. Keep one of the two.")
        kinds_at[site].append(kind)
        fitted.append(replace(row, site=site))  # type: ignore[type-var]
    lay_out(feeder, shunts_of(fitted))  # which refuses two of a kind at one place
    return fitted


def shunts_of(devices: Iterable[Device]) -> list[Device]:
    return [row for row in devices if not is_on_heaters(row)]


class Laws(NamedTuple):
    """Of some designs side by side, each in as many samples."""

    control: HeaterControl
    is_users: bool
    follows_voltage: bool
    shunts: Layout  # of all the designs
    shunt_sizes: np.ndarray  # [sample, slot]: 0 in a design without that device


def laws_of(
    feeder: Feeder,
    heaters: Heaters,
    designs: Sequence[Sequence[Device]],
    samples: int,
    droop: Droop,
    users: HeaterControl | None = None,
) -> Laws:
    def by_sample(by_design: np.ndarray) -> np.ndarray:
        whole = np.repeat(by_design, samples, axis=0) if len(designs) > 1 else by_design
        return np.asfortranarray(whole)

    shunts = lay_out(feeder, dict.fromkeys(row for rows in designs for row in shunts_of(rows)))
    has = np.array([[row in rows for row in shunts.design] for rows in map(set, designs)])
    sizes = by_sample(has[:, shunts.owner] * shunts.sizes[0])
    if users is not None:
        return Laws(users, True, True, shunts, sizes)
    ves, start_hour, hours, kva, back_to_back = np.zeros((5, len(designs), len(heaters)))
    for k, rows in enumerate(designs):
        for row in rows:
            own = k, heaters.site == row.site
            if isinstance(row, Spring):
                ves[own] = row.ves
            elif isinstance(row, Timer):
                start_hour[own], hours[own] = row.window()
            elif isinstance(row, BackToBack):
                back_to_back[own], kva[own] = 1, row.kva
    control = Timers(by_sample(start_hour), by_sample(hours)) if hours.any() else HeaterControl()
    if ves.any():
        control = Springs(control, by_sample(ves), droop)
    if back_to_back.any():
        fitted = by_sample(back_to_back > 0)
        control = BackToBackSprings(control, fitted, by_sample(kva), droop.reference_pu)
    return Laws(
        control, False, bool(shunts.design or ves.any() or back_to_back.any()), shunts, sizes
    )
