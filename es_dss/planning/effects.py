"""The linear effect of each change on one case, as equivalent injections."""

from collections.abc import Sequence

import numpy as np

from es_dss.model.elements import GROUND
from es_dss.model.feeder import Feeder, across
from es_dss.model.regulation import is_reversed
from es_dss.planning.flows import OperatingPoint
from es_dss.planning.injections import Injections, compensation
from es_dss.remedies.change import (
    Effect,
    HeldVoltage,
    MovedSupply,
    NewAdmittance,
    NewVars,
    ShiftedSetpoint,
    SwitchedBank,
)
from es_dss.remedies.equipment import Equipment

# An inverter meets its curve after this many half steps, which damps its own feedback.
_HALF_STEPS = 12
# Of a new regulator, less the taps that it keeps in reserve and that its bandwidth takes.
_TAP_REACH = (0.92, 1.08)


class Effects:
    """Moves on a `feeder` that may have changes already. Each move is a list of effects."""

    def __init__(
        self,
        equipment: Equipment,
        feeder: Feeder,
        moves: Sequence[Sequence[Effect]],
        band_pu: tuple[float, float],
    ) -> None:
        self._band_pu = band_pu
        self._equipment, self._feeder, self._moves = equipment, feeder, moves
        self._element = {name.lower(): k for k, name in enumerate(feeder.state.network.names)}
        self._node = {name: k for k, name in enumerate(feeder.nodes)}
        self._regulator = {each.name.lower(): k for k, each in enumerate(feeder.regulators)}
        self._regulated = {each.element for each in feeder.regulators}
        self._sources: dict[int, np.ndarray] = {}
        self._own_ohms: np.ndarray | None = None

    def at(self, point: OperatingPoint) -> Injections:
        found, volts = Injections(len(self._moves)), np.append(point.volts, 0)
        for move, effects in enumerate(self._moves):
            for effect in effects:
                match effect:
                    case NewAdmittance():
                        self._admittance(found, move, effect, point.feeder, volts)
                    case MovedSupply():
                        self._supply(found, move, effect, point, volts)
                    case NewVars():
                        self._vars(found, move, effect, point)
                    case ShiftedSetpoint():
                        self._setpoint(found, move, effect, point)
                    case SwitchedBank():
                        self._bank(found, move, effect, point.feeder, volts)
                    case HeldVoltage():
                        self._held(found, move, effect, point.feeder, volts)
        return found

    def _held(
        self, found: Injections, move: int, effect: HeldVoltage, feeder: Feeder, volts: np.ndarray
    ) -> None:
        """As ideal turns in the line, in each case those that give that voltage."""
        network, element = feeder.state.network, self._element[effect.element]
        nodes, turns = network.terminals(element), np.ones(network.terminals(element).shape)
        own = nodes[effect.terminal]
        supply = [self._node[f"{effect.supply}.{feeder.nodes[k].rsplit('.', 1)[1]}"] for k in own]
        wanted = np.abs(volts[supply])
        if effect.pu:
            wanted = np.clip(effect.pu * feeder.node_base_volts[own], *np.outer(_TAP_REACH, wanted))
        turns[effect.terminal] = wanted / np.abs(volts[own])
        old = network.matrix(element)
        source = compensation(feeder, element, old, old * np.outer(turns, turns))
        found.inside(move, feeder, element, source @ volts[nodes.ravel()])
        # The line's own current is that beyond the turns.
        beyond = (1 / turns.ravel() - 1) * (old @ volts[nodes.ravel()])
        found.conductor_amps.add(move, network.start[element] + np.arange(nodes.size), beyond)

    def _bank(
        self, found: Injections, move: int, effect: SwitchedBank, feeder: Feeder, volts: np.ndarray
    ) -> None:
        pairs = np.array([[self._node.get(name, GROUND) for name in own] for own in effect.pairs])
        own_volts, (on, off) = volts[pairs[:, 0]] - volts[pairs[:, 1]], effect.on_and_off_volts
        network, all_steps = feeder.state.network, len(effect.siemens) - 1
        steps, rise_pu = all_steps, 0.0  # a new one starts on
        if (element := self._element.get(effect.element)) is not None:
            on_conductors = volts[network.terminals(element).ravel()]
            amps = network.matrix(element) @ on_conductors
            found.inside(move, feeder, element, amps)
            given_var = np.vdot(on_conductors, amps).imag
            steps = int(np.abs(effect.siemens @ np.abs(own_volts) ** 2 - given_var).argmin())
            rise_pu = effect.rises_pu[steps]
        sensed_by_steps = abs(own_volts[0]) / (1 + rise_pu) * (1 + effect.rises_pu)
        # Between its thresholds it stays as it is.
        while steps > 0 and sensed_by_steps[steps] > off:
            steps -= 1
        while steps < all_steps and sensed_by_steps[steps] < on:
            steps += 1
        if steps:
            amps = 1j * effect.siemens[steps] * own_volts
            found.node_amps.add(move, pairs.T.ravel(), np.append(-amps, amps))

    def _setpoint(
        self, found: Injections, move: int, effect: ShiftedSetpoint, point: OperatingPoint
    ) -> None:
        k, feeder = self._regulator[effect.regulator], point.feeder
        if (
            is_reversed(feeder.regulators[k], feeder.state.network, point.volts)
            == effect.in_reverse
        ):
            found.setpoint_volts.add(move, k, effect.volts)

    def _admittance(
        self, found: Injections, move: int, effect: NewAdmittance, feeder: Feeder, volts: np.ndarray
    ) -> None:
        network, element = feeder.state.network, self._element[effect.element]
        copies = 2 if effect.twin else 1
        # Only a regulator's matrix differs from case to case.
        if id(effect) not in self._sources or element in self._regulated:
            old = copies * network.matrix(element)
            self._sources[id(effect)] = compensation(feeder, element, old, effect.matrix(old))
        amps = self._sources[id(effect)] @ volts[network.terminals(element).ravel()] / copies
        for own in [element, *self._twin(effect.element)][:copies]:
            found.inside(move, feeder, own, amps)
            conductors = np.arange(network.start[own], network.start[own + 1])
            found.rating.add(move, conductors, np.full(len(conductors), effect.rating - 1))

    def _twin(self, element: str) -> list[int]:
        new = self._element.keys() - self._equipment.number.keys()
        return [self._element[name] for name in new if name.startswith(f"{element}_parallel")]

    def _supply(
        self,
        found: Injections,
        move: int,
        effect: MovedSupply,
        point: OperatingPoint,
        volts: np.ndarray,
    ) -> None:
        feeder, old, new = point.feeder, self._node[effect.old], self._node[effect.new]
        network, back = feeder.state.network, feeder.neutral[feeder.node_bus[old]]
        before, after = volts[[old, new]] - volts[back]
        for name in effect.elements:
            if name in self._element:
                element = self._element[name]
                nodes, matrix = network.terminals(element).ravel(), network.matrix(element)
                k = int(np.argmax(nodes == old))
                amps, returning = matrix[k] @ volts[nodes], back
                # What lies beyond stays on the old phase here, and is lifted to the new one's size.
                own_drop = (self._ohms(point)[[old, new]].sum() * amps / before).real
                lift = (abs(after / before) - 1 - own_drop) * before
                found.inside(move, feeder, element, -matrix[:, k] * lift)
            else:
                row = self._equipment.load_phases[name][0]
                amps = (
                    (feeder.state.watts[row] + 1j * feeder.state.vars[row, 1]) / before
                ).conjugate()
                returning = back if back in feeder.injectors.nodes[row] else GROUND
            moved = amps * (before / after).conjugate()
            found.node_amps.add(move, [old, new, returning], [amps, -moved, moved - amps])

    def _vars(self, found: Injections, move: int, effect: NewVars, point: OperatingPoint) -> None:
        feeder, rows = point.feeder, self._equipment.load_phases[effect.element]
        pairs, rated_volts = feeder.injectors.nodes[rows], feeder.injectors.rated_volts[rows]
        volts, now = across(point.volts, pairs), -feeder.state.vars[rows, 1].sum()
        wanted = -self._equipment.feeder.state.vars[rows, 1].sum()
        if effect.law:
            ohms = np.append(self._ohms(point), 0)[pairs].sum(axis=1).imag
            v_pu, pu_per_var = (np.abs(volts) / rated_volts).mean(), (ohms / rated_volts**2).mean()
            for _ in range(_HALF_STEPS):
                # With the rest of the plan it will be in the band, and so give no more than there.
                then_pu = np.clip(v_pu + pu_per_var * (wanted - now) / len(rows), *self._band_pu)
                wanted += (effect.law(then_pu) - wanted) / 2
        amps = (1j * (wanted - now) / len(rows) / volts).conj()
        found.node_amps.add(move, pairs.T.ravel(), np.append(amps, -amps))

    def _ohms(self, point: OperatingPoint) -> np.ndarray:
        """By node: its driving-point impedance, to its neutral or ground. Any case's will do."""
        if self._own_ohms is None:
            feeder, structure = point.feeder, point.structure
            pairs = feeder.voltages.nodes
            z = structure.driving_points(feeder.state.network, pairs)
            returns = np.isin(pairs[:, 1], [GROUND, *feeder.neutral])
            self._own_ohms = np.zeros(len(feeder.nodes), dtype=complex)
            base_ohms = feeder.node_base_volts[pairs[:, 0]] ** 2
            self._own_ohms[pairs[:, 0]] = z * base_ohms / np.where(returns, 1, 2)
        return self._own_ohms
