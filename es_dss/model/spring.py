"""The electric spring: a series voltage source, at right angles to the current of a resistor.

Equation numbers are those of Tapia-Tinoco et al. (2025), doi:10.35833/MPCE.2024.000649. The
functions take floats, numpy arrays or the compiled sweep's vectors, in any consistent units:

v        magnitude of the voltage across the site
g        conductance of the non-critical load (NCL), 1/R
sine     sin(θ/2): the spring's voltage over v, negative when capacitive
"""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from es_dss.errors import InputError

# OM in the article.
MODE_SIGNS = {"bypass": 0.0, "capacitive": -1.0, "inductive": 1.0}
MODES = (*MODE_SIGNS, "droop")
# How the NCL is counted: in place of its share of the load, as a resistor that the load always
# held, or as a heater whose thermostat restores its kW.
NCL_MODELS = ("article", "resistor", "thermostat")
ARTICLE, RESISTOR, THERMOSTAT = range(3)


def is_number(value: Any) -> bool:
    """Finite, and small enough for a float."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return real and -1e300 < value < 1e300


@dataclass(frozen=True)
class Droop:
    """Voltage control: a spring's voltage is `slope` × (site voltage − `reference_pu`).

    Below the reference the spring is capacitive, above it inductive, up to its `ves` and its angle
    limit.

    Parameters
    ----------
    reference_pu : float
        The site voltage at which a spring or a STATCOM is idle, in p.u. of the site's base.
    slope : float
        The spring's p.u. for each p.u. that the site is from that.
    dead_band_pu : float
        A spring is idle within this of the reference, and its slope starts from there. A STATCOM
        has no dead band.
    """

    reference_pu: float = 1.0
    slope: float = 10.0
    dead_band_pu: float = 0.0

    def __post_init__(self) -> None:
        if not (is_number(self.reference_pu) and 0.5 <= self.reference_pu <= 1.5):
            raise InputError(f"The droop reference is {self.reference_pu!r}. Give 0.5 to 1.5 p.u.")
        if not (is_number(self.slope) and 0 < self.slope <= 10_000):
            raise InputError(f"The droop slope is {self.slope!r}. Give above 0, at most 10000.")
        if not (is_number(self.dead_band_pu) and 0 <= self.dead_band_pu <= 0.5):
            raise InputError(f"The droop dead band is {self.dead_band_pu!r}. Give 0 to 0.5 p.u.")

    def asked_pu(self, v_pu: Any) -> Any:
        """The signed voltage that a spring asks for at this voltage of its site."""
        return droop_voltage(v_pu, self.reference_pu, self.slope, self.dead_band_pu)


def ncl_conductance(nclp: Any, site_watts: Any, base_volts: Any) -> Any:
    """1/R, with R = V_b² / (nclp·P)."""
    return nclp * site_watts / (base_volts * base_volts)


def angle_limit(v: Any, g: Any, r: Any, x: Any, rest_re: Any, rest_im: Any) -> Any:
    """sin(atan2(b, a)) of (3) to (9), from which `largest_sine` follows.

    r + jx is the impedance that feeds the site. rest_re + j·rest_im is the current that it
    carries besides the spring's, with the site's voltage as the angle reference.

    With K·e^(jφ0) = x + jr, which corrects the misprint in (6), no angle has to be computed.
    a and b are both divided by v·g, which may be zero.
    """
    source_re = v + r * rest_re - x * rest_im
    source_im = r * rest_im + x * rest_re
    a = source_re * x - source_im * r
    b = 0.5 * v * g * (r * r + x * x) + source_re * r + source_im * x
    # Past a right angle the limit would turn one mode into the other; it stops at bypass.
    a = np.maximum(a, 0.0)
    return b / np.sqrt(a * a + b * b + 1e-300)


def largest_sine(limit: Any, sign: Any) -> Any:
    """The largest |sine| with |θ + atan2(b, a)| ≤ π/2, capacitive (sign −1) or inductive (+1)."""
    return np.sqrt(np.maximum(0.5 - 0.5 * sign * limit, 0.0))


def half_angle_sine(set_point: Any, per_v: Any, limit: Any, sign: Any) -> Any:
    """(1), held within the angle limit. `set_point` is ves·V_b and `sign` is OM."""
    return sign * np.minimum(set_point * per_v, largest_sine(limit, sign))


def half_angle_cosine(sine: Any) -> Any:
    """The NCL's voltage over v."""
    return np.sqrt(np.maximum(1.0 - sine * sine, 0.0))


def admittance(g: Any, sine: Any, cosine: Any) -> tuple[Any, Any]:
    """(2) as P/v² and Q/v²:  I = (V/R)·cos(θ/2)·e^(−jθ/2)."""
    return g * cosine * cosine, g * cosine * sine


def drawn(model: int, g: Any, sine: Any, cosine: Any, per_v_pu: Any) -> tuple[Any, Any]:
    """P/v² and Q/v² that a site draws on top of its load.

    In the article's model that load is the critical share alone, and otherwise the whole.
    Under a thermostat Q = nclp·P·tan(θ/2), and nclp·P is g·V_b².
    """
    if model == THERMOSTAT:
        return 0.0 * g, g * per_v_pu * per_v_pu * sine / np.maximum(cosine, 1e-3)
    p, q = admittance(g, sine, cosine)
    return (p - g if model == RESISTOR else p), q


def drawn_slope(model: int, g: Any, sine: Any, cosine: Any, per_v_pu: Any) -> tuple[Any, Any]:
    """The derivative of `drawn` with respect to the sine."""
    cosine = np.maximum(cosine, 0.1)
    if model == THERMOSTAT:
        return 0.0 * g, g * per_v_pu * per_v_pu / (cosine * cosine * cosine)
    return -2.0 * g * sine, g * (1.0 - 2.0 * sine * sine) / cosine


def droop_voltage(v: Any, reference: Any, slope: Any, dead_band: Any) -> Any:
    """The signed voltage that a spring under voltage control asks for."""
    error = v - reference
    return slope * (error - np.minimum(np.maximum(error, 0.0 - dead_band), dead_band))


def capacity_kvar(nclp: Any, site_kw: Any, v_pu: Any, ncl_limit: float) -> Any:
    """What a site can deliver with its NCL at `ncl_limit` of its voltage: a term of Qbase."""
    sine = half_angle_cosine(ncl_limit)
    return admittance(nclp * site_kw, sine, ncl_limit)[1] * v_pu * v_pu
