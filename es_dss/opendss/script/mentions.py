"""The files that a script names, found without the engine. `reader` is what really reads them."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from es_dss.errors import InputError
from es_dss.opendss.script.paths import find
from es_dss.opendss.script.syntax import Parameter, parameters, statements
from es_dss.system.files import read_text

Kind = Literal["circuit", "redirect", "compile", "folder", "data", "missing"]
# Nearly every line is a plain edit.
_EDIT = re.compile(r"(?:~|new\s|edit\s|more\s)(?!\W*(?:object\W*)?circuit\.)", re.IGNORECASE)
_FILE_WORDS = re.compile(r"file|csv|sng|dbl|pq|@", re.IGNORECASE)
# By command: the fewest letters that OpenDSS takes for it.
_COMMANDS: dict[str, tuple[int, Kind]] = {
    "redirect": (3, "redirect"),
    "compile": (1, "compile"),
    "cd": (2, "folder"),
    "buscoords": (3, "data"),
    "latlongcoords": (3, "data"),
}


class Mention(NamedTuple):
    """A file or a folder, and its `name` in the script; or a `New Circuit`.

    It exists, unless it is "missing": a script that cannot be found or read.
    """

    kind: Kind
    path: Path
    name: str = ""


def mentions(script: Path, variables: dict[str, str]) -> Iterator[Mention]:
    """In their order. It reads and sets `variables`, which the includes share."""
    try:
        with warnings.catch_warnings(action="ignore"):
            text = read_text(script)
    except InputError:
        yield Mention("missing", script)  # the feeder's own run says why
        return
    folder = script.parent
    for _, line in statements(text):
        if _EDIT.match(line) and not _FILE_WORDS.search(line):
            continue
        for kind, name in _named(list(parameters(line)), variables):
            if kind == "circuit":
                yield Mention(kind, script)
            elif path := _found(folder, name, kind):
                yield Mention(kind, path, name)
                folder = path if kind == "folder" else path.parent if kind == "compile" else folder
            elif _names_a_script(kind, name):
                yield Mention("missing", folder / name, name)


def all_mentions(master: Path) -> list[Mention]:
    """Those of a master file and of all that it includes, without the missing ones."""
    found, variables = dict[Mention, None](), dict[str, str]()
    seen, open_files = set[tuple](), [mentions(master, variables)]
    while open_files:
        if not (mention := next(open_files[-1], None)):
            open_files.pop()
            continue
        found[mention], visit = None, (mention.path, *sorted(variables.items()))
        if mention.kind in ("redirect", "compile") and visit not in seen and len(open_files) < 99:
            seen.add(visit)
            open_files.append(mentions(mention.path, variables))
    return [mention for mention in found if mention.kind != "missing"]


def _names_a_script(kind: Kind, name: str) -> bool:
    """An including file may yet set a variable, and `c 1 2` may be the coordinates of bus c."""
    is_script = kind == "redirect" or (kind == "compile" and name.lower().endswith(".dss"))
    return is_script and not name.startswith("@")


def _named(given: list[Parameter], variables: dict[str, str]) -> Iterator[tuple[Kind, str]]:
    def filled(value: str) -> str:
        name = re.split(r"[.^]", value)[0]
        return variables.get(name.lower(), name) + value[len(name) :]

    word = given[0].value.lower() if given and not given[0].name else "edit"
    first = filled(given[1].value) if len(given) > 1 else ""
    if word == "var":
        for parameter in given[1:]:
            variables[parameter.name] = filled(parameter.value)
        return
    if word and "new".startswith(word) and first.lower().startswith("circuit."):
        yield "circuit", first
    for command, (letters, kind) in _COMMANDS.items():
        if len(word) >= letters and command.startswith(word) and first:
            yield kind, first
    for parameter in given:
        value = filled(parameter.value)
        if word == "set" and len(parameter.name) > 1 and "datapath".startswith(parameter.name):
            yield "folder", value
        elif "=" in value and (inner := next(parameters(value), None)):
            yield "data", filled(inner.value)
        elif re.search(r"(^|\.)(csv|sng|dbl|pq)", parameter.name):
            yield "data", value


def _found(folder: Path, name: str, kind: Kind) -> Path | None:
    for candidate in (name, f"{name}.dss") if kind in ("redirect", "compile") else (name,):
        try:
            if (path := find(folder, candidate)) and path.is_dir() == (kind == "folder"):
                return path
        except InputError:
            break
    return None
