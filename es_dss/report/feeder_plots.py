"""A feeder's voltage profile."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from es_dss.errors import InputError, require
from es_dss.inputs.names import Selection, expand, select_voltages
from es_dss.model.feeder import Feeder, MonitoredVoltages
from es_dss.model.limits import BAND_PU
from es_dss.powerflow.flow import Flow
from es_dss.report import style
from es_dss.report.geometry import depth_first

# With more buses than this their names no longer fit.
_NAMED_UP_TO = 60


def _phases(feeder: Feeder, voltages: MonitoredVoltages) -> np.ndarray:
    return np.array([int(feeder.nodes[node].rsplit(".", 1)[1]) for node in voltages.nodes[:, 0]])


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

    Parameters
    ----------
    flows : Flow or list of Flow
        From `solve`.
    phase : int, optional
        A node number. By default all.
    monitor, band_pu
        As in `assess`.
    ax : matplotlib.axes.Axes, optional
        By default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    flows = list(flows) if isinstance(flows, list | tuple) and flows else [flows]  # type: ignore[list-item]
    for flow in flows:
        require(flow, Flow, "es_dss.solve(feeder, springs, mode)")
    ax, feeder = style.axes(ax), flows[0].feeder
    voltages = feeder.voltages.take(
        select_voltages(feeder, expand(monitor, "monitor") if monitor else None)
    )
    monitored = set(voltages.bus.tolist())
    shown = [bus for bus in depth_first(feeder.buses) if bus in monitored]
    if phase is not None:
        if phase not in _phases(feeder, voltages).tolist():
            raise InputError(
                f"No monitored voltage is on phase {phase!r}. Give a node number, such as 1."
            )
        voltages = voltages.take(_phases(feeder, voltages) == phase)
    style.shade_band(ax, band_pu)
    for flow in flows:
        v_pu, colour = np.abs(voltages.phasors_pu(flow.volts)), style.STATE_COLOURS[flow.state]
        if len(shown) > _NAMED_UP_TO:
            share = np.linspace(0, 100, len(v_pu))
            ax.plot(share, np.sort(v_pu), color=colour, linewidth=1.2, label=flow.state)
        else:
            x = np.array([shown.index(bus) for bus in voltages.bus], dtype=int)
            ax.plot(x, v_pu, "o", color=colour, ms=3.5, label=flow.state)
            at = dict(zip(voltages.bus.tolist(), zip(x, v_pu, strict=True), strict=True))
            links = feeder.buses.links.tolist() if phase else []
            joined = [(at[a], at[b]) for a, b in links if a in at and b in at]
            ax.add_collection(LineCollection(joined, colors=colour, linewidths=1, alpha=0.7))
    if len(shown) > _NAMED_UP_TO:
        ax.set_xlabel("Monitored nodes from the lowest voltage up (%)")
    else:
        style.upright_names(ax, [feeder.buses.names[bus] for bus in shown])
        ax.set_xlim(-0.5, len(shown) - 0.5)
    ax.set_ylabel("Voltage (p.u.)" if phase is None else f"Phase {phase} (p.u.)")
    style.legend_above(ax)
    return ax


def profile_figure(
    flows: Sequence[Flow], monitor: list[str] | None, band_pu: tuple[float, float]
) -> Figure:
    """A panel a phase."""
    feeder = flows[0].feeder
    voltages = feeder.voltages.take(select_voltages(feeder, monitor))
    phases = np.unique(_phases(feeder, voltages))[:3].tolist()
    named = {feeder.buses.names[bus] for bus in voltages.bus}
    longest = max(map(len, named)) if len(named) <= _NAMED_UP_TO else 3
    bottom_in = min(0.3 + 0.075 * longest, 2.2)
    figure = style.canvas(1.5 * len(phases) + 0.55 + bottom_in, bottom_in)
    for k, ax in enumerate(figure.subplots(len(phases), squeeze=False)[:, 0]):
        plot_profile(flows, phases[k], monitor=monitor, band_pu=band_pu, ax=ax)
        if k:
            ax.get_legend().remove()
        if k < len(phases) - 1:
            ax.set(xticks=[], xlabel="")
    return figure
