"""A feeder's map, coloured by voltage, with a design's devices on it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.markers import MarkerStyle

from es_dss.model.design import Device
from es_dss.model.feeder import Feeder, MonitoredVoltages, require_feeder
from es_dss.model.limits import BAND_PU, Band, below_and_above_pu
from es_dss.reading.changes import with_changes
from es_dss.remedies.layout import Layout, lay_out
from es_dss.remedies.registry import REMEDIES, kind_of
from es_dss.report import style
from es_dss.report.geometry import SCHEMATIC, outward_links, positions

# With more devices than this their names would hide the feeder.
_NAMED_UP_TO = 12
DOTS = "Dark dots are outside the band, and one in two halves is both below and above it."


def plot_feeder(feeder: Feeder, springs: Iterable[Device] = (), *, ax: Axes | None = None) -> Axes:
    """The feeder, coloured by its voltage in p.u. without a design, with the devices marked.

    It is drawn from its bus coordinates, or else as a tree.

    Parameters
    ----------
    feeder : Feeder
        From `load_feeder`.
    springs : list, optional
        The design: springs, capacitors, STATCOMs, and changes such as a `Tap`.
    ax : matplotlib.axes.Axes, optional
        By default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    require_feeder(feeder)
    feeder.require_solved()
    feeder, springs = with_changes(feeder, springs)
    v_pu = np.abs(feeder.voltages.phasors_pu(feeder.state.opendss_volts))
    layout = lay_out(feeder, springs)
    return draw_map(feeder, feeder.voltages, v_pu, v_pu, BAND_PU, layout, ax=style.axes(ax))


def draw_map(
    feeder: Feeder,
    voltages: MonitoredVoltages,
    lowest_pu: np.ndarray,
    highest_pu: np.ndarray,
    band_pu: tuple[float, float],
    layout: Layout,
    *,
    ax: Axes,
) -> Axes:
    """A bus has the colour of the voltage that is furthest out of the band, or nearest to it.

    One that is both below and above it has a dot in two halves.
    """
    worst, *found = worst_by_bus(voltages, lowest_pu, highest_pu, band_pu)
    v_pu, excess = by_bus = np.full((2, len(feeder.buses.names)), [[np.nan], [-np.inf]])
    by_bus[:, voltages.bus[worst]] = found
    scale = style.voltage_scale(band_pu)
    # A service drop is too short to see, so its end gets a dot.
    drawn = draw_buses(feeder, layout, v_pu, excess, excess > 0, scale, ax)
    buses, *ends_pu = on_both_sides(voltages, lowest_pu, highest_pu, band_pu)
    x, y = positions(feeder.buses)[0][buses].T
    size = 70 if len(feeder.buses.links) < 300 else 24
    for half, end_pu in zip(("left", "right"), ends_pu, strict=True) if len(buses) else ():
        marker = MarkerStyle("o", fillstyle=half)  # type: ignore[arg-type]
        ax.scatter(x, y, size, end_pu, marker=marker, linewidths=0, zorder=2.6, **scale)
    style.voltage_bar(drawn, ax, band_pu, "Worst voltage (p.u.)")
    return ax


def worst_by_bus(
    voltages: MonitoredVoltages, lowest_pu: np.ndarray, highest_pu: np.ndarray, band_pu: Band
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each bus's worst voltage, the worst last: its number, its p.u., and how far it is outside."""
    below, above = below_and_above_pu(lowest_pu, highest_pu, band_pu)
    order = np.argsort(-(excess := np.maximum(below, above)), kind="stable")
    worst = order[np.sort(np.unique(voltages.bus[order], return_index=True)[1])][::-1]
    return worst, np.where(below > above, lowest_pu, highest_pu)[worst], excess[worst]


def on_both_sides(
    voltages: MonitoredVoltages, lowest_pu: np.ndarray, highest_pu: np.ndarray, band_pu: Band
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The buses with both an undervoltage and an overvoltage, and their lowest and highest p.u."""
    buses, own = np.unique(voltages.bus, return_inverse=True)
    lowest, highest = np.full(len(buses), np.inf), np.zeros(len(buses))
    np.minimum.at(lowest, own, lowest_pu)
    np.maximum.at(highest, own, highest_pu)
    both = np.minimum(*below_and_above_pu(lowest, highest, band_pu)) > 0
    return buses[both], lowest[both], highest[both]


def draw_buses(
    feeder: Feeder,
    layout: Layout,
    value: np.ndarray,
    rank: np.ndarray,
    dotted: np.ndarray,
    scale: dict[str, Any],
    ax: Axes,
) -> LineCollection:
    """Each line takes the colour of its outer bus. Those of a higher `rank` lie on top."""
    buses = feeder.buses
    xy, to_scale = positions(buses)
    outer = (links := outward_links(buses))[:, 1]
    on_top, small = np.argsort(rank[outer], kind="stable"), len(links) < 300
    lines = LineCollection(list(xy[links[on_top]]), linewidths=2.6 if small else 1.1, **scale)
    lines.set_array(value[outer[on_top]])
    ax.add_collection(lines)
    dots = np.flatnonzero(dotted)[np.argsort(rank[dotted])]
    x, y = xy[dots].T
    ax.scatter(x, y, 30 if small else 12, value[dots], linewidths=0, zorder=2.5, **scale)

    sources = buses.order[buses.parent[buses.order] < 0]
    ax.plot(*xy[sources].T, "s", color="black", markersize=8, label="source")
    at_bus = _mark_devices(ax, xy, feeder, layout)
    if len(buses.order) <= 20:
        for bus in sorted(set(buses.order.tolist()) - set(at_bus)):
            _label(ax, buses.names[bus], xy[bus], (5, 4), color="#666666", fontsize=9)
    if len(layout.design) <= _NAMED_UP_TO:
        _label_devices(ax, xy, buses.order, at_bus)
    ax.margins(0.08)
    if to_scale:
        ax.set_aspect("equal", adjustable="datalim")
    else:
        ax.text(0, 0, SCHEMATIC, transform=ax.transAxes, va="top", color="#52606d", fontsize=9)
    ax.set_axis_off()
    style.legend_above(ax)
    return lines


def _mark_devices(ax: Axes, xy: np.ndarray, feeder: Feeder, layout: Layout) -> dict[int, list[str]]:
    """Returns the sites at each bus."""
    bus = np.zeros(len(layout.design), dtype=np.int64)
    bus[layout.owner] = feeder.node_bus[layout.nodes[:, 0]]
    kinds = np.array([kind_of(device).name for device in layout.design])
    size = float(np.clip(36 / np.sqrt(len(bus) + 1), 2.5, 11))
    for name, kind in REMEDIES.items():
        if (own := kinds == name).any():
            # Hollow, so that the voltage shows through.
            look: dict[str, Any] = {
                "ms": size,
                "mfc": "none",
                "mec": "black",
                "mew": size / 8,
                "zorder": 3,
            }
            ax.plot(*xy[bus[own]].T, kind.marker, label=f"{kind.noun} ({own.sum()})", **look)
    at_bus: dict[int, list[str]] = {}
    for device, number in zip(layout.design, bus.tolist(), strict=True):
        at_bus.setdefault(number, []).append(device.site)
    return at_bus


def _label(ax: Axes, text: str, xy: np.ndarray, offset: tuple[float, float], **look: Any) -> None:
    ax.annotate(style.plain(text), (xy[0], xy[1]), offset, textcoords="offset points", **look)


def _label_devices(
    ax: Axes, xy: np.ndarray, live: np.ndarray, at_bus: dict[int, list[str]]
) -> None:
    """Devices that lie close together share a label, so that no two labels overlap."""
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
            ax.plot(*np.transpose([anchor, xy[bus]]), color="black", linewidth=0.6)
        _label(
            ax,
            "\n".join(name for bus in cluster for name in at_bus[bus]),
            anchor,
            (0, 0),
            ha="right" if right else "left",
            va="top" if high else "bottom",
            bbox={"facecolor": "white", "alpha": 0.8, "edgecolor": "none", "pad": 1},
            color="black",
            fontsize=9,
            fontweight="bold",
        )
