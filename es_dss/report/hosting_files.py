"""The summary, the files and the page of a hosting capacity."""

from functools import partial
from pathlib import Path

from es_dss.errors import require
from es_dss.hosting.record import Hosting
from es_dss.inputs.spreadsheet import columns_to_csv
from es_dss.report import hosting_tables as tables
from es_dss.report import hosting_words as words
from es_dss.report.check_words import check_lines
from es_dss.report.file_names import HOSTING_FILES
from es_dss.report.hosting_plots import capacity_map, plot_hosting
from es_dss.report.page import Map, Picture, picture, render, titled
from es_dss.report.table import Table
from es_dss.report.verdict import closing
from es_dss.system.files import PathLike
from es_dss.system.results_folder import Output, write_output

_MOST_ROWS = 30


def write_hosting(hosting: Hosting, out: PathLike) -> list[Path]:
    """Write hosting.csv, solved_steps.csv and report.html: all, or none.

    Parameters
    ----------
    hosting : Hosting
        From `hosting_capacity`.
    out : path
        The folder, which is made if need be.

    Returns
    -------
    list of Path
        The files written.
    """
    require(hosting, Hosting, "what es_dss.hosting_capacity returns")
    return write_output(output(hosting, ""), out)


def summary(hosting: Hosting) -> list[str | Table]:
    verdict = words.verdict(hosting)
    return [
        *verdict.lead,
        tables.levels_table(hosting),
        tables.places_table(hosting, 10),
        *closing(verdict, words.assumptions(hosting), [words.check_line(hosting)]),
    ]


def output(hosting: Hosting, command: str) -> Output:
    assessment = hosting.assessment
    page = render(
        "hosting",
        words.verdict(hosting),
        command,
        assessment.feeder.digest,
        feeder=titled(assessment.feeder),
        noun=words.NOUNS[hosting.kind],
        pictures=_pictures(hosting),
        capacities=[
            tables.levels_table(hosting),
            tables.limit_tables(hosting),
            tables.places_table(hosting, _MOST_ROWS),
        ],
        assumptions=words.assumptions(hosting),
        check=[words.check_line(hosting), tables.check_table(hosting)],
        base_check=check_lines(assessment)[0],
        notes=hosting.warnings,
    )
    texts = columns_to_csv(hosting.place_columns()), columns_to_csv(hosting.step_columns()), page
    return Output("hosting", dict(zip(HOSTING_FILES, texts, strict=True)), assessment.inputs)


def _pictures(hosting: Hosting) -> list[Map | Picture]:
    if not len(hosting.bus):
        return []
    caption = "Capacity against the distance from the source, along the lines."
    return [capacity_map(hosting), picture(caption, partial(plot_hosting, hosting), 3.5)]
