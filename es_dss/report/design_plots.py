"""Plots of a result."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.ticker import MaxNLocator

from es_dss.errors import InputError, require
from es_dss.placement.day import DayRun
from es_dss.placement.result import Result
from es_dss.report import style
from es_dss.report.tables import axis_label, objective_label


def _require_result(result: object) -> None:
    require(result, Result, "what es_dss.optimize or es_dss.load_result returns")


def plot_convergence(result: Result, *, ax: Axes | None = None) -> Axes:
    """The best feasible objective against the number of designs evaluated."""
    _require_result(result)
    ax = style.axes(ax)
    evaluations, best = zip(*result.history, strict=True)
    ax.step(
        [*evaluations, result.evaluations], [*best, best[-1]], where="post", color=style.PALETTE[0]
    )
    ax.set(xlabel="Designs evaluated", ylabel=axis_label(result.settings.objectives[0]))
    return ax


def plot_counts(result: Result, *, ax: Axes | None = None) -> Axes:
    """The gain, in the objective's unit, against the number of springs."""
    _require_result(result)
    if not result.counts:
        raise InputError("This result is for one number of springs. Give optimize some counts.")
    ax = style.axes(ax)
    found = [(count.n_springs, count.best.objectives[0]) for count in result.counts if count.best]
    counts, objectives = np.transpose(found)
    ax.bar(counts, result.base_objective - objectives, color=style.PALETTE[0], width=0.6)
    unit = objective_label(result.settings.objectives[0])[1]
    ax.set(xlabel="Springs", ylabel="Gain" + (f" ({unit})" if unit else ""), xticks=counts)
    return ax


def plot_front(result: Result, x: int = 1, y: int = 0, *, ax: Axes | None = None) -> Axes:
    """The Pareto front in the objectives numbered `x` and `y`, coloured by number of springs."""
    _require_result(result)
    if not result.front:
        raise InputError("This result has no front. Give the problem several objectives.")
    ax = style.axes(ax)
    values = np.array([point.objectives for point in result.front])
    counts = [len(point.springs) for point in result.front]
    dots = ax.scatter(values[:, x], values[:, y], c=counts, s=22, vmin=0.5, vmax=max(counts) + 0.5)
    ticks = MaxNLocator(integer=True, min_n_ticks=1)
    ax.figure.colorbar(dots, ax=ax, fraction=0.03, pad=0.02, label="Springs", ticks=ticks)
    chosen = values[[point.springs == result.springs for point in result.front]]
    ax.plot(
        chosen[:, x],
        chosen[:, y],
        "o",
        label="chosen design",
        fillstyle="none",
        ms=14,
        color=style.PALETTE[1],
    )
    names = result.settings.objectives
    ax.set(xlabel=axis_label(names[x]), ylabel=axis_label(names[y]))
    style.legend_above(ax)
    return ax


def _day(result: Result) -> DayRun:
    _require_result(result)
    if not result.day:
        raise InputError('This result has no day. Give the problem scenarios="daily".')
    return result.day


def plot_day(result: Result, *, ax: Axes | None = None) -> Axes:
    """The lowest and highest voltage in p.u. through the day: base, springs, and shunt."""
    run, ax = _day(result), style.axes(ax)
    style.shade_band(ax, result.settings.band_pu)
    labels = {"base": "without springs", "shunt": "same kvar as shunts", "droop": "with springs"}
    for state, label in labels.items():
        course, colour = run.courses[state], style.STATE_COLOURS[state]
        ax.plot(run.hours, course.highest_pu, color=colour, linewidth=1.1, label=label)
        ax.plot(run.hours, course.lowest_pu, color=colour, linewidth=1.1)
    ax.set(
        ylabel="Lowest and highest voltage (p.u.)",
    )
    style.hour_axis(ax, run.hours[-1])
    style.legend_above(ax)
    return ax


def plot_day_modes(result: Result, *, ax: Axes | None = None) -> Axes:
    """Each spring's kvar through the day: blue when capacitive, red when inductive."""
    if not (run := _day(result)).kvar:
        raise InputError("This run is too long to keep every kvar. es_dss.assess gives the duty.")
    ax = style.axes(ax)
    edges = np.linspace(0, run.hours[-1], len(run.hours) + 1)
    rows = np.arange(len(run.kvar) + 1) - 0.5
    cells = ax.pcolormesh(edges, rows, list(run.kvar.values()), cmap="RdBu_r", norm=CenteredNorm())
    ax.figure.colorbar(cells, ax=ax, fraction=0.03, pad=0.02, label="kvar (capacitive below 0)")
    ax.set_yticks(range(len(run.kvar)), [style.plain(site) for site in run.kvar], fontsize=8)
    ax.set_ylim(rows[-1], rows[0])
    style.hour_axis(ax, run.hours[-1])
    return ax
