"""The cross-check: OpenDSS solves the user's files with a design built from its parts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from es_dss.checking.laws import check_laws
from es_dss.errors import CrossCheckError, InputError, require
from es_dss.model.design import Device, Operation, planned_mode
from es_dss.model.feeder import Feeder, across, require_feeder
from es_dss.model.jumps import jumping_load_phases
from es_dss.model.scenarios import Scenarios
from es_dss.model.spring import MODE_SIGNS, Droop
from es_dss.opendss import client
from es_dss.opendss.records import Installation, Measurement, NewLoads, SmartLoad
from es_dss.powerflow.flow import Flow, solve_layout
from es_dss.powerflow.measures import Meter
from es_dss.reading.changes import changed_feeder, split_design
from es_dss.reading.loading import CHECK_LIMIT_PU, distance_pu, limit_pu
from es_dss.reading.responses import responding_feeder, what_moved
from es_dss.reading.solving import solve
from es_dss.remedies.layout import Layout, lay_out
from es_dss.remedies.shunt import ShuntKind
from es_dss.remedies.unused_droop import warn_if_design_ignores

# Of the NCL's nominal kW. On a stiff feeder a wrong spring would hardly show in the voltages.
_KVAR_LIMIT = 1e-3
_FIXED_MODES = tuple(MODE_SIGNS)


@dataclass(frozen=True)
class StateCheck:
    """One state against OpenDSS. Every figure but the error is OpenDSS's own."""

    scenario: str
    state: str
    error_pu: float
    worst_node: str
    total_kvar: float
    lowest_ncl_voltage_ratio: float
    losses_kw: float


@dataclass(frozen=True)
class ControlResponse:
    """A state in OpenDSS once regulators, capacitors and inverters have answered the springs."""

    state: str
    deviation_pu: float
    lowest_pu: float
    highest_pu: float
    moved: tuple[str, ...]


@dataclass(frozen=True)
class Check:
    """A passed cross-check.

    Attributes
    ----------
    max_error_pu
        The largest distance between our voltage phasor and OpenDSS's, at any live node.
    opendss_tolerance
        The tolerance in p.u. that OpenDSS reached: 1e-10 unless the feeder is ill-conditioned.
    states
        For each state: `scenario`, `state`, `error_pu`, `worst_node`, and OpenDSS's `total_kvar`,
        `lowest_ncl_voltage_ratio` and `losses_kw`.
    controls
        If asked for, each state with the controls free: `state`, `deviation_pu`, `lowest_pu`,
        `highest_pu`, and what `moved`.
    limit_pu
        The largest distance allowed: 1e-5, unless rounding in a stiff feeder leaves OpenDSS less
        precise than that.
    """

    max_error_pu: float
    opendss_tolerance: float
    states: tuple[StateCheck, ...]
    controls: tuple[ControlResponse, ...] = ()
    limit_pu: float = CHECK_LIMIT_PU


def verify(
    feeder: Feeder,
    springs: Iterable[Device] | None = None,
    *,
    modes: Sequence[str] = _FIXED_MODES,
    droop: Droop | None = None,
    controls: bool = False,
    scenarios: Scenarios | None = None,
    ncl_model: str | None = None,
) -> Check:
    """Compare the base case, and a design in each of some modes, with OpenDSS.

    Parameters
    ----------
    feeder : Feeder
        From `load_feeder`.
    springs : list, optional
        The design: springs, capacitors, STATCOMs, and changes such as a `Tap`.
    modes : list of str
        The default ones end with the mode that the design was made for, such as droop.
    droop : Droop, optional
        By default the design's own, or `Droop()`.
    controls : bool
        OpenDSS also solves each mode with the feeder's controls free to respond.
    scenarios : Scenarios, optional
        The comparison is then made in each of them, and not for the base case.
    ncl_model : {"article", "resistor", "thermostat"}, optional
        By default the design's own, or "article".

    Returns
    -------
    Check
        With the largest error in p.u.

    Raises
    ------
    CrossCheckError
        If any node differs by more than `Check.limit_pu`, as a rule 1e-5 p.u., or a device does
        not follow its law at the voltage that OpenDSS measures.

    Examples
    --------
    >>> es_dss.verify(es_dss.load_feeder("ieee13")).max_error_pu
    """
    if modes is _FIXED_MODES and (planned := planned_mode(springs)):
        modes = list(dict.fromkeys([*modes, planned]))
    modes = [modes] if isinstance(modes, str) else modes
    require_feeder(feeder)
    operation = Operation().for_design(springs, droop=droop, ncl_model=ncl_model)
    changes, devices = split_design(feeder, springs)
    warn_if_design_ignores(operation, devices, modes)
    points = {"": feeder}
    if scenarios is not None:
        require(scenarios, Scenarios, "es_dss.load_scenarios(feeder)")
        if controls:
            raise InputError(
                "The controls can respond only in the base case. Leave out the scenarios."
            )
        points = scenarios.feeders
    layout = lay_out(changed_feeder(feeder, changes), devices)
    flows = {
        name: solve_states(changed_feeder(point, changes), layout, modes, operation)
        for name, point in points.items()
    }
    check, shown = cross_check(flows), next(iter(flows.values()))
    if changes:
        unchanged = {name: [solve(point)] for name, point in points.items()}
        check = with_base_case(cross_check(unchanged), check)
        shown = [*next(iter(unchanged.values())), *shown[bool(devices) :]]
    return replace(check, controls=tuple(map(_response, shown))) if controls else check


def with_base_case(base: Check, designed: Check) -> Check:
    """Puts `base` in place of the flow without devices that starts each scenario of `designed`."""
    states = []
    for first in base.states:
        own = [state for state in designed.states if state.scenario == first.scenario]
        states += [first, *(own[1:] or own)]
    error_pu = max(base.max_error_pu, designed.max_error_pu)
    return replace(designed, max_error_pu=error_pu, states=tuple(states))


def _response(flow: Flow) -> ControlResponse:
    feeder, meter = flow.feeder, Meter(flow.feeder, flow.feeder.monitored)
    settled, volts = responding_feeder(feeder, flow.layout, flow.operation)
    v_pu = meter.v_pu(flow.volts if volts is None else volts)
    deviation, moved = float(np.abs(1 - v_pu).mean()), tuple(what_moved(feeder, settled))
    return ControlResponse(flow.state, deviation, float(v_pu.min()), float(v_pu.max()), moved)


def solve_states(
    feeder: Feeder, layout: Layout, modes: Sequence[str], operation: Operation
) -> list[Flow]:
    """The base case, and then the design in each mode. Without springs the modes are alike."""
    operations = [replace(operation, mode=mode) for mode in modes]
    count = len(operations) if layout.springs else len(layout.design) > 0
    return [solve(feeder), *(solve_layout(feeder, layout, each) for each in operations[:count])]


def _measure(
    flows: Mapping[str, Sequence[Flow]], added: Mapping[str, Sequence[NewLoads]], from_ours: bool
) -> list[list[Measurement]]:
    """OpenDSS's counterpart of each flow. The flows of a group share their operating point."""
    cases = []
    for name, group in flows.items():
        feeder, installations = group[0].feeder, [_installation(flow, from_ours) for flow in group]
        for k, loads in enumerate(added.get(name, ())):
            installations[k] = replace(installations[k], new_loads=loads)
        cases.append((feeder.condition, installations))
    return client.call("measure", feeder.files, feeder.nodes, cases)


def _installation(flow: Flow, from_ours: bool) -> Installation:
    layout, names = flow.layout, [*flow.feeder.nodes, ""]
    ends = [(names[a], names[b]) for a, b in layout.nodes.tolist()]
    base_volts, volts = layout.base_volts.tolist(), np.abs(across(flow.volts, layout.nodes))
    loads = [
        SmartLoad(
            site=spring.site,
            nodes=ends[k],
            nclp=spring.nclp,
            base_volts=base_volts[k],
            spring_volts=float(flow.signed_ves[k]) * base_volts[k],
            ncl_model=flow.operation.ncl_model,
            site_volts=float(volts[k]),
        )
        for k, spring in enumerate(layout.springs)
    ]
    values = np.column_stack([layout.sizes[0], base_volts, volts, flow.slot_kvar]).tolist()
    shunts = [
        (ends[k], kind.part(*values[k]))
        for k, kind in enumerate(layout.kinds)
        if isinstance(kind, ShuntKind)
    ]
    return Installation(loads, shunts, flow.volts if from_ours else None)


def cross_check(flows: Mapping[str, Sequence[Flow]]) -> Check:
    """Check the flows of each named scenario, in which the base case comes first."""
    return checked_measurements(flows)[0]


def checked_measurements(
    flows: Mapping[str, Sequence[Flow]], added: Mapping[str, Sequence[NewLoads]] | None = None
) -> tuple[Check, list[list[Measurement]]]:
    """The cross-check, and what OpenDSS measured for it. `added` are loads that each flow has."""
    feeder = next(iter(flows.values()))[0].feeder
    try:
        seen = _measure(flows, added or {}, from_ours=False)
        return _compare(flows, seen), seen
    except CrossCheckError:
        if not (feeder.floating.any() or len(jumping_load_phases(feeder.injectors))):
            raise
    # A floating star point has several solutions, and so has a load at a jump of its model.
    # Ours must still be one that OpenDSS holds.
    seen = _measure(flows, added or {}, from_ours=True)
    return _compare(flows, seen), seen


def _compare(flows: Mapping[str, Sequence[Flow]], seen: Sequence[Sequence[Measurement]]) -> Check:
    states = [
        _compare_state(scenario, flow, measurement, measurements[0])
        for (scenario, group), measurements in zip(flows.items(), seen, strict=True)
        for flow, measurement in zip(group, measurements, strict=True)
    ]
    tolerance = max(measurement.tolerance for group in seen for measurement in group)
    limit = max(float(limit_pu(group[0].feeder).max()) for group in flows.values())
    return Check(max(state.error_pu for state in states), tolerance, tuple(states), limit_pu=limit)


def _compare_state(scenario: str, flow: Flow, seen: Measurement, base: Measurement) -> StateCheck:
    feeder = flow.feeder
    errors, limits = distance_pu(feeder, flow.volts, seen.volts), limit_pu(feeder)
    worst = int(np.argmax(errors / limits))
    where = f"the {flow.state} state" + (f" ({scenario})" if scenario else "")
    remedy = "Do not use this result; please report it with the feeder's files."
    if not errors[worst] <= limits[worst]:
        raise CrossCheckError(
            f"OpenDSS disagrees with {where} by {errors[worst]:.1e} p.u. at node "
            f"{feeder.nodes[worst]}; the limit is {limits[worst]:.0e}. {remedy}"
        )
    site_kw = np.abs(feeder.site_sum(feeder.state.watts)[flow.sites]) / 1000
    for spring, ours, theirs, kw in zip(
        flow.layout.springs, flow.kvar, seen.spring_kvar, site_kw, strict=True
    ):
        if not abs(ours - theirs) <= _KVAR_LIMIT * spring.nclp * kw + 1e-9:
            raise CrossCheckError(
                f"In {where}, OpenDSS measures {theirs:.5g} kvar at {spring.site} and es-dss "
                f"computes {ours:.5g}. {remedy}"
            )
    check_laws(flow, seen, float(errors.max()), where)
    ratios = seen.ncl_volts / np.abs(across(base.volts, feeder.site_arrays.nodes[flow.sites]))
    return StateCheck(
        scenario=scenario,
        state=flow.state,
        error_pu=float(errors.max()),
        worst_node=feeder.nodes[int(np.argmax(errors))],
        total_kvar=float(np.abs(seen.spring_kvar).sum() + np.abs(seen.shunt_kvar).sum()),
        lowest_ncl_voltage_ratio=float(ratios.min()) if len(ratios) else 1.0,
        losses_kw=seen.losses_kw,
    )
