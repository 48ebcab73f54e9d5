"""The cross-check: smart loads built in OpenDSS from a resistor and a reactance.

Nothing here knows the spring's equations. Each reactance is trimmed until the voltage measured
across it is the one that the spring is said to deliver.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from es_dss.errors import CrossCheckError
from es_dss.opendss.controls import inverter_settings, network_settings
from es_dss.opendss.engine import Engine, as_complex
from es_dss.opendss.injectors import InjectorReader
from es_dss.opendss.powers import PowerReader
from es_dss.opendss.records import Installation, Measurement, SmartLoad
from es_dss.opendss.solving import converge, settle
from es_dss.opendss.text import quote

# Less than this share of the resistance is left out: it would only make the matrix stiff.
_NEGLIGIBLE = 1e-9
# Of the site's voltage. Rounding may stall the trimming below this; more is a wrong spring.
_LARGEST_MISS = 1e-4


class Bench:
    """Smart loads on one settled circuit. `remove` leaves the circuit as it was."""

    def __init__(self, engine: Engine, nodes: list[str]) -> None:
        self._engine = engine
        self._nodes = nodes
        self._reader = PowerReader(engine, InjectorReader(engine))
        self._engine_nodes = [*engine.node_names(), ""]
        self._prefix = "es"
        while any(self._prefix + "_" in name for name in self._taken_names()):
            self._prefix += "x"
        self._parts: dict[str, str] = {}
        self._created: set[str] = set()
        self._before: dict[str, complex] = {}

    def _taken_names(self) -> Iterator[str]:
        yield from (name[:20] for name in self._engine_nodes if name.startswith("es"))
        for name in (*self._engine.dss.Loads.AllNames(), *self._engine.dss.Reactors.AllNames()):
            if name.startswith("es") and not name.startswith("es_dead_"):
                yield name

    def measure(self, installation: Installation, controls: bool) -> Measurement:
        engine, loads = self._engine, installation.loads
        self._before = dict(zip(engine.node_names(), engine.voltages(), strict=True))
        settings = network_settings(engine) | inverter_settings(engine)
        ohms = np.array([self._take_over_load(k, load) for k, load in enumerate(loads)])
        target = np.array([load.spring_volts for load in loads])
        site_volts = self._site_volts(loads)
        best, rounds_without_gain = math.inf, 0
        for attempt in range(100):
            # The resistor and the reactance share one current, so their voltages are as R to X.
            resistor_volts = np.sqrt(np.maximum(site_volts**2 - target**2, 1e-6 * site_volts**2))
            for k, load in enumerate(loads):
                self._wire(k, load, ohms[k], target[k] / resistor_volts[k])
            if attempt == 0 and installation.first_guess is not None:
                engine.start_from(dict(zip(self._nodes, installation.first_guess, strict=True)))
            if controls:
                settle(engine)
            tolerance = converge(engine)
            site_volts = self._site_volts(loads)
            spring_volts, kvar, ncl_volts = self._read_meters(site_volts)
            wired = np.isfinite(ohms) & (np.abs(target) > _NEGLIGIBLE * resistor_volts)
            miss = np.where(wired, np.abs(spring_volts - np.abs(target)) / site_volts, 0.0)
            worst = float(miss.max(initial=0))
            if worst < 10 * tolerance:
                break
            # Each new reactance is rounded anew into a stiff matrix, which the tolerance misses.
            best, rounds_without_gain = (
                (worst, 0) if worst < best else (best, rounds_without_gain + 1)
            )
            if rounds_without_gain >= 3 and worst < _LARGEST_MISS:
                tolerance = worst
                break
        else:
            raise CrossCheckError(
                f"No reactance in OpenDSS gives the spring at {loads[int(np.argmax(miss))].site} "
                "the voltage that es-dss computed. Do not use this result."
            )
        now = network_settings(engine) | inverter_settings(engine) if controls else settings
        parts = [f"new {name} {properties}" for name, properties in self._parts.items()]
        bases = [
            f"setkvbase bus={self._prefix}_{k + 1} kvln={load.base_volts / 1000!r}"
            for k, load in enumerate(loads)
            if f"reactor.{self._prefix}_{k + 1}_spring" in self._parts
        ]
        return Measurement(
            volts=self._volts(self._nodes),
            tolerance=tolerance,
            losses_kw=self._losses_kw(),
            spring_kvar=kvar,
            ncl_volts=np.where(np.isfinite(ohms), ncl_volts, resistor_volts),
            settings=[*engine.repairs, *settings.values()],
            parts=[*parts, "makebuslist", *bases],
            control_moves=[subject for subject in now if now[subject] != settings[subject]],
        )

    def remove(self) -> None:
        for name in self._parts:
            self._engine.run(f"disable {name}")
        if self._parts:
            self._parts.clear()
            self._engine.start_from(self._before)
            converge(self._engine)

    def _put(self, name: str, properties: str) -> None:
        verb = "edit" if name in self._created else "new"
        self._engine.run(f"{verb} {name} {properties} enabled=yes")
        self._created.add(name)
        self._parts[name] = properties

    def _take_over_load(self, k: int, smart: SmartLoad) -> float:
        """Cancel the non-critical share of the site's loads. Returns the resistor's ohms."""
        site_watts = 0.0
        for j, load in enumerate(self._reader.injectors.loads):
            for i, branch in enumerate(load.branches):
                if {self._engine_nodes[node] for node in branch.nodes} != set(smart.nodes):
                    continue
                watts = self._reader.load_watts(j) * branch.share
                site_watts += watts
                kw = -smart.nclp * watts / 1000 / self._reader.growth("")
                zipv = f" zipv=[{' '.join(map(repr, load.zipv))}]" if load.model == 8 else ""
                self._put(
                    f"load.{self._prefix}_{k + 1}_cancel_{j}_{i}",
                    f"phases=1 bus1={_terminal(*smart.nodes)} kv={branch.rated_volts / 1000!r} "
                    f"kw={kw!r} pf=1 status=fixed model={load.model} vlowpu={load.edges_pu[0]!r} "
                    f"vminpu={load.edges_pu[1]!r} vmaxpu={load.edges_pu[2]!r} "
                    f"cvrwatts={load.exponents[0]!r}{zipv}",
                )
        return smart.base_volts**2 / (smart.nclp * site_watts) if site_watts else math.inf

    def _wire(self, k: int, smart: SmartLoad, ohms: float, x_over_r: float) -> None:
        if math.isinf(ohms):
            return
        line, back = smart.nodes[0], smart.nodes[1] or smart.nodes[0].split(".")[0] + ".0"
        if abs(x_over_r) > _NEGLIGIBLE:
            middle = f"{self._prefix}_{k + 1}.1"
            self._put(
                f"reactor.{self._prefix}_{k + 1}_spring",
                f"phases=1 bus1={quote(line)} bus2={middle} r=0 x={float(ohms * x_over_r)!r} "
                f"basefreq={self._engine.dss.Solution.Frequency()!r}",
            )
            line = middle
        self._put(
            f"reactor.{self._prefix}_{k + 1}_ncl",
            f"phases=1 bus1={quote(line)} bus2={quote(back)} r={float(ohms)!r} x=0",
        )

    def _volts(self, nodes: Sequence[str]) -> np.ndarray:
        known = dict(zip(self._engine.node_names(), self._engine.voltages(), strict=True))
        return np.array([known[node] if node else 0j for node in nodes], dtype=complex)

    def _site_volts(self, loads: Sequence[SmartLoad]) -> np.ndarray:
        ends = self._volts([node for load in loads for node in load.nodes])
        return np.abs(ends[::2] - ends[1::2])

    def _read_meters(self, site_volts: np.ndarray) -> np.ndarray:
        """The volts and kvar of each reactance, and the volts of each resistor."""
        dss, readings = self._engine.dss, np.zeros((3, len(site_volts)))
        for k in range(len(site_volts)):
            for part, row in (("spring", 0), ("ncl", 2)):
                if (name := f"reactor.{self._prefix}_{k + 1}_{part}") in self._parts:
                    dss.Circuit.SetActiveElement(name)
                    ends = as_complex(dss.CktElement.Voltages())
                    readings[row, k] = abs(ends[0] - ends[1])
                    readings[1, k] += (
                        np.vdot(as_complex(dss.CktElement.Currents()), ends).imag / 1000
                    )
        return readings

    def _losses_kw(self) -> float:
        dss = self._engine.dss
        watts = dss.Circuit.Losses()[0]
        for name in self._parts:
            dss.Circuit.SetActiveElement(name)
            if name.startswith("reactor") and not dss.PDElements.IsShunt():
                watts -= dss.CktElement.Losses()[0]
        return float(watts) / 1000


def _terminal(first: str, second: str) -> str:
    return quote(f"{first}.{second.rsplit('.', 1)[1] if second else 0}")
