"""Holds a helper process to limits on time and memory.

The process is watched from outside. That works on every system, and a native library that is
refused memory only crashes, which would hide the cause.
"""

import contextlib
import functools
import subprocess
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, Self

import psutil  # type: ignore[import-untyped]

_LOOK_EVERY_S = 0.05
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@functools.cache
def machine_bytes() -> int:
    """The computer's memory, or the container's if that is less."""
    sizes = [psutil.virtual_memory().total]
    for name in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            sizes.append(int(Path(name).read_text()))
    return min(sizes)


def bytes_held(pid: int) -> int:
    """Linux and Windows also tell what was asked for and is not yet filled. 0 once it has ended."""
    try:
        memory = psutil.Process(pid).memory_info()
        # On Windows a virtual environment's Python is a launcher, and its child does the work.
        below = psutil.Process(pid).children() if psutil.WINDOWS else []
    except psutil.Error:
        return 0
    own = max(getattr(memory, kind, 0) for kind in ("rss", "data", "private"))
    return own + sum(bytes_held(child.pid) for child in below)


class ProcessGuard:
    """Holds a child process to a time and a memory limit.

    Within a `with`, kills the process at either limit and notes which in `exceeded`.
    """

    def __init__(self, process: subprocess.Popen, seconds: float, most_bytes: float) -> None:
        self.exceeded: Literal["time", "memory"] | None = None
        self._process, self._seconds, self._most_bytes = process, seconds, most_bytes
        self._deadline = time.monotonic() + seconds
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()
        self._thread.join()

    @contextlib.contextmanager
    def restarting(self) -> Iterator[None]:
        """The clock stands still within, and then starts afresh."""
        self._deadline = float("inf")
        yield
        self._deadline = time.monotonic() + self._seconds

    def _watch(self) -> None:
        while not (self.exceeded or self._over.wait(_LOOK_EVERY_S)):
            if bytes_held(self._process.pid) > self._most_bytes:
                self.exceeded = "memory"
            elif time.monotonic() > self._deadline:
                self.exceeded = "time"
        if self.exceeded:
            self._process.kill()
