"""`es-dss hosting` beside a lean bisection in OpenDSS, and the error of screening a long period.

"year" on the command line times a year too, and "screening" measures that error.
"""

import sys
import tempfile
import warnings

import numpy as np
from commands import timed
from common import ckt5, epri, machine, official, seconds
from opendssdirect import dss

import es_dss
from es_dss.hosting import search
from es_dss.hosting.trials import Trials

SAMPLE = 12


class Bisection:
    """One generator that moves from bus to bus. Nothing is compiled twice."""

    def __init__(self, feeder: es_dss.Feeder) -> None:
        dss.Basic.AllowChangeDir(False)
        dss.Basic.AllowEditor(False)
        commands = (
            "clear",
            f'redirect "{feeder.path}"',
            "set maxiterations=100 maxcontroliter=100",
        )
        for command in (*commands, "solve", "set controlmode=off tolerance=1e-6"):
            dss.Text.Command(command)
        for k in range(3):
            dss.Text.Command(
                f"new load.tried{k} bus1={dss.Circuit.AllBusNames()[0]}.1 phases=1 kw=0 "
                "status=fixed vminpu=0.1 vmaxpu=3"
            )
        monitored = set(feeder.voltages.take(feeder.monitored).names)
        dss.Solution.Solve()
        self.nodes = dss.Circuit.AllNodeNames()
        self.watched = np.array([node in monitored for node in self.nodes])
        self.v_pu, percent = self.read()
        self.low, self.high = (
            np.minimum(0.95, self.v_pu - 0.001),
            np.maximum(1.05, self.v_pu + 0.001),
        )
        self.most_percent = np.maximum(100, percent + 1)

    def read(self) -> tuple[np.ndarray, np.ndarray]:
        v_pu = np.asarray(dss.Circuit.AllBusMagPu())
        return v_pu[self.watched], np.asarray(dss.PDElements.AllPctNorm())

    def holds(self, kw: float, n_phases: int) -> bool:
        for k in range(3):
            dss.Loads.Name(f"tried{k}")
            dss.Loads.kW(-kw / n_phases * (k < n_phases))
            dss.Loads.kvar(0)
        dss.Solution.SolveNoControl()
        v_pu, percent = self.read()
        inside = (v_pu >= self.low) & (v_pu <= self.high) & (np.abs(v_pu - self.v_pu) <= 0.03)
        return dss.Solution.Converged() and inside.all() and (percent <= self.most_percent).all()

    def capacity_kw(self, bus: str) -> float:
        """To 1%, on a logarithmic scale from 0.01 kW to 20 MW: eleven flows."""
        dss.Circuit.SetActiveBus(bus)
        phases, kv = dss.Bus.Nodes()[:3], dss.Bus.kVBase()
        for k, phase in enumerate(phases):
            dss.Text.Command(f"edit load.tried{k} bus1={bus}.{phase} kv={kv}")
        low, high = 0.01, 20_000.0
        while high > 1.01 * low:
            middle = (low * high) ** 0.5
            low, high = (middle, high) if self.holds(middle, len(phases)) else (low, middle)
        return low


def against_bisection(label: str, path: object) -> None:
    feeder = es_dss.load_feeder(path)
    hosting, theirs = es_dss.hosting_capacity(feeder), []
    kw = hosting.places.set_index("place").kw.drop("everyone")
    sample, bisection = kw.sample(SAMPLE, random_state=1), Bisection(feeder)
    each_s = seconds(lambda: theirs.extend(map(bisection.capacity_kw, sample.index))) / SAMPLE
    trials = Trials(hosting.assessment.base, hosting.tried, hosting.settings, np.ones(1))
    search_s = seconds(lambda: search.Capacities(trials).search(None))
    whole_s = seconds(lambda: es_dss.hosting_capacity(feeder))
    print(
        f"{label}: {len(kw):,} places. Bisection {each_s * len(kw):.0f} s; the search "
        f"{search_s:.2f} s, {each_s * len(kw) / search_s:.0f} times as fast; with its checks "
        f"{whole_s:.2f} s, {each_s * len(kw) / whole_s:.0f} times. The sample differs by at most "
        f"{np.abs(sample / theirs - 1).max():.1%}."
    )
    with tempfile.TemporaryDirectory() as out:
        timed(f"{label}, the whole command", "hosting", path, "--out", out, repeats=3)


def screening_error(label: str, path: object, period: str) -> None:
    """A sample of the places, screened and then solved at every step."""
    feeder = es_dss.load_feeder(path)
    scenarios, usual = es_dss.load_scenarios(feeder, period, steps=1), search.EVERY_STEP_WORK
    buses = [feeder.buses.names[bus] for bus in np.unique(feeder.voltages.bus[feeder.monitored])]
    places = np.random.default_rng(1).choice(buses, 31, replace=False).tolist()
    for kind in ("pv", "load"):
        kw = []
        for search.EVERY_STEP_WORK in (0, np.inf):
            hosting = es_dss.hosting_capacity(feeder, kind=kind, scenarios=scenarios, places=places)
            kw.append(hosting.places.kw)
        print(f"{label}, {kind}: screening is at most {(kw[0] / kw[1] - 1).max():.2%} too high")
    search.EVERY_STEP_WORK = usual


if __name__ == "__main__":
    warnings.simplefilter("ignore", es_dss.FeederWarning)
    print(machine())
    against_bisection("J1", epri("epri_dpv/J1/Master_withPV.dss"))
    against_bisection("8500 nodes", official("8500-Node/Master-unbal.dss"))
    if "year" in sys.argv:
        timed("ckt5 for a year, the whole command", "hosting", ckt5(), "--scenarios=yearly")
    if "screening" in sys.argv:
        screening_error("European LV, 1,440 steps", official("LVTestCase/Master.dss"), "daily")
        screening_error("ckt5, 8,760 steps", ckt5(), "yearly")
