"""The compiled sweep: power flows for a batch of designs, WIDTH of them at a time.

The loads' linearisation at the base case is already in the factors. Each iteration gathers the
currents that it misses, those of the springs among them, and sweeps backward and forward.
"""

from typing import Any, NamedTuple

import numpy as np

from es_dss.model import spring
from es_dss.powerflow.kernel import droop, passes
from es_dss.powerflow.kernel import slots as s
from es_dss.powerflow.kernel import tables as t
from es_dss.powerflow.kernel.compiling import called, kernel, source_stamp
from es_dss.powerflow.kernel.lanes import WIDTH, any_of, pick, spread, store
from es_dss.powerflow.kernel.slots import at, read, write

# The first three are OM. In SHUNT the load is untouched and `ves` is the var of a shunt element.
CAPACITIVE, BYPASS, INDUCTIVE, DROOP, SHUNT = -1, 0, 1, 2, 3
_DIVERGED_PU = 100.0


class Designs(NamedTuple):
    """Each array is [spring, candidate]. A site of −1 is no spring."""

    site: np.ndarray
    nclp: np.ndarray
    ves: np.ndarray


class Workspace(NamedTuple):
    x: np.ndarray
    w: np.ndarray
    slots: np.ndarray
    pairs: np.ndarray
    critical: np.ndarray
    slot_of_site: np.ndarray  # zeros between blocks
    wiring: s.Wiring
    lane_sites: np.ndarray  # scratch: each lane's offset into the site table
    previous: np.ndarray  # x before a damped step


class Outputs(NamedTuple):
    """Candidates run along the last axis, padded to whole blocks; in `volts`, the middle one."""

    springs: np.ndarray  # [output, mode, spring, candidate]
    deviation: np.ndarray  # [mode, candidate]
    step2: np.ndarray  # the last step², which shows convergence
    iterations: np.ndarray  # [mode, block]
    volts: np.ndarray  # [mode, candidate, node], or empty


@called
def _install(sites: t.SiteTable, designs: Designs, first: int, shunt: bool, room: Workspace) -> int:
    """Put a block's springs into the slots. Returns the number of distinct sites."""
    site, nclp, ves = designs
    _, _, slots, _, critical, slot_of_site, wiring, lane_sites, _ = room
    store(critical, 0, 1.0)
    used = 0
    for j in range(len(site)):
        wiring.ungrounded[j] = False
        for lane in range(WIDTH):
            candidate = np.uintp(min(first + lane, site.shape[1] - 1))
            k = np.uintp(site[j, candidate] + 1)
            lane_sites[lane] = k * t.N_SITE_VALUES
            for terminal in range(s.N_TERMINALS):
                offset = at(2 * sites.rows[k, terminal], lane)
                wiring.offsets[at(j * s.N_TERMINALS + terminal, lane)] = offset
            wiring.ungrounded[j] |= sites.rows[k, s.SECOND] > 0
            slots[at(j * s.SLOT_ROWS + s.G, lane)] = nclp[j, candidate]
            slots[at(j * s.SLOT_ROWS + s.SET_POINT, lane)] = ves[j, candidate]
            if slot_of_site[k] == 0 and k:
                wiring.lines[used] = sites.rows[k, s.LINE]
                used += 1
                slot_of_site[k] = used
                store(critical, used, 1.0)
            if k and not shunt:
                critical[at(slot_of_site[k], lane)] = 1.0 - nclp[j, candidate]
        for column in range(t.N_SITE_VALUES):
            write(slots, j, column, pick(sites.values, lane_sites, 0, column))
        if not shunt:
            base = read(slots, j, t.BASE)
            g = spring.ncl_conductance(read(slots, j, s.G), read(slots, j, t.SITE_WATTS), base)
            write(slots, j, s.G, g)
            write(slots, j, s.SET_POINT, read(slots, j, s.SET_POINT) * base)
    return used


@called
def _read_network(factors: t.Factors, m: int, n_sites: int, room: Workspace) -> None:
    """Bring each slot's voltage up to date, and its line current unless `n_sites` is 0."""
    x, slots, wiring = room.x, room.slots, room.wiring
    for k in range(n_sites):
        passes.recover(factors.upper, wiring.lines[k], x)
    for j in range(m):
        re, im = s.gather_voltage(wiring, j, x)
        write(slots, j, s.D_RE, re)
        write(slots, j, s.D_IM, im)
        if n_sites:
            re, im = s.gather(wiring, j, x, s.LINE)
            write(slots, j, s.D_LINE_RE, re)
            write(slots, j, s.D_LINE_IM, im)


@called
def _meets_limit(factors: t.Factors, m: int, n_sites: int, room: Workspace) -> bool:
    """Whether the limit held a capacitive spring back, or would with the true line current."""
    slots = room.slots
    for fresh in (False, True):
        if fresh:
            _read_network(factors, m, n_sites, room)
        for j in range(m):
            if fresh:
                s.sense(slots, j)
            asked = read(slots, j, s.SET_POINT) * read(slots, j, s.PER_V)
            if any_of(asked > spring.largest_sine(read(slots, j, s.LIMIT), -1.0)):
                return True
    return False


@called
def _drive_springs(m: int, mode: int, slots: np.ndarray) -> None:
    # Two loops, so that the springs' square roots overlap in the processor.
    for j in range(m):
        s.sense(slots, j)
    for j in range(m):
        set_point, per_v = read(slots, j, s.SET_POINT), read(slots, j, s.PER_V)
        if mode == SHUNT:
            s.draw(slots, j, 0.0, set_point * per_v * per_v)
        elif mode != DROOP:
            limit = read(slots, j, s.LIMIT)
            s.act(slots, j, spring.half_angle_sine(set_point, per_v, limit, float(mode)))


@called
def _iterate(
    factors: t.Factors,
    loads: t.LoadTable,
    counts: tuple[int, int],
    mode: int,
    law: tuple[float, float],
    stop: tuple[float, int],
    room: Workspace,
) -> tuple[Any, int]:
    (m, n_sites), (tolerance, max_iterations), n_nodes = counts, stop, len(factors.inverse)
    x, w, slots, pairs, critical, slot_of_site, wiring, _, previous = room
    passes.clear(w, n_nodes)
    passes.clear(x, n_nodes)
    if mode == DROOP:
        droop.find_transfers(factors, wiring, m, slots, pairs, x, w)
        passes.clear(x, n_nodes)
    for j in range(m):
        for row in range(s.D_RE, s.V if mode != DROOP else s.SLOT_ROWS):
            write(slots, j, row, 1.0 if row == s.COSINE else 0.0)
    step2, damping, iteration = spread(np.inf), spread(1.0), 0
    # A capacitive spring hardly ever meets its angle limit, so that is checked once, at the end.
    follow_lines = mode in (INDUCTIVE, DROOP)
    while iteration < max_iterations:
        if iteration:
            _read_network(factors, m, n_sites if follow_lines else 0, room)
        _drive_springs(m, mode, slots)
        moved = spread(0.0)
        if mode == DROOP:
            # A small spring hardly moves a voltage, so its own setting has to come to rest too.
            moved = 1e-3 * droop.control(m, slots, pairs, law, damping)
        for j in range(m):
            s.scatter(wiring, j, slots, w)
        passes.sense_balanced(loads.balanced, x, w)
        passes.load_currents(loads, slot_of_site, critical, x, w, iteration == 0)
        passes.draw_balanced(loads.balanced, x, w)
        passes.backward(factors, w)
        damped = any_of(spread(1.0) > damping)
        if damped:
            passes.copy(x, previous, n_nodes)
        before, step2 = step2, np.maximum(passes.forward(factors, w, x), moved * moved)
        if damped:
            passes.hold_back(x, previous, n_nodes, damping)
        iteration += 1
        # Near voltage collapse the full step overshoots: large steps that grow, or slow ones.
        damping = np.where(
            step2 > np.maximum(before, 1e-4), np.maximum(0.5 * damping, 0.06), damping
        )
        if iteration == 20 or iteration == 80:
            damping = np.minimum(damping, 0.5 if iteration == 20 else 0.25)
        if not any_of(np.where(step2 > _DIVERGED_PU**2, 0.0, step2) > tolerance * tolerance):
            if follow_lines or mode != CAPACITIVE or not _meets_limit(factors, m, n_sites, room):
                break
            follow_lines = True
    for k in range(factors.first_recovered, len(factors.upper.start) - 1):
        passes.recover(factors.upper, k, x)
    return step2, iteration


@called
def _write_volts(nodes: t.NodeTable, x: np.ndarray, first: int, volts: np.ndarray) -> None:
    rows, base_volts, start = nodes
    # In strips, so that both the reads and the writes stay in the cache.
    for low in range(0, len(rows), 64):
        for lane in range(min(WIDTH, len(volts) - first)):
            for k in range(low, min(low + 64, len(rows))):
                change = complex(x[at(2 * rows[k], lane)], x[at(2 * rows[k] + 1, lane)])
                volts[first + lane, k] = start[k] + change * base_volts[k]


def _build(stamp: int) -> Any:
    def sweep(
        factors: t.Factors,
        loads: t.LoadTable,
        sites: t.SiteTable,
        probes: t.ProbeTable,
        nodes: t.NodeTable,
        designs: Designs,
        modes: np.ndarray,
        law: tuple[float, float],
        stop: tuple[float, int],
        blocks: tuple[int, int],
        room: Workspace,
        out: Outputs,
    ) -> int:
        m, n = designs.site.shape
        n_blocks = out.iterations.shape[1]
        for block in range(blocks[0], blocks[1]):
            first = block * WIDTH
            counts = m, _install(sites, designs, first, modes[0] == SHUNT, room)
            for i in range(len(modes)):
                step2, count = _iterate(factors, loads, counts, modes[i], law, stop, room)
                out.iterations[i, block] = count
                store(out.step2, i * n_blocks + block, step2)
                store(out.deviation, i * n_blocks + block, passes.mean_deviation(probes, room.x))
                for j in range(m):
                    row = (i * m + j) * n_blocks + block
                    s.report(room.slots, j, out.springs, row, len(modes) * m * n_blocks)
                if len(out.volts):
                    _write_volts(nodes, room.x, first, out.volts[i])
            for j in range(m):
                for candidate in range(first, min(first + WIDTH, n)):
                    room.slot_of_site[designs.site[j, candidate] + 1] = 0
        # numba keys its cache on a closure's values, so an edit to any source recompiles.
        return stamp

    return kernel(sweep)


sweep = _build(source_stamp())
