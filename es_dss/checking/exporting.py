"""A design as a script for plain OpenDSS."""

from collections.abc import Iterable

import numpy as np

from es_dss.checking.live_check import checked_text
from es_dss.checking.live_script import LiveScript
from es_dss.checking.verification import checked_measurements, solve_states
from es_dss.errors import CrossCheckError, InputError
from es_dss.model.conditions import AS_SAVED
from es_dss.model.design import TIME_SERIES_OPERATION, Device, Operation, planned_mode
from es_dss.model.dss_text import quote
from es_dss.model.feeder import Feeder, require_feeder
from es_dss.model.scenarios import Scenarios
from es_dss.model.spring import Droop
from es_dss.opendss import client
from es_dss.powerflow.time_series import TimeSeriesSolver
from es_dss.reading.changes import changed_feeder, changed_series, split_design, with_changes
from es_dss.reading.loading import CHECK_LIMIT_PU, error_pu
from es_dss.reading.responses import responding_feeder, responding_series
from es_dss.reading.scenarios import every_step, scenarios_for
from es_dss.remedies.layout import lay_out
from es_dss.remedies.unused_droop import warn_if_design_ignores
from es_dss.system.files import PathLike

_HEADER = """\
! A design, written by es-dss. Redirect this file after the master file.
!
! Each spring is a reactance in series with the resistor of its non-critical load, and a negative
! load takes that share out of the site's own loads. They are in {mode} mode, and the NCL model is
! {model}. A STATCOM is a reactance that draws its kvar. Springs and STATCOMs are right at this
! operating point only, so the controls are frozen where they settled {when} the design.
!
"""


class _Default(str):
    """Reads as its text in the signature, and can be told from that text given by a caller."""


_NOT_GIVEN = _Default("capacitive")


def export(
    feeder: Feeder,
    springs: Iterable[Device],
    mode: str = _NOT_GIVEN,
    *,
    droop: Droop | None = None,
    ncl_model: str | None = None,
    live: bool = False,
    scenarios: Scenarios | PathLike | None = None,
) -> str:
    """A design as an OpenDSS script, to be redirected after the master file.

    OpenDSS runs the script first. For a plan's design the controls are set where they settle
    with it.

    Parameters
    ----------
    feeder : Feeder
        From `load_feeder`.
    springs : list
        The design: springs, capacitors, STATCOMs, and changes such as a `Tap`.
    mode : str, optional
        As in `solve`. By default the one that the design was made for.
    droop : Droop, optional
        By default the design's file's, or `Droop()`.
    ncl_model : {"article", "resistor", "thermostat"}, optional
        By default the design's file's, or "article".
    live : bool
        Gives design.dss, which leaves the controls free and runs in any mode. A difference from
        OpenDSS is then only a warning. Otherwise the script holds at one operating point.
    scenarios : str, path or Scenarios, optional
        With `live`, the period through which springs replay their kW and kvar. The defaults for
        the mode and the model are then those of `assess`.

    Returns
    -------
    str
        The script's text.

    Raises
    ------
    CrossCheckError
        If OpenDSS disagrees, as a rule by more than 1e-5 p.u.

    Examples
    --------
    >>> street = es_dss.load_feeder("lv-pv")
    >>> es_dss.export(street, [es_dss.Statcom("north6.1", 5)], live=True)
    """
    require_feeder(feeder)
    if feeder.condition != AS_SAVED:
        raise InputError("A script follows the base case. Export that, not a scenario.")
    if live:
        usual = Operation() if scenarios is None else TIME_SERIES_OPERATION
        given = {"droop": droop, "ncl_model": ncl_model, "controls": True}
        operation = usual.for_design(springs, mode=None if mode is _NOT_GIVEN else mode, **given)
        return _live(feeder, springs, operation, scenarios)
    if scenarios is not None:
        raise InputError("Only a live script follows scenarios. Add live=True, or leave them out.")
    feeder.require_solved()
    mode = (planned_mode(springs) or str(mode)) if mode is _NOT_GIVEN else mode
    operation = Operation().for_design(springs, mode=mode, droop=droop, ncl_model=ncl_model)
    feeder, devices = with_changes(feeder, springs)
    warn_if_design_ignores(operation, devices)
    layout = lay_out(feeder, devices)
    if operation.controls:
        feeder = responding_feeder(feeder, layout, operation)[0]
    flows = solve_states(feeder, layout, [mode], operation)
    seen = checked_measurements({"": flows})[1]
    flow, measurement = flows[-1], seen[0][-1]
    buses = feeder.buses
    bases = [
        f"setkvbase bus={quote(buses.names[bus])} kvln={float(buses.base_volts[bus]) / 1000!r}"
        for bus in np.flatnonzero(buses.worked_out)
    ]
    iterations = 20_000 if feeder.floating.any() else 500
    # The tightest tolerance at which OpenDSS reports success.
    for tolerance in (1e-10, 1e-9, 1e-8, 1e-7, 1e-6):
        commands = [
            "set mode=snapshot",
            f"set controlmode=off maxcontroliter=100 tolerance={tolerance} "
            f"maxiterations={iterations}",
            "select vsource.source",  # some commands leave OpenDSS confused about the active class
            *measurement.settings,
            "makebuslist",
            *bases,
            # The springs are added to a solved circuit, as they were in the check.
            "solve",
            *measurement.parts,
            "solve",
        ]
        volts, converged = client.call("solve_after", feeder.files, feeder.nodes, commands)
        if converged:
            break
    if not (error := error_pu(feeder, flow.volts, volts).max()) <= CHECK_LIMIT_PU:
        raise CrossCheckError(
            f"The script is {error:.1e} p.u. from our voltages: a control's state could not be "
            "written down. Fix the controls' outputs in the feeder's files and export again."
        )
    listing = "".join(
        f"! es_{k}: site {spring.site!a}, nclp {spring.nclp:.4f}, ves {spring.ves:.4f}, "
        f"{kvar:.3f} kvar\n"
        for k, (spring, kvar) in enumerate(zip(layout.springs, flow.kvar, strict=True), start=1)
    )
    shunts = zip(*flow.shunt_columns().values(), strict=True)
    listing += "".join(
        f"! es_shunt_{k}: {device} at {site!a}, {kva:.3f} kVA, {kvar:.3f} kvar\n"
        for k, (site, device, kva, kvar, _) in enumerate(shunts, start=1)
    )
    when = "with" if operation.controls else "without"
    header = _HEADER.format(mode=mode, model=operation.ncl_model, when=when)
    return header + listing + "\n" + "\n".join(commands) + "\n"


def _live(
    feeder: Feeder,
    design: Iterable[Device],
    operation: Operation,
    given: Scenarios | PathLike | None,
) -> str:
    changes, devices = split_design(feeder, design)
    warn_if_design_ignores(operation, devices)
    changed = changed_feeder(feeder, changes)
    layout, scenarios = lay_out(changed, devices), scenarios_for(feeder, given)
    series = every_step(feeder, scenarios)
    if changes:
        series = changed_series(changed, series)
    if changed.controls and layout.design:
        series = responding_series(changed, series, layout, operation)
    solver = TimeSeriesSolver(changed, series, kron_reduce=not len(layout.voltages))
    return checked_text(LiveScript(feeder, changes, layout, operation, scenarios, solver))
