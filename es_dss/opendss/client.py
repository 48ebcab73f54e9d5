"""The caller's side of the child process in which OpenDSS runs."""

import atexit
import contextlib
import os
import pickle
import subprocess
import tempfile
import threading
from pathlib import Path
from typing import Any

from es_dss.errors import EsDssError, InputError
from es_dss.system.processes import python_calling

TIME_LIMIT_S = 900
# The engine never frees a context, so a child does not live for ever.
_JOBS_PER_CHILD = 40


class _Child:
    def __init__(self) -> None:
        self.owner_pid = os.getpid()
        self.jobs = 0
        self.timed_out = False
        self.folder = tempfile.TemporaryDirectory(prefix="es-dss-", ignore_cleanup_errors=True)
        self.log = Path(self.folder.name) / "engine.log"
        environment = {k: v for k, v in os.environ.items() if not k.startswith("DSS_CAPI_")}
        environment |= {"OPENDSSDIRECT_PY_USE_NUMPY": "1", "OPENBLAS_NUM_THREADS": "1"}
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                python_calling("es_dss.opendss.worker", "serve"),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                cwd=self.folder.name,
                env=environment,
            )

    def usable(self) -> bool:
        mine = self.owner_pid == os.getpid()
        return mine and self.jobs < _JOBS_PER_CHILD and self.process.poll() is None

    def ask(self, job: str, arguments: tuple[Any, ...], trace: bool) -> tuple[str, Any]:
        """("done", value), ("error", exception), or ("died", the last place reported)."""
        assert self.process.stdin and self.process.stdout
        self.jobs += 1
        timer = threading.Timer(TIME_LIMIT_S, self._time_out)
        timer.daemon = True
        timer.start()
        place = None
        try:
            pickle.dump((job, arguments, trace), self.process.stdin)
            self.process.stdin.flush()
            while (reply := pickle.load(self.process.stdout))[0] == "at":
                place = reply[1]
            return reply
        except (EOFError, OSError, pickle.UnpicklingError):
            self.process.wait()
            return "died", place
        except BaseException:
            # After an interrupt the pipe holds half a reply.
            self.process.kill()
            self.process.wait()
            raise
        finally:
            timer.cancel()

    def _time_out(self) -> None:
        self.timed_out = True
        self.process.kill()

    def close(self) -> None:
        if self.owner_pid != os.getpid():
            return
        self.process.kill()
        with contextlib.suppress(OSError, ValueError):
            self.process.communicate()
        self.folder.cleanup()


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
    # A child inherited through a fork stays referenced, or its folder would be deleted.
    if _children and _children[-1].owner_pid == os.getpid():
        _children.pop().close()


def call(job: str, *arguments: Any) -> Any:
    """Run one of `worker.JOBS` in the child and return its value."""
    with _lock:
        # A second run, which reports each line before the engine sees it, finds a crash's place.
        for trace in (False, True):
            child = start()
            outcome, value = child.ask(job, arguments, trace)
            if outcome == "done":
                return value
            if outcome == "error":
                raise value
            if child.timed_out:
                raise InputError(
                    f"OpenDSS did not finish within the limit of {TIME_LIMIT_S} s. "
                    "Remove long simulations from the feeder's files."
                )
        if value is None:
            log = child.log.read_text(errors="replace")[-500:]
            raise EsDssError(f"OpenDSS does not start. Reinstall opendssdirect.py.\n{log}")
        raise InputError(f"{value}: OpenDSS crashed here. Check this place in the feeder's files.")
