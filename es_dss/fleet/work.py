"""A worker's part: one command on one feeder, whose files go back to the caller."""

import contextlib
import io
import pickle
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

from es_dss.errors import EsDssError
from es_dss.fleet.bundle import Bundle
from es_dss.fleet.headlines import Figures, Found, assessment_of, headline
from es_dss.system.console import collected_warnings
from es_dss.system.results_folder import RECORD
from es_dss.system.writing import remove_folder

# What a command does for one feeder. It is given its options, and the line that repeats it.
Command = Callable[[SimpleNamespace, str], Found]
# Warnings, the console, the plots and OpenDSS's process are shared by a worker's threads.
_one_at_a_time = threading.Lock()


class Order(NamedTuple):
    """With a `bundle`, the `moved` options are paths within it."""

    command: Command
    options: dict[str, Any]
    line: str
    bundle: Bundle | None = None
    moved: tuple[str, ...] = ()


class Outcome(NamedTuple):
    """`status` is the exit status that the command would have had."""

    status: int
    error: str
    figures: Figures
    severity: list[float]
    files: dict[str, bytes]
    inputs: list[str]


def failure(status: int, error: str) -> Outcome:
    return Outcome(status, error, {}, [], {}, [])


def work_on(packed: bytes) -> Outcome:
    """Of a pickled Order. It raises nothing."""
    try:
        with contextlib.ExitStack() as undo:
            scratch = Path(tempfile.mkdtemp(prefix="es-dss-")).resolve()
            undo.callback(remove_folder, scratch)
            return _outcome(pickle.loads(packed), scratch)
    except Exception as error:
        return failure(1, repr(error))


def _outcome(order: Order, scratch: Path) -> Outcome:
    root, out, bundle = scratch / "files", scratch / "out", order.bundle
    options = order.options | {name: str(root / order.options[name]) for name in order.moved}

    def at_home(data: bytes) -> bytes:
        return bundle.as_at_home(data, root) if bundle else data

    def text_at_home(text: object) -> str:
        return at_home(str(text).encode(errors="surrogateescape")).decode(errors="surrogateescape")

    if bundle:
        bundle.unpack(root)
    try:
        with (
            _one_at_a_time,
            collected_warnings() as said,
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()),
        ):
            found = order.command(SimpleNamespace(**options, out=out), order.line)
    except EsDssError as error:
        return failure(error.exit_status, text_at_home(error))
    figures, severity = headline(found)
    figures["warnings"] = len({*said, *assessment_of(found).notes})
    written = (path for path in sorted(out.iterdir()) if path.name != RECORD)
    files = {path.name: at_home(path.read_bytes()) for path in written}
    return Outcome(
        0, "", figures, severity, files, [*map(text_at_home, assessment_of(found).inputs)]
    )
