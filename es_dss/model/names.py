"""Looks up a feeder's sites and monitored voltages under each way of writing them."""

import fnmatch
import re
import weakref
from collections.abc import Iterable

import numpy as np

from es_dss.errors import InputError, some, suggest
from es_dss.model.elements import GROUND
from es_dss.model.feeder import Feeder, MonitoredVoltages, SiteArrays
from es_dss.system.text import narrow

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
            if b != GROUND and names[k] == feeder.nodes[a]:  # to a neutral, which goes unnamed
                forms.append(f"{bus}.{first}.0")
            if letters:
                forms += [
                    bus + dot + order for dot in ("", ".") for order in (letters, letters[::-1])
                ]
            for form in forms:
                self._aliases.setdefault(form, set()).add(k)

    def matches(self, text: str) -> set[int]:
        name = text.strip().lower()
        for form in (name, narrow(name), narrow(name).replace(",", ".")):
            if form in self._exact:
                return {self._exact[form]}
            if form in self._aliases:
                return self._aliases[form]
        return set()

    def one(self, text: str) -> int:
        matches = self.matches(text)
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
        return bool(self.matches(text)) or text.strip().lower() in self._by_bus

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
            if narrow(name) != name and name not in self._by_bus and not self.matches(name):
                name = name if fnmatch.filter(self._names, name) else narrow(name)
            if name in self._by_bus and name not in self._exact:
                chosen[self._by_bus[name]] = True
            elif not self.matches(name) and re.search(r"[*?\[]", name):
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
