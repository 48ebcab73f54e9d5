"""A cluster that goes away gives one error, and the finished runs are kept."""

import subprocess
import sys
from pathlib import Path

import pytest

from es_dss.study.journal import read_runs

# The scheduler and its worker share a process, which ends either of them when it is told to.
CLUSTER = """
import asyncio, os, sys
from distributed import Scheduler, Worker

async def main():
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    scheduler = await Scheduler(port=0, **local)
    worker = await Worker(scheduler.address, nthreads=1, **local)
    print(scheduler.address, flush=True)
    order = (await asyncio.to_thread(sys.stdin.readline)).strip()
    if order == "worker":
        await worker.close()
        await asyncio.to_thread(sys.stdin.readline)
    elif order == "freeze":
        sys.stdin.readline()
    os._exit(0)

asyncio.run(main())
"""
# A process of its own, so that whatever Dask's threads print is seen, at the exit too.
STUDY = """
import subprocess, sys
from es_dss.cli import main
from es_dss.report import terminal
from es_dss.study import cluster

pipes = dict(stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
dask = subprocess.Popen([sys.executable, "-c", sys.argv[1]], **pipes)
order, address = sys.argv[2], dask.stdout.readline().strip()

def meddle(done, total):
    if done == 2:
        cluster._WAIT_FOR_WORKERS_S = cluster._CONNECT_S = cluster._LOOK_EVERY_S = 0.3
        cluster._WAIT_FOR_ANSWER_S = 0.5 if order == "freeze" else 10
        print(order, file=dask.stdin, flush=True)

terminal._logger = lambda label: meddle
sys.argv[1:] = ["study", "s.toml", "--scheduler", address]
main()
"""


@pytest.mark.long
@pytest.mark.parametrize(
    ("order", "message"),
    [
        ("worker", "Every Dask worker has gone"),
        ("scheduler", "Lost the connection to the Dask scheduler at tcp://127.0.0.1"),
        ("freeze", "Lost the connection to the Dask scheduler"),
    ],
)
@pytest.mark.few_cases(1)
def test_one_error_and_the_finished_runs(order, message, write, ieee13):
    write('feeders = "ieee13"\nsprings = 1\nseeds = 5000\n', "s.toml")
    done = subprocess.run(
        [sys.executable, "-c", STUDY, CLUSTER, order], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 2, done.stderr
    assert done.stderr.startswith(f"Error: {message}")
    assert done.stderr.count("\n") == 1, done.stderr
    assert len(read_runs(Path("results"))) >= 2
