"""Our own files and tables that are easily given in place of a design."""

import csv
import re
from pathlib import Path

from es_dss.errors import InputError

# Between two cells, however the table was copied or saved.
_GAP = r"""[\s,;|"]++"""
_START = r"""(?m)^[ \t,;|"]*+"""
_BILL = re.compile(
    _START + _GAP.join(["Device", "Site", f"kVA({_GAP}nclp{_GAP}ves p\\.u\\.)?"]) + f"({_GAP}Cost)?"
    r"""[ \t,;|"]*$"""
)
_WORK_ORDER = re.compile(_START + _GAP.join(["Group", "Work", "Site", "kV"]))
_SPRINGS = re.compile(_START + _GAP.join(["Site", "nclp", "NCL kW", r"ves p\.u\."]))
# By some columns of each file: what it holds.
_RESULTS = {
    "option within_limits": "compares a plan's options, and names no sites",
    "option pu_hours_outside design": "lists the points of a front, each with its design's file",
    "site ves_set": "holds a power flow's results",
    "node angle_deg": "holds a power flow's results",
    "site hours_capacitive": "holds each device's duty",
    "state hour lowest_pu": "holds the results at each step",
    "node worst_hour": "lists the voltages that are outside the band",
    "element peak_percent": "lists the overloads",
    "springs objective gain": "compares numbers of springs",
    "scenario base_deviation_pu": "holds the results of each scenario",
}


def refuse_lookalike(path: Path, text: str) -> None:
    head = text[:20_000].lstrip()
    if head.lower().startswith("<!doctype html"):
        raise InputError(f"{path} is a page to read. Give the design.csv beside it.")
    if path.suffix.lower() == ".dss" and not re.search(r"(?i)\bsite\b[ \"]*[,;\t]", head):
        raise InputError(f"{path} is an OpenDSS script. Give the design.csv beside it.")
    if _is_bill(text) or _SPRINGS.search(text) or _WORK_ORDER.search(text):
        raise InputError(
            f"{path} is a copy of a printed table, whose sizes are rounded and which does not say "
            "how the devices are run. Give the design.csv of that run. For sizes of your own, use "
            "the headings of design.csv, in lower case."
        )
    columns = set(re.split(_GAP, head.partition("\n")[0].lower()))
    for telling, holds in _RESULTS.items():
        if columns.issuperset(telling.split()):
            raise InputError(f"{path} {holds}. Give the design.csv beside it.")
    if columns.issuperset(["device", "fixed_cost"]) and "site" not in columns:
        raise InputError(f"{path} is a price list. Give it to es-dss plan with --prices.")


def _is_bill(text: str) -> bool:
    """A user's own design may have the same headings, with whole sizes and no total."""
    if not (header := _BILL.search(text)):
        return False
    with_springs, with_cost = header.groups()
    rows = text[header.end() :]
    if with_springs or "(three-phase)" in rows or not re.search("[,;\t]", header[0]):
        return True
    delimiter = next(mark for mark in "\t;," if mark in header[0])
    lines = csv.reader(rows[:20_000].split("\n"), delimiter=delimiter)
    filled = [[cell.strip() for cell in cells if cell.strip()] for cells in lines]
    return bool(with_cost) and any(
        cells[:1] == ["Total"] or re.fullmatch(r"\d+[.,]\d{1,3}", "".join(cells[2:3]))
        for cells in filled
    )
