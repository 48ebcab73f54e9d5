"""Keeps native code from mangling names and paths that are not ASCII."""

import contextlib
import locale
import os
from pathlib import Path


def use_utf8() -> None:
    """For the native libraries loaded after this. Python's own file names do not change."""
    if os.name != "posix":
        return
    for name in ("C.UTF-8", "en_US.UTF-8"):
        with contextlib.suppress(locale.Error):
            locale.setlocale(locale.LC_CTYPE, name)
            os.environ["LC_ALL"] = name
            return


def nearest_spellable(folder: Path) -> Path:
    """`folder`, or else the nearest above it whose path the locale's encoding can hold."""
    for path in (folder, *folder.parents):
        with contextlib.suppress(UnicodeError):
            if str(path).encode(locale.getencoding()) == os.fsencode(path):
                return path
    return folder
