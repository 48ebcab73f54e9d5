"""Reads the linear elements, the sources and the buses out of a solved circuit."""

import json

import numpy as np

from es_dss.errors import InputError, some
from es_dss.model import graph
from es_dss.model.dss_text import array
from es_dss.model.elements import GROUND, Network, Winding
from es_dss.model.limits import DEFAULT_AMPS
from es_dss.opendss.engine import Engine, as_complex
from es_dss.opendss.script.ratings import UNSTATED_AMPS

_LINEAR = (
    "vsource", "line", "transformer", "autotrans", "capacitor", "reactor", "fault",
    "gictransformer",
)  # fmt: skip
_UNSUPPORTED = ("vccs", "upfc", "indmach012", "gicsource", "gicline", "vsconverter")
INJECTING = ("isource", "load", "pvsystem", "storage", "generator")
# Our own reactors, which give a floating wire a level in OpenDSS and carry no current.
WIRE_ANCHOR = "Reactor.es_dead_wire_"


def refuse_unsupported(engine: Engine) -> None:
    if names := [name for class_name in _UNSUPPORTED for name in engine.each(class_name)]:
        raise InputError(
            f"es-dss has no model of {some(names)}. Disable it, or replace it with a load or "
            "a generator."
        )


def element_nodes(engine: Engine) -> np.ndarray:
    return np.asarray(engine.dss.CktElement.NodeRef(), dtype=np.int64) - 1


def read_network(engine: Engine) -> Network:
    """The linear elements, less any spare conductors that float."""
    network = read_elements(engine)
    gone = spare_wires(engine, network) >= 0
    return graph.without_wires(network, gone) if gone.any() else network


def spare_wires(engine: Engine, network: Network) -> np.ndarray:
    """As `graph.floating_wires`, less those that an injector is on."""
    wire = graph.floating_wires(network)
    if (wire >= 0).any():
        used = np.concatenate(
            [[GROUND], *(element_nodes(engine) for kind in INJECTING for _ in engine.each(kind))]
        )
        wire[np.isin(wire, wire[used[used != GROUND]])] = -1
    return wire


def read_elements(engine: Engine) -> Network:
    element = engine.dss.CktElement
    names, n_terminals, nodes, matrices, is_shunt, ratings = [], [], [], [], [], []
    for class_name in _LINEAR:
        for name in engine.each(class_name):
            if name.startswith(WIRE_ANCHOR):
                continue
            names.append(name)
            n_terminals.append(element.NumTerminals())
            nodes.append(element.NodeRef())
            shunt = (
                class_name in ("capacitor", "reactor", "fault") and engine.dss.PDElements.IsShunt()
            )
            is_shunt.append(shunt or class_name == "vsource")
            size = len(nodes[-1])
            ratings.append(_rated_amps(engine, class_name, is_shunt[-1], size))
            matrices.append(as_complex(element.YPrim()).reshape(size, size).T.ravel())
    siemens = np.concatenate(matrices)
    if not np.isfinite(siemens).all():
        bad = [name for name, y in zip(names, matrices, strict=True) if not np.isfinite(y).all()]
        raise InputError(f"{some(bad)} has no finite impedance. Check its ratings and length.")
    switches = {line.Name() for line in engine.dss.Lines if line.IsSwitch()}
    rated_amps, start = np.concatenate(ratings), np.cumsum([0, *map(len, nodes)])
    unstated = rated_amps == UNSTATED_AMPS
    return Network(
        n_nodes=engine.dss.Circuit.NumNodes(),
        names=names,
        n_terminals=np.array(n_terminals),
        start=start,
        node=np.concatenate(nodes).astype(np.int64) - 1,
        siemens=siemens,
        is_switch=np.array([n.startswith("Line.") and n[5:] in switches for n in names]),
        is_shunt=np.array(is_shunt),
        rated_amps=np.where(unstated, DEFAULT_AMPS, rated_amps),
        has_default_rating=unstated[start[:-1]],
        positive_sequence=bool(engine.dss.Settings.CktModel()),
    )


def _rated_amps(engine: Engine, class_name: str, is_shunt: bool, size: int) -> list[float]:
    """By conductor of the active element: its first terminal, and any smaller winding."""
    element, amps = engine.dss.CktElement, [0.0] * size
    if class_name not in ("line", *graph.WOUND):
        # OpenDSS makes up a rating for the others, which says nothing of them.
        given = () if is_shunt else json.loads(engine.dss.Element.ToJSON())
        if "normamps" not in map(str.lower, given):
            return amps
    phases, normal = element.NumPhases(), element.NormalAmps()
    amps[:phases] = [normal] * phases
    if class_name in graph.WOUND:
        kva = list(map(float, array(engine.get("kvas"))))
        for k in (k for k in range(1, len(kva)) if kva[k] < kva[0]):
            kv, first = list(map(float, array(engine.get("kvs")))), k * size // len(kva)
            amps[first : first + phases] = [normal * kva[k] / kva[0] * kv[0] / kv[k]] * phases
    return amps


def read_sources(engine: Engine, volts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes that sources feed, and their Norton currents at the present time."""
    element = engine.dss.CktElement
    volts = np.append(volts, 0)
    nodes, amps = [], []
    for class_name in ("vsource", "isource"):
        for _ in engine.each(class_name):
            nodes.append(element_nodes(engine))
            amps.append(-as_complex(element.Currents()))
            if class_name == "vsource":
                size = len(nodes[-1])
                amps[-1] += as_complex(element.YPrim()).reshape(size, size).T @ volts[nodes[-1]]
    wired = np.concatenate(nodes) != GROUND
    return np.concatenate(nodes)[wired], np.concatenate(amps)[wired]


def read_windings(engine: Engine, network: Network) -> list[Winding]:
    dss = engine.dss
    index = {name: k for k, name in enumerate(network.names)}
    windings = []
    for name in engine.each("vsource"):
        phases = dss.CktElement.NumPhases()
        kv, set_pu = float(engine.get("basekv")), float(engine.get("pu"))
        windings.append(Winding(index[name], 0, kv, phases, False, False, set_pu))
    for transformer in dss.Transformers:
        k, phases = index[dss.CktElement.Name()], dss.CktElement.NumPhases()
        for terminal in range(transformer.NumWindings()):
            transformer.Wdg(terminal + 1)
            delta = transformer.IsDelta()
            earthed = not delta and transformer.Rneut() >= 0
            kv, tap_pu = transformer.kV(), transformer.Tap()
            windings.append(Winding(k, terminal, kv, phases, delta, earthed, tap_pu))
    for name in engine.each("autotrans"):
        phases = dss.CktElement.NumPhases()
        ratings = zip(array(engine.get("kvs")), array(engine.get("conns")), strict=True)
        for terminal, (text, connection) in enumerate(ratings):
            delta = connection.lower().startswith("d")
            windings.append(Winding(index[name], terminal, float(text), phases, delta, False))
    return windings


def read_buses(engine: Engine) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Each bus's name, base voltage and coordinates."""
    dss = engine.dss
    names = [name.lower() for name in dss.Circuit.AllBusNames()]
    base_volts, xy = np.zeros(len(names)), np.full((len(names), 2), np.nan)
    for k in range(len(names)):
        dss.Circuit.SetActiveBusi(k)
        base_volts[k] = 1000 * dss.Bus.kVBase()
        if dss.Bus.Coorddefined():
            xy[k] = dss.Bus.X(), dss.Bus.Y()
    return names, base_volts, xy
