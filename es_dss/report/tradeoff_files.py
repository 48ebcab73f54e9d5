"""The summary, the files and the page of a trade-off."""

from functools import partial
from pathlib import Path

from es_dss.errors import require
from es_dss.inputs.spreadsheet import to_csv
from es_dss.remedies.registry import REMEDIES, heater_kinds
from es_dss.remedies.statcom import DEFAULT_SPAN_PU
from es_dss.report import compliance, simulation_tables, simulation_words
from es_dss.report import tradeoff_tables as tables
from es_dss.report import tradeoff_words as words
from es_dss.report.page import picture, render, titled
from es_dss.report.simulation_files import design_csv, pictures
from es_dss.report.table import Table
from es_dss.report.tradeoff_plots import plot_tradeoff
from es_dss.report.verdict import closing
from es_dss.sizing.record import Tradeoff, design_file
from es_dss.system.files import PathLike
from es_dss.system.results_folder import Output, write_output

_MOST_POINTS = 200


def tradeoff_file_names() -> list[str]:
    """All that a trade-off is likely to write, for those who must know before there is one."""
    options = *heater_kinds(), "mix", "rule"
    designs = (design_file(option, k) for option in options for k in range(_MOST_POINTS))
    return ["front.csv", "design.csv", "report.html", *designs]


def write_tradeoff(found: Tradeoff, out: PathLike) -> list[Path]:
    """Write front.csv, design.csv, report.html, and each point's design: all, or none.

    Parameters
    ----------
    found : Tradeoff
        From `tradeoff`.
    out : path
        The folder, which is made if need be.

    Returns
    -------
    list of Path
        The files written.
    """
    require(found, Tradeoff, "what es_dss.tradeoff returns")
    return write_output(output(found, ""), out)


def summary(found: Tradeoff) -> list[str | Table]:
    verdict = words.verdict(found)
    return [
        *verdict.lead,
        tables.sums_table(found),
        tables.bill_table(found, 30),
        *closing(
            verdict, words.assumptions(found), [simulation_words.check_line(found.simulation)]
        ),
    ]


def output(found: Tradeoff, command: str) -> Output:
    feeder, rows, best = found.simulation.base.model.feeder, found.front_rows(), found.recommended
    files = {
        "front.csv": to_csv(list(rows[0]), (list(row.values()) for row in rows)),
        "design.csv": design_csv(feeder, best.design, best.bill),
        "report.html": _page(found, command),
    } | compliance.files(found.simulation.compliance_by_state, sampled=True)
    files |= {name: design_csv(feeder, p.design, p.bill) for _, name, p in found.named_points()}
    return Output("tradeoff", files, found.inputs)


def _page(found: Tradeoff, command: str) -> str:
    run, caption = found.simulation, "The least violation that was found for each sum."
    model, has_fronts = run.base.model, len(found.fronts["mix"]) > 1
    return render(
        "tradeoff",
        words.verdict(found),
        command,
        model.feeder.digest,
        feeder=titled(model.feeder),
        fronts=[picture(caption, partial(plot_tradeoff, found), 4.0)] if has_fronts else [],
        sums=tables.sums_table(found),
        rule=[
            tables.rule_table(found),
            compliance.compliance_table(run.compliance_by_state, True, 50),
        ],
        bill=tables.bill_table(found),
        kinds=[REMEDIES[name] for name in found.fronts if name != "mix"],
        reference_pu=found.design.operation["droop"].reference_pu,
        span_pu=DEFAULT_SPAN_PU,
        summary=simulation_tables.summary_table(run, file=""),
        pictures=pictures(run),
        points=tables.points_table(found),
        assumptions=words.assumptions(found),
        check=simulation_words.check_line(run),
        notes=run.notes[model.heaters.assumed :],
    )
