"""One power flow, with its results as tables."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from es_dss.errors import ConvergenceError, plural
from es_dss.model.design import Device, Operation
from es_dss.model.feeder import Feeder, across
from es_dss.model.spring import ncl_conductance
from es_dss.powerflow.batch import TOLERANCE_PU, Batch, Solver, solver_of
from es_dss.remedies.layout import Layout
from es_dss.remedies.registry import kind_of

if TYPE_CHECKING:
    import pandas as pd

TIGHT_TOLERANCE_PU = 1e-11


@dataclass(frozen=True, eq=False, repr=False)
class Flow:
    """A solved power flow. `solve` makes one.

    Attributes
    ----------
    state : str
        "base", the springs' mode, or "design" for a design without springs.
    voltages, springs, shunts : pandas.DataFrame
        By node, in volts and p.u.; by spring; and by capacitor and STATCOM, in kvar.
    """

    feeder: Feeder
    state: str
    layout: Layout
    operation: Operation
    volts: np.ndarray
    signed_ves: np.ndarray
    ncl_pu: np.ndarray
    slot_kvar: np.ndarray

    def __repr__(self) -> str:
        return f"<Flow of {self.feeder.name}: {self.state}, {plural(len(self.design), 'device')}>"

    @property
    def design(self) -> list[Device]:
        return self.layout.design

    @property
    def sites(self) -> np.ndarray:
        return self.layout.sites

    @property
    def kvar(self) -> np.ndarray:
        """Of each spring."""
        return self.slot_kvar[: len(self.sites)]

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

    @property
    def shunts(self) -> pd.DataFrame:
        """Capacitors and STATCOMs, a row a phase, indexed by site.

        Columns: `device`, the phase's rating `kva`, the `kvar` that it draws, and its `v_pu`.
        """
        return _table(self.shunt_columns(), "site")

    def shunt_columns(self) -> dict[str, list]:
        layout, first = self.layout, len(self.sites)
        v_pu = np.abs(across(self.volts, layout.nodes)) / layout.base_volts
        return {
            "site": [self.feeder.voltages.names[voltage] for voltage in layout.voltages],
            "device": [kind_of(layout.design[k]).name for k in layout.owner[first:]],
            "kva": (np.abs(layout.sizes[0, first:]) / 1000).tolist(),
            "kvar": self.slot_kvar[first:].tolist(),
            "v_pu": v_pu[first:].tolist(),
        }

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
        nclp = np.array([spring.nclp for spring in self.layout.springs])
        siemens = ncl_conductance(nclp, feeder.site_sum(feeder.state.watts)[sites], base_volts)
        ncl_volts = self.ncl_pu * base_volts
        mean_volts = base_volts if self.operation.ncl_model == "thermostat" else ncl_volts
        columns = {
            "kvar": self.kvar,
            "ncl_kw": siemens * mean_volts**2 / 1000,
            "ves": np.abs(self.signed_ves),
            "ves_set": np.array([spring.ves for spring in self.layout.springs]),
            "nclp": nclp,
            "v_pu": np.abs(across(self.volts, feeder.site_arrays.nodes[sites])) / base_volts,
            "ncl_voltage_ratio": self.ncl_pu / solver_of(feeder).site_v_pu[sites],
            "theta_deg": 2 * np.degrees(np.arctan2(self.signed_ves, self.ncl_pu)),
            "volts": np.abs(self.signed_ves) * base_volts,
            "amps": siemens * ncl_volts,
        }
        names = [spring.site for spring in self.layout.springs]
        return {"site": names, **{name: values.tolist() for name, values in columns.items()}}


def _table(columns: dict[str, list], index: str) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(columns).set_index(index)


def flow_of(feeder: Feeder, layout: Layout, operation: Operation, batch: Batch, k: int) -> Flow:
    """Candidate k of a batch that has its voltages."""
    n_springs = len(layout.sites)
    state = operation.mode if n_springs else "design" if layout.design or feeder.edits else "base"
    ves, ncl_pu = batch.ves[0, :n_springs, k], batch.ncl_pu[0, :n_springs, k]
    return Flow(
        feeder, state, layout, operation, batch.volts[0, k], ves, ncl_pu, batch.kvar[0, :, k]
    )


def run_layout(solver: Solver, layout: Layout, operation: Operation, n: int, **more: Any) -> Batch:
    return solver.run(
        solver.designs_of(layout, n),
        [operation.mode],
        law=operation.droop,
        ncl_model=operation.ncl_model,
        shunts=layout.n_shunts,
        **more,
    )


def solve_layout(feeder: Feeder, layout: Layout, operation: Operation) -> Flow:
    solver = solver_of(feeder, kron_reduce=not len(layout.voltages))
    if not layout.design:
        state = "design" if feeder.edits else "base"
        return Flow(feeder, state, layout, operation, solver.volts, *np.zeros((3, 0)))
    run = partial(run_layout, solver, layout, operation, 1, with_volts=True)
    for tolerance in (TIGHT_TOLERANCE_PU, TOLERANCE_PU):
        batch = run(tolerance_pu=tolerance)
        if batch.converged.all():
            return flow_of(feeder, layout, operation, batch, 0)
    with np.errstate(all="ignore"):
        step_volts = np.abs(run(extra_iterations=1).volts - batch.volts)[0, 0]
        # A flow that has blown up stops at once, and then lies furthest from the base case.
        change = step_volts if step_volts.any() else np.abs(batch.volts[0, 0] - solver.volts)
        worst = np.argmax(change / feeder.node_base_volts)
    raise ConvergenceError(
        f"The power flow with this design does not converge in {operation.mode} mode. It is worst "
        f"at node {feeder.nodes[worst]}. Use smaller devices there. If a load there sits at its "
        "Vminpu or Vmaxpu, where its power can jump, widen that band."
    )
