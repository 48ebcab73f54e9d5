"""A study from its file to its report."""

import contextlib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from es_dss.errors import CrossCheckError, FeederWarning, InfeasibleError, InputError, plural
from es_dss.model.design import check_choice
from es_dss.report.study_files import FIGURE_FORMATS, study_file_names, write_study
from es_dss.study import journal
from es_dss.study.algorithms import own_algorithms
from es_dss.study.cases import Case, inputs_of, make_cases, read_study_file
from es_dss.study.execution import check_jobs
from es_dss.study.outcome import Study, summarise_study
from es_dss.study.searches import run_searches
from es_dss.system.console import Progress
from es_dss.system.files import PathLike
from es_dss.system.lock import locked
from es_dss.system.writing import refuse_to_overwrite


def run_study(
    file: PathLike | Mapping[str, Any],
    out: PathLike,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    algorithms: Mapping[str, Any] | None = None,
    figures: str = "png",
) -> Study:
    """Run a study, and write its tables, figures and report.

    Runs are saved as they end, and a second call does only what is missing. A failed run is
    recorded and the rest go on.

    Parameters
    ----------
    file : path or dict
        A TOML file, or a dict with the same keys, whose paths are from the working directory.
    out : path
        The folder, which is made if need be.
    jobs : int, optional
        Local processes. By default one a core.
    scheduler : str, optional
        The address of a Dask scheduler, to use instead.
    progress : callable, optional
        Called with the work done and its total, which may be None.
    algorithms : dict, optional
        pymoo algorithms of your own, by names that the study's `methods` then lists. Without
        `methods` they are the only ones. Each keeps its own population.
    figures : {"png", "pdf", "svg"}
        A format for the figures, besides PNG.

    Returns
    -------
    Study

    Raises
    ------
    InfeasibleError
        Once the files are written, if every run failed.
    CrossCheckError
        Likewise, if OpenDSS disagrees with a median run.

    Examples
    --------
    >>> es_dss.run_study({"feeders": "ieee13-paper", "springs": [1, 2]}, "study").summary
    """
    check_choice(figures, FIGURE_FORMATS, "format for figures")
    given = file if isinstance(file, Mapping) else Path(file)
    with locked(out):
        study, cases = conduct(given, Path(out), jobs, scheduler, progress, algorithms)
        publish(study, cases, given if isinstance(given, Path) else None, Path(out), figures)
    return study


def conduct(
    file: Path | Mapping[str, Any],
    out: Path,
    jobs: int | None,
    scheduler: str | None,
    progress: Progress | None,
    algorithms: Mapping[str, Any] | None = None,
) -> tuple[Study, list[Case]]:
    """Do the missing runs. Only the journal is written."""
    check_jobs(jobs)
    asked = read_study_file(file, own := own_algorithms(algorithms))
    path = file if isinstance(file, Path) else None
    cases = make_cases(asked, path, own)
    refuse_to_overwrite(inputs_of(cases, path), out, study_file_names(asked, out))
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
        journal.appending(out / journal.FILE_NAME) as append,
        contextlib.closing(run_searches(tasks, jobs, scheduler)) as ended,
    ):
        for _, run in ended:
            append(run)
            runs[run.case, run.seed] = run
            done += 1
            report(done, len(wanted))
    return summarise_study(asked, cases, runs), cases


def publish(study: Study, cases: list[Case], file: Path | None, out: Path, figures: str) -> None:
    """Write the files, and then raise if the study as a whole failed."""
    try:
        write_study(study, cases, file, out, figures)
    except InputError as error:
        raise InputError(
            f"{error} The runs are saved, so the same command only writes the files."
        ) from None
    medians = [case.median for case in study.cases if case.median]
    if not medians:
        raise InfeasibleError(f"Every run failed. The first said: {study.cases[0].runs[0].error}")
    if errors := [median.error for median in medians if median.error]:
        raise CrossCheckError(f"{len(errors)} median run(s) failed the cross-check. {errors[0]}")
