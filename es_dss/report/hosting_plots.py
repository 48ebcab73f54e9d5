"""Plots of a hosting capacity: on the map, and against the distance from the source."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from es_dss.errors import require
from es_dss.hosting.record import Hosting
from es_dss.model.feeder import Feeder
from es_dss.reading.changes import equipment_of
from es_dss.report import style
from es_dss.report.assessment_plots import design_marks
from es_dss.report.hosting_words import NOUNS, STATES, limit_texts
from es_dss.report.live_map import Layer, Scale, live_map
from es_dss.report.maps import draw_buses
from es_dss.report.page import Map, map_picture
from es_dss.report.wording import kw_text

# A logarithmic scale starts no lower than this.
_LEAST_KW = 1e-3


def plot_hosting(hosting: Hosting, *, ax: Axes | None = None) -> Axes:
    """Each place's capacity in kW against its distance from the source along the lines.

    Parameters
    ----------
    hosting : Hosting
        From `hosting_capacity`.
    ax : matplotlib.axes.Axes, optional
        By default new ones.

    Returns
    -------
    matplotlib.axes.Axes
    """
    require(hosting, Hosting, "what es_dss.hosting_capacity returns")
    ax, (distance, unit) = style.axes(ax), distances(hosting.assessment.feeder)
    size, n = 5 if len(hosting.bus) < 300 else 1.8, len(hosting.bus)
    if hosting.assessment.design:
        groups = [(STATES[s], style.STATE_COLOURS[s], s, slice(None)) for s in hosting.by_state]
    else:
        levels = enumerate(np.unique(hosting.kv)[::-1])
        groups = [
            (f"{kv:g} kV", style.PALETTE[k % 7], "base", hosting.kv == kv) for k, kv in levels
        ]
    for label, colour, state, own in groups:
        kw = np.maximum(hosting.by_state[state].kw[:n], _LEAST_KW)
        ax.plot(distance[hosting.bus][own], kw[own], "o", ms=size, mew=0, color=colour, label=label)
    ax.set(xlabel=f"Distance from the source ({unit})", ylabel=_label(hosting), yscale="log")
    _plain_ticks(ax.yaxis)
    if n:
        style.legend_above(ax)
    return ax


def distances(feeder: Feeder) -> tuple[np.ndarray, str]:
    """By bus, and their unit. Where most lines have none, the lengths are taken as they stand."""
    equipment, buses = equipment_of(feeder), feeder.buses
    lines = {
        name: line
        for bare, line in equipment.inventory.lines.items()
        if (name := f"line.{bare}") in equipment.number
        and not equipment.network.is_switch[equipment.number[name]]
    }
    in_km = 2 * sum(line.length_m is not None for line in lines.values()) > len(lines)
    length = {
        frozenset((equipment.bus(name), equipment.bus(name, 1))): (
            (line.length_m or 0) / 1000 if in_km else line.length
        )
        for name, line in lines.items()
    }
    found, parent = np.zeros(len(buses.names) + 1), buses.parent.tolist()
    for bus in buses.order.tolist():
        found[bus] = found[parent[bus]] + length.get(frozenset((bus, parent[bus])), 0)
    return found[:-1], "km" if in_km else "the files give no unit"


def kw_by_bus(hosting: Hosting, state: str) -> np.ndarray:
    """On the buses of the feeder without a design: the least of its places', or NaN."""
    kw = np.full(len(hosting.assessment.feeder.buses.names), np.nan)
    np.fmin.at(kw, hosting.bus, hosting.by_state[state].kw[: len(hosting.bus)])
    return kw


def capacity_scale(hosting: Hosting) -> dict[str, Any]:
    """One for both states. The darkest places have the least capacity."""
    kw = np.maximum(
        [found.kw[: len(hosting.bus)] for found in hosting.by_state.values()], _LEAST_KW
    )
    colours = colormaps["viridis"].with_extremes(bad="#d0d0d0")
    return {"cmap": colours, "norm": LogNorm(kw.min() / 1.1, kw.max() * 1.1, clip=True)}


def capacity_map(hosting: Hosting) -> Map:
    feeder, look, layers, stills = hosting.assessment.feeder, capacity_scale(hosting), [], []
    buses = [feeder.buses.names[bus] for bus in hosting.bus]
    for state, found in hosting.by_state.items():
        # Where a bus has several places, the tightest comes last and stays.
        order, kw, limits = (
            np.argsort(-found.kw[: len(buses)]),
            found.kw,
            limit_texts(hosting, state),
        )
        values = {buses[k]: max(kw[k], _LEAST_KW) for k in order}
        texts = {
            buses[k]: f"hosting capacity {kw_text(kw[k])} kW, limited by {limits[k]}" for k in order
        }
        dots, marks = (
            list(values) if len(values) < 300 else [],
            design_marks(hosting.assessment, state),
        )
        layers.append(Layer(STATES[state], values, texts, dots, marks))
        caption = "What each bus can take alone" + (
            f", {STATES[state]}." if len(hosting.by_state) > 1 else "."
        )
        stills.append(map_picture(caption, partial(_draw_still, hosting, state)))
    low, high = look["norm"].vmin, look["norm"].vmax
    ticks = [float(kw) for kw in _locator(low, high).tick_values(low, high) if low <= kw <= high]
    return live_map(feeder, layers, Scale(_label(hosting), look, ticks), stills)


def _draw_still(hosting: Hosting, state: str, *, ax: Axes) -> None:
    trials, saved = hosting.by_state[state].trials, hosting.assessment.feeder.buses.names
    number = {name: k for k, name in enumerate(saved)}
    kw = np.append(kw_by_bus(hosting, state), np.nan)  # the last is for a bus that a change adds
    kw = kw[[number.get(name, -1) for name in trials.feeder.buses.names]]
    # Services are too short to see. With few places, every one gets a dot.
    dotted = np.isfinite(kw) & (np.isfinite(kw).sum() < 300)
    kw, scale = np.maximum(kw, _LEAST_KW), capacity_scale(hosting)
    drawn = draw_buses(trials.feeder, trials.layout, kw, np.nan_to_num(kw), dotted, scale, ax)
    bar = ax.figure.colorbar(drawn, ax=ax, fraction=0.03, pad=0.02, label=_label(hosting))
    _plain_ticks(bar.ax.yaxis)


def _label(hosting: Hosting) -> str:
    return f"Hosting capacity, {NOUNS[hosting.kind]} (kW)"


def _locator(low: float, high: float) -> LogLocator:
    return LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5))


def _plain_ticks(axis: Any) -> None:
    axis.set_major_locator(_locator(*axis.get_view_interval()))
    axis.set_major_formatter(FuncFormatter(lambda kw, _: f"{kw:,g}"))
    axis.set_minor_formatter(NullFormatter())
