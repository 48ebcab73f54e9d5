"""What the linearised limits need to know of capacitors that open when the kvar flow backwards.

New devices can bring that about. It is a loss where voltages are low, and else may be a gain.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from es_dss.model.elements import KvarControl
from es_dss.model.feeder import Feeder
from es_dss.planning.columns import Columns
from es_dss.planning.flows import Flows
from es_dss.planning.linear_flow import LinearFlow
from es_dss.planning.proposal import Opening
from es_dss.remedies.capacitor_off import CapacitorOff, CapacitorOffKind

# The kvar stay this share of a control's setting away from it.
_MARGIN = 0.15


def openings(flows: Flows) -> list[Opening]:
    """For each bank that is closed in every case."""
    feeder = flows.setting.feeder
    return [
        _opening(feeder, control)
        for control in feeder.kvar_controls
        if all(_given_kvar(point.feeder, control) for point in flows.points)
    ]


def switching_limits(
    columns: Columns, k: int, flow: LinearFlow
) -> Iterator[tuple[np.ndarray, np.ndarray, bool]]:
    """In case k: rows on the columns, the least that each may be, and whether that is firm."""
    point, cases = columns.flows.points[k], columns.flows.setting.cases
    unchanged = replace(cases.study.feeder, state=cases.members[k].state)
    for control in point.feeder.kvar_controls:
        row, kvar = flow.kvar_row(control)
        now, margin = kvar + row @ columns.as_now, _MARGIN * abs(control.off_kvar)
        if given := _given_kvar(point.feeder, control):
            yield row, np.minimum(control.off_kvar + margin, now) - kvar, False  # it stays closed
            if (opening := _opening(point.feeder, control)) in columns.measures:
                most = control.off_kvar + given - margin
                leeway = np.maximum(now - most, 0) + given  # as long as it is not to open
                yield -row - leeway * columns.of(opening), kvar - most - leeway, True
        elif not cases.full and (given := _given_kvar(unchanged, control)):
            most = np.maximum(control.off_kvar + given - margin, now)
            yield -row, kvar - most, True  # the devices opened it, and must again


def _opening(feeder: Feeder, control: KvarControl) -> Opening:
    name = feeder.state.network.names[control.capacitor].lower().partition(".")[2]
    return Opening((CapacitorOffKind.name, name), (CapacitorOff(name),), (0.0,))


def _given_kvar(feeder: Feeder, control: KvarControl) -> float:
    """0 if its capacitor is open."""
    network = feeder.state.network
    volts = np.append(feeder.state.opendss_volts, 0)[network.terminals(control.capacitor).ravel()]
    return round(float(np.vdot(volts, network.matrix(control.capacitor) @ volts).imag) / 1000, 3)
