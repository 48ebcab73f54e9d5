"""The solution without springs, by Newton's method, and the matrix that the sweep reuses."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from es_dss.errors import ConvergenceError
from es_dss.model import loadmodel
from es_dss.model.elements import GROUND
from es_dss.model.feeder import Feeder, across
from es_dss.powerflow import factor
from es_dss.powerflow.kernel.tables import TINY_PU
from es_dss.powerflow.structure import Structure

_NUDGE = 1e-6
_TURN = np.exp(2j * np.pi / 3 * np.arange(3))
_POSITIVE_SEQUENCE = np.outer(_TURN, _TURN.conj()) / 3


@dataclass(frozen=True, eq=False)
class BaseCase:
    """The solution without devices, with its factorised matrix."""

    volts: np.ndarray
    injector_pu: np.ndarray  # the voltage that each load phase follows, on its bus's base
    injector_ratio: np.ndarray  # the bus's base over the injector's rating
    injector_current: np.ndarray
    injector_slope: np.ndarray  # [load phase, α or β] of the current against the voltage
    factors: np.ndarray
    rounding_pu: np.ndarray  # by node: how far rounding may put OpenDSS from the true solution


class _Injectors:
    """The loads' and generators' currents, as functions of the voltages."""

    def __init__(self, feeder: Feeder) -> None:
        self.injectors, self.state = feeder.injectors, feeder.state
        self.base_volts = feeder.node_base_volts[self.injectors.nodes.max(axis=1)]
        self.ratio = self.base_volts / self.injectors.rated_volts
        self._curves = np.moveaxis(self.injectors.curves, 0, -1)
        self._shape = (*self.injectors.exponents.T, self.injectors.dropout_pu)
        self._floating = feeder.floating
        self._complexity = load_model_complexity(feeder).max(initial=0)

    def voltage_pu(self, volts: np.ndarray) -> np.ndarray:
        u, balanced = across(volts, self.injectors.nodes) / self.base_volts, self.injectors.balanced
        u[balanced] = (u[balanced].reshape(-1, 3) @ _POSITIVE_SEQUENCE).ravel()
        return u

    def admittance(self, magnitude_pu: np.ndarray) -> np.ndarray:
        v, edges = np.maximum(magnitude_pu, TINY_PU) * self.ratio, self.injectors.edges_pu.T
        p, q = loadmodel.admittance(v, v, edges, self._curves, self._shape, self._complexity)
        reactive = np.where(v > edges[0], self.state.vars[:, 1], self.state.vars[:, 0])
        return (p * self.state.watts - 1j * q * reactive) * self.ratio**2

    def slope(self, u: np.ndarray) -> np.ndarray:
        slope = current_slope(self.admittance, u)
        # A balanced inverter's slope couples its phases. The iteration does well without it.
        slope[self.injectors.balanced] = 0
        # At a floating star point the true slope is singular. The nominal admittance, which
        # OpenDSS iterates on too, leads to the solution that OpenDSS finds.
        nominal = (self.state.watts - 1j * self.state.vars[:, 0]) * self.ratio**2
        slope[self._floating] = nominal[self._floating, None] * [1, 0]
        return slope


def current_slope(admittance: Callable[[np.ndarray], np.ndarray], u: np.ndarray) -> np.ndarray:
    """[load phase, α or β]: I = y(|u|)·u moves by α·Δu + β·conj(Δu)."""
    y, below, above = (admittance(np.abs(u) * k) for k in (1, 1 - _NUDGE, 1 + _NUDGE))
    # Some models jump at an edge; the gentler side is the true slope.
    change = np.where(abs(above - y) < abs(y - below), above - y, y - below) / (2 * _NUDGE)
    return np.column_stack([y + change, change * np.exp(2j * np.angle(u))])


def linearised(feeder: Feeder, structure: Structure, volts: np.ndarray) -> tuple[np.ndarray, ...]:
    """The matrix at these voltages, not yet factorised, and the injectors' sensitivities in it."""
    injectors = _Injectors(feeder)
    slope, entries = (
        injectors.slope(injectors.voltage_pu(volts)),
        structure.matrix(feeder.state.network),
    )
    for part in (0, 1):
        structure.injector_stamps.add(entries[:, part], slope[:, part])
    return entries, slope


def load_model_complexity(feeder: Feeder) -> np.ndarray:
    """For each load phase: 2 with a drop-out, 1 with a power law, and otherwise 0."""
    injectors = feeder.injectors
    return np.where(injectors.dropout_pu > 0, 2, injectors.curves[:, 2, :, 3].any(axis=1))


def imbalance_va(feeder: Feeder, volts: np.ndarray) -> np.ndarray:
    """The current that Kirchhoff's law leaves over at each node, times the node's base."""
    state, network, injectors = feeder.state, feeder.state.network, _Injectors(feeder)
    # Element by element, so that rounding in a stiff switch cancels between its two ends.
    amps = network.incidence.T @ network.amps(volts)
    np.subtract.at(amps, state.source_nodes, state.source_amps)
    u = injectors.voltage_pu(volts)
    current = injectors.admittance(np.abs(u)) * u
    total = np.append(amps * feeder.node_base_volts, 0)
    np.add.at(total, feeder.injectors.nodes, np.column_stack([current, -current]))
    return total[:-1] * feeder.live


def solve_base(feeder: Feeder, structure: Structure) -> BaseCase:
    """Starts from OpenDSS's voltages, which picks its solution where there are several.

    If our equations differ from OpenDSS's, the iteration leaves that start for our own solution.
    """
    state, injectors, pattern = feeder.state, _Injectors(feeder), structure.pattern
    volts = np.where(feeder.live, state.opendss_volts, 0)
    place = structure.place[:-1]
    previous = np.inf
    for _ in range(30):
        if previous > 1e-6:
            factors, slope = linearised(feeder, structure, volts)
            factor.factorise(pattern.start, pattern.later, factors)
        x = np.zeros(structure.size + 1, dtype=complex)
        x[place] = -imbalance_va(feeder, volts)
        factor.substitute(pattern.start, pattern.later, factors, x)
        step = np.where(place == GROUND, 0, x[place])
        largest = np.abs(step).max()
        volts = volts + step * structure.base_volts
        # What is left after a step below 1e-8 is far smaller; rounding may stop it sooner.
        if largest < 1e-8 or previous / 2 < largest < 1e-6:
            u = injectors.voltage_pu(volts)
            current = injectors.admittance(np.abs(u)) * u
            rounding_pu = _rounding_pu(feeder, structure, factors, volts)
            return BaseCase(volts, u, injectors.ratio, current, slope, factors, rounding_pu)
        previous = largest
    if not _rounding_pu(feeder, structure, factors, state.opendss_volts).max() < 0.01:
        raise ConvergenceError(
            f"Rounding swamps the power flow of {feeder.name}. {stiffest_element(feeder)}"
        )
    raise ConvergenceError(
        f"The power flow of {feeder.name} does not converge without springs. It is worst at node "
        f"{feeder.nodes[int(np.argmax(np.abs(step)))]}. Check the loads and the grounding near it."
    )


def _rounding_pu(
    feeder: Feeder, structure: Structure, factors: np.ndarray, volts: np.ndarray
) -> np.ndarray:
    """OpenDSS adds up the admittances at each node, so their last digit acts as a stray load."""
    pattern, place = structure.pattern, structure.place[:-1]
    # Once in the sum, and once more in the factors.
    siemens = 2 * np.finfo(float).eps * np.abs(feeder.state.network.nodal.diagonal())
    va = siemens * volts * structure.base_volts
    worst = np.zeros(len(va))
    # The stray currents may be of any sequence.
    for stray in (va, va.conj(), np.abs(va)):
        x = np.zeros(structure.size + 1, dtype=complex)
        x[place] = stray
        factor.substitute(pattern.start, pattern.later, factors, x)
        worst = np.maximum(worst, np.abs(x[place]))
    return worst * feeder.live


def stiffest_element(feeder: Feeder) -> str:
    """Two sentences: the element that adds most to the rounding, and the remedy."""
    network = feeder.state.network
    siemens = np.abs(network.primitive.diagonal())
    base_volts = np.append(feeder.node_base_volts * feeder.live, 0)[network.node]
    # A source's own stiffness is harmless: it holds its node.
    k = np.argmax(siemens * base_volts**2 * ~network.is_shunt[network.element])
    return (
        f"The stiffest element is {network.names[network.element[k]]}, at {1 / siemens[k]:.0e} "
        "ohm. Give it more impedance, or ground its section better."
    )
