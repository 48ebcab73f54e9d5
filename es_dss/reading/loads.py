"""Loads and generators that are dead, collapsed, or rated for another voltage."""

import numpy as np

from es_dss.errors import some
from es_dss.model import loadmodel
from es_dss.model.feeder import across
from es_dss.opendss.records import Circuit
from es_dss.reading.levels import Levels

# Above 240 V on 208 V, and well below the √3 of a line voltage given for a phase's.
_MISRATED = 1.3
_COLLAPSED_PU = 0.65
_DEAD_PU = 0.01


def review_loads(circuit: Circuit, levels: Levels) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """By load phase, its nominal volts and whether its kV is far from those; and the warnings."""
    injectors, nodes = circuit.injectors, circuit.injectors.nodes
    n_phases = np.append(levels.is_phase, False)[nodes].sum(axis=1)
    node = np.where(
        levels.is_phase[nodes[:, 0]] & (nodes[:, 0] >= 0), nodes[:, 0], nodes.max(axis=1)
    )
    part = levels.part[node]
    line_to_line = (n_phases == 2) | levels.corner_grounded[part]
    nominal = levels.base_volts[part] * np.where(line_to_line, levels.line_factor[part], 1.0)
    volts, rated = np.abs(across(circuit.state.opendss_volts, nodes)), injectors.rated_volts
    drawing = injectors.is_load & (circuit.state.watts != 0) & (nodes[:, 0] != nodes[:, 1])
    # The voltage counts too, since a delta's high leg is far above its base.
    far = (n_phases > 0) & _far(rated, nominal) & _far(rated, volts)
    misrated = drawing & far
    v_pu = volts / nominal
    low = drawing & (v_pu < _COLLAPSED_PU) & (volts < _COLLAPSED_PU * rated)
    # An open phase still picks up a little from its neighbours. With no base, only `rated` tells.
    dead = drawing & (volts < _DEAD_PU * np.where(n_phases > 0, nominal, 10 * rated))

    def by_bus(chosen: np.ndarray, with_pu: bool) -> str:
        lowest: dict[int, str] = {}
        for k in np.flatnonzero(chosen)[np.argsort(v_pu[chosen], kind="stable")]:
            bus, at = circuit.node_bus[node[k]], f" at {v_pu[k]:.3f} p.u." if with_pu else ""
            lowest.setdefault(bus, f"{circuit.buses[bus]}{at} ({injectors.names[k]})")
        return some(lowest.values())

    warnings = []
    if dead.any():
        warnings.append(
            f"A loaded bus is dead, on some phase or all: {by_bus(dead, False)}. Those loads draw "
            "nothing. If that is not meant, check the switches, bus names and phases upstream."
        )
    if (collapsed := low & ~dead).any():
        warnings.append(
            f"The voltage has collapsed at a loaded bus: {by_bus(collapsed, True)}. Check the "
            "lengths, units, ratings and open phases upstream, and the load's kW. This is the "
            "snapshot: loads that peak at different times may cause no collapse in a day."
        )
    if misrated.any():
        loads = {
            injectors.names[k]: f"{injectors.names[k]} ({rated[k] / 1000:.3g} kV across each "
            f"phase, on {nominal[k] / 1000:.3g} kV)"
            for k in np.flatnonzero(misrated)
        }
        warnings.append(
            f"A load's kV is far from its bus's, so it may not draw its kW: "
            f"{some(loads.values(), 3)}. Correct its kV. Until then its site is a candidate only "
            "if --sites names it."
        )
    if (machines := far & ~injectors.is_load & (volts > _DEAD_PU * nominal)).any():
        warnings.append(_misrated_machines(circuit, machines, volts, nominal))
    # On a high leg only the load's own rating says what is nominal.
    high_leg = (v_pu > _MISRATED) & _far(rated, nominal) & ~_far(rated, volts)
    return np.where(high_leg, rated, nominal), misrated, warnings


def _misrated_machines(
    circuit: Circuit, chosen: np.ndarray, volts: np.ndarray, nominal: np.ndarray
) -> str:
    injectors, set_kw = circuit.injectors, -circuit.state.watts / 1000
    v_pu = np.maximum(volts / injectors.rated_volts, _DEAD_PU)
    model = injectors.edges_pu.T, np.moveaxis(injectors.curves, 0, -1), injectors.exponents.T
    kw = set_kw * v_pu**2 * loadmodel.admittance(v_pu, v_pu, *model, 0)[0]
    names, texts = np.array(injectors.names), []
    for name in dict.fromkeys(names[chosen]):
        own = np.flatnonzero(names == name)
        text = f"{name} has {injectors.rated_volts[own[0]] / 1000:.3g} kV across each phase, on "
        text += f"{nominal[own[0]] / 1000:.3g} kV"
        if not (circuit.snapshot_error or np.isclose(kw[own].sum(), set_kw[own].sum())):
            given, meant = (float(f"{each[own].sum():.4g}") for each in (kw, set_kw))
            text += f", and so gives {given:,g} kW in place of {meant:,g}"
        texts.append(text)
    return (
        f"A generator's or inverter's kV does not fit its bus: {some(texts, 3)}. Correct its kV, "
        "which is line to line for three phases."
    )


def _far(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return (one > _MISRATED * other) | (other > _MISRATED * one)
