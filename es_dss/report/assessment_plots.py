"""Plots of an assessment: through time, and as duration curves."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from es_dss.assessment.findings import Assessment
from es_dss.errors import require
from es_dss.powerflow.series_results import TimeSeriesResults
from es_dss.report import style
from es_dss.report.maps import draw_map
from es_dss.report.page import Picture, picture

STATE_NAMES = {"base": "without a design", "design": "with the design"}


def plot_assessment(assessment: Assessment, *, ax: Axes | None = None) -> Axes:
    """The lowest and highest voltage in p.u. at each step, without and with the design."""
    require(assessment, Assessment, "what es_dss.assess returns")
    ax, hours, clock = style.axes(ax), assessment.hours, assessment.base.series_solver.series.clock
    style.shade_band(ax, assessment.base.results.band_pu)
    for state, results in assessment.results_by_state.items():
        look: dict[str, Any] = {
            "color": style.STATE_COLOURS[state],
            "linewidth": 1.2 if len(hours) < 2000 else 0.4,
        }
        line = "-" if clock else "o"
        ax.plot(hours, results.by_step.lowest_pu, line, label=STATE_NAMES[state], **look)
        ax.plot(hours, results.by_step.highest_pu, line, **look)
    ax.set_ylabel("Lowest and highest voltage (p.u.)")
    if clock:
        style.hour_axis(ax, hours[-1], clock.start_hour)
    else:
        ax.set_xlabel("Scenario")
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    style.legend_above(ax)
    return ax


def maps(assessment: Assessment) -> list[Picture]:
    over = " over the whole run" if len(assessment.hours) > 1 else ""
    return [
        picture(
            f"Each bus's worst voltage{over}, {STATE_NAMES[state]}. Dots are outside the band.",
            partial(
                draw_map,
                assessment.runs[state].series_solver.feeder,
                results.voltages,
                results.by_voltage.lowest_pu.value,
                results.by_voltage.highest_pu.value,
                results.band_pu,
                results.layout,
            ),
            5.2,
            left_in=0.2,
            bottom_in=0.2,
        )
        for state, results in assessment.results_by_state.items()
    ]


def through_time(assessment: Assessment) -> list[Picture]:
    clock = assessment.base.series_solver.series.clock
    if len(assessment.hours) == 1:
        return []
    if clock and clock.step_h <= 24 and assessment.hours[-1] - clock.start_hour > 72:
        first = [
            _calendar(assessment, state, results)
            for state, results in assessment.results_by_state.items()
        ]
    else:
        caption = "The lowest and highest voltage at each step."
        first = [picture(caption, partial(plot_assessment, assessment), 3.8)]
    caption = "Duration curves: for how many hours each value is reached or passed."
    return [*first, Picture(caption, _durations(assessment))]


def _calendar(assessment: Assessment, state: str, results: TimeSeriesResults) -> Picture:
    """A cell is an hour, or a step if that is longer, and shows the worst step in it."""
    step_h = float(results.durations_h[0])
    rows = 24 if step_h <= 1 else max(1, int(24 // step_h))
    cell = np.floor((assessment.hours - step_h / 2) * rows / 24).astype(int)
    days = int(cell[-1]) // rows + 1
    figure = style.canvas(4.6, left_in=0.7)
    panels = (
        ("Highest", np.fmax, results.by_step.highest_pu),
        ("Lowest", np.fmin, results.by_step.lowest_pu),
    )
    for ax, (name, worst, v_pu) in zip(figure.subplots(2, sharex=True), panels, strict=True):
        grid = np.full(days * rows, np.nan)
        worst.at(grid, cell, v_pu)
        shown = ax.imshow(
            grid.reshape(days, rows).T,
            aspect="auto",
            origin="lower",
            extent=(0.5, days + 0.5, 0, 24),
            interpolation="nearest",
            **style.voltage_scale(results.band_pu),
        )
        style.voltage_bar(shown, ax, results.band_pu, f"{name} (p.u.)")
        ax.set(ylabel="Hour of the day", yticks=range(0, 25, 6))
    ax.set_xlabel("Day")
    caption = f"The highest and lowest voltage, day by hour, {STATE_NAMES[state]}."
    return Picture(caption, style.png(figure))


def _durations(assessment: Assessment) -> bytes:
    figure = style.canvas(3.8)
    voltages, loading = map(style.axes, figure.subplots(1, 2, gridspec_kw={"wspace": 0.28}))
    style.shade_band(voltages, assessment.base.results.band_pu)
    loading.axhline(100, color="#555555", linewidth=0.8, linestyle="--")
    for state, results in assessment.results_by_state.items():
        for ax, values, sign, label in (
            (voltages, results.by_step.lowest_pu, 1, STATE_NAMES[state]),
            (voltages, results.by_step.highest_pu, -1, None),
            (loading, results.by_step.loading_percent, -1, None),
        ):
            order = np.argsort(sign * values)
            hours = np.cumsum(results.durations_h[order])
            look: dict[str, Any] = {
                "where": "pre",
                "color": style.STATE_COLOURS[state],
                "label": label,
            }
            ax.step([0, *hours], values[[order[0], *order]], linewidth=1.2, **look)
    voltages.set(xlabel="Hours", ylabel="Lowest and highest voltage (p.u.)")
    loading.set(xlabel="Hours", ylabel="Highest loading (% of rating)")
    style.legend_above(voltages)
    return style.png(figure)
