"""Masters that model the same network, so that their figures must not be added up."""

import functools
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from es_dss.opendss.script.definitions import definitions_in, scripts_of

# The feeders of one substation share a few lines, and are still separate feeders.
_MOST_LINES_SHARED = 0.5

Pair = tuple[str, str]


class Overlaps(NamedTuple):
    """Pairs of masters, by name."""

    shared: list[Pair]  # they read lines or loads from the very same file
    alike: list[Pair]  # they define the same lines in separate files: copies, or a standard design


class _Elements(NamedTuple):
    """A hash of each definition: alone, and together with the file that holds it."""

    lines: np.ndarray
    lines_by_file: np.ndarray
    loads_by_file: np.ndarray


def find_overlaps(masters: Mapping[str, Path]) -> Overlaps:
    """`masters` are by name. Only their text is read."""
    in_script = functools.cache(_elements_in)
    elements = {}
    for name, master in masters.items():
        parts = zip(*map(in_script, scripts_of(master)), strict=True)
        elements[name] = _Elements(*(np.unique(np.concatenate(part)) for part in parts))
    shared = _repeats({name: e.loads_by_file for name, e in elements.items()}, 0)
    shared |= _repeats({name: e.lines_by_file for name, e in elements.items()}, _MOST_LINES_SHARED)
    alike = _repeats({name: e.lines for name, e in elements.items()}, _MOST_LINES_SHARED)
    return Overlaps([*shared.items()], [pair for pair in alike.items() if pair[0] not in shared])


def _elements_in(script: str) -> _Elements:
    lines, loads = definitions_in(script)
    return _Elements(
        _hashes(lines),
        _hashes((script, line) for line in lines),
        _hashes((script, load) for load in loads),
    )


def _hashes(things: Iterable[object]) -> np.ndarray:
    return np.fromiter(map(hash, things), np.int64)


def _repeats(hashes: Mapping[str, np.ndarray], most_shared: float) -> dict[str, str]:
    """By each master with over that share of its elements in larger ones: the one with most."""
    names = sorted(hashes, key=lambda name: (-len(hashes[name]), name))
    sizes = [len(hashes[name]) for name in names]
    joined = np.concatenate([np.zeros(0, np.int64), *(hashes[name] for name in names)])
    _, first, inverse = np.unique(joined, return_index=True, return_inverse=True)
    first_holder = np.repeat(np.arange(len(names)), sizes)[first][inverse]
    repeats = {}
    for k, holders in enumerate(np.split(first_holder, np.cumsum(sizes)[:-1])):
        if len(others := holders[holders != k]) > most_shared * len(holders):
            repeats[names[k]] = names[Counter(others.tolist()).most_common(1)[0][0]]
    return repeats
