"""What each device's law asks for at the voltages that OpenDSS measured.

These are the laws as they are published, in angles, and share no code with the sweep's.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from es_dss.errors import CrossCheckError
from es_dss.model.feeder import across
from es_dss.opendss.records import Measurement
from es_dss.powerflow.batch import solver_of
from es_dss.powerflow.flow import Flow

# Of a spring's base voltage, or of a shunt's rating, besides what the law makes of a voltage error.
_LIMIT = 1e-4
# From the voltage, the setting and the reference: the share of its rating that a device draws, and
# how steeply that follows the voltage.
SHUNT_LAWS: dict[str, Callable[[np.ndarray, np.ndarray, float], tuple[Any, Any]]] = {
    "capacitor": lambda v, _, __: (-(v**2), 0),
    "statcom": lambda v, span, reference: (np.clip((v - reference) / span, -1, 1), 1 / span),
}


def check_laws(flow: Flow, seen: Measurement, error_pu: float, where: str) -> None:
    layout, droop, n = flow.layout, flow.operation.droop, len(flow.sites)
    v_pu = np.abs(across(seen.volts, layout.nodes)) / layout.base_volts
    size, setting = layout.sizes
    asked, gain = np.zeros((2, len(v_pu)))
    for kind, own in layout.shunt_slots.items():
        if kind.name not in SHUNT_LAWS:
            raise CrossCheckError(f"The check has no law for a {kind.noun}, so it cannot pass.")
        asked[own], gain[own] = SHUNT_LAWS[kind.name](v_pu[own], setting[own], droop.reference_pu)
    if flow.state == "droop":
        gain[:n] = droop.slope
        error = v_pu[:n] - droop.reference_pu
        beyond = np.maximum(np.abs(error) - droop.dead_band_pu, 0)
        asked[:n] = np.sign(error) * np.minimum(droop.slope * beyond, setting[:n])
    else:
        asked[:n] = {"capacitive": -1, "inductive": 1}.get(flow.state, 0) * setting[:n]
    asked[:n] = np.clip(asked[:n], -v_pu[:n], v_pu[:n])
    if n and flow.operation.ncl_model != "thermostat":
        asked[:n] = np.clip(asked[:n], *(v_pu[:n] * np.sin(_angle_limits(flow, seen.volts) / 2)))
    given = np.concatenate([flow.signed_ves, 1000 * seen.shunt_kvar / np.abs(size[n:])])
    miss = np.abs(given - asked) - gain * (2 * error_pu + 1e-8)
    if len(wrong := np.flatnonzero(~(miss <= _LIMIT))):
        k = wrong[0]
        site = layout.design[layout.owner[k]].site
        unit = "p.u." if k < n else "of its rating"
        raise CrossCheckError(
            f"In {where}, OpenDSS measures {v_pu[k]:.5f} p.u. at {site}. "
            f"The device's law then asks for {asked[k]:.4f} {unit}, and es-dss gives "
            f"{given[k]:.4f}. Do not use this result; please report it with the feeder's files."
        )


def _angle_limits(flow: Flow, volts: np.ndarray) -> np.ndarray:
    """The least and the most θ of each spring: (3) to (9), with φ0 = atan(R/X)."""
    feeder, sites, network = flow.feeder, flow.sites, flow.feeder.state.network
    arrays = feeder.site_arrays
    v, feed = across(volts, arrays.nodes[sites]), arrays.feed[sites]
    z = solver_of(feeder, not len(flow.layout.voltages)).structure.site_impedances(network)[sites]
    z = z * feeder.node_base_volts[arrays.nodes[sites, 0]] ** 2
    watts = flow.layout.sizes[0, : len(sites)] * feeder.site_sum(feeder.state.watts)[sites]
    siemens, half = watts / arrays.base_volts[sites] ** 2, np.arctan2(flow.signed_ves, flow.ncl_pu)
    rest = -network.amps(volts)[feed] - siemens * v * np.cos(half) * np.exp(-1j * half)
    source = np.abs(v) + z * (feed >= 0) * rest * np.exp(-1j * np.angle(v))
    turn = np.arctan2(z.real, z.imag) + np.angle(source)
    a = np.maximum(np.abs(source) * np.cos(turn), 0)
    b = np.abs(v * z) * siemens / 2 + np.abs(source) * np.sin(turn)
    return np.array([[-np.pi / 2], [np.pi / 2]]) - np.arctan2(b, a)
