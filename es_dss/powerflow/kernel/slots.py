"""The devices inside the sweep.

Slot j holds the j-th device of each of the WIDTH candidates. Their sites differ, so values move
between the network and a slot one lane at a time; the equations then run on vectors.
"""

from typing import Any, NamedTuple

import numpy as np

from es_dss.model import spring
from es_dss.powerflow.kernel import tables as t
from es_dss.powerflow.kernel.compiling import called, inlined
from es_dss.powerflow.kernel.lanes import WIDTH, load, pick, store

for _function in (
    spring.ncl_conductance,
    spring.angle_limit,
    spring.largest_sine,
    spring.half_angle_sine,
    spring.half_angle_cosine,
    spring.admittance,
    spring.drawn,
    spring.drawn_slope,
    spring.droop_voltage,
):
    inlined(_function)

# A slot's rows: the site's values, and then these. For a shunt device G is its VA, SET_POINT its
# span, and VOLTS the share of its VA that it draws.
(
    G, SET_POINT, D_RE, D_IM, D_LINE_RE, D_LINE_IM, I_RE, I_IM, V, PER_V, LIMIT, SINE, COSINE,
    Q, VOLTS, STEP, MISS, SLOT_ROWS,
) = range(t.N_SITE_VALUES, t.N_SITE_VALUES + 18)  # fmt: skip

# What the sweep reports for each spring.
OUT_V_PU, OUT_VES, OUT_NCL_PU, OUT_NCL_RATIO, OUT_KVAR, N_OUTPUTS = range(6)

# A site's places in the network, which are also the columns of SiteTable.rows.
FIRST, SECOND, LINE, N_TERMINALS = range(4)


class Rules(NamedTuple):
    """How the devices work. Their slots hold the springs, then STATCOMs, then capacitors."""

    n_springs: int
    n_statcoms: int
    ncl_model: int
    reference_pu: float
    slope: float
    dead_band_pu: float


class Wiring(NamedTuple):
    """Where each slot's lanes meet the network."""

    offsets: np.ndarray  # into x and w, as [slot, terminal, lane]
    ungrounded: np.ndarray  # by slot: the second node of some lane is not ground
    lines: np.ndarray  # the rows of the feeding lines in use


@inlined
def at(row: Any, lane: int) -> Any:
    """Unsigned, so that numba adds no test for a negative index."""
    return np.uintp(np.intp(row) * WIDTH + lane)


@inlined
def read(slots: np.ndarray, j: int, row: int) -> Any:
    return load(slots, j * SLOT_ROWS + row)


@inlined
def write(slots: np.ndarray, j: int, row: int, value: Any) -> None:
    store(slots, j * SLOT_ROWS + row, value)


@inlined
def site_voltage(slots: np.ndarray, j: int) -> tuple[Any, Any]:
    return (
        read(slots, j, t.U_RE) + read(slots, j, D_RE),
        read(slots, j, t.U_IM) + read(slots, j, D_IM),
    )


@inlined
def gather(wiring: Wiring, j: int, x: np.ndarray, terminal: int) -> tuple[Any, Any]:
    row = j * N_TERMINALS + terminal
    return pick(x, wiring.offsets, row, 0), pick(x, wiring.offsets, row, WIDTH)


@called
def gather_voltage(wiring: Wiring, j: int, x: np.ndarray) -> tuple[Any, Any]:
    """The change in each lane's site voltage."""
    re, im = gather(wiring, j, x, FIRST)
    if wiring.ungrounded[j]:
        back_re, back_im = gather(wiring, j, x, SECOND)
        re, im = re - back_re, im - back_im
    return re, im


@called
def scatter(wiring: Wiring, j: int, slots: np.ndarray, w: np.ndarray) -> None:
    """Draw each lane's current from its site."""
    offsets = wiring.offsets
    for terminal in range(2 if wiring.ungrounded[j] else 1):
        sign = 1.0 if terminal == SECOND else -1.0
        for lane in range(WIDTH):
            offset = np.uintp(offsets[at(j * N_TERMINALS + terminal, lane)])
            w[offset] += sign * slots[at(j * SLOT_ROWS + I_RE, lane)]
            w[offset + np.uintp(WIDTH)] += sign * slots[at(j * SLOT_ROWS + I_IM, lane)]


@inlined
def sense(slots: np.ndarray, j: int) -> None:
    """The site's voltage, from the gathered values."""
    re, im = site_voltage(slots, j)
    v = np.sqrt(re * re + im * im)
    write(slots, j, V, v)
    write(slots, j, PER_V, 1.0 / v)


@inlined
def find_limit(slots: np.ndarray, j: int, ncl_model: int) -> None:
    """The angle limit, after `sense`."""
    (re, im), g = site_voltage(slots, j), read(slots, j, G)
    rest_re = read(slots, j, t.LINE_RE) + read(slots, j, D_LINE_RE) - read(slots, j, I_RE)
    rest_im = read(slots, j, t.LINE_IM) + read(slots, j, D_LINE_IM) - read(slots, j, I_IM)
    if ncl_model == spring.RESISTOR:  # the slot draws only the change in the NCL's current
        rest_re, rest_im = rest_re - g * re, rest_im - g * im
    scale = read(slots, j, t.FED) * read(slots, j, PER_V)
    along, ahead = (rest_re * re + rest_im * im) * scale, (rest_im * re - rest_re * im) * scale
    r, x = read(slots, j, t.R), read(slots, j, t.X)
    write(slots, j, LIMIT, spring.angle_limit(read(slots, j, V), g, r, x, along, ahead))


@inlined
def full_sine(slots: np.ndarray, j: int, sign: float, limited: bool) -> Any:
    """The spring at its set point, within the angle limit if that is followed."""
    set_point, per_v = read(slots, j, SET_POINT), read(slots, j, PER_V)
    if limited:
        return spring.half_angle_sine(set_point, per_v, read(slots, j, LIMIT), sign)
    return sign * np.minimum(set_point * per_v, 1.0)


@inlined
def draw(slots: np.ndarray, j: int, p: Any, q: Any) -> None:
    """Set the slot's current from its P/v² and Q/v²."""
    re, im = site_voltage(slots, j)
    write(slots, j, I_RE, p * re + q * im)
    write(slots, j, I_IM, p * im - q * re)
    write(slots, j, Q, q)


@inlined
def draw_var(slots: np.ndarray, j: int, var: Any) -> None:
    per_v = read(slots, j, PER_V)
    draw(slots, j, 0.0, var * per_v * per_v)


@inlined
def act(slots: np.ndarray, j: int, sine: Any, ncl_model: int) -> None:
    cosine, per_v_pu = (
        spring.half_angle_cosine(sine),
        read(slots, j, t.BASE) * read(slots, j, PER_V),
    )
    p, q = spring.drawn(ncl_model, read(slots, j, G), sine, cosine, per_v_pu)
    draw(slots, j, p, q)
    write(slots, j, SINE, sine)
    write(slots, j, COSINE, cosine)


@inlined
def report(slots: np.ndarray, j: int, out: np.ndarray, row: int, stride: int) -> None:
    v, sine, cosine = read(slots, j, V), read(slots, j, SINE), read(slots, j, COSINE)
    v_pu = v / read(slots, j, t.BASE)
    store(out, row + OUT_V_PU * stride, v_pu)
    store(out, row + OUT_VES * stride, v_pu * sine)
    store(out, row + OUT_NCL_PU * stride, v_pu * cosine)
    store(out, row + OUT_NCL_RATIO * stride, v * cosine * read(slots, j, t.NCL_SCALE))
    store(out, row + OUT_KVAR * stride, read(slots, j, Q) * v * v * 1e-3)
