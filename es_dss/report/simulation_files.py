"""The summary, the files and the page of a simulation of the heaters."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path

from es_dss.errors import require
from es_dss.inputs.designs import mixed_design_csv
from es_dss.inputs.spreadsheet import columns_to_csv
from es_dss.model.design import TIME_SERIES_OPERATION, Design
from es_dss.model.feeder import Feeder
from es_dss.remedies.registry import REMEDIES, built_in_heater_kinds, is_change
from es_dss.report import compliance
from es_dss.report import simulation_plots as plots
from es_dss.report import simulation_tables as tables
from es_dss.report import simulation_words as words
from es_dss.report.page import Picture, picture, render, titled
from es_dss.report.table import Table
from es_dss.report.verdict import closing
from es_dss.simulation.bill import Item
from es_dss.simulation.record import Simulation
from es_dss.system.files import PathLike
from es_dss.system.results_folder import Output, write_output

_EACH_KIND = {kind: f"design_{kind}.csv" for kind in built_in_heater_kinds()}
_MOST_ROWS = 50


def simulation_file_names(is_placed: bool) -> list[str]:
    """All that a simulation can write, for those who must know before there is one."""
    names = ["samples.csv", "devices.csv", "report.html"]
    return [*names, "design.csv", "options.csv", *_EACH_KIND.values()] if is_placed else names


def write_simulation(simulation: Simulation, out: PathLike) -> list[Path]:
    """Write samples.csv, devices.csv, report.html, and any designs that were placed: all, or none.

    Parameters
    ----------
    simulation : Simulation
        From `simulate`.
    out : path
        The folder, which is made if need be.

    Returns
    -------
    list of Path
        The files written.
    """
    require(simulation, Simulation, "what es_dss.simulate returns")
    return write_output(output(simulation, ""), out)


def summary(run: Simulation) -> list[str | Table]:
    verdict = words.verdict(run)
    return [
        *verdict.lead,
        tables.options_table(run),
        tables.summary_table(run),
        compliance.compliance_table(run.compliance_by_state, True, 8),
        tables.devices_table(run, 20),
        *closing(verdict, words.assumptions(run), [words.check_line(run)]),
    ]


def output(run: Simulation, command: str) -> Output:
    files = {
        "samples.csv": columns_to_csv(run.sample_columns()),
        "devices.csv": columns_to_csv(run.device_columns()),
    } | compliance.files(run.compliance_by_state, sampled=True)
    placed, feeder = [trial for trial in run.trials if trial.kind], run.base.model.feeder
    designs = {own.kind: design_csv(feeder, own.design, own.bill) for own in placed}
    if placed:
        files["options.csv"] = columns_to_csv(run.option_columns())
        files["design.csv"] = next(iter(designs.values()))
    if len(placed) > 1:
        files |= {_EACH_KIND[kind]: text for kind, text in designs.items()}
    files["report.html"] = _page(run, command)
    return Output("simulate", files, run.inputs)


def design_csv(feeder: Feeder, design: Design, bill: Sequence[Item]) -> str:
    """With each row's cost, and each device's coordinates."""
    records, number = [], {name: k for k, name in enumerate(feeder.buses.names)}
    for row, item in zip(design, bill, strict=True):
        bus = None if is_change(item.device) else number.get(row.site.split(".")[0])
        x, y = feeder.xy_of([] if bus is None else [bus])
        known = {"device": item.device, "cost": item.cost, "x": x, "y": y}
        records.append(defaultdict(str, known | asdict(row)))  # type: ignore[call-overload]
    return mixed_design_csv(records, TIME_SERIES_OPERATION.for_design(design))


def _page(run: Simulation, command: str) -> str:
    model = run.base.model
    return render(
        "simulation",
        words.verdict(run),
        command,
        model.feeder.digest,
        feeder=titled(model.feeder),
        options=tables.options_table(run),
        summary=tables.summary_table(run),
        compliance=compliance.compliance_table(run.compliance_by_state, True, _MOST_ROWS),
        pictures=pictures(run),
        devices=tables.devices_table(run, _MOST_ROWS),
        kinds={REMEDIES[item.device]: None for trial in run.trials for item in trial.bill},
        assumptions=words.assumptions(run),
        check=words.check_line(run),
        notes=run.notes[model.heaters.assumed :],
    )


def pictures(run: Simulation) -> list[Picture]:
    heater = run.base.model.heaters.name[plots.tank_shown(run)]
    captions = {
        plots.plot_voltage_bands: "The feeder's lowest and highest voltage. Lines are medians, and "
        "shading runs from the 5th to the 95th percentile of the samples' days.",
        plots.plot_heaters_power: "The heaters' total power, in which a rebound shows as a spike.",
        plots.plot_tank: f"The heater {heater}, on the first day of the first sample.",
    }
    return [
        picture(caption, partial(plot, run), 3.5, right_in=0.6)
        for plot, caption in captions.items()
    ]
