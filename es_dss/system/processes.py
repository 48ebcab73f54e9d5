"""Helper processes, which start without forking and end with the process that started them."""

import contextlib
import os
import sys
import threading
import time
from pathlib import Path

import psutil

from es_dss.system.writing import remove_folder

_LOOK_EVERY_S = 0.5


def python_calling(module: str, function: str) -> list[str]:
    """The command of a Python that finds the same packages as this one, and calls a function.

    It does not run the caller's script again.
    """
    root = Path(__file__).absolute().parents[2]
    own, *others = (Path(entry).absolute() for entry in sys.path or [str(root)])
    # The caller's folder goes last, so that a script there named dss.py cannot shadow the engine.
    search_path = [root, *others] if own == root else [*others, root, own]
    program = f"import sys; sys.path[:] = sys.argv[1:]; import {module} as m; m.{function}()"
    return [sys.executable, "-c", program, *map(str, search_path)]


def end_with(parent_pid: int, scratch: Path | None = None) -> None:
    """Has this process remove its `scratch` folder and exit, in mid-work, once its parent is gone.

    A parent that is killed cannot stop its helpers. On Windows a launcher stands between the two,
    so the parent must tell its own number.
    """

    def watch() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_pid)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_LOOK_EVERY_S)
        if scratch:
            remove_folder(scratch)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
