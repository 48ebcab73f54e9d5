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
from typing import Any, TypeVar

import loky

from es_dss.errors import InputError
from es_dss.study.cluster import Cluster, connected
from es_dss.system.processes import end_with

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
# A function that raises nothing, and its arguments.
Call = tuple[Callable[..., Any], tuple[Any, ...]]

_ONE_CORE = {"OPENBLAS_NUM_THREADS": "1", "NUMBA_NUM_THREADS": "1"}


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
        # A process that dies takes every pending task with it. Alone, only the culprit fails.
        queue = suspects or waiting
        with _cluster(scheduler) if scheduler else _processes(jobs) as (executor, width):
            for task, future in _drain(executor, queue, 1 if suspects else width, call):
                if not (failure := future.exception()):
                    yield task, future.result()
                elif isinstance(failure, BrokenExecutor) and queue is waiting:
                    suspects.append(task)
                else:
                    yield task, died(task, f"The worker died: {failure!r}"[:300])


def _drain(
    executor: Executor, queue: deque[Task], width: int, call: Callable[[Task], Call]
) -> Iterator[tuple[Task, Future]]:
    """Keeps `width` tasks in flight until the queue is empty or the executor breaks."""
    pending: dict[Future, Task] = {}
    try:
        while True:
            with contextlib.suppress(BrokenExecutor):
                while queue and len(pending) < width:
                    function, arguments = call(queue[0])
                    future = executor.submit(function, *arguments)
                    pending[future] = queue.popleft()
            if not pending:
                return
            # The time-out lets Ctrl-C through on Windows.
            concurrent.futures.wait(pending, 1.0, concurrent.futures.FIRST_COMPLETED)
            for future in [future for future in pending if future.done()]:
                if _is_cut_off(future):
                    raise _lost(executor)
                yield pending.pop(future), future
            if isinstance(executor, Cluster):
                executor.check()
    except InputError:
        # Runs that had already come back are kept.
        yield from ((task, f) for f, task in pending.items() if f.done() and not _is_cut_off(f))
        raise


def _is_cut_off(future: Future) -> bool:
    kinds = concurrent.futures.CancelledError, OSError
    return future.cancelled() or isinstance(future.exception(), kinds)


def _lost(executor: Executor) -> InputError:
    if isinstance(executor, Cluster):
        return executor.lost()
    return InputError(
        "Lost the connection to the workers. The finished runs are saved: run the same command "
        "again."
    )


@contextlib.contextmanager
def _processes(jobs: int) -> Iterator[tuple[Executor, int]]:
    """loky neither forks a running program nor imports the caller's script again."""
    executor = loky.ProcessPoolExecutor(
        jobs, env=_ONE_CORE, initializer=_begin, initargs=(os.getpid(),)
    )
    try:
        yield executor, 2 * jobs
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise
    executor.shutdown()


def _begin(parent_pid: int) -> None:
    end_with(parent_pid)
    # Ctrl-C reaches every process of the terminal. The parent decides, and kills the workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    atexit.register(gc.freeze)  # spares the exit, which the parent awaits, a walk through all


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[tuple[Executor, int]]:
    with connected(address) as cluster:
        yield cluster, max(16, 4 * cluster.threads())
