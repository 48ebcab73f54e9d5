"""The child process: takes jobs on standard input and answers on standard output."""

import contextlib
import gc
import os
import pickle
import sys
import tempfile
import traceback
from pathlib import Path
from typing import Any

from es_dss.errors import EsDssError, InputError
from es_dss.system.locales import nearest_spellable, use_utf8


def serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    # What the engine prints must not land among the replies.
    os.dup2(2, 1)
    # OpenDSSDirect.py imports pandas if it can, which would double the start-up time.
    sys.modules["pandas"] = None  # type: ignore[assignment]
    home = Path.cwd()
    use_utf8()
    # Each context opens the folder in which the engine was loaded, and crashes if it cannot.
    os.chdir(nearest_spellable(home))
    from dss import DSSException

    from es_dss.opendss.engine import Engine, engine_message
    from es_dss.opendss.jobs import JOBS

    def reply(outcome: str, value: Any) -> None:
        pickle.dump((outcome, value), replies, pickle.HIGHEST_PROTOCOL)
        replies.flush()

    # A large feeder makes many small objects and no cycles.
    gc.set_threshold(200_000)
    while True:
        try:
            job, arguments, trace = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        with tempfile.TemporaryDirectory(dir=home, ignore_cleanup_errors=True) as scratch:
            engine = Engine(Path(scratch), (lambda place: reply("at", place)) if trace else None)
            try:
                reply("done", JOBS[job](engine, *arguments))
            except EsDssError as error:
                reply("error", error)
            except DSSException as error:
                reply("error", InputError(f"{arguments[0].path}: {engine_message(error)}"))
            except Exception:
                reply("error", RuntimeError(traceback.format_exc()))
            with contextlib.suppress(DSSException):
                engine.run("clear")
            os.chdir(home)
