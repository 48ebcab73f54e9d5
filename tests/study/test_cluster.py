"""Workers that pause, die, come late or have the wrong es-dss, on a real scheduler."""

import contextlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import distributed
import pytest
from campaigns import extended
from processes import wait_until

import es_dss
from es_dss.study import cluster
from es_dss.study.execution import execute

pytestmark = pytest.mark.long

LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
NO_ES_DSS = "sys.modules['es_dss'] = None"
OTHER_VERSION = "import es_dss.system.version as v; v.VERSION = '0.9'"


class Dask:
    """A scheduler that has no es-dss."""

    def __init__(self, stack):
        self._stack, file = stack, Path("scheduler.json")
        self._start(NO_ES_DSS, "scheduler", "--port", 0, "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = stack.enter_context(distributed.Client(self.address, set_as_default=False))

    def _start(self, first, *arguments):
        program = f"import sys\n{first}\nfrom dask.__main__ import main\nmain()"
        environment = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}
        process = subprocess.Popen(
            [sys.executable, "-c", program, *map(str, arguments), *LOCAL],
            stderr=subprocess.DEVNULL,
            env=environment,
        )
        self._stack.callback(process.wait)
        self._stack.callback(process.terminate)

    def add_worker(self, *options, first="", threads=1):
        before = set(self.client.nthreads())
        self._start(first, "worker", self.address, "--nthreads", threads, *options)
        wait_until(lambda: set(self.client.nthreads()) - before)
        return (set(self.client.nthreads()) - before).pop()

    def pause(self, worker):
        """Dask's own monitor does it, once any memory at all is too much."""

        def lower_the_limit(dask_worker):
            dask_worker.memory_manager.memory_pause_fraction = 1e-9

        self.client.run(lower_the_limit, workers=[worker])

    def run(self, programs):
        """Each task is a line of Python. Its outcome is that line's value, or "died"."""
        return execute(programs, lambda line: (eval, (line,)), lambda *_: "died", 1, self.address)


@pytest.fixture
def dask(monkeypatch):
    monkeypatch.setattr(cluster, "_LOOK_EVERY_S", 0.1)
    with contextlib.ExitStack() as stack:
        yield Dask(stack)


def sleeping(seconds, value):
    return f"__import__('time').sleep({seconds}) or {value}"


def test_the_scheduler_needs_no_es_dss_and_each_worker_needs_ours(dask):
    dask.add_worker("--no-nanny")
    study = {"feeders": "ieee13", "springs": 1, "methods": "ga", "generations": 1}
    assert es_dss.run_study(study, "out", scheduler=dask.address).runs["objective"].notna().all()
    other = dask.add_worker("--no-nanny", first=OTHER_VERSION)
    bare = dask.add_worker("--no-nanny", first=NO_ES_DSS)
    with pytest.raises(es_dss.InputError, match=f"needs version {es_dss.__version__}") as refusal:
        es_dss.run_study(study | {"springs": 2}, "out", scheduler=dask.address)
    assert f"{other} says: it has 0.9" in str(refusal.value) and bare in str(refusal.value)


def test_a_worker_of_another_version_that_comes_late_gives_no_result(dask):
    dask.add_worker("--no-nanny")
    version = "__import__('es_dss.system.version').system.version.VERSION"
    ended, versions = dask.run([sleeping(0.05, version)] * 5000), []
    next(ended)
    late = dask.add_worker("--no-nanny", first=OTHER_VERSION)
    with pytest.raises(es_dss.InputError, match=f"{late} says: it has 0.9"):
        versions.extend(outcome for _, outcome in ended)
    assert "0.9" not in versions


def test_a_task_that_kills_its_worker_fails_alone(dask):
    dask.add_worker("--nanny")
    killer = sleeping(0.5, "__import__('os')._exit(1)")
    assert dict(dask.run([killer, "1", "2"])) == {killer: "died", "1": 1, "2": 2}


@extended
def test_the_tasks_of_a_paused_worker_go_to_the_others_until_there_are_none(dask, monkeypatch):
    first, second = dask.add_worker("--no-nanny"), dask.add_worker("--no-nanny")
    ended = dask.run([sleeping(0.3, k) for k in range(12)])
    outcomes = [next(ended)[1]]
    dask.pause(first)
    with pytest.warns(es_dss.FeederWarning, match=f"short of memory: {first}"):
        outcomes += [outcome for _, outcome in ended]
    assert sorted(outcomes) == list(range(12))

    # The last task outlasts the wait, on a worker that is paused and yet at work.
    monkeypatch.setattr(cluster, "_WAIT_FOR_WORKERS_S", 2)
    ended = dask.run(["0", sleeping(4, 1), "2"])
    assert next(ended)[1] == 0
    time.sleep(0.2)
    dask.pause(second)
    assert next(ended)[1] == 1
    with pytest.raises(es_dss.InputError, match=r"has been paused .* --memory-limit"):
        next(ended)


def test_workers_that_come_late_are_all_kept_busy(dask):
    dask.add_worker("--no-nanny")
    # Each task counts those that run beside it.
    count = "len(__import__('distributed').get_worker().state.executing)"
    ended = dask.run([sleeping(0.3, count)] * 2000)
    next(ended)
    dask.add_worker("--no-nanny", threads=39)
    assert any(beside == 39 for _, beside in ended)
    ended.close()
