"""From what OpenDSS reports to a `Feeder`."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from es_dss.errors import InputError, some
from es_dss.model import graph
from es_dss.model.elements import GROUND
from es_dss.model.feeder import Buses, Feeder, MonitoredVoltages, SiteArrays
from es_dss.opendss.records import Circuit
from es_dss.reading.levels import Levels, find_levels
from es_dss.reading.loads import review_loads

_PLAUSIBLE_PU = 0.35


def build_feeder(circuit: Circuit, path: Path) -> Feeder:
    network = circuit.state.network
    # A load can carry voltage to a node that no line reaches, such as its own star point.
    wired = (network.nodal.diagonal() != 0) | np.isin(
        np.arange(network.n_nodes), circuit.injectors.nodes
    )
    live = graph.live_nodes(network) | wired & (np.abs(circuit.state.opendss_volts) > 1e-3)
    if not np.abs(circuit.state.opendss_volts).max() > 1e-3:
        raise InputError(
            f"{path} has no source that gives any voltage. Check the Vsource's basekv and pu, and "
            "that its frequency is the circuit's (Set DefaultBaseFrequency)."
        )
    tree = graph.bus_tree(network, circuit.node_bus, len(circuit.buses))
    levels = find_levels(circuit, tree, live)
    voltages = _find_voltages(circuit, levels)
    terminal_volts, misrated, load_warnings = review_loads(circuit, levels)
    warnings = [*circuit.warnings, *levels.warnings, *load_warnings]
    if not live.all():
        dead = [circuit.nodes[node] for node in np.flatnonzero(~live)]
        warnings.append(f"No source reaches {len(dead)} node(s), which are left out: {some(dead)}.")
    if network.positive_sequence:
        warnings.append(
            "With CktModel=Positive one phase stands for three. Loads, springs and the budget are "
            "for one phase, as in the files; losses are for all three, as OpenDSS reports them."
        )
    if (tolerance := circuit.state.opendss_tolerance) > 1e-9:
        warnings.append(
            f"OpenDSS stalls at a tolerance of {tolerance:.0e} on this ill-conditioned feeder, so "
            "the cross-check can be no tighter."
        )
    v_pu = np.abs(voltages.phasors_pu(circuit.state.opendss_volts))
    if len(odd := np.flatnonzero(np.abs(v_pu - 1) > _PLAUSIBLE_PU)):
        warnings.append(
            "Far from 1 p.u. without springs: "
            f"{some(f'{voltages.names[k]} at {v_pu[k]:.2f}' for k in odd)}. "
            "If that is not real, check the voltage bases, or leave those nodes out with --monitor."
        )
    injectors = circuit.injectors
    islands = np.append(levels.island, GROUND)[injectors.nodes]
    floating = (islands[:, 0] != islands[:, 1]) & live[injectors.nodes.max(axis=1)]
    floating &= injectors.curves[:, 2, :, 1:].any(axis=(1, 2))
    if floating.any():
        names = dict.fromkeys(
            injectors.names[load_phase] for load_phase in np.flatnonzero(floating)
        )
        warnings.append(
            f"{some(names)}: wye-connected with no return path, so any unbalance lets the star "
            "point jump to one of several solutions. Connect it in delta, or ground the section."
        )
    base_volts = levels.base_volts[: len(circuit.buses)]
    monitored = tree.parent[voltages.bus] >= 0
    return Feeder(
        name=path.name,
        path=path,
        circuit_name=circuit.name,
        digest=circuit.digest,
        inputs=circuit.inputs,
        snapshot_error=circuit.snapshot_error,
        warnings=tuple(warnings),
        nodes=circuit.nodes,
        listing_order=circuit.listing_order,
        node_bus=circuit.node_bus,
        live=live,
        buses=Buses(
            circuit.buses,
            base_volts,
            base_volts != circuit.bus_base_volts,
            levels.assumed[: len(circuit.buses)],
            tree.parent,
            tree.order,
            tree.links,
            circuit.bus_xy,
        ),
        injectors=circuit.injectors,
        terminal_base_volts=terminal_volts,
        neutral=levels.neutral,
        floating=floating,
        state=circuit.state,
        site_arrays=_find_sites(circuit, levels, tree, live, misrated),
        voltages=voltages,
        windings=circuit.windings,
        regulators=circuit.regulators,
        kvar_controls=circuit.kvar_controls,
        held_volts=circuit.held_volts,
        controls=tuple(circuit.controls),
        monitored=monitored if monitored.any() else ~monitored,
    )


def _find_voltages(circuit: Circuit, levels: Levels) -> MonitoredVoltages:
    phases = defaultdict(list)
    for node in circuit.listing_order[levels.is_phase[circuit.listing_order]].tolist():
        phases[int(levels.part[node])].append(node)
    pairs = []
    for part, nodes in phases.items():
        back = int(levels.neutral[circuit.node_bus[nodes[0]]])
        if levels.corner_grounded[part]:
            pairs += list(zip(nodes, [*nodes[1:], back], strict=True))
            pairs += [(nodes[0], back)] if len(nodes) > 1 else []
        elif not levels.between_lines[part] or (
            len(nodes) == 1 and (levels.island[nodes[0]] == GROUND or back != GROUND)
        ):
            pairs += [(node, back) for node in nodes]
        elif len(nodes) > 1:
            nodes.sort(key=lambda node: circuit.nodes[node])
            pairs += list(zip(nodes, nodes[1:] + nodes[:1] * (len(nodes) > 2), strict=False))
    if not pairs:
        raise InputError(
            "No node is anywhere near its rated voltage. Check the source's basekv and pu."
        )
    ends = np.array(pairs)
    parts = levels.part[ends[:, 0]]
    two_phases = np.append(levels.is_phase, False)[ends[:, 1]]
    factor = np.where(two_phases | levels.corner_grounded[parts], levels.line_factor[parts], 1.0)
    names = [
        _pair_name(circuit, first, second if named else GROUND)
        for (first, second), named in zip(pairs, two_phases.tolist(), strict=True)
    ]
    return MonitoredVoltages(
        names, ends, levels.base_volts[parts] * factor, circuit.node_bus[ends[:, 0]]
    )


def _pair_name(circuit: Circuit, first: int, second: int) -> str:
    tail = "" if second == GROUND else "." + circuit.nodes[second].rsplit(".", 1)[1]
    return circuit.nodes[first] + tail


def _find_sites(
    circuit: Circuit, levels: Levels, tree: graph.BusTree, live: np.ndarray, misrated: np.ndarray
) -> SiteArrays:
    injectors = circuit.injectors
    is_phase, alive = [*levels.is_phase.tolist(), False], [*live.tolist(), True]
    pooled: dict[frozenset[int], tuple[tuple[int, int], list[int]]] = {}
    for load_phase in np.flatnonzero(injectors.is_load).tolist():
        a, b = injectors.nodes[load_phase].tolist()
        a, b = (a, b) if is_phase[a] else (b, a)
        if is_phase[a] and alive[b] and a != b:
            pooled.setdefault(frozenset((a, b)), ((a, b), []))[1].append(load_phase)

    names: dict[str, tuple[int, int]] = {}
    of_injector = np.full(len(injectors.names), -1)
    watts = circuit.state.watts.tolist()
    for (a, b), members in pooled.values():
        if sum(watts[load_phase] for load_phase in members) > 0:
            # A neutral is named only to tell its site from one to ground on the same phase.
            short = not is_phase[b] and frozenset((a, GROUND)) not in pooled
            name = _pair_name(circuit, a, GROUND if short else b)
            of_injector[members] = len(names)
            names[_pair_name(circuit, a, b) if name in names else name] = a, b

    nodes = np.array(list(names.values()), dtype=np.int64).reshape(-1, 2)
    part = levels.part[nodes[:, 0]]
    line_to_line = np.array(is_phase)[nodes[:, 1]] | levels.corner_grounded[part]
    return SiteArrays(
        names=list(names),
        nodes=nodes,
        base_volts=levels.base_volts[part] * np.where(line_to_line, levels.line_factor[part], 1.0),
        line_to_line=line_to_line,
        misrated=np.isin(np.arange(len(nodes)), of_injector[misrated]),
        feed=np.where(line_to_line, -1, _feeding_conductors(circuit, tree)[nodes[:, 0]]),
        of_injector=of_injector,
    )


def _feeding_conductors(circuit: Circuit, tree: graph.BusTree) -> np.ndarray:
    """For each node, the end of the one line that feeds it, or −1 if there is no such line."""
    network = circuit.state.network
    bus_of = np.append(circuit.node_bus, -2)
    parent = np.append(tree.parent, [-3, -3])
    near, far = graph.conductors(network)
    here, there = np.concatenate([near, far]), np.concatenate([far, near])
    downstream = parent[bus_of[network.node[here]]] == bus_of[network.node[there]]
    here = here[downstream]
    node, element = network.node[here], network.element[here]
    single = (np.bincount(node, minlength=network.n_nodes)[node] == 1) & ~tree.in_loop[bus_of[node]]
    good = single & (network.kinds[element] == "line") & ~network.is_switch[element]
    feed = np.full(network.n_nodes, -1)
    feed[node[good]] = here[good]
    return feed
