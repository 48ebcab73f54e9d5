"""The springs inside the sweep.

Slot j holds the j-th spring of each of the WIDTH candidates. Their sites differ, so values move
between the network and a slot one lane at a time; the spring's equations then run on vectors.
"""

from typing import Any

import numpy as np

from es_dss import spring
from es_dss.powerflow import tables as t
from es_dss.powerflow.compiling import called, inlined
from es_dss.powerflow.lanes import WIDTH, load, store

for _function in (
    spring.ncl_conductance,
    spring.angle_limit,
    spring.largest_sine,
    spring.half_angle_sine,
    spring.half_angle_cosine,
    spring.admittance,
    spring.admittance_slope,
    spring.droop_voltage,
):
    inlined(_function)

# A slot's rows: the site's values, and then these.
(
    G, SET_POINT, D_RE, D_IM, D_LINE_RE, D_LINE_IM, I_RE, I_IM, V, PER_V, LIMIT, SINE, COSINE,
    VOLTS, STEP, SLOT_ROWS,
) = range(t.N_SITE_VALUES, t.N_SITE_VALUES + 16)  # fmt: skip

# What the sweep reports for each spring.
OUT_V_PU, OUT_VES, OUT_NCL_PU, OUT_KVAR, N_OUTPUTS = range(5)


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


@called
def gather(rows: np.ndarray, j: int, x: np.ndarray, into: np.ndarray, row: int) -> None:
    """The change in each lane's site voltage, into two rows from `row` on."""
    for lane in range(WIDTH):
        a, b = rows[at(j, lane), 0], rows[at(j, lane), 1]
        into[at(row, lane)] = x[at(2 * a, lane)] - x[at(2 * b, lane)]
        into[at(row + 1, lane)] = x[at(2 * a + 1, lane)] - x[at(2 * b + 1, lane)]


@called
def gather_line(
    upper: t.Triangle, rows: np.ndarray, j: int, x: np.ndarray, slots: np.ndarray
) -> None:
    """The change in the current of each lane's feeding line."""
    start, column, block = upper
    for lane in range(WIDTH):
        line = rows[at(j, lane), 2]
        re = im = 0.0
        for p in range(start[line], start[np.uintp(line + 1)]):
            x_re, x_im = x[at(2 * column[p], lane)], x[at(2 * column[p] + 1, lane)]
            re -= block[p, 0] * x_re + block[p, 1] * x_im
            im -= block[p, 2] * x_re + block[p, 3] * x_im
        slots[at(j * SLOT_ROWS + D_LINE_RE, lane)] = re
        slots[at(j * SLOT_ROWS + D_LINE_IM, lane)] = im


@called
def scatter(rows: np.ndarray, j: int, slots: np.ndarray, w: np.ndarray) -> None:
    """Draw each lane's current from its site."""
    for lane in range(WIDTH):
        a, b = rows[at(j, lane), 0], rows[at(j, lane), 1]
        re, im = slots[at(j * SLOT_ROWS + I_RE, lane)], slots[at(j * SLOT_ROWS + I_IM, lane)]
        w[at(2 * a, lane)] -= re
        w[at(2 * a + 1, lane)] -= im
        if b:
            w[at(2 * b, lane)] += re
            w[at(2 * b + 1, lane)] += im


@inlined
def sense(slots: np.ndarray, j: int) -> None:
    """The site's voltage and the angle limit, from the gathered values."""
    re, im = site_voltage(slots, j)
    v = np.sqrt(re * re + im * im)
    per_v = 1.0 / v
    rest_re = read(slots, j, t.LINE_RE) + read(slots, j, D_LINE_RE) - read(slots, j, I_RE)
    rest_im = read(slots, j, t.LINE_IM) + read(slots, j, D_LINE_IM) - read(slots, j, I_IM)
    scale = read(slots, j, t.FED) * per_v
    along, ahead = (rest_re * re + rest_im * im) * scale, (rest_im * re - rest_re * im) * scale
    r, x = read(slots, j, t.R), read(slots, j, t.X)
    write(slots, j, LIMIT, spring.angle_limit(v, read(slots, j, G), r, x, along, ahead))
    write(slots, j, V, v)
    write(slots, j, PER_V, per_v)


@inlined
def draw(slots: np.ndarray, j: int, p: Any, q: Any) -> None:
    """Set the slot's current from its P/v² and Q/v²."""
    re, im = site_voltage(slots, j)
    write(slots, j, I_RE, p * re + q * im)
    write(slots, j, I_IM, p * im - q * re)


@inlined
def act(slots: np.ndarray, j: int, sine: Any) -> None:
    cosine = spring.half_angle_cosine(sine)
    p, q = spring.admittance(read(slots, j, G), sine, cosine)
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
    q = spring.admittance(read(slots, j, G), sine, cosine)[1]
    store(out, row + OUT_KVAR * stride, q * v * v * 1e-3)
