"""Printing, and progress bars. Text from users' files is never read as markup."""

import contextlib
import re
import shutil
import sys
import time
from collections.abc import Iterator

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from es_dss.assessment.findings import Assessment
from es_dss.hosting.record import Hosting
from es_dss.placement.result import Result
from es_dss.planning.record import Plan
from es_dss.report import (
    assessment_tables,
    assessment_words,
    hosting_words,
    plan_words,
    simulation_tables,
    simulation_words,
    tables,
    wording,
)
from es_dss.report.check_words import check_lines
from es_dss.report.tables import Table
from es_dss.report.verdict import verdict
from es_dss.simulation.record import Simulation
from es_dss.system.console import Progress, printable, say

_LOG_EVERY_S = 10


def show(table: Table) -> None:
    if not table.rows:
        return
    drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for k, heading in enumerate(table.header):
        is_text = k in table.text_columns
        longest = max(
            len(word) for row in (table.header, *table.rows) for word in ["", *row[k].split()]
        )
        drawn.add_column(Text(heading), justify="left" if is_text else "right", min_width=longest)
    for row in table.rows:
        drawn.add_row(*(Text(printable(cell)) for cell in row))
    # No name or number is ever split or cut, even if the terminal then wraps the lines.
    least = sum(2 + (column.min_width or 0) for column in drawn.columns)
    width = max(shutil.get_terminal_size().columns, least) if sys.stdout.isatty() else 250
    console = Console(width=width, highlight=False)
    console.print(Text(f"\n{printable(table.caption)}", style="bold"))
    with console.capture() as capture:
        console.print(drawn, crop=False)
    sys.stdout.write(re.sub(r" +\n", "\n", capture.get()))


def show_result(result: Result) -> None:
    say(*verdict(result))
    show(tables.springs(result, 50))
    show(tables.states(result.states, result.scenarios.weights if result.scenarios else None))
    say("", *wording.constraints(result))
    for table in (tables.runners_up, tables.counts, tables.front, tables.day, tables.day_springs):
        show(table(result))
    if remarks := [*wording.count_remarks(result), *wording.day_remarks(result)]:
        say("", *remarks)
    say("", wording.check_line(result.check))


def show_assessment(found: Assessment) -> None:
    words = assessment_words
    say(*words.verdict(found), *words.assumptions(found))
    worst = [
        *assessment_tables.customer_tables(found, 8),
        *assessment_tables.loading_tables(found, 5),
    ]
    for table in (
        assessment_tables.summary_table(found),
        *worst,
        assessment_tables.duty_table(found, 20),
    ):
        show(table)
    say("", *check_lines(found))


def show_plan(plan: Plan) -> None:
    found = plan.assessment
    assert found
    say(*plan_words.verdict(plan, found))
    show(plan_words.bill_table(plan, 50))
    show(plan_words.options_table(plan))
    show(assessment_tables.customer_tables(found, 8)[-1])
    say("", *plan_words.small_print(plan, found), *check_lines(found))


def show_hosting(room: Hosting) -> None:
    say(*hosting_words.verdict(room))
    show(hosting_words.levels_table(room))
    show(hosting_words.places_table(room, 10))
    say("", *hosting_words.assumptions(room), hosting_words.check_line(room))


def show_simulation(run: Simulation) -> None:
    say(*simulation_words.verdict(run))
    show(simulation_tables.options_table(run))
    show(simulation_tables.summary_table(run))
    show(simulation_tables.devices_table(run, 20))
    say("", *simulation_words.assumptions(run), simulation_words.check_line(run))


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """A bar on a terminal; in a log, a line now and then."""
    if not sys.stderr.isatty():
        yield _logger(label)
        return
    from rich import progress as bars

    columns = (label, bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeElapsedColumn())
    with bars.Progress(
        *columns,
        bars.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _logger(label: str) -> Progress:
    first: list[tuple[float, int]] = []
    logged, latest = time.monotonic(), 0

    def log(done: int, total: int | None) -> None:
        nonlocal logged, latest
        now = time.monotonic()
        if not first or done < latest:  # a new pass
            first[:] = [(now, done)]
        latest = done
        started, done_before = first[0]
        if total and done > done_before and now - logged > _LOG_EVERY_S:
            left_s, logged = (now - started) * (total - done) / (done - done_before), now
            say(f"{label}: {done} of {total}, about {left_s:.0f} s left", error=True)

    return log
