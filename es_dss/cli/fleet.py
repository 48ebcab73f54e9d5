"""A command on one feeder, or on a fleet: several, or a folder."""

import functools
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import typer

from es_dss.cli.shared import (
    RULE_OPTIONS,
    deliver,
    droop_of,
    read_design,
    rule_file_names,
    typed_command,
)
from es_dss.errors import InfeasibleError, InputError, plural, some
from es_dss.fleet.masters import find_feeders, is_folder
from es_dss.system.console import say
from es_dss.system.files import is_file

if TYPE_CHECKING:
    from es_dss.fleet.work import Command

_MAY_NAME_A_FILE = ("design", "prices", "scenarios", "layout", "monitor", "sites", "places")
_MOST_SHOWN = 50

Parser = Callable[..., None]


def on_each_feeder(work: "Callable[[], Command]") -> Callable[[Parser], Parser]:
    """Makes a command of a function that only declares its options. `work` gives what it does."""

    def decorate(parsed: Parser) -> Parser:
        @functools.wraps(parsed)
        def command(
            feeder: list[str], out: Path, jobs: int | None, scheduler: str | None, **options: Any
        ) -> None:
            if len(feeder) > 1 or is_folder(feeder[0]):
                _fleet(parsed, work(), options, feeder, out, jobs, scheduler)
                return
            if jobs is not None or scheduler:
                unused = "Warning: --jobs and --scheduler are ignored: they share out a fleet."
                say(unused, error=True)
            work()(SimpleNamespace(feeder=feeder[0], out=out, **options), "")

        return command

    return decorate


def _fleet(
    parsed: Parser,
    command: "Command",
    options: dict[str, Any],
    feeders: list[str],
    out: Path,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    from es_dss.fleet.running import Request, run_fleet
    from es_dss.report import fleet_files, fleet_words, terminal
    from es_dss.report.commands import flag_words, shell_line
    from es_dss.report.verdict import closing
    from es_dss.study.execution import check_jobs

    check_jobs(jobs)
    files = _files_named(options)
    _check_shared(SimpleNamespace(**options), files)
    defaults = inspect.signature(parsed).parameters
    typed = {name: value for name, value in options.items() if value != defaults[name].default}
    flags = flag_words(
        typed | ({"controls": None, "frozen": True} if typed.get("controls") is False else {})
    )

    def line(feeder: str, folder: Path) -> str:
        return shell_line(["es-dss", parsed.__name__, feeder, *flags, "--out", str(folder)])

    quiet = options | ({"verbose": False} if "verbose" in options else {})
    request = Request(parsed.__name__, command, quiet, files, line)
    try:
        found = find_feeders(feeders)
        names = found.names
        say(f"Found {plural(len(names), 'feeder')}: {some(names.values(), _MOST_SHOWN)}.")
        with terminal.progress_bar("Feeders") as progress:
            fleet = run_fleet(request, found, out, jobs, scheduler, progress)
    except KeyboardInterrupt:
        say("Stopped. The finished feeders are saved, and the same command goes on.", error=True)
        raise typer.Exit(130) from None
    tables = (
        fleet_files.ranking_table(fleet, _MOST_SHOWN),
        fleet_files.failures_table(fleet, _MOST_SHOWN),
    )
    verdict = fleet_words.verdict(fleet)
    summary: tuple[Any, ...] = (*verdict.lead, *tables, *closing(verdict, (), ()))
    deliver(out, lambda: fleet_files.output(fleet, typed_command()), summary)
    say("Each feeder's own files are in a folder there.")
    if all(entry.status for entry in fleet.entries.values()):
        first = next(iter(fleet.entries.values()))
        raise InfeasibleError(f"Every feeder failed. The first said: {first.error}")


def _files_named(options: dict[str, Any]) -> dict[str, Path]:
    from es_dss.inputs.readings.layout import read_layout
    from es_dss.reading.scenarios import BUILT_IN

    named = {name: options.get(name) for name in _MAY_NAME_A_FILE}
    loads = read_layout(options["layout"]).loads
    named["loads"] = loads if isinstance(loads, str) else None
    named["scenarios"] = None if named["scenarios"] in BUILT_IN else named["scenarios"]
    # As for a master file, a link stays a link.
    return {k: Path(os.path.abspath(v)) for k, v in named.items() if v and is_file(v)}  # noqa: PTH100


def _check_shared(asked: SimpleNamespace, files: dict[str, Path]) -> None:
    """A mistake that every feeder would fail on is said once, and at once."""
    from es_dss.inputs.bases import checked_bases
    from es_dss.inputs.prices import available, read_prices
    from es_dss.model.limits import checked_band
    from es_dss.model.rule import require_clock, rule_of
    from es_dss.reading.scenarios import BUILT_IN
    from es_dss.remedies.registry import placeholder_prices

    checked_band(asked.band_pu)
    checked_bases(asked.voltage_bases)
    if hasattr(asked, "rule") and asked.scenarios in (None, "envelope"):
        require_clock(rule_of(asked.rule, asked.average_min, asked.share, asked.band_pu), None)
    rule_file_names(*(getattr(asked, name, None) for name in RULE_OPTIONS))
    droop_of(asked.droop_reference_pu, asked.droop_slope, asked.droop_dead_band_pu)
    if asked.scenarios and asked.scenarios not in BUILT_IN and "scenarios" not in files:
        raise InputError(
            f"There is no scenario file {asked.scenarios!r}. Give 'daily', 'yearly', 'envelope' or "
            "the path of a CSV file or a workbook."
        )
    if hasattr(asked, "prices"):
        prices = read_prices(asked.prices) if asked.prices else placeholder_prices()
        available(prices, asked.devices, asked.full)
    else:
        read_design(asked.design, asked.point)
