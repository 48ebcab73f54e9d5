"""One OpenDSS circuit."""

import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import opendssdirect
from dss import DSSException


def engine_message(error: DSSException) -> str:
    text = re.sub(r"\[file: .*?\]", "", str(error.args[-1]), flags=re.DOTALL)
    return "OpenDSS says: " + " ".join(text.split())[:400]


def as_complex(values: Any) -> np.ndarray:
    return np.asarray(values, dtype=float).view(complex)


class Engine:
    """A context that can write only inside `scratch`: a fresh one, or the cleared one of `after`.

    `trace` is told each place in the user's files before the engine works on it. A long job calls
    `progress(done, total)`, which the caller sees and which restarts the time limit. `ask` puts a
    question to the caller, and waits for the answer.
    """

    def __init__(
        self,
        scratch: Path,
        trace: Callable[[str], None] | None,
        progress: Callable[[int, int], None] = lambda done, total: None,
        after: "Engine | None" = None,
        ask: Callable[[Any], Any] = lambda question: None,
    ) -> None:
        for switch in ("AllowChangeDir", "AllowEditor", "AllowForms", "AllowDOScmd"):
            getattr(opendssdirect.Basic, switch)(False)
        self.dss: Any = after.dss if after else opendssdirect.NewContext()
        os.chdir(scratch)
        self.dss.Basic.DataPath(".")
        self.scratch = scratch
        self.trace = trace
        self.progress, self.ask = progress, ask
        self.run: Callable[[str], None] = self.dss.Text.Command
        self.hunted = False  # whether some control has failed to settle
        self.warnings: list[str] = []
        self.repairs: list[str] = []  # our own edits, which an exported design must repeat
        self.next_job, self._left = "", None

    def leave_for(self, job: str, work: Any) -> None:
        """Spare that job a compilation: if it comes next, on these files, it gets this engine."""
        self.next_job, self._left = job, work

    def take_over(self) -> Any:
        """What the job before left for this one, once; otherwise None."""
        work, self._left = self._left, None
        return work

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

    def option(self, name: str) -> str:
        """What `Set` has left it at."""
        self.run(f"get {name}")
        return self.dss.Text.Result().strip()

    def node_names(self) -> list[str]:
        """In the order of `voltages` and of the elements' node references."""
        return [name.lower() for name in self.dss.Circuit.YNodeOrder()]

    def voltages(self) -> np.ndarray:
        return as_complex(self.dss.Circuit.YNodeVArray())

    def recover(self) -> None:
        """After an error the engine aborts every solution, until it is sent a text command."""
        self.run("get mode")

    def start_from(self, volts: dict[str, complex] | np.ndarray) -> None:
        """Make these node voltages the next solution's first guess: by name, or the first ones."""
        self.dss.Solution.BuildYMatrix(2, True)
        if isinstance(volts, dict):
            volts = np.array([volts.get(name, 0j) for name in self.node_names()])
        guess = np.zeros(n := self.dss.Circuit.NumNodes(), dtype=complex)
        guess[: len(volts)] = volts[:n]
        self.dss.YMatrix.VVector()[2 : 2 + 2 * n] = guess.view(float).tolist()
