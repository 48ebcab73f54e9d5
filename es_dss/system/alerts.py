"""Lines of a summary that a page sets apart. Their kind says so, and not their words."""

from typing import Literal

# A reservation about the result; harm that a design does; an aim that was not met.
Kind = Literal["warning", "worse", "failure"]
_PREFIXES = {"warning": "Warning: ", "worse": "Worse: ", "failure": ""}


class Alert(str):
    """A line with a kind. `alert` makes one."""

    kind: Kind


def alert(kind: Kind, text: str) -> Alert:
    line = Alert(_PREFIXES[kind] + text)
    line.kind = kind
    return line
