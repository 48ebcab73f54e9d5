"""The feeders of a fleet: the master files in its folders, and a name for each."""

import os
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from dss_models import MODELS
from es_dss.errors import FeederWarning, InputError
from es_dss.opendss.script.definitions import has_loads
from es_dss.opendss.script.mentions import Kind, mentions
from es_dss.system.files import is_file

_SUFFIXES = (".dss", ".txt")


class Feeders(NamedTuple):
    """What a fleet is to run, and the scripts in its folders that look like masters and are not."""

    names: dict[str, str]  # by what `load_feeder` takes: the part of its path that tells it apart
    included: list[str]  # whole feeders that a master redirects to, such as a base case
    compiling: list[str]  # scripts that Compile a master


def is_bundled(given: str) -> bool:
    return given.lower() in MODELS and not is_file(given)


def is_folder(given: str) -> bool:
    return not is_bundled(given) and os.path.isdir(_absolute(given))  # noqa: PTH112 - never raises


def find_feeders(given: Sequence[str]) -> Feeders:
    """`given` are master files, bundled feeders and folders."""
    found, included, compiling = dict[str, None](), list[Path](), list[Path]()
    for one in given:
        if not is_folder(one):
            found[one.lower() if is_bundled(one) else str(_absolute(one))] = None
            continue
        scripts = _Scripts(_absolute(one))
        found |= dict.fromkeys(map(str, masters := scripts.masters()))
        included += scripts.included()
        compiling += scripts.compiling()
        if not masters:
            message = (
                f"There is no master file in {one}: no .dss or .txt file there holds New Circuit. "
                "Give another folder, or the master files themselves."
            )
            if len(given) == 1:
                raise InputError(message)
            warnings.warn(message, FeederWarning, stacklevel=2)
    if not found:
        raise InputError("None of these folders has a master file. Give others.")
    n_shared = _parts_shared(given)

    def name(feeder: str) -> str:
        return feeder if feeder in MODELS else Path(*Path(feeder).parts[n_shared:]).as_posix()

    def left_out(paths: list[Path]) -> list[str]:
        return [name(path) for path in dict.fromkeys(map(str, paths)) if path not in found]

    names = {feeder: name(feeder) for feeder in found}
    return Feeders(names, left_out(included), left_out(compiling))


def _parts_shared(given: Sequence[str]) -> int:
    """How many parts of their paths the folders of all that was given have in common."""
    folders = [
        _absolute(one) if is_folder(one) else _absolute(one).parent
        for one in given
        if not is_bundled(one)
    ]
    parts = zip(*(folder.parts for folder in folders), strict=False)
    return len([*takewhile(lambda same: len(set(same)) == 1, parts)])


class _Scripts:
    """The scripts in a folder, and which of them name which."""

    def __init__(self, folder: Path) -> None:
        waiting = list(_scripts(folder))
        self._inside, seen = set(waiting), set(waiting)
        self._with: dict[Kind, set[Path]] = defaultdict(set)  # those with such a mention
        self._redirected_by: dict[Path, list[Path]] = {}
        self._data: set[Path] = set()
        while waiting:
            for kind, path, _ in mentions(script := waiting.pop(), {}):
                self._with[kind].add(script)
                if kind == "data":
                    self._data.add(path)
                elif kind == "redirect":
                    self._redirected_by.setdefault(path, []).append(script)
                    waiting += [] if path in seen else [path]
                    seen.add(path)

    def masters(self) -> list[Path]:
        """The outermost files that lead to New Circuit, or to a missing file that may hold it."""
        masters = set[Path]()
        for holder in self._with["circuit"]:
            # Files that redirect to each other have no outermost, and their run will say so.
            masters.update(self._outermost(holder) or [holder])
        for broken in self._with["missing"] - self._data:
            masters.update(self._outermost(broken))
        return sorted(masters & self._inside)

    def included(self) -> list[Path]:
        on_the_way = {path for holder in self._with["circuit"] for path in self._around(holder)}
        inner = on_the_way & self._inside & self._redirected_by.keys()
        return [path for path in sorted(inner) if has_loads(path)]

    def compiling(self) -> list[Path]:
        return sorted((self._with["compile"] & self._inside) - self._redirected_by.keys())

    def _around(self, script: Path) -> list[Path]:
        """It, and every file that redirects to it, directly or through others."""
        reached = [script]
        for path in reached:
            others = dict.fromkeys(self._redirected_by.get(path, ()))
            reached += [other for other in others if other not in reached]
        return reached

    def _outermost(self, script: Path) -> list[Path]:
        return [path for path in self._around(script) if path not in self._redirected_by]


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
