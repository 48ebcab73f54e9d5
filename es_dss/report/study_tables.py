"""A study's findings in words and tables, for the terminal and the page."""

import itertools
from collections import Counter
from collections.abc import Iterator

import pandas as pd

from es_dss.errors import plural, some
from es_dss.report.table import Table, table
from es_dss.report.verdict import Verdict, closing
from es_dss.report.wording import number
from es_dss.study.comparison import SIGNIFICANCE, least_p
from es_dss.study.outcome import Study
from es_dss.system.alerts import Alert, alert

# Efforts are alike up to this ratio: a search ends with a whole generation.
_ALIKE = 1.1
_MOST_ROWS, _MOST_PAIRS = 500, 3


def summary(study: Study) -> list[str | Table]:
    found = verdict(study, comparisons := study.comparisons)
    return [*found.lead, method_table(study), pairs_table(comparisons), *closing(found, (), ())]


def verdict(study: Study, comparisons: pd.DataFrame) -> Verdict:
    summary = study.summary
    runs, failed = int(summary["runs"].sum()), int(summary["failed"].sum())
    lines = (
        [*_ranking(study, comparisons), *_efforts(study, comparisons)] if len(comparisons) else []
    )
    caveats: list[str] = [line for line in lines if isinstance(line, Alert)]
    if failed:
        first = next(run.error for case in study.cases for run in case.runs if run.error)
        text = f"the column 'error' of runs.csv says why runs failed. The first: {first}"
        caveats.insert(0, alert("warning", text))
    known = summary.dropna(subset="median_share_of_best_known")
    lines += [
        f"With {method} the median run reaches {cases['median_share_of_best_known'].mean():.1%} "
        f"of the best-known gain, averaged over the article's {plural(len(cases), 'case')} here."
        for method, cases in known.groupby("method", sort=False)
    ]
    findings = [line for line in lines if line not in caveats]
    count = f"{plural(runs, 'run')} in {plural(len(summary), 'case')}; {failed or 'none'} failed."
    findings.insert(1, f"The study has {count}")
    if (checked := summary["max_error_pu"].dropna()).size:
        findings.append(
            f"OpenDSS agrees with the median run of {plural(checked.size, 'case')}, to "
            f"{checked.max():.1e} p.u. or better."
        )
    next_step = "Next, see each case's design in designs.csv, and the figures in report.html."
    return Verdict(findings[0], "".join(findings[1:2]), caveats, next_step, findings[2:])


def _ranking(study: Study, comparisons: pd.DataFrame) -> Iterator[str]:
    decided, n_tests = comparisons[comparisons["better"].astype(bool)], len(comparisons)
    worse = decided["method"].where(decided["method"] != decided["better"], decided["against"])
    n_cases = n_tests // len(comparisons.groupby(["method", "against"]))
    wins = Counter(zip(decided["better"], worse, strict=True))
    test = "(rank test, Holm's correction)"
    if wins:
        each = (
            f"{better} is better than {other} in {count:,} of {plural(n_cases, 'case')}"
            for (better, other), count in wins.most_common()
        )
        yield f"The method {some(each, _MOST_PAIRS)} {test}."
        return
    needed = next(n for n in itertools.count(1) if least_p(n) * n_tests < SIGNIFICANCE)
    if (n_seeds := len(study.plan.seeds)) < needed:
        yield alert(
            "warning",
            f"with {plural(n_seeds, 'seed')} a rank test can hardly tell the methods apart: give "
            f"at least {needed}, or the usual 31.",
        )
    else:
        yield f"No method is shown to be better {test}, which does not show them to be equal."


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
