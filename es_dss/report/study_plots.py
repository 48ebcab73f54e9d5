"""Plots of a study, for one of its feeders."""

from collections import Counter

import numpy as np
from matplotlib.axes import Axes

from es_dss.errors import InputError, require
from es_dss.report import style
from es_dss.report.wording import axis_label
from es_dss.study.outcome import CaseOutcome, Study

_MOST_SITES = 30


def cases_of(study: Study, feeder: str | None) -> list[CaseOutcome]:
    """Those with a run that succeeded. By default the feeder is the study's first."""
    require(study, Study, "what es_dss.run_study or es_dss.load_study returns")
    feeder = feeder or study.plan.feeders[0]
    if not (cases := [case for case in study.cases if case.feeder == feeder and case.found]):
        names = ", ".join(study.plan.feeders)
        raise InputError(f"The study has no finished runs on {feeder!r}. Its feeders are {names}.")
    return cases


def budget_label(case: CaseOutcome) -> str:
    if case.qt is not None:
        return f"Qt {case.qt:g}"
    return "no budget" if case.max_kvar is None else f"{case.max_kvar:g} kvar"


def _colour(study: Study, method: str) -> str:
    return style.PALETTE[study.plan.methods.index(method) % len(style.PALETTE)]


def plot_runs(study: Study, feeder: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A violin of the objective for each case, with its median and quartiles.

    Parameters
    ----------
    study : Study
        From `run_study` or `load_study`.
    feeder : str, optional
        As the study names it. By default its first.
    ax : matplotlib.axes.Axes, optional
        By default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    cases, ax = cases_of(study, feeder), style.axes(ax)
    groups = list(dict.fromkeys((case.springs, budget_label(case)) for case in cases))
    methods = study.plan.methods
    width = 0.85 / len(methods)
    for case in cases:
        centre = groups.index((case.springs, budget_label(case)))
        x = centre + (methods.index(case.method) - (len(methods) - 1) / 2) * width
        values, colour = case.objectives, _colour(study, case.method)
        if np.ptp(values) > 1e-9 * np.abs(values).max():
            violin = ax.violinplot(values, [x], widths=width, showextrema=False)
            violin["bodies"][0].set(facecolor=colour, alpha=0.45)  # type: ignore[index]
        lower, median, upper = np.percentile(values, [25, 50, 75])
        ax.plot([x, x], [lower, upper], color=colour, linewidth=3, solid_capstyle="butt")
        ax.plot(x, median, "o", color="white", markeredgecolor=colour, markersize=4)
        if case.best_known_objective:
            ax.hlines(
                case.best_known_objective, centre - 0.45, centre + 0.45, "black", linewidth=0.8
            )
    for method in methods:
        ax.plot([], [], color=_colour(study, method), linewidth=3, label=method)
    if any(case.best_known_objective for case in cases):
        ax.plot([], [], color="black", linewidth=0.8, label="best known")
    style.upright_names(ax, [f"{n}, {budget}" for n, budget in groups])
    ax.set(xlabel="Springs and budget", ylabel=axis_label(study.measure))
    style.legend_above(ax)
    return ax


def plot_site_frequency(study: Study, feeder: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The percentage of runs whose design uses each site, for the 30 most chosen.

    Parameters
    ----------
    study : Study
        From `run_study` or `load_study`.
    feeder : str, optional
        As the study names it. By default its first.
    ax : matplotlib.axes.Axes, optional
        By default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    cases, ax = cases_of(study, feeder), style.axes(ax)
    designs = [found.best.springs for case in cases for found in case.found]
    chosen = Counter(spring.site for design in designs for spring in design).most_common(
        _MOST_SITES
    )
    shares = [100 * count / len(designs) for _, count in chosen]
    ax.bar(range(len(chosen)), shares, color=style.PALETTE[0])
    style.upright_names(ax, [site for site, _ in chosen])
    ax.set_ylabel("Runs that choose the site (%)")
    return ax


def plot_study_convergence(
    study: Study, feeder: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Each method's median and quartiles against the designs evaluated, in the largest case.

    Parameters
    ----------
    study : Study
        From `run_study` or `load_study`.
    feeder : str, optional
        As the study names it. By default its first.
    ax : matplotlib.axes.Axes, optional
        By default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    cases, ax = cases_of(study, feeder), style.axes(ax)
    last = largest(cases)
    for case in cases:
        if (case.springs, case.max_kvar) != (last.springs, last.max_kvar):
            continue
        first = np.median([found.history[0][0] for found in case.found])
        grid = np.geomspace(first, max(found.evaluations for found in case.found), 120).round()
        curves = []
        for found in case.found:
            evaluations, best = np.transpose(found.history)
            # Until a run has a feasible design, it has nothing better than no springs.
            curves.append(
                np.append(case.base_objective, best)[np.searchsorted(evaluations, grid, "right")]
            )
        lower, median, upper = np.percentile(curves, [25, 50, 75], axis=0)
        ax.fill_between(
            grid, lower, upper, color=_colour(study, case.method), alpha=0.2, linewidth=0
        )
        ax.plot(grid, median, color=_colour(study, case.method), label=case.method)
    xlabel = f"Designs evaluated ({last.springs} springs, {budget_label(last)})"
    ax.set(xscale="log", xlabel=xlabel, ylabel=axis_label(study.measure))
    style.legend_above(ax)
    return ax


def largest(cases: list[CaseOutcome]) -> CaseOutcome:
    return max(cases, key=lambda case: (case.springs, case.max_kvar or np.inf))
