"""How the power of a load or generator follows its voltage: OpenDSS's models, written once.

Every model is a table. The voltage v falls in one of four regions, split at three edges, and in
each region P and Q are their nominal values times  c0·v² + c1·v + c2 + c3·v^e.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

Curve = tuple[float, float, float, float]

IMPEDANCE: Curve = (1.0, 0.0, 0.0, 0.0)
CURRENT: Curve = (0.0, 1.0, 0.0, 0.0)
POWER: Curve = (0.0, 0.0, 1.0, 0.0)
_POWER_LAW: Curve = (0.0, 0.0, 0.0, 1.0)
NO_DROPOUT = -1.0


@dataclass(frozen=True)
class LoadModel:
    """The table of how one load's power follows its voltage."""

    edges_pu: tuple[float, float, float]
    curves: np.ndarray  # [region, P or Q, term]
    exponents: tuple[float, float] = (0.0, 0.0)
    dropout_pu: float = NO_DROPOUT


def load(
    model: int,
    edges_pu: tuple[float, float, float],
    exponents: tuple[float, float] = (1.0, 2.0),
    zipv: tuple[float, ...] = (0.0,) * 7,
) -> LoadModel:
    """OpenDSS's load `model` (1 to 8) between the edges Vlowpu, Vminpu and Vmaxpu."""
    low, least, most = edges_pu

    def ramp(current_at_least_pu: float) -> np.ndarray:
        slope = (current_at_least_pu - low) / (least - low) if least > low else 0.0
        return np.array([slope, low - slope * low, 0.0, 0.0])

    z = np.array(IMPEDANCE)
    per_least = 1 / least if least > 0 else 0.0
    impedance = np.array([z, z, z, z])
    current = np.array([z, ramp(1.0), CURRENT, z / most])
    power = np.array([z, ramp(per_least), POWER, z / most**2])
    clipped_power = np.array([z, z * per_least**2, POWER, z / most**2])

    def with_middle(table: np.ndarray, middle: Curve) -> np.ndarray:
        return np.array([table[0], table[1], middle, table[3]])

    def power_law(exponent: float) -> np.ndarray:
        whole = {0.0: POWER, 1.0: CURRENT, 2.0: IMPEDANCE}
        return with_middle(power, whole.get(exponent, _POWER_LAW))

    def blend(weights: tuple[float, ...]) -> np.ndarray:
        table = weights[0] * impedance + weights[1] * current + weights[2] * power
        return np.array([z, *table[1:]])

    p, q = {
        1: (power, power),
        2: (impedance, impedance),
        3: (power, with_middle(power, IMPEDANCE)),
        4: (power_law(exponents[0]), power_law(exponents[1])),
        5: (current, current),
        6: (clipped_power, with_middle(impedance, POWER)),
        7: (clipped_power, impedance),
        8: (blend(zipv[:3]), blend(zipv[3:6])),
    }[model]
    least = max(low, least)
    edges = (low, least, max(least, most))
    dropout = zipv[6] if model == 8 and zipv[6] > 0 else NO_DROPOUT
    return LoadModel(edges, np.stack([p, q], axis=1), exponents, dropout)


def generator(
    model: int, least_pu: float, most_pu: float, single_phase_delta: bool, limit_current: bool
) -> LoadModel:
    """A generator, PV system or battery: OpenDSS's model 1, 2, 4, 5 or 7."""
    z = np.array(IMPEDANCE) / (3 if single_phase_delta else 1)
    per_least = 1 / least_pu if least_pu > 0 else 0.0
    p = q = np.array([z * per_least**2, z * per_least**2, POWER, z / most_pu**2])
    if model == 2:
        p = q = np.array([z, z, z, z])
    elif model in (4, 5):
        q = np.array([z, z, POWER if model == 4 else z, z])
    elif model == 7 or limit_current:
        if single_phase_delta and model != 7:
            least_pu *= np.sqrt(3)
        limited = np.array(CURRENT) / least_pu if least_pu > 0 else z
        p = np.array([limited, limited, POWER, POWER])
        q = np.array([-limited, -limited, POWER, POWER]) if model == 7 else p
    return LoadModel((0.0, least_pu, max(least_pu, most_pu)), np.stack([p, q], axis=1))


# The functions below take numpy arrays, or the compiled sweep's vectors of candidates.


def polynomial(c0: Any, c1: Any, c2: Any, per_v: Any, per_v2: Any) -> Any:
    """The first three terms of a curve, over v²: an admittance."""
    return c0 + c1 * per_v + c2 * per_v2


def admittance(
    v: Any, side: Any, edges: Any, curves: Any, shape: Any, complexity: float
) -> tuple[Any, Any]:
    """P/v² and Q/v² at the voltage v, per unit of their nominal values.

    The voltage `side` picks the region: it is v, unless a load is held to one side of a jump.
    `shape` holds the two exponents and the drop-out voltage. Those cost far more than the rest,
    so power laws count only where `complexity` is at least 1, and drop-outs where it is 2.
    """
    per_v = 1.0 / v
    p = _region(curves[0], 0, per_v)
    q = _region(curves[0], 1, per_v)
    for region in range(1, 4):
        p_inside = _region(curves[region], 0, per_v)
        q_inside = _region(curves[region], 1, per_v)
        if complexity and region == 2:
            p_inside = p_inside + curves[2, 0, 3] * v ** (shape[0] - 2.0)
            q_inside = q_inside + curves[2, 1, 3] * v ** (shape[1] - 2.0)
        p = np.where(side > edges[region - 1], p_inside, p)
        q = np.where(side > edges[region - 1], q_inside, q)
    if complexity > 1:
        # ½[1 + tanh(500·x)] = 1 / (1 + e^(−1000·x))
        share = 1.0 / (1.0 + np.exp(np.minimum(1000.0 * (shape[2] - v), 700.0)))
        share = np.where(v > edges[0], share, 1.0)
        p, q = p * share, q * share
    return p, q


def _region(curve: Any, part: int, per_v: Any) -> Any:
    return polynomial(curve[part, 0], curve[part, 1], curve[part, 2], per_v, per_v * per_v)
