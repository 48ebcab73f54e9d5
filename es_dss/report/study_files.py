"""A study's files, figures and page."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from es_dss.errors import plural
from es_dss.inputs.designs import pack
from es_dss.inputs.spreadsheet import to_csv
from es_dss.report import study_plots, style
from es_dss.report import study_tables as tables
from es_dss.report.commands import shell_line
from es_dss.report.feeder_plots import profile_figure
from es_dss.report.page import Picture, render
from es_dss.study import journal, outcome
from es_dss.study.cases import Case, StudyFile, inputs_of
from es_dss.study.outcome import Study
from es_dss.system.results_folder import Output, write_output

_FIGURE_NAME = re.compile(r"figure_\d+_.*_(runs|profile|sites|convergence)\.(png|pdf|svg)")
FIGURE_FORMATS = ("png", "pdf", "svg")


def write_study(
    study: Study, cases: Sequence[Case], file: Path | None, out: Path, figures: str
) -> None:
    summary, designs, comparisons = study.summary, study.designs, study.comparisons
    files: dict[str, str | bytes] = {
        outcome.FILE_NAME: study.model_dump_json() + "\n",
        "runs.csv": _csv(study.runs),
        "summary.csv": _csv(summary),
    }
    if len(designs):
        files["designs.csv"] = _csv(designs)
    if len(comparisons):
        files["comparisons.csv"] = _csv(comparisons)
    if len(study.plan.objectives) > 1:
        files["fronts.csv"] = _fronts_csv(study)

    by_feeder = {}
    for count, feeder in enumerate(study.plan.feeders, start=1):
        parts: list = [tables.summary_table(summary[summary["feeder"] == feeder])]
        if any(case.found for case in study.cases if case.feeder == feeder):
            stem = re.sub(r"[^a-z0-9]+", "-", PureWindowsPath(feeder).stem.lower())[:40]
            for kind, (caption, figure) in _figures(study, cases, feeder).items():
                name = f"figure_{count}_{stem}_{kind}"
                files[f"{name}.png"] = png = style.png(figure)
                if figures != "png":
                    files[f"{name}.{figures}"] = style.vector(figure, figures)
                parts.append(Picture(caption, png))
        if len(designs):
            parts.append(tables.design_table(designs[designs["feeder"] == feeder]))
        by_feeder[feeder] = parts
    errors = [run.error for case in study.cases for run in case.runs if run.error]
    errors += [case.median.error for case in study.cases if case.median and case.median.error]
    repeat = shell_line(["es-dss", "study", str(file), "--out", str(out)])
    if not file or study.plan.own_methods:
        own = ", algorithms=..." if study.plan.own_methods else ""
        repeat = f"es_dss.run_study(settings, {str(out)!r}{own})"
    files["report.html"] = render(
        "study",
        tables.verdict(study, comparisons),
        repeat,
        versions=study.versions,
        name=(file or out).stem,
        methods=tables.method_table(study),
        pairs=tables.pairs_table(comparisons),
        comparisons=tables.comparisons_table(comparisons),
        has_fronts=len(study.plan.objectives) > 1,
        feeders=by_feeder,
        failures=list(dict.fromkeys(errors))[:20],
        settings=study.plan.model_dump_json(exclude_defaults=True),
    )
    write_output(Output("study", files, inputs_of(cases, file)), out)


def study_file_names(asked: StudyFile, out: Path) -> list[str]:
    """What a study may write or append to, for those who must know before its runs."""
    names = [outcome.FILE_NAME, journal.FILE_NAME, "runs.csv", "summary.csv"]
    names += ["fronts.csv"] if len(asked.objectives) > 1 else []
    names += ["comparisons.csv"] if len(asked.methods) > 1 else []
    figures = [path.name for path in out.glob("figure_*")]
    return [*names, "designs.csv", "report.html", *filter(_FIGURE_NAME.fullmatch, figures)]


def _captioned(caption: str, plot: Any, height_in: float, **margins: float) -> tuple[str, Figure]:
    return caption, style.drawn(plot, height_in, **margins)


def _figures(study: Study, cases: Sequence[Case], feeder: str) -> dict[str, tuple[str, Figure]]:
    own = study_plots.cases_of(study, feeder)
    longest = max(len(s.site) for case in own for found in case.found for s in found.best.springs)
    names_in = min(0.3 + 0.075 * longest, 2.2)
    pictures = {
        "runs": _captioned(
            "The objective over the seeds, with median and quartiles.",
            partial(study_plots.plot_runs, study, feeder),
            4.4,
            bottom_in=1.15,
            left_in=0.95,
        ),
        "sites": _captioned(
            "How often each site is chosen.",
            partial(study_plots.plot_site_frequency, study, feeder),
            3 + names_in,
            bottom_in=names_in,
        ),
        "convergence": _captioned(
            "The best objective so far: median and quartiles over the seeds.",
            partial(study_plots.plot_study_convergence, study, feeder),
            3.6,
            left_in=0.95,
        ),
    }
    last = study_plots.largest(own)
    if last.median and not last.median.error:
        problem = next(c.problem for c, o in zip(cases, study.cases, strict=True) if o is last)
        flows = problem.flows(last.median.springs).values()
        meter = problem.evaluator.meters[0]
        base, _, *active = max(
            flows, key=lambda group: float(meter.worst_deviation_pu(group[0].volts))
        )
        figure = profile_figure([base, *active], problem.settings.monitor, problem.settings.band_pu)
        case = f"{plural(last.springs, 'spring')}, {study_plots.budget_label(last)}, {last.method}"
        pictures["profile"] = f"Voltages with the median run of {case}.", figure
    return pictures


def _csv(frame: pd.DataFrame) -> str:
    return to_csv(list(frame.columns), frame.astype(object).itertuples(index=False))


def _fronts_csv(study: Study) -> str:
    rows = [
        (*case.labels.values(), case.max_kvar, run.seed, *point.objectives, pack(point.springs))
        for case in study.cases
        for run in case.runs
        for point in (run.found.front if run.found else [])
    ]
    header = ["point", *study.cases[0].labels, "max_kvar", "seed", *study.plan.objectives, "design"]
    return to_csv(header, [(point, *row) for point, row in enumerate(rows, start=1)])
