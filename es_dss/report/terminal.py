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

from es_dss.report.table import Table
from es_dss.system.console import Progress, printable, say

_LOG_EVERY_S = 10


def show(*parts: str | Table) -> None:
    for part in parts:
        if isinstance(part, str):
            say(part)
        elif part:
            _show_table(part)


def _show_table(table: Table) -> None:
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
