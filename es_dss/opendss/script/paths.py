"""Finding the files that a script names, as Windows would find them."""

import unicodedata
from pathlib import Path

from es_dss.errors import InputError


def find(folder: Path, name: str) -> Path | None:
    """`name` below `folder`, with either kind of slash and in any letter case."""
    try:
        wanted = Path(name.strip().replace("\\", "/"))
        if (folder / wanted).exists():
            return (folder / wanted).resolve()
        path = folder
        for part in wanted.parts:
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
        return path.resolve()
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError):
        return None


def _key(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
