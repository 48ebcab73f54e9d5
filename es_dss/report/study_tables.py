"""A study's findings in words and tables, for the terminal and the page."""

import itertools
from collections.abc import Iterator

import pandas as pd

from es_dss.errors import plural
from es_dss.report.table import Table, table
from es_dss.report.wording import listed, number
from es_dss.study.comparison import SIGNIFICANCE, least_p
from es_dss.study.outcome import Study
from es_dss.system.alerts import alert

# Efforts are alike up to this ratio: a search ends with a whole generation.
_ALIKE = 1.1
_MOST_ROWS = 500


def summary(study: Study) -> list[str | Table]:
    comparisons = study.comparisons
    return [*headline(study, comparisons), method_table(study), pairs_table(comparisons)]


def headline(study: Study, comparisons: pd.DataFrame) -> list[str]:
    summary = study.summary
    runs, failed = int(summary["runs"].sum()), int(summary["failed"].sum())
    lines = [f"{plural(runs, 'run')} in {plural(len(summary), 'case')}; {failed or 'none'} failed."]
    if failed:
        first = next(run.error for case in study.cases for run in case.runs if run.error)
        lines.append(f"The column 'error' of runs.csv says why. The first: {first}")
    for method, cases in summary.dropna(subset="median_share_of_best_known").groupby(
        "method", sort=False
    ):
        lines.append(
            f"With {method} the median run reaches "
            f"{cases['median_share_of_best_known'].mean():.1%} "
            "of the best-known gain, averaged over the article's "
            f"{plural(len(cases), 'case')} here."
        )
    if len(comparisons):
        lines += [*_ranking(study, comparisons), *_efforts(study, comparisons)]
    if (checked := summary["max_error_pu"].dropna()).size:
        lines.append(
            f"OpenDSS agrees with the median run of {plural(checked.size, 'case')}, to "
            f"{checked.max():.1e} p.u. or better."
        )
    return lines


def _ranking(study: Study, comparisons: pd.DataFrame) -> Iterator[str]:
    won, n_tests = comparisons["better"].value_counts(), len(comparisons)
    winners = [f"{name} in {count:,}" for name, count in won.items() if name]
    tests = f"By a rank test, corrected for {plural(n_tests, 'comparison')} of two methods,"
    if winners:
        rest = f" No difference is shown in {won['']:,}." if "" in won else ""
        yield f"{tests} the better is {listed(winners)}.{rest}"
        return
    needed = next(n for n in itertools.count(1) if least_p(n) * n_tests < SIGNIFICANCE)
    if (n_seeds := len(study.plan.seeds)) < needed:
        yield alert(
            "warning",
            f"with {plural(n_seeds, 'seed')} a rank test can hardly tell the methods apart. Give "
            f"at least {needed}; 31 is usual.",
        )
    else:
        yield f"{tests} none is better. That does not show them to be equal."


def _efforts(study: Study, comparisons: pd.DataFrame) -> Iterator[str]:
    spent = comparisons[["evaluations", "against_evaluations"]]
    ratio = (spent.max(axis=1) / spent.min(axis=1))[spent.min(axis=1) > 0]
    if not (count := (ratio > _ALIKE).sum()):
        return
    worst = comparisons.loc[ratio.idxmax()]
    remedy = (
        "Raise evaluations, or remove an algorithm's own termination."
        if study.plan.evaluations
        else "For equal effort, give the study evaluations."
    )
    yield alert(
        "warning",
        f"the methods' efforts differed in {count:,} of {plural(len(spent), 'comparison')}, so "
        f"those are not fair. At worst {worst['method']} evaluated {worst['evaluations']:,.0f} "
        f"designs a run, and {worst['against']} {worst['against_evaluations']:,.0f}. {remedy}",
    )


def pairs_table(comparisons: pd.DataFrame) -> Table:
    rows = (
        {
            "Method": method,
            "Against": against,
            "Better": int((own["better"] == method).sum()),
            "No difference shown": int((own["better"] == "").sum()),
            "Worse": int((own["better"] == against).sum()),
            "Mean effect size A": number(own["a12"].mean(), ".2f"),
        }
        for (method, against), own in comparisons.groupby(["method", "against"], sort=False)
    )
    return table("Cases won and lost", rows, "by Mann–Whitney's test", "comparisons.csv")


def comparisons_table(comparisons: pd.DataFrame) -> Table:
    columns = (
        {"feeder": ("Feeder", "")}
        | _CASE
        | {
            "against": ("Against", ""),
            "median_gain": ("Median gain", ".4g"),
            "against_median_gain": ("The other's", ".4g"),
            "a12": ("Effect size A", ".2f"),
            "p_holm": ("p, corrected", ".2g"),
            "better": ("The better", ""),
        }
    )
    return _table("Each comparison", comparisons, columns, "comparisons.csv")


def method_table(study: Study) -> Table:
    means = dict.fromkeys(
        ("median_gain", "median_share_of_best_known", "evaluations", "seconds"), "mean"
    )
    frame = study.summary.groupby("method", sort=False).agg(
        means | {"worst_share_of_best_known": "min"}
    )
    columns = {
        "method": ("Method", ""),
        "median_gain": ("Median gain", ".4g"),
        "median_share_of_best_known": ("Of best known, where known", ".2%"),
        "worst_share_of_best_known": ("Worst run", ".2%"),
        "evaluations": ("Evaluations", ",.0f"),
        "seconds": ("Seconds a run", ".2f"),
    }
    return _table("Means over the cases", frame.reset_index(), columns)


def _table(
    title: str, frame: pd.DataFrame, columns: dict[str, tuple[str, str]], file: str = "summary.csv"
) -> Table:
    """`columns` gives each column's heading and format. Empty columns are left out."""
    rows = (
        {
            heading: None if pd.isna(row[name]) else number(row[name], spec) if spec else row[name]
            for name, (heading, spec) in columns.items()
        }
        for row in frame.to_dict("records")
    )
    return table(title, rows, "in the study's order", file, most=_MOST_ROWS)


_CASE = {
    "springs": ("Springs", "d"),
    "qt": ("Qt", "g"),
    "max_kvar": ("Budget kvar", ".4g"),
    "method": ("Method", ""),
}


def summary_table(summary: pd.DataFrame) -> Table:
    columns = _CASE | {
        "best": ("Best", ".6g"),
        "median": ("Median", ".6g"),
        "worst": ("Worst", ".6g"),
        "median_share_of_best_known": ("Median, of best-known gain", ".1%"),
        "failed": ("Failed", "d"),
        "max_error_pu": ("Error against OpenDSS", ".0e"),
    }
    return _table(
        f"The objective; without springs it is {summary['base_objective'].iloc[0]:.6g}",
        summary,
        columns,
    )


def design_table(designs: pd.DataFrame) -> Table:
    spring = {
        "site": ("Site", ""),
        "nclp": ("nclp", ".2f"),
        "ves": ("ves", ".2f"),
        "capacitive_kvar": ("Cap. kvar", ".2f"),
        "inductive_kvar": ("Ind. kvar", ".2f"),
    }
    published = {
        f"published_{name}": (f"Article: {look[0]}", look[1]) for name, look in spring.items()
    }
    return _table("The median run of each case", designs, _CASE | spring | published, "designs.csv")
