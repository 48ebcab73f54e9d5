"""The cross-check: OpenDSS solves the user's files with smart loads built from their parts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from es_dss.errors import CrossCheckError, InputError, require
from es_dss.inputs.designs import locate
from es_dss.model.conditions import Condition
from es_dss.model.feeder import Feeder, across, require_feeder
from es_dss.model.scenarios import Scenarios
from es_dss.model.spring import MODE_SIGNS, Droop, Spring
from es_dss.opendss import client
from es_dss.opendss.records import Installation, Measurement, SmartLoad
from es_dss.powerflow.flow import Flow, solve
from es_dss.powerflow.measures import Meter
from es_dss.reading.loading import CHECK_LIMIT_PU, distance_pu, limit_pu

# Of the NCL's nominal kW. On a stiff feeder a wrong spring would hardly show in the voltages.
_KVAR_LIMIT = 1e-3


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
    springs: Iterable[Spring] | None = None,
    *,
    modes: Sequence[str] = tuple(MODE_SIGNS),
    droop: Droop | None = None,
    controls: bool = False,
    scenarios: Scenarios | None = None,
) -> Check:
    """Compare the base case, and the design in each of `modes`, with OpenDSS.

    Raises CrossCheckError if any node differs by more than `Check.limit_pu`, as a rule 1e-5 p.u.
    With `controls`, OpenDSS also solves each mode with the feeder's controls free to respond. With
    `scenarios` the comparison is made in each of them, and not for the feeder as saved.
    """
    modes = [modes] if isinstance(modes, str) else modes
    require_feeder(feeder)
    springs = locate(feeder, () if springs is None else springs)[0]
    if scenarios is not None:
        require(scenarios, Scenarios, "es_dss.load_scenarios(feeder)")
        if controls:
            raise InputError("The controls can respond only as saved. Leave out the scenarios.")
        each = scenarios.feeders.items()
        return cross_check({name: solve_states(f, springs, modes, droop) for name, f in each})
    flows = solve_states(feeder, springs, modes, droop)
    check = cross_check({"": flows})
    if not controls:
        return check
    meter, responses = Meter(feeder, feeder.monitored), []
    for flow in flows:
        # A call each, so that no mode inherits another's taps.
        seen = measure([[flow]], controls=bool(flow.design))[0][0]
        v_pu, deviation = meter.v_pu(seen.volts).tolist(), float(meter.deviation_pu(seen.volts))
        moved = tuple(seen.control_moves)
        responses.append(ControlResponse(flow.state, deviation, min(v_pu), max(v_pu), moved))
    return replace(check, controls=tuple(responses))


def solve_states(
    feeder: Feeder, springs: Iterable[Spring] | None, modes: Sequence[str], droop: Droop | None
) -> list[Flow]:
    """The base case, and then the design in each mode."""
    flows = [solve(feeder)]
    for mode in modes:
        flow = solve(feeder, springs, mode, droop=droop)
        springs = flow.design
        flows += [flow] * bool(springs)
    return flows


def measure(
    groups: Sequence[Sequence[Flow]], controls: bool = False, from_ours: bool = False
) -> list[list[Measurement]]:
    """OpenDSS's counterpart of each flow. The flows of a group share their operating point."""
    feeder = groups[0][0].feeder
    cases: list[tuple[Condition, list[Installation]]] = [
        (
            flows[0].feeder.condition,
            [Installation(_smart_loads(flow), flow.volts if from_ours else None) for flow in flows],
        )
        for flows in groups
    ]
    return client.call("measure", feeder.source, feeder.nodes, cases, controls)


def _smart_loads(flow: Flow) -> list[SmartLoad]:
    sites, names = flow.feeder.site_arrays, [*flow.feeder.nodes, ""]
    return [
        SmartLoad(
            site=spring.site,
            nodes=(names[sites.nodes[site, 0]], names[sites.nodes[site, 1]]),
            nclp=spring.nclp,
            base_volts=float(sites.base_volts[site]),
            spring_volts=float(ves * sites.base_volts[site]),
        )
        for spring, site, ves in zip(flow.design, flow.sites, flow.signed_ves, strict=True)
    ]


def cross_check(flows: Mapping[str, Sequence[Flow]]) -> Check:
    """Check the flows of each named scenario, in which the base case comes first."""
    return checked_measurements(flows)[0]


def checked_measurements(
    flows: Mapping[str, Sequence[Flow]],
) -> tuple[Check, list[list[Measurement]]]:
    """The cross-check, and what OpenDSS measured for it."""
    groups = list(flows.values())
    try:
        seen = measure(groups)
        return _compare(flows, seen), seen
    except CrossCheckError:
        if not groups[0][0].feeder.floating.any():
            raise
    # A floating star point has several solutions. Ours must still be one that OpenDSS holds.
    seen = measure(groups, from_ours=True)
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
    where = f"the {flow.state} state" + (f" of scenario {scenario}" if scenario else "")
    remedy = "Do not use this result; please report it with the feeder's files."
    if not errors[worst] <= limits[worst]:
        raise CrossCheckError(
            f"OpenDSS disagrees with {where} by {errors[worst]:.1e} p.u. at node "
            f"{feeder.nodes[worst]}; the limit is {limits[worst]:.0e}. {remedy}"
        )
    site_kw = np.abs(feeder.site_sum(feeder.state.watts)[flow.sites]) / 1000
    for spring, ours, theirs, kw in zip(
        flow.design, flow.kvar, seen.spring_kvar, site_kw, strict=True
    ):
        if not abs(ours - theirs) <= _KVAR_LIMIT * spring.nclp * kw + 1e-9:
            raise CrossCheckError(
                f"In {where}, OpenDSS measures {theirs:.5g} kvar at {spring.site} and es-dss "
                f"computes {ours:.5g}. {remedy}"
            )
    ratios = seen.ncl_volts / np.abs(across(base.volts, feeder.site_arrays.nodes[flow.sites]))
    return StateCheck(
        scenario=scenario,
        state=flow.state,
        error_pu=float(errors.max()),
        worst_node=feeder.nodes[int(np.argmax(errors))],
        total_kvar=float(np.abs(seen.spring_kvar).sum()),
        lowest_ncl_voltage_ratio=float(ratios.min()) if len(ratios) else 1.0,
        losses_kw=seen.losses_kw,
    )
