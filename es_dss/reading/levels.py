"""Voltage levels: each bus's base, and which of its nodes are phases."""

from dataclasses import dataclass

import numpy as np

from es_dss.errors import some
from es_dss.model import graph
from es_dss.model.elements import GROUND, Winding
from es_dss.opendss.records import Circuit
from es_dss.reading.neutrals import find_neutrals, node_numbers
from es_dss.reading.phases import find_phases
from es_dss.reading.zones import NEUTRAL_BELOW_PU, Zones, find_zones, largest, near

_DISPLACED_PU = 1.45
_SQRT3 = np.sqrt(3)
# What a connection can do to a turns ratio, line to neutral.
_WIRINGS = np.array([1, _SQRT3, 1 / _SQRT3, 2, 0.5, 3])


@dataclass(frozen=True, eq=False)
class Levels:
    """Each bus's voltage level, and the role of each node."""

    part: np.ndarray  # by node: its bus, but for the second level of a wired autotransformer
    base_volts: np.ndarray  # by part, line to neutral
    assumed: np.ndarray  # by part: the files give no base, or one that cannot be right
    line_factor: np.ndarray  # by part: line to line over line to neutral, √3 or 2
    between_lines: np.ndarray  # by part: voltages to ground say nothing about it
    corner_grounded: np.ndarray  # by part: ground is its third phase
    is_phase: np.ndarray  # by node: alive, and not a neutral
    neutral: np.ndarray  # by bus: the node that its phases are measured to, or GROUND
    island: np.ndarray  # by node: see graph.metal_islands
    warnings: list[str]


def find_levels(circuit: Circuit, tree: graph.BusTree, live: np.ndarray) -> Levels:
    neutral = find_neutrals(circuit, tree, live & (node_numbers(circuit) > 3))
    reference = neutral[circuit.node_bus]
    to_ground = np.append(circuit.state.opendss_volts, 0)
    volts = np.where(live, to_ground[:-1] - to_ground[reference], 0)
    zones = find_zones(circuit, tree, volts)
    part, zone, wire = zones.part, zones.zone, zones.wire
    island = graph.metal_islands(circuit.state.network, circuit.windings)
    grounded = (island == GROUND) | (reference != GROUND)
    given = np.pad(circuit.bus_base_volts, (0, len(zone) - len(circuit.buses)))
    rated, factor, between_lines = _rate_zones(circuit, zones, given, grounded, volts)
    # The highest along a bus's wires, which is its level however far the bus itself has sagged.
    seen = largest(largest(np.abs(volts), wire, len(wire))[wire], part, len(zone))
    base_volts = _choose_bases(circuit, given, rated[zone], seen * ~between_lines[zone])
    # OpenDSS divides every base by √3, but 0.24 kV is the right one for two legs of 120 V.
    assumed = (base_volts != given) & ~np.isclose(base_volts * factor[zone], given * _SQRT3, 1e-3)
    warnings = _base_warnings(circuit, given, base_volts, assumed & (rated[zone] > 0))

    v_pu = np.abs(volts) / base_volts[part]
    is_phase = find_phases(circuit, wire, live, v_pu, between_lines[zone][part])
    numbered_as_phase = find_neutrals(circuit, tree, live & ~is_phase)
    neutral = np.where(neutral == GROUND, numbered_as_phase, neutral)
    # Where ground is a corner of the delta, the other two phases stand a line voltage above it.
    high = is_phase & grounded & (v_pu > _DISPLACED_PU)
    corner = np.isin(zone, zone[np.bincount(part, high) == 2]) & (factor[zone] != 2)
    corner &= ~np.isin(zone, zone[np.bincount(part, is_phase) > 2])
    return Levels(
        part,
        base_volts,
        assumed,
        factor[zone],
        between_lines[zone],
        corner,
        is_phase,
        neutral,
        island,
        warnings,
    )


def _rate_zones(
    circuit: Circuit, zones: Zones, given: np.ndarray, grounded: np.ndarray, volts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each zone, what the windings that feed it imply."""
    network, node_bus, zone, rank = circuit.state.network, zones.part, zones.zone, zones.rank
    in_series = {(each.winding.element, each.winding.terminal) for each in zones.series}
    series = sorted(zones.series, key=lambda each: rank[node_bus[each.high]])
    at_bus: dict[int, list[tuple[Winding, list[int]]]] = {}
    first_bus: dict[int, tuple[int, Winding]] = {}
    for winding in circuit.windings:
        nodes = graph.winding_nodes(network, winding)
        if max(nodes) != GROUND:
            bus = node_bus[next(node for node in nodes if node != GROUND)]
            if (winding.element, winding.terminal) not in in_series:
                at_bus.setdefault(bus, []).append((winding, nodes))
            if winding.element not in first_bus or rank[bus] < rank[first_bus[winding.element][0]]:
                first_bus[winding.element] = bus, winding

    size = zone.max() + 1
    rated, factor, between_lines = np.zeros(size), np.full(size, _SQRT3), np.zeros(size, dtype=bool)
    to_ground, level_pu = np.append(volts, 0), np.ones(size)
    for bus in sorted(at_bus, key=lambda bus: rank[bus]):
        here = zone[bus]
        feeding = [
            (winding, nodes)
            for winding, nodes in at_bus[bus]
            if first_bus[winding.element][0] != bus or network.kinds[winding.element] == "vsource"
        ]
        if rated[here] or not feeding or rank[bus] == len(rank):
            continue
        nodes = sorted({node for _, nodes in feeding for node in nodes} - {GROUND})
        floating = not grounded[nodes].any()
        rated[here] = min(_rating(w, to_ground[n], floating) for w, n in feeding)
        upstream, primary = first_bus[feeding[0][0].element]
        ratio = min(winding.kv for winding, _ in feeding) / primary.kv
        if upstream != bus and abs(ratio - 1) < 0.02 and near(rated[zone[upstream]], rated[here]):
            rated[here] = rated[zone[upstream]]  # a regulator, however its rating was rounded
        phasors = volts[nodes]
        spread = np.abs(phasors[:, None] - phasors).max()
        lit = np.abs(phasors)[np.abs(phasors) > 0.3 * np.abs(phasors).max()]
        three_phase = floating or max(winding.phases for winding, _ in feeding) > 2
        seen = spread / _SQRT3 if three_phase else lit.min(initial=np.abs(phasors).max())
        # A nameplate can be far from the voltage in use; then the files or the turns ratio know.
        if not 0.88 < seen / rated[here] / level_pu[zone[upstream]] < 1.14:
            stepped = rated[zone[upstream]] * ratio * _WIRINGS * (upstream != bus)
            # Behind a primary that suits its supply, a low voltage is a real one.
            wound_for = 1000 * primary.kv / (_SQRT3 if primary.phases > 1 else 1)
            sagging = seen < rated[here] and near(wound_for, rated[zone[upstream]])
            for other in (given[bus], *stepped * (not sagging)):
                if other and 0.92 < seen / other / level_pu[zone[upstream]] < 1.08:
                    rated[here] = other
                    break
        level_pu[here] = seen / rated[here] if seen else 1.0

        hot = phasors[np.abs(phasors) > NEUTRAL_BELOW_PU * rated[here]]
        split = np.abs(np.angle(hot[:, None] * hot.conj())).max(initial=0) > np.radians(165)
        factor[here] = (
            2 if split and not floating and max(w.phases for w, _ in feeding) < 3 else _SQRT3
        )
        # A delta grounded at a corner or a centre tap has phases far above its base.
        between_lines[here] = floating or np.abs(hot).max(initial=0) > _DISPLACED_PU * rated[here]
        for each in series:
            high, low = zone[node_bus[[each.high, each.low]]]
            for known, new, step in ((high, low, 1 / each.ratio), (low, high, each.ratio)):
                if rated[known] and not rated[new]:
                    rated[new] = rated[known] * step
                    for values in (factor, between_lines, level_pu):
                        values[new] = values[known]
    return rated, factor, between_lines


def _rating(winding: Winding, node_volts: np.ndarray, floating: bool) -> float:
    """The line-to-neutral voltage that a winding's rating stands for."""
    volts = 1000 * winding.kv
    if winding.phases > 1 or floating:
        return volts / _SQRT3
    low, high = sorted(np.abs(node_volts[[0, -1]])) if len(node_volts) > 1 else (0, 1)
    if low < NEUTRAL_BELOW_PU * high or high == 0:
        return volts
    across = abs(node_volts[0] - node_volts[-1]) / low
    return volts / (2 if across > 1.87 else _SQRT3)


def _choose_bases(
    circuit: Circuit, given: np.ndarray, rated: np.ndarray, seen: np.ndarray
) -> np.ndarray:
    worked_out = rated
    if len(listed := circuit.listed_base_volts):
        nearest = listed[np.abs(listed - rated[:, None]).argmin(axis=1)]
        worked_out = np.where(near(nearest, rated), nearest, rated)
    # Windings can be wired in more ways than we know: a base that the voltage bears out stands.
    believed = near(given, rated) | (rated == 0) | near(given, seen) & ~near(worked_out, seen)
    base = np.where(believed, given, worked_out)
    return np.where(base > 0, base, 1.0)


def _base_warnings(
    circuit: Circuit, given: np.ndarray, base: np.ndarray, assumed: np.ndarray
) -> list[str]:
    is_bus = np.arange(len(given)) < len(circuit.buses)
    warnings = []
    if (missing := (given == 0) & assumed & is_bus).any():
        levels = ", ".join(f"{kv:.4g}" for kv in np.unique(base[missing] * _SQRT3 / 1000)[::-1])
        warnings.append(
            f"The files give no voltage base for {missing.sum()} bus(es). Worked out from the "
            f"source and transformer ratings: {levels} kV. To choose others, use "
            "--voltage-bases, or Set VoltageBases and CalcVoltageBases."
        )
    if len(wrong := np.flatnonzero((given > 0) & assumed)):
        changes = (
            f"{circuit.buses[bus]} ({given[bus] * _SQRT3 / 1000:.4g} to "
            f"{base[bus] * _SQRT3 / 1000:.4g} kV)"
            for bus in wrong
        )
        warnings.append(
            f"The voltage base is far from the transformer ratings, and was replaced, at "
            f"{some(changes, 3)}. Check Set VoltageBases, or --voltage-bases."
        )
    return warnings
