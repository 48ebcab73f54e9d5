"""The compiled sweep: power flows for a batch of designs, WIDTH of them at a time.

The loads' linearisation at the base case is already in the factors. Each iteration gathers the
currents that it misses, those of the springs among them, and sweeps backward and forward.
"""

from typing import Any, NamedTuple

import numpy as np

from es_dss.model import spring
from es_dss.powerflow.kernel import droop, loads, meters, passes, trials
from es_dss.powerflow.kernel import slots as s
from es_dss.powerflow.kernel import tables as t
from es_dss.powerflow.kernel.compiling import called, inlined, kernel, source_stamp
from es_dss.powerflow.kernel.lanes import WIDTH, any_of, load, pick, spread, store
from es_dss.powerflow.kernel.slots import at, read, write
from es_dss.remedies.capacitor import capacitor_draw

# The first three are OM. In SHUNT the load is untouched and `ves` is the var of a shunt element.
CAPACITIVE, BYPASS, INDUCTIVE, DROOP, SHUNT = -1, 0, 1, 2, 3
_DIVERGED_PU = 100.0
# The error is the last step times the rate at which the steps shrink. That is taken as so many
# times the last ratio, since the quick part of an error dies first.
_CAUTION = 5.0

inlined(capacitor_draw)


class Designs(NamedTuple):
    """A batch of designs for the sweep.

    Each array is [slot, candidate]. A site of −1 is no device.

    For a shunt device `nclp` holds its VA and `ves` its span.
    """

    site: np.ndarray
    nclp: np.ndarray
    ves: np.ndarray


class Workspace(NamedTuple):
    """The memory in which one thread sweeps."""

    x: np.ndarray
    w: np.ndarray
    slots: np.ndarray
    pairs: np.ndarray  # empty where the controlled devices move in step
    critical: np.ndarray
    slot_of_site: np.ndarray  # zeros between blocks
    wiring: s.Wiring
    lane_sites: np.ndarray  # scratch: each lane's offset into the site table
    previous: np.ndarray  # x before a damped step
    sides: np.ndarray


class Outputs(NamedTuple):
    """Candidates run along the last axis, padded to whole blocks; in `volts`, the middle one."""

    springs: np.ndarray  # [output, mode, slot, candidate]
    measures: np.ndarray  # [measure, mode, candidate]
    gauged: np.ndarray  # [gauge, mode, candidate]
    step2: np.ndarray  # the estimated error², which shows convergence
    iterations: np.ndarray  # [mode, block]
    volts: np.ndarray  # [mode, candidate, node], or empty


@called
def _install(
    sites: t.SiteTable,
    designs: Designs,
    site_watts: np.ndarray,
    first: int,
    n_springs: int,
    replacing: bool,
    room: Workspace,
) -> int:
    """Put a block's devices into the slots. Returns the number of distinct sites."""
    site, nclp, ves = designs
    _, _, slots, _, critical, slot_of_site, wiring, lane_sites, _, _ = room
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
            if k and replacing and j < n_springs:
                critical[at(slot_of_site[k], lane)] = 1.0 - nclp[j, candidate]
        for column in range(t.N_SITE_VALUES):
            write(slots, j, column, pick(sites.values, lane_sites, 0, column))
        if j < n_springs:
            if len(site_watts):
                write(slots, j, t.SITE_WATTS, load(site_watts[j], first // WIDTH))
            base = read(slots, j, t.BASE)
            g = spring.ncl_conductance(read(slots, j, s.G), read(slots, j, t.SITE_WATTS), base)
            write(slots, j, s.G, g)
            write(slots, j, s.SET_POINT, read(slots, j, s.SET_POINT) * base)
    return used


@called
def _moved(site: np.ndarray, first: int) -> bool:
    """Whether any device of a block stands elsewhere than in the block before."""
    for j in range(len(site)):
        for candidate in range(first, min(first + WIDTH, site.shape[1])):
            if site[j, candidate] != site[j, candidate - WIDTH]:
                return True
    return False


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
def _meets_limit(factors: t.Factors, rules: s.Rules, n_sites: int, room: Workspace) -> bool:
    """Whether the angle limit would hold a capacitive spring back."""
    slots = room.slots
    _read_network(factors, rules.n_springs, n_sites, room)
    for j in range(rules.n_springs):
        s.find_limit(slots, j, rules.ncl_model)
        asked = read(slots, j, s.SET_POINT) * read(slots, j, s.PER_V)
        if any_of(asked > spring.largest_sine(read(slots, j, s.LIMIT), -1.0)):
            return True
    return False


@called
def _drive(m: int, mode: int, rules: s.Rules, limited: bool, slots: np.ndarray) -> None:
    """Set the currents of the devices that are not under voltage control."""
    # Separate loops, so that the devices' square roots overlap in the processor.
    for j in range(m):
        s.sense(slots, j)
    for j in range(rules.n_springs if limited else 0):
        s.find_limit(slots, j, rules.ncl_model)
    for j in range(rules.n_springs):
        if mode == SHUNT:
            s.draw_var(slots, j, read(slots, j, s.SET_POINT))
        elif mode != DROOP:
            s.act(slots, j, s.full_sine(slots, j, float(mode), limited), rules.ncl_model)
    for j in range(rules.n_springs + rules.n_statcoms, m):
        v_pu = read(slots, j, s.V) / read(slots, j, t.BASE)
        s.draw_var(slots, j, capacitor_draw(read(slots, j, s.G), v_pu))


@called
def _iterate(
    factors: t.Factors,
    injectors: t.LoadTable,
    step_inputs: t.StepInputs,
    trial: t.Trial,
    counts: tuple[int, int, int, bool],
    mode: int,
    rules: s.Rules,
    stop: tuple[float, int, float],
    room: Workspace,
) -> tuple[Any, int]:
    (block, m, n_sites, new_sites), (tolerance, max_iterations, least_share) = counts, stop
    n_nodes = len(factors.inverse)
    x, w, slots, pairs, critical, slot_of_site, wiring, _, previous, sides = room
    size = len(step_inputs.profiles) * WIDTH // max(len(step_inputs.region_row), 1)
    profiles = step_inputs.profiles[block * size : (block + 1) * size]
    holding = len(step_inputs.regions) > 0
    controlled = (0 if mode == DROOP else rules.n_springs, rules.n_springs + rules.n_statcoms)
    under_control = controlled[1] > controlled[0]
    passes.clear(w, n_nodes)
    passes.clear(x, n_nodes)
    if under_control and len(pairs) and new_sites:
        droop.find_transfers(factors, wiring, controlled, slots, pairs, x, w)
        passes.clear(x, n_nodes)
    for j in range(m):
        for row in range(s.D_RE, s.SLOT_ROWS if under_control or mode == SHUNT else s.V):
            write(slots, j, row, 1.0 if row == s.COSINE else 0.0)
    step2, error2, damping, iteration = spread(np.inf), spread(np.inf), spread(1.0), 0
    has_limit = rules.ncl_model != spring.THERMOSTAT and rules.n_springs > 0
    # A capacitive spring hardly ever meets its angle limit, so that is checked once, at the end.
    limited = has_limit and mode in (INDUCTIVE, DROOP)
    slow = 20 if len(pairs) or not under_control else 100
    while iteration < max_iterations:
        if iteration:
            _read_network(factors, m, n_sites if limited else 0, room)
        _drive(m, mode, rules, limited, slots)
        # A small device hardly moves a voltage, so its own setting has to settle too.
        moved, share = spread(0.0), spread(1.0)
        if under_control and len(pairs):
            moved = droop.control_together(controlled, slots, pairs, rules, damping)
        elif under_control:
            moved, share = droop.control_in_step(controlled, slots, rules)
        for j in range(m):
            s.scatter(wiring, j, slots, w)
        loads.source_currents(step_inputs, block, w)
        if len(trial.place):
            trials.draw(trial, block, x, w)
        loads.sense_balanced(injectors.balanced, x, w)
        holds = sides[: len(sides) * holding]
        held = loads.load_currents(
            injectors, slot_of_site, critical, profiles, holds, x, w, iteration == 0
        )
        loads.draw_balanced(injectors.balanced, x, w)
        passes.backward(factors, w)
        damped = any_of(spread(1.0) > damping)
        if damped:
            passes.copy(x, previous, n_nodes)
        before, step2 = step2, passes.forward(factors, w, x)
        if damped:
            passes.hold_back(x, previous, n_nodes, damping)
        iteration += 1
        # Near voltage collapse the full step overshoots: large steps that grow, or slow ones.
        if iteration > 1 and (len(pairs) or not under_control):
            growing = step2 > np.maximum(before, 1e-4)
            damping = np.where(growing, np.maximum(0.5 * damping, 0.06), damping)
        if iteration == slow or iteration == 4 * slow:
            damping = np.minimum(damping, 0.5 if iteration == slow else 0.25)
        if under_control:
            step2 = np.maximum(step2 / (share * share), 1e-6 * moved * moved)
        error2 = step2
        if iteration > 1 and not (under_control or damped):
            share2 = np.minimum(
                np.maximum(_CAUTION**2 * step2 / (before + 1e-100), least_share**2), 1.0
            )
            error2 = step2 * share2
        if not any_of(np.where(step2 > _DIVERGED_PU**2, 0.0, error2) > tolerance * tolerance):
            if held:
                holding = False  # the sides only pick the solution to start from
                continue
            if limited or not has_limit or mode != CAPACITIVE:
                break
            limited = _meets_limit(factors, rules, n_sites, room)
            if not limited:
                break
    for k in range(factors.first_recovered, len(factors.upper.start) - 1):
        passes.recover(factors.upper, k, x)
    if any_of(step2 > error2):  # the devices last saw the voltages a whole step ago
        _read_network(factors, m, n_sites if limited else 0, room)
        _drive(m, mode, rules, limited, slots)
    return error2, iteration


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
        injectors: t.LoadTable,
        sites: t.SiteTable,
        gauges: t.Meters,
        nodes: t.NodeTable,
        step_inputs: t.StepInputs,
        trial: t.Trial,
        designs: Designs,
        modes: np.ndarray,
        rules: s.Rules,
        stop: tuple[float, int, float],
        blocks: tuple[int, int],
        room: Workspace,
        out: Outputs,
    ) -> int:
        m, n = designs.site.shape
        n_blocks = out.iterations.shape[1]
        n_springs = rules.n_springs if modes[0] != SHUNT else 0
        replacing = rules.ncl_model == spring.ARTICLE
        for block in range(blocks[0], blocks[1]):
            first = block * WIDTH
            used = _install(
                sites, designs, step_inputs.site_watts, first, n_springs, replacing, room
            )
            if len(step_inputs.regions):
                loads.hold_sides(injectors, step_inputs, first, room.sides)
            new_sites = block == blocks[0] or len(modes) > 1 or _moved(designs.site, first)
            for i in range(len(modes)):
                counts = block, m, used, new_sites
                step2, out.iterations[i, block] = _iterate(
                    factors, injectors, step_inputs, trial, counts, modes[i], rules, stop, room
                )
                row = i * n_blocks + block
                store(out.step2, row, step2)
                meters.measure(gauges, room.x, out.measures, out.gauged, row, len(modes) * n_blocks)
                for j in range(m):
                    row = (i * m + j) * n_blocks + block
                    s.report(room.slots, j, out.springs, row, len(modes) * m * n_blocks)
                if len(trial.place):
                    trials.measure(trial, block, room.x)
                if len(out.volts):
                    _write_volts(nodes, room.x, first, out.volts[i])
            for j in range(m):
                for candidate in range(first, min(first + WIDTH, n)):
                    room.slot_of_site[designs.site[j, candidate] + 1] = 0
        # numba keys its cache on a closure's values, so an edit to any source recompiles.
        return stamp

    # numba reads its whole cache before it checks the age, and an old one may name lost classes.
    sweep.__qualname__ = f"sweep_{stamp:x}"
    return kernel(sweep)


sweep = _build(source_stamp())
