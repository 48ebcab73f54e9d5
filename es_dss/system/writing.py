"""Writing files whole or not at all, and never over one that the run read."""

import contextlib
import errno
import os
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from es_dss.errors import InputError
from es_dss.system.files import PathLike


def refuse_to_overwrite(inputs: Iterable[Path], folder: PathLike, names: Iterable[str]) -> None:
    """Raises InputError if writing `names` into `folder` would replace one of a run's `inputs`."""
    for name, path in inputs_among(inputs, folder, names).items():
        raise InputError(
            f"Writing {Path(folder) / name} would overwrite {path}, which this run reads. Choose "
            "another --out folder."
        )


def inputs_among(inputs: Iterable[Path], folder: PathLike, names: Iterable[str]) -> dict[str, Path]:
    """By name in `folder`: the input that it is, through any link or in any letter case."""
    there = [(name, key) for name in names if (key := _identity(Path(folder) / name))]
    known = {_identity(path): path for path in inputs} if there else {}
    return {name: known[key] for name, key in there if key in known}


def _identity(path: Path) -> tuple[int, int] | Path | None:
    """What all the names of one file share; None if there is no such file."""
    try:
        real = path.resolve()
        found = real.stat()
    except (OSError, ValueError, RuntimeError):
        return None
    # Some network drives number no file.
    return (found.st_dev, found.st_ino) if found.st_ino else real


def write_together(folder: Path, files: Mapping[str, bytes], delete: Iterable[str]) -> None:
    """Put all of `files` in `folder` and `delete` those others, or change nothing."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _scratch_in(folder) as scratch:
            for name, content in files.items():
                for parent in (folder, scratch):
                    (parent / name).parent.mkdir(exist_ok=True)
                with (scratch / name).open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
            _swap_in(folder, scratch, [*files, *delete])
    except OSError as error:
        raise unwritable(folder, error) from None


@contextlib.contextmanager
def _scratch_in(folder: Path) -> Iterator[Path]:
    """Not by tempfile: on Windows it takes a refusal for a name in use, and tries on and on."""
    scratch = folder / f".writing-{os.urandom(6).hex()}"
    scratch.mkdir()
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def remove_folder(folder: Path) -> None:
    """Never fails. On Windows a process can hold its files for a moment after it is killed."""
    for wait_s in (0, 0.05, 0.2, 0.75):
        time.sleep(wait_s)
        shutil.rmtree(folder, ignore_errors=True)
        if not folder.exists():
            return


def _swap_in(folder: Path, scratch: Path, names: Iterable[str]) -> None:
    moves: list[tuple[Path, Path]] = []
    try:
        for number, name in enumerate(names):
            if (folder / name).is_dir():
                raise IsADirectoryError(0, "it is a folder")
            steps = (folder / name, scratch / f"{number}.old"), (scratch / name, folder / name)
            for source, target in steps:
                if source.exists():
                    source.replace(target)
                    moves.append((source, target))
    except BaseException as error:
        # On Windows one file open in a spreadsheet stops the swap midway.
        for source, target in reversed(moves):
            target.replace(source)
        if isinstance(error, OSError):
            raise unwritable(folder / name, error) from None
        raise


def unwritable(path: PathLike, error: OSError) -> InputError:
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    remedy = "Free some space" if is_full else "Close any program that has a result open"
    return InputError(
        f"Cannot write to {path}: {error.strerror}. {remedy}, or choose another folder."
    )
