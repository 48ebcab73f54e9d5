"""Rewrites an edit so that the engine reads only our copies, writes nothing and loads nothing."""

import re
from collections.abc import Callable
from pathlib import Path

from es_dss.errors import InputError
from es_dss.model.dss_text import quote
from es_dss.opendss.script.spare import property_names
from es_dss.opendss.script.syntax import Parameter, expand, named, parameters, replace, words
from es_dss.system.files import read_bytes, read_text

# Classes with a property that names a file, writes one or loads one.
INSPECTED = words(
    "loadshape tshape priceshape growthshape xycurve spectrum generator pvsystem storage "
    "capcontrol regcontrol relay indmach012 energymeter"
)
_FILE_PROPERTIES = words("csvfile sngfile dblfile pqcsvfile")
_LIBRARY_PROPERTIES = words("usermodel shaftmodel dynadll")
# The first letters of the actions that save something.
_WRITING_ACTIONS = {"loadshape": "ds", "tshape": "ds", "priceshape": "ds", "energymeter": "sz"}


class Guard:
    """Makes the edits of a user's script safe to run.

    `find` turns a name in the script into a path, and `record` sees each file's contents.

    `unwritten` hears of what is not saved: the command, and the files' names and patterns.
    """

    def __init__(
        self,
        scratch: Path,
        find: Callable[[str], Path],
        record: Callable[[bytes], None],
        unwritten: Callable[[str, list[str], tuple[str, ...]], None],
    ) -> None:
        self._scratch, self._find, self._record = scratch, find, record
        self._unwritten = unwritten
        # The text files of the last line, each with the columns that are read and its first row.
        self._tables: list[tuple[Path, slice, int]] = []
        self._copies: dict[tuple[Path, bool], str] = {}

    def make_safe(self, line: str, given: list[Parameter], class_name: str, element: str) -> str:
        self._tables.clear()
        names = property_names(class_name) if class_name in INSPECTED else []
        for name, parameter in reversed(list(named(given, names))):
            value = parameter.value.strip()
            if name in _LIBRARY_PROPERTIES and value.lower() not in ("", "none"):
                raise InputError(
                    f"{element} needs the native library {value!r} ({name}), which es-dss "
                    "never loads. Replace it with a built-in model, or remove it."
                )
            if name in ("debugtrace", "memorymapping"):
                line = replace(line, parameter, "no")
            elif name == "action" and value[:1].lower() in _WRITING_ACTIONS.get(class_name, "-"):
                line = _without(line, parameter)
                stem, kind = element.split(".", 1)[-1], "dbl" if value[0] in "dD" else "sng"
                self._unwritten("action", [f"{stem}{part}.{kind}" for part in ("", "_p", "_q")], ())
            elif name in _FILE_PROPERTIES:
                line = replace(line, parameter, self.copy(value, text="csv" in name))
                if "csv" in name:
                    self._tables.append((self._find(value), slice(0, 2), 1))
            elif array := self.array_from_file(value):
                line = replace(line, parameter, array)
        return line

    def array_from_file(self, value: str) -> str | None:
        """An array such as (file=loads.csv, column=2), rewritten to read our copy."""
        inner = next(parameters(value), None) if "=" in value else None
        kind = expand(inner.name, ("file", "dblfile", "sngfile")) if inner else None
        if inner is None or kind is None:
            return None
        if kind == "file":
            options = {p.name[:1]: p.value.lower() for p in parameters(value)}
            column = int(options["c"]) if options.get("c", "").isdecimal() else 1
            first_row = 1 + options.get("h", "").startswith(("y", "t"))
            self._tables.append((self._find(inner.value), slice(column - 1, column), first_row))
        return quote(replace(value, inner, self.copy(inner.value, text=kind == "file")))

    def blame_data(self) -> None:
        """The engine refused the last line. Name the cell, if one in its files is no number."""
        for path, columns, first_row in self._tables:
            for number, row in enumerate(read_text(path).split("\n")[first_row - 1 :], first_row):
                for cell in [parameter.value for parameter in parameters(row)][columns]:
                    try:
                        float(cell)
                    except ValueError:
                        raise InputError(
                            f"{path}, line {number}: the cell {cell[:40]!r} is not a number. "
                            "OpenDSS splits cells at spaces as well as commas, so quote any that "
                            "holds one, or change col=. For a title row, add header=yes."
                        ) from None

    def copy(self, name: str, text: bool) -> str:
        """Put a data file in the engine's folder, in the one encoding that it reads."""
        key = self._find(name), text
        if key not in self._copies:
            data = (read_text(key[0]).rstrip() + "\n").encode() if text else read_bytes(key[0])
            self._record(data)
            self._copies[key] = f"data{len(self._copies)}.dat"
            (self._scratch / self._copies[key]).write_bytes(data)
        return self._copies[key]


def _without(line: str, parameter: Parameter) -> str:
    head = line[: parameter.span[0]]
    if parameter.name:
        head = re.sub(r"[^ \t,=]*[ \t]*=[ \t]*$", "", head)
    return (head + line[parameter.span[1] :]).strip() or "~"
