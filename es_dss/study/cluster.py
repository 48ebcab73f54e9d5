"""A Dask cluster as an executor, and what to say when it fails."""

import contextlib
import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from typing import Any

from es_dss.errors import InputError

_CONNECT_S = 10
_WAIT_FOR_WORKERS_S = 60
_WAIT_FOR_ANSWER_S = 60
_LOOK_EVERY_S = 2
# These log a traceback for every run that a lost scheduler takes with it.
_LOGGERS = (
    "distributed",
    "distributed.client",
    "tornado.application",
    "asyncio",
    "concurrent.futures",
)
_GO_ON = "The finished runs are saved, and the same command goes on."


class Cluster(Executor):
    """A connection to a Dask scheduler."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._executor = client.get_executor(pure=False)
        self._looked = self._had_workers = time.monotonic()

    def submit(self, function: Callable, /, *arguments: Any, **options: Any) -> Future:
        try:
            return self._executor.submit(function, *arguments, **options)
        except Exception:
            # Dask's error for a closed connection has no class of its own in every version.
            if self._client.status == "running":
                raise
            raise self.lost() from None

    def threads(self) -> int:
        if self._client.status != "running":
            raise self.lost()
        try:
            return sum(self._client.nthreads(callback_timeout=_WAIT_FOR_ANSWER_S).values())
        except Exception:
            raise self.lost() from None

    def check(self) -> None:
        """Dask itself would wait for ever. Workers that restart get time to come back."""
        if (now := time.monotonic()) - self._looked < _LOOK_EVERY_S:
            return
        if self.threads():
            self._had_workers = now
        elif now - self._had_workers > _WAIT_FOR_WORKERS_S:
            raise InputError(
                f"Every Dask worker has gone, and none came within {_WAIT_FOR_WORKERS_S} s. "
                f"Run 'dask worker {self._address}'. {_GO_ON}"
            )
        self._looked = now

    def lost(self) -> InputError:
        return InputError(
            f"Lost the connection to the Dask scheduler at {self._address}. "
            f"Check the network, or start it again. {_GO_ON}"
        )


@contextlib.contextmanager
def connected(address: str) -> Iterator[Cluster]:
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "es-dss[cluster]".') from None
    with _quiet():
        try:
            client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError):
            raise InputError(
                f"No Dask scheduler answers at {address}. Start one with 'dask scheduler', and "
                "give the address that it prints."
            ) from None
        try:
            cluster = Cluster(client, address)
            deadline = time.monotonic() + _WAIT_FOR_WORKERS_S
            while not cluster.threads():
                if time.monotonic() > deadline:
                    raise InputError(f"The scheduler has no workers. Run 'dask worker {address}'.")
                time.sleep(0.1)
            yield cluster
        finally:
            # Failing to take leave of a lost scheduler must not hide what happened.
            with contextlib.suppress(Exception):
                client.close(timeout=_CONNECT_S)


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    levels = {logger: logger.level for logger in map(logging.getLogger, _LOGGERS)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
