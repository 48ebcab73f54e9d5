"""What a design is and does: its flows, its ratings, and the constraints that it meets head on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from es_dss.checking.verification import Check, cross_check, solve_states
from es_dss.errors import CrossCheckError
from es_dss.model.feeder import Feeder
from es_dss.placement.settings import Options, Settings
from es_dss.powerflow.flow import Flow
from es_dss.powerflow.measures import Meter
from es_dss.remedies.layout import lay_out
from es_dss.remedies.spring import Spring

Flows = dict[str, list[Flow]]
Columns = dict[str, np.ndarray]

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
    """The measures of one state in one scenario."""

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


def solve_design(feeders: Mapping[str, Feeder], springs: list[Spring], settings: Options) -> Flows:
    """For each scenario: the base case, bypass, and the settings' modes."""
    modes, layout = ["bypass", *settings.modes], lay_out(next(iter(feeders.values())), springs)
    flows = {
        name: solve_states(feeder, layout, modes, settings.operation)
        for name, feeder in feeders.items()
    }
    for group in () if springs else flows.values():
        group += [replace(group[0], state=mode) for mode in modes]  # no mode changes anything
    return flows


def check_design(flows: Flows, ncl_limit: float, max_kvar: float | None) -> Check:
    """The cross-check, and the constraints as OpenDSS measures them."""
    check = cross_check({name: g if g[-1].design else g[:1] for name, g in flows.items()})
    budget = np.inf if max_kvar is None else max_kvar
    # OpenDSS measures no better than it solves. A ratio, or a kvar, takes two voltages' errors.
    slack = _CHECK_SLACK + 4 * max(check.max_error_pu, check.opendss_tolerance)
    for state in check.states:
        starved = state.lowest_ncl_voltage_ratio < ncl_limit - slack
        if state.state not in ("base", "bypass") and (
            starved or state.total_kvar > budget * (1 + slack) + 1e-9
        ):
            raise CrossCheckError(
                f"In OpenDSS the design violates {'the NCL limit' if starved else 'the budget'} in "
                f"the {state.state} state. Do not use this result; please report it."
            )
    return check


def summarise(flows: Flows, meters: Sequence[Meter]) -> list[StateSummary]:
    return [
        StateSummary(
            name, flow.state, **meter.summary(flow.volts), total_kvar=float(abs(flow.kvar).sum())
        )
        for (name, group), meter in zip(flows.items(), meters, strict=True)
        for flow in group
    ]


def active_columns(flows: Flows) -> Columns:
    """The springs' table in every state but base and bypass. A column is [state, spring]."""
    tables = [flow.spring_columns() for group in flows.values() for flow in group[2:]]
    return {name: np.array([table[name] for table in tables]) for name in tables[0]}


def rate(flows: Flows, active: Columns) -> list[Rating]:
    designed = [group[-1] for group in flows.values()]
    peak_kw = np.max([f.feeder.site_sum(f.feeder.state.watts)[f.sites] for f in designed], 0) / 1000
    kvar, volts, amps = active["kvar"], active["volts"], active["amps"]
    return [
        Rating(
            site=spring.site,
            ncl_kw=float(spring.nclp * peak_kw[k]),
            volts=float(volts[:, k].max()),
            amps=float(amps[:, k].max()),
            capacitive_kvar=float(kvar[:, k].min(initial=0)),
            inductive_kvar=float(kvar[:, k].max(initial=0)),
            converter_kva=float(abs(kvar[:, k]).max()),
        )
        for k, spring in enumerate(designed[0].layout.springs)
    ]


def binding(
    springs: list[Spring], active: Columns, settings: Settings, max_kvar: float | None
) -> dict[str, list[str]]:
    """The sites at which each constraint binds."""
    nclp, ves = np.reshape([(spring.nclp, spring.ves) for spring in springs], (-1, 2)).T
    total_kvar = abs(active["kvar"]).sum(axis=1).max()
    asked = ves
    if settings.mode == "droop":
        asked = np.minimum(ves, abs(settings.droop.asked_pu(active["v_pu"])))
    spent = max_kvar is not None and total_kvar > max_kvar * (1 - _NEAR)
    at = {
        "budget": np.full(len(springs), spent),
        "ncl_limit": active["ncl_voltage_ratio"].min(axis=0) < settings.ncl_limit + _NEAR / 10,
        "angle_limit": (active["ves"] < asked - _NEAR).any(axis=0),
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
