"""Finding the files that a script names, as Windows would find them."""

import fnmatch
import os
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from es_dss.errors import InputError


@dataclass(frozen=True)
class Folder:
    """Where the script looks for files, and any folder that it asked for in vain."""

    path: Path
    missing: str = ""


class Finder:
    """Refuses a file that a skipped command would have replaced."""

    def __init__(self, folder: Path, warn: Callable[[str], None]) -> None:
        self.folder = Folder(folder)
        self.found: dict[Path, None] = {}  # every file that was asked for
        self._warn = warn
        self._unwritten: dict[str, str] = {}  # by pattern of paths: the command, with its place

    def change_folder(self, name: str, place: str) -> None:
        # A folder on the author's own computer is common, and harmless until a file is read.
        if (path := find(self.folder.path, name)) and path.is_dir():
            self.folder = Folder(path)
        else:
            self.folder = Folder(self.folder.path, f"{place}: there is no folder {name}")

    def skip_writing(self, command: str, names: Iterable[str], patterns: Iterable[str]) -> None:
        """`command` would have written these files. A name that ends in a slash is a folder."""
        for name in names:
            pattern = _key(str(_joined(self.folder.path, name))).replace("[", "[[]")
            self._unwritten[pattern + (os.sep + "*") * name.endswith("/")] = command
        self._unwritten |= {f"*{os.sep}{_key(pattern)}": command for pattern in patterns}

    def file(self, name: str, *fallbacks: str) -> Path:
        for candidate in (name, *fallbacks):
            wanted = _key(str(_joined(self.folder.path, candidate)))
            for pattern, command in self._unwritten.items():
                if fnmatch.fnmatchcase(wanted, pattern):
                    raise InputError(
                        f"{name} is written by {command}, which es-dss does not run, so it would "
                        "be missing or stale. Run that in OpenDSS once, and remove the command."
                    )
            if (path := find(self.folder.path, candidate)) and not path.is_dir():
                if self.folder.missing and not Path(name).is_absolute():
                    self._warn(
                        f"{self.folder.missing}, so {path} was read in its place. If that is the "
                        "wrong file, correct the folder."
                    )
                self.found[path] = None
                return path
        raise InputError(
            f"cannot find the file {name!r} in {self.folder.path}. "
            + (f"{self.folder.missing}. " if self.folder.missing else "")
            + "Correct the name or add the file; es-dss does not run commands that write one."
        )


def find(folder: Path, name: str) -> Path | None:
    """`name` below `folder`, with either kind of slash and in any letter case."""
    try:
        wanted = _joined(folder, name)
        if wanted.exists():
            return wanted
        path = Path(wanted.anchor)
        for part in wanted.parts[1:]:
            if (path / part).exists():
                path /= part
                continue
            matches = sorted(entry for entry in path.iterdir() if _key(entry.name) == _key(part))
            if len(matches) > 1:
                raise InputError(
                    f"{name} could be {matches[0].name} or {matches[1].name}. "
                    "Write its name in the right letter case."
                )
            if not matches:
                return None
            path = matches[0]
        return path
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError):
        return None


def _joined(folder: Path, name: str) -> Path:
    """Links are not followed: OpenDSS looks beside a link, not beside its target."""
    return Path(os.path.normpath(folder / name.strip().replace("\\", "/")))


def _key(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
