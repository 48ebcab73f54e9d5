"""The files and the page of a hosting capacity."""

from functools import partial
from pathlib import Path

from es_dss.errors import require
from es_dss.hosting.record import Hosting
from es_dss.report import hosting_words as words
from es_dss.report.assessment_files import as_csv, last_section
from es_dss.report.check_words import check_lines
from es_dss.report.file_names import HOSTING_FILES
from es_dss.report.hosting_plots import capacity_map, plot_hosting
from es_dss.report.page import Map, Picture, Section, picture, render, titled
from es_dss.system.files import PathLike, write_files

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
    return write_with_command(hosting, out, "")


def write_with_command(room: Hosting, out: PathLike, command: str) -> list[Path]:
    found = room.assessment
    limiters = [words.limiters_table(room, state) for state in room.by_state]
    tables = [words.levels_table(room), *limiters, words.places_table(room, _MOST_ROWS)]
    without = f"Without the new kW, {check_lines(found)[0]}"
    sections = [
        Section("Where there is room", _pictures(room)),
        Section("Capacities and their limits", [table for table in tables if table.rows]),
        Section("What is assumed", words.assumptions(room)),
        Section("The OpenDSS check", [words.check_line(room), words.check_table(room), without]),
        Section("Notes on the feeder", room.warnings),
        last_section(found.feeder, command),
    ]
    title = f"Room for new {words.NOUNS[room.kind]} on {titled(found.feeder)}"
    page = render(title, words.verdict(room), sections)
    texts = as_csv(room.place_columns()), as_csv(room.step_columns()), page
    return write_files(out, dict(zip(HOSTING_FILES, texts, strict=True)), found.inputs)


def _pictures(room: Hosting) -> list[Map | Picture]:
    if not len(room.bus):
        return []
    caption = "Capacity against the distance from the source, along the lines."
    return [capacity_map(room), picture(caption, partial(plot_hosting, room), 3.8)]
