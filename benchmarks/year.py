"""A year through `assess`, against OpenDSS's own yearly run reading its voltages."""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import ckt5, machine, seconds, write_radial

import es_dss

os.environ["OPENDSSDIRECT_PY_USE_NUMPY"] = "1"
import opendssdirect as dss

DESIGN = [
    es_dss.Statcom("x_39754_1.2", 5),
    es_dss.Statcom("x_14996_1.2", 5),
    es_dss.Spring("x_15005_1.2", 0.5, 0.3),
]


def opendss_s(master: Path) -> float:
    def run() -> None:
        dss.Basic.AllowChangeDir(False)
        dss.Text.Command("clear")
        dss.Text.Command(f'redirect "{master}"')
        for kind in ("monitor", "energymeter"):
            dss.Text.Command(f"batchedit {kind}..* enabled=no")
        dss.Text.Command("set mode=yearly number=1 tolerance=1e-6 maxiterations=100")
        for _ in range(8760):
            dss.Solution.Solve()
            dss.Circuit.AllBusMagPu()

    return seconds(run)


def command_s(folder: str, master: Path) -> float:
    command = [sys.executable, "-m", "es_dss", "assess", master, "--scenarios", "yearly"]
    return seconds(lambda: subprocess.run(command, cwd=folder, capture_output=True, check=True))


def against_opendss(folder: str) -> None:
    feeder = es_dss.load_feeder(ckt5())
    year = es_dss.load_scenarios(feeder, "yearly")
    es_dss.assess(feeder, DESIGN[:1], scenarios=year)

    def further(**more: bool) -> float:
        return seconds(lambda: es_dss.assess(feeder, DESIGN, scenarios=year, **more))

    timings = {
        "assess": lambda: command_s(folder, ckt5()),
        "a further design": further,
        "a design, controls responding": lambda: further(controls=True),
    }
    compare("ckt5", ckt5(), timings)
    generated = write_year(folder, 8760, 60)
    compare("10,002 nodes", generated, {"assess": lambda: command_s(folder, generated)})


def compare(label: str, master: Path, timings: dict[str, Callable[[], float]]) -> None:
    """Ours are timed before OpenDSS's and after it, so that they share its noise."""
    before = [[timing() for _ in range(2)] for timing in timings.values()]
    print(f"{label}, 8,760 hours: OpenDSS {(theirs := opendss_s(master)):.1f} s")
    for (name, timing), earlier in zip(timings.items(), before, strict=True):
        ours = statistics.median([*earlier, timing(), timing()])
        ratios = f"{ours / theirs:6.3f} of OpenDSS's time, {theirs / ours:4.1f} times its rate"
        print(f"  {name:32} {ours:6.2f} s  {ratios}")


def write_year(folder: str, n_steps: int, minutes: int) -> Path:
    write_radial(master := Path(folder, "radial.dss"), 3334)
    values = 0.9 + 0.6 * np.sin(np.arange(n_steps) / 15.3) * np.cos(np.arange(n_steps) / 900)
    points = f"npts={n_steps} minterval={minutes} mult={values.round(4).tolist()}"
    with master.open("a") as file:
        file.write(f"new loadshape.y {points}\nbatchedit load..* yearly=y\n")
    return master


def grow(n_steps: int, folder: str) -> None:
    """Runs in a process of its own, so that the peaks of memory are this run's."""
    feeder = es_dss.load_feeder(write_year(folder, n_steps, 15))
    design = [es_dss.Spring(site, 0.5, 0.3) for site in feeder.sites.index[-4:]]
    taken = seconds(lambda: es_dss.assess(feeder, design, scenarios="yearly"))
    es_dss.opendss.client.start().close()
    who = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
    peak_mb = sum(resource.getrusage(each).ru_maxrss for each in who) / 1024
    print(f"10,002 nodes, {n_steps:6,} steps: {taken:5.1f} s, {peak_mb:.0f} MB in both processes")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if len(sys.argv) > 1:
            grow(int(sys.argv[1]), scratch)
        else:
            print(machine())
            for count in (3_504, 35_040):
                subprocess.run([sys.executable, __file__, str(count)], check=True)
            against_opendss(scratch)
