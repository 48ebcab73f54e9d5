"""How threads share the work."""

import functools
import threading
from collections.abc import Callable
from typing import Any

from threadpoolctl import ThreadpoolController

_libraries = functools.cache(ThreadpoolController)


def one_blas_thread() -> Any:
    """A context, since BLAS rounds differently with more threads.

    It knows the libraries that were loaded when it was first asked for.
    """
    import scipy.linalg  # noqa: F401 - loads scipy's own BLAS

    return _libraries().limit(limits=1, user_api="blas")


class Turns:
    """Threads take turns in Python, and overlap only in the long compiled calls made `meanwhile`.

    numpy lets go of Python's own lock in every operation. Two threads of short operations then
    spend most of their time waking each other.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def meanwhile(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._lock.release()
        try:
            function(*arguments)
        finally:
            self._lock.acquire()
