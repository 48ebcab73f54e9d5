"""The flat arrays that the compiled sweep reads."""

from typing import NamedTuple

import numpy as np

# Columns of LoadTable.near.
U_RE, U_IM, LOW2, HIGH2, P0, P1, P2, Q0, Q1, Q2, I_RE, I_IM, SLOPE = range(13)
# Columns of LoadTable.far.
RATIO, WATTS, VARS_LOW, VARS, RARE, EDGES, SHAPE = 0, 1, 2, 3, 4, 5, 8
# Columns of SiteTable.values, after U_RE and U_IM.
SITE_WATTS, BASE, R, X, LINE_RE, LINE_IM, FED, NCL_SCALE, N_SITE_VALUES = range(2, 11)
# A floor on a branch's voltage in p.u., so that dead branches divide by something.
TINY_PU = 1e-30


class Triangle(NamedTuple):
    """Row k has the 2×2 blocks block[start[k]:start[k + 1]]."""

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
    """Branches that follow a positive-sequence voltage, which has a row after the network's."""

    rows: np.ndarray  # [branch, 7]: that row, then the two nodes of this phase and of the next two
    slope: np.ndarray  # the 2×2 block that stands for the branch in the factors


class LoadTable(NamedTuple):
    rows: np.ndarray  # [branch, 4]: two nodes, the site counted from 1, and 1 for an impedance
    near: np.ndarray  # the curve in the base case's region
    far: np.ndarray  # what the other regions need
    curves: np.ndarray
    balanced: BalancedTable


class SiteTable(NamedTuple):
    """Site 0 is an empty one, for candidates with fewer springs."""

    rows: np.ndarray  # [site, 3]: two nodes, and the feeding line's current
    values: np.ndarray


class ProbeTable(NamedTuple):
    rows: np.ndarray
    values: np.ndarray  # the base case's voltage, and the scale to the probe's own base


class NodeTable(NamedTuple):
    rows: np.ndarray
    base_volts: np.ndarray
    volts: np.ndarray
