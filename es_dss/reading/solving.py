"""One power flow of a feeder with a design, its changes made first."""

from collections.abc import Iterable

from es_dss.model.design import Device, Operation
from es_dss.model.feeder import Feeder, require_feeder
from es_dss.model.spring import Droop
from es_dss.powerflow.flow import Flow, solve_layout
from es_dss.reading.changes import with_changes
from es_dss.remedies.layout import lay_out
from es_dss.remedies.unused_droop import warn_if_design_ignores


def solve(
    feeder: Feeder,
    springs: Iterable[Device] | None = None,
    mode: str = "capacitive",
    *,
    droop: Droop | None = None,
    ncl_model: str | None = None,
) -> Flow:
    """One power flow with a design; without one, the base case.

    The feeder's controls settle on any changes, and are held for the devices.

    Parameters
    ----------
    feeder : Feeder
        From `load_feeder`.
    springs : list, optional
        The design: springs, capacitors, STATCOMs, and changes such as a `Tap`.
    mode : {"capacitive", "inductive", "bypass", "droop"}
        That of all the springs.
    droop : Droop, optional
        By default the design's file's, or `Droop()`.
    ncl_model : {"article", "resistor", "thermostat"}, optional
        By default the design's file's, or "article".

    Returns
    -------
    Flow
        With voltages in volts and p.u., and powers in kW and kvar.

    Raises
    ------
    ConvergenceError
        If there is no solution.

    Examples
    --------
    >>> feeder = es_dss.load_feeder("ieee13-paper")
    >>> es_dss.solve(feeder, [es_dss.Spring("675.1", 0.7, 0.4)]).springs
    """
    operation = Operation().for_design(springs, mode=mode, droop=droop, ncl_model=ncl_model)
    require_feeder(feeder)
    feeder.require_solved()
    feeder, devices = with_changes(feeder, springs)
    warn_if_design_ignores(operation, devices)
    return solve_layout(feeder, lay_out(feeder, devices), operation)
