"""A study's searches, as work for `execute`."""

import functools
import pickle
import time
from collections.abc import Generator, Sequence

from es_dss.errors import EsDssError
from es_dss.placement.methods import search
from es_dss.study.cases import Case
from es_dss.study.execution import Call, execute
from es_dss.study.journal import Run
from es_dss.system.version import VERSION

Task = tuple[Case, int]


@functools.lru_cache(maxsize=2)
def _unpack(packed: bytes) -> Case:
    return pickle.loads(packed)


def run_one(packed: bytes, key: str, seed: int) -> Run:
    """The case travels whole, so a worker needs neither the feeder's files nor OpenDSS."""
    found, error, start = None, "", time.perf_counter()
    try:
        case = _unpack(packed)
        method = case.own.fresh() if case.own else case.method
        found = search(
            case.problem,
            method,
            seed,
            case.population,
            case.generations,
            evaluations=case.evaluations,
        )
    except Exception as failure:
        error = str(failure) if isinstance(failure, EsDssError) else repr(failure)
    seconds = time.perf_counter() - start
    return Run(case=key, seed=seed, version=VERSION, seconds=seconds, found=found, error=error)


def run_searches(
    tasks: Sequence[Task], jobs: int | None, scheduler: str | None
) -> Generator[tuple[Task, Run], None, None]:
    """In the order in which they end."""
    pack = functools.lru_cache(maxsize=2)(pickle.dumps)

    def call(task: Task) -> Call:
        return run_one, (pack(task[0]), task[0].key, task[1])

    def died(task: Task, error: str) -> Run:
        return Run(case=task[0].key, seed=task[1], version=VERSION, seconds=0, error=error)

    return execute(tasks, call, died, jobs, scheduler)
