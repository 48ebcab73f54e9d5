"""A folder of results, with a record of which command wrote each file in it."""

import re
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import BaseModel, ValidationError

from es_dss.errors import FeederWarning, some
from es_dss.system.files import PathLike, hash_of, hash_of_bytes
from es_dss.system.lock import locked
from es_dss.system.writing import inputs_among, refuse_to_overwrite, write_together

RECORD = ".es-dss.json"
_MOST_NAMED = 12
# What the releases that kept no record could write. Such a file is named, and never deleted.
_OLD_NAMES = re.compile(
    r"(result|plan|study)\.json|(design|springs|profiles)\.dss|report\.html"
    r"|figure_\d+_.*\.(png|pdf|svg)|(design(_spring|_timer|_statcom|_back_to_back)?|voltages"
    r"|springs|shunts|scenarios|day|front|counts|steps|violations|loading|duty|options|hosting"
    r"|solved_steps|samples|devices|runs|summary|designs|comparisons|fronts|fleet)\.csv"
)

Hashes = dict[str, str]  # by file name


class Output(NamedTuple):
    """The files that a command has made, by name, and the `inputs` that it read.

    A name may start with one subfolder and a slash.
    """

    command: str
    files: Mapping[str, str | bytes]
    inputs: Collection[Path] = ()


class _Run(BaseModel):
    """A command's latest run in a folder."""

    wrote: Hashes = {}
    read: Hashes = {}  # other results in the folder, such as the design that it exported

    def intact(self, present: Hashes) -> list[str]:
        """The files that are still as it wrote them."""
        return [name for name, own in self.wrote.items() if present.get(name) == own]


class _Record(BaseModel):
    """The content of RECORD."""

    format: Literal[1] = 1
    runs: dict[str, _Run] = {}  # by command


def write_output(output: Output, folder: PathLike) -> list[Path]:
    """Put all of a command's files in `folder`, or change nothing.

    What the same command wrote there before, and does not write now, is deleted, unless it was
    edited or is an input. A FeederWarning names whatever stays and no longer fits.
    """
    folder = Path(folder)
    contents = {
        name: content.encode() if isinstance(content, str) else content
        for name, content in output.files.items()
    }
    new = {name: hash_of_bytes(content) for name, content in contents.items()}
    with locked(folder):
        refuse_to_overwrite(output.inputs, folder, contents)
        others = _read_record(folder).runs
        recorded = {name for run in others.values() for name in run.wrote}
        before = _hashes_in(folder, recorded)
        read = {name: before[name] for name in inputs_among(output.inputs, folder, before)}
        earlier = others.pop(output.command, _Run())

        needed = {*new, *read, *(name for run in others.values() for name in run.intact(before))}
        left_over = [name for name in earlier.wrote if name in before and name not in needed]
        stale = [name for name in left_over if before[name] == earlier.wrote[name]]

        after = {name: own for name, own in before.items() if name not in stale} | new
        others = {command: run for command, run in others.items() if run.intact(after)}
        record = _Record(runs=others | {output.command: _Run(wrote=new, read=read)})
        write_together(folder, contents | {RECORD: record.model_dump_json().encode()}, stale)

    for command, run in others.items():
        _warn_if_split(folder, f"an earlier es-dss {command}", run, new, after)
    unrecorded = {name: before[name] for name in before if name not in {*recorded, *read}}
    _warn_if_split(folder, "an earlier run", _Run(wrote=unrecorded), new, after)
    if edited := [name for name in left_over if name not in stale]:
        message = (
            f"In {folder}, these files are from an earlier run, and are kept because they were "
            f"edited: {some(edited, _MOST_NAMED)}. They are not part of this result."
        )
        warnings.warn(message, FeederWarning, stacklevel=3)
    return [folder / name for name in contents]


def _read_record(folder: Path) -> _Record:
    """Empty if it is missing or damaged, so that nothing is deleted."""
    try:
        return _Record.model_validate_json((folder / RECORD).read_bytes())
    except (OSError, ValidationError):
        return _Record()


def _hashes_in(folder: Path, recorded: Collection[str]) -> Hashes:
    """Of the files that could be results."""
    inner = {name.partition("/")[0] for name in recorded}
    paths = [*folder.glob("*")]
    paths += [path for own in paths if own.name in inner for path in own.glob("*")]
    named = {path.relative_to(folder).as_posix(): path for path in sorted(paths)}
    results = (name for name in named if name in recorded or _OLD_NAMES.fullmatch(name))
    return {name: hash_of(named[name]) for name in results if named[name].is_file()}


def _warn_if_split(folder: Path, source: str, run: _Run, new: Hashes, after: Hashes) -> None:
    """What is left of another result would pass for a part of the `new` one."""
    whole = run.wrote | run.read
    replaced = [name for name in whole if name in new and new[name] != whole[name]]
    left = [name for name in run.intact(after) if name not in new]
    if replaced and left:
        message = (
            f"In {folder}, these files are from {source}: {some(left, _MOST_NAMED)}. They no "
            f"longer belong with those that this run replaced: {some(replaced, _MOST_NAMED)}. To "
            "keep both results whole, give each its own --out folder."
        )
        warnings.warn(message, FeederWarning, stacklevel=4)
