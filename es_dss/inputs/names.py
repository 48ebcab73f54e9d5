"""From the names and patterns that users type to a feeder's sites and monitored voltages."""

import contextlib
import fnmatch
import re
import warnings
import weakref
from collections.abc import Iterable, Sequence

import numpy as np

from es_dss.errors import FeederWarning, InputError, some, suggest
from es_dss.inputs.spreadsheet import Row, narrow, read_table
from es_dss.model.elements import GROUND
from es_dss.model.feeder import Feeder, MonitoredVoltages, SiteArrays
from es_dss.system.files import PathLike, is_file

Selection = str | PathLike | Sequence[str]

_LETTERS = {"1": "a", "2": "b", "3": "c"}


class Names:
    """Looks up pairs of nodes under each way of writing them."""

    def __init__(self, feeder: Feeder, kind: str, names: list[str], nodes: np.ndarray) -> None:
        self._feeder_name, self._kind, self._names = feeder.name, kind, names
        self._exact = {name: k for k, name in enumerate(names)}
        self._aliases: dict[str, set[int]] = {}
        self._by_bus: dict[str, list[int]] = {}
        for k, (a, b) in enumerate(nodes.tolist()):
            bus, first = feeder.nodes[a].rsplit(".", 1)
            second = "0" if b == GROUND else feeder.nodes[b].rsplit(".", 1)[1]
            self._by_bus.setdefault(bus, []).append(k)
            letters = "".join(_LETTERS.get(number, "") for number in (first, second))
            forms = [f"{bus}.{first}.{second}", f"{bus}.{second}.{first}"]
            if letters:
                forms += [
                    bus + dot + order for dot in ("", ".") for order in (letters, letters[::-1])
                ]
            for form in forms:
                self._aliases.setdefault(form, set()).add(k)

    def _matches(self, text: str) -> set[int]:
        name = text.strip().lower()
        for form in (name, narrow(name), narrow(name).replace(",", ".")):
            if form in self._exact:
                return {self._exact[form]}
            if form in self._aliases:
                return self._aliases[form]
        return set()

    def one(self, text: str) -> int:
        matches = self._matches(text)
        if len(matches) == 1:
            return next(iter(matches))
        if matches:
            options = some(sorted(self._names[k] for k in matches))
            raise InputError(f"{text!r} could be any of {options}. Write the one that you mean.")
        on_bus = self._by_bus.get(text.strip().lower().split(".")[0])
        hint = f" That bus has {some(self._names[k] for k in on_bus)}." if on_bus else ""
        raise InputError(
            f"{self._feeder_name} has no {self._kind} {text!r}.{hint or suggest(text, self._names)}"
            + (" 'es-dss sites' lists them all." if self._kind == "site" else "")
        )

    def knows(self, text: str) -> bool:
        """Whether `text` is a name or a bus here."""
        return bool(self._matches(text)) or text.strip().lower() in self._by_bus

    def three_phases(self, text: str) -> tuple[str, list[int]]:
        """A bus's name, and its three pairs."""
        bus = text.strip().lower().removesuffix(".1.2.3")
        if len(on_bus := self._by_bus.get(bus, [])) != 3:
            hint = f" It has {some(self._names[k] for k in on_bus)}." if on_bus else ""
            raise InputError(
                f"{self._feeder_name} has no three-phase bus {text!r}."
                f"{hint or suggest(bus, self._by_bus)} With three phases, give the bus alone."
            )
        return bus, on_bus

    def many(self, items: Iterable[str]) -> tuple[np.ndarray, np.ndarray]:
        """Two masks: all that the names, buses and patterns select, and those named one by one."""
        chosen, named = np.zeros((2, len(self._names)), dtype=bool)
        for text in items:
            name = text.strip().lower()
            # A feeder's own names may have full-width characters.
            if narrow(name) != name and name not in self._by_bus and not self._matches(name):
                name = name if fnmatch.filter(self._names, name) else narrow(name)
            if name in self._by_bus and name not in self._exact:
                chosen[self._by_bus[name]] = True
            elif not self._matches(name) and re.search(r"[*?\[]", name):
                if not (found := fnmatch.filter(self._names, name)):
                    raise InputError(f"No {self._kind} matches {text!r}. Widen the pattern.")
                chosen[[self._exact[match] for match in found]] = True
            else:
                named[self.one(text)] = True
        return chosen | named, named


_known: weakref.WeakKeyDictionary[object, Names] = weakref.WeakKeyDictionary()


def _names(feeder: Feeder, kind: str, arrays: SiteArrays | MonitoredVoltages) -> Names:
    """Kept, since listing every spelling takes longer than a power flow."""
    if arrays not in _known:
        _known[arrays] = Names(feeder, kind, arrays.names, arrays.nodes)
    return _known[arrays]


def site_names(feeder: Feeder) -> Names:
    return _names(feeder, "site", feeder.site_arrays)


def voltage_names(feeder: Feeder) -> Names:
    return _names(feeder, "live phase node", feeder.voltages)


def expand(selection: Selection, option: str) -> list[str]:
    """The items of a list, of comma-separated text, or of the file that it names."""
    if isinstance(selection, str) and not is_file(selection):
        if selection.lower().endswith((".csv", ".txt")):
            raise InputError(f"{option}: the file {selection} does not exist. Check the path.")
        # In an ASCII locale the command line's accents arrive as escaped bytes.
        with contextlib.suppress(UnicodeError):
            selection = selection.encode(errors="surrogateescape").decode()
        items = [item.strip() for item in re.split("[,;]", selection)]
    elif isinstance(selection, Iterable) and not isinstance(selection, str):
        items = list(selection)
    elif isinstance(selection, int | float):
        items = [selection]
    else:
        aliases = dict.fromkeys(("sites", "node", "nodes"), "site") | {"kw": "ncl_kw"}
        rows = read_table(selection, ["site"], aliases, True)
        if option == "sites" and rows and "ncl_kw" not in rows[0].cells:
            _mention_unread_kw(rows[0])
        items = [_item(row, option) for row in rows]
    if not all(isinstance(item, str) for item in items):
        raise InputError(f"{option}: names are text, so write '675.1' in quotes.")
    if not any(items):
        raise InputError(f"{option} names nothing. Give names, patterns such as 67*, or a file.")
    return [item for item in items if item]


def _mention_unread_kw(first: Row) -> None:
    """In a column of another name, or under a header that has no "site"."""
    kw = r"(?<![a-z])kw\b"
    if re.search(f"[,;\t].*{kw}", first.cells.get("site", ""), re.IGNORECASE):
        raise InputError(f"{first.place}: name the columns site and ncl_kw.")
    if unread := [name for name in first.cells if re.search(kw, name)]:
        message = f"{first.place}: the column {unread[0]} is not read. As ncl_kw it caps each site."
        warnings.warn(message, FeederWarning, stacklevel=4)


def _item(row: Row, option: str) -> str:
    """A site's cap on its non-critical load travels with its name, as NAME=KW."""
    if option != "sites" or not row.cells.get("ncl_kw"):
        return row.text("site")
    if (kw := row.number("ncl_kw")) < 0:
        raise InputError(
            f"{row.place}: the kW are {kw:g}. Give 0 or more, or leave the cell empty."
        )
    return f"{row.text('site')}={kw!r}"


def select_voltages(feeder: Feeder, items: list[str] | None) -> np.ndarray:
    """A mask over the feeder's voltages. The item "loads" stands for every bus with a load."""
    if items is None:
        return feeder.monitored
    voltages = feeder.voltages
    rest = [item for item in items if item.lower() != "loads"]
    chosen = voltage_names(feeder).many(rest)[0]
    if len(rest) < len(items):
        chosen |= np.isin(voltages.bus, feeder.node_bus[feeder.site_arrays.nodes[:, 0]])
    return chosen
