"""es-dss study"""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from es_dss.cli.options import Jobs, Out, Scheduler
from es_dss.cli.shared import prepare
from es_dss.system.console import say


def study(
    file: Annotated[Path, Argument(metavar="FILE.toml", help="The study file.")],
    out: Out = Path("results"),
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    figures: Annotated[
        str, Option(metavar="png|pdf|svg", help="A format for the figures, besides PNG.")
    ] = "png",
) -> None:
    """Run many searches. The same command resumes an interrupted study."""
    prepare()
    from es_dss import campaign
    from es_dss.model.design import check_choice
    from es_dss.report import study_files, study_tables, terminal

    check_choice(figures, study_files.FIGURE_FORMATS, "format for figures")
    try:
        with terminal.progress_bar("Runs") as progress:
            done, cases = campaign.conduct(file, out, jobs, scheduler, progress)
        try:
            campaign.publish(done, cases, file, out, figures)
        finally:
            # Shown even if the files cannot be written.
            terminal.show(*study_tables.summary(done))
    except KeyboardInterrupt:
        say("Stopped. The finished runs are saved, and the same command goes on.", error=True)
        raise typer.Exit(130) from None
    say("", f"Wrote runs.csv, summary.csv, the other tables, the figures and report.html to {out}")
