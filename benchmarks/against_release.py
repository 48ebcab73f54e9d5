"""This checkout against another, in turn.

python against_release.py PATH [flows] [heaters] [busy] [plans] [readings]
"""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import ckt5, machine, official

HERE = Path(__file__).resolve().parents[1]
PRICES = HERE / "tests" / "cases" / "prices.csv"
PARTS = ["flows", "heaters", "busy", "plans", "readings"]
TIMER = """import time, es_dss, numpy as np
{}
start = time.perf_counter()
{}
print(time.perf_counter() - start)"""
FLOWS = """problem = es_dss.PlacementProblem(es_dss.load_feeder({!r}), 4, qt=0.4, threads=1)
x = np.random.default_rng(1).uniform(problem.xl, problem.xu, (8192, problem.n_var))
problem.evaluate(x)"""
HEATERS = """street = es_dss.load_feeder("lv-pv")
given = dict(scenarios=es_dss.load_scenarios(street, "daily"), samples={})
es_dss.simulate(street, **given)"""


def compare(label: str, other: Path, set_up: str, job: str, rounds: int) -> None:
    said: list[str] = []

    def seconds(checkout: Path) -> float:
        command = [sys.executable, "-W", "ignore", "-c", TIMER.format(set_up, job)]
        done = subprocess.run(command, cwd=checkout, capture_output=True, check=True, text=True)
        *results, elapsed = done.stdout.split()
        said.extend(results)
        return float(elapsed)

    pairs = [(seconds(other), seconds(HERE)) for _ in range(rounds)]
    theirs, ours = map(statistics.median, zip(*pairs, strict=True))
    ratio = statistics.median(after / before for before, after in pairs)
    print(f"{label:44} {theirs:7.2f} s, now {ours:7.2f} s: {ratio:.2f} of the time", flush=True)
    if said:
        print(f"    cost {said[0]}, now {said[1]}")


def edited(folder: str, master: Path, commands: str) -> str:
    path = Path(folder, f"{master.stem}.dss")
    path.write_text(f'redirect "{master}"\n{commands}\n')
    return f"feeder = es_dss.load_feeder({os.fspath(path)!r})"


def compare_readings(other: Path, form: str) -> None:
    """A year of half hours for 2,000 meters, read by each checkout's own benchmark."""

    def run(checkout: Path, *arguments: str) -> None:
        command = [sys.executable, checkout / "benchmarks" / "readings.py", *arguments]
        subprocess.run(command, env=os.environ | {"PYTHONPATH": str(checkout)}, check=True)

    with tempfile.TemporaryDirectory() as scratch:
        run(HERE, scratch, "2000", form)
        for checkout in (other, HERE) * 2:
            print(f"{form} readings, {'now' if checkout == HERE else 'then'}:", end="", flush=True)
            run(checkout, scratch)


if __name__ == "__main__":
    release, wanted = Path(sys.argv[1]), sys.argv[2:] or PARTS
    print(machine())
    small = ("13Bus/IEEE13Nodeckt.dss", "34Bus/ieee34Mod2.dss", "123Bus/IEEE123Master.dss")
    for name in small if "flows" in wanted else ():
        repeated = "for _ in range(20): problem.evaluate(x)"
        compare(f"flows on {name}", release, FLOWS.format(str(official(name))), repeated, 5)
    if "heaters" in wanted:
        repeated = "for _ in range(5): es_dss.simulate(street, **given)"
        for samples in (100, 1000):
            label = f"thermostats on lv-pv, {samples:,} samples"
            compare(label, release, HEATERS.format(samples), repeated, 9)
    with tempfile.TemporaryDirectory() as scratch:
        noise = np.random.default_rng(1).uniform(0.3, 1, 8760).round(3).tolist()
        shaken = f"new loadshape.y npts=8760 interval=1 mult={noise}\nbatchedit load..* yearly=y"
        if "busy" in wanted:
            set_up = edited(scratch, official(small[2]), shaken)
            job = "es_dss.assess(feeder, scenarios='yearly')"
            compare("a year of IEEE 123 with restless regulators", release, set_up, job, 3)
        large, full = official("8500-Node/Master-unbal.dss"), f"{os.fspath(PRICES)!r}, full=True"
        plans = [
            ("a plan for 8,500 nodes", large, ""),
            ("a full plan for ckt5", ckt5(), full),
            ("a full plan for 8,500 nodes", large, full),
        ]
        for label, master, options in plans if "plans" in wanted else ():
            job = f"print(round(es_dss.plan(feeder, {options}).cost))"
            compare(label, release, edited(scratch, master, ""), job, 1)
    for form in ("wide", "long") if "readings" in wanted else ():
        compare_readings(release, form)
