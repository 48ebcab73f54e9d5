"""design.dss: a design as a script that leaves the feeder's controls free."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from es_dss.model.conditions import NO_GROWTH, CircuitFiles
from es_dss.model.design import Operation
from es_dss.model.dss_text import quote
from es_dss.model.feeder import Feeder, across
from es_dss.model.inventory import Inventory
from es_dss.model.scenarios import Scenarios
from es_dss.opendss import client
from es_dss.opendss.setting import EngineSettings
from es_dss.powerflow.batch import solver_of
from es_dss.powerflow.sensitivities import Sensitivities
from es_dss.powerflow.time_series import TimeSeriesSolver
from es_dss.reading.changes import edits_of
from es_dss.reading.responses import responding_series
from es_dss.reading.snapshots import series_of
from es_dss.remedies.change import Change
from es_dss.remedies.equipment import Equipment
from es_dss.remedies.inverter_control import USUAL_STEP
from es_dss.remedies.layout import Layout
from es_dss.remedies.live import LiveSlot, Replay, power
from es_dss.remedies.registry import kind_of
from es_dss.remedies.spring import SiteLoads, delivered_va

# A control needs about 15 / step rounds to settle, and does so again after each move of a tap.
_ROUNDS_PER_STEP = 600


@dataclass(frozen=True, eq=False)
class LiveScript:
    """A design on `feeder`, which is unchanged. `solver` has its period on the changed one."""

    feeder: Feeder
    changes: Sequence[Change]
    layout: Layout
    operation: Operation
    scenarios: Scenarios | None
    solver: TimeSeriesSolver

    def text(self, verdict: str) -> str:
        paragraphs = (textwrap.wrap(words, 96) for words in (*self._header(), verdict))
        header = "!\n".join("".join(f"! {line}\n" for line in lines) for lines in paragraphs)
        return "\n".join([header, *self.lines, *self._scenario_lines()]) + "\n"

    @cached_property
    def lines(self) -> list[str]:
        """The commands, and a comment on each row of the design."""
        setting = self._setting
        inventory: Inventory = client.call("read_inventory", self._own_files)
        changed, layout, step = self.solver.feeder, self.layout, self._control_step()
        tolerance = max(1e-8, 10 * changed.state.opendss_tolerance)
        iterations = max(setting.max_iterations, 20_000 if changed.floating.any() else 1000)
        rounds = max(setting.max_control_iterations, math.ceil(_ROUNDS_PER_STEP / step))
        lines = [
            "select vsource.source",  # some commands leave OpenDSS confused about the active class
            f"set tolerance={tolerance:.3g} maxiterations={iterations} maxcontroliter={rounds}",
            *setting.repairs,
        ]
        clock = self.solver.series.clock
        if setting.timed_controls and not clock:
            lines.append("set controlmode=static")
        lines += [f"! {kind_of(row).name} at {row.site!a}" for row in self.changes]
        lines += edits_of(Equipment(self.feeder, inventory), self.changes)
        if self._steepness.any():
            # Controls that the files switch off stay off, as they were for the design.
            waking = [f"disable {quote(name)}" for name in inventory.idle_controls]
            waking += [] if inventory.controls_on else ["set controlmode=static"]
            lines += setting.fences if inventory.controls_on else []
            lines += [command for command in waking if command not in lines]
        buses = changed.buses
        lines.append("makebuslist")
        lines += [
            f"setkvbase bus={quote(buses.names[bus])} kvln={float(buses.base_volts[bus]) / 1000!r}"
            for bus in np.flatnonzero(buses.worked_out)
        ]
        # Before a day or a year, a snapshot would move the taps that it starts from.
        solve = ["solve"] if setting.in_snapshot_mode and changed.is_solved and not clock else []
        lines += solve if changed.controls and layout.design else []
        for k, kind in enumerate(layout.kinds):
            slot = LiveSlot(
                self._names[k],
                changed,
                layout.nodes[k],
                float(layout.base_volts[k]),
                float(layout.sizes[0, k]),
                float(layout.sizes[1, k]),
                self.operation,
                inventory.frequency_hz,
                step,
                self._replay(k) if kind.replays else None,
            )
            lines.append(f"! {kind.name} at {layout.design[layout.owner[k]].site!a}")
            lines += kind.live_commands(slot)
        return lines + solve

    def scenario_edits(self, step: int) -> list[str]:
        """What gives the devices that replay their power in one scenario of a file."""
        return [
            f"edit load.{self._names[k]} {power(kva)}"
            for k, kva in enumerate(self._period_kva[:, step])
        ]

    @property
    def from_a_file(self) -> bool:
        return self.scenarios is not None and not self.solver.series.clock

    @cached_property
    def _setting(self) -> EngineSettings:
        return client.call("read_setting", self._own_files)

    @cached_property
    def _names(self) -> list[str]:
        prefix = "es"
        while any(name.startswith(f"{prefix}_device_") for name in self._setting.taken):
            prefix += "x"
        return [f"{prefix}_device_{k + 1}" for k in range(len(self.layout.kinds))]

    @property
    def _own_files(self) -> CircuitFiles:
        return replace(self.feeder.files, growth=NO_GROWTH)

    @cached_property
    def _steepness(self) -> np.ndarray:
        slots = zip(self.layout.kinds, *self.layout.sizes, strict=True)
        return np.array([kind.control_var_per_pu(size, setting) for kind, size, setting in slots])

    def _control_step(self) -> float:
        """A round overshoots by the loop's gain, which power iteration finds."""
        if not len(own := np.flatnonzero(self._steepness)):
            return USUAL_STEP
        feeder, nodes = self.solver.feeder, self.layout.nodes[own]
        solver = solver_of(feeder, kron_reduce=False)
        linear = Sensitivities(feeder, solver.structure, solver.volts)
        along = np.exp(-1j * np.angle(across(solver.volts, nodes))) / self.layout.base_volts[own]
        error_pu, gain = np.random.default_rng(0).random(len(own)), 0.0
        for _ in range(20):
            error_pu /= np.linalg.norm(error_pu) or 1
            change = linear.change(nodes, 1j * self._steepness[own] * error_pu)
            error_pu = (across(change, nodes) * along).real
            gain = float(np.linalg.norm(error_pu))
        return min(USUAL_STEP, 1 / (1 + gain))

    def _replay(self, slot: int) -> Replay:
        return Replay(self._saved_kva[slot], self.solver.series.clock, self._period_kva[slot])

    @cached_property
    def _period_kva(self) -> np.ndarray:
        return _spring_kva(self.solver, self.layout, self.operation)

    @cached_property
    def _saved_kva(self) -> np.ndarray:
        if self.scenarios is None:
            return self._period_kva[:, 0]
        feeder = self.solver.feeder
        if not feeder.is_solved:
            return np.zeros(len(self.layout.sites), complex)
        series = series_of([feeder], [1.0])
        if feeder.controls:
            series = responding_series(feeder, series, self.layout, self.operation)
        solver = TimeSeriesSolver(feeder, series, kron_reduce=False)
        return _spring_kva(solver, self.layout, self.operation)[:, 0]

    def _header(self) -> Iterator[str]:
        yield (
            "A design, written by es-dss. Redirect this file after the master file, and solve in "
            "any mode. It makes the changes and adds the devices, and leaves the feeder's controls "
            "free. It tightens the tolerance and raises the limits on iterations: keep those."
        )
        growth = self.feeder.growth
        assumed = f"loads times {growth.load:g} and PV times {growth.pv:g}"
        yield (
            f"Growth assumed: {'none' if growth == NO_GROWTH else assumed}. This script grows "
            "nothing."
        )
        yield f"The period planned is {self._period()}."
        yield from filter(None, dict.fromkeys(kind.live_note for kind in self.layout.kinds))
        if len(self.layout.sites):
            rest = (
                "At other hours the replay repeats."
                if self.solver.series.clock
                else "It keeps that power through a day or a year."
            )
            saved = (
                "its power in the base case"
                if self.feeder.is_solved
                else "no power, since the base case has no solution"
            )
            yield (
                f"The springs are in {self.operation.mode} mode, and the NCL model is "
                f"{self.operation.ncl_model}. In a snapshot each has {saved}. {rest}"
            )

    def _period(self) -> str:
        if self.scenarios is None:
            return "the snapshot of the base case"
        if not (clock := self.solver.series.clock):
            origin = "the envelope" if self.scenarios.origin == "envelope" else "a file"
            return f"the {self.solver.series.n_steps} scenarios of {origin}"
        if clock.readings:
            return "that of the meter readings, which profiles.dss sets up: redirect that first"
        return (
            f"{f'day {self.scenarios.day}' if self.scenarios.day else 'the year'}, which is run by "
            f"mode={clock.mode} stepsize={clock.step_s:g} number={clock.n_steps} "
            f"hour={clock.start_hour:g}"
        )

    def _scenario_lines(self) -> Iterator[str]:
        if self.scenarios and self.from_a_file and len(self.layout.sites):
            yield "\n! OpenDSS has no mode for scenarios. For one of them, scale the feeder's own"
            yield "! loads, generation and source, and run its edits of the springs."
            if self.scenarios.origin == "envelope":
                yield "! Scale fixed and exempt loads too, and negative ones as generation."
            for step, name in enumerate(self.scenarios.feeders):
                yield f"! Scenario {name!a}"
                yield from (f"!   {command}" for command in self.scenario_edits(step))


def _spring_kva(solver: TimeSeriesSolver, layout: Layout, operation: Operation) -> np.ndarray:
    """[spring, step]: the kW + j·kvar that each adds to its site."""
    feeder, series, n = solver.feeder, solver.series, len(layout.sites)
    spring = layout.spring_of(feeder.site_arrays.of_injector)
    loads = SiteLoads.of(feeder.injectors, series.powers, spring, layout.base_volts)
    kva = np.zeros((n, series.n_steps), complex)
    for step_batch in solver.step_batches() if n else ():
        batch = step_batch.run(layout, operation)
        for k, step in enumerate(step_batch.steps.tolist()):
            v_pu = np.maximum(batch.v_pu[0, :n, k], 1e-3)
            sine, watts = batch.ves[0, :n, k] / v_pu, loads.watts(step, v_pu)
            kva[:, step] = delivered_va(operation, layout.sizes[0, :n], sine, v_pu, *watts) / 1000
    return kva
