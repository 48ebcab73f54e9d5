"""A line that one process keeps up to date, and another can read after it has died."""

import mmap
from collections.abc import Callable
from pathlib import Path

_SIZE = 8192


def note_writer(path: Path) -> Callable[[str], None]:
    """Each call replaces the note. It is a write to memory, so it can be made a million times."""
    with path.open("w+b") as file:
        file.truncate(_SIZE)
        shared = mmap.mmap(file.fileno(), _SIZE)

    def write(text: str) -> None:
        data = (text + "\0").encode("utf-8", "surrogatepass")[-_SIZE:]
        shared[: len(data)] = data

    return write


def read_note(path: Path) -> str:
    """Empty if there is none."""
    try:
        return path.read_bytes().partition(b"\0")[0].decode("utf-8", "surrogatepass")
    except (OSError, UnicodeError):
        return ""
