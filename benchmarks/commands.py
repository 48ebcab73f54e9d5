"""Whole commands, from start to exit. Peak memory needs Linux or macOS."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import machine, official, third_party

STUDIES = Path(__file__).resolve().parents[1] / "studies"


def timed(label: str, *arguments: object, repeats: int = 1, **environment: str) -> float:
    seconds = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "es_dss", *map(str, arguments)]
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            start = time.perf_counter()
            process = subprocess.Popen(command, cwd=folder, env=os.environ | environment, **quiet)
            _, status, usage = os.wait4(process.pid, 0)
            seconds.append(time.perf_counter() - start)
            assert status == 0, label
    print(f"{label:42} {statistics.median(seconds):6.2f} s  {usage.ru_maxrss / 1024:5.0f} MB")
    return statistics.median(seconds)


if __name__ == "__main__":
    print(machine())
    main = ("optimize", "ieee13-paper", "--springs", 4, "--qt", 0.4)
    large = ("optimize", official("8500-Node/Master-unbal.dss"), "--springs", 10)
    daily = ("--springs", 6, "--scenarios", "daily")
    nando = third_party("nando_lv28/Master.txt")
    timed("--help", "--help", repeats=5)
    with tempfile.TemporaryDirectory() as cache:
        timed("the README's command, first time", *main, NUMBA_CACHE_DIR=cache)
    timed("the README's command", *main, repeats=7)
    timed("8500 nodes, 10 springs", *large)
    timed("8500 nodes, 10 springs, 15 kvar", *large, "--kvar", 15)
    timed("8500 nodes, 1,000 springs", *large[:-1], 1000)
    for steps in (6, 12, 24):
        timed(
            f"693 nodes with PV, {steps} of 288 steps", "optimize", nando, *daily, "--steps", steps
        )
    timed("European LV, 12 of 1440 steps", "optimize", official("LVTestCase/Master.dss"), *daily)
    timed("the article's 992 runs", "study", STUDIES / "paper.toml")
