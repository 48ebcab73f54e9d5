"""One OpenDSS circuit, and how to bring it to a settled, tightly converged solution."""

import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import opendssdirect
from dss import DSSException

from es_dss.errors import ConvergenceError, InputError
from es_dss.opendss.text import quote

MAX_NODES = 1_000_000
TIGHT_TOLERANCE = 1e-10
MAX_ITERATIONS = 300
MAX_CONTROL_ITERATIONS = 1000
# Beyond this OpenDSS is not near a solution: it is not merely stalled by rounding.
_LOOSEST_TOLERANCE = 1e-6
_CONTROL_LIMIT_ERROR = 485


def engine_message(error: DSSException) -> str:
    text = re.sub(r"\[file: .*?\]", "", str(error.args[-1]), flags=re.DOTALL)
    return "OpenDSS says: " + " ".join(text.split())[:400]


def as_complex(values: Any) -> np.ndarray:
    return np.asarray(values, dtype=float).view(complex)


class Engine:
    """A fresh context that can write only inside `scratch`."""

    def __init__(self, scratch: Path, trace: Callable[[str], None] | None) -> None:
        for switch in ("AllowChangeDir", "AllowEditor", "AllowForms", "AllowDOScmd"):
            getattr(opendssdirect.Basic, switch)(False)
        self.dss = opendssdirect.NewContext()
        os.chdir(scratch)
        self.dss.Basic.DataPath(".")
        self.scratch = scratch
        self.trace = trace
        self.run: Callable[[str], None] = self.dss.Text.Command
        self.warnings: list[str] = []
        self.repairs: list[str] = []  # our own edits, which an exported design must repeat

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def repair(self, command: str) -> None:
        self.run(command)
        self.repairs.append(command)

    def each(self, class_name: str) -> Iterator[str]:
        """Make each enabled element of a class active in turn, and give its full name."""
        dss = self.dss
        dss.Circuit.SetActiveClass(class_name)
        more = dss.ActiveClass.First()
        while more:
            if dss.CktElement.Enabled():
                yield dss.CktElement.Name()
            more = dss.ActiveClass.Next()

    def get(self, property_name: str) -> str:
        """A property of the active element."""
        return self.dss.Properties.Value(property_name)

    def node_names(self) -> list[str]:
        """In the order of `voltages` and of the elements' node references."""
        return [name.lower() for name in self.dss.Circuit.YNodeOrder()]

    def voltages(self) -> np.ndarray:
        return as_complex(self.dss.Circuit.YNodeVArray())

    def recover(self) -> None:
        """After an error the engine aborts every solution, until it is sent a text command."""
        self.run("get mode")

    def start_from(self, volts: dict[str, complex]) -> None:
        """Make these node voltages the next solution's first guess."""
        self.dss.Solution.BuildYMatrix(2, True)
        vector = self.dss.YMatrix.VVector()
        for k, name in enumerate(self.node_names(), start=1):
            value = volts.get(name, 0j)
            vector[2 * k], vector[2 * k + 1] = value.real, value.imag

    def settle(self) -> None:
        """Solve at the present time, letting the controls act."""
        solution = self.dss.Solution
        solution.MaxIterations(max(solution.MaxIterations(), MAX_ITERATIONS))
        solution.MaxControlIterations(max(solution.MaxControlIterations(), MAX_CONTROL_ITERATIONS))
        if solution.ControlMode() > 0:
            solution.ControlMode(0)
            self.warn("The files ask for timed controls. They are settled as static ones instead.")
        self._solve_with_controls()
        if not np.isfinite(self.voltages()).all() and self._ground_dead_nodes():
            self._solve_with_controls()

    def _solve_with_controls(self) -> None:
        try:
            self.dss.Solution.SolveSnap()
        except DSSException as error:
            if error.args[0] != _CONTROL_LIMIT_ERROR:
                raise
            self.recover()
            self.warn(
                f"The controls still moved after {MAX_CONTROL_ITERATIONS} rounds and are frozen "
                "where they stopped. Widen the band of any regulator or capacitor that hunts."
            )
        if self.dss.Circuit.NumNodes() > MAX_NODES:
            raise InputError(f"The feeder has more than the limit of {MAX_NODES:,} nodes.")

    def _ground_dead_nodes(self) -> bool:
        """An island with no path to ground makes OpenDSS's matrix singular."""
        from es_dss.model.graph import live_nodes
        from es_dss.opendss.network import read_network

        names = self.node_names()
        dead = np.flatnonzero(~live_nodes(read_network(self)))
        for node in dead:
            self.repair(
                f"new reactor.es_dead_{len(self.repairs)} phases=1 "
                f"bus1={quote(names[node])} r=1 x=0"
            )
        self.run("makebuslist")
        self.dss.Solution.BuildYMatrix(2, True)
        self.dss.YMatrix.SolutionInitialized(False)
        return len(dead) > 0

    def converge(self) -> float:
        """Solve with the controls at rest, as tightly as OpenDSS can. Returns the tolerance."""
        solution = self.dss.Solution
        settings = solution.Convergence(), solution.MaxIterations()
        solution.Convergence(TIGHT_TOLERANCE)
        solution.MaxIterations(30)
        best, rounds_without_gain = np.inf, 0
        try:
            with np.errstate(all="ignore"):
                for _ in range(200):
                    solution.SolveNoControl()
                    step = self._next_step_pu()
                    worst = float(np.max(step))
                    rounds_without_gain = 0 if worst < 0.97 * best else rounds_without_gain + 1
                    best = min(best, worst)
                    patience = 3 if worst <= _LOOSEST_TOLERANCE else 60
                    if not worst > TIGHT_TOLERANCE or rounds_without_gain >= patience:
                        break
        finally:
            solution.Convergence(settings[0])
            solution.MaxIterations(settings[1])
        if not worst <= _LOOSEST_TOLERANCE:
            raise ConvergenceError(
                "OpenDSS finds no solution for this feeder. It is worst at node "
                f"{self.node_names()[int(np.argmax(step))]}, which still moves by {worst:.2g} p.u. "
                "an iteration. Check the loads, line lengths and units near that node."
            )
        return max(worst, TIGHT_TOLERANCE)

    def _next_step_pu(self) -> np.ndarray:
        """How far one more iteration moves each node. The engine's own test ignores angles."""
        solution = self.dss.Solution
        before = self.voltages()
        least = solution.MinIterations()
        solution.MinIterations(1)
        solution.MaxIterations(1)
        solution.SolveNoControl()
        solution.MaxIterations(30)
        solution.MinIterations(least)
        # No phase of a real feeder is below 100 V; neutrals are, and need a scale too.
        return np.abs(self.voltages() - before) / np.maximum(np.abs(before), 100.0)
