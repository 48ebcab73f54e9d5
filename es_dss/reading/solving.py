"""One power flow of a feeder with a design, its changes made first."""

from collections.abc import Iterable

from es_dss.model.design import Device, Operation
from es_dss.model.feeder import Feeder, require_feeder
from es_dss.model.spring import Droop
from es_dss.powerflow.flow import Flow, solve_layout
from es_dss.reading.changes import with_changes
from es_dss.remedies.layout import lay_out


def solve(
    feeder: Feeder,
    springs: Iterable[Device] | None = None,
    mode: str = "capacitive",
    *,
    droop: Droop | None = None,
    ncl_model: str | None = None,
) -> Flow:
    """The power flow with a design, its springs all in `mode`; without one, the base case.

    `springs` may hold capacitors and STATCOMs too, and changes such as a `Tap`, on which the
    feeder's controls settle first. `mode` is "capacitive", "inductive", "bypass"
    or "droop", for which `droop` gives the settings. `ncl_model` is "article", "resistor" or
    "thermostat". Those two default to what the design's file says, or else to Droop() and
    "article".
    """
    operation = Operation().for_design(springs, mode=mode, droop=droop, ncl_model=ncl_model)
    require_feeder(feeder)
    feeder, devices = with_changes(feeder, springs)
    return solve_layout(feeder, lay_out(feeder, devices), operation)
