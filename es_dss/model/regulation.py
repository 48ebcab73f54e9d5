"""What a regulator measures, and where its tap stands."""

from dataclasses import astuple, replace

import numpy as np

from es_dss.model.elements import GROUND, Network, Regulator
from es_dss.model.feeder import Feeder, across


def tap_pu(feeder: Feeder, regulator: Regulator, network: Network) -> float:
    """In another position of the feeder's network. A winding's admittance falls with its tap²."""
    k = regulator.tapped_terminal * network.terminals(regulator.element).shape[1]
    saved, now = (each.matrix(regulator.element)[k, k] for each in (feeder.state.network, network))
    lowest, step = regulator.tap_range_pu[0], regulator.tap_step_pu
    moved = regulator.tap_pu * abs(saved / now) ** 0.5 if now else regulator.tap_pu
    return lowest + step * round((moved - lowest) / step) if step else moved


def taps_to_an_end(feeder: Feeder, regulator: Regulator, network: Network) -> int:
    """Its reserve, to the nearer end of its range."""
    room_pu = np.abs(np.subtract(regulator.tap_range_pu, tap_pu(feeder, regulator, network))).min()
    return round(room_pu / (regulator.tap_step_pu or 1))


def sensed_nodes(feeder: Feeder, regulator: Regulator, phase: int) -> tuple[int, int]:
    """The two nodes across its PT, if that is on this phase, counted from 0."""
    winding = feeder.winding_at[regulator.element, regulator.terminal]
    nodes = feeder.state.network.terminals(regulator.element)[regulator.terminal].tolist()
    if regulator.remote_bus:
        bus, *numbers = regulator.remote_bus.split(".")
        names = [f"{bus}.{number}" for number in numbers or "123"]
        nodes = [*(feeder.nodes.index(name) for name in names if name in feeder.nodes), GROUND]
    other = (phase + 1) % max(winding.phases, 2) if winding.delta else -1
    return nodes[min(phase, len(nodes) - 1)], nodes[other]


def nominal_volts(feeder: Feeder, nodes: tuple[int, int]) -> float:
    """Across two nodes of a bus."""
    between_phases = not {GROUND, *feeder.neutral.tolist()} & set(nodes)
    return float(feeder.node_base_volts[max(nodes)] * (np.sqrt(3) if between_phases else 1))


def sensing(feeder: Feeder, regulator: Regulator, volts: np.ndarray) -> tuple[tuple[int, int], int]:
    """The nodes across its PT, and the conductor of the network that its CT is on."""
    network = feeder.state.network
    width = network.terminals(regulator.element).shape[1]
    phase = regulator.pt_phase - 1
    if phase < 0:
        pairs = np.array([sensed_nodes(feeder, regulator, k) for k in range(width - 1)])
        phase = int((np.argmin if regulator.pt_phase else np.argmax)(np.abs(across(volts, pairs))))
    conductor = network.start[regulator.element] + regulator.terminal * width + phase
    return sensed_nodes(feeder, regulator, phase), int(conductor)


def is_reversed(regulator: Regulator, network: Network, volts: np.ndarray) -> bool:
    """Whether enough power flows toward the source for its reverse set-point to be in force."""
    if not regulator.reverse:
        return False
    nodes = network.terminals(regulator.element)
    on_conductors = np.where(nodes == GROUND, 0, volts[nodes])
    amps = (network.matrix(regulator.element) @ on_conductors.ravel()).reshape(nodes.shape)
    watts_in = np.vdot(amps[regulator.terminal], on_conductors[regulator.terminal]).real
    return bool(watts_in > regulator.reverse.watts)


def in_force(regulator: Regulator, network: Network, volts: np.ndarray) -> Regulator:
    """With the settings that it follows in this flow. One that works backward holds nothing."""
    if not (regulator.reverse and is_reversed(regulator, network, volts)):
        return regulator
    _, vreg, band_volts, ohms, holds = astuple(regulator.reverse)
    moves = regulator.moves and holds
    return replace(regulator, vreg=vreg, band_volts=band_volts, compensator_ohms=ohms, moves=moves)
