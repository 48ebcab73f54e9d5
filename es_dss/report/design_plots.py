"""Plots of a result."""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from pymoo.core.result import Result as PymooResult

from es_dss.errors import InputError, plural, require, some
from es_dss.placement.comparing import Results, labelled
from es_dss.placement.day import DayRun
from es_dss.placement.result import Result
from es_dss.report import style
from es_dss.report.wording import axis_label, objective_label

_MARKERS = "os^Dv<"
# Of the axes, at the width of a column.
_MARKER_SHARE = 0.045


def _require_result(result: object) -> None:
    if isinstance(result, PymooResult):
        raise InputError(
            "This is the result of pymoo's minimize, which lacks what this plot shows. Give the "
            "algorithm to es_dss.optimize(problem, algorithm), and plot what that returns."
        )
    require(result, Result, "what es_dss.optimize or es_dss.load_result returns")


def plot_convergence(
    result: Results, *, ax: Axes | None = None, labels: Iterable[str] | None = None
) -> Axes:
    """The best feasible objective against the number of designs evaluated.

    Parameters
    ----------
    result : Result, list or dict
        One result or several. pymoo's own serves too, if it was made with `save_history=True`.
    ax : matplotlib.axes.Axes, optional
        By default new ones.
    labels : list of str, optional
        By default a dict's keys, or else each result's method and seed.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    given = labelled(result, labels)
    histories = [_history(each) for _, each in given]
    names = {each.measure for _, each in given if isinstance(each, Result)}
    if len(names) > 1:
        raise InputError(
            f"These results have other objectives: {some(sorted(names))}. Plot each apart."
        )
    ax = style.axes(ax)
    for (label, _), history, colour in zip(
        given, histories, itertools.cycle(style.PALETTE), strict=False
    ):
        ax.step(*np.transpose(history), where="post", color=colour, label=style.plain(label))
    ax.set(xlabel="Designs evaluated", ylabel=axis_label(*names) if names else "Objective")
    if len(given) > 1 or labels is not None:
        ax.legend(frameon=False)
    return ax


def _history(result: Any) -> list[tuple[int, float]]:
    if not isinstance(result, PymooResult):
        _require_result(result)
        return [*result.history, (result.evaluations, result.history[-1][1])]
    main = getattr(result.problem, "main_objective", 0)
    feasible = [
        (state.evaluator.n_eval, min(one.F[main] for one in state.opt if (one.G <= 0).all()))
        for state in result.history or ()
        if any((one.G <= 0).all() for one in state.opt)
    ]
    if not feasible:
        raise InputError(
            "This result from pymoo's minimize has no history of feasible designs. Call that with "
            "save_history=True, or give the algorithm to es_dss.optimize(problem, algorithm)."
        )
    return feasible


def plot_counts(result: Result, *, ax: Axes | None = None) -> Axes:
    """The gain, in the objective's unit, against the number of springs.

    Parameters
    ----------
    result : Result
        From `optimize` with `counts`.
    ax : matplotlib.axes.Axes, optional
        By default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    _require_result(result)
    if not result.counts:
        raise InputError("This result is for one number of springs. Give optimize some counts.")
    ax = style.axes(ax)
    found = [(count.n_springs, count.best.objectives[0]) for count in result.counts if count.best]
    counts, objectives = np.transpose(found)
    ax.bar(counts, result.base_objective - objectives, color=style.PALETTE[0], width=0.6)
    unit = objective_label(result.measure)[1]
    ax.set(xlabel="Springs", ylabel="Gain" + (f" ({unit})" if unit else ""), xticks=counts)
    return ax


def plot_front(result: Result, x: int = 1, y: int = 0, *, ax: Axes | None = None) -> Axes:
    """The Pareto front in the objectives numbered `x` and `y`, marked by number of springs.

    Parameters
    ----------
    result : Result
        Of a problem with several objectives.
    x, y : int
        The objectives' numbers, from 0. Each is in its own unit.
    ax : matplotlib.axes.Axes, optional
        By default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    _require_result(result)
    if not result.front:
        raise InputError("This result has no front. Give the problem several objectives.")
    ax = style.axes(ax)
    values = np.array([point.objectives for point in result.front])
    counts = np.array([len(point.springs) for point in result.front])
    points, is_marked = values[:, [x, y]], _apart(values[:, [x, y]])
    ax.plot(*points.T, ".", color="#777777", ms=2)
    for k, (label, own) in enumerate(_groups(counts).items()):
        marked = points[own & is_marked].T
        ax.plot(*marked, _MARKERS[k], color=style.PALETTE[k], ms=4, label=label)
    chosen = points[[point.springs == result.springs for point in result.front]]
    ax.plot(*chosen.T, "*", label="chosen design", ms=11, color="#222222")
    names = result.settings.objectives
    ax.set(xlabel=axis_label(names[x]), ylabel=axis_label(names[y]))
    style.space_ticks(ax)
    ax.legend(frameon=False, fontsize=8, handletextpad=0.1, labelspacing=0.25)
    return ax


def _apart(points: np.ndarray) -> np.ndarray:
    """Which can have a marker that touches no other. The rest are only dots."""
    scaled, is_marked = points / (np.ptp(points, axis=0) + 1e-300), np.zeros(len(points), bool)
    for k in np.argsort(points[:, 0]):
        is_marked[k] = (np.hypot(*(scaled[is_marked] - scaled[k]).T) > _MARKER_SHARE).all()
    return is_marked


def _groups(counts: np.ndarray) -> dict[str, np.ndarray]:
    """By label, which points have that many springs. Many numbers are joined into a few ranges."""
    present = np.unique(counts)
    groups = {}
    for own in np.array_split(present, min(len(present), len(_MARKERS))):
        label = f"{own[0]} to " * (len(own) > 1) + plural(int(own[-1]), "spring")
        groups[label] = np.isin(counts, own)
    return groups


def _day(result: Result) -> DayRun:
    _require_result(result)
    if not result.day:
        raise InputError('This result has no day. Give the problem scenarios="daily".')
    return result.day


def plot_day(result: Result, *, ax: Axes | None = None) -> Axes:
    """The lowest and highest voltage in p.u. through the day: base, springs, and shunt.

    Parameters
    ----------
    result : Result
        Of a problem with daily or yearly scenarios.
    ax : matplotlib.axes.Axes, optional
        By default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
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
    style.hour_axis(ax, run.hours[-1], start=np.datetime64(run.start) if run.start else None)
    style.legend_above(ax)
    return ax


def plot_day_modes(result: Result, *, ax: Axes | None = None) -> Axes:
    """Each spring's kvar through the day: blue when capacitive, red when inductive.

    Parameters
    ----------
    result : Result
        Of a problem with daily scenarios.
    ax : matplotlib.axes.Axes, optional
        By default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    if not (run := _day(result)).kvar:
        raise InputError("This run is too long to keep every kvar. es_dss.assess gives the duty.")
    ax = style.axes(ax)
    edges = np.linspace(0, run.hours[-1], len(run.hours) + 1)
    rows = np.arange(len(run.kvar) + 1) - 0.5
    cells = ax.pcolormesh(edges, rows, list(run.kvar.values()), cmap="RdBu_r", norm=CenteredNorm())
    ax.figure.colorbar(cells, ax=ax, fraction=0.03, pad=0.02, label="kvar (capacitive below 0)")
    ax.set_yticks(range(len(run.kvar)), [style.plain(site) for site in run.kvar], fontsize=9)
    ax.set_ylim(rows[-1], rows[0])
    style.hour_axis(ax, run.hours[-1], start=np.datetime64(run.start) if run.start else None)
    return ax
