"""The summary, the files and the page of a plan."""

from collections.abc import Iterator
from pathlib import Path

from es_dss.assessment.findings import Assessment
from es_dss.checking.live_check import checked_text
from es_dss.checking.live_script import LiveScript
from es_dss.checking.profiles import profile_files
from es_dss.errors import InputError, require
from es_dss.inputs.designs import mixed_design_csv
from es_dss.inputs.spreadsheet import columns_to_csv
from es_dss.model.feeder import Feeder
from es_dss.planning.record import Plan
from es_dss.reading.changes import element_of
from es_dss.remedies.change import Change
from es_dss.remedies.registry import REMEDIES, is_change
from es_dss.report import assessment_files
from es_dss.report import plan_tables as tables
from es_dss.report import plan_words as words
from es_dss.report.assessment_tables import customer_tables
from es_dss.report.check_words import check_lines
from es_dss.report.page import render
from es_dss.report.table import Table
from es_dss.report.verdict import closing
from es_dss.system.files import PathLike
from es_dss.system.results_folder import Output, write_output


def write_plan(plan: Plan, out: PathLike) -> list[Path]:
    """Write plan.json, design.csv, design.dss, the other tables and report.html: all, or none.

    A plan on meter readings also writes profiles.dss.

    Parameters
    ----------
    plan : Plan
        From `plan`, and not from `load_plan`.
    out : path
        The folder, which is made if need be.

    Returns
    -------
    list of Path
        The files written.
    """
    require(plan, Plan, "what es_dss.plan returns")
    return write_output(output(plan, words.command(plan)), out)


def summary(plan: Plan) -> list[str | Table]:
    assessment = plan.assessment
    assert assessment
    verdict = words.verdict(plan, assessment)
    return [
        *verdict.lead,
        tables.bill_table(plan, 50),
        tables.options_table(plan),
        [*customer_tables(assessment, 8)][-1],
        *closing(verdict, words.small_print(plan, assessment), check_lines(assessment)),
    ]


def output(plan: Plan, command: str) -> Output:
    if not (assessment := plan.assessment):
        raise InputError("A plan that was read from its file has no steps. Run es_dss.plan again.")
    placed = [
        element_of(assessment.feeder, row) if isinstance(row, Change) else row.site
        for row in plan.devices
    ]
    page = render(
        "plan",
        words.verdict(plan, assessment),
        command,
        bill=tables.bill_table(plan, places=placed),
        explanations=" ".join({REMEDIES[item.device].explanation: None for item in plan.bill}),
        reserve=tables.reserve_table(plan),
        options=tables.options_table(plan),
        with_springs=any(price.device == "spring" for price in plan.prices),
        assumptions=[words.small_print(plan, assessment), tables.prices_table(plan)],
        **assessment_files.page_parts(assessment),
    )
    files = {
        "plan.json": plan.model_dump_json(indent=1) + "\n",
        "design.csv": mixed_design_csv(
            _with_coordinates(plan, assessment.feeder, placed), plan.operation
        ),
        "design.dss": _script(assessment),
        **profile_files(assessment.feeder, assessment.scenarios),
        "options.csv": columns_to_csv(plan.option_columns()),
        **assessment_files.table_files(assessment),
        "report.html": page,
    }
    return Output("plan", files, assessment.inputs)


def _with_coordinates(plan: Plan, feeder: Feeder, placed: list[str]) -> Iterator[dict]:
    """`placed` is each row's element, or its site."""
    bus = {name: k for k, name in enumerate(feeder.buses.names)}
    for item, place in zip(plan.bill, placed, strict=True):
        buses = feeder.buses_of[place] if is_change(item.device) else [bus[place.split(".")[0]]]
        yield vars(item) | dict(zip("xy", feeder.xy_of(buses), strict=True))


def _script(assessment: Assessment) -> str:
    run = assessment.design or assessment.base
    design = assessment.changes, run.results.layout, run.results.operation
    return checked_text(
        LiveScript(assessment.feeder, *design, assessment.scenarios, run.series_solver)
    )
