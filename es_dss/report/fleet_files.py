"""The tables and the page of a fleet."""

from collections.abc import Callable
from typing import Any

from es_dss.errors import plural
from es_dss.fleet.running import FLEET_FILES, Fleet
from es_dss.inputs.spreadsheet import to_csv
from es_dss.report.fleet_words import verdict
from es_dss.report.page import render
from es_dss.report.table import Cell, Table, table
from es_dss.report.wording import hours_figure, kw_text, money, per_unit
from es_dss.system.results_folder import Output

# By figure: its heading, its form, and whether it adds up.
_COLUMNS: dict[str, tuple[str, Callable[[Any], Cell], bool]] = {
    "within_limits": ("Within limits", bool, False),
    "stopped_early": ("Stopped early", bool, False),
    "cost": ("Cost", money, True),
    "devices": ("Remedies", int, True),
    "least_kw": ("Least kW", kw_text, False),
    "median_kw": ("Median kW", kw_text, False),
    "everyone_kw": ("kW for everyone", kw_text, False),
    "lowest_pu": ("Lowest p.u.", per_unit, False),
    "highest_pu": ("Highest p.u.", per_unit, False),
    "customers": ("Customers", int, True),
    "customers_outside": ("Outside the band", int, True),
    "customers_complying": ("Complying", int, True),
    "hours_outside": ("Hours outside", hours_figure, False),
    "elements_over": ("Overloads", int, True),
    "warnings": ("Warnings", int, True),
}


def output(fleet: Fleet, command: str) -> Output:
    figures = (name for entry in fleet.entries.values() for name in entry.figures)
    names = list(dict.fromkeys(["within_limits", "lowest_pu", "highest_pu", *figures]))
    rows = (
        [
            name,
            entry.folder,
            entry.status,
            entry.error,
            *map(entry.figures.get, names),
            entry.feeder,
        ]
        for name, entry in fleet.entries.items()
    )
    text = to_csv(["feeder", "folder", "status", "error", *names, "master"], rows)
    page = render(
        "fleet",
        verdict(fleet),
        command,
        question=fleet.command,
        feeders=plural(len(fleet.entries), "feeder"),
        ranking=ranking_table(fleet),
        failures=failures_table(fleet),
    )
    return Output(f"{fleet.command} on a fleet", dict(zip(FLEET_FILES, (text, page), strict=True)))


def ranking_table(fleet: Fleet, most: int | None = None) -> Table:
    done = {name: entry for name, entry in fleet.entries.items() if not entry.status}
    rows = (
        {"Feeder": name}
        | {
            heading: None if entry.figures.get(key) is None else form(entry.figures[key])
            for key, (heading, form, _) in _COLUMNS.items()
        }
        for name, entry in done.items()
    )
    total = {
        heading: form(sum(entry.figures.get(key) or 0 for entry in done.values()))
        for key, (heading, form, adds_up) in _COLUMNS.items()
        if adds_up and not fleet.overlaps.shared
    }
    links = [f"{entry.folder}/report.html" for entry in done.values()]
    return table(
        "Feeders", rows, "the worst first", "fleet.csv", most=most, total=total, links=links
    )


def failures_table(fleet: Fleet, most: int | None = None) -> Table:
    rows = (
        {"Feeder": name, "Exit status": entry.status, "Reason": entry.error}
        for name, entry in fleet.entries.items()
        if entry.status
    )
    return table("Feeders that failed", rows, file="fleet.csv", most=most)
