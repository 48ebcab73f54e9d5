"""Plain lines on the console, safe for any name and any encoding."""

import contextlib
import ctypes
import os
import re
import shutil
import sys
import textwrap
import threading
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from es_dss.errors import FeederWarning

# Done so far, and the total if it is known.
Progress = Callable[[int, int | None], None]


def part_of(progress: Progress | None, first: float, last: float) -> Progress | None:
    """For the part of a job between these shares of it, which is then counted in percent."""
    if progress is None:
        return None
    return lambda done, total: progress(
        int(100 * (first + (last - first) * done / (total or 1))), 100
    )


def printable(text: str) -> str:
    """Control characters in a name must not steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def say(*lines: str, error: bool = False) -> None:
    stream = sys.stderr if error else sys.stdout
    for line in map(printable, lines):
        # Indented lines are commands to copy.
        if stream.isatty() and not line.startswith(" "):
            width = shutil.get_terminal_size().columns
            line = textwrap.fill(line, width, break_long_words=False, break_on_hyphens=False)
        stream.write(line + "\n")
    stream.flush()


def send_warnings_to(receive: Callable[[str], None]) -> None:
    """The text of each FeederWarning. Other warnings are shown as before."""
    show_others = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *rest: Any) -> None:
        if issubclass(category, FeederWarning):
            receive(str(message))
        else:
            show_others(message, category, *rest)

    warnings.showwarning = show  # type: ignore[assignment]


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """The text of each FeederWarning within, in place of its being shown."""
    said: list[str] = []
    with warnings.catch_warnings(action="always", category=FeederWarning):
        send_warnings_to(said.append)
        yield said


def accept_any_text() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


class _Hiding:
    """Standard output is the whole process's, so the last thread to leave puts it back."""

    def __init__(self) -> None:
        self._lock, self._users, self._saved = threading.Lock(), 0, -1

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1
            if self._users == 1:
                with contextlib.suppress(OSError), Path(os.devnull).open("wb") as nowhere:
                    self._saved = os.dup(1)  # fails if there is no standard output
                    os.dup2(nowhere.fileno(), 1)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users and self._saved >= 0:
                if os.name != "nt":
                    ctypes.CDLL(None).fflush(None)
                os.dup2(self._saved, 1)
                os.close(self._saved)
                self._saved = -1


# For a library that prints from C whatever it is told.
stray_output_hidden = _Hiding()
