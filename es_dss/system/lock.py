"""One run at a time in a folder of results."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

import filelock

from es_dss.errors import InputError
from es_dss.system.files import PathLike
from es_dss.system.writing import unwritable

LOCK = ".es-dss.lock"


@contextlib.contextmanager
def locked(folder: PathLike) -> Iterator[None]:
    """Keeps other processes and threads out. The system lets go if this one is killed.

    It fails at once, and not after a long search, if the folder is in use or cannot be written. A
    folder that it made, and that stays empty, is removed again.
    """
    real = Path(os.path.realpath(folder))
    with contextlib.ExitStack() as undo:
        try:
            for path in (*reversed(real.parents), real):
                if not path.is_dir():
                    path.mkdir(exist_ok=True)
                    undo.callback(_remove_if_empty, path)
            lock = filelock.FileLock(real / LOCK, timeout=0, is_singleton=True)
            undo.enter_context(lock)
        except filelock.Timeout:
            raise InputError(
                f"Another run of es-dss is writing to {folder}. Wait for it to end, or choose "
                "another folder."
            ) from None
        except OSError as error:
            raise unwritable(folder, error) from None
        if lock.lock_counter == 1:
            undo.callback(_remove_lock, real)
        yield


def _remove_lock(folder: Path) -> None:
    """Windows refuses while the lock is held, and there filelock removes it afterwards."""
    with contextlib.suppress(OSError):
        (folder / LOCK).unlink()


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()
