"""Reading users' files, however they were saved."""

import hashlib
import io
import math
import os
import re
import tomllib
from pathlib import Path
from typing import Any, TextIO

import charset_normalizer

from es_dss.errors import InputError

PathLike = str | os.PathLike[str]

MAX_FILE_BYTES = 1 << 30
_HEAD_BYTES = 1 << 22
_HASH_DIGITS = 20
# latin_1 takes any bytes, so comments in another code page do not stop a script.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]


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


def _decoded(data: bytes) -> charset_normalizer.CharsetMatch:
    matches = charset_normalizer.from_bytes(data, cp_isolation=_ENCODINGS, threshold=math.inf)
    # They come best first, but a short UTF-8 file with 5€ in it ranks below its cp1252 reading.
    return max(matches, key=lambda match: match.encoding == "utf_8" and match.multi_byte_usage > 0)


def read_text(path: PathLike) -> str:
    """The text of a UTF-8, UTF-16, UTF-32 or cp1252 file, with every line ending in \\n."""
    text = str(_decoded(data := read_bytes(path))).rstrip("\0\x1a")
    if "\0" in text and charset_normalizer.is_binary(data):
        raise InputError(f"{path} is not a text file. Save it as plain text (UTF-8).")
    text = text.replace("\0", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Joined files carry marks in the middle; pasted text carries no-break spaces.
    return _unfenced(text.replace("\ufeff", "").replace("\xa0", " "))


def read_toml(path: PathLike) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = " Put Windows paths in 'single quotes'." if "\\" in text else ""
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from None


def read_start(path: Path, count: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from None


def open_text(path: Path) -> TextIO:
    """As `read_text`, but a large file is never held whole: its start tells its encoding."""
    if len(head := read_start(path, _HEAD_BYTES)) < _HEAD_BYTES:
        return io.StringIO(read_text(path))
    while head[-1:] > b"\x7f":  # the cut must not fall within a character
        head = head[:-4]
    encoding = _decoded(head).encoding
    return path.open(encoding="utf_8_sig" if encoding == "utf_8" else encoding, errors="replace")


def _unfenced(text: str) -> str:
    """Without the Markdown fence that comes along when a whole file is pasted. Lines stay put."""
    opening = re.match(r"(\s*)```\w*[ \t]*(?=\n)", text)
    if opening and (body := text[opening.end() :].rstrip()).endswith("\n```"):
        return opening[1] + body.removesuffix("```")
    return text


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
