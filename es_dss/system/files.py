"""Reading users' files however they were saved, and writing ours whole or not at all."""

import codecs
import contextlib
import io
import os
import re
import shutil
import time
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TextIO

from es_dss.errors import FeederWarning, InputError
from es_dss.system.codepages import as_cp1252, first_garbled

PathLike = str | os.PathLike[str]

MAX_FILE_BYTES = 1 << 30
_HELD_BYTES = 1 << 24

_QUOTED = r""""[^"\n]*"|'[^'\n]*'"""
# A script, or a file that it includes, can have any other suffix.
_SCRIPT_COMMENTS = re.compile(
    rf"{_QUOTED}|(?P<comment>(?:!|//).*|^[ \t\ufeff]*/(?=\*)(?s:.*?)(?:\*/.*|\Z))", re.MULTILINE
)
_COMMENTS = {".csv": None, ".json": None, ".toml": re.compile(rf"{_QUOTED}|(?P<comment>#.*)")}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def is_file(path: PathLike) -> bool:
    """Like Path.is_file, and False for a name that the system rejects."""
    try:
        return Path(path).is_file()
    except (OSError, ValueError):
        return False


def read_bytes(path: PathLike) -> bytes:
    path = Path(path)
    if not is_file(path):
        raise InputError(f"{path} does not exist or is not a file. Check the path.")
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{path} is larger than the limit of 1 GiB for one file.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from None


def read_text(path: PathLike) -> str:
    """The text of a UTF-8, UTF-16, UTF-32 or cp1252 file, with every line ending in \\n.

    Text outside comments that seems to be in another code page gives a FeederWarning.
    """
    text = _decode(read_bytes(path))
    # A stray NUL is common in exported files; many of them are not text.
    if text is None or (text := text.rstrip("\0\x1a")).count("\0") > 1 + len(text) / 500:
        raise InputError(f"{path} is not a text file. Save it as plain text (UTF-8).")
    text = text.replace("\0", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if found := first_garbled(text, _COMMENTS.get(Path(path).suffix.lower(), _SCRIPT_COMMENTS)):
        message = (
            f"{path}, line {found[0]}: the text is not UTF-8, so it was read as Western European "
            f"(cp1252), which gives {found[1][:40]!r}. If that is garbled, save the file as UTF-8 "
            "(in Excel, 'CSV UTF-8')."
        )
        warnings.warn(message, FeederWarning, stacklevel=2)
    # Joined files carry marks in the middle; pasted text carries no-break spaces.
    return _unfenced(as_cp1252(text).replace("\ufeff", "").replace("\xa0", " "))


def read_start(path: Path, count: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from None


def open_text(path: Path) -> TextIO:
    """As `read_text`, but a large file is never held whole: its start tells its encoding."""
    if len(head := read_start(path, _HELD_BYTES)) < _HELD_BYTES:
        return io.StringIO(read_text(path))
    is_utf8 = "\ufffd" not in head.decode(errors="replace")[:-1]
    encoding = _wide_encoding(head) or ("utf-8-sig" if is_utf8 else "cp1252")
    return path.open(encoding=encoding, errors="replace")


def _unfenced(text: str) -> str:
    """Without the Markdown fence that comes along when a whole file is pasted. Lines stay put."""
    opening = re.match(r"(\s*)```\w*[ \t]*(?=\n)", text)
    if opening and (body := text[opening.end() :].rstrip()).endswith("\n```"):
        return opening[1] + body.removesuffix("```")
    return text


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if it is either."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:4096]
    if encoding is None and head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return encoding


def _decode(data: bytes) -> str | None:
    encoding = _wide_encoding(data)
    try:
        return data.decode(encoding) if encoding else data.decode("utf-8", "surrogateescape")
    except UnicodeDecodeError:
        return None


def check_writable(folder: PathLike) -> None:
    """Fail now, not after a long search, if results could not go to `folder`."""
    try:
        folder = Path(folder).absolute()
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        with _scratch_in(nearest):
            pass
    except (OSError, StopIteration) as error:
        raise unwritable(folder, error) from None


def input_files(*given: object) -> tuple[Path, ...]:
    """The files behind a run's arguments: those that they name, and those they were read from.

    A feeder, a design and the like keep theirs as `inputs`. Text that names no file, such as
    "daily", is passed over.
    """
    found: dict[Path, None] = {}
    for one in given:
        if not isinstance(one, str | os.PathLike):
            own = getattr(one, "inputs", ())  # a DataFrame may have a column of that name
            found |= dict.fromkeys(own if isinstance(own, tuple) else ())
        elif is_file(one):
            found[Path(one).absolute()] = None
    return tuple(found)


def refuse_to_overwrite(inputs: Iterable[Path], folder: PathLike, names: Iterable[str]) -> None:
    """Raises InputError if writing `names` into `folder` would replace one of a run's `inputs`."""
    for name, path in _inputs_among(inputs, folder, names).items():
        raise InputError(
            f"Writing {Path(folder) / name} would overwrite {path}, which this run reads. Choose "
            "another --out folder."
        )


def _inputs_among(
    inputs: Iterable[Path], folder: PathLike, names: Iterable[str]
) -> dict[str, Path]:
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


def write_files(
    folder: PathLike,
    files: Mapping[str, str | bytes],
    inputs: Collection[Path],
    stale: Collection[str] = (),
) -> list[Path]:
    """Put all of `files` in `folder` and drop the `stale` ones, or change nothing.

    `inputs` are the files that the run read. None of them is replaced or dropped.
    """
    refuse_to_overwrite(inputs, folder, files)
    kept = _inputs_among(inputs, folder, stale)
    remove = [name for name in stale if name not in kept]
    folder = Path(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _scratch_in(folder) as scratch:
            for name, content in files.items():
                with (scratch / name).open("wb") as file:
                    file.write(content.encode() if isinstance(content, str) else content)
                    file.flush()
                    os.fsync(file.fileno())
            _swap_in(folder, scratch, dict.fromkeys([*files, *remove]))
    except OSError as error:
        raise unwritable(folder, error) from None
    return [folder / name for name in files]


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
        for name in names:
            if (folder / name).is_dir():
                raise IsADirectoryError(0, "it is a folder")
            steps = (folder / name, scratch / f"{name}.old"), (scratch / name, folder / name)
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


def unwritable(path: PathLike, error: Exception) -> InputError:
    return InputError(
        f"Cannot write to {path}: {getattr(error, 'strerror', 'no such drive')}. "
        "Close any program that has a result open, or choose another folder."
    )
