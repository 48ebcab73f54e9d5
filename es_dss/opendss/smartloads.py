"""The cross-check: a design built from OpenDSS's own elements.

Nothing here knows a device's equations. A spring is a reactance in series with a resistor, trimmed
until the voltage measured across it is the one that the spring is said to deliver.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from es_dss.errors import CrossCheckError
from es_dss.model.dss_text import STEADY_POWER, quote, terminal
from es_dss.opendss.controls import inverter_settings, network_settings
from es_dss.opendss.engine import Engine, as_complex
from es_dss.opendss.injectors import InjectorReader
from es_dss.opendss.powers import PowerReader
from es_dss.opendss.records import Currents, Installation, Measurement, SmartLoad
from es_dss.opendss.solving import converge
from es_dss.remedies.shunt import ShuntPart

# Less than this share of the resistance is left out: it would only make the matrix stiff.
_NEGLIGIBLE = 1e-9
# Of the site's voltage. Rounding may stall the trimming below this; more is a wrong spring.
_LARGEST_MISS = 1e-4
_NO_CURRENTS = Currents([], np.zeros(0, dtype=np.int64), np.zeros(0))


class Bench:
    """Smart loads on one settled circuit. `remove` leaves the circuit as it was."""

    def __init__(self, engine: Engine, nodes: list[str]) -> None:
        self._engine = engine
        self._nodes = nodes
        self._reader = PowerReader(engine, InjectorReader(engine))
        self._engine_nodes = [*engine.node_names(), ""]
        # Our parts come last, so the circuit's own nodes keep their numbers.
        self._number = {name: k for k, name in enumerate(self._engine_nodes)} | {"": -1}
        self._wanted = [self._number[name] for name in nodes]
        self._load_phases: dict[frozenset[str], list[tuple[int, int]]] = {}
        for j, load in enumerate(self._reader.injectors.loads):
            for i, load_phase in enumerate(load.load_phases):
                ends = frozenset(self._engine_nodes[node] for node in load_phase.nodes)
                self._load_phases.setdefault(ends, []).append((j, i))
        self._prefix = "es"
        while any(self._prefix + "_" in name for name in self._taken_names()):
            self._prefix += "x"
        self._parts: dict[str, str] = {}
        self._created: set[str] = set()
        self._before = np.zeros(0, dtype=complex)

    def _taken_names(self) -> Iterator[str]:
        yield from (name[:20] for name in self._engine_nodes if name.startswith("es"))
        dss = self._engine.dss
        for name in (*dss.Loads.AllNames(), *dss.Reactors.AllNames(), *dss.Capacitors.AllNames()):
            if name.startswith("es") and not name.startswith("es_dead_"):
                yield name

    def measure(self, installation: Installation) -> Measurement:
        engine, loads = self._engine, installation.loads
        self._before = engine.voltages()
        settings = network_settings(engine) | inverter_settings(engine)
        for k, (nodes, shunt) in enumerate(installation.shunts):
            self._add_shunt(k, *nodes, shunt)
        growth = self._reader.growth("")
        for k, (nodes, volts, kva) in enumerate(installation.new_loads or ()):
            kw, kvar_drawn = kva.real / growth, kva.imag / growth
            power = f"kv={volts / 1000!r} kw={kw!r} kvar={kvar_drawn!r} {STEADY_POWER}"
            self._put(
                f"load.{self._prefix}_new_{k + 1}", f"phases=1 bus1={terminal(*nodes)} {power}"
            )
        watts = np.array([self._take_over_load(k, load) for k, load in enumerate(loads)])
        target = np.array([load.spring_volts for load in loads])
        site_volts = np.array([load.site_volts for load in loads])
        base_volts = np.array([load.base_volts for load in loads])
        # A thermostat runs the heater for longer, as if its resistance were lower.
        restored = np.array([load.ncl_model == "thermostat" for load in loads], dtype=bool)
        best, rounds_without_gain = math.inf, 0
        for attempt in range(100):
            # The resistor and the reactance share one current, so their voltages are as R to X.
            resistor_volts = np.sqrt(np.maximum(site_volts**2 - target**2, 1e-6 * site_volts**2))
            with np.errstate(divide="ignore"):
                ohms = np.where(restored, resistor_volts, base_volts) ** 2 / watts
            for k, load in enumerate(loads):
                self._wire(k, load, ohms[k], target[k] / resistor_volts[k])
            if attempt == 0 and installation.first_guess is not None:
                engine.start_from(dict(zip(self._nodes, installation.first_guess, strict=True)))
            tolerance = converge(engine)
            site_volts = self._site_volts(loads)
            spring_volts, kvar, ncl_volts = self._read_meters(site_volts)
            wired = np.isfinite(ohms) & (np.abs(target) > _NEGLIGIBLE * resistor_volts)
            miss = np.where(wired, np.abs(spring_volts - np.abs(target)) / site_volts, 0.0)
            heating = restored & np.isfinite(ohms)
            miss = np.maximum(miss, heating * np.abs(ncl_volts - resistor_volts) / site_volts)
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
        parts = [f"new {name} {properties}" for name, properties in self._parts.items()]
        bases = [
            f"setkvbase bus={self._prefix}_{k + 1} kvln={load.base_volts / 1000!r}"
            for k, load in enumerate(loads)
            if f"reactor.{self._prefix}_{k + 1}_spring" in self._parts
        ]
        return Measurement(
            volts=engine.voltages()[self._wanted],
            tolerance=tolerance,
            losses_kw=self._losses_kw(),
            spring_kvar=kvar,
            shunt_kvar=np.array([self._kvar(name) for name in self._parts if "_shunt_" in name]),
            ncl_volts=np.where(np.isfinite(ohms), ncl_volts, resistor_volts),
            settings=[*engine.repairs, *settings.values()],
            parts=[*parts, "makebuslist", *bases],
            currents=self._currents() if installation.new_loads is not None else _NO_CURRENTS,
        )

    def remove(self, solve: bool = True) -> None:
        for name in self._parts:
            self._engine.run(f"disable {name}")
        if self._parts:
            self._parts.clear()
            self._engine.start_from(self._before)
            if solve:
                converge(self._engine)

    def _put(self, name: str, properties: str) -> None:
        verb = "edit" if name in self._created else "new"
        self._engine.run(f"{verb} {name} {properties} enabled=yes")
        self._created.add(name)
        self._parts[name] = properties

    def _add_shunt(self, k: int, first: str, second: str, shunt: ShuntPart) -> None:
        name, kv = f"{self._prefix}_shunt_{k + 1}", f"kv={shunt.rated_volts / 1000!r}"
        if shunt.element != "load":
            back = second or first.split(".")[0] + ".0"
            self._put(
                f"{shunt.element}.{name}",
                f"phases=1 bus1={quote(first)} bus2={quote(back)} {kv} kvar={shunt.kvar!r} "
                f"basefreq={self._engine.dss.Solution.Frequency()!r}",
            )
        else:
            # An impedance, on which OpenDSS converges whatever its size. Its kvar are measured.
            power = f"kw=0 kvar={shunt.kvar / self._reader.growth('')!r} status=fixed model=2"
            self._put(f"load.{name}", f"phases=1 bus1={terminal(first, second)} {kv} {power}")

    def _kvar(self, name: str) -> float:
        element = self._engine.dss.CktElement
        self._engine.dss.Circuit.SetActiveElement(name)
        return np.vdot(as_complex(element.Currents()), as_complex(element.Voltages())).imag / 1000

    def _take_over_load(self, k: int, smart: SmartLoad) -> float:
        """Cancel the non-critical share of the site's loads. Returns its nominal watts."""
        ncl_watts = 0.0
        for j, i in self._load_phases.get(frozenset(smart.nodes), []):
            load = self._reader.injectors.loads[j]
            watts = smart.nclp * self._reader.load_watts(j) * load.load_phases[i].share
            ncl_watts += watts
            volts, curve = smart.base_volts, STEADY_POWER
            if smart.ncl_model == "resistor":
                curve = "status=fixed model=2"
            elif smart.ncl_model == "article":
                zipv = f" zipv=[{' '.join(map(repr, load.zipv))}]" if load.model == 8 else ""
                volts, (low, least, most) = load.load_phases[i].rated_volts, load.edges_pu
                curve = (
                    f"status=fixed model={load.model} vlowpu={low!r} vminpu={least!r} "
                    f"vmaxpu={most!r} cvrwatts={load.exponents[0]!r}{zipv}"
                )
            self._put(
                f"load.{self._prefix}_{k + 1}_cancel_{j}_{i}",
                f"phases=1 bus1={terminal(*smart.nodes)} kv={volts / 1000!r} "
                f"kw={-watts / 1000 / self._reader.growth('')!r} pf=1 {curve}",
            )
        return ncl_watts

    def _wire(self, k: int, smart: SmartLoad, ohms: float, x_over_r: float) -> None:
        if math.isinf(ohms):
            return
        line, back = smart.nodes[0], smart.nodes[1] or smart.nodes[0].split(".")[0] + ".0"
        if abs(x_over_r) > _NEGLIGIBLE:
            middle = f"{self._prefix}_{k + 1}.1"
            self._put_reactor(
                f"reactor.{self._prefix}_{k + 1}_spring",
                f"phases=1 bus1={quote(line)} bus2={middle} ",
                f"r=0 x={float(ohms * x_over_r)!r} "
                f"basefreq={self._engine.dss.Solution.Frequency()!r}",
            )
            line = middle
        self._put_reactor(
            f"reactor.{self._prefix}_{k + 1}_ncl",
            f"phases=1 bus1={quote(line)} bus2={quote(back)} ",
            f"r={float(ohms)!r} x=0",
        )

    def _put_reactor(self, name: str, wiring: str, impedance: str) -> None:
        """Naming a bus again has OpenDSS number every bus anew, which outlasts the solution."""
        if self._parts.get(name, "").startswith(wiring):
            self._engine.run(f"edit {name} {impedance}")
            self._parts[name] = wiring + impedance
        else:
            self._put(name, wiring + impedance)

    def _site_volts(self, loads: Sequence[SmartLoad]) -> np.ndarray:
        ends = np.append(self._engine.voltages(), 0)[
            [self._number[node] for load in loads for node in load.nodes]
        ]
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
                    readings[1, k] += self._kvar(name)
        return readings

    def _currents(self) -> Currents:
        elements = self._engine.dss.PDElements
        count = np.multiply(elements.AllNumConductors(), elements.AllNumTerminals())
        names = [name.lower() for name in elements.AllNames()]
        return Currents(names, np.cumsum(count) - count, np.abs(as_complex(elements.AllCurrents())))

    def _losses_kw(self) -> float:
        dss = self._engine.dss
        watts = dss.Circuit.Losses()[0]
        for name in self._parts:
            dss.Circuit.SetActiveElement(name)
            if name.startswith("reactor") and not dss.PDElements.IsShunt():
                watts -= dss.CktElement.Losses()[0]
        return float(watts) / 1000
