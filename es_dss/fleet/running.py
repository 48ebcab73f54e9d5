"""Does the feeders that are not done, and keeps a journal from which to resume."""

import contextlib
import hashlib
import pickle
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from dss_models import MODELS
from es_dss.errors import InputError
from es_dss.fleet.bundle import below_root, pack
from es_dss.fleet.folders import Entry, earlier_entries, folder_names, path_from
from es_dss.fleet.masters import Feeders
from es_dss.fleet.overlap import Overlaps, find_overlaps
from es_dss.fleet.work import Command, Order, Outcome, failure, work_on
from es_dss.opendss.script.mentions import Mention, all_mentions
from es_dss.planning.record import load_plan
from es_dss.study import journal
from es_dss.study.execution import Call, execute
from es_dss.system.console import Progress, collected_warnings
from es_dss.system.files import hash_of
from es_dss.system.results_folder import Output, write_output
from es_dss.system.version import VERSION
from es_dss.system.writing import refuse_to_overwrite

JOURNAL = "fleet.jsonl"
FLEET_FILES = ("fleet.csv", "report.html")
# Stored fleets have no such options in their keys, and are still resumed.
_NOT_IN_KEYS = [("rule", None), ("average_min", None), ("share", None), ("layout", None)]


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
    found: Feeders
    overlaps: Overlaps
    other_folders: list[str]  # of feeders that an earlier run had, and this one has not
    split_results: list[str]  # the warning of each folder that also holds an earlier run's files


def run_fleet(
    request: Request,
    found: Feeders,
    out: Path,
    jobs: int | None,
    scheduler: str | None,
    progress: Progress,
) -> Fleet:
    """Writes each feeder's folder and the journal."""
    names = found.names
    refuse_to_overwrite([*map(Path, names), *request.files.values()], out, [JOURNAL, *FLEET_FILES])
    by_content = {name: hash_of(path) for name, path in request.files.items()}
    options = (request.options | by_content).items()
    asked = VERSION, request.name, sorted(own for own in options if own not in _NOT_IN_KEYS)
    keys = {feeder: _key(asked, _files(feeder)) for feeder in names}
    by_folder = {entry.folder: entry for entry in journal.entries(out / JOURNAL, Entry)}
    earlier = earlier_entries(by_folder.values(), names, keys, out)
    in_use = [folder for folder in by_folder if (out / folder).is_dir()]
    folders = folder_names(names, {f: entry.folder for f, entry in earlier.items()}, in_use)
    entries = {f: _kept(e, f, out) for f, e in earlier.items() if _is_done(e, keys[f], out)}
    due, n_kept = [feeder for feeder in names if feeder not in entries], len(entries)

    def call(feeder: str) -> Call:
        order = _order(request, feeder, out / folders[feeder], bundled=bool(scheduler))
        return work_on, (pickle.dumps(order),)

    progress(n_kept, len(names))
    split_results = []
    ended = execute(due, call, lambda _, why: failure(1, why), jobs, scheduler, never_here=True)
    with journal.appending(out / JOURNAL) as append, contextlib.closing(ended):
        for feeder, entry in entries.items():
            if entry != earlier[feeder]:
                append(entry)
        for feeder, outcome in ended:
            with collected_warnings() as said:
                entry = _stored(request, feeder, out / folders[feeder], keys[feeder], outcome)
            split_results += said
            entries[feeder] = entry
            append(entry)
            progress(len(entries), len(names))
    ranked = {names[f]: entries[f] for f in sorted(names, key=lambda f: _rank(entries[f]))}
    masters = {name: _master(entry.feeder) for name, entry in ranked.items() if not entry.status}
    other_folders = sorted(set(in_use) - set(folders.values()))
    overlaps = find_overlaps(masters)
    return Fleet(request.name, ranked, n_kept, found, overlaps, other_folders, split_results)


def _rank(entry: Entry) -> tuple:
    """Where a search was stopped, a plan may yet exist: it comes after those that have none."""
    is_undecided = entry.figures.get("stopped_early") and not entry.figures["within_limits"]
    severity = [0.5, *entry.severity[1:]] if is_undecided else entry.severity
    return entry.status > 0, [-figure for figure in severity]


def _master(feeder: str) -> Path:
    return MODELS[feeder].master if feeder in MODELS else Path(feeder)


def _mentions(feeder: str) -> list[Mention]:
    return [] if feeder in MODELS else all_mentions(Path(feeder))


def _files(feeder: str) -> list[Path]:
    named = (mention.path for mention in _mentions(feeder) if mention.kind != "folder")
    return list(dict.fromkeys([_master(feeder), *named]))


def _key(asked: object, files: Iterable[Path]) -> str:
    facts = asked, [(path.name, hash_of(path)) for path in files]
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:20]


def _is_done(entry: Entry, key: str, out: Path) -> bool:
    """A failure never is. Its cause may be the computer's, such as a full disk or little memory."""
    if entry.status or entry.key != key:
        return False
    return all(hash_of(out / entry.folder / name) == own for name, own in entry.written.items())


def _kept(entry: Entry, feeder: str, out: Path) -> Entry:
    """With the feeder's present path, and the figure that an earlier release did not store."""
    figures = entry.figures
    if "plan.json" in entry.written and "stopped_early" not in figures:
        figures = figures | {"stopped_early": load_plan(out / entry.folder).timed_out}
    now = {"feeder": feeder, "from_results": path_from(out, feeder), "figures": figures}
    return entry.model_copy(update=now)


def _order(request: Request, feeder: str, folder: Path, bundled: bool) -> Order:
    options, line = request.options | {"feeder": feeder}, request.line(feeder, folder)
    if not bundled:
        return Order(request.command, options, line)
    master = None if feeder in MODELS else Path(feeder)
    paths = request.files | ({"feeder": master} if master else {})
    options |= {name: below_root(path) for name, path in paths.items()}
    bundle = pack(master, _mentions(feeder), request.files)
    return Order(request.command, options, line, bundle, tuple(paths))


def _stored(request: Request, feeder: str, folder: Path, key: str, outcome: Outcome) -> Entry:
    """Writes a feeder's folder. One that failed keeps what it had."""
    inputs, written = [*map(Path, outcome.inputs)], {}
    if not outcome.status:
        try:
            paths = write_output(Output(request.name, outcome.files, inputs), folder)
            written = {path.name: hash_of(path) for path in paths}
        except InputError as refusal:
            outcome = failure(refusal.exit_status, str(refusal))
    key_covers = {*_files(feeder), *request.files.values()}
    return Entry(
        feeder=feeder,
        folder=folder.name,
        key=key if feeder in MODELS or key_covers.issuperset(inputs) else "",
        status=outcome.status,
        error=outcome.error.encode(errors="replace").decode(),
        figures=outcome.figures,
        severity=outcome.severity,
        written=written,
        from_results=path_from(folder.parent, feeder),
    )
