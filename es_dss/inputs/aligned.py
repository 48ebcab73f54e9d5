"""A table as the terminal prints it: columns lined up by spaces, where an empty cell is a gap."""

import re

_CELL = re.compile(r"\S+(?: \S+)*")
# What a terminal draws between the header and the rows, with or without Unicode.
_RULE = re.compile(r"[ |+]*[-─━=]{3}[-─━=+| ]*")


def aligned_lines(text: str) -> list[tuple[int, list[str]]]:
    """The cells of the first table that has a rule under its header, with their lines' numbers."""
    lines = [line.replace("|", " ") for line in text.split("\n")]
    rule = next((k for k, line in enumerate(lines) if k and _RULE.fullmatch(line)), None)
    if rule is None or not (spans := [m.span() for m in _CELL.finditer(lines[rule - 1])]):
        return []
    header = _cells(lines[rule - 1], spans)
    # In a narrow terminal a heading's first words stand above it. The first column has one word.
    for line in reversed(lines[max(rule - 3, 0) : rule - 1]):
        if not line.strip() or line[: spans[0][1]].strip():
            break
        above = _cells(line, spans)
        header = [f"{one} {other}".strip() for one, other in zip(above, header, strict=False)]
    rows = enumerate(lines[rule + 1 :], start=rule + 2)
    return [(rule, header), *((n, _cells(line, spans)) for n, line in rows if line.strip())]


def _cells(line: str, spans: list[tuple[int, int]]) -> list[str]:
    """Each under its heading. What stands under none, or under two, comes after the last."""
    cells, astray = [""] * len(spans), []
    for match in _CELL.finditer(line):
        left, right = match.span()
        under = [k for k, (start, end) in enumerate(spans) if left < end and start < right]
        if len(under) == 1 and not cells[under[0]]:
            cells[under[0]] = match[0]
        else:
            astray.append(match[0])
    return cells + astray
