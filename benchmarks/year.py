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
        dss.Text.Command(f'redirect "{master}"')
        for kind in ("monitor", "energymeter"):
            dss.Text.Command(f"batchedit {kind}..* enabled=no")
        dss.Text.Command("set mode=yearly number=1 tolerance=1e-6 maxiterations=100")
        for _ in range(8760):
            dss.Solution.Solve()
            dss.Circuit.AllBusMagPu()

    return seconds(run)


def command_s(folder: str, name: str, *options: str) -> float:
    command = [sys.executable, "-m", "es_dss", name, ckt5(), "--scenarios", "yearly", *options]
    return seconds(lambda: subprocess.run(command, cwd=folder, capture_output=True, check=True))


def against_opendss(folder: str) -> None:
    feeder = es_dss.load_feeder(ckt5())
    year = es_dss.load_scenarios(feeder, "yearly")
    es_dss.assess(feeder, DESIGN[:1], scenarios=year)

    def median_s(timing: Callable[[], float]) -> float:
        return statistics.median(timing() for _ in range(3))

    def further(**more: bool) -> float:
        return seconds(lambda: es_dss.assess(feeder, DESIGN, scenarios=year, **more))

    timings = {"assess": median_s(lambda: command_s(folder, "assess"))}
    theirs = opendss_s(ckt5())
    timings["a further design"] = median_s(further)
    timings["a design, controls responding"] = further(controls=True)
    print(f"ckt5, 8,760 hours: OpenDSS {theirs:.1f} s")
    for label, ours in timings.items():
        ratios = f"{ours / theirs:6.3f} of OpenDSS's time, {theirs / ours:4.1f} times its rate"
        print(f"  {label:32} {ours:6.2f} s  {ratios}")


def grow(n_steps: int, folder: str) -> None:
    """Runs in a process of its own, so that the peaks of memory are this run's."""
    write_radial(master := Path(folder, "radial.dss"), 3334)
    values = 0.9 + 0.6 * np.sin(np.arange(n_steps) / 15.3) * np.cos(np.arange(n_steps) / 900)
    with master.open("a") as file:
        file.write(f"new loadshape.y npts={n_steps} minterval=15 mult={values.round(4).tolist()}\n")
        file.write("batchedit load..* yearly=y\n")
    feeder = es_dss.load_feeder(master)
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
