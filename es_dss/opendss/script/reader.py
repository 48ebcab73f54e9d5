"""Feeds a user's script to OpenDSS line by line.

Following the includes ourselves gives every error a file and a line, reads any encoding and
letter case, and lets us skip the commands that write files or start programs.
"""

import contextlib
import hashlib
import re
from collections.abc import Iterator
from pathlib import Path

from dss import DSSException

from es_dss.errors import InputError
from es_dss.model.dss_text import quote
from es_dss.opendss import controls
from es_dss.opendss.engine import Engine, engine_message
from es_dss.opendss.script import commands
from es_dss.opendss.script.fuses import with_state_for_action
from es_dss.opendss.script.guard import INSPECTED, Guard
from es_dss.opendss.script.paths import Finder, Folder
from es_dss.opendss.script.ratings import RATED_CLASSES, with_unstated_rating
from es_dss.opendss.script.solves import Solves, require_few_nodes
from es_dss.opendss.script.syntax import (
    Parameter,
    expand,
    named,
    parameters,
    replace,
    statements,
    words,
)
from es_dss.opendss.solving import MAX_NODES
from es_dss.system.files import read_text

MAX_INCLUDE_DEPTH = 64
MAX_INCLUDES = 50_000
MAX_LINES = 10_000_000

_OBSERVERS = words("monitor energymeter sensor")
_PLAIN_EDIT = re.compile(r"~[ \t]|new[ \t]+((\w+)\.[^ \t,=!/]*+)[ \t]++(?!=)", re.IGNORECASE)
_NUMEROUS = words("line load transformer reactor capacitor")


class Script:
    """Runs a master file, and remembers what the files said about themselves.

    `places` has the file and line of the last "set OPTION" and "open ELEMENT" of each kind.
    `line_edits` has each command that was run while a line was selected, with that line.
    """

    def __init__(self, engine: Engine, master: Path, for_series: bool = False) -> None:
        executive = engine.dss.Executive
        self._commands = [executive.Command(i + 1).lower() for i in range(executive.NumCommands())]
        self._options = [executive.Option(i + 1).lower() for i in range(executive.NumOptions())]
        self._engine, self._for_series = engine, for_series
        self._master, self._hash = master, hashlib.sha256()
        self._finder = Finder(master.parent, engine.warn)
        self._open_files: list[Path] = []
        self._variables: dict[str, str] = {}
        self._guard = Guard(engine.scratch, self._find, self._hash.update, self._skip_writing)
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
        # They change no voltage, and a malformed one can stop or crash a solution.
        controls.disable_all(engine, "monitor")
        controls.disable_all(engine, "energymeter")
        if self._timing and controls.follow_mode_or_clock(engine):
            self._hash.update("\n".join(self._timing).encode())
        if engine.trace:
            engine.trace(f"{master}, on solving the circuit")
        with _placed(str(master)):
            require_few_nodes(engine)

    @property
    def digest(self) -> str:
        """A hash of the commands and data that count: the same however the files were saved."""
        return self._hash.hexdigest()

    @property
    def inputs(self) -> tuple[Path, ...]:
        """The master file, and every script and data file that it led to."""
        return self._master, *self._finder.found

    def set_voltage_bases(self, kv: tuple[float, ...]) -> None:
        """As if the files ended with these. An exported script repeats it."""
        self._place = "The voltage bases that were given"
        for line in (f"set voltagebases=[{' '.join(map(repr, kv))}]", "calcvoltagebases"):
            with _placed(self._place):
                self._run_line(line)
            self._engine.repairs.append(line)

    def _forget_circuit(self) -> None:
        self._class = self._element = ""
        self._skipping = False
        self._just_skipped = ""  # a command since the last that named an element
        self._coordinates: list[tuple[str, str]] = []
        self._defined: set[str] = set()
        self._count_nodes_at = MAX_NODES // 8
        self._timing: list[str] = []
        self._engine.repairs.clear()
        self.solves = Solves(self._engine, self._for_series)
        self.places: dict[str, str] = {}
        self.line_edits: list[tuple[str, str]] = []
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
        text = read_text(path)
        self._lines += text.count("\n")
        if self._lines > MAX_LINES:
            raise _PlacedError(
                f"{path} takes the feeder over the limit of {MAX_LINES:,} lines. Remove what the "
                "circuit does not need."
            )
        self._open_files.append(path)
        self._finder.folder = Folder(path.parent)
        for number, line in statements(text):
            self._place = place = f"{path}, line {number}"
            if self._engine.trace:
                self._engine.trace(place)
            try:
                self._run_line(line)
            except (InputError, DSSException):
                with _placed(place):
                    raise
        self._open_files.pop()

    def _run_line(self, line: str) -> None:
        # Nearly every line of a large feeder is a plain edit that needs no closer look.
        if (plain := _PLAIN_EDIT.match(line)) and not self._just_skipped:
            class_name = plain[2].lower() if plain[2] else self._class
            special = class_name in INSPECTED or class_name in _OBSERVERS or class_name == "fuse"
            if not special and "@" not in line and "file" not in line.lower():
                if plain[1]:
                    self._select(plain[1])
                self._send(
                    line, new=bool(plain[1]), unseen=bool(plain[1]) and self._define(plain[1])
                )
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
        elif command := expand(given[0].value, self._commands):
            self._run_command(command, line, given[1:])
        else:
            raise InputError(f"{given[0].value[:60]!r} is not an OpenDSS command. Correct it.")

    def _run_command(self, command: str, line: str, arguments: list[Parameter]) -> None:
        first = arguments[0].value if arguments else ""
        if command in commands.BUILDING:
            require_few_nodes(self._engine)
        if command in commands.INCLUDES:
            self._include(first, return_to_folder=command == "redirect")
        elif command in commands.EDITS:
            if command not in ("more", "m", "~"):
                self._select(first)
                self._define(first)
                arguments = arguments[1:]
            self._edit(line, arguments, new=command == "new")
        elif command == "set" or command in commands.SOLVES:
            self._set(line, arguments)
            if command != "set":
                self._release_snapshot()
                self.solves.solve(self._place)
                self._reselect()
        elif command in commands.CLEARS:
            self._forget_circuit()
            self._send("clear")
        elif command == "var":
            self._assign(line, len(arguments))
        elif command == "cd":
            self._finder.change_folder(first, self._place)
        elif command in commands.COORDINATES:
            self._defer_coordinates(command, line, first)
        elif command in commands.OPERATIONS or command == "estimate":
            self._operate(command, line, arguments)
        elif command in commands.STEPS:
            self._step(command)
        elif command == "?" and "." in first:
            self._select(first.rsplit(".", 1)[0])
            self._send(line)
        elif command == "get":
            self._engine.run(line)  # for the variable @result
        else:
            self._skip(command, arguments)

    def _operate(self, command: str, line: str, arguments: list[Parameter]) -> None:
        if command == "setkvbase":
            self.based_buses |= {p.value.lower() for p in arguments if "bus".startswith(p.name)}
        elif command in ("enable", "disable", "open", "close"):
            if arguments and "." in arguments[0].value:
                self._select(arguments[0].value)
            self.places[f"{command} {self._element.lower()}"] = self._place
        elif command in ("allocateloads", "estimate") and self.solves.mode != "snap":
            self._engine.warn(
                f"{self._place}: the loads are allocated in a snapshot, where OpenDSS would run "
                f"its {self.solves.mode} mode. Move this line above Set Mode."
            )
        # Estimate allocates, and writes a report.
        self._send("allocateloads" if command == "estimate" else line)

    def _step(self, command: str) -> None:
        if self.solves.mode == "snap":
            controls.disable_all(self._engine, "monitor")
            self._send(command if command != "next" else self._next_time())
        else:
            self.solves.skip_run(self._place)
        self._reselect()

    def _next_time(self) -> str:
        """The engine's own Next crashes it."""
        solution = self._engine.dss.Solution
        hour, seconds = divmod(3600 * solution.DblHour() + solution.StepSize(), 3600)
        return f"set hour={int(hour)} sec={seconds!r}"

    def _skip(self, command: str, arguments: list[Parameter]) -> None:
        self._just_skipped = command
        values = [parameter.value for parameter in arguments]
        if command == "dump" and values and "." in values[0] and "*" not in values[0]:
            self._select(values[0])
            self._reselect()
        elif command == "save":
            self._skip_saving(arguments)
        elif command in commands.WRITERS:
            self._skip_writing(command, values[command != "rephase" :], commands.WRITERS[command])
        if command not in commands.REPORTS and command != "?":
            what = "a shell command" if command == "doscmd" else f"the command {command}"
            self._engine.warn(f"{self._place}: skipped {what}. The circuit may differ without it.")

    def _skip_saving(self, arguments: list[Parameter]) -> None:
        given = {name: p.value for name, p in named(arguments, ("class", "file", "dir", "keep"))}
        what, folder = given.get("class", ""), given.get("dir", "")
        if "circuit".startswith(what.lower()) and what and self._engine.dss.Basic.NumCircuits():
            self._skip_writing("save", [f"{folder or self._engine.dss.Circuit.Name()}/"], ())
        else:
            name = f"{folder or '.'}/{given.get('file', what)}"
            self._skip_writing("save", [name, f"{name}.dss"], ())

    def _skip_writing(self, command: str, names: list[str], patterns: tuple[str, ...]) -> None:
        self._finder.skip_writing(f"{command.title()} ({self._place})", names, patterns)

    def _fill_variables(self, line: str) -> str:
        """Variables can hide a class or a file name, so we fill them in before looking."""
        if "@" in line:
            if self._just_skipped and "@result" in line.lower():
                self._engine.warn(
                    f"{self._place}: @result lacks the answer of {self._just_skipped}, which "
                    "es-dss skips. Write the value out."
                )
            given = list(parameters(line))
            if given and not given[0].name and expand(given[0].value, self._commands) == "var":
                return line
            for parameter in reversed(given):
                if (value := self._filled(parameter.value)) != parameter.value:
                    line = replace(line, parameter, quote(value))
        return line

    def _assign(self, line: str, count: int) -> None:
        """From left to right, since each value can use the variables before it."""
        for k in range(1, count + 1):
            parameter = list(parameters(line))[k]
            if not (parameter.name and parameter.value):
                break  # as the engine does
            value = self._variables[parameter.name] = self._filled(parameter.value)
            # The engine puts off a value that still names a variable, and must see it as written.
            if value != parameter.value and "@" not in value:
                line = replace(line, parameter, quote(value))
        self._send(line)

    def _filled(self, value: str) -> str:
        name = re.split(r"[.^]", value)[0]
        return self._variables.get(name.lower(), name) + value[len(name) :]

    def _find(self, name: str) -> Path:
        return self._finder.file(self._filled(name))

    def _select(self, element: str) -> None:
        self._element, self._skipping, self._just_skipped = element, False, ""
        if "." in element:
            self._class = element.split(".")[0].lower()

    def _reselect(self) -> None:
        """A following ~ means the element that the file named last, not one that we touched."""
        with contextlib.suppress(DSSException):
            self._engine.dss.Circuit.SetActiveClass(self._class)
            self._engine.dss.ActiveClass.Name(self._element.split(".", 1)[-1])

    def _define(self, element: str) -> bool:
        """Note an element's name. True if it is of a numerous class and has not been seen."""
        name = element.lower() if "." in element else f"{self._class}.{element.lower()}"
        new = self._class in _NUMEROUS and name not in self._defined
        self._defined.add(name)
        if len(self._defined) > self._count_nodes_at:
            self._count_nodes_at += self._count_nodes_at // 2
            require_few_nodes(self._engine)
        return new

    def _release_snapshot(self) -> None:
        """What stands in for a time series waits for an edit: it has no clock of its own."""
        if self.solves.holds_a_snapshot and self.solves.release():
            self._reselect()

    def _send(self, line: str, new: bool = False, unseen: bool = False, written: str = "") -> None:
        """`written` is the file's own line, for the digest, where `line` only respells it.

        With `new` it makes an element, whose name is free for certain with `unseen`.
        """
        if self.solves.release():
            self._reselect()
        self._hash.update((written or line).strip().encode() + b"\n")
        if self._class == "line":
            self.line_edits.append((self._element, line))
        lines = with_unstated_rating(line) if new and self._class in RATED_CLASSES else [line]
        if not unseen or len(self._defined) < 1000:
            self._run(lines)
            return
        # The engine's search for an element of the same name makes loading quadratic.
        allow_duplicates = self._engine.dss.Settings.AllowDuplicates
        before = allow_duplicates()
        allow_duplicates(True)
        self._run(lines)
        allow_duplicates(before)

    def _run(self, lines: list[str]) -> None:
        for line in lines:
            self._engine.run(line)

    def _edit(self, line: str, given: list[Parameter], new: bool = False) -> None:
        if self._just_skipped:
            self._engine.warn(
                f"{self._place}: this edits {self._element}, but in OpenDSS the command "
                f"{self._just_skipped} before it can select another element. Name the element."
            )
            self._just_skipped = ""
        if self._skipping:
            return
        try:
            safe = self._guard.make_safe(line, given, self._class, self._element)
            if self._class == "fuse" and safe == line:
                self._send(with_state_for_action(line, given), written=line)
            else:
                self._send(safe, new and bool(self._element))
        except DSSException as error:
            if self._class not in _OBSERVERS:
                self._guard.blame_data()
                raise
            self._skipping = True
            self._engine.warn(f"{self._place}: skipped {self._element}. {engine_message(error)}")
            if self._engine.dss.Basic.NumCircuits():
                controls.disable_all(self._engine, self._class, only=self._element)
                self._engine.recover()

    def _include(self, name: str, return_to_folder: bool) -> None:
        path, folder = self._finder.file(name, f"{name}.dss"), self._finder.folder
        self._includes += 1
        namesakes = (f for f in self._open_files if f.name.casefold() == path.name.casefold())
        if any(map(path.samefile, namesakes)):
            chain = " -> ".join(file.name for file in (*self._open_files, path))
            raise InputError(f"circular include: {chain}. Remove one of these lines.")
        if len(self._open_files) > MAX_INCLUDE_DEPTH:
            raise InputError(f"includes nest deeper than the limit of {MAX_INCLUDE_DEPTH}.")
        if self._includes > MAX_INCLUDES:
            raise InputError(f"the feeder has more than the limit of {MAX_INCLUDES:,} includes.")
        self._run_file(path)
        self._finder.folder = folder if return_to_folder else Folder(path.parent)

    def _set(self, line: str, given: list[Parameter]) -> None:
        for name, parameter in named(given, self._options):
            value = line[slice(*parameter.span)]
            has_circuit = self._engine.dss.Basic.NumCircuits()
            if has_circuit:
                self.places[f"set {name}"] = self._place
            if name == "datapath":
                self._finder.change_folder(parameter.value, self._place)
            elif name == "mode" or name in commands.CLOCK_OPTIONS:
                self._release_snapshot()
                self._timing.append(f"{name}={value}")
                if name == "mode":
                    self.solves.set_mode(parameter.value)
                    self._reselect()
                elif has_circuit:
                    self._engine.run(f"set {name}={value}")
            elif name == "frequency" and self.solves.mode.startswith("harmonic"):
                continue  # leaving that mode brings the fundamental back
            elif name not in commands.IDLE_OPTIONS and "mark" not in name:
                self.lists_bases |= name == "voltagebases"
                if name in ("type", "class"):
                    self._class = parameter.value.lower()
                elif name in ("element", "object"):
                    self._select(parameter.value)
                value = self._guard.array_from_file(parameter.value) or value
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


@contextlib.contextmanager
def _placed(place: str) -> Iterator[None]:
    try:
        yield
    except _PlacedError:
        raise
    except InputError as error:
        raise _PlacedError(f"{place}: {error}") from None
    except DSSException as error:
        raise _PlacedError(f"{place}: {engine_message(error)} Correct this line.") from None
