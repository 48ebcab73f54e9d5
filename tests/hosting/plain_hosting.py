"""Hosting capacity by bisection in plain OpenDSS, sharing no code with es_dss."""

import numpy as np
import plain_opendss as plain
from opendssdirect import dss

STEADY = "phases=1 kw=0 kvar=0 status=fixed vminpu=0.1 vlowpu=0 vmaxpu=3"


def across_pu(voltages):
    """`voltages` are (first node, second node or None, base volts)."""
    volts = plain.voltages()
    return np.array([abs(volts[a] - volts.get(b, 0)) / base for a, b, base in voltages])


def connection(first, second):
    return f"{first}.{second.rsplit('.', 1)[1]}" if second else first


class Devices:
    """STATCOMs, and springs under `thermostat` on constant-power loads: both only draw kvar."""

    def __init__(self, laws):
        """`laws` give the kvar from the p.u., by voltage."""
        self.laws, self.kvar = laws, np.zeros(len(laws))
        for k, (first, second, base) in enumerate(laws):
            plain.run(
                f"new load.device{k} bus1={connection(first, second)} kv={base / 1e3} {STEADY}"
            )

    def solve(self):
        for _ in range(2000):
            dss.Solution.SolveNoControl()
            assert dss.Solution.Converged()
            asked = [
                law(v) for law, v in zip(self.laws.values(), across_pu(self.laws), strict=True)
            ]
            if np.abs(asked - self.kvar).max(initial=0) < 1e-5:
                return
            self.kvar += (asked - self.kvar) / 2
            plain.run(*(f"load.device{k}.kvar={kvar}" for k, kvar in enumerate(self.kvar)))
        raise AssertionError("The devices did not settle.")


def statcom_law(kva):
    return lambda v: kva * np.clip((v - 1) / 0.04, -1, 1)


def spring_law(ncl_kw, ves):
    def kvar(v):
        spring = np.clip(10 * (v - 1), -ves, ves)
        return ncl_kw * spring / np.sqrt(v * v - spring * spring)

    return kvar


class Circuit:
    """The open circuit, with its controls held and a load to try on each monitored voltage."""

    def __init__(self, voltages, laws=None, max_change=0.03, band=(0.95, 1.05)):
        self.voltages, self.max_change, self.band = voltages, max_change, band
        plain.run("set controlmode=off tolerance=1e-10 maxiterations=1000")
        self.devices = Devices(laws or {})
        for k, (first, second, base) in enumerate(voltages):
            plain.run(
                f"new load.tried{k} bus1={connection(first, second)} kv={base / 1e3} {STEADY}"
            )

    def state(self, shares, kw):
        for k in range(len(self.voltages)):
            plain.run(f"edit load.tried{k} kw={kw * shares.get(k, 0)} kvar=0")
        self.devices.solve()
        return across_pu(self.voltages), np.array(dss.PDElements.AllPctNorm())

    def holds(self, shares, kw, before):
        (v0, percent0), (v, percent) = before, self.state(shares, kw)
        return (
            (v <= np.maximum(self.band[1], v0 + 0.001)).all()
            and (v >= np.minimum(self.band[0], v0 - 0.001)).all()
            and (abs(v - v0) <= self.max_change).all()
            and (percent <= np.maximum(100, percent0 + 1)).all()
        )

    def capacity_kw(self, shares, sign, start_kw=0.01, growth=2.0):
        """Up to the first break, and then to 0.1%. `sign` is 1 for load."""
        before, low, high = self.state({}, 0), 0, start_kw
        while self.holds(shares, sign * high, before):
            low, high = high, growth * high
        while high > 1.001 * low:
            middle = (low + high) / 2
            low, high = (
                (middle, high) if self.holds(shares, sign * middle, before) else (low, middle)
            )
        return high

    def on_bus(self, bus):
        own = [k for k, (first, *_) in enumerate(self.voltages) if first.split(".")[0] == bus]
        return dict.fromkeys(own, 1 / len(own))


def to_ground(source):
    """Every node of the open circuit but the source's, on its bus's base."""
    found = []
    for node in dss.Circuit.AllNodeNames():
        dss.Circuit.SetActiveBus(bus := node.split(".")[0])
        found += [(node, None, 1000 * dss.Bus.kVBase())] * (bus != source)
    return found
