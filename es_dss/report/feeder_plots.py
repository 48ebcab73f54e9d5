"""Plots of a feeder: its map and its voltage profile."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from es_dss.errors import InputError, require
from es_dss.inputs.designs import locate
from es_dss.inputs.names import Selection, expand, select_probes
from es_dss.model.feeder import Buses, Feeder, Probes, require_feeder
from es_dss.model.spring import Spring
from es_dss.powerflow.flow import Flow
from es_dss.powerflow.measures import BAND_PU
from es_dss.report import style

# With more buses than this their names no longer fit.
_NAMED_UP_TO = 60


def plot_feeder(feeder: Feeder, springs: Iterable[Spring] = (), *, ax: Axes | None = None) -> Axes:
    """The feeder, coloured by its voltage in p.u. without springs, with the springs marked.

    It is drawn from its bus coordinates, or else as a tree.
    """
    require_feeder(feeder)
    ax, buses = style.axes(ax), feeder.buses
    xy, to_scale = _positions(buses)
    probes = feeder.probes
    v_pu = np.abs(probes.phasors_pu(feeder.state.opendss_volts))
    farthest = np.full(len(xy), np.nan)
    order = np.argsort(np.abs(1 - v_pu))
    farthest[probes.bus[order]] = v_pu[order]
    links = buses.links[np.isin(buses.links, buses.order).all(axis=1)]
    outer = np.where(buses.parent[links[:, 0]] == links[:, 1], links[:, 0], links[:, 1])
    lines = LineCollection(
        list(xy[links]), linewidths=2.2 if len(links) < 300 else 1, cmap="viridis"
    )
    lines.set_array(farthest[outer])
    ax.add_collection(lines)
    ax.figure.colorbar(lines, ax=ax, fraction=0.03, pad=0.02, label="Phase farthest from 1 p.u.")

    sources = buses.order[buses.parent[buses.order] < 0]
    ax.plot(*xy[sources].T, "s", color="black", markersize=8, label="source")
    springs, sites = locate(feeder, springs)
    at_bus: dict[int, list[str]] = {}
    for spring, bus in zip(
        springs, feeder.node_bus[feeder.site_arrays.nodes[sites, 0]], strict=True
    ):
        at_bus.setdefault(int(bus), []).append(spring.site)
    if len(buses.order) <= 20:
        for bus in set(buses.order.tolist()) - set(at_bus):
            _label(ax, buses.names[bus], xy[bus], (5, 4), color="#666666", fontsize=8)
    if at_bus:
        ax.plot(
            *xy[list(at_bus)].T, "o", label="spring", color=style.PALETTE[1], mec="white", ms=11
        )
    _label_springs(ax, xy, buses.order, at_bus)
    ax.margins(0.08)
    if to_scale:
        ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    style.legend_above(ax)
    return ax


def _label(ax: Axes, text: str, xy: np.ndarray, offset: tuple[float, float], **look: Any) -> None:
    ax.annotate(style.plain(text), (xy[0], xy[1]), offset, textcoords="offset points", **look)


def _label_springs(
    ax: Axes, xy: np.ndarray, live: np.ndarray, at_bus: dict[int, list[str]]
) -> None:
    """Springs that lie close together share a label, so that no two labels overlap."""
    size = np.ptp(xy[live], axis=0) + 1e-12
    clusters: list[list[int]] = []
    for bus in at_bus:
        near = (c for c in clusters if (np.abs(xy[c[0]] - xy[bus]) < size * (0.2, 0.1)).all())
        if cluster := next(near, None):
            cluster.append(bus)
        else:
            clusters.append([bus])
    for cluster in clusters:
        centre = xy[cluster].mean(axis=0)
        right, high = centre > xy[live].min(axis=0) + size / 2
        anchor = centre + size * (-0.04 if right else 0.04, -0.08 if high else 0.08)
        for bus in cluster:
            ax.plot(*np.transpose([anchor, xy[bus]]), color=style.PALETTE[1], linewidth=0.6)
        _label(
            ax,
            "\n".join(name for bus in cluster for name in at_bus[bus]),
            anchor,
            (0, 0),
            ha="right" if right else "left",
            va="top" if high else "bottom",
            bbox={"facecolor": "white", "alpha": 0.8, "edgecolor": "none", "pad": 1},
            color=style.PALETTE[1],
            fontsize=9,
            fontweight="bold",
        )


def _depth_first(buses: Buses) -> list[int]:
    children: dict[int, list[int]] = {}
    for bus in buses.order.tolist():
        children.setdefault(int(buses.parent[bus]), []).append(bus)
    # Short laterals come before the rest of the main line.
    weight = np.ones(len(buses.names) + 1)
    for bus in buses.order[::-1].tolist():
        weight[buses.parent[bus]] += weight[bus]
    order, stack = [], list(children[-1])
    while stack:
        order.append(stack.pop())
        stack += sorted(children.get(order[-1], []), key=lambda bus: -weight[bus])
    return order


def _positions(buses: Buses) -> tuple[np.ndarray, bool]:
    xy, parent = buses.xy.copy(), buses.parent
    known = xy[buses.order][~np.isnan(xy[buses.order, 0])]
    if len(known) >= max(2, 0.25 * len(buses.order)) and np.ptp(known, axis=0).any():
        # Exporters write (0, 0) for "unknown", which would shrink a real map to a dot.
        real = known[known.any(axis=1)]
        if np.abs(real).min(axis=0).max() > 3 * np.ptp(real, axis=0).max():
            xy[~xy.any(axis=1)] = np.nan
        for bus in buses.order[::-1].tolist():
            if parent[bus] >= 0 and np.isnan(xy[parent[bus], 0]):
                xy[parent[bus]] = xy[bus]
        for bus in buses.order.tolist():
            if np.isnan(xy[bus, 0]):
                xy[bus] = xy[parent[bus]] if parent[bus] >= 0 else real[0]
        return xy, True
    xy = np.zeros((len(xy), 2))
    previous, row = -1, 0
    for bus in _depth_first(buses):
        row += parent[bus] != previous
        xy[bus], previous = (xy[parent[bus], 0] + 1 if parent[bus] >= 0 else 0, -row), bus
    # Each bus is level with its last child, which is the main line.
    for bus in buses.order[::-1].tolist():
        if parent[bus] >= 0:
            xy[parent[bus], 1] = min(xy[parent[bus], 1], xy[bus, 1])
    return xy * (1, -1), False


def _phases(feeder: Feeder, probes: Probes) -> np.ndarray:
    return np.array([int(feeder.nodes[node].rsplit(".", 1)[1]) for node in probes.nodes[:, 0]])


def plot_profile(
    flows: Flow | Sequence[Flow],
    phase: int | None = None,
    *,
    monitor: Selection | None = None,
    band_pu: tuple[float, float] = BAND_PU,
    ax: Axes | None = None,
) -> Axes:
    """The monitored voltages in p.u. of each flow, for one phase (node number) or for all.

    Up to 60 buses are shown by name. On larger feeders the voltages are ranked from low to high.
    """
    flows = list(flows) if isinstance(flows, list | tuple) and flows else [flows]  # type: ignore[list-item]
    for flow in flows:
        require(flow, Flow, "es_dss.solve(feeder, springs, mode)")
    ax, feeder = style.axes(ax), flows[0].feeder
    probes = feeder.probes.take(
        select_probes(feeder, expand(monitor, "monitor") if monitor else None)
    )
    monitored = set(probes.bus.tolist())
    shown = [bus for bus in _depth_first(feeder.buses) if bus in monitored]
    if phase is not None:
        if phase not in _phases(feeder, probes).tolist():
            raise InputError(
                f"No monitored voltage is on phase {phase!r}. Give a node number, such as 1."
            )
        probes = probes.take(_phases(feeder, probes) == phase)
    style.shade_band(ax, band_pu)
    for flow in flows:
        v_pu, colour = np.abs(probes.phasors_pu(flow.volts)), style.STATE_COLOURS[flow.state]
        if len(shown) > _NAMED_UP_TO:
            share = np.linspace(0, 100, len(v_pu))
            ax.plot(share, np.sort(v_pu), color=colour, linewidth=1.2, label=flow.state)
        else:
            x = np.array([shown.index(bus) for bus in probes.bus], dtype=int)
            order, line = np.argsort(x), "-" if phase else ""
            ax.plot(x[order], v_pu[order], f"o{line}", color=colour, ms=3.5, lw=1, label=flow.state)
    if len(shown) > _NAMED_UP_TO:
        ax.set_xlabel("Monitored nodes from the lowest voltage up (%)")
    else:
        names = [style.plain(feeder.buses.names[bus]) for bus in shown]
        ax.set_xticks(range(len(shown)), names, rotation=90, fontsize=8)
        ax.set_xlim(-0.5, len(shown) - 0.5)
    ax.set_ylabel("Voltage (p.u.)" if phase is None else f"Phase {phase} (p.u.)")
    style.legend_above(ax)
    return ax


def profile_figure(
    flows: Sequence[Flow], monitor: list[str] | None, band_pu: tuple[float, float]
) -> Figure:
    """A panel a phase."""
    feeder = flows[0].feeder
    probes = feeder.probes.take(select_probes(feeder, monitor))
    phases = np.unique(_phases(feeder, probes))[:3].tolist()
    named = {feeder.buses.names[bus] for bus in probes.bus}
    longest = max(map(len, named)) if len(named) <= _NAMED_UP_TO else 3
    bottom_in = min(0.3 + 0.075 * longest, 2.2)
    figure = style.canvas(1.9 * len(phases) + 0.4 + bottom_in, bottom_in)
    for k, ax in enumerate(figure.subplots(len(phases), squeeze=False)[:, 0]):
        plot_profile(flows, phases[k], monitor=monitor, band_pu=band_pu, ax=ax)
        if k:
            ax.get_legend().remove()
        if k < len(phases) - 1:
            ax.set(xticks=[], xlabel="")
    return figure
