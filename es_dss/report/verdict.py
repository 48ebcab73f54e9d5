"""What every summary and page leads with: four sentences at most. The rest follows the tables."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from es_dss.system.alerts import Alert

_BETWEEN_SENTENCES = re.compile(r"(?<=\.) (?=[A-Z\d])")


@dataclass(frozen=True)
class Verdict:
    """The `answer`, its `size` and the `next_step` are a sentence each. All but the first may lack.

    The `caveats` come in the order in which they could change a decision, and the first leads.
    """

    answer: str
    size: str = ""
    caveats: Sequence[str] = ()
    next_step: str = ""
    details: Sequence[str] = ()

    @property
    def lead(self) -> list[str]:
        opening = _like(self.answer, f"{self.answer} {self.size}".strip())
        caveat = [_like(own, _BETWEEN_SENTENCES.split(own)[0]) for own in self.caveats[:1]]
        return [opening, *caveat, *filter(None, [self.next_step])]

    @property
    def rest(self) -> list[str]:
        """A caveat that the lead cut short is here in full."""
        return [line for line in (*self.caveats, *self.details) if line not in self.lead]

    def __iter__(self) -> Iterator[str]:
        return iter([*self.lead, *self.rest])


def alerts_first(lines: Iterable[str]) -> list[str]:
    return sorted(lines, key=lambda line: not isinstance(line, Alert))


def closing(verdict: Verdict, assumptions: Iterable[str], check: Iterable[str]) -> list[str]:
    """What follows the tables in the terminal."""
    parts = {"More findings": verdict.rest, "What is assumed": [*assumptions], "Check": [*check]}
    return [line for title, own in parts.items() if own for line in ("", f"{title}:", *own)]


def _like(line: str, text: str) -> str:
    """The text, as an alert of the same kind if the line is one."""
    if not isinstance(line, Alert):
        return text
    found = Alert(text)
    found.kind = line.kind
    return found
