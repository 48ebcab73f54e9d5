"""`es-dss assess` on a folder of feeders, each through a day or a year: the time and the memory."""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from common import machine, write_radial

BUSES = 500
# The steps of each period, and their minutes.
PERIODS = {"daily": (48, 30), "yearly": (8760, 60)}


def write_fleet(folder: Path, count: int, period: str) -> None:
    n_steps, minutes = PERIODS[period]
    values = (1 + 0.6 * np.sin(np.arange(n_steps) * minutes / 720 * np.pi)).round(3).tolist()
    for k in range(count):
        (master := folder / f"feeder{k}" / "Master.dss").parent.mkdir()
        write_radial(master, BUSES, seed=k)
        with master.open("a") as file:
            file.write(f"new loadshape.d npts={n_steps} minterval={minutes} mult={values}\n")
            file.write(f"batchedit load..* {period}=d\n")


def assess(folder: str, period: str, jobs: int) -> tuple[float, float, float]:
    """The seconds, the parent's own peak of memory in MB, and the MB written."""
    with tempfile.TemporaryDirectory() as out:
        options = ["--scenarios", period, "--jobs", str(jobs), "--out", out]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        start, peak = time.perf_counter(), 0
        parent = psutil.Popen([sys.executable, "-m", "es_dss", "assess", folder, *options], **quiet)
        while parent.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                peak = max(peak, parent.memory_info().rss)
            time.sleep(0.05)
        taken = time.perf_counter() - start
        assert parent.returncode == 0
        return taken, peak / 1e6, sum(path.stat().st_size for path in Path(out).rglob("*")) / 1e6


def compare(count: int, period: str, rounds: int) -> None:
    """Two workers are timed before one and after it, so that they share its noise."""
    with tempfile.TemporaryDirectory() as scratch:
        write_fleet(Path(scratch), count, period)
        runs = np.array([assess(scratch, period, jobs) for jobs in [2, *[1, 2] * rounds]])
    one, two = runs[1::2, 0], runs[::2, 0]
    ratios = 2 * one / (two[:-1] + two[1:])
    print(
        f"{count:3} feeders, {period}: one worker {np.median(one):5.1f} s, two "
        f"{np.median(two):5.1f} s, {np.median(ratios):.2f} times ({ratios.min():.2f} to "
        f"{ratios.max():.2f}); the parent {runs[:, 1].max():.0f} MB; {runs[0, 2]:.0f} MB written",
        flush=True,
    )


if __name__ == "__main__":
    print(machine())
    compare(20, "daily", rounds=2)
    compare(20, "yearly", rounds=2)
    compare(100, "daily", rounds=1)
