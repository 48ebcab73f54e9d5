"""The summary, the files and the page of an assessment."""

from pathlib import Path
from typing import Any

from es_dss.assessment.findings import Assessment, Columns
from es_dss.errors import require
from es_dss.inputs.spreadsheet import to_csv
from es_dss.model.customers import shares_a_service
from es_dss.report import assessment_plots as plots
from es_dss.report import assessment_tables as tables
from es_dss.report import assessment_words as words
from es_dss.report.check_words import check_lines, check_table
from es_dss.report.page import render, titled
from es_dss.report.table import Table
from es_dss.report.wording import in_volts
from es_dss.system.files import PathLike, write_files


def write_assessment(assessment: Assessment, out: PathLike) -> list[Path]:
    """Write steps.csv, violations.csv, loading.csv, any duty.csv and report.html: all, or none.

    Parameters
    ----------
    assessment : Assessment
        From `assess`.
    out : path
        The folder, which is made if need be.

    Returns
    -------
    list of Path
        The files written.
    """
    require(assessment, Assessment, "what es_dss.assess returns")
    return write_with_command(assessment, out, "")


def summary(found: Assessment) -> list[str | Table]:
    return [
        *words.verdict(found),
        *words.assumptions(found),
        tables.summary_table(found),
        *tables.customer_tables(found, 8),
        *tables.loading_tables(found, 5),
        tables.duty_table(found, 20),
        "",
        *check_lines(found),
    ]


def write_with_command(found: Assessment, out: PathLike, command: str) -> list[Path]:
    lead = [*words.verdict(found), *words.assumptions(found), check_lines(found)[0]]
    page = render("assessment", lead, command, **page_parts(found))
    files = table_files(found) | {"report.html": page}
    # An earlier assessment's duty would pass for this one's.
    stale = ["duty.csv"] if not found.design and (Path(out) / "steps.csv").is_file() else []
    return write_files(out, files, found.inputs, stale)


def table_files(found: Assessment) -> dict[str, str]:
    files = {
        "steps.csv": found.step_columns(),
        "violations.csv": found.violation_columns(),
        "loading.csv": found.loading_columns(),
    } | ({"duty.csv": found.duty_columns()} if found.design else {})
    return {name: as_csv(columns) for name, columns in files.items()}


def as_csv(columns: Columns) -> str:
    return to_csv(list(columns), zip(*columns.values(), strict=True))


def page_parts(found: Assessment) -> dict[str, Any]:
    """For templates/assessment.html, which a plan's page extends."""
    return {
        "feeder": titled(found.feeder),
        "digest": found.feeder.digest,
        "map": plots.feeder_map(found),
        "summary": tables.summary_table(found),
        "in_volts": in_volts(found.base.results.voltages),
        "counts_loads": shares_a_service(found.feeder),
        "violations": tables.customer_tables(found),
        "through_time": plots.through_time(found),
        "overloads": tables.loading_tables(found),
        "duty": tables.duty_table(found),
        "check": [check_lines(found), check_table(found.check)],
        "notes": found.notes,
    }
