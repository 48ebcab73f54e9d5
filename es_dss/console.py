"""Plain lines on the console, safe for any name and any encoding."""

import re
import sys


def printable(text: str) -> str:
    """Control characters in a name must not steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def say(*lines: str, error: bool = False) -> None:
    stream = sys.stderr if error else sys.stdout
    stream.writelines(printable(line) + "\n" for line in lines)
    stream.flush()


def accept_any_text() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
