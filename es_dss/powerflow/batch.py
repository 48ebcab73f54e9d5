"""Runs the compiled sweep on a batch of candidates, and gives the results as arrays."""

import copy
import itertools
import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from es_dss.model.feeder import Feeder, across
from es_dss.model.series import Powers
from es_dss.model.spring import MODE_SIGNS, NCL_MODELS, Droop
from es_dss.powerflow import packing
from es_dss.powerflow.base import load_model_complexity, solve_base
from es_dss.powerflow.instruments import NO_METERS, Instruments
from es_dss.powerflow.kernel import slots, sweep, tables
from es_dss.powerflow.kernel.lanes import WIDTH
from es_dss.powerflow.kernel.meters import DEVIATION, N_MEASURES
from es_dss.powerflow.kernel.sweep import Designs
from es_dss.powerflow.structure import Structure, structure_for
from es_dss.powerflow.workspace import default_threads, workspace
from es_dss.remedies.layout import Layout

TOLERANCE_PU = 1e-8
# The error is never taken for less than this share of the last step.
_LEAST_SHARE = 0.07
_CODES = {**MODE_SIGNS, "droop": sweep.DROOP, "shunt": sweep.SHUNT}
# Starting a thread costs about as much as sweeping this many rows.
_ROWS_PER_THREAD = 30_000
# So many control laws are solved together from the start, and so many if moving in step fails.
_FEW, _NOT_TOO_MANY = 6, 300
_DEFAULT_DROOP = Droop()
_NO_VOLTS = np.empty((0, 0, 0), dtype=complex)
_NO_SITES = tables.SiteTable(np.zeros((1, 3), np.uint32), np.zeros((1, tables.N_SITE_VALUES)))
NO_STEP_INPUTS = tables.StepInputs(
    np.zeros(0),
    np.zeros((0, 0)),
    np.zeros(0, np.uint32),
    np.zeros(0),
    np.zeros((0, 0), np.uint8),
    np.zeros(0, np.int64),
)
NO_TRIAL = tables.Trial(
    np.zeros(0, np.int64),
    np.zeros(0),
    np.zeros(0, np.int64),
    np.zeros((0, 2), np.uint32),
    np.zeros((0, 3)),
    NO_METERS.gauges,
    0,
    np.zeros((0, 3)),
    np.zeros((2, 0)),
)


@dataclass(frozen=True, eq=False)
class Batch:
    """Device arrays are [mode, slot, candidate]; the others end [mode, candidate]."""

    v_pu: np.ndarray
    ves: np.ndarray  # delivered; negative when capacitive
    ncl_pu: np.ndarray
    ncl_ratio: np.ndarray  # over the site's voltage in the solver's base case
    kvar: np.ndarray
    measures: np.ndarray
    gauged: np.ndarray
    converged: np.ndarray
    iterations: np.ndarray  # [mode, block]
    work: float
    volts: np.ndarray  # [mode, candidate, node]


class Solver:
    """One operating point of a feeder, solved without devices and factorised.

    With `powers` it is the point about which the steps of a series are solved.
    """

    def __init__(self, feeder: Feeder, structure: Structure, powers: Powers | None = None) -> None:
        # A copy, so that a cache of solvers does not keep its feeders alive.
        self._feeder, self.structure = copy.copy(feeder), structure
        self._base = base = solve_base(feeder, structure)
        self.volts, self.rounding_pu = base.volts, base.rounding_pu
        self.instruments = Instruments(structure, feeder.state.network, base.volts)
        # A floating star point creeps away from balance before it settles.
        self._max_iterations = 20_000 if feeder.floating.any() else 400
        creeps = feeder.floating.any() or feeder.injectors.balanced.any()
        self._least_share = 1.0 if creeps else _LEAST_SHARE
        self.factors = packing.pack_factors(structure, base.factors)
        self.loads = packing.pack_loads(feeder, structure, base, powers)
        self.nodes = packing.pack_nodes(structure, base)
        sites = feeder.site_arrays
        self.site_v_pu = np.abs(across(base.volts, sites.nodes)) / sites.base_volts
        n_balanced = len(self.loads.balanced.rows)
        size = structure.size + n_balanced
        self.rows = size, size if n_balanced else structure.n_staying
        # Rough counts of 2×2 blocks: they let a search bound its effort without a clock.
        iterated = 2 * len(self.factors.lower.column) + 3 * structure.n_staying
        model_work = np.array([0, 6, 60])[load_model_complexity(feeder)].sum()
        self._iteration_work = iterated + 6 * len(self.loads.rows) + model_work
        self._final_work = len(self.factors.upper.column) + 2 * structure.size

    @cached_property
    def _sites(self) -> tables.SiteTable:
        return packing.pack_sites(self._feeder, self.structure, self._base)

    @cached_property
    def _places(self) -> tables.SiteTable:
        return packing.with_voltages(self._sites, self._feeder, self.structure, self._base)

    def designs_of(self, layout: Layout, n: int = 1) -> Designs:
        """One design in each of `n` lanes."""
        columns = layout.places, *layout.sizes
        return Designs(*(np.repeat(a[:, None], n, axis=1) for a in columns))

    def run(
        self,
        designs: Designs,
        modes: Sequence[str],
        *,
        meters: tables.Meters = NO_METERS,
        law: Droop = _DEFAULT_DROOP,
        ncl_model: str = "article",
        shunts: tuple[int, int] = (0, 0),
        step_inputs: tables.StepInputs = NO_STEP_INPUTS,
        trial: tables.Trial = NO_TRIAL,
        tolerance_pu: float = TOLERANCE_PU,
        with_volts: bool = False,
        volts_at: np.ndarray | None = None,
        threads: int | None = 1,
        extra_iterations: int = 0,
    ) -> Batch:
        """`shunts` counts the last slots, as `Layout.n_shunts` does.

        `volts_at` gives the voltages of only those nodes.
        """
        nodes, with_volts = self.nodes, with_volts or volts_at is not None
        if volts_at is not None:
            nodes = tables.NodeTable(*(column[volts_at] for column in nodes))
        m, n = designs.site.shape
        n_springs = m - sum(shunts)
        sites = self._places if n_springs < m else self._sites if m else _NO_SITES
        # The kernel does not check bounds.
        if m and n and not -1 <= designs.site.min() <= designs.site.max() < len(sites.rows) - 1:
            raise IndexError("site number out of range")
        if n_springs < m and sites.rows[designs.site + 1, :2].max() > self.structure.n_staying:
            raise IndexError("a shunt device needs a structure without Kron's reduction")
        n_blocks = -(-n // WIDTH)
        shape = (len(modes), n_blocks * WIDTH)
        out = sweep.Outputs(
            springs=np.empty((slots.N_OUTPUTS, len(modes), m, shape[1])),
            measures=np.empty((N_MEASURES, *shape)),
            gauged=np.empty((len(meters.gauges.offset), *shape)),
            step2=np.empty(shape),
            iterations=np.empty((len(modes), n_blocks), dtype=np.int64),
            volts=np.empty((len(modes), n, len(nodes.rows)), complex) if with_volts else _NO_VOLTS,
        )
        model = NCL_MODELS.index(ncl_model)
        inputs = (
            self.factors,
            self.loads,
            sites,
            meters,
            nodes,
            step_inputs,
            trial,
            Designs(*map(np.ascontiguousarray, designs, (np.int64, float, float))),
            np.array([_CODES[mode] for mode in modes], dtype=np.int64),
            slots.Rules(n_springs, shunts[0], model, *map(float, vars(law).values())),
            (float(tolerance_pu), self._max_iterations + extra_iterations, self._least_share),
        )
        controlled = shunts[0] + n_springs * ("droop" in modes)
        n_sites, jumps = max(len(sites.rows), len(self.site_v_pu) + 1), step_inputs.regions.shape[1]

        def sweep_blocks(first: int, last: int, together: bool = controlled <= _FEW) -> None:
            room = workspace(self.rows, n_sites, m, controlled * together, jumps)
            sweep.sweep(*inputs, (first, last), room, out)

        _share_out(sweep_blocks, n_blocks, len(modes) * self.structure.size, threads)
        if _FEW < controlled <= _NOT_TOO_MANY:
            failed = ~(out.step2 <= tolerance_pu**2).reshape(len(modes), -1, WIDTH).all(axis=(0, 2))
            for block in np.flatnonzero(failed).tolist():
                sweep_blocks(block, block + 1, together=True)
        converged = (out.step2 <= tolerance_pu**2) & np.isfinite(out.measures[DEVIATION])
        sweeps = out.iterations.sum() + 2 * controlled * n_blocks * (controlled <= _FEW)
        work = sweeps * (self._iteration_work + 60 * m) + out.iterations.size * self._final_work
        work += out.iterations.size * (100 * len(self.volts) * with_volts + 4 * len(out.gauged))
        v_pu, ves, ncl_pu, ncl_ratio, kvar = out.springs[..., :n]
        return Batch(
            v_pu,
            ves,
            ncl_pu,
            ncl_ratio,
            kvar,
            out.measures[..., :n],
            out.gauged[..., :n],
            converged[:, :n],
            out.iterations,
            float(work),
            out.volts,
        )


def _share_out(
    sweep_blocks: Callable[[int, int], None], n_blocks: int, rows_each: int, threads: int | None
) -> None:
    """Threads take shares as they come free. A block's result does not depend on who runs it."""
    rows = n_blocks * rows_each
    limit = (threads or default_threads()) if rows >= 2 * _ROWS_PER_THREAD else 1
    n_threads = min(limit, n_blocks, rows // _ROWS_PER_THREAD)
    if n_threads <= 1:
        sweep_blocks(0, n_blocks)
        return
    share = max(1, n_blocks // (16 * n_threads))
    starts = itertools.count(0, share)

    def work() -> None:
        while (start := next(starts)) < n_blocks:
            sweep_blocks(start, min(start + share, n_blocks))

    with ThreadPoolExecutor(n_threads - 1) as pool:
        helpers = [pool.submit(work) for _ in range(n_threads - 1)]
        work()
        for helper in helpers:
            helper.result()


_solvers: dict[bool, weakref.WeakKeyDictionary[Feeder, Solver]] = {
    False: weakref.WeakKeyDictionary(),
    True: weakref.WeakKeyDictionary(),
}


def solver_of(feeder: Feeder, kron_reduce: bool = True) -> Solver:
    return solvers_of([feeder], kron_reduce)[0]


def solvers_of(feeders: Sequence[Feeder], kron_reduce: bool = True) -> list[Solver]:
    """For operating points of one feeder. Each is made once, and they share their structure."""
    known = _solvers[kron_reduce]
    if new := [feeder for feeder in feeders if feeder not in known]:
        structure = structure_for(new, kron_reduce)
        known.update({feeder: Solver(feeder, structure) for feeder in new})
    return [known[feeder] for feeder in feeders]
