"""Converters on heaters, each site alone on a linear source. A search's screen runs on this."""

from typing import Any, NamedTuple

import numpy as np

from es_dss.model import converters as laws
from es_dss.powerflow.kernel import added  # noqa: F401 - lets numba compile the laws
from es_dss.powerflow.kernel.compiling import inlined, kernel, source_stamp

# A site's settings, and the change of its voltage for each kW and each kvar that it draws.
HEAT_PER_PU, VES, SLOPE, DEAD_BAND_PU, SHUNT_KVA, PER_SPAN, REFERENCE_PU, PER_KW, PER_KVAR = range(
    9
)
# Enough for a voltage within a few thousandths of a p.u., which is all that the screen is good for.
_SECANT_STEPS = 2


class Sites(NamedTuple):
    """Site k has the tanks first[k]:first[k + 1]. One site may come with several settings."""

    first: np.ndarray
    port: np.ndarray
    settings: np.ndarray  # [site, setting]
    rated_kw: np.ndarray  # by tank


@inlined
def _act(settings: np.ndarray, heat: float, v_pu: float) -> tuple[float, float, float]:
    """The kW and kvar for each rated kW, and the series converter's voltage."""
    error_pu = v_pu - settings[REFERENCE_PU]
    if settings[HEAT_PER_PU]:
        heat = laws.back_to_back_heat(heat, settings[HEAT_PER_PU], error_pu)
        return heat * v_pu * v_pu, 0.0, v_pu * (1.0 - np.sqrt(heat))
    if not (settings[VES] and heat):
        return heat * v_pu * v_pu, 0.0, 0.0
    spring_pu = laws.spring_pu(settings[VES], settings[SLOPE], settings[DEAD_BAND_PU], error_pu)
    kw, kvar = laws.behind_spring(v_pu, spring_pu)
    return heat * kw, heat * kvar, abs(spring_pu)


@inlined
def _own_pu(sites: Sites, k: int, heat: np.ndarray, sample: int, v_pu: float) -> float:
    """How far a site moves its own voltage, if that is `v_pu`."""
    own, moved_pu = sites.settings[k], 0.0
    shunt_kvar = laws.statcom_kvar(own[SHUNT_KVA], own[PER_SPAN], v_pu - own[REFERENCE_PU])
    for tank in range(sites.first[k], sites.first[k + 1]):
        kw, kvar, _ = _act(own, heat[tank, sample], v_pu)
        moved_pu += sites.rated_kw[tank] * (own[PER_KW] * kw + own[PER_KVAR] * kvar)
        moved_pu += own[PER_KVAR] * shunt_kvar
    return moved_pu


@inlined
def _settled_pu(sites: Sites, k: int, heat: np.ndarray, sample: int, unloaded_pu: float) -> float:
    v_pu, share = unloaded_pu, 1.0
    residual = _own_pu(sites, k, heat, sample, v_pu)
    for _ in range(_SECANT_STEPS):
        if abs(residual) < 1e-3:
            break
        step, before = share * residual, residual
        v_pu = v_pu + step
        residual = unloaded_pu + _own_pu(sites, k, heat, sample, v_pu) - v_pu
        share = min(abs(step / (before - residual + 1e-30)), 1.0)
    return v_pu + share * residual


def _build(stamp: int) -> Any:
    def settle_alone(
        sites: Sites,
        unloaded_pu: np.ndarray,
        heat: np.ndarray,
        element_kw: np.ndarray,
        drawn: np.ndarray,
        most: np.ndarray,
    ) -> int:
        """From the `heat` that each tank asks for, as [tank, sample].

        Fills `element_kw` likewise, and `drawn` as [site, kW or kvar, sample], without any shunt
        converter. Raises `most`, which is [series p.u. or kW, tank].
        """
        for k in range(len(sites.port)):
            for sample in range(heat.shape[1]):
                v_pu = np.float64(unloaded_pu[sites.port[k], sample])
                v_pu = _settled_pu(sites, k, heat, sample, v_pu)
                site_kw = site_kvar = 0.0
                for tank in range(sites.first[k], sites.first[k + 1]):
                    kw, kvar, series_pu = _act(sites.settings[k], heat[tank, sample], v_pu)
                    element_kw[tank, sample] = kw = sites.rated_kw[tank] * kw
                    site_kw, site_kvar = site_kw + kw, site_kvar + sites.rated_kw[tank] * kvar
                    most[0, tank] = max(most[0, tank], series_pu)
                    most[1, tank] = max(most[1, tank], kw)
                drawn[k, 0, sample], drawn[k, 1, sample] = site_kw, site_kvar
        return stamp  # which recompiles it after an edit, as in sweep.py

    settle_alone.__qualname__ = f"settle_alone_{stamp:x}"
    return kernel(settle_alone)


settle_alone = _build(source_stamp())
