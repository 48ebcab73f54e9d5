"""The flat arrays that the compiled sweep reads."""

from typing import NamedTuple

import numpy as np

# Columns of LoadTable.rows. The site and the jump count from 1; the profiles are of P and of Q
# below and above Vlowpu.
NODE, BACK, SITE, KIND, P_PROFILE, LOW_Q_PROFILE, Q_PROFILE, JUMP = range(8)
POLYNOMIAL, IMPEDANCE, POWER_LAW = range(3)
# Columns of LoadTable.near. For a power law P1 and Q1 are the exponents of v², and P2 is v² in
# the base case.
U_RE, U_IM, LOW2, HIGH2, P0, P1, P2, Q0, Q1, Q2, I_RE, I_IM, SLOPE = range(13)
# Columns of LoadTable.far.
RATIO, WATTS, VARS_LOW, VARS, COMPLEXITY, EDGES, SHAPE = 0, 1, 2, 3, 4, 5, 8
# Columns of SiteTable.values, after U_RE and U_IM.
SITE_WATTS, BASE, R, X, LINE_RE, LINE_IM, FED, NCL_SCALE, N_SITE_VALUES = range(2, 11)
# A floor on a load phase's voltage in p.u., so that dead load phases divide by something.
TINY_PU = 1e-30


class Triangle(NamedTuple):
    """A sparse matrix of 2×2 blocks.

    Row k has the 2×2 blocks block[start[k]:start[k + 1]].
    """

    start: np.ndarray
    column: np.ndarray
    block: np.ndarray


class Factors(NamedTuple):
    """Rows 1 to len(inverse) − 1 are iterated; those from `first_recovered` follow at the end."""

    lower: Triangle
    inverse: np.ndarray
    upper: Triangle
    first_recovered: int


class BalancedTable(NamedTuple):
    """Load phases that follow a positive-sequence voltage, which has a row after the network's."""

    # [load phase, 7]: that row, then the two nodes of this phase and of the next two
    rows: np.ndarray
    slope: np.ndarray  # the 2×2 block that stands for the load phase in the factors


class LoadTable(NamedTuple):
    """The load phases, with their models."""

    rows: np.ndarray
    near: np.ndarray  # the curve in the base case's region
    far: np.ndarray  # what the other regions need
    curves: np.ndarray
    balanced: BalancedTable


class SiteTable(NamedTuple):
    """The places at which a device can draw.

    Site 0 is empty, for candidates with fewer springs. Monitored voltages may follow.
    """

    rows: np.ndarray  # [site, 3]: two nodes, and the feeding line's current
    values: np.ndarray


class VoltageTable(NamedTuple):
    """The monitored voltages."""

    rows: np.ndarray
    values: np.ndarray  # the base case's voltage, and the scale to the voltage's own base


class NodeTable(NamedTuple):
    """What turns the sweep's rows back into node voltages."""

    rows: np.ndarray
    base_volts: np.ndarray
    volts: np.ndarray


class Gauges(NamedTuple):
    """Magnitudes to be measured, such as voltages and currents.

    Row k measures |offset[k] + the sum of its blocks times the nodes' changes|.
    """

    rows: Triangle
    offset: np.ndarray  # [row, 2]


class Losses(NamedTuple):
    """base_kw + Σ x[k]·(gradient[k] + row k of `curvature`), over the real and imaginary parts."""

    curvature: Triangle
    gradient: np.ndarray
    base_kw: float


class Meters(NamedTuple):
    """What to measure in each solution. An empty table is left out."""

    voltages: VoltageTable
    band_pu: tuple[float, float]  # with an upper edge of 0, only the mean deviation is measured
    sequences: Gauges  # two rows a three-phase bus
    losses: Losses
    gauges: Gauges


class StepInputs(NamedTuple):
    """What differs between the steps of a series.

    With a time axis the candidates are steps, padded to whole blocks.
    """

    profiles: np.ndarray  # [block, profile, lane], flat; empty without a time axis
    site_watts: np.ndarray  # [spring, step]
    source_rows: np.ndarray
    source_change: np.ndarray  # [block, source, real or imaginary, lane]
    regions: np.ndarray  # as in Series
    region_row: np.ndarray  # by step, even without regions


class Trial(NamedTuple):
    """New constant power at one place for each candidate, and the limits that it is judged by.

    The first `n_voltages` gauges are voltages, whose `limits` are their size without it, and one
    over their headroom upward and downward. The others are currents: their phasor without it, and
    their limit² less their size².
    """

    place: np.ndarray  # by candidate, padded to whole blocks; empty without a trial
    watts: np.ndarray  # likewise; drawn
    start: np.ndarray  # place k has the pairs start[k]:start[k + 1]
    rows: np.ndarray  # [pair, 2]
    values: np.ndarray  # [pair, 3]: the base case's voltage, and the pair's share of the watts
    gauges: Gauges
    n_voltages: int
    limits: np.ndarray  # [gauge, 3]
    # [2, candidate]: the largest share of any headroom; twice that gauge, +1 if down
    used: np.ndarray
