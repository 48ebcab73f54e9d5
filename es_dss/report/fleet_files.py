"""The table, the summary and the page of a fleet."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from es_dss.errors import plural
from es_dss.fleet.running import FLEET_FILES, Fleet
from es_dss.inputs.spreadsheet import to_csv
from es_dss.report.hosting_words import kw_text
from es_dss.report.page import Code, Section, render
from es_dss.report.tables import Table, money
from es_dss.system.files import write_files
from es_dss.system.version import VERSION

_COUNT = "{:,}".format
# By figure: its heading, its form, and whether it adds up.
_COLUMNS: dict[str, tuple[str, Callable[[Any], str], bool]] = {
    "within_limits": ("Within limits", lambda within: "yes" if within else "no", False),
    "cost": ("Cost", money, True),
    "devices": ("Remedies", _COUNT, True),
    "least_kw": ("Least kW", kw_text, False),
    "median_kw": ("Median kW", kw_text, False),
    "everyone_kw": ("kW for everyone", kw_text, False),
    "lowest_pu": ("Lowest p.u.", "{:.4f}".format, False),
    "highest_pu": ("Highest p.u.", "{:.4f}".format, False),
    "customers": ("Customers", _COUNT, True),
    "customers_outside": ("Outside the band", _COUNT, True),
    "hours_outside": ("Hours outside", lambda hours: f"{round(hours, 2):,.6g}", False),
    "elements_over": ("Overloads", _COUNT, True),
    "warnings": ("Warnings", _COUNT, True),
}
_TITLES = {"assess": "Assessment of", "hosting": "Hosting capacity of", "plan": "Plans for"}
_RANKING = {
    "assess": "The worst has a voltage furthest outside the band; then come those with overloads. "
    "Figures are with any design.",
    "hosting": "The worst has the least capacity at any one place. Figures are with any design, "
    "and the kW for everyone are those that each customer can add at once.",
    "plan": "Feeders that no plan brings within their limits come first, and then the dearest. "
    "Figures are with the plan.",
}


def write_fleet(fleet: Fleet, out: Path, command: str) -> list[Path]:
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
    table = to_csv(["feeder", "folder", "status", "error", *names, "master"], rows)
    failed, ranked = failures_table(fleet), ranking_table(fleet)
    sections = [
        Section(ranked.title, [ranked, _RANKING[fleet.command]] if ranked.rows else []),
        Section(failed.title, [failed] if failed.rows else []),
        Section("How to repeat this run", [Code(command), f"Version: es-dss {VERSION}."]),
    ]
    title = f"{_TITLES[fleet.command]} {plural(len(fleet.entries), 'feeder')}"
    page = render(title, list(verdict(fleet)), sections)
    return write_files(out, dict(zip(FLEET_FILES, (table, page), strict=True)), ())


def verdict(fleet: Fleet) -> Iterator[str]:
    done = {name: entry.figures for name, entry in fleet.entries.items() if not entry.status}
    if done:
        yield from _totals(fleet.command, done)
    if n_failed := len(fleet.entries) - len(done):
        yield (
            f"Warning: {n_failed:,} of {plural(len(fleet.entries), 'feeder')} failed, and no total "
            "includes them."
        )
    if count := sum(bool(figures["warnings"]) for figures in done.values()):
        yield (
            f"{plural(count, 'feeder')} gave warnings, such as an assumed voltage base. Read a "
            "feeder's own page before you act on its row."
        )


def _totals(command: str, done: dict[str, Any]) -> Iterator[str]:
    def total(name: str) -> Any:
        return sum(figures[name] for figures in done.values())

    feeders, n_outside = plural(len(done), "feeder"), len(done) - total("within_limits")
    name, worst = next(iter(done.items()))
    customers = f"{total('customers_outside'):,} of {plural(total('customers'), 'customer')}"
    verb = "is" if n_outside == 1 else "are"
    if command == "plan":
        yield (
            f"The plans for {feeders} cost {money(total('cost'))} in all. With them "
            f"{n_outside:,} {verb} still outside the limits."
        )
        yield f"{customers} are then outside the band, against {total('base_customers_outside'):,}."
        yield "Each plan is the cheapest that was found, at the prices that its page states."
        return
    if command == "hosting":
        yield (
            f"Of {feeders}, {name} has the least hosting capacity: {kw_text(worst['least_kw'])} kW "
            "at its weakest place."
        )
    yield (
        f"{n_outside:,} of {feeders} {verb} outside the limits, with {customers} outside the band "
        f"and {plural(total('elements_over'), 'overload')}."
    )
    if command == "assess" and n_outside:
        yield (
            f"The worst is {name}, whose voltages span {worst['lowest_pu']:.4f} to "
            f"{worst['highest_pu']:.4f} p.u."
        )


def ranking_table(fleet: Fleet, most: int | None = None) -> Table:
    done = {name: entry for name, entry in fleet.entries.items() if not entry.status}
    values = {key: [entry.figures.get(key) for entry in done.values()] for key in _COLUMNS}
    shown = [key for key, own in values.items() if any(value is not None for value in own)]
    cells = (["" if v is None else _COLUMNS[key][1](v) for v in values[key]] for key in shown)
    table = Table(
        "Feeders",
        ["Feeder", *(_COLUMNS[key][0] for key in shown)],
        list(zip(done, *cells, strict=True)),
        (0, 1),
        "the worst first",
        "fleet.csv",
        links=[f"{entry.folder}/report.html" for entry in done.values()],
    ).first(most)
    sums = (_COLUMNS[k][1](sum(filter(None, values[k]))) if _COLUMNS[k][2] else "" for k in shown)
    return table.with_total(["Total", *sums])


def failures_table(fleet: Fleet, most: int | None = None) -> Table:
    rows = [[name, str(e.status), e.error] for name, e in fleet.entries.items() if e.status]
    header = ["Feeder", "Exit status", "Reason"]
    return Table("Feeders that failed", header, rows, (0, 2), file="fleet.csv").first(most)
