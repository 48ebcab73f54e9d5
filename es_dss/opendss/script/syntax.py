"""Just enough of OpenDSS's syntax to tell what a line does before the engine runs it."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from es_dss.model.dss_text import QUOTES

_TOKEN = r""""[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?|(?:[^ \t,=!/]|/(?!/))*+"""
_PARAMETER = re.compile(rf"[ \t]*((?>{_TOKEN}))(?:[ \t]*=[ \t]*((?>{_TOKEN})))?[ \t]*,?")


class Parameter(NamedTuple):
    """One name and value of a command."""

    name: str  # in lower case; empty when the value is given by position
    value: str  # without its quotes
    span: tuple[int, int]  # of the value in the line, quotes included


def parameters(line: str) -> Iterator[Parameter]:
    """The line's `name=value` and bare values, up to any comment."""
    position = 0
    while (match := _PARAMETER.match(line, position)) and match.group().strip(" \t"):
        position = match.end()
        if match[2] is None:
            yield Parameter("", _unquote(match[1]), match.span(1))
        else:
            yield Parameter(_unquote(match[1]).lower(), _unquote(match[2]), match.span(2))


def _unquote(token: str) -> str:
    closing = QUOTES.get(token[:1])
    return token[1:].removesuffix(closing) if closing else token


def expand(word: str, names: Sequence[str]) -> str | None:
    """The name that `word` stands for: itself, or else the first that it abbreviates."""
    word = word.lower()
    if word in names:
        return word
    return next((name for name in names if word and name.startswith(word)), None)


def named(given: Sequence[Parameter], names: Sequence[str]) -> Iterator[tuple[str, Parameter]]:
    """Each parameter with its full name; a bare value takes the name after the last one."""
    index = -1
    for parameter in given:
        if parameter.name:
            full = expand(parameter.name, names)
            index = names.index(full) if full else -1
        else:
            index += 1
        yield (names[index] if 0 <= index < len(names) else ""), parameter


def replace(line: str, parameter: Parameter, value: str) -> str:
    return line[: parameter.span[0]] + value + line[parameter.span[1] :]


def statements(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are not comments, with their numbers."""
    in_comment = False
    for number, line in enumerate(text.split("\n"), start=1):
        stripped = line.strip()
        if in_comment or stripped.startswith("/*"):
            in_comment = "*/" not in stripped
        elif stripped and not stripped.startswith(("!", "//")):
            yield number, stripped


def words(text: str) -> frozenset[str]:
    return frozenset(text.split())
