"""A full plan's criteria, judged in plain OpenDSS on a grounded feeder. It uses nothing of ours."""

from collections import defaultdict
from itertools import combinations

import numpy as np
import plain_opendss as plain
from opendssdirect import dss

# Load and generation. In all but the first a plan need only do no harm.
SNAPSHOT = {"saved": (1, 1), "no generation": (1, 0), "light load": (0.3, 1)}
# By quantity: the tolerance of a comparison, and how much worse a violation may get.
ALLOWED = {"voltage": (2e-5, 1e-3), "loading": (0.01, 1), "unbalance": (2e-3, 0), "taps": (0, 0)}


def quantities():
    """By quantity and name, in the circuit as it is solved."""
    volts, found = plain.voltages(), {}
    for bus in dss.Circuit.AllBusNames()[1:]:
        dss.Circuit.SetActiveBus(bus)
        for node in dss.Bus.Nodes():
            volts[name := f"{bus}.{node}"] /= 1000 * dss.Bus.kVBase()
            if abs(volts[name]) > 0.4:
                found["voltage", name] = abs(volts[name])
    for load in dss.Loads:
        bus = dss.CktElement.BusNames()[0].split(".")[0]
        nodes = [f"{bus}.{node}" for node in dss.CktElement.NodeOrder()]
        phases = [volts[node] for node in nodes if ("voltage", node) in found]
        if load.IsDelta() or load.Phases() == 1:
            for k, (a, b) in enumerate(combinations(phases, 2)):
                split = np.cos(np.angle(a / b)) < -0.9
                found["voltage", f"{load.Name()} {k}"] = abs(a - b) / (2 if split else np.sqrt(3))
        if len(phases) == 3:
            smaller, larger = sorted(np.abs(np.fft.fft(phases)[1:]))
            found["unbalance", bus] = 100 * smaller / larger
    for name, percent in zip(dss.PDElements.AllNames(), dss.PDElements.AllPctNorm(), strict=True):
        if name.split(".")[0] in ("Line", "Transformer"):
            found["loading", name.lower()] = percent
    for name, unit, step in regulators():
        room = min(unit.MaxTap() - unit.Tap(), unit.Tap() - unit.MinTap())
        found["taps", name] = round(room / step)
    return found


def regulators():
    unit = dss.Transformers
    for control in dss.RegControls:
        name = control.Name()
        unit.Name(control.Transformer())
        unit.Wdg(control.TapWinding())
        yield name, unit, (unit.MaxTap() - unit.MinTap()) / unit.NumTaps()


def extremes(master, script, load=1, generation=1, source=0):
    """Each quantity's least and most, over three starts of the regulators."""
    plain.redirect(master)
    plain.run("set mode=snap", *[f'redirect "{script}"'] * bool(script))
    plain.run(f"set loadmult={load * dss.Solution.LoadMult()} genmult={generation}")
    plain.run("set tolerance=1e-8 maxiterations=1000 maxcontroliter=1000")
    for each in dss.Vsources:
        each.PU(each.PU() + source)
    for pv in dss.PVsystems:
        pv.Irradiance(generation * pv.Irradiance())
    seen = defaultdict(list)
    for taps in (0, 4, -4)[: 3 if dss.RegControls.Count() else 1]:
        for _, unit, step in regulators():
            unit.Tap(min(max(unit.Tap() + taps * step, unit.MinTap()), unit.MaxTap()))
        plain.run("solve")
        assert dss.Solution.Converged()
        for key, value in quantities().items():
            seen[key].append(value)
    return {key: (min(values), max(values)) for key, values in seen.items()}


def violations(master, script, max_loading=100, cases=SNAPSHOT, held=False, unrated=True):
    """The case, quantity and name of each. With `held`, only those that the plan makes or worsens.

    With `unrated`, a line of 400 A has no rating.
    """
    found = []
    for number, (case, factors) in enumerate(cases.items()):
        before = extremes(master, None, *factors)
        no_rating = {f"line.{line.Name()}" for line in dss.Lines if line.NormAmps() == 400}
        for (quantity, name), (least, most) in extremes(master, script, *factors).items():
            if (quantity, name) not in before:
                continue
            was_least, was_most = before[quantity, name]
            lenient = 1.1 * max(was_most, 100) * (unrated and name in no_rating)
            low, high = {
                "voltage": (0.95, 1.05),
                "loading": (0, max(max_loading, lenient)),
                "unbalance": (0, max(2, was_most + 0.1)),
                "taps": (min(2, was_least), np.inf),
            }[quantity]
            tolerance, worse = ALLOWED[quantity]
            if held or (number and cases is SNAPSHOT):
                low = was_least - worse if was_least < low else low
                high = was_most + worse if was_most > high else high
            if least < low - tolerance or most > high + tolerance:
                found.append((case, quantity, name))
    return found
