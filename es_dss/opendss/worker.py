"""The child process: takes jobs on standard input and answers on standard output."""

import contextlib
import gc
import os
import pickle
import shutil
import signal
import sys
import tempfile
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from es_dss.errors import EsDssError, FeederWarning, InputError
from es_dss.system.console import send_warnings_to
from es_dss.system.locales import nearest_spellable, use_utf8
from es_dss.system.note import note_writer
from es_dss.system.processes import end_with

if TYPE_CHECKING:
    from es_dss.opendss.engine import Engine

# Holds the place that a job has reached, for the caller to read after a crash or a kill.
PLACE_FILE = "place"
PARENT_VARIABLE = "ES_DSS_PARENT"


def serve() -> None:
    # Ctrl-C reaches every process of the terminal. The caller decides, and kills this one.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies = os.fdopen(os.dup(1), "wb")
    # What the engine prints must not land among the replies.
    os.dup2(2, 1)
    # OpenDSSDirect.py imports pandas if it can, which would double the start-up time.
    sys.modules["pandas"] = None  # type: ignore[assignment]
    home = Path.cwd()
    end_with(int(os.environ[PARENT_VARIABLE]), home)
    use_utf8()
    # Each context opens the folder in which the engine was loaded, and crashes if it cannot.
    os.chdir(nearest_spellable(home))
    trace = note_writer(home / PLACE_FILE)

    def reply(outcome: str, value: Any) -> None:
        # This protocol writes an array straight from its memory, and reads it straight in.
        pickle.dump((outcome, value), replies, 5)
        replies.flush()

    def ask(question: Any) -> Any:
        reply("question", question)
        return pickle.load(sys.stdin.buffer)

    # Loaded before the first job comes, while the caller is still starting.
    import es_dss.opendss.jobs  # noqa: F401
    from es_dss.opendss.engine import Engine

    # A large feeder makes many small objects and few cycles. Those go after each job, and
    # freezing the modules makes that quick.
    gc.set_threshold(200_000)
    gc.freeze()
    engine, files = None, ()
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        job, arguments, same_context, is_awaited = pickle.load(sys.stdin.buffer)
        trace("")
        if not (engine and (engine.next_job, files) == (job, arguments[:1])):
            if engine and engine.next_job:
                _clear(engine, home)
            earlier, scratch = engine if same_context else None, Path(tempfile.mkdtemp(dir=home))
            engine = Engine(scratch, trace, lambda *done: reply("progress", done), earlier, ask)
        engine.next_job, files = "", arguments[:1]
        _answer(engine, job, arguments, reply if is_awaited else lambda *_: None)
        del arguments
        if not engine.next_job:
            _clear(engine, home)
            gc.collect(1 if same_context else 2)


def _clear(engine: "Engine", home: Path) -> None:
    from dss import DSSException

    with contextlib.suppress(DSSException):
        engine.run("clear")
    os.chdir(home)
    # On Windows a file that the engine holds stays, until the caller removes `home`.
    shutil.rmtree(engine.scratch, ignore_errors=True)


def _answer(
    engine: "Engine",
    job: str,
    arguments: tuple[Any, ...],
    reply: Callable[[str, Any], None],
) -> None:
    from dss import DSSException

    from es_dss.opendss.engine import engine_message
    from es_dss.opendss.jobs import JOBS

    raised: dict[str, None] = {}

    def warn(message: str) -> None:
        raised[message] = None
        engine.warn(message)

    try:
        with warnings.catch_warnings(action="always", category=FeederWarning):
            send_warnings_to(warn)
            outcome = "done", JOBS[job](engine, *arguments)
    except EsDssError as error:
        # No result will carry them, and garbled text may be why a file or a name was not found.
        reply("warnings", raised)
        outcome = "error", error
    except DSSException as error:
        outcome = "error", InputError(f"{arguments[0].path}: {engine_message(error)}")
    except MemoryError:
        outcome = "memory", None
    except Exception:
        outcome = "error", RuntimeError(traceback.format_exc())
    if outcome[0] != "done":
        engine.next_job = ""
    try:
        reply(*outcome)
    except (pickle.PicklingError, TypeError, AttributeError):
        reply("error", RuntimeError(traceback.format_exc()))
