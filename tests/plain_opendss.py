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


class Shunts:
    """Capacitors and single-phase STATCOMs, built by hand in the circuit that is open."""

    def __init__(self, devices):
        self.statcoms, self.kvar = [], {}
        for k, device in enumerate(devices):
            dss.Circuit.SetActiveBus(device.site.split(".")[0])
            kv = dss.Bus.kVBase() * np.sqrt(device.phases)
            where = f"bus1={device.site} phases={device.phases} kv={kv}"
            if isinstance(device, es_dss.Capacitor):
                run(f"new capacitor.added{k} {where} kvar={device.kva}")
            else:
                run(f"new load.added{k} {where} kw=0 kvar=0 status=fixed vminpu=0.1 vmaxpu=2")
                self.statcoms.append((f"added{k}", device))

    def settle(self):
        """Solve the present instant until each STATCOM draws what its voltage asks for."""
        for _ in range(500):
            dss.Solution.SolveSnap()
            assert dss.Solution.Converged()
            v_pu, moved = magnitudes_pu(), 0
            for name, device in self.statcoms:
                asked = device.kva * np.clip((v_pu[device.site] - 1) / 0.04, -1, 1)
                step = asked - self.kvar.get(name, 0)
                self.kvar[name], moved = asked - step / 2, max(moved, abs(step) / device.kva)
                run(f"load.{name}.kvar={self.kvar[name]}")
            if moved < 1e-6:
                return v_pu
        raise AssertionError("The STATCOMs did not settle.")


def magnitudes_pu():
    return dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True))


def span_pu(master, devices, names, hours=None):
    """The extremes among the named nodes, with the devices added and the controls free."""
    redirect(master)
    run("set mode=snap tolerance=1e-9 maxiterations=1000 maxcontroliter=1000", "solve")
    shunts, seen = Shunts(devices), []
    for hour in hours or [None]:
        if hour:
            run(f"set mode=daily stepsize=1h number=1 hour={hour} tolerance=1e-9")
        v_pu = shunts.settle()
        seen += [v_pu[name] for name in names]
    return min(seen), max(seen)


def across_loads_pu(base_volts):
    """By single-phase load of the open circuit: the voltage between its own two terminals."""
    found = {}
    for load in dss.Loads:
        ends = np.array(dss.CktElement.Voltages()).view(complex)
        found[load.Name()] = abs(ends[0] - ends[1]) / base_volts
    return found
