"""Plots of an assessment: through time, and as duration curves."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from es_dss.assessment.findings import Assessment
from es_dss.errors import InputError, require
from es_dss.model.conditions import Clock
from es_dss.model.design import check_choice
from es_dss.powerflow.series_results import TimeSeriesResults
from es_dss.reading.changes import element_of
from es_dss.remedies.registry import REMEDIES, kind_of
from es_dss.report import style
from es_dss.report.live_map import Mark, device_marks, live_map, voltage_layer, voltage_scale
from es_dss.report.maps import DOTS, draw_map
from es_dss.report.page import Map, Picture, map_picture, picture

STATE_NAMES = {"base": "without a design", "design": "with the design"}
_QUANTITIES = {
    "kvar": "kvar drawn (capacitive below 0)",
    "kw": "Non-critical load (kW)",
    "v_pu": "Voltage (p.u.)",
    "ncl_v_pu": "Non-critical load's voltage (p.u.)",
}
_NAMED_UP_TO = 12


def plot_assessment(assessment: Assessment, *, ax: Axes | None = None) -> Axes:
    """The lowest and highest voltage in p.u. at each step, without and with the design.

    Parameters
    ----------
    assessment : Assessment
        From `assess`.
    ax : matplotlib.axes.Axes, optional
        By default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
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
        style.clock_axis(ax, clock, hours[-1])
    else:
        ax.set_xlabel("Scenario")
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    style.legend_above(ax)
    return ax


def plot_devices(assessment: Assessment, quantity: str = "kvar", *, ax: Axes | None = None) -> Axes:
    """One column of `Assessment.device_steps` through time, with a line for each device.

    Parameters
    ----------
    assessment : Assessment
        From `assess`, with a design.
    quantity : {"kvar", "kw", "v_pu", "ncl_v_pu"}
        The kvar drawn, a non-critical load's kW, the device's voltage in p.u., or the non-critical
        load's.
    ax : matplotlib.axes.Axes, optional
        By default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    require(assessment, Assessment, "what es_dss.assess returns")
    check_choice(quantity, _QUANTITIES, "quantity")
    if (table := assessment.device_steps).empty:
        raise InputError("This assessment has no devices. Give assess a design with some.")
    ax, clock = style.axes(ax), assessment.base.series_solver.series.clock
    by_device = table.dropna(subset=quantity).groupby(["device", "site"], sort=False)
    for (device, site), own in by_device:
        label = style.plain(f"{REMEDIES[device].noun} at {site}")
        ax.plot(own["hour"], own[quantity], "-" if clock else "o", linewidth=1.2, label=label)
    ax.set(xlabel="Scenario", ylabel=_QUANTITIES[quantity])
    if clock:
        style.clock_axis(ax, clock, assessment.hours[-1])
    if 0 < len(by_device) <= _NAMED_UP_TO:
        ax.legend(frameon=False, fontsize=9)
    return ax


def feeder_map(assessment: Assessment) -> Map:
    over = " over the whole run" if len(assessment.hours) > 1 else ""
    layers, stills, band_pu = [], [], assessment.base.results.band_pu
    for state, run in assessment.runs.items():
        feeder, results, name = run.series_solver.feeder, run.results, STATE_NAMES[state]
        extremes = results.by_voltage.lowest_pu.value, results.by_voltage.highest_pu.value
        marks = design_marks(assessment, state)
        layers.append(voltage_layer(name, feeder, results.voltages, extremes, band_pu, marks))
        draw = partial(draw_map, feeder, results.voltages, *extremes, band_pu, results.layout)
        caption = f"Each bus's worst voltage{over}, {name}. {DOTS}"
        stills.append(map_picture(caption, draw))
    # The last state has every bus, a new regulator's too.
    return live_map(feeder, layers, voltage_scale(band_pu), stills)


def design_marks(assessment: Assessment, state: str) -> list[Mark]:
    """One state's overloads, changes and devices."""
    feeder, columns = assessment.runs[state].series_solver.feeder, assessment.loading_columns()

    def at(element: str) -> str:
        return feeder.buses.names[feeder.buses_of[element.lower()][-1]]

    rows = zip(columns["state"], columns["element"], columns["peak_percent"], strict=True)
    marks = [
        Mark(at(name), "overload", f"{name} is loaded to {percent:.0f}%")
        for own, name, percent in rows
        if own == state
    ]
    for change in assessment.changes if state == "design" else ():
        text = f"{kind_of(change).noun} at {change.site}"
        marks.append(Mark(at(element_of(assessment.feeder, change)), "change", text))
    return [*marks, *device_marks(feeder, assessment.runs[state].results.layout)]


def through_time(assessment: Assessment) -> list[Picture]:
    clock = assessment.base.series_solver.series.clock
    if len(assessment.hours) == 1:
        return []
    if clock and clock.step_h <= 24 and assessment.hours[-1] - clock.start_hour > 72:
        first = [
            _calendar(assessment, clock, state, results)
            for state, results in assessment.results_by_state.items()
        ]
    else:
        caption = "The lowest and highest voltage at each step."
        first = [picture(caption, partial(plot_assessment, assessment), 3.5)]
    caption = "Duration curves: for how many hours each value is reached or passed."
    return [*first, Picture(caption, _durations(assessment))]


def _calendar(
    assessment: Assessment, clock: Clock, state: str, results: TimeSeriesResults
) -> Picture:
    """A cell is an hour, or a step if that is longer, and shows the worst step in it."""
    step_h = float(results.durations_h[0])
    rows = 24 if step_h <= 1 else max(1, int(24 // step_h))
    cell = np.floor((assessment.hours - step_h / 2) * rows / 24).astype(int)
    first_day = int(cell[0]) // rows
    cell -= first_day * rows
    days = int(cell[-1]) // rows + 1
    figure = style.canvas(4.2, left_in=0.6, right_in=style.BAR_IN)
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
            extent=(24 * first_day, 24 * (first_day + days), 0, 24),
            interpolation="nearest",
            **style.voltage_scale(results.band_pu),
        )
        style.voltage_bar(shown, ax, results.band_pu, f"{name} (p.u.)")
        ax.set(ylabel="Hour of the day", yticks=range(0, 25, 6))
    style.clock_axis(ax, clock, assessment.hours[-1])
    caption = f"The highest and lowest voltage, day by hour, {STATE_NAMES[state]}."
    return Picture(caption, style.png(figure))


def _durations(assessment: Assessment) -> bytes:
    figure = style.canvas(5.4)
    voltages, loading = map(style.axes, figure.subplots(2, sharex=True, height_ratios=(3, 2)))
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
    voltages.set(ylabel="Lowest and highest voltage (p.u.)")
    loading.set(xlabel="Hours", ylabel="Highest loading (%)")
    style.legend_above(voltages)
    return style.png(figure)
