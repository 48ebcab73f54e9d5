"""The caller's side of the child process in which OpenDSS runs."""

import atexit
import contextlib
import os
import pickle
import signal
import subprocess
import tempfile
import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from es_dss.errors import EsDssError, FeederWarning, InputError
from es_dss.opendss.worker import PARENT_VARIABLE, PLACE_FILE
from es_dss.system.limits import ProcessGuard, bytes_held, machine_bytes
from es_dss.system.note import read_note
from es_dss.system.processes import python_calling
from es_dss.system.writing import remove_folder

TIME_LIMIT_S = 900
# Room for a feeder of a million nodes, and too little for an array of two billion numbers.
MEMORY_LIMIT_BYTES = 15 * 10**9
_SHARE_OF_MACHINE = 0.8
# The engine never frees a context, so a child does not live for ever.
_CONTEXTS_PER_CHILD = 40
# Nor is an idle one left sitting on the memory that a large job took.
_IDLE_BYTES = 10**9

# How a process ends when the system finds its heap damaged: on POSIX, and on Windows.
_DAMAGED_HEAP = (-signal.SIGABRT, 0xC0000374)

_Progress = Callable[[int, int], None]


class _Child:
    """One OpenDSS process, and the pipe to it."""

    def __init__(self) -> None:
        self.owner_pid = os.getpid()
        self.jobs = self._contexts = 0
        self._last_files: tuple[Path, str] | None = None
        # TemporaryDirectory would remove it at exit, while the child still holds it.
        self.folder = Path(tempfile.mkdtemp(prefix="es-dss-"))
        self.log = self.folder / "engine.log"
        environment = {k: v for k, v in os.environ.items() if not k.startswith("DSS_CAPI_")}
        environment |= {"OPENDSSDIRECT_PY_USE_NUMPY": "1", "OPENBLAS_NUM_THREADS": "1"}
        environment[PARENT_VARIABLE] = str(self.owner_pid)
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                python_calling("es_dss.opendss.worker", "serve"),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                cwd=self.folder,
                env=environment,
            )

    def usable(self) -> bool:
        mine = self.owner_pid == os.getpid()
        return mine and self._contexts < _CONTEXTS_PER_CHILD and self.process.poll() is None

    def place(self) -> str:
        """Where in the user's files the latest job got to."""
        return read_note(self.folder / PLACE_FILE)

    def ask(
        self,
        job: str,
        arguments: tuple[Any, ...],
        progress: _Progress | None,
        answer: Callable[[Any], Any] | None = None,
        meanwhile: Callable[[], object] | None = None,
    ) -> tuple[str, Any]:
        """("done", value) or ("error", exception); else "time", "memory" or "died", and None."""
        files = _changed_files(arguments)
        same_context = files is not None and files == self._last_files
        self.jobs, self._contexts = self.jobs + 1, self._contexts + (not same_context)
        try:
            with ProcessGuard(self.process, TIME_LIMIT_S, _memory_limit()) as watch:
                self._send((job, arguments, same_context, True))
                if meanwhile:
                    meanwhile()
                while (reply := self._receive())[0] in ("progress", "warnings", "question"):
                    with watch.restarting():
                        if reply[0] == "warnings":
                            for message in reply[1]:
                                warnings.warn(message, FeederWarning, stacklevel=4)
                        elif reply[0] == "question":
                            self._send(answer and answer(reply[1]))
                        elif progress:
                            progress(*reply[1])
        except BaseException:
            # After an interrupt the job goes on, and the pipe holds half a reply.
            self._stop()
            raise
        self._last_files = files if reply[0] == "done" else None
        if watch.exceeded or reply[0] in ("died", "memory"):
            self._stop()
        return (watch.exceeded, None) if watch.exceeded and reply[0] == "died" else reply

    def tell(self, job: str, arguments: tuple[Any, ...]) -> None:
        self.jobs, self._contexts, self._last_files = self.jobs + 1, self._contexts + 1, None
        self._send((job, arguments, False, False))

    def _send(self, message: Any) -> None:
        assert self.process.stdin
        # A child that has died shows as the end of its replies.
        with contextlib.suppress(OSError):
            pickle.dump(message, self.process.stdin, pickle.HIGHEST_PROTOCOL)
            self.process.stdin.flush()

    def _receive(self) -> tuple[str, Any]:
        assert self.process.stdout
        try:
            return pickle.load(self.process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            return "died", None

    def _stop(self) -> None:
        self.process.kill()
        self.process.wait()

    def close(self) -> None:
        if self.owner_pid != os.getpid():
            return
        self.process.kill()
        with contextlib.suppress(OSError, ValueError):
            self.process.communicate()
        remove_folder(self.folder)


def _changed_files(arguments: tuple[Any, ...]) -> tuple[Path, str] | None:
    """A search tries hundreds of changes to one feeder, and a new context outlasts each trial."""
    files = arguments[0] if arguments else None
    return (files.path, files.digest) if getattr(files, "edits", ()) and files else None


_lock = threading.RLock()
_children: list[_Child] = []


def start() -> _Child:
    """The running child. Calling this early lets it start while the caller imports."""
    with _lock:
        if not (_children and _children[-1].usable()):
            _close()
            _children.append(_Child())
        return _children[-1]


@atexit.register
def _close() -> None:
    # A child inherited through a fork is for the parent to close.
    if _children and _children[-1].owner_pid == os.getpid():
        _children.pop().close()


def call(
    job: str,
    *arguments: Any,
    progress: _Progress | None = None,
    answer: Callable[[Any], Any] | None = None,
    meanwhile: Callable[[], object] | None = None,
) -> Any:
    """Run one of `jobs.JOBS` in the child and return its value.

    `progress` gets whatever the job gives to `Engine.progress`. Each such report restarts the
    time limit. `answer` gets whatever it gives to `Engine.ask`, and may not call again.
    Nor may `meanwhile`, which is the caller's own work while the child starts on the job.
    """
    with _lock:
        while True:
            child = start()
            outcome, value = child.ask(job, arguments, progress, answer, meanwhile)
            # A child that has done other jobs may have died of those, or while it was idle.
            if outcome != "died" or child.jobs == 1:
                break
        if outcome not in ("done", "error"):
            raise _failure(outcome, child)
        if bytes_held(child.process.pid) > _IDLE_BYTES:
            _close()
        if outcome == "error":
            raise value
        return value


def begin(job: str, *arguments: Any) -> None:
    """Start a job that only prepares for the next `call`, which will meet any fault again."""
    with _lock:
        start().tell(job, arguments)


def _memory_limit() -> float:
    return min(MEMORY_LIMIT_BYTES, _SHARE_OF_MACHINE * machine_bytes())


def _failure(outcome: str, child: _Child) -> EsDssError:
    place, limit = child.place(), f"the limit of {_memory_limit() / 1e9:.3g} GB of memory"
    if _memory_limit() < MEMORY_LIMIT_BYTES:
        limit += f" ({_SHARE_OF_MACHINE:.0%} of this computer's)"
    if outcome == "time":
        problem = (
            f"OpenDSS did not finish within the limit of {TIME_LIMIT_S} s. "
            "Remove long simulations from the feeder's files."
        )
    elif outcome == "memory":
        problem = (
            f"OpenDSS needs more than {limit}, or more than is free. Correct any size that is "
            "far too large, such as npts or phases, or use a smaller feeder."
        )
    elif place and child.process.returncode in _DAMAGED_HEAP:
        problem = (
            "OpenDSS aborted here, as it does when it has damaged its own memory. The cause can "
            "be any earlier line: leave parts of the files out to find it, and rewrite it."
        )
    elif place:
        problem = (
            "OpenDSS crashed here. Check this place in the feeder's files: one cause is a size, "
            f"such as npts or phases, far beyond {limit}."
        )
    else:
        log = child.log.read_text(errors="replace")[-500:]
        return EsDssError(f"OpenDSS does not start. Reinstall opendssdirect.py.\n{log}")
    return InputError(f"{place}: {problem}" if place else problem)
