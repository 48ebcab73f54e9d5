"""The sweep runs ahead with the controls held, to the next step at which one could act."""

import functools
import logging
from dataclasses import replace

import numpy as np

from es_dss.errors import ConvergenceError
from es_dss.model.design import Operation
from es_dss.model.elements import GROUND
from es_dss.model.feeder import Feeder
from es_dss.model.jumps import Jumps
from es_dss.model.series import Position, Series
from es_dss.model.watching import Terminals
from es_dss.opendss import client
from es_dss.opendss.records import ControlReport
from es_dss.powerflow.batch import Batch
from es_dss.powerflow.instruments import NO_METERS
from es_dss.powerflow.kernel.lanes import WIDTH
from es_dss.powerflow.structure import Structure
from es_dss.powerflow.time_series import StepBatch, TimeSeriesSolver
from es_dss.reading.topology import topology
from es_dss.remedies.layout import DeviceModels, Layout, lay_out
from es_dss.system.console import Progress

log = logging.getLogger(__name__)

# The sweep looks so many steps ahead at first, and then so many times more, up to the last.
_FIRST_LOOK, _FURTHER, _LONGEST_LOOK = 2 * WIDTH, 4, 128 * WIDTH
_TOLERANCE_PU = 1e-6
# What things cost, in steps of OpenDSS, on a large feeder; and the nodes at which that doubles. A
# look, a step swept, and a position that is new to the sweep.
_LOOK_COST, _SWEPT_COST, _POSITION_COST, _DOUBLING_NODES = 1.0, 0.02, 8.0, 1500
# Looking ahead may cost what it has saved, and this share of all steps: first half, then by and by.
_ALLOWANCE = 0.04
# Near its Vminpu or Vmaxpu, which are often the band's edges, a load whose model jumps can have two
# solutions. OpenDSS says which, for at most so many steps near each.
_MOST_JUMPS = 300


def with_controls_followed(
    feeder: Feeder,
    series: Series,
    progress: Progress | None,
    design: tuple[Layout, Operation, DeviceModels] | None = None,
) -> tuple[Series, list[str]] | None:
    """The same powers, with the controls where OpenDSS takes them; and any warnings.

    None if OpenDSS must take every step after all.
    """
    layout, operation, models = design or (lay_out(feeder, []), Operation(), None)
    lookout, run = (
        _Lookout(feeder, series, layout, operation),
        (feeder.files, topology(feeder), series.clock),
    )
    course = client.call("follow_controls", *run, models, progress=progress, answer=lookout.answer)
    if course is None:
        return None
    log.info("OpenDSS solved %d of %d steps", course.n_solved, series.n_steps)
    fields = dict(zip(course._fields[:7], course, strict=False))
    return replace(series, **fields, own=None), course.warnings


class _Lookout:
    """Answers OpenDSS's question: which steps are to be solved next?"""

    def __init__(
        self, feeder: Feeder, series: Series, layout: Layout, operation: Operation
    ) -> None:
        self._feeder, self._series, self._layout, self._operation = (
            feeder,
            series,
            layout,
            operation,
        )
        self._dearer = 1 + _DOUBLING_NODES / len(feeder.nodes)
        self._credit = _ALLOWANCE / 2 * series.n_steps
        self._jumps = Jumps.of(feeder.injectors, feeder.live)
        self._jumps_left = _MOST_JUMPS * np.isfinite(self._jumps.edges_volts).any(axis=1)
        self._direction = np.zeros(0)  # by regulator: 1, −1, or 0 where it is not known

    def answer(self, report: ControlReport) -> tuple[int, int]:
        """The first step at which a control could act, and the last to solve before asking."""
        if report.start:
            self._begin(report)
        self._positions += report.new_positions
        first = report.step + 1
        if report.acted:
            self._direction[:] = 0
        if not report.settled:
            return first, first
        # Where controls move all the time, OpenDSS is left alone until it has earned another look.
        if self._credit < 0:
            pause = int(-self._credit / (_ALLOWANCE / 2)) + 1
            self._credit = 0.0
            return first, first + pause
        due, last = self._look(report)
        self._credit += max(due - first - 1, 0)
        return due, last

    def _begin(self, report: ControlReport) -> None:
        assert report.start
        network, self._watch = report.start
        self._series = replace(self._series, network=network)
        self._positions: list[Position] = []
        self._direction = np.zeros(len(self._watch.regulators))
        self._structure: Structure | None = None
        self._nonzero = network.siemens != 0
        self._solver_at = functools.lru_cache(max(4, 200_000 // network.n_nodes))(self._solver)
        elements = [each.element for own in self._watch for each in own]
        remote = [
            each.remote_node for each in self._watch.regulators if each.remote_node is not None
        ]
        nodes = np.concatenate(
            [[GROUND, *remote], *(network.terminals(k).ravel() for k in elements)]
        )
        self._nodes = np.unique(nodes[nodes != GROUND]).astype(np.int64)

    def _solver(self, position: int) -> TimeSeriesSolver:
        self._credit -= _POSITION_COST * self._dearer
        held = np.full(self._series.n_steps, position)
        series = replace(self._series, positions=list(self._positions), position=held)
        solver = TimeSeriesSolver(self._feeder, series, kron_reduce=not len(self._layout.voltages))
        nonzero = solver.network(position).siemens != 0
        if self._structure and not (nonzero & ~self._nonzero).any():
            solver.structure = self._structure
        self._structure, self._nonzero = solver.structure, self._nonzero | nonzero
        return solver

    def _look(self, report: ControlReport) -> tuple[int, int]:
        """The next steps that OpenDSS must solve, or the end."""
        start, length, n = report.step, _FIRST_LOOK, self._series.n_steps
        while start < n:
            steps = np.arange(start, min(start + length, n))
            self._credit -= (_LOOK_COST + _SWEPT_COST * len(steps)) * self._dearer
            try:
                batch = self._sweep(report.position, steps)
            except ConvergenceError:
                return max(start, report.step + 1), int(steps[-1])
            near = self._near_a_jump(batch, len(steps))
            jumping = near[0] | near[1]
            busy = (self._could_act(report, steps, batch) | jumping) & (steps > report.step)
            if busy.any():
                run = int(np.argmin([*jumping[busy.argmax() :], False]))
                self._jumps_left -= near[:, busy.argmax() :][:, :run].sum(axis=1)
                return (due := start + int(busy.argmax())), due + max(run - 1, 0)
            start, length = start + length, min(_FURTHER * length, _LONGEST_LOOK)
        return n, n

    def _sweep(self, position: int, steps: np.ndarray) -> Batch:
        step_batch, meters = StepBatch(self._solver_at(position), position, steps), NO_METERS
        if (self._jumps_left > 0).any():
            nodes = self._jumps.nodes
            gauges = step_batch.solver.instruments.gauges(nodes, np.ones(len(nodes)))
            meters = meters._replace(gauges=gauges)
        more = {"meters": meters, "volts_at": self._nodes, "tolerance_pu": _TOLERANCE_PU}
        return step_batch.attempt(self._layout, self._operation, **more)

    def _near_a_jump(self, batch: Batch, n_steps: int) -> np.ndarray:
        """[Vminpu or Vmaxpu, step], as long as OpenDSS has steps left for that edge."""
        if not (watched := self._jumps_left > 0).any():
            return np.zeros((2, n_steps), dtype=bool)
        return self._jumps.any_near(batch.gauged[:, 0]) & watched[:, None]

    def _could_act(self, report: ControlReport, steps: np.ndarray, batch: Batch) -> np.ndarray:
        solver = self._solver_at(report.position)
        network, busy = solver.network(report.position), ~batch.converged[0]
        volts = np.vstack([batch.volts[0].T, np.zeros(len(steps))])

        def at(nodes: np.ndarray | int) -> np.ndarray:
            return volts[np.where(np.equal(nodes, GROUND), -1, np.searchsorted(self._nodes, nodes))]

        def terminals(element: int) -> Terminals:
            own = at(network.terminals(element))
            return Terminals(
                own, (network.matrix(element) @ own.reshape(-1, len(steps))).reshape(own.shape)
            )

        for k, (each, tap) in enumerate(zip(self._watch.regulators, report.taps, strict=True)):
            seen = terminals(each.element)
            # OpenDSS does not say which way a regulator faces. The step that it has settled may.
            if steps[0] == report.step:
                self._direction[k] = each.direction(seen)[0] or self._direction[k]
            remote = None if each.remote_node is None else at(each.remote_node)
            busy |= each.could_act(seen, remote, tap, self._direction[k])
        hours = self._series.hours[steps]
        for bank, state in zip(self._watch.capacitors, report.banks, strict=True):
            busy |= bank.could_act(terminals(bank.element), hours, state)
        return busy
