"""Does the tasks of a study or a fleet here, in local processes, or on a Dask cluster."""

import atexit
import concurrent.futures
import contextlib
import gc
import os
import signal
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import Any, Protocol, TypeVar

import loky

from es_dss.errors import InputError
from es_dss.study.cluster import connected
from es_dss.system.processes import end_with

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
# A function that raises nothing, and its arguments.
Call = tuple[Callable[..., Any], tuple[Any, ...]]

_ONE_CORE = {"OPENBLAS_NUM_THREADS": "1", "NUMBA_NUM_THREADS": "1"}


class Workers(Protocol):
    """Local processes, or a cluster."""

    width: int  # how many tasks to keep in flight, so that none of them is idle

    def submit(self, function: Callable, *arguments: Any) -> Future: ...

    def outcome(self, future: Future) -> Any:
        """Of a task that has not failed."""

    def is_death(self, failure: BaseException) -> bool:
        """Whether a worker's death failed a task, which may only have been waiting there."""

    def look(self) -> list[Future]:
        """Called often. It gives the tasks that are stuck, to be submitted again."""

    def lost(self) -> InputError: ...


def check_jobs(jobs: int | None) -> None:
    if jobs is not None and not (isinstance(jobs, int) and jobs >= 1):
        raise InputError(f"jobs is {jobs!r}. Give a whole number from 1.")


def execute(
    tasks: Sequence[Task],
    call: Callable[[Task], Call],
    died: Callable[[Task, str], Outcome],
    jobs: int | None,
    scheduler: str | None,
    never_here: bool = False,
) -> Generator[tuple[Task, Outcome], None, None]:
    """Each task with its outcome, in the order in which they end.

    `call` is asked only when a task's turn comes. `died` gives the outcome of one that takes its
    worker with it. A single job is done in this process, unless `never_here`.
    """
    jobs = min(jobs or loky.cpu_count(), len(tasks))
    if jobs <= 1 and not (scheduler or never_here):
        for task in tasks:
            function, arguments = call(task)
            yield task, function(*arguments)
        return
    waiting, suspects = deque(tasks), deque[Task]()
    while waiting or suspects:
        # A worker that dies takes the tasks that wait for it along. Alone, only the culprit fails.
        queue = suspects or waiting
        with connected(scheduler) if scheduler else _processes(jobs) as workers:
            for task, future in _drain(workers, queue, call, alone=queue is suspects):
                if not (failure := future.exception()):
                    yield task, workers.outcome(future)
                elif workers.is_death(failure) and queue is waiting:
                    suspects.append(task)
                else:
                    yield task, died(task, f"The worker died: {failure!r}"[:300])


def _drain(
    workers: Workers, queue: deque[Task], call: Callable[[Task], Call], alone: bool
) -> Iterator[tuple[Task, Future]]:
    """Keeps the workers busy until the queue is empty or they break."""
    pending: dict[Future, Task] = {}
    try:
        while True:
            for future in workers.look():
                if future in pending and future.cancel():
                    queue.appendleft(pending.pop(future))
            with contextlib.suppress(BrokenExecutor):
                while queue and len(pending) < (1 if alone else workers.width):
                    function, arguments = call(queue[0])
                    future = workers.submit(function, *arguments)
                    pending[future] = queue.popleft()
            if not pending:
                return
            # The time-out lets Ctrl-C through on Windows.
            concurrent.futures.wait(pending, 1.0, concurrent.futures.FIRST_COMPLETED)
            for future in [future for future in pending if future.done()]:
                if _is_cut_off(future):
                    raise workers.lost()
                yield pending.pop(future), future
    except InputError:
        # Runs that had already come back are kept.
        yield from ((task, f) for f, task in pending.items() if f.done() and not _is_cut_off(f))
        raise


def _is_cut_off(future: Future) -> bool:
    kinds = concurrent.futures.CancelledError, OSError
    return future.cancelled() or isinstance(future.exception(), kinds)


class _Processes:
    """Local processes, as `Workers`."""

    def __init__(self, executor: Executor, jobs: int) -> None:
        self._executor, self.width = executor, 2 * jobs

    def submit(self, function: Callable, *arguments: Any) -> Future:
        return self._executor.submit(function, *arguments)

    def outcome(self, future: Future) -> Any:
        return future.result()

    def is_death(self, failure: BaseException) -> bool:
        return isinstance(failure, BrokenExecutor)

    def look(self) -> list[Future]:
        return []

    def lost(self) -> InputError:
        return InputError(
            "Lost the connection to the workers. The finished runs are saved: run the same "
            "command again."
        )


@contextlib.contextmanager
def _processes(jobs: int) -> Iterator[Workers]:
    """loky neither forks a running program nor imports the caller's script again."""
    executor = loky.ProcessPoolExecutor(
        jobs, env=_ONE_CORE, initializer=_begin, initargs=(os.getpid(),)
    )
    try:
        yield _Processes(executor, jobs)
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise
    executor.shutdown()


def _begin(parent_pid: int) -> None:
    end_with(parent_pid)
    # Ctrl-C reaches every process of the terminal. The parent decides, and kills the workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    atexit.register(gc.freeze)  # spares the exit, which the parent awaits, a walk through all
