"""Each feeder's folder of results, and the journal's entry that says what it holds."""

import contextlib
import os
import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from dss_models import MODELS
from es_dss.fleet.headlines import Figures
from es_dss.system.files import is_file

_RESERVED_ON_WINDOWS = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)
_LONGEST_FOLDER = 80


class Entry(BaseModel):
    """What came of one feeder. Its `key` is empty if the next run should try again regardless."""

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")

    format: int = 1
    feeder: str
    folder: str
    key: str
    status: int
    error: str
    figures: Figures
    severity: list[float]
    written: dict[str, str]  # the hash of each of our files in its folder
    from_results: str = ""  # its path from there, which a copy of the whole project keeps


def path_from(out: Path, feeder: str) -> str:
    with contextlib.suppress(ValueError):  # on another drive
        return "" if feeder in MODELS else Path(os.path.relpath(feeder, out)).as_posix()
    return ""


def earlier_entries(
    entries: Collection[Entry], names: Mapping[str, str], keys: Mapping[str, str], out: Path
) -> dict[str, Entry]:
    """By feeder: its own among `entries`, though the project was moved or copied since."""
    found = {entry.feeder: entry for entry in entries if entry.feeder in names}
    by_name = {name: feeder for feeder, name in names.items()}
    for entry in reversed([entry for entry in entries if entry.feeder not in names]):
        parts = re.split(r"[\\/]", entry.feeder)
        endings = ("/".join(parts[k:]) for k in range(1, len(parts)))
        feeder = next((by_name[ending] for ending in endings if ending in by_name), None)
        if feeder is None or feeder in found:
            continue
        # Otherwise it is another project's feeder of the same name, whose results must stay.
        was_moved = not is_file(entry.feeder)
        was_copied = entry.key == keys[feeder] or entry.from_results == path_from(out, feeder)
        if was_moved or was_copied:
            found[feeder] = entry
    return found


def folder_names(
    names: Mapping[str, str], earlier: Mapping[str, str], in_use: Iterable[str]
) -> dict[str, str]:
    """By feeder. One that an `earlier` run had keeps its folder, and none takes one `in_use`."""
    folders, taken = {}, {folder.casefold() for folder in (*earlier.values(), *in_use)}
    for feeder, name in names.items():
        stem = re.sub(r"\W+", "-", re.sub(r"\.\w+$", "", name))[-_LONGEST_FOLDER:].strip("-")
        stem = stem if stem and not _RESERVED_ON_WINDOWS.fullmatch(stem) else f"feeder-{stem}"
        folder, count = stem, 1
        while feeder not in earlier and folder.casefold() in taken:
            folder = f"{stem}-{(count := count + 1)}"
        folders[feeder] = earlier.get(feeder, folder)
        taken.add(folders[feeder].casefold())
    return folders
