"""Feeds a user's script to OpenDSS line by line.

Following the includes ourselves gives every error a file and a line, reads any encoding and
letter case, and keeps the engine from writing files, starting programs or loading libraries.
"""

import hashlib
import re
from collections.abc import Iterator
from pathlib import Path

import opendssdirect
from dss import DSSException

from es_dss.errors import InputError
from es_dss.files import read_bytes, read_text
from es_dss.opendss import paths
from es_dss.opendss.engine import Engine, engine_message
from es_dss.opendss.syntax import Parameter, expand, named, parameters, quote

MAX_INCLUDE_DEPTH = 64
MAX_INCLUDES = 50_000
MAX_LINES = 10_000_000


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Commands that shape the circuit. Any other known command only reports, and is skipped.
_EDITS = _words("new edit more m ~ batchedit select")
_OPERATIONS = _words(
    "enable disable open close calcvoltagebases setkvbase buildy init allocateloads makebuslist "
    "makeposseq reduce reconductor setloadandgenkv reprocessbuses remove var reset"
)
_SOLVES = _words("solve solveall _solvenocontrol _solvepflow _solvedirect")
_COORDINATES = _words("buscoords latlongcoords setbusxy")
_SKIPPED_OPTIONS = _words(
    "mode number hour sec time stepsize h editor tracecontrol demandinterval diverbose casename "
    "log recorder overloadreport voltexceptionreport showexport querylog registryupdate "
    "dssvisualizationtool showreports activeactor cpu parallel concatenatereports keeplist "
    "autobuslist"
)
_OBSERVERS = _words("monitor energymeter sensor")
_FILE_PROPERTIES = _words("csvfile sngfile dblfile pqcsvfile")
_LIBRARY_PROPERTIES = _words("usermodel shaftmodel dynadll")
_WRITING_ACTIONS = {"loadshape": "ds", "tshape": "ds", "priceshape": "ds", "energymeter": "sz"}
# Classes with a property that names a file, writes one or loads one.
_INSPECTED = _words(
    "loadshape tshape priceshape growthshape xycurve spectrum generator pvsystem storage "
    "capcontrol regcontrol relay indmach012 energymeter"
)
_PLAIN_EDIT = re.compile(r"[ \t]*(?:~[ \t]|new[ \t]+(\w+)\.[^ \t,=]*+(?![ \t]*=))", re.IGNORECASE)
_property_names: dict[str, list[str]] = {}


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
        self._staged: dict[tuple[Path, bool], str] = {}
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
        self._class = self._element = ""
        self._solve_pending = self._skipping = False
        self._coordinates: list[tuple[str, str]] = []
        self._engine.repairs.clear()
        self.lists_bases = False

    def place_buses(self) -> None:
        """Run the coordinate commands, which need the buses that only a solution creates."""
        for place, command in self._coordinates:
            try:
                self._engine.run(command)
            except DSSException as error:
                self._engine.warn(f"{place}: skipped the coordinates. {engine_message(error)}")

    def _run_file(self, path: Path) -> None:
        lines = _statements(read_text(path))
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
            class_name = plain[1].lower() if plain[1] else self._class
            special = class_name in _INSPECTED or class_name in _OBSERVERS
            if not special and "@" not in line and "file" not in line.lower():
                self._class = class_name
                self._send(line)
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
                arguments = arguments[1:]
            self._edit(line, arguments)
        elif command == "set" or command in _SOLVES:
            self._set(line, arguments)
            self._solve_pending |= command != "set"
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
            self.lists_bases |= command == "setkvbase"
            self._send(line)
        elif command == "doscmd":
            self._engine.warn(f"{self._place}: skipped a shell command.")

    def _fill_variables(self, line: str) -> str:
        """Variables can hide a class or a file name, so we fill them in before looking."""
        if "@" in line:
            for parameter in reversed(list(parameters(line))):
                name = re.split(r"[.^]", parameter.value)[0]
                if name.lower() in self._variables:
                    value = self._variables[name.lower()] + parameter.value[len(name) :]
                    line = _replace(line, parameter, quote(value))
        return line

    def _select(self, element: str) -> None:
        self._element, self._skipping = element, False
        if "." in element:
            self._class = element.split(".")[0].lower()

    def _send(self, line: str) -> None:
        if self._solve_pending:
            # Held back until something changes, so that a final Solve equals none at all.
            self._solve_pending = False
            self._disable_observers(("monitor",))
            self._engine.settle()
        self._hash.update(line.strip().encode() + b"\n")
        self._engine.run(line)

    def _edit(self, line: str, given: list[Parameter]) -> None:
        if self._class not in _OBSERVERS:
            self._send(self._make_safe(line, given))
        elif not self._skipping:
            try:
                self._send(self._make_safe(line, given))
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

    def _make_safe(self, line: str, given: list[Parameter]) -> str:
        names = _properties(self._class) if self._class in _INSPECTED else []
        for name, parameter in reversed(list(named(given, names))):
            value = parameter.value.strip()
            if name in _LIBRARY_PROPERTIES and value.lower() not in ("", "none"):
                raise InputError(
                    f"{self._element} needs the native library {value!r} ({name}), which es-dss "
                    "never loads. Replace it with a built-in model, or remove it."
                )
            if name == "debugtrace":
                line = _replace(line, parameter, "no")
            elif name == "action" and value[:1].lower() in _WRITING_ACTIONS.get(self._class, "-"):
                line = _without(line, parameter)
            elif name in _FILE_PROPERTIES:
                line = _replace(line, parameter, self._stage(value, text="csv" in name))
            elif "=" in value and (array := self._array_from_file(value)):
                line = _replace(line, parameter, array)
        return line

    def _array_from_file(self, value: str) -> str | None:
        """An array such as (file=loads.csv, column=2), rewritten to read our copy."""
        inner = next(parameters(value), None)
        kind = expand(inner.name, ("file", "dblfile", "sngfile")) if inner else None
        if inner is None or kind is None:
            return None
        return quote(_replace(value, inner, self._stage(inner.value, text=kind == "file")))

    def _stage(self, name: str, text: bool) -> str:
        """Copy a data file to the engine's folder, in the one encoding that it reads."""
        path = self._find(name)
        if (path, text) not in self._staged:
            data = (read_text(path).rstrip() + "\n").encode() if text else read_bytes(path)
            self._hash.update(data)
            self._staged[path, text] = f"data{len(self._staged)}.dat"
            (self._engine.scratch / self._staged[path, text]).write_bytes(data)
        return self._staged[path, text]

    def _find(self, name: str, *fallbacks: str) -> Path:
        for candidate in (name, *fallbacks):
            if (path := paths.find(self._folder, candidate)) and not path.is_dir():
                return path
        raise InputError(
            f"cannot find the file {name!r} in {self._folder}. Correct the name or add the file."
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
            elif name not in _SKIPPED_OPTIONS and "mark" not in name:
                self.lists_bases |= name == "voltagebases"
                if name in ("type", "class"):
                    self._class = parameter.value.lower()
                elif name in ("element", "object"):
                    self._select(parameter.value)
                value = self._array_from_file(parameter.value) or line[slice(*parameter.span)]
                self._send(f"set {name or parameter.name}={value}")

    def _defer_coordinates(self, command: str, line: str, name: str) -> None:
        try:
            if command != "setbusxy":
                line = f"{command} {self._stage(name, text=True)}"
            self._coordinates.append((self._place, line))
        except InputError as error:
            self._engine.warn(f"{self._place}: skipped the coordinates: {error}")


class _PlacedError(InputError):
    """Already names its file and line. The caller receives a plain InputError."""

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return InputError, self.args


def _statements(text: str) -> Iterator[tuple[int, str]]:
    in_comment = False
    for number, line in enumerate(text.split("\n"), start=1):
        stripped = line.strip()
        if in_comment or stripped.startswith("/*"):
            in_comment = "*/" not in stripped
        elif stripped and not stripped.startswith(("!", "//")):
            yield number, stripped


def _replace(line: str, parameter: Parameter, value: str) -> str:
    return line[: parameter.span[0]] + value + line[parameter.span[1] :]


def _without(line: str, parameter: Parameter) -> str:
    head = line[: parameter.span[0]]
    if parameter.name:
        head = re.sub(r"[^ \t,=]*[ \t]*=[ \t]*$", "", head)
    return (head + line[parameter.span[1] :]).strip() or "~"


def _properties(class_name: str) -> list[str]:
    """A class's property names in order, asked of the process's spare context."""
    if class_name not in _property_names:
        spare = opendssdirect.dss
        spare.Text.Command("clear")
        spare.Text.Command("new circuit.spare")
        try:  # noqa: SIM105
            spare.Text.Command(f"new {class_name}.spare")
        except DSSException:
            pass  # a control complains that it controls nothing, yet it exists
        _property_names[class_name] = [name.lower() for name in spare.Element.AllPropertyNames()]
    return _property_names[class_name]
