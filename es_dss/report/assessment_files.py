"""The summary, the files and the page of an assessment."""

from collections.abc import Iterable
from pathlib import Path

from es_dss.assessment.findings import Assessment, Columns
from es_dss.errors import require
from es_dss.inputs.spreadsheet import to_csv
from es_dss.model.feeder import Feeder
from es_dss.report import assessment_plots as plots
from es_dss.report import assessment_tables as tables
from es_dss.report import assessment_words as words
from es_dss.report.check_words import check_lines, check_table
from es_dss.report.page import Code, Section, render, titled
from es_dss.report.table import Table
from es_dss.report.wording import in_volts
from es_dss.system.files import PathLike, write_files
from es_dss.system.version import versions

_LOADING = "Loading is a line's or transformer's current over its normal rating."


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
    parts = [map_section(found), *sections(found), last_section(found.feeder, command)]
    files = table_files(found) | {
        "report.html": render(f"Assessment of {titled(found.feeder)}", lead, parts)
    }
    return write_files(out, files, found.inputs, stale_files(files, out))


def table_files(found: Assessment) -> dict[str, str]:
    files = {
        "steps.csv": found.step_columns(),
        "violations.csv": found.violation_columns(),
        "loading.csv": found.loading_columns(),
    } | ({"duty.csv": found.duty_columns()} if found.design else {})
    return {name: as_csv(columns) for name, columns in files.items()}


def stale_files(files: dict[str, str], out: PathLike) -> list[str]:
    """An earlier assessment's duty would pass for this one's."""
    return ["duty.csv"] * ("duty.csv" not in files and (Path(out) / "steps.csv").is_file())


def as_csv(columns: Columns) -> str:
    return to_csv(list(columns), zip(*columns.values(), strict=True))


def map_section(found: Assessment) -> Section:
    return Section("Where", [plots.feeder_map(found)])


def sections(found: Assessment) -> list[Section]:
    noun = "A customer is a load in the files."
    if words.customer(found) != "customer":
        noun = "Counts are of the loads in the files, of which one service can have two."
    glossary = f"{in_volts(found.base.results.voltages)} {noun} {_LOADING}"
    return [
        Section("Summary", [tables.summary_table(found), glossary]),
        Section("Who is outside the band", _filled(tables.customer_tables(found))),
        Section("When", plots.through_time(found)),
        Section("Loading", _filled(tables.loading_tables(found))),
        Section("Each device's duty", _filled([tables.duty_table(found)])),
        Section("The OpenDSS check", [*check_lines(found), check_table(found.check)]),
        Section("Notes on the feeder", found.notes),
    ]


def last_section(feeder: Feeder, command: str) -> Section:
    listed = ", ".join(f"{name} {number}" for name, number in versions().items())
    digest = f"SHA-256 of the feeder's commands and data: {feeder.digest}"
    return Section(
        "How to repeat this run", [*[Code(command)] * bool(command), f"Versions: {listed}.", digest]
    )


def _filled(found: Iterable[Table]) -> list:
    return [table for table in found if table.rows]
