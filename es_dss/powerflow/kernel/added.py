"""The loads that a simulation adds to the sweep, and their converters.

The caller says what share of its power each element is asked for. It keeps the loads' physics.
"""

from typing import Any, NamedTuple

import numpy as np

from es_dss.model import converters as laws
from es_dss.powerflow.kernel import passes
from es_dss.powerflow.kernel import tables as t
from es_dss.powerflow.kernel.anderson import GUESS, RESIDUAL, ROWS
from es_dss.powerflow.kernel.compiling import called, inlined
from es_dss.powerflow.kernel.lanes import load, spread, store
from es_dss.powerflow.kernel.meters import voltage_pu

for _law in (
    laws.within,
    laws.back_to_back_heat,
    laws.spring_pu,
    laws.behind_spring,
    laws.statcom_kvar,
):
    inlined(_law)

# The settings of a load's converters. FOLLOWS is 1 if any law needs its voltage.
HEAT_PER_PU, VES, SHUNT_KVA, PER_SPAN, KVAR_PER_V2, FOLLOWS, N_SETTINGS = range(7)
# What the caller gives for each load, and what it gets back.
HEAT, KVAR, KW, N_GIVEN = range(4)
V_PU, ELEMENT_KW, CONVERTER_KVAR, SERIES_PU, N_FOUND = range(5)
# What is drawn at a port: in proportion to v², and whatever the voltage.
_W_PER_V2, _WATTS, _VARS, POOLED_ROWS = range(4)


class AddedLoads(NamedTuple):
    """Loads across pairs of nodes, called ports.

    Each has an element that takes `element_kw`·HEAT·v², and it may draw KVAR and KW besides.
    """

    ports: t.VoltageTable
    port: np.ndarray  # by load
    element_kw: np.ndarray
    steady_kw: np.ndarray  # by port, the same in every sample
    given: np.ndarray  # [HEAT alone or N_GIVEN, load, sample]


class Converters(NamedTuple):
    """Block b has the entries start[b]:start[b + 1], one for each load that follows a law in it."""

    start: np.ndarray
    load: np.ndarray
    has: np.ndarray  # [entry, setting]: whether any sample has it
    settings: np.ndarray  # [entry, setting, lane], flat
    droop: np.ndarray  # [block, slope or dead band, lane], flat
    reference_pu: float


@inlined
def _full_watts(added: AddedLoads, j: int) -> float:
    """Of a load's element, at 1 p.u. of its bus."""
    scale = added.ports.values[added.port[j], 2]
    return 1e3 * added.element_kw[j] * scale * scale


@inlined
def _add(array: np.ndarray, row: int, value: Any) -> None:
    store(array, row, load(array, row) + value)


@called
def pool(added: AddedLoads, block: int, pooled: np.ndarray) -> None:
    """Sum by port what the loads would draw without their converters."""
    for port in range(len(added.steady_kw)):
        store(pooled, POOLED_ROWS * port + _W_PER_V2, 0.0)
        store(pooled, POOLED_ROWS * port + _WATTS, 1e3 * added.steady_kw[port])
        store(pooled, POOLED_ROWS * port + _VARS, 0.0)
    for j in range(len(added.port)):
        row = POOLED_ROWS * added.port[j]
        _add(pooled, row + _W_PER_V2, _full_watts(added, j) * load(added.given[HEAT, j], block))
        if len(added.given) == N_GIVEN:
            _add(pooled, row + _WATTS, 1e3 * load(added.given[KW, j], block))
            _add(pooled, row + _VARS, 1e3 * load(added.given[KVAR, j], block))


@inlined
def _act(
    converters: Converters, entry: int, block: int, element_kw: float, heat: Any, v_pu: Any
) -> tuple[Any, Any, Any]:
    """The heat that the element is given, a series spring's voltage, and the kvar drawn."""
    has, settings, first = converters.has[entry], converters.settings, N_SETTINGS * entry
    error_pu = v_pu - converters.reference_pu
    spring_pu = kvar = spread(0.0)
    if has[HEAT_PER_PU]:
        per_pu = load(settings, first + HEAT_PER_PU)
        heat = np.where(per_pu > 0.0, laws.back_to_back_heat(heat, per_pu, error_pu), heat)
    if has[VES]:
        slope, dead_band_pu = passes.get(converters.droop, block)
        ves = np.where(heat > 0.0, load(settings, first + VES), 0.0)
        spring_pu = laws.spring_pu(ves, slope, dead_band_pu, error_pu)
        spring_pu = laws.within(spring_pu, v_pu)
        kvar = element_kw * heat * laws.behind_spring(v_pu, spring_pu)[1]
    if has[SHUNT_KVA]:
        kva, per_span = load(settings, first + SHUNT_KVA), load(settings, first + PER_SPAN)
        kvar = kvar + laws.statcom_kvar(kva, per_span, error_pu)
    if has[KVAR_PER_V2]:
        kvar = kvar + load(settings, first + KVAR_PER_V2) * v_pu * v_pu
    return heat, spring_pu, kvar


@called
def convert(
    added: AddedLoads,
    converters: Converters,
    block: int,
    past: np.ndarray,
    plain: np.ndarray,
    pooled: np.ndarray,
) -> None:
    """Set `pooled` to `plain` and what the converters add to it, at the guessed voltages."""
    first, last = converters.start[block], converters.start[block + 1]
    for entry in range(first, last):
        row = POOLED_ROWS * added.port[converters.load[entry]]
        for part in range(row, row + POOLED_ROWS):
            store(pooled, part, load(plain, part))
    for entry in range(first, last):
        j = converters.load[entry]
        row, kw = POOLED_ROWS * added.port[j], added.element_kw[j]
        asked, v_pu = load(added.given[HEAT, j], block), load(past, ROWS * (entry - first) + GUESS)
        heat, spring_pu, kvar = _act(converters, entry, block, kw, asked, v_pu)
        _add(pooled, row + _W_PER_V2, _full_watts(added, j) * (heat - asked))
        _add(pooled, row + _WATTS, -1e3 * kw * heat * spring_pu * spring_pu)
        _add(pooled, row + _VARS, 1e3 * kvar)


@called
def draw(ports: t.VoltageTable, pooled: np.ndarray, x: np.ndarray, w: np.ndarray) -> None:
    rows, values = ports
    for port in range(len(rows)):
        a, b, row = rows[port, 0], rows[port, 1], POOLED_ROWS * port
        re, im = passes.difference(x, a, b)
        re, im = re + values[port, 0], im + values[port, 1]
        per_v2 = 1.0 / (re * re + im * im + t.TINY_PU)
        p = load(pooled, row + _W_PER_V2) + load(pooled, row + _WATTS) * per_v2
        q = load(pooled, row + _VARS) * per_v2
        i_re, i_im = p * re + q * im, p * im - q * re
        passes.put(w, a, load(w, 2 * a) - i_re, load(w, 2 * a + 1) - i_im)
        if b:
            passes.put(w, b, load(w, 2 * b) + i_re, load(w, 2 * b + 1) + i_im)


@called
def residuals(
    added: AddedLoads, converters: Converters, block: int, x: np.ndarray, past: np.ndarray
) -> Any:
    """How far the network's voltages are from the guessed ones. Returns the largest square."""
    (rows, values), first, largest = added.ports, converters.start[block], spread(0.0)
    for entry in range(first, converters.start[block + 1]):
        port, row = added.port[converters.load[entry]], ROWS * (entry - first)
        re, im = passes.difference(x, rows[port, 0], rows[port, 1])
        re, im, guess = re + values[port, 0], im + values[port, 1], load(past, row + GUESS)
        # Near 1 p.u. half the difference of the squares is the difference, and needs no root.
        f = 0.5 * (values[port, 2] ** 2 * (re * re + im * im) - guess * guess)
        f = f * load(converters.settings, N_SETTINGS * entry + FOLLOWS)
        store(past, row + RESIDUAL, f)
        largest = np.maximum(f * f, largest)
    return largest


@called
def report(
    added: AddedLoads,
    converters: Converters,
    block: int,
    x: np.ndarray,
    past: np.ndarray,
    found: np.ndarray,
) -> None:
    """Fill `found`, which is [N_FOUND, load, sample]. A law's voltage is the one that it saw."""
    first = entry = converters.start[block]
    for j in range(len(added.port)):
        v_pu, heat = voltage_pu(added.ports, added.port[j], x), load(added.given[HEAT, j], block)
        element_pu2 = v_pu * v_pu
        if entry < converters.start[block + 1] and converters.load[entry] == j:
            follows = load(converters.settings, N_SETTINGS * entry + FOLLOWS) > 0.0
            v_pu = np.where(follows, load(past, ROWS * (entry - first) + GUESS), v_pu)
            heat, series_pu, kvar = _act(converters, entry, block, added.element_kw[j], heat, v_pu)
            element_pu2 = v_pu * v_pu - series_pu * series_pu
            if converters.has[entry, HEAT_PER_PU]:
                is_fitted = load(converters.settings, N_SETTINGS * entry + HEAT_PER_PU) > 0.0
                series_pu = np.where(is_fitted, v_pu * (1.0 - np.sqrt(heat)), series_pu)
            store(found[CONVERTER_KVAR, j], block, kvar)
            store(found[SERIES_PU, j], block, abs(series_pu))
            entry += 1
        store(found[V_PU, j], block, v_pu)
        store(found[ELEMENT_KW, j], block, added.element_kw[j] * heat * element_pu2)
