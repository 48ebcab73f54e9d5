"""The feeders of a fleet: the master files in its folders, and a name for each."""

import os
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import takewhile
from pathlib import Path

from dss_models import MODELS
from es_dss.errors import FeederWarning, InputError
from es_dss.opendss.script.mentions import mentions
from es_dss.system.files import is_file

_SUFFIXES = (".dss", ".txt")
_RESERVED_ON_WINDOWS = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)
_LONGEST_FOLDER = 80


def is_bundled(given: str) -> bool:
    return given.lower() in MODELS and not is_file(given)


def is_folder(given: str) -> bool:
    return not is_bundled(given) and os.path.isdir(_absolute(given))  # noqa: PTH112 - never raises


def find_feeders(given: Sequence[str]) -> dict[str, str]:
    """By what `load_feeder` takes: the part of its path that tells it from the others."""
    found: dict[str, None] = {}
    for one in given:
        if not is_folder(one):
            found[one.lower() if is_bundled(one) else str(_absolute(one))] = None
        elif masters := masters_in(_absolute(one)):
            found |= dict.fromkeys(map(str, masters))
        else:
            message = (
                f"There is no master file in {one}: no .dss or .txt file there holds New Circuit. "
                "Give another folder, or the master files themselves."
            )
            if len(given) == 1:
                raise InputError(message)
            warnings.warn(message, FeederWarning, stacklevel=2)
    if not found:
        raise InputError("None of these folders has a master file. Give others.")
    folders = [
        _absolute(one) if is_folder(one) else _absolute(one).parent
        for one in given
        if not is_bundled(one)
    ]
    shared = len(
        [
            *takewhile(
                lambda parts: len(set(parts)) == 1, zip(*(f.parts for f in folders), strict=False)
            )
        ]
    )
    return {
        feeder: feeder if feeder in MODELS else Path(*Path(feeder).parts[shared:]).as_posix()
        for feeder in found
    }


def masters_in(folder: Path) -> list[Path]:
    """The files that hold New Circuit; or in their place, the outermost that redirect to them."""
    holders, redirected_by = list[Path](), dict[Path, list[Path]]()
    scripts, waiting = set(found := list(_scripts(folder))), found[::-1]
    seen = set(scripts)
    while waiting:
        for kind, path, _ in mentions(script := waiting.pop(), {}):
            if kind == "circuit":
                holders.append(script)
            elif kind == "redirect":
                redirected_by.setdefault(path, []).append(script)
                waiting += [] if path in seen else [path]
                seen.add(path)
    masters = set[Path]()
    for holder in holders:
        outermost = [path for path in _reached(holder, redirected_by) if path not in redirected_by]
        # Files that redirect to each other have no outermost, and their run will say so.
        masters.update(outermost or [holder])
    return sorted(masters & scripts)


def folder_names(names: Mapping[str, str], earlier: Mapping[str, str]) -> dict[str, str]:
    """By feeder. One that an `earlier` run had keeps its folder, and no other takes that."""
    folders, taken = {}, {folder.casefold() for folder in earlier.values()}
    for feeder, name in names.items():
        stem = re.sub(r"\W+", "-", re.sub(r"\.\w+$", "", name))[-_LONGEST_FOLDER:].strip("-")
        stem = stem if stem and not _RESERVED_ON_WINDOWS.fullmatch(stem) else f"feeder-{stem}"
        folder, count = stem, 1
        while feeder not in earlier and folder.casefold() in taken:
            folder = f"{stem}-{(count := count + 1)}"
        folders[feeder] = earlier.get(feeder, folder)
        taken.add(folders[feeder].casefold())
    return folders


def _absolute(given: str) -> Path:
    return Path(os.path.abspath(os.path.expanduser(given)))  # noqa: PTH100, PTH111 - links stay


def _scripts(folder: Path) -> Iterator[Path]:
    visited = set[str]()
    for parent, folders, files in os.walk(folder, followlinks=True):
        is_new = (real := os.path.realpath(parent)) not in visited
        visited.add(real)
        folders[:] = sorted(name for name in folders if is_new and not name.startswith("."))
        for name in files if is_new else ():
            if name.lower().endswith(_SUFFIXES) and not name.startswith("."):
                yield Path(parent, name)


def _reached(start: Path, edges: Mapping[Path, Iterable[Path]]) -> list[Path]:
    reached = [start]
    for path in reached:
        reached += [other for other in dict.fromkeys(edges.get(path, ())) if other not in reached]
    return reached
