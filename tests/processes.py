"""Commands and Dask clusters that run beside a test, on this machine alone."""

import contextlib
import json
import subprocess
import sys
import time


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextlib.contextmanager
def running(*arguments, cwd=None):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([sys.executable, "-m", *map(str, arguments)], cwd=cwd, **quiet)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@contextlib.contextmanager
def two_workers(folder):
    """The address of a real scheduler, and one of its workers."""
    import distributed

    address_file = folder / "scheduler.json"
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with running("dask", "scheduler", *local, "--port", 0, "--scheduler-file", address_file):
        wait_until(lambda: address_file.exists() and address_file.read_text().endswith("}"))
        address = json.loads(address_file.read_text())["address"]
        worker = ("dask", "worker", address, *local, "--nthreads", 1, "--no-nanny")
        with running(*worker, cwd=folder) as victim, running(*worker, cwd=folder):
            with distributed.Client(address) as client:
                client.wait_for_workers(2, timeout=120)
            yield address, victim
