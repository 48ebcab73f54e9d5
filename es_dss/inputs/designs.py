"""Designs: reading them from files, and fitting them to a feeder."""

import json
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from es_dss.errors import InputError
from es_dss.inputs.names import site_names
from es_dss.inputs.spreadsheet import Row, read_table, to_csv
from es_dss.model.feeder import Feeder
from es_dss.model.spring import Spring
from es_dss.system.files import PathLike, is_file, read_text

RESULT_FORMAT = 1
_COLUMNS = ("site", "nclp", "ves")
_PACKED = re.compile(r"\s*([^\s:][^\n]{0,255}?):([\d.e+-]{1,40}):([\d.e+-]{1,40})(?:\s+|$)")


def read_design(path: PathLike, point: int | None = None) -> list[Spring]:
    """The springs in a `design.csv`, in a `result.json`, or at `point` of a `front.csv`.

    A design file has the columns site, nclp (a share) and ves (p.u.), saved in any way that
    Excel saves CSV.
    """
    path = Path(path)
    if not is_file(path) and is_file(path / "design.csv"):
        raise InputError(f"{path} is a folder. Give {path / 'design.csv'}.")
    text = read_text(path)
    if point is not None:
        rows = [
            row
            for row in read_table(path, ("point", "design"), text=text)
            if row.number("point") == point
        ]
        if not rows:
            raise InputError(f"{path} has no point {point}. Choose one from its first column.")
        springs = _unpack(rows[0])
    elif text.lstrip().startswith("{"):
        try:
            springs = [Spring(**spring) for spring in parse_result(path, text)["springs"]]
        except (KeyError, TypeError):
            raise InputError(f"{path} holds no springs. Give a result.json from es-dss.") from None
    elif re.match(r'\s*"?point\b', text, re.IGNORECASE):
        raise InputError(f"{path} holds a whole front. Choose one of its designs with --point.")
    else:
        rows = read_table(path, _COLUMNS, text=text, ratios=_COLUMNS[1:])
        if any("ves_set" in row.cells for row in rows):
            raise InputError(f"{path} holds a power flow's results. Give the design.csv beside it.")
        springs = [_spring(row) for row in rows]
    if not springs:
        raise InputError(f"{path} holds no springs. Add a row for each: site, nclp, ves.")
    return springs


def parse_result(path: Path, text: str) -> dict:
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}). Run the search again.") from None
    found = data.get("format") if isinstance(data, dict) else None
    if found != RESULT_FORMAT or isinstance(found, bool):
        raise InputError(
            f"{path} has format {found!r}, and this es-dss reads format {RESULT_FORMAT}. "
            "If a newer es-dss wrote it, upgrade."
        )
    return data


def _spring(row: Row) -> Spring:
    site, nclp, ves = row.text("site"), row.number("nclp"), row.number("ves")
    try:
        return Spring(site, nclp, ves)
    except InputError as error:
        raise InputError(f"{row.place}: {error}") from None


def design_csv(springs: Iterable[Spring]) -> str:
    return to_csv(_COLUMNS, [(spring.site, spring.nclp, spring.ves) for spring in springs])


def pack(springs: Iterable[Spring]) -> str:
    """A design in one cell."""
    return " ".join(f"{spring.site}:{spring.nclp!r}:{spring.ves!r}" for spring in springs)


def _unpack(row: Row) -> list[Spring]:
    text, position, springs = row.text("design"), 0, []
    while position < len(text):
        if not (match := _PACKED.match(text, position)):
            raise InputError(
                f"{row.place}: write the design as site:nclp:ves, with spaces between."
            )
        springs.append(_spring(Row(row.place, dict(zip(_COLUMNS, match.groups(), strict=True)))))
        position = match.end()
    return springs


def locate(feeder: Feeder, springs: Iterable[Spring]) -> tuple[list[Spring], np.ndarray]:
    """The springs under their sites' proper names, and the sites' numbers."""
    springs = list(springs) if isinstance(springs, Iterable) else [springs]
    if not all(isinstance(spring, Spring) for spring in springs):
        raise InputError("A design is a list of Spring(site, nclp, ves). read_design reads a file.")
    if not springs:
        return [], np.zeros(0, dtype=np.int64)
    names = site_names(feeder)
    sites = [names.one(spring.site) for spring in springs]
    proper = [feeder.site_arrays.names[site] for site in sites]
    if len(set(sites)) < len(sites):
        twice = next(name for name in proper if proper.count(name) > 1)
        raise InputError(f"The design has site {twice} twice. A site takes one spring.")
    located = [Spring(name, s.nclp, s.ves) for name, s in zip(proper, springs, strict=True)]
    return located, np.array(sites)
