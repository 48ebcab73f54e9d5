"""A feeder's files, for a worker that shares no disk with us."""

import contextlib
import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePath
from typing import NamedTuple

from es_dss.errors import InputError
from es_dss.opendss.script.mentions import Mention
from es_dss.system.files import read_bytes


class Bundle(NamedTuple):
    """Its files are unpacked below another root, at their own paths without the `drive`."""

    drive: str
    files: dict[str, bytes]
    scripts: list[str]
    absolute: dict[str, str]  # by each absolute name in the scripts: the path that it stands for

    def unpack(self, root: Path) -> None:
        names = sorted(self.absolute, key=len, reverse=True)
        written = rb"(?<![\w./\\])(?:%b)" % b"|".join(re.escape(name.encode()) for name in names)

        def moved(match: re.Match[bytes]) -> bytes:
            return bytes(root / self.absolute[match[0].decode()])

        for name, data in self.files.items():
            (path := root / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(
                re.sub(written, moved, data) if names and name in self.scripts else data
            )

    def as_at_home(self, data: bytes, root: Path) -> bytes:
        """With the paths that the user knows."""
        for spelling in dict.fromkeys([json.dumps(str(root))[1:-1], str(root)]):
            data = data.replace(spelling.encode(), self.drive.replace("\\", "/").encode())
        return data


def below_root(path: PurePath) -> str:
    return path.relative_to(path.anchor).as_posix()


def pack(master: Path | None, mentions: Iterable[Mention], others: Mapping[str, Path]) -> Bundle:
    """`others` are the files that the options name."""
    own = [*mentions, *([Mention("redirect", master)] if master else [])]
    paths, files = [*(m.path for m in own if m.kind != "folder"), *others.values()], {}
    for path in dict.fromkeys(paths):
        with contextlib.suppress(InputError):  # then the worker misses it, and says so
            files[below_root(path)] = read_bytes(path)
    scripts = [below_root(m.path) for m in own if m.kind in ("redirect", "compile")]
    absolute = {m.name: below_root(m.path) for m in own if Path(m.name.replace("\\", "/")).anchor}
    return Bundle(paths[0].drive if paths else "", files, scripts, absolute)
