"""Runs the compiled sweep: workspaces, threads, and the results as arrays."""

import itertools
import threading
import weakref
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numba
import numpy as np

from es_dss.model.feeder import Feeder, Probes
from es_dss.model.spring import MODE_SIGNS, Droop
from es_dss.powerflow import packing
from es_dss.powerflow.base import rarity, solve_base
from es_dss.powerflow.kernel import droop, slots, sweep, tables
from es_dss.powerflow.kernel.lanes import WIDTH, aligned
from es_dss.powerflow.kernel.sweep import Designs
from es_dss.powerflow.structure import Structure

TOLERANCE_PU = 1e-8
_CODES = {**MODE_SIGNS, "droop": sweep.DROOP, "shunt": sweep.SHUNT}
# Starting a thread costs about as much as sweeping this many rows.
_ROWS_PER_THREAD = 30_000
_DEFAULT_DROOP = Droop()
_NO_VOLTS = np.empty((0, 0, 0), dtype=complex)
_NO_PROBES = tables.ProbeTable(np.zeros((0, 2), np.uint32), np.zeros((0, 3)))


@dataclass(frozen=True, eq=False)
class Batch:
    """Spring arrays are [mode, spring, candidate]; the others start [mode, candidate]."""

    v_pu: np.ndarray
    ves: np.ndarray  # delivered; negative when capacitive
    ncl_pu: np.ndarray
    ncl_ratio: np.ndarray  # over the site's voltage without springs
    kvar: np.ndarray
    deviation_pu: np.ndarray
    converged: np.ndarray
    iterations: np.ndarray  # [mode, block]
    work: float
    volts: np.ndarray


class Solver:
    """One operating point of a feeder, solved without springs and factorised."""

    def __init__(self, feeder: Feeder, structure: Structure) -> None:
        self._structure = structure
        self._base = base = solve_base(feeder, structure)
        self.volts, self.rounding_pu = base.volts, base.rounding_pu
        # A floating star point creeps away from balance before it settles.
        self._max_iterations = 20_000 if feeder.floating.any() else 400
        self._factors = packing.pack_factors(structure, base.factors)
        self._loads = packing.pack_loads(feeder, structure, base)
        self._sites = packing.pack_sites(feeder, structure, base)
        self._nodes = packing.pack_nodes(structure, base)
        self.site_v_pu = (
            np.hypot(*self._sites.values[1:, :2].T) / self._sites.values[1:, tables.BASE]
        )
        # Rough counts of 2×2 blocks: they let a search bound its effort without a clock.
        iterated = 2 * len(self._factors.lower.column) + 3 * structure.n_staying
        self._iteration_work = iterated + 6 * len(self._loads.rows) + 100 * rarity(feeder).sum()
        self._final_work = len(self._factors.upper.column) + 2 * structure.size

    def probe_table(self, feeder: Feeder, probes: Probes) -> tables.ProbeTable:
        return packing.pack_probes(feeder, probes, self._structure, self._base)

    def run(
        self,
        designs: Designs,
        modes: Sequence[str],
        *,
        probes: tables.ProbeTable = _NO_PROBES,
        law: Droop = _DEFAULT_DROOP,
        tolerance_pu: float = TOLERANCE_PU,
        with_volts: bool = False,
        threads: int | None = 1,
        extra_iterations: int = 0,
    ) -> Batch:
        m, n = designs.site.shape
        # The kernel does not check bounds.
        if (
            m
            and n
            and not -1 <= designs.site.min() <= designs.site.max() < len(self._sites.rows) - 1
        ):
            raise IndexError("site number out of range")
        n_blocks = -(-n // WIDTH)
        shape = (len(modes), n_blocks * WIDTH)
        out = sweep.Outputs(
            springs=np.empty((slots.N_OUTPUTS, len(modes), m, shape[1])),
            deviation=np.empty(shape),
            step2=np.empty(shape),
            iterations=np.empty((len(modes), n_blocks), dtype=np.int64),
            volts=np.empty((len(modes), n, len(self.volts)), complex) if with_volts else _NO_VOLTS,
        )
        inputs = (
            self._factors,
            self._loads,
            self._sites,
            probes,
            self._nodes,
            Designs(*map(np.ascontiguousarray, designs, (np.int64, float, float))),
            np.array([_CODES[mode] for mode in modes], dtype=np.int64),
            (float(law.reference_pu), float(law.slope)),
            (float(tolerance_pu), self._max_iterations + extra_iterations),
        )

        rows = n_blocks * len(modes) * self._structure.size
        limit = (threads or _default_threads()) if rows >= 2 * _ROWS_PER_THREAD else 1
        n_threads = max(1, min(limit, n_blocks, rows // _ROWS_PER_THREAD))
        # Threads take shares as they come free. A block's result does not depend on who runs it.
        share = max(1, n_blocks // (16 * n_threads) if n_threads > 1 else n_blocks)
        starts = itertools.count(0, share)

        def work() -> None:
            room = self._workspace(m)
            while (start := next(starts)) < n_blocks:
                sweep.sweep(*inputs, (start, min(start + share, n_blocks)), room, out)

        if n_threads == 1:
            work()
        else:
            with ThreadPoolExecutor(n_threads - 1) as pool:
                helpers = [pool.submit(work) for _ in range(n_threads - 1)]
                work()
                for helper in helpers:
                    helper.result()
        converged = (out.step2 <= tolerance_pu**2) & np.isfinite(out.deviation)
        v_pu, ves, ncl_pu, ncl_ratio, kvar = out.springs[..., :n]
        sweeps = out.iterations.sum() + 2 * m * n_blocks * ("droop" in modes)
        work = sweeps * (self._iteration_work + 60 * m) + out.iterations.size * self._final_work
        work += out.iterations.size * 100 * len(self.volts) * with_volts
        return Batch(
            v_pu,
            ves,
            ncl_pu,
            ncl_ratio,
            kvar,
            out.deviation[:, :n],
            converged[:, :n],
            out.iterations,
            float(work),
            out.volts,
        )

    def _workspace(self, m: int) -> sweep.Workspace:
        """Kept between calls: fresh memory costs as much as sweeping a block."""
        n_balanced = len(self._loads.balanced.rows)
        n_rows = self._structure.size + n_balanced
        key = (n_rows, n_balanced, self._structure.n_staying, len(self._sites.rows), m)
        if getattr(_recent, "key", None) != key:
            _recent.room = sweep.Workspace(
                x=aligned(2 * n_rows + 2),
                w=aligned(2 * (n_rows if n_balanced else self._structure.n_staying) + 2),
                slots=aligned(m * slots.SLOT_ROWS),
                pairs=aligned(m * m * droop.PAIR_ROWS),
                critical=aligned(m * WIDTH + 1),
                slot_of_site=np.zeros(len(self._sites.rows), dtype=np.uint32),
                wiring=slots.Wiring(
                    offsets=np.zeros(m * slots.N_TERMINALS * WIDTH, dtype=np.uint32),
                    ungrounded=np.zeros(m, dtype=bool),
                    lines=np.zeros(m * WIDTH, dtype=np.uint32),
                ),
                lane_sites=np.zeros(WIDTH, dtype=np.uint32),
                previous=aligned(2 * self._structure.n_staying + 2),
            )
            _recent.key = key
        return _recent.room


def _default_threads() -> int:
    """What numba would use, without starting its thread pool, which a fork would not survive."""
    try:
        numba.threading_layer()
    except ValueError:
        return numba.config.NUMBA_NUM_THREADS
    return numba.get_num_threads()


_recent = threading.local()
_solvers: weakref.WeakKeyDictionary[Feeder, Solver] = weakref.WeakKeyDictionary()


def solver_of(feeder: Feeder) -> Solver:
    return solvers_of([feeder])[0]


def solvers_of(feeders: Sequence[Feeder]) -> list[Solver]:
    """For operating points of one feeder. Each is made once, and they share their structure."""
    if new := [feeder for feeder in feeders if feeder not in _solvers]:
        structure = structure_for(new)
        _solvers.update({feeder: Solver(feeder, structure) for feeder in new})
    return [_solvers[feeder] for feeder in feeders]


def structure_for(feeders: Sequence[Feeder]) -> Structure:
    return Structure(feeders[0], list(dict.fromkeys(feeder.state.network for feeder in feeders)))
