"""The summary, the files and the page of an assessment."""

from pathlib import Path
from typing import Any

from es_dss.assessment.findings import Assessment
from es_dss.errors import require
from es_dss.inputs.spreadsheet import columns_to_csv
from es_dss.model.customers import shares_a_service
from es_dss.report import assessment_plots as plots
from es_dss.report import assessment_tables as tables
from es_dss.report import assessment_words as words
from es_dss.report import compliance
from es_dss.report.check_words import check_lines, check_table
from es_dss.report.page import render, titled
from es_dss.report.table import Table
from es_dss.report.verdict import closing
from es_dss.report.wording import in_volts
from es_dss.system.files import PathLike
from es_dss.system.results_folder import Output, write_output


def write_assessment(assessment: Assessment, out: PathLike) -> list[Path]:
    """Write steps.csv, violations.csv, loading.csv, report.html and any others: all, or none.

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
    return write_output(output(assessment, ""), out)


def summary(assessment: Assessment) -> list[str | Table]:
    verdict = words.verdict(assessment)
    return [
        *verdict.lead,
        tables.summary_table(assessment),
        compliance.compliance_table(assessment.compliance_by_state, False, 8),
        *tables.customer_tables(assessment, 8),
        *tables.loading_tables(assessment, 5),
        tables.duty_table(assessment, 20),
        *closing(verdict, words.assumptions(assessment), check_lines(assessment)),
    ]


def output(assessment: Assessment, command: str) -> Output:
    parts: dict[str, Any] = page_parts(assessment) | {"assumptions": words.assumptions(assessment)}
    page = render("assessment", words.verdict(assessment), command, **parts)
    return Output("assess", table_files(assessment) | {"report.html": page}, assessment.inputs)


def table_files(assessment: Assessment) -> dict[str, str]:
    files = {
        "steps.csv": assessment.step_columns(),
        "violations.csv": assessment.violation_columns(),
        "loading.csv": assessment.loading_columns(),
    } | ({"duty.csv": assessment.duty_columns()} if assessment.design else {})
    judged = compliance.files(assessment.compliance_by_state, sampled=False)
    return {name: columns_to_csv(columns) for name, columns in files.items()} | judged


def page_parts(assessment: Assessment) -> dict[str, Any]:
    """For templates/assessment.html, which a plan's page extends."""
    return {
        "feeder": titled(assessment.feeder),
        "digest": assessment.feeder.digest,
        "map": plots.feeder_map(assessment),
        "summary": tables.summary_table(assessment),
        "in_volts": in_volts(assessment.base.results.voltages),
        "counts_loads": shares_a_service(assessment.feeder),
        "compliance": compliance.compliance_table(assessment.compliance_by_state, False, 50),
        "violations": tables.customer_tables(assessment),
        "through_time": plots.through_time(assessment),
        "overloads": tables.loading_tables(assessment),
        "duty": tables.duty_table(assessment),
        "check": [check_lines(assessment), check_table(assessment.check)],
        "notes": assessment.notes,
    }
