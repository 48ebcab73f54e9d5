"""One power flow, with its results as tables."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from es_dss.errors import ConvergenceError, InputError, require, suggest
from es_dss.inputs.designs import locate
from es_dss.model.feeder import Feeder, across, require_feeder
from es_dss.model.spring import MODES, Droop, Spring, ncl_conductance
from es_dss.powerflow.batch import TOLERANCE_PU, solver_of
from es_dss.powerflow.kernel.sweep import Designs

if TYPE_CHECKING:
    import pandas as pd

TIGHT_TOLERANCE_PU = 1e-11


@dataclass(frozen=True, eq=False, repr=False)
class Flow:
    """A solved power flow: see `voltages` and `springs`. `state` is "base" or the springs' mode."""

    feeder: Feeder
    state: str
    design: list[Spring]
    sites: np.ndarray
    volts: np.ndarray
    signed_ves: np.ndarray
    ncl_pu: np.ndarray
    kvar: np.ndarray

    def __repr__(self) -> str:
        return f"<Flow of {self.feeder.name}: {self.state}, {len(self.design)} springs>"

    @property
    def voltages(self) -> pd.DataFrame:
        """Indexed by node, each to ground: `volts`, `angle_deg`, `v_pu`. Dead nodes are at 0."""
        return _table(self.node_columns(), "node")

    @property
    def springs(self) -> pd.DataFrame:
        """Indexed by site.

        `kvar` is drawn, so negative when capacitive. `ncl_kw` is what the non-critical load
        takes, and `ncl_voltage_ratio` its voltage over the site's without springs. `ves` is the
        delivered voltage in p.u., at most `ves_set`; `volts` and `amps` are the converter's.
        `v_pu` is the site's voltage, `theta_deg` the angle θ, and `nclp` the design's share.
        """
        return _table(self.spring_columns(), "site")

    def node_columns(self) -> dict[str, list]:
        order = self.feeder.listing_order
        volts = self.volts[order]
        return {
            "node": [self.feeder.nodes[node] for node in order],
            "volts": np.abs(volts).tolist(),
            "angle_deg": np.degrees(np.angle(volts)).tolist(),
            "v_pu": (np.abs(volts) / self.feeder.node_base_volts[order]).tolist(),
        }

    def spring_columns(self) -> dict[str, list]:
        feeder, sites = self.feeder, self.sites
        base_volts = feeder.site_arrays.base_volts[sites]
        nclp = np.array([spring.nclp for spring in self.design])
        siemens = ncl_conductance(nclp, feeder.site_sum(feeder.state.watts)[sites], base_volts)
        ncl_volts = self.ncl_pu * base_volts
        columns = {
            "kvar": self.kvar,
            "ncl_kw": siemens * ncl_volts**2 / 1000,
            "ves": np.abs(self.signed_ves),
            "ves_set": np.array([spring.ves for spring in self.design]),
            "nclp": nclp,
            "v_pu": np.abs(across(self.volts, feeder.site_arrays.nodes[sites])) / base_volts,
            "ncl_voltage_ratio": self.ncl_pu / solver_of(feeder).site_v_pu[sites],
            "theta_deg": 2 * np.degrees(np.arctan2(self.signed_ves, self.ncl_pu)),
            "volts": np.abs(self.signed_ves) * base_volts,
            "amps": siemens * ncl_volts,
        }
        names = [spring.site for spring in self.design]
        return {"site": names, **{name: values.tolist() for name, values in columns.items()}}


def _table(columns: dict[str, list], index: str) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(columns).set_index(index)


def check_mode(mode: str) -> None:
    if mode not in MODES:
        hint = suggest(str(mode), MODES) or f" Choose from {', '.join(MODES)}."
        raise InputError(f"There is no mode {mode!r}.{hint}")


def as_designs(springs: list[Spring], sites: np.ndarray) -> Designs:
    settings = np.array([(spring.nclp, spring.ves) for spring in springs]).reshape(-1, 2)
    return Designs(sites[:, None], settings[:, :1], settings[:, 1:])


def solve(
    feeder: Feeder,
    springs: Iterable[Spring] | None = None,
    mode: str = "capacitive",
    *,
    droop: Droop | None = None,
) -> Flow:
    """The power flow with every spring in `mode`; without springs, the base case.

    `mode` is "capacitive", "inductive", "bypass" or "droop", for which `droop` gives the settings.
    """
    check_mode(mode)
    require_feeder(feeder)
    require(droop or Droop(), Droop, "droop=es_dss.Droop(reference_pu, slope)")
    design, sites = locate(feeder, () if springs is None else springs)
    solver = solver_of(feeder)
    if not design:
        return Flow(feeder, "base", [], sites, solver.volts, *np.zeros((3, 0)))
    run = partial(
        solver.run, as_designs(design, sites), [mode], law=droop or Droop(), with_volts=True
    )
    for tolerance in (TIGHT_TOLERANCE_PU, TOLERANCE_PU):
        batch = run(tolerance_pu=tolerance)
        if batch.converged.all():
            ves, ncl_pu, kvar = (array[0, :, 0] for array in (batch.ves, batch.ncl_pu, batch.kvar))
            return Flow(feeder, mode, design, sites, batch.volts[0, 0], ves, ncl_pu, kvar)
    with np.errstate(all="ignore"):
        step_volts = np.abs(run(extra_iterations=1).volts - batch.volts)[0, 0]
        # A flow that has blown up stops at once, and then lies furthest from the base case.
        change = step_volts if step_volts.any() else np.abs(batch.volts[0, 0] - solver.volts)
        worst = np.argmax(change / feeder.node_base_volts)
    raise ConvergenceError(
        f"The power flow with these springs does not converge in {mode} mode. It is worst at node "
        f"{feeder.nodes[worst]}. Lower nclp or ves there. If a load there sits at its Vminpu or "
        "Vmaxpu, where its power can jump, widen that band."
    )
