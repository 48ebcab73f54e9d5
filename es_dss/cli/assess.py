"""es-dss assess"""

from pathlib import Path
from types import SimpleNamespace
from typing import Annotated

from typer import Option

import es_dss
from es_dss.cli.fleet import on_each_feeder
from es_dss.cli.options import (
    DESIGN,
    NCL_MODELS,
    AverageMin,
    Band,
    DayNumber,
    DeadBand,
    Feeders,
    GrowLoad,
    GrowPv,
    Jobs,
    LayoutFile,
    Monitor,
    NclLimit,
    Out,
    Point,
    Reference,
    RuleName,
    ScenarioName,
    Scheduler,
    Share,
    Slope,
    VoltageBases,
)
from es_dss.cli.shared import (
    RULE_OPTIONS,
    checked_design,
    deliver,
    keep_inputs,
    load,
    read_scenarios,
    rule_file_names,
    stopping_cleanly,
    typed_command,
)


@on_each_feeder(lambda: assess_feeder)
def assess(
    feeder: Feeders,
    design: Annotated[Path | None, DESIGN] = None,
    point: Point = None,
    scenarios: ScenarioName = None,
    day: DayNumber = 1,
    controls: Annotated[
        bool | None,
        Option(
            "--controls/--frozen",
            help="Whether the feeder's controls respond to the design. Default: only to a plan.",
        ),
    ] = None,
    out: Out = Path("results"),
    mode: Annotated[
        str | None, Option(help="droop (default), capacitive, inductive or bypass.")
    ] = None,
    ncl_model: Annotated[str | None, Option(help=f"{NCL_MODELS} Default: thermostat.")] = None,
    droop_reference_pu: Reference = None,
    droop_slope: Slope = None,
    band_pu: Band = (0.95, 1.05),
    monitor: Monitor = None,
    grow_load: GrowLoad = 1.0,
    grow_pv: GrowPv = 1.0,
    seed: Annotated[int, Option(help="Picks the steps that OpenDSS checks.")] = 1,
    ncl_limit: NclLimit = 0.9,
    droop_dead_band_pu: DeadBand = None,
    voltage_bases: VoltageBases = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    rule: RuleName = None,
    average_min: AverageMin = None,
    share: Share = None,
    layout: LayoutFile = None,
) -> None:
    """Voltage violations and overloads: where, when and how long."""


def assess_feeder(asked: SimpleNamespace, command: str) -> "es_dss.Assessment":
    """The command on one feeder. `command` repeats it, if it is one of a fleet."""
    loaded = load(
        asked.feeder,
        asked.grow_load,
        asked.grow_pv,
        asked.voltage_bases,
        before_a_year=asked.scenarios == "yearly" and not asked.design,
    )
    from es_dss.model.limits import checked_band
    from es_dss.report import terminal
    from es_dss.report.file_names import assessment_file_names

    rule = {name: getattr(asked, name) for name in RULE_OPTIONS}
    # Mistakes show before the year is run.
    keep_inputs(
        asked.out,
        assessment_file_names(bool(asked.design)) + rule_file_names(*rule.values()),
        loaded,
        asked.design,
        asked.scenarios,
        asked.layout,
        asked.monitor,
    )
    devices, droop = checked_design(loaded, asked)
    checked_band(asked.band_pu)
    with stopping_cleanly():
        conditions = read_scenarios(loaded, asked.scenarios, None, asked.day, asked.layout)
        with terminal.progress_bar("Steps") as progress:
            found = es_dss.assess(
                loaded,
                devices if asked.design else None,
                scenarios=conditions,
                mode=asked.mode,
                droop=droop,
                ncl_model=asked.ncl_model,
                controls=asked.controls,
                band_pu=asked.band_pu,
                monitor=asked.monitor,
                seed=asked.seed,
                progress=progress,
                ncl_limit=asked.ncl_limit,
                **rule,
            )
    from es_dss.report.assessment_files import output, summary

    deliver(asked.out, lambda: output(found, command or typed_command()), summary(found))
    return found
