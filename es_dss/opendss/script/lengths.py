"""The unit that the files give for each line's length.

OpenDSS erases it when impedances follow, as in `length=30 units=m r1=0.001`. It then takes those
per unit of that length, so the length is still in the unit that the files gave.
"""

import re
from collections.abc import Iterable, Mapping, Sequence

from es_dss.model.inventory import METRES
from es_dss.opendss.script.syntax import expand, named, parameters

_VERBS = ("new", "edit", "more", "m", "~", "batchedit")


def stated_units(
    edits: Iterable[tuple[str, str]], properties: Sequence[str], of_codes: Mapping[str, str]
) -> dict[str, str]:
    """By line, from each edit's element and command. `properties` are those of a Line.

    `of_codes` has, by line, the unit that its code states: a line that is like it is in that.
    """
    units: dict[str, str] = {}
    for element, command in edits:
        first, *given = parameters(command)
        verb = "" if first.name else expand(first.value, _VERBS)
        if verb is None:
            continue
        if first.name:
            given.insert(0, first._replace(name=first.name.rsplit(".", 1)[-1]))
        elif verb in ("new", "edit", "batchedit"):
            given = given[1:]
        name = element.lower().removeprefix("line.")
        lines = [n for n in units if re.search(name, n)] if verb == "batchedit" else [name]
        for line in lines:
            units.setdefault(line, "none")
            for key, parameter in named(given, properties):
                if key == "like":
                    units[line] = of_codes.get(other := parameter.value.lower()) or units.get(
                        other, "none"
                    )
                elif key == "units":
                    units[line] = _unit(parameter.value)
    return units


def _unit(text: str) -> str:
    """OpenDSS goes by the first two letters."""
    start = text.lower()[:2]
    return "m" if start == "me" else next((u for u in METRES if u[:2] == start), "none")
