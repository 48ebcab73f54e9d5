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


if __name__ == "__main__":
    print(machine())
    for count, period in ((20, "daily"), (200, "daily"), (20, "yearly")):
        with tempfile.TemporaryDirectory() as scratch:
            write_fleet(Path(scratch), count, period)
            (one_s, *_), (two_s, peak_mb, disk_mb) = (assess(scratch, period, n) for n in (1, 2))
        print(
            f"{count:3} feeders, {period}: one worker {one_s:5.1f} s, two {two_s:5.1f} s, "
            f"{one_s / two_s:.2f} times; the parent {peak_mb:.0f} MB; {disk_mb:.0f} MB written"
        )
