"""OpenDSS as a user would drive it, sharing no code with es_dss."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
from opendssdirect import dss

import es_dss

for switch in (dss.Basic.AllowChangeDir, dss.Basic.AllowEditor, dss.Basic.AllowForms):
    switch(False)


def run(*commands):
    for command in commands:
        dss.Text.Command(command)


def redirect(*paths):
    run("clear", "set defaultbasefrequency=60", *(f'redirect "{path}"' for path in paths))


def compile_copy(master):
    """OpenDSS alone runs a copy of the master's folder, in which it may write what it likes."""
    master = Path(master)
    copy = Path(tempfile.mkdtemp(dir=Path.cwd().parent), "copy")
    shutil.copytree(master.parent, copy, copy_function=shutil.copyfile)
    run("clear", "set defaultbasefrequency=60", f'compile "{copy / master.name}"')


def steps(mode, step_s, count, start_hour=0):
    """After the files, each step of OpenDSS's own simulation. Gives the voltages."""
    if dss.Solution.ModeID().lower() != mode:
        run(f"set mode={mode}")
    run(f"set stepsize={step_s} number=1 hour={start_hour} sec=0")
    run("set tolerance=1e-8 maxiterations=1000 maxcontroliter=1000")
    for _ in range(count):
        run("solve")
        assert dss.Solution.Converged()
        yield voltages()


def voltages():
    volts = np.array(dss.Circuit.AllBusVolts()).view(complex)
    return dict(zip(dss.Circuit.AllNodeNames(), volts, strict=True))


def settled(path):
    redirect(path)
    run("set mode=snap maxiterations=1000 maxcontroliter=1000", "solve")
    run("set controlmode=off tolerance=1e-10", "solve", "solve")
    return voltages()


def error_pu(flow, theirs):
    """The largest distance between the phasors, over the live nodes."""
    table = flow.voltages[flow.voltages["volts"] > 0]
    ours = table["volts"] * np.exp(1j * np.radians(table["angle_deg"]))
    return (
        abs(ours - [theirs[node] for node in table.index]) * table["v_pu"] / table["volts"]
    ).max()


def some_springs(feeder, count=3, seed=0):
    random = np.random.default_rng(seed)
    sites = feeder.all_sites.index
    chosen = random.choice(len(sites), min(count, len(sites)), replace=False)
    return [
        es_dss.Spring(sites[k], random.uniform(0.1, 0.7), random.uniform(0.1, 0.6)) for k in chosen
    ]
