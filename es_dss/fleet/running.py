"""Does the feeders that are not done, and keeps a journal from which to resume."""

import contextlib
import hashlib
import pickle
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict

from dss_models import MODELS
from es_dss.errors import InputError
from es_dss.fleet.bundle import below_root, pack
from es_dss.fleet.headlines import Figures
from es_dss.fleet.masters import folder_names
from es_dss.fleet.work import Command, Order, Outcome, failure, work_on
from es_dss.opendss.script.mentions import Mention, all_mentions
from es_dss.study import journal
from es_dss.study.execution import Call, execute
from es_dss.system.console import Progress
from es_dss.system.files import hash_of
from es_dss.system.results_folder import Output, write_output
from es_dss.system.version import VERSION
from es_dss.system.writing import refuse_to_overwrite

JOURNAL = "fleet.jsonl"
FLEET_FILES = ("fleet.csv", "report.html")


class Entry(BaseModel):
    """What came of one feeder. Its `key` is empty if the next run should try again regardless."""

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")

    format: int = 1
    feeder: str
    folder: str
    key: str
    status: int
    error: str
    figures: Figures
    severity: list[float]
    written: dict[str, str]  # the hash of each of our files in its folder


class Request(NamedTuple):
    """A command for every feeder. `files` are the options that name a file."""

    name: str
    command: Command
    options: dict[str, Any]
    files: dict[str, Path]
    line: Callable[[str, Path], str]  # what repeats it for one feeder, into one folder


class Fleet(NamedTuple):
    """The feeders by name, the worst first and those that failed last."""

    command: str
    entries: dict[str, Entry]
    n_kept: int  # from an earlier run


def run_fleet(
    request: Request,
    names: Mapping[str, str],
    out: Path,
    jobs: int | None,
    scheduler: str | None,
    progress: Progress,
) -> Fleet:
    """`names` are by feeder. It writes each feeder's folder and the journal."""
    refuse_to_overwrite([*map(Path, names), *request.files.values()], out, [JOURNAL, *FLEET_FILES])
    entries = {entry.feeder: entry for entry in journal.entries(out / JOURNAL, Entry)}
    folders = folder_names(names, {feeder: entry.folder for feeder, entry in entries.items()})
    by_content = {name: hash_of(path) for name, path in request.files.items()}
    asked = VERSION, request.name, sorted((request.options | by_content).items())
    keys = {feeder: _key(asked, _files(feeder)) for feeder in names}
    due = [f for f in names if not _is_done(entries.get(f), keys[f], out / folders[f])]

    def call(feeder: str) -> Call:
        order = _order(request, feeder, out / folders[feeder], bundled=bool(scheduler))
        return work_on, (pickle.dumps(order),)

    n_kept = len(names) - len(due)
    progress(n_kept, len(names))
    ended = execute(due, call, lambda _, why: failure(1, why), jobs, scheduler, never_here=True)
    with journal.appending(out / JOURNAL) as append, contextlib.closing(ended):
        for done, (feeder, outcome) in enumerate(ended, start=n_kept + 1):
            before = entries[feeder].written if feeder in entries else {}
            files = [*_files(feeder), *request.files.values()]
            entries[feeder] = _stored(
                request.name, feeder, out / folders[feeder], keys[feeder], outcome, before, files
            )
            append(entries[feeder])
            progress(done, len(names))
    ranked = sorted(names, key=lambda f: (entries[f].status > 0, [-x for x in entries[f].severity]))
    return Fleet(request.name, {names[feeder]: entries[feeder] for feeder in ranked}, n_kept)


def _mentions(feeder: str) -> list[Mention]:
    return [] if feeder in MODELS else all_mentions(Path(feeder))


def _files(feeder: str) -> list[Path]:
    named = (mention.path for mention in _mentions(feeder) if mention.kind != "folder")
    return list(
        dict.fromkeys([MODELS[feeder].master if feeder in MODELS else Path(feeder), *named])
    )


def _key(asked: object, files: Iterable[Path]) -> str:
    facts = asked, [(path.name, hash_of(path)) for path in files]
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:20]


def _is_done(entry: Entry | None, key: str, folder: Path) -> bool:
    if not entry or entry.key != key:
        return False
    return entry.status > 0 or all(hash_of(folder / n) == own for n, own in entry.written.items())


def _order(request: Request, feeder: str, folder: Path, bundled: bool) -> Order:
    options, line = request.options | {"feeder": feeder}, request.line(feeder, folder)
    if not bundled:
        return Order(request.command, options, line)
    master = None if feeder in MODELS else Path(feeder)
    paths = request.files | ({"feeder": master} if master else {})
    options |= {name: below_root(path) for name, path in paths.items()}
    bundle = pack(master, _mentions(feeder), request.files)
    return Order(request.command, options, line, bundle, tuple(paths))


def _stored(
    command: str,
    feeder: str,
    folder: Path,
    key: str,
    outcome: Outcome,
    before: dict[str, str],
    files: list[Path],
) -> Entry:
    """Writes a feeder's folder. One that failed keeps what it had `before`.

    `files` are those that its `key` covers.
    """
    inputs, written = [*map(Path, outcome.inputs)], before
    # Status 1 is a worker's death or a fault of ours, and no property of the feeder.
    is_lasting = outcome.status != 1 and (feeder in MODELS or set(inputs) <= set(files))
    if not outcome.status:
        try:
            paths = write_output(Output(command, outcome.files, inputs), folder)
            written = {path.name: hash_of(path) for path in paths}
        except InputError as refusal:
            outcome, is_lasting = failure(refusal.exit_status, str(refusal)), False
    status, error, figures, severity, *_ = outcome
    return Entry(
        feeder=feeder,
        folder=folder.name,
        key=key if is_lasting else "",
        status=status,
        error=error.encode(errors="replace").decode(),
        figures=figures,
        severity=severity,
        written=written,
    )
