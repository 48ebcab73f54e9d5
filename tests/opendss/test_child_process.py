"""The limits on the process in which OpenDSS runs, and what passes to and from it."""

import contextlib
import os
import signal
import subprocess
import sys
import time
import tracemalloc

import psutil
import pytest
from processes import wait_until
from small_feeders import CORE, SMALL

import es_dss
from es_dss.opendss import client
from es_dss.system.limits import bytes_held

# The real child, with a few more jobs.
MORE_JOBS = """
import os, sys, time
sys.modules["pandas"] = None
import numpy as np
from es_dss.opendss.jobs import JOBS
from es_dss.opendss.worker import serve

def count(engine, total, seconds):
    for done in range(1, total + 1):
        engine.progress(done, total)
        time.sleep(seconds)
    return total

def abort(engine):
    engine.trace("master.dss, line 2")
    os.abort()

JOBS.update(abort=abort, count=count, ones=lambda engine, size: [np.ones(size)])
serve()
"""


@pytest.fixture
def more_jobs(monkeypatch):
    client._close()
    monkeypatch.setattr(client, "python_calling", lambda *_: [sys.executable, "-c", MORE_JOBS])
    client.call("count", 0, 0)
    yield
    client._close()


@pytest.mark.first_case
@pytest.mark.parametrize(
    "line",
    [
        "New LoadShape.s npts=200000000 mult=[1 2]",
        "New LoadShape.s npts=2000000000 mult=[1 2]",
        "New Line.x bus1=a bus2=c phases=20000",
    ],
)
def test_the_memory_limit_names_itself_and_the_place(line, write, monkeypatch):
    monkeypatch.setattr(client, "MEMORY_LIMIT_BYTES", 400 * 10**6)
    # A system that refuses the memory outright makes the engine crash first.
    cause = "needs more" if "=200000000 " in line else ""
    with pytest.raises(es_dss.InputError, match=rf"line 8: OpenDSS {cause}.*limit of 0\.4 GB"):
        es_dss.load_feeder(write(CORE + line + "\n"))
    assert len(es_dss.load_feeder(write(SMALL)).nodes) == 9


def test_a_small_computer_lowers_the_memory_limit(write, monkeypatch):
    monkeypatch.setattr(client, "machine_bytes", lambda: 500 * 10**6)
    with pytest.raises(es_dss.InputError, match=r"0\.4 GB of memory \(80% of this computer's"):
        es_dss.load_feeder(write(CORE + "New LoadShape.s npts=200000000 mult=[1 2]\n"))


def test_the_time_limit_names_itself_and_the_place(write, monkeypatch):
    es_dss.load_feeder(write(SMALL))
    monkeypatch.setattr(client, "TIME_LIMIT_S", 1)
    endless = "New EnergyMeter.m Line.one\nSet NumAllocIterations=2000000000\nAllocateLoads\n"
    with pytest.raises(es_dss.InputError, match=r"master\.dss, line 13: .* limit of 1 s"):
        es_dss.load_feeder(write(SMALL + endless))


@pytest.mark.long
def test_each_report_of_progress_restarts_the_time_limit(more_jobs, monkeypatch):
    monkeypatch.setattr(client, "TIME_LIMIT_S", 0.6)
    seen = []
    assert client.call("count", 8, 0.1, progress=lambda *report: seen.append(report)) == 8
    assert seen == [(done, 8) for done in range(1, 9)]
    assert client.call("count", 8, 0.1) == 8
    with pytest.raises(es_dss.InputError, match=r"limit of 0\.6 s"):
        client.call("count", 1, 60)


def test_an_error_in_the_callers_progress_stops_the_job(more_jobs):
    def broken(done, total):
        raise BrokenPipeError

    with pytest.raises(BrokenPipeError):
        client.call("count", 2, 60, progress=broken)
    assert client.call("count", 3, 0) == 3


@pytest.mark.skipif(os.name != "posix", reason="on Windows a damaged heap has a status of its own")
def test_an_abort_is_not_blamed_on_a_size(more_jobs):
    with pytest.raises(es_dss.InputError, match="line 2: OpenDSS aborted here") as caught:
        client.call("abort")
    assert "size" not in str(caught.value)


def test_a_large_reply_is_neither_copied_nor_kept(more_jobs, monkeypatch):
    size, pid = 200 * 10**6, client.start().process.pid
    idle = bytes_held(pid)
    monkeypatch.setattr(client, "MEMORY_LIMIT_BYTES", idle + 1.3 * size)
    tracemalloc.start()
    (ones,) = client.call("ones", size // 8)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (ones.sum(), ones.flags.writeable) == (size // 8, True)
    assert peak < 1.1 * size
    deadline = time.monotonic() + 5
    while bytes_held(pid) > idle + 0.1 * size:
        assert time.monotonic() < deadline
        time.sleep(0.01)
    assert client.start().process.pid == pid


def test_at_exit_the_child_ends_before_its_folder_goes(tmp_path):
    """Windows refuses the other order."""
    program = """
import sys
from es_dss.opendss import client
child = client.start()
sys.addaudithook(lambda event, _: event == "shutil.rmtree" and print(child.process.poll() is None))
"""
    (folder := tmp_path / "temporary").mkdir()
    environment = os.environ | {"TMPDIR": str(folder)}
    done = subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, text=True
    )
    assert (set(done.stdout.split()), done.stderr, list(folder.iterdir())) == ({"False"}, "", [])


def test_a_child_that_has_grown_is_let_go(more_jobs, monkeypatch):
    process = client.start().process
    monkeypatch.setattr(client, "_IDLE_BYTES", 10**6)
    assert client.call("count", 1, 0) == 1
    assert process.poll() is not None


@pytest.mark.skipif(os.name != "posix", reason="sends a signal to a process group")
def test_ctrl_c_stops_both_processes_quietly():
    program = f"""
import sys
from es_dss.opendss import client
client.python_calling = lambda *_: [sys.executable, "-c", {MORE_JOBS!r}]
child = client.start()
try:
    client.call("count", 1, 60, progress=lambda *_: print(child.process.pid, flush=True))
except KeyboardInterrupt:
    print("stopped" + child.log.read_text())
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    # A test run in the background inherits a SIGINT that is ignored.
    program = "import signal; signal.signal(2, signal.default_int_handler)" + program
    with subprocess.Popen([sys.executable, "-c", program], start_new_session=True, **pipes) as run:
        pid = int(run.stdout.readline())
        os.killpg(run.pid, signal.SIGINT)
        assert run.communicate(timeout=20)[0] == "stopped\n"
    assert not psutil.pid_exists(pid)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.long
def test_workers_and_their_engines_end_in_mid_work_with_a_killed_program(tmp_path):
    program = f"""
import sys
from es_dss.study.execution import execute

def work():
    from es_dss.opendss import client
    client.python_calling = lambda *_: [sys.executable, "-c", {MORE_JOBS!r}]
    client.call("count", 1, 3600, progress=lambda *_: print("busy", flush=True))

list(execute([1, 2], lambda _: (work, ()), print, 2, None))
"""
    (folder := tmp_path / "temporary").mkdir()
    environment = os.environ | {"TMPDIR": str(folder)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", program], env=environment, **pipes) as parent:
        assert parent.stdout.readline() and parent.stdout.readline()
        helpers = psutil.Process(parent.pid).children(recursive=True)
        parent.kill()
        try:
            wait_until(lambda: all(map(has_ended, helpers)), seconds=30)
        finally:
            for helper in helpers:
                with contextlib.suppress(psutil.NoSuchProcess):
                    helper.kill()
    assert len(helpers) >= 4 and not list(folder.iterdir())
