"""From options to the things that they name. Heavy modules load on use, to keep --help quick."""

import contextlib
import functools
import importlib
import logging
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING

import typer

import es_dss
from es_dss.errors import FeederWarning, InputError
from es_dss.system.console import collected_warnings, say

if TYPE_CHECKING:
    from es_dss.model.design import Device, Operation
    from es_dss.report.table import Table
    from es_dss.system.results_folder import Output

RULE_OPTIONS = ("rule", "average_min", "share")


def read_design(path: Path | None, point: int | None) -> "list[Device]":
    if path is None and point is not None:
        raise InputError("--point picks a design from a front. Give the front with --design.")
    return es_dss.read_design(path, point) if path else []


def droop_of(*settings: float | None, usual: "es_dss.Droop | None" = None) -> "es_dss.Droop":
    """`settings` are the options for Droop's fields, in their order. None is the `usual` value."""
    pairs = zip(settings, vars(usual or es_dss.Droop()).values(), strict=True)
    return es_dss.Droop(*(default if given is None else given for given, default in pairs))


def operation(design: "list[Device]", *droop: float | None, **given: object) -> "Operation":
    """What the options say, or else the design's file."""
    from es_dss.model.design import Operation

    stored = Operation().for_design(design)
    return stored.for_design([], droop=droop_of(*droop, usual=stored.droop), **given)


def checked_design(
    feeder: "es_dss.Feeder", asked: SimpleNamespace
) -> "tuple[list[Device], es_dss.Droop]":
    """The options' design, which fits the feeder, and its droop."""
    from es_dss.reading.changes import with_changes
    from es_dss.remedies.layout import lay_out

    design = read_design(asked.design, asked.point)
    droop = asked.droop_reference_pu, asked.droop_slope, asked.droop_dead_band_pu
    run = operation(design, *droop, mode=asked.mode, ncl_model=asked.ncl_model)
    lay_out(*with_changes(feeder, design))
    return design, run.droop


def sample_count(samples: int | None, draws: Path | None) -> int:
    if draws and samples not in (None, 1):
        say("Warning: --samples is ignored: --draws gives one sample.", error=True)
    return 1 if draws else 100 if samples is None else samples


def rule_file_names(rule: str | None, average_min: float | None, share: float | None) -> list[str]:
    """What these options add to a command's files. Wrong ones are refused."""
    from es_dss.model.limits import BAND_PU
    from es_dss.model.rule import rule_of
    from es_dss.report.file_names import COMPLIANCE_FILE

    return [COMPLIANCE_FILE] if rule_of(rule, average_min, share, BAND_PU) else []


def read_scenarios(
    feeder: "es_dss.Feeder", name: str | None, steps: int | None, day: int, layout: Path | None
) -> "es_dss.Scenarios | None":
    """Without `steps` no search needs weighted ones."""
    if name != "daily" and day != 1:
        raise InputError("--day needs --scenarios daily; yearly is always the whole year.")
    if layout and not name:
        raise InputError("--layout is for meter readings. Give their file with --scenarios.")
    from es_dss.reading.scenarios import load_period
    from es_dss.report.terminal import progress_bar

    with progress_bar("Steps") as progress, _loading_plots(name == "yearly"):
        if not name:
            loaded = None
        elif steps is None:
            loaded = load_period(feeder, name, day, progress, layout=layout)
        else:
            loaded = es_dss.load_scenarios(
                feeder, name, steps=steps, day=day, progress=progress, layout=layout
            )
    if not (loaded and loaded.clock) and steps not in (12, None):
        raise InputError("--steps and --day need --scenarios daily. Add it, or leave them out.")
    return loaded


@functools.cache
def _start_loading_plots() -> threading.Thread:
    """matplotlib takes half a second to load, and around a year we often wait for OpenDSS."""

    def load_plots() -> None:
        for module in ("matplotlib.figure", "matplotlib.backends.backend_agg", "jinja2"):
            importlib.import_module(module)

    (thread := threading.Thread(target=load_plots)).start()
    return thread


@contextlib.contextmanager
def _loading_plots(is_long: bool) -> Iterator[None]:
    """The end waits, as two threads that import one package can see it half made."""
    thread = _start_loading_plots() if is_long else None
    try:
        yield
    finally:
        if thread:
            thread.join()


def typed_command() -> str:
    from es_dss.report.commands import shell_line

    return shell_line(["es-dss", *sys.argv[1:]])


def prepare() -> None:
    from es_dss.opendss import client

    client.start()
    from es_dss.powerflow.kernel.compiling import on_first_compile

    notice = "Compiling the solver for this computer. Each part does so once, in up to 30 s."
    on_first_compile(lambda: say(notice, error=True))


def load(
    feeder: str,
    grow_load: float = 1.0,
    grow_pv: float = 1.0,
    voltage_bases: str | None = None,
    before_a_year: bool = False,
) -> "es_dss.Feeder":
    prepare()
    from es_dss.reading.loading import read_feeder

    if before_a_year:
        _start_loading_plots()
    return read_feeder(feeder, grow_load, grow_pv, voltage_bases, before_a_year)


def keep_inputs(out: Path, names: Iterable[str], *arguments: object) -> None:
    """Refuse now, and not after the long work, to write `names` over a file in `arguments`."""
    from es_dss.system.files import input_files
    from es_dss.system.writing import refuse_to_overwrite

    refuse_to_overwrite(input_files(*arguments), out, names)


def deliver(out: Path, output: "Callable[[], Output]", summary: "Iterable[str | Table]") -> None:
    """Write a command's files, and print its summary.

    Neither may cost the other: a file can be held by Excel, and a pipe can be closed.
    """
    from es_dss.report import terminal
    from es_dss.system.results_folder import write_output

    try:
        with collected_warnings() as said:
            paths = write_output(output(), out)
    finally:
        terminal.show(*summary)
    names = (path.name if path.parent == out else f"{path.parent.name}/" for path in paths)
    say("", f"Wrote {', '.join(dict.fromkeys(names))} to {out}")
    for message in said:  # last, where they are seen
        warnings.warn(message, FeederWarning, stacklevel=2)


@contextlib.contextmanager
def stopping_cleanly() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        say("Stopped. Nothing was written.", error=True)
        raise typer.Exit(130) from None


class _Saying(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage(), error=True)


@contextlib.contextmanager
def logging_shown(name: str) -> Iterator[None]:
    """That logger's lines go to standard error, above any progress bar."""
    logger, handler = logging.getLogger(name), _Saying()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
