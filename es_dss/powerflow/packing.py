"""Packs a solved operating point into the tables that the compiled sweep reads."""

import numpy as np

from es_dss.model.feeder import Feeder, across
from es_dss.model.jumps import jumping_load_phases
from es_dss.model.series import Powers
from es_dss.powerflow.base import BaseCase, load_model_complexity
from es_dss.powerflow.kernel import tables as t
from es_dss.powerflow.kernel.loads import SERIES_REACH
from es_dss.powerflow.kernel.tables import (
    BASE,
    N_SITE_VALUES,
    NCL_SCALE,
    U_RE,
    BalancedTable,
    Factors,
    LoadTable,
    NodeTable,
    SiteTable,
    Triangle,
)
from es_dss.powerflow.structure import Structure

# A site without load has no NCL to starve: measured against this, it is never near its limit.
_NO_NCL_PU = 1e-3


def blocks(entries: np.ndarray) -> np.ndarray:
    alpha, beta = entries.T
    plus, minus = alpha + beta, alpha - beta
    return np.column_stack([plus.real, -minus.imag, plus.imag, minus.real])


def pack_factors(structure: Structure, entries: np.ndarray) -> Factors:
    pattern = structure.pattern
    diagonal, upper, lower = np.split(
        entries, [structure.size, structure.size + len(pattern.later)]
    )
    outer, inner = structure.row(pattern.earlier), structure.row(pattern.later)

    def triangle(row: np.ndarray, column: np.ndarray, values: np.ndarray, last: int) -> Triangle:
        kept = np.flatnonzero((outer <= last) & ((values[:, 0] != 0) | (values[:, 1] != 0)))
        # The farthest column first: the nearest was worked out last, and may not be ready yet.
        kept = kept[np.lexsort((inner[kept] - outer[kept].astype(int), row[kept]))]
        start = np.searchsorted(row[kept], np.arange(last + 2)).astype(np.uint32)
        return Triangle(start, column[kept], blocks(values[kept]))

    return Factors(
        lower=triangle(inner, outer, lower, structure.n_staying),
        inverse=blocks(np.vstack([[0, 0], diagonal[::-1][: structure.n_staying]])),
        upper=triangle(outer, inner, upper, structure.size),
        first_recovered=structure.size - structure.n_leaving + 1,
    )


def pack_loads(
    feeder: Feeder, structure: Structure, base: BaseCase, powers: Powers | None = None
) -> LoadTable:
    """With `powers`, the table holds their scales, which each step's profiles multiply."""
    state, injectors = feeder.state, feeder.injectors
    ratio, u = base.injector_ratio, base.injector_pu
    each, v = np.arange(len(u)), np.abs(u) * ratio
    nominal = powers.scale if powers else np.column_stack([state.watts, state.vars])
    region = (v[:, None] > injectors.edges_pu).sum(axis=1)
    edges = np.column_stack([np.zeros(len(u)), injectors.edges_pu, np.full(len(u), np.inf)])
    bounds = (np.column_stack([edges[each, region], edges[each, region + 1]]) / ratio[:, None]) ** 2
    complexity = load_model_complexity(feeder)
    own = np.column_stack([nominal[:, 0], nominal[each, 1 + np.minimum(region, 1)]])
    terms = injectors.curves[each, region, :, :3] * own[:, :, None]
    terms *= ratio[:, None, None] ** np.array([2, 1, 0])

    law = (complexity == 1) & (region == 2)
    exponents, u2 = injectors.exponents[law] - 2, np.abs(u[law, None]) ** 2
    terms[law, :, 0] = own[law] * ratio[law, None] ** 2 * v[law, None] ** exponents
    terms[law, :, 1], terms[law, :, 2] = exponents / 2, u2
    reach = u2 * np.exp(
        [-SERIES_REACH, SERIES_REACH] / np.abs(exponents / 2).max(1, initial=1)[:, None]
    )
    bounds[law] = np.clip(reach, bounds[law, :1], bounds[law, 1:])
    bounds[(complexity > 1) | (region == 0) & bool(powers)] = np.inf

    balanced = _pack_balanced(feeder, structure, base)
    slope = blocks(base.injector_slope) * ~injectors.balanced[:, None]
    near = np.column_stack(
        [
            u.real, u.imag, bounds, terms.reshape(-1, 6),
            base.injector_current.real, base.injector_current.imag, slope,
        ]
    )  # fmt: skip
    far = np.column_stack(
        [
            ratio, nominal * ratio[:, None] ** 2, complexity,
            injectors.edges_pu, injectors.exponents, injectors.dropout_pu,
        ]
    )  # fmt: skip
    linear = ~injectors.curves[..., 1:].any(axis=(1, 2, 3)) & (nominal[:, 1] == nominal[:, 2])
    linear &= (injectors.curves == injectors.curves[:, :1]).all(axis=(1, 2, 3)) & (complexity == 0)
    rows = np.zeros((len(u), t.JUMP + 1), dtype=np.uint32)
    rows[:, : t.SITE] = structure.row(structure.place[injectors.nodes])
    rows[:, t.SITE] = feeder.site_arrays.of_injector + 1
    rows[:, t.KIND] = np.where(law, t.POWER_LAW, linear * t.IMPEDANCE)
    rows[injectors.balanced, : t.P_PROFILE] = balanced.rows[:, :1] * [1, 0, 0, 0]
    if powers:
        jumping = jumping_load_phases(injectors)
        rows[:, t.P_PROFILE : t.JUMP] = powers.profile
        rows[jumping, t.JUMP] = 1 + np.arange(len(jumping))
    # In the order of the rows, memory is read from one end to the other.
    used = np.flatnonzero(rows[:, :2].any(axis=1))
    used = used[np.argsort(rows[used, 0], kind="stable")]
    rows, near, far, curves = (
        np.ascontiguousarray(a[used]) for a in (rows, near, far, injectors.curves)
    )
    return LoadTable(rows, near, far, curves, balanced)


def _pack_balanced(feeder: Feeder, structure: Structure, base: BaseCase) -> BalancedTable:
    chosen = feeder.injectors.balanced
    ends = structure.row(structure.place[feeder.injectors.nodes[chosen]]).reshape(-1, 3, 2)
    phases = [np.roll(ends, -k, axis=1).reshape(-1, 2) for k in range(3)]
    own = structure.size + 1 + np.arange(chosen.sum(), dtype=np.uint32)
    return BalancedTable(np.column_stack([own, *phases]), blocks(base.injector_slope[chosen]))


def pack_sites(feeder: Feeder, structure: Structure, base: BaseCase) -> SiteTable:
    state, sites, network = feeder.state, feeder.site_arrays, feeder.state.network
    bus_volts = feeder.node_base_volts[sites.nodes[:, 0]]
    u, z = across(base.volts, sites.nodes) / bus_volts, structure.site_impedances(network)
    fed, watts = sites.feed >= 0, feeder.site_sum(state.watts)
    line = -network.amps(base.volts)[sites.feed] * bus_volts * fed
    values = np.column_stack(
        [
            u.real, u.imag, watts, sites.base_volts / bus_volts, z.real, z.imag,
            line.real, line.imag, fed, 1 / np.where(watts > 0, np.abs(u), _NO_NCL_PU),
        ]
    )  # fmt: skip
    empty = np.zeros(N_SITE_VALUES)
    empty[[U_RE, BASE, NCL_SCALE]] = 1, 1, 1 / _NO_NCL_PU
    rows = np.column_stack(
        [structure.row(structure.place[sites.nodes]), structure.row(structure.line_place)]
    )
    return SiteTable(np.vstack([np.zeros(3, np.uint32), rows]), np.vstack([empty, values]))


def with_voltages(
    sites: SiteTable, feeder: Feeder, structure: Structure, base: BaseCase
) -> SiteTable:
    """The sites, followed by every voltage as a place for a shunt device."""
    voltages = feeder.voltages
    bus_volts = feeder.buses.base_volts[voltages.bus]
    u = across(base.volts, voltages.nodes) / bus_volts
    values = np.zeros((len(u), N_SITE_VALUES))
    values[:, [U_RE, t.U_IM, BASE]] = np.column_stack(
        [u.real, u.imag, voltages.base_volts / bus_volts]
    )
    rows = np.zeros((len(u), 3), dtype=np.uint32)
    rows[:, :2] = structure.row(structure.place[voltages.nodes])
    return SiteTable(np.vstack([sites.rows, rows]), np.vstack([sites.values, values]))


def pack_nodes(structure: Structure, base: BaseCase) -> NodeTable:
    return NodeTable(structure.row(structure.place[:-1]), structure.base_volts, base.volts)
