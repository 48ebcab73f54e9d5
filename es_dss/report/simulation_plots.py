"""Plots of a simulation of the heaters."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from es_dss.errors import InputError, require, suggest
from es_dss.report import style
from es_dss.simulation.record import Simulation
from es_dss.simulation.results import Results

_PERCENTILES = [5.0, 50.0, 95.0]
_LOOKS = {"base": ("thermostats", "#555555"), "design": ("design", style.PALETTE[0])}


def _states(simulation: Simulation) -> Iterator[tuple[Results, str, str]]:
    """Each with its label and colour."""
    require(simulation, Simulation, "what es_dss.simulate returns")
    return ((results, *_LOOKS[state]) for state, results in simulation.by_state.items())


def plot_voltage_bands(simulation: Simulation, *, ax: Axes | None = None) -> Axes:
    """The feeder's lowest and highest voltage through the day: medians, and 5th to 95th percentile.

    Parameters
    ----------
    simulation : Simulation
        From `simulate`. All its samples and days count.
    ax : matplotlib.axes.Axes, optional
        By default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    states, ax = _states(simulation), style.axes(ax)
    style.shade_band(ax, simulation.base.model.band_pu)
    for results, label, colour in states:
        hours, _, (low, median, high) = results.through_the_day(_PERCENTILES)
        for side, name in enumerate((label, None)):
            ax.fill_between(hours, low[side], high[side], color=colour, alpha=0.25, linewidth=0)
            ax.plot(hours, median[side], color=colour, linewidth=1.2, label=name)
    ax.set_ylabel("Lowest and highest voltage (p.u.)")
    style.hour_axis(ax, 24)
    style.legend_above(ax)
    return ax


def plot_tank(simulation: Simulation, heater: str | None = None, *, ax: Axes | None = None) -> Axes:
    """One heater's temperature, and its element's power, through the first sample's first day.

    Parameters
    ----------
    simulation : Simulation
        From `simulate`.
    heater : str, optional
        Its name. By default the first that has a device.
    ax : matplotlib.axes.Axes, optional
        By default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        Those of the temperature. The power has a twin of them.
    """
    states, tank = _states(simulation), tank_shown(simulation, heater)
    heaters, ax = simulation.base.model.heaters, style.axes(ax)
    power, lowest_c = ax.twinx(), heaters.use_c[tank]
    for results, label, colour in states:
        hours, tank_c, kw = np.array([(h, c[tank], p[tank]) for h, c, p in results.trace]).T
        ax.plot(hours, tank_c, color=colour, label=label)
        power.fill_between(hours, kw, step="pre", color=colour, alpha=0.4, linewidth=0)
        lowest_c = min(lowest_c, tank_c.min())
    if np.isnan(tank_c).all():  # a user's appliance may have no temperature
        ax.set_yticks([])
    else:
        ax.axhline(heaters.use_c[tank], color=style.PALETTE[1], linestyle=":", label="warm enough")
        # The temperature keeps to the upper part, and the power to the lower.
        top_c = ax.get_ylim()[1]
        ax.set(ylim=(lowest_c - 0.6 * (top_c - lowest_c), top_c), ylabel="Temperature, lines (°C)")
    power.set(ylim=(0, 3.5 * heaters.kw[tank]), ylabel="Element, shaded (kW)")
    power.set_yticks(heaters.kw[tank] * np.array([0, 0.5, 1]))
    power.spines["top"].set_visible(False)
    style.clock_axis(ax, simulation.base.model.period.clock, hours[-1])
    style.legend_above(ax)
    return ax


def tank_shown(simulation: Simulation, heater: str | None = None) -> int:
    heaters = list(simulation.by_state.values())[-1].model.heaters
    if heater is None:
        return int(np.isin(heaters.site, [row.site for row in simulation.design]).argmax())
    if (name := str(heater).lower()) not in (names := np.char.lower(heaters.name).tolist()):
        raise InputError(f"There is no heater {heater!r}.{suggest(name, names)}")
    return names.index(name)


def plot_heaters_power(simulation: Simulation, *, ax: Axes) -> None:
    style.axes(ax)
    for results, label, colour in _states(simulation):
        ax.plot(*results.through_the_day([])[:2], color=colour, label=label)
    ax.set(ylim=(0, None), ylabel="All heaters, mean (kW)")
    style.hour_axis(ax, 24)
    style.legend_above(ax)
