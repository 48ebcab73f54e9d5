"""Plots of how one spring works."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from es_dss.errors import InputError, require
from es_dss.model.feeder import Feeder, require_feeder
from es_dss.model.names import site_names
from es_dss.powerflow.flow import Flow
from es_dss.reading.solving import solve
from es_dss.remedies.spring import Spring
from es_dss.report import style

# The curve runs at least as far as a search's default bound on ves.
_MOST_VES, _POINTS = 0.6, 31


def plot_phasors(flow: Flow, site: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The voltages of a site, of its non-critical load and of its spring, in p.u.

    The last two add up to the first at a right angle, so their corner lies on a circle.

    Parameters
    ----------
    flow : Flow
        From `solve`, with a spring.
    site : str, optional
        By default that of the first spring.
    ax : matplotlib.axes.Axes, optional
        By default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> feeder = es_dss.load_feeder("ieee13-paper")
    >>> es_dss.plot_phasors(es_dss.solve(feeder, [es_dss.Spring("675.1", 0.7, 0.2)]))
    """
    require(flow, Flow, "what es_dss.solve returns")
    springs = flow.springs
    if site is not None:
        name = flow.feeder.site_arrays.names[site_names(flow.feeder).one(site)]
        springs = springs[springs.index == name]
    if springs.empty:
        where = "" if site is None else f" at {site}"
        raise InputError(f"This flow has no spring{where}. Give es_dss.solve a design with one.")
    spring, ax = springs.iloc[0], style.axes(ax)
    half_angle, whole = np.radians(spring["theta_deg"]) / 2, complex(spring["v_pu"])
    ncl = whole * np.cos(half_angle) * np.exp(-1j * half_angle)
    circle = whole / 2 * (1 + np.exp(1j * np.linspace(0, 2 * np.pi, 200)))
    ax.plot(circle.real, circle.imag, ":", color="grey")
    arrows = {"site": (0j, whole), "NCL": (0j, ncl), "spring": (ncl, whole)}
    for (label, ends), colour in zip(arrows.items(), style.PALETTE, strict=False):
        ax.plot(np.real(ends), np.imag(ends), "o-", color=colour, label=label)
    ax.set(aspect="equal", xlabel="In phase with the site (p.u.)", ylabel="In quadrature (p.u.)")
    ax.set_title(style.plain(f"{spring.name}, {flow.state}"))
    ax.legend(frameon=False)
    return ax


def plot_operating_curve(
    feeder: Feeder, spring: Spring, *, ncl_model: str = "article", ax: Axes | None = None
) -> Axes:
    """A spring's P–Q curve: its load's kW against its kvar, as its set-point rises in each mode.

    Parameters
    ----------
    feeder : Feeder
        From `load_feeder`.
    spring : Spring
        Its own `ves` is marked.
    ncl_model : {"article", "resistor", "thermostat"}
        How the non-critical load is counted.
    ax : matplotlib.axes.Axes, optional
        By default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> feeder = es_dss.load_feeder("ieee13-paper")
    >>> es_dss.plot_operating_curve(feeder, es_dss.Spring("675.1", 0.7, 0.2))
    """
    require_feeder(feeder)
    require(spring, Spring, "es_dss.Spring(site, nclp, ves)")
    set_points = np.union1d(np.linspace(0, max(_MOST_VES, spring.ves), _POINTS), spring.ves)
    marked, ax = [int(np.searchsorted(set_points, spring.ves))], style.axes(ax)
    for mode in ("capacitive", "inductive"):
        flows = (
            solve(feeder, [replace(spring, ves=ves)], mode, ncl_model=ncl_model).spring_columns()
            for ves in set_points.tolist()
        )
        kvar, kw = np.transpose([(each["kvar"][0], each["ncl_kw"][0]) for each in flows])
        label = f"{mode}, with a dot at ves {spring.ves:g}"
        ax.plot(kvar, kw, "o-", markevery=marked, color=style.STATE_COLOURS[mode], label=label)
    ax.set(xlabel="Reactive power drawn (kvar)", ylabel="NCL power (kW)")
    ax.legend(frameon=False)
    return ax
