"""Feeds a user's script to OpenDSS line by line.

Following the includes ourselves gives every error a file and a line, reads any encoding and
letter case, and lets us skip the commands that write files or start programs.
"""

import contextlib
import hashlib
import re
from pathlib import Path

from dss import DSSException

from es_dss.errors import InputError
from es_dss.opendss.engine import Engine, engine_message
from es_dss.opendss.script import paths
from es_dss.opendss.script.guard import INSPECTED, Guard
from es_dss.opendss.script.syntax import (
    Parameter,
    expand,
    named,
    parameters,
    replace,
    statements,
    words,
)
from es_dss.opendss.solving import settle
from es_dss.opendss.text import quote
from es_dss.system.files import read_text

MAX_INCLUDE_DEPTH = 64
MAX_INCLUDES = 50_000
MAX_LINES = 10_000_000


# Commands that shape the circuit. Any other known command only reports, and is skipped.
_EDITS = words("new edit more m ~ batchedit select")
_OPERATIONS = words(
    "enable disable open close calcvoltagebases setkvbase buildy init allocateloads makebuslist "
    "makeposseq reduce reconductor setloadandgenkv reprocessbuses remove var reset"
)
_SOLVES = words("solve solveall")
# Fault study, harmonics and direct: OpenDSS moves no control in these modes.
_UNCONTROLLED = ("f", "h", "di")
# Skipped too, but a user should know.
_NOTEWORTHY = words("doscmd distribute rephase obfuscate capacity _docontrolactions updatestorage")
_COORDINATES = words("buscoords latlongcoords setbusxy")
_SKIPPED_OPTIONS = words(
    "number hour sec time stepsize h editor tracecontrol demandinterval diverbose casename "
    "log recorder overloadreport voltexceptionreport showexport querylog registryupdate "
    "dssvisualizationtool showreports activeactor cpu parallel concatenatereports autobuslist"
)
_OBSERVERS = words("monitor energymeter sensor")
_PLAIN_EDIT = re.compile(r"~[ \t]|new[ \t]+((\w+)\.[^ \t,=!/]*+)[ \t]++(?!=)", re.IGNORECASE)
_NUMEROUS = words("line load transformer reactor capacitor")


class Script:
    """Runs a master file, and remembers what the files said about themselves."""

    def __init__(self, engine: Engine, master: Path) -> None:
        executive = engine.dss.Executive
        self._commands = [executive.Command(i + 1).lower() for i in range(executive.NumCommands())]
        self._options = [executive.Option(i + 1).lower() for i in range(executive.NumOptions())]
        self._engine = engine
        self._hash = hashlib.sha256()
        self._folder = master.parent
        self._open_files: list[Path] = []
        self._variables: dict[str, str] = {}
        self._guard = Guard(engine.scratch, self._find, self._hash.update)
        self._includes = self._lines = 0
        self._place = str(master)
        self._forget_circuit()
        engine.run("clear")
        engine.run("set defaultbasefrequency=60")
        self._run_file(master)
        if not engine.dss.Basic.NumCircuits():
            raise InputError(
                f"{master} defines no circuit. Give the master file: the one with 'New Circuit'."
            )
        self._disable_observers()
        if engine.trace:
            engine.trace(f"{master}, on solving the circuit")

    @property
    def digest(self) -> str:
        """A hash of the commands and data: the same however the files were saved."""
        return self._hash.hexdigest()

    def _forget_circuit(self) -> None:
        self._class = self._element = self._mode = ""
        self._solve_pending = self._skipping = False
        self._coordinates: list[tuple[str, str]] = []
        self._defined: set[str] = set()
        self._engine.repairs.clear()
        self.lists_bases = False
        self.based_buses: set[str] = set()

    def place_buses(self) -> None:
        """Run the coordinate commands, which need the buses that only a solution creates."""
        for place, command in self._coordinates:
            try:
                self._engine.run(command)
            except DSSException as error:
                self._engine.warn(f"{place}: skipped the coordinates. {engine_message(error)}")

    def _run_file(self, path: Path) -> None:
        lines = statements(read_text(path))
        self._open_files.append(path)
        self._folder = path.parent
        for number, line in lines:
            self._place = place = f"{path}, line {number}"
            self._lines += 1
            if self._engine.trace:
                self._engine.trace(place)
            try:
                if self._lines > MAX_LINES:
                    raise InputError(f"the feeder has more than the limit of {MAX_LINES:,} lines.")
                self._run_line(line)
            except _PlacedError:
                raise
            except InputError as error:
                raise _PlacedError(f"{place}: {error}") from None
            except DSSException as error:
                raise _PlacedError(f"{place}: {engine_message(error)} Correct this line.") from None
        self._open_files.pop()

    def _run_line(self, line: str) -> None:
        # Nearly every line of a large feeder is a plain edit that needs no closer look.
        if plain := _PLAIN_EDIT.match(line):
            class_name = plain[2].lower() if plain[2] else self._class
            special = class_name in INSPECTED or class_name in _OBSERVERS
            if not special and "@" not in line and "file" not in line.lower():
                if plain[1]:
                    self._select(plain[1])
                self._send(line, known_new=bool(plain[1]) and self._define(plain[1]))
                return
        line = self._fill_variables(line)
        given = list(parameters(line))
        if not given or not (given[0].name or given[0].value):
            return
        if given[0].name:
            *owner, property_name = given[0].name.split(".")
            if owner:
                self._select(".".join(owner))
            self._edit(line, [given[0]._replace(name=property_name), *given[1:]])
            return
        command, arguments = expand(given[0].value, self._commands), given[1:]
        first = arguments[0].value if arguments else ""
        if command is None:
            raise InputError(f"{given[0].value[:60]!r} is not an OpenDSS command. Correct it.")
        if command in ("redirect", "compile"):
            self._include(first, return_to_folder=command == "redirect")
        elif command in _EDITS:
            if command not in ("more", "m", "~"):
                self._select(first)
                self._define(first)
                arguments = arguments[1:]
            self._edit(line, arguments)
        elif command == "set" or command in _SOLVES:
            self._set(line, arguments)
            self._solve_pending |= command != "set" and not self._mode.startswith(_UNCONTROLLED)
        elif command in ("clear", "clearall"):
            self._forget_circuit()
            self._send("clear")
        elif command == "cd":
            self._change_folder(first)
        elif command in _COORDINATES:
            self._defer_coordinates(command, line, first)
        elif command in _OPERATIONS:
            if command == "var":
                self._variables |= {p.name: p.value for p in arguments if p.name}
            if command in ("enable", "disable", "open", "close") and "." in first:
                self._select(first)
            if command == "setkvbase":
                self.based_buses |= {p.value.lower() for p in arguments if "bus".startswith(p.name)}
            self._send(line)
        elif command == "estimate":
            self._send("allocateloads")  # without the report that it writes
        elif command == "?" and "." in first:
            self._select(first.rsplit(".", 1)[0])
            self._send(line)
        elif command in _NOTEWORTHY:
            what = "a shell command" if command == "doscmd" else f"the command {command}"
            self._engine.warn(f"{self._place}: skipped {what}.")

    def _fill_variables(self, line: str) -> str:
        """Variables can hide a class or a file name, so we fill them in before looking."""
        if "@" in line:
            for parameter in reversed(list(parameters(line))):
                name = re.split(r"[.^]", parameter.value)[0]
                if name.lower() in self._variables:
                    value = self._variables[name.lower()] + parameter.value[len(name) :]
                    line = replace(line, parameter, quote(value))
        return line

    def _select(self, element: str) -> None:
        self._element, self._skipping = element, False
        if "." in element:
            self._class = element.split(".")[0].lower()

    def _define(self, element: str) -> bool:
        """Note an element's name. True if it is of a numerous class and has not been seen."""
        name = element.lower() if "." in element else f"{self._class}.{element.lower()}"
        new = self._class in _NUMEROUS and name not in self._defined
        self._defined.add(name)
        return new

    def _send(self, line: str, known_new: bool = False) -> None:
        if self._solve_pending:
            # Held back until something changes, so that a final Solve equals none at all.
            self._solve_pending = False
            self._disable_observers(("monitor",))
            settle(self._engine)
            # A following ~ means the element that the file named last, not one that we touched.
            with contextlib.suppress(DSSException):
                self._engine.dss.Circuit.SetActiveClass(self._class)
                self._engine.dss.ActiveClass.Name(self._element.split(".", 1)[-1])
        self._hash.update(line.strip().encode() + b"\n")
        if not known_new or len(self._defined) < 1000:
            self._engine.run(line)
            return
        # The engine's search for an element of the same name makes loading quadratic.
        allow_duplicates = self._engine.dss.Settings.AllowDuplicates
        before = allow_duplicates()
        allow_duplicates(True)
        self._engine.run(line)
        allow_duplicates(before)

    def _edit(self, line: str, given: list[Parameter]) -> None:
        if self._class not in _OBSERVERS:
            self._send(self._guard.make_safe(line, given, self._class, self._element))
        elif not self._skipping:
            try:
                self._send(self._guard.make_safe(line, given, self._class, self._element))
            except DSSException as error:
                self._skipping = True
                self._engine.warn(
                    f"{self._place}: skipped {self._element}. {engine_message(error)}"
                )
                if self._engine.dss.Basic.NumCircuits():
                    self._disable_observers((self._class,), only=self._element)
                    self._engine.recover()

    def _disable_observers(
        self, classes: tuple[str, ...] = ("monitor", "energymeter"), only: str = ""
    ) -> None:
        """They change no voltage, and a malformed one can stop or crash a solution."""
        for class_name in classes:
            for name in self._engine.each(class_name):
                if not only or name.lower() == only.lower():
                    self._engine.dss.CktElement.Enabled(False)

    def _find(self, name: str, *fallbacks: str) -> Path:
        for candidate in (name, *fallbacks):
            if (path := paths.find(self._folder, candidate)) and not path.is_dir():
                return path
        raise InputError(
            f"cannot find the file {name!r} in {self._folder}. Correct the name or add the file; "
            "es-dss does not run commands that write one."
        )

    def _include(self, name: str, return_to_folder: bool) -> None:
        path, folder = self._find(name, f"{name}.dss"), self._folder
        self._includes += 1
        if path in self._open_files:
            chain = " -> ".join(file.name for file in (*self._open_files, path))
            raise InputError(f"circular include: {chain}. Remove one of these lines.")
        if len(self._open_files) > MAX_INCLUDE_DEPTH:
            raise InputError(f"includes nest deeper than the limit of {MAX_INCLUDE_DEPTH}.")
        if self._includes > MAX_INCLUDES:
            raise InputError(f"the feeder has more than the limit of {MAX_INCLUDES:,} includes.")
        self._run_file(path)
        self._folder = folder if return_to_folder else path.parent

    def _change_folder(self, name: str) -> None:
        # A folder on the author's own computer is common, and harmless until a file is missed.
        if (path := paths.find(self._folder, name)) and path.is_dir():
            self._folder = path

    def _set(self, line: str, given: list[Parameter]) -> None:
        for name, parameter in named(given, self._options):
            if name == "datapath":
                self._change_folder(parameter.value)
            elif name == "mode":
                self._mode = parameter.value.lower()
                if self._mode.startswith("a"):
                    self._engine.warn(f"{self._place}: skipped AutoAdd, and whatever it would add.")
            elif name not in _SKIPPED_OPTIONS and "mark" not in name:
                self.lists_bases |= name == "voltagebases"
                if name in ("type", "class"):
                    self._class = parameter.value.lower()
                elif name in ("element", "object"):
                    self._select(parameter.value)
                value = self._guard.array_from_file(parameter.value) or line[slice(*parameter.span)]
                self._send(f"set {name or parameter.name}={value}")

    def _defer_coordinates(self, command: str, line: str, name: str) -> None:
        try:
            if command != "setbusxy":
                line = f"{command} {self._guard.copy(name, text=True)}"
            self._coordinates.append((self._place, line))
        except InputError as error:
            self._engine.warn(f"{self._place}: skipped the coordinates: {error}")


class _PlacedError(InputError):
    """Already names its file and line. The caller receives a plain InputError."""

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return InputError, self.args
