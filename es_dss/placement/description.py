"""What a design is and does: its flows, its ratings, and the constraints that it meets head on."""

from dataclasses import dataclass

import numpy as np

from es_dss.checking.verification import Check, cross_check, solve_states
from es_dss.errors import CrossCheckError
from es_dss.inputs.designs import locate
from es_dss.model.spring import Spring
from es_dss.placement.problem import PlacementProblem
from es_dss.powerflow.flow import Flow

Flows = dict[str, list[Flow]]

# Within this share of a limit, a design counts as at the limit.
_NEAR = 1e-3
_CHECK_SLACK = 1e-5


@dataclass(frozen=True)
class Rating:
    """A spring's size. The kvar are its extremes over all modes and scenarios."""

    site: str
    ncl_kw: float  # nominal, at the site's peak
    volts: float
    amps: float
    capacitive_kvar: float
    inductive_kvar: float
    converter_kva: float


@dataclass(frozen=True)
class StateSummary:
    scenario: str
    state: str
    deviation_pu: float
    worst_deviation_pu: float
    unbalance_pu: float
    losses_kw: float
    outside_band: float
    lowest_pu: float
    highest_pu: float
    total_kvar: float


def solve_design(problem: PlacementProblem, springs: list[Spring]) -> Flows:
    """For each scenario: the base case, bypass, and the problem's modes."""
    modes = ["bypass", *problem.evaluator.modes]
    return {
        name: solve_states(feeder, springs, modes, problem.settings.droop)
        for name, feeder in problem.feeders.items()
    }


def check_design(problem: PlacementProblem, flows: Flows) -> Check:
    """The cross-check, and the constraints as OpenDSS measures them."""
    check = cross_check(flows)
    budget = np.inf if problem.max_kvar is None else problem.max_kvar
    for state in check.states:
        starved = state.lowest_ncl_voltage_ratio < problem.settings.ncl_limit - _CHECK_SLACK
        if state.state in problem.evaluator.modes and (
            starved or state.total_kvar > budget * (1 + _CHECK_SLACK) + 1e-9
        ):
            raise CrossCheckError(
                f"In OpenDSS the design breaks {'the NCL limit' if starved else 'the budget'} in "
                f"the {state.state} state. Do not use this result; please report it."
            )
    return check


def summarise(problem: PlacementProblem, flows: Flows) -> list[StateSummary]:
    return [
        StateSummary(
            name, flow.state, **meter.summary(flow.volts), total_kvar=float(abs(flow.kvar).sum())
        )
        for (name, group), meter in zip(flows.items(), problem.evaluator.meters, strict=True)
        for flow in group
    ]


def _active(flows: Flows, column: str) -> np.ndarray:
    """A column of the springs' table in every state but base and bypass: [state, spring]."""
    return np.array(
        [flow.spring_columns()[column] for group in flows.values() for flow in group[2:]]
    )


def rate(problem: PlacementProblem, springs: list[Spring], flows: Flows) -> list[Rating]:
    sites = locate(problem.feeder, springs)[1]
    kvar, volts, amps = (_active(flows, column) for column in ("kvar", "volts", "amps"))
    return [
        Rating(
            site=spring.site,
            ncl_kw=float(spring.nclp * problem.peak_kw[site]),
            volts=float(volts[:, k].max()),
            amps=float(amps[:, k].max()),
            capacitive_kvar=float(kvar[:, k].min(initial=0)),
            inductive_kvar=float(kvar[:, k].max(initial=0)),
            converter_kva=float(abs(kvar[:, k]).max()),
        )
        for k, (spring, site) in enumerate(zip(springs, sites, strict=True))
    ]


def binding(problem: PlacementProblem, springs: list[Spring], flows: Flows) -> dict[str, list[str]]:
    """The sites at which each constraint binds."""
    settings = problem.settings
    nclp, ves = np.array([(spring.nclp, spring.ves) for spring in springs]).T
    total_kvar = abs(_active(flows, "kvar")).sum(axis=1).max()
    asked = ves
    if settings.mode == "droop":
        error_pu = abs(_active(flows, "v_pu") - settings.droop.reference_pu)
        asked = np.minimum(ves, settings.droop.slope * error_pu)
    spent = problem.max_kvar is not None and total_kvar > problem.max_kvar * (1 - _NEAR)
    at = {
        "budget": np.full(len(springs), spent),
        "ncl_limit": _active(flows, "ncl_voltage_ratio").min(axis=0)
        < settings.ncl_limit + _NEAR / 10,
        "angle_limit": (_active(flows, "ves") < asked - _NEAR).any(axis=0),
        "nclp_max": nclp > settings.nclp_bounds[1] - _NEAR,
        "nclp_min": nclp < settings.nclp_bounds[0] + _NEAR,
        "ves_max": ves > settings.ves_bounds[1] - _NEAR,
        "ves_min": ves < settings.ves_bounds[0] + _NEAR,
    }
    return {
        name: [springs[k].site for k in np.flatnonzero(where)]
        for name, where in at.items()
        if where.any()
    }
