"""Another set-point for a voltage regulator under reverse power flow."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from es_dss.model.elements import Regulator
from es_dss.remedies.change import Change
from es_dss.remedies.equipment import Equipment
from es_dss.remedies.price import Price
from es_dss.remedies.setpoint import SetpointKind

# A bandwidth of this share of the set-point takes in a regulator's usual range, ±10%.
_WIDE_BAND = 0.2


@dataclass(frozen=True)
class ReverseSetpoint(Change):
    """Another set-point on a regulator, for when power flows toward the source.

    Parameters
    ----------
    site
        The name of a RegControl that is `reversible` or `cogen`.
    value
        Its `revvreg`, in volts behind its PT.

    Examples
    --------
    >>> es_dss.ReverseSetpoint("reg", 120)
    """

    value: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._number("value", 1e-3, 1e6, "revvreg in volts, such as 120")


class ReverseSetpointKind(SetpointKind):
    """As a set-point, in the steps with reverse power."""

    name, noun = "reverse_setpoint", "reverse set-point change"
    explanation = "A reverse set-point is what a regulator holds while power flows to the source."
    row, setting = ReverseSetpoint, "revvreg"
    placeholders = (Price(name, 500, 0, phases=None),)

    def doubts(self, equipment: Equipment, change: ReverseSetpoint) -> Iterator[str]:
        """Where it does nothing as the feeder stands, but could with other flows."""
        data = equipment.inventory.regulators[change.site]
        subject = f"The reverse set-point of RegControl.{change.site} would do nothing"
        if data.revband_volts >= _WIDE_BAND * change.value:
            yield (
                f"{subject} within {data.revband_volts / 2:g} V of it, since its revband is "
                f"{data.revband_volts:g} V. Check that revband."
            )
        if 0 < data.limit_volts < change.value - data.revband_volts / 2:
            yield f"{subject} above its vlimit of {data.limit_volts:g} V. Check that vlimit."
        for each in equipment.feeder.regulators:
            if each.name.lower() == change.site and each.reverse:
                most_kw, needed_kw = _most_reverse_kw(equipment, each), each.reverse.watts / 1000
                if most_kw <= needed_kw:
                    yield (
                        f"{subject} until {needed_kw:,g} kW flow back (revthreshold), and the "
                        f"files have {most_kw:,.0f} kW of generation beyond it. Check that "
                        "revthreshold, or give a setpoint instead."
                    )


def _most_reverse_kw(equipment: Equipment, regulator: Regulator) -> float:
    """The generation beyond it. Infinite where the snapshot does not show how much that can be."""
    feeder, buses, injectors = equipment.feeder, equipment.feeder.buses, equipment.feeder.injectors
    nodes = equipment.network.terminals(regulator.element).max(axis=1)
    own, others = feeder.node_bus[nodes[regulator.terminal]], feeder.node_bus[nodes]
    beyond = buses.fed_from([own])
    is_cut_off = (beyond[buses.links[:, 0]] != beyond[buses.links[:, 1]]).sum() == 1
    has_a_source = beyond[feeder.node_bus[feeder.state.source_nodes]].any()
    if buses.parent[own] not in others or not is_cut_off or has_a_source:
        return math.inf
    kw, there = 0.0, beyond[feeder.node_bus[injectors.nodes.max(axis=1)]]
    for name in {injectors.names[row].lower() for row in np.flatnonzero(there)}:
        kind, bare_name = name.split(".", 1)
        given_kw = -feeder.state.watts[equipment.load_phases[name]].sum() / 1000
        if kind == "pvsystem":
            kw += equipment.inventory.inverters[bare_name].kva
        elif kind == "storage" or (kind == "generator" and given_kw <= 0):
            return math.inf
        else:
            kw += max(given_kw, 0)
    return kw
