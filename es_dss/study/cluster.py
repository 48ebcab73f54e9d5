"""The workers of a Dask cluster, and what to say when they fail."""

import contextlib
import logging
import pickle
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any
from weakref import WeakValueDictionary

from es_dss.errors import FeederWarning, InputError, some
from es_dss.system.version import VERSION

_CONNECT_S = 10
_WAIT_FOR_WORKERS_S = 60
_WAIT_FOR_ANSWER_S = 60
_LOOK_EVERY_S = 2
_TASKS_PER_THREAD = 4
# These log a traceback for every run that a lost scheduler takes with it.
_LOGGERS = (
    "distributed",
    "distributed.client",
    "tornado.application",
    "asyncio",
    "concurrent.futures",
)
# What a task raises where es-dss is missing, or is a release without `_run_on_worker`.
_NOT_INSTALLED = ImportError, AttributeError
_GO_ON = "The finished runs are saved, and the same command goes on."
_MORE_MEMORY = "Start them with a larger --memory-limit, or fewer to a machine."


class Cluster:
    """A connection to a Dask scheduler, as `execution.Workers`."""

    def __init__(self, client: Any, address: str, death: type[Exception]) -> None:
        self._client, self._address, self._death = client, address, death
        self._executor = client.get_executor()
        self._futures = WeakValueDictionary[str, Future]()  # by Dask's key
        self._looked, self._last_able = -float("inf"), time.monotonic()
        self._warned_of: set[str] = set()
        self._had_workers, self.width = False, 1

    def submit(self, function: Callable, *arguments: Any) -> Future:
        key, call = f"es-dss-{uuid.uuid4().hex}", _pickled(function, *arguments)
        try:
            future = self._executor.submit(pickle.loads, call, key=key)
        except Exception:
            # Dask's error for a closed connection has no class of its own in every version.
            if self._client.status == "running":
                raise
            raise self.lost() from None
        self._futures[key] = future
        return future

    def outcome(self, future: Future) -> Any:
        return pickle.loads(future.result())

    def is_death(self, failure: BaseException) -> bool:
        """Raises InputError if the worker could not even begin."""
        if isinstance(failure, _NOT_INSTALLED):
            self.check_versions()  # which names it, if it is still there
            raise _wrong_version([f"one says: {failure}"])
        return isinstance(failure, self._death)

    def look(self) -> list[Future]:
        """Follows the workers as they come, go and pause. Dask itself would wait for ever."""
        if (now := time.monotonic()) - self._looked < _LOOK_EVERY_S:
            return []
        workers = self._ask(self._client.sync, self._client.scheduler.identity)["workers"]
        running = [worker for worker in workers.values() if worker["status"] == "running"]
        paused = [address for address, worker in workers.items() if worker["status"] == "paused"]
        # One that is paused still finishes the task that it has begun.
        stuck = [a for a in paused if not workers[a]["metrics"]["task_counts"].get("executing")]
        self.width = max(1, _TASKS_PER_THREAD * sum(worker["nthreads"] for worker in running))
        self._had_workers |= bool(workers)
        if running or len(stuck) < len(paused):
            self._last_able = now
        elif now - self._last_able > _WAIT_FOR_WORKERS_S:
            raise self._stalled(stuck)
        self._warn_of(stuck)
        self._looked = now
        held = self._ask(self._client.sync, self._client.scheduler.processing) if stuck else {}
        futures = (self._futures.get(key) for address in stuck for key in held.get(address, ()))
        return [future for future in futures if future]

    def check_versions(self) -> None:
        """Raises InputError unless every worker that is there now has this version of es-dss."""
        answers = self._ask(self._client.run, pickle.loads, _pickled(int), on_error="return")
        wrong = {a: answer for a, answer in answers.items() if isinstance(answer, _NOT_INSTALLED)}
        if wrong:
            raise _wrong_version([f"{address} says: {error}" for address, error in wrong.items()])

    def lost(self) -> InputError:
        return InputError(
            f"Lost the connection to the Dask scheduler at {self._address}. "
            f"Check the network, or start it again. {_GO_ON}"
        )

    def _ask(self, question: Callable, *arguments: Any, **options: Any) -> Any:
        if self._client.status != "running":
            raise self.lost()
        try:
            return question(*arguments, callback_timeout=_WAIT_FOR_ANSWER_S, **options)
        except Exception:
            raise self.lost() from None

    def _warn_of(self, stuck: list[str]) -> None:
        if new := [address for address in stuck if address not in self._warned_of]:
            self._warned_of.update(new)
            message = (
                f"Dask has paused these workers, as they are short of memory: {some(new)}. Their "
                f"tasks go to any others. {_MORE_MEMORY}"
            )
            warnings.warn(message, FeederWarning, stacklevel=2)

    def _stalled(self, stuck: list[str]) -> InputError:
        if stuck:
            return InputError(
                f"Every Dask worker has been paused for {_WAIT_FOR_WORKERS_S} s, short of memory. "
                f"{_MORE_MEMORY} {_GO_ON}"
            )
        what = "Every Dask worker has gone" if self._had_workers else "The scheduler has no workers"
        return InputError(
            f"{what}, and none came within {_WAIT_FOR_WORKERS_S} s. "
            f"Run 'dask worker {self._address}'. {_GO_ON}"
        )


def _wrong_version(answers: list[str]) -> InputError:
    return InputError(
        f"Every Dask worker needs version {VERSION} of es-dss, and {some(answers)}. Install this "
        f"version there, and start the worker again. {_GO_ON}"
    )


def _pickled(function: Callable, *arguments: Any) -> bytes:
    """A call that is made by unpickling it, and that gives its value pickled.

    The scheduler then sees only bytes and `pickle.loads`, and needs no es-dss of its own.
    """
    packed = pickle.dumps((function, arguments))

    class Call:
        def __reduce__(self) -> tuple:
            return _run_on_worker, (VERSION, packed)

    return pickle.dumps(Call())


def _run_on_worker(version: str, packed: bytes) -> bytes:
    """A worker can join at any time, so each task checks the version before it begins."""
    if version != VERSION:
        raise ImportError(f"it has {VERSION}")
    function, arguments = pickle.loads(packed)
    return pickle.dumps(function(*arguments))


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
            cluster = Cluster(client, address, distributed.KilledWorker)
            cluster.check_versions()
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
