"""report.html for one design."""

import re
from functools import partial

import numpy as np

from es_dss.inputs.names import select_voltages
from es_dss.model.feeder import Feeder, MonitoredVoltages
from es_dss.placement.description import Flows
from es_dss.placement.methods import METHODS
from es_dss.placement.result import Result
from es_dss.powerflow.flow import Flow
from es_dss.remedies.layout import lay_out
from es_dss.report import design_plots, style
from es_dss.report import design_tables as tables
from es_dss.report import design_words as words
from es_dss.report.check_words import check_line, check_table
from es_dss.report.feeder_plots import profile_figure
from es_dss.report.live_map import device_marks, live_map, voltage_layer, voltage_scale
from es_dss.report.maps import DOTS, draw_map
from es_dss.report.page import Map, Picture, map_picture, picture, render, titled
from es_dss.report.wording import in_volts
from es_dss.system.text import time_text

_MOST_ROWS = 30


def design_page(result: Result, flows: Flows) -> str:
    # The scenario with the worst voltage is the one to look at.
    scenario = max(result.states, key=lambda state: state.worst_deviation_pu).scenario
    shown, when = flows[scenario], _when(result, scenario)
    profile = profile_figure(shown, result.settings.monitor, result.settings.band_pu)
    return render(
        "design",
        words.verdict(result),
        words.command(result),
        result.feeder_digest,
        result.versions,
        feeder=titled(shown[0].feeder),
        map=_map(result, shown, when),
        springs=tables.springs(result, _MOST_ROWS),
        voltages=[
            tables.states(result),
            in_volts(_monitored(result, shown[0].feeder)),
            Picture(f"Monitored voltages{when}. Bypass is the NCL alone.", style.png(profile)),
        ],
        day=_day(result),
        all_springs=tables.springs(result) if len(result.springs) > _MOST_ROWS else None,
        constraints=words.constraints(result),
        alternatives=_alternatives(result),
        check=[check_line(result.check), check_table(result.check)],
        notes=result.warnings,
        own_method="" if result.method in METHODS else result.method,
        functions=[*result.settings.functions, *result.settings.constraints],
        evaluations=result.evaluations,
    )


def _when(result: Result, scenario: str) -> str:
    """A step of a simulation is named for its time since the start, as 19h00."""
    if result.day and (match := re.fullmatch(r"(\d+)h(\d+)(?:m([\d.]+))?", scenario)):
        start = 24 * (((result.scenarios and result.scenarios.day) or 1) - 1)
        hour = start + int(match[1]) + int(match[2]) / 60 + float(match[3] or 0) / 3600
        return f" on {time_text(hour)}"
    if result.day and result.day.start:
        return f" on {scenario}"
    return f" in scenario {scenario}" if scenario else ""


def _monitored(result: Result, feeder: Feeder) -> MonitoredVoltages:
    return feeder.voltages.take(select_voltages(feeder, result.settings.monitor))


def _map(result: Result, flows: list[Flow], when: str) -> Map:
    feeder, band_pu, layers, stills = flows[0].feeder, result.settings.band_pu, [], []
    voltages = _monitored(result, feeder)
    for label, own, springs in (
        (f"without springs{when}", flows[:1], []),
        ("with them, at the worst of their modes", flows[2:], result.springs),
    ):
        v_pu, layout = np.abs([voltages.phasors_pu(f.volts) for f in own]), lay_out(feeder, springs)
        extremes, marks = (v_pu.min(axis=0), v_pu.max(axis=0)), device_marks(feeder, layout)
        layers.append(voltage_layer(label, feeder, voltages, extremes, band_pu, marks))
        draw = partial(draw_map, feeder, voltages, *extremes, band_pu, layout)
        caption = f"{label[0].upper()}{label[1:]}. {DOTS}"
        stills.append(map_picture(caption, draw))
    return live_map(feeder, layers, voltage_scale(band_pu), stills)


def _day(result: Result) -> list:
    if not result.day:
        return []
    voltages = partial(design_plots.plot_day, result)
    pictures = [picture("The lowest and highest voltage at every step.", voltages, 3.5)]
    if 0 < len(result.day.kvar) <= 60:
        height_in = max(1.1 + 0.15 * len(result.springs), 3.2)
        names_in = min(0.4 + 0.07 * max(len(spring.site) for spring in result.springs), 2.2)
        modes = partial(design_plots.plot_day_modes, result)
        margins = {"left_in": names_in, "right_in": style.BAR_IN + 0.1}
        pictures.append(picture("Each spring's mode.", modes, height_in, **margins))
    return [*words.day_remarks(result), tables.day(result), *pictures, tables.day_springs(result)]


def _alternatives(result: Result) -> list:
    parts: list = [tables.runners_up(result)]
    if result.counts:
        gains = picture(
            "Gain by number of springs.", partial(design_plots.plot_counts, result), 3, left_in=0.95
        )
        parts += [tables.counts(result), *words.count_remarks(result), gains]
    if result.front:
        for x in range(1, len(result.settings.objectives)):
            front = partial(design_plots.plot_front, result, x)
            parts.append(picture("The Pareto front.", front, 3.7, left_in=0.95, right_in=0.5))
        parts += [tables.front(result), "To use a point: --design front.csv --point N."]
    return parts
