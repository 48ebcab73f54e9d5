"""The lines and loads that scripts define, found without the engine."""

import os
import re
import warnings
from pathlib import Path

from es_dss.errors import InputError
from es_dss.opendss.script.mentions import all_mentions
from es_dss.opendss.script.syntax import statements
from es_dss.system.files import read_text

_NEW = re.compile(r"new\W+(?:object\W+)?(line|load)\.", re.IGNORECASE)
_CONTINUED = re.compile(r"~|more\s|m\s", re.IGNORECASE)


def scripts_of(master: Path) -> set[str]:
    """It and all that it includes, each by its real path."""
    included = (m.path for m in all_mentions(master) if m.kind in ("redirect", "compile"))
    return {os.path.realpath(path) for path in (master, *included)}


def definitions_in(script: str) -> tuple[list[str], list[str]]:
    """The text of each line and of each load, without case, spaces or comments."""
    try:
        with warnings.catch_warnings(action="ignore"):
            text = read_text(script).lower()
    except InputError:
        return [], []  # the feeder's own run says why
    found: dict[str, list[str]] = {"line": [], "load": []}
    latest = None
    for _, statement in statements(text):
        if new := _NEW.match(statement):
            latest = found[new[1]]
            latest.append(_bare(statement))
        elif latest and _CONTINUED.match(statement):
            latest[-1] += _bare(statement)
        else:
            latest = None
    return found["line"], found["load"]


def has_loads(master: Path) -> bool:
    return any(definitions_in(script)[1] for script in scripts_of(master))


def _bare(statement: str) -> str:
    return "".join(statement.partition("!")[0].split())
