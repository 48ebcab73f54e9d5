"""Runs a study's cases here, in local processes, or on a Dask cluster."""

import concurrent.futures
import contextlib
import functools
import pickle
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future

import loky

from es_dss.errors import EsDssError, InputError
from es_dss.placement.methods import search
from es_dss.study.cases import Case
from es_dss.study.cluster import Cluster, connected
from es_dss.study.journal import Run
from es_dss.system.version import VERSION

Task = tuple[Case, int]

# Workers whose parent was killed leave after this long.
_IDLE_S = 20


@functools.lru_cache(maxsize=2)
def _unpack(packed: bytes) -> Case:
    return pickle.loads(packed)


def run_one(packed: bytes, key: str, seed: int) -> Run:
    """The case travels whole, so a worker needs neither the feeder's files nor OpenDSS."""
    found, error, start = None, "", time.perf_counter()
    try:
        case = _unpack(packed)
        method = case.own.fresh() if case.own else case.method
        found = search(case.problem, method, seed, case.population, case.generations)
    except Exception as failure:
        error = str(failure) if isinstance(failure, EsDssError) else repr(failure)
    seconds = time.perf_counter() - start
    return Run(case=key, seed=seed, version=VERSION, seconds=seconds, found=found, error=error)


def execute(
    tasks: Sequence[Task], jobs: int | None, scheduler: str | None
) -> Generator[Run, None, None]:
    """The runs, in the order in which they end."""
    pack = functools.lru_cache(maxsize=2)(pickle.dumps)
    jobs = min(jobs or loky.cpu_count(), len(tasks))
    if jobs <= 1 and not (scheduler and tasks):
        yield from (run_one(pack(case), case.key, seed) for case, seed in tasks)
        return
    waiting, suspects = deque(tasks), deque[Task]()
    while waiting or suspects:
        # A process that dies takes every pending run with it. Alone, only the culprit fails.
        queue = suspects or waiting
        with _cluster(scheduler) if scheduler else _processes(jobs) as (executor, width):
            for (case, seed), future in _drain(executor, queue, 1 if suspects else width, pack):
                if not (failure := future.exception()):
                    yield future.result()
                elif isinstance(failure, BrokenExecutor) and queue is waiting:
                    suspects.append((case, seed))
                else:
                    version, error = VERSION, f"The worker died: {failure!r}"[:300]
                    yield Run(case=case.key, seed=seed, version=version, seconds=0, error=error)


def _drain(
    executor: Executor, queue: deque[Task], width: int, pack: Callable[[Case], bytes]
) -> Iterator[tuple[Task, Future]]:
    """Keeps `width` runs in flight until the queue is empty or the executor breaks."""
    pending: dict[Future, Task] = {}
    try:
        while True:
            with contextlib.suppress(BrokenExecutor):
                while queue and len(pending) < width:
                    case, seed = queue[0]
                    future = executor.submit(run_one, pack(case), case.key, seed)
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
    executor = loky.ProcessPoolExecutor(jobs, timeout=_IDLE_S, env={"OPENBLAS_NUM_THREADS": "1"})
    try:
        yield executor, 2 * jobs
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise
    executor.shutdown()


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[tuple[Executor, int]]:
    with connected(address) as cluster:
        yield cluster, max(16, 4 * cluster.threads())
