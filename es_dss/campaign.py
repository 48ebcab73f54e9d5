"""A study from its file to its report."""

import contextlib
import warnings
from pathlib import Path

from es_dss.errors import CrossCheckError, FeederWarning, InfeasibleError, InputError, plural
from es_dss.report.study_files import write_study
from es_dss.study import journal
from es_dss.study.cases import Case, make_cases, read_study_file
from es_dss.study.execution import execute
from es_dss.study.outcome import Study, summarise_study
from es_dss.system.console import Progress
from es_dss.system.files import PathLike, check_writable


def run_study(
    file: PathLike,
    out: PathLike,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Study:
    """Run the study in a TOML `file`, and write its tables, figures and report into `out`.

    Runs are saved as they end, and a second call does only what is missing. They go to `jobs`
    local processes, by default one a core, or to the Dask `scheduler` at that address.
    `progress` is called with the runs done and their total.

    A failed run is recorded and the rest go on. Once the files are written, InfeasibleError is
    raised if every run failed, and CrossCheckError if OpenDSS disagrees with a median run.
    """
    file, out = Path(file), Path(out)
    study, cases = conduct(file, out, jobs, scheduler, progress)
    publish(study, cases, file, out)
    return study


def conduct(
    file: Path, out: Path, jobs: int | None, scheduler: str | None, progress: Progress | None
) -> tuple[Study, list[Case]]:
    """Do the missing runs. Only the journal is written."""
    if jobs is not None and not (isinstance(jobs, int) and jobs >= 1):
        raise InputError(f"jobs is {jobs!r}. Give a whole number from 1.")
    asked = read_study_file(file)
    check_writable(out)
    cases = make_cases(asked, file)
    runs = journal.read_runs(out)
    outdated = {case.key_to_ground for case in cases} - {case.key for case in cases}
    if count := sum(key in outdated for key, _ in runs):
        message = (
            f"{plural(count, 'stored run')} measured voltages to ground, where es-dss now measures "
            "to the neutral. They are left out of the results, and their cases are run anew."
        )
        warnings.warn(message, FeederWarning, stacklevel=3)
    wanted = {
        (key, seed): (case, seed) for case in cases for key in [case.key] for seed in asked.seeds
    }
    tasks = [task for name, task in wanted.items() if name not in runs]
    done = len(wanted) - len(tasks)
    report = progress or (lambda done, total: None)
    report(done, len(wanted))
    with (
        journal.appending(out) as append,
        contextlib.closing(execute(tasks, jobs, scheduler)) as ended,
    ):
        for run in ended:
            append(run)
            runs[run.case, run.seed] = run
            done += 1
            report(done, len(wanted))
    return summarise_study(asked, cases, runs), cases


def publish(study: Study, cases: list[Case], file: Path, out: Path) -> None:
    """Write the files, and then raise if the study as a whole failed."""
    try:
        write_study(study, cases, file, out)
    except InputError as error:
        raise InputError(
            f"{error} The runs are saved, so the same command only writes the files."
        ) from None
    medians = [case.median for case in study.cases if case.median]
    if not medians:
        raise InfeasibleError(f"Every run failed. The first said: {study.cases[0].runs[0].error}")
    if errors := [median.error for median in medians if median.error]:
        raise CrossCheckError(f"{len(errors)} median run(s) failed the cross-check. {errors[0]}")
