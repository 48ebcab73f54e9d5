"""Reading users' files, however they were saved."""

import codecs
import hashlib
import io
import os
import re
import warnings
from pathlib import Path
from typing import TextIO

from es_dss.errors import FeederWarning, InputError
from es_dss.system.codepages import as_cp1252, first_garbled

PathLike = str | os.PathLike[str]

MAX_FILE_BYTES = 1 << 30
_HELD_BYTES = 1 << 24
_HASH_DIGITS = 20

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


def hash_of(path: Path) -> str:
    """Tells whether a file has changed. Empty if it cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:_HASH_DIGITS]
    except (OSError, ValueError):
        return ""


def hash_of_bytes(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:_HASH_DIGITS]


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
