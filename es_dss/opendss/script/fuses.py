"""Keeps a fuse's Action from the engine, which writes past the end of an array to obey it.

The damage shows later, as a crash when the circuit is freed. State does the same job safely.
"""

import re

from es_dss.opendss.script.spare import property_names
from es_dss.opendss.script.syntax import Parameter, named

# Not the element before it, in Fuse.f.Action=close.
_NAME = re.compile(r"[^ \t,=.]*[ \t]*=[ \t]*$")
_STATES = {"c": "closed", "o": "open"}
_MOST_PHASES = 6  # the engine takes as many of these as the fuse has


def with_state_for_action(line: str, given: list[Parameter]) -> str:
    """`given` are the properties in `line`, an edit of a fuse."""
    found = list(named(given, property_names("fuse")))
    for k, (name, parameter) in reversed(list(enumerate(found))):
        if name != "action" or not (state := _STATES.get(parameter.value[:1].lower())):
            continue
        # A bare value after it would otherwise fill the property after State.
        if k + 1 < len(found) and not (after := found[k + 1][1]).name and after.value:
            line = f"{line[: after.span[0]]}{found[k + 1][0]}={line[after.span[0] :]}"
        head, tail = line[: parameter.span[0]], line[parameter.span[1] :]
        if parameter.name:
            head = _NAME.sub("", head)
        line = f"{head}state=[{' '.join([state] * _MOST_PHASES)}]{tail}"
    return line
