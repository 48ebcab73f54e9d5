"""An assessment's tables, for the terminal and the page."""

from collections.abc import Iterator
from typing import Any

from es_dss.assessment.findings import Assessment, Columns, Summary
from es_dss.errors import some
from es_dss.report.assessment_words import customer, rating
from es_dss.report.check_words import moment
from es_dss.report.table import Cell, Table, records, table
from es_dss.report.wording import hours_figure, number, per_unit, volts_text

_MOST_ROWS = 15


def summary_table(assessment: Assessment) -> Table:
    timed, base_volts = bool(assessment.scenarios), _base_volts(assessment)

    def column(own: Summary) -> dict[str, Cell]:
        return {
            "Lowest voltage, p.u.": per_unit(own.lowest_pu),
            "Lowest voltage, in volts": volts_text(own.lowest_pu * base_volts[own.lowest_node]),
            "Highest voltage, p.u.": per_unit(own.highest_pu),
            "Highest voltage, in volts": volts_text(own.highest_pu * base_volts[own.highest_node]),
            "Hours with a voltage violation": hours_figure(own.hours_outside) if timed else None,
            "Those hours, summed over the voltages": hours_figure(own.voltage_hours)
            if timed
            else None,
            "Voltages outside the band": own.voltages_outside,
            f"{customer(assessment).title()}s outside the band": own.customers_outside,
            "Highest loading, %": number(own.peak_loading_percent, ".1f"),
            f"Elements over {rating(assessment)}": own.elements_over,
            "Losses, kWh" if timed else "Losses, kW": own.losses_kwh,
        }

    headings = ["Without the design", "With it"] if assessment.design else ["Value"]
    columns = dict(zip(headings, map(column, assessment.summaries.values()), strict=True))
    rows = (
        {"": label} | {heading: own[label] for heading, own in columns.items()}
        for label, first in columns[headings[0]].items()
        if first is not None
    )
    return table("Summary", rows, file="steps.csv")


def customer_tables(assessment: Assessment, most: int = _MOST_ROWS) -> Iterator[Table]:
    noun, base_volts = f"{customer(assessment)}s", _base_volts(assessment)
    middle, timed = sum(assessment.base.results.band_pu) / 2, bool(assessment.scenarios)
    for layer, (tail, own) in enumerate(_by_state(assessment, assessment.violation_columns())):
        rows = (
            {
                "Voltage": row["node"],
                noun.title(): some(row["customers"].split(), 3),
                "Lowest p.u.": per_unit(row["lowest_pu"]),
                "Highest p.u.": per_unit(row["highest_pu"]),
                "Worst in volts": volts_text(worst_pu * base_volts[row["node"]]),
                "Hours outside": hours_figure(row["hours_outside"]) if timed else None,
                "Worst at": moment(assessment, row["worst_hour"]) if timed else None,
            }
            for row in sorted(own, key=lambda row: not row["customers"])
            for worst_pu in [
                max(row["lowest_pu"], row["highest_pu"], key=lambda v: abs(v - middle))
            ]
        )
        title, order = f"Voltage violations{tail}", f"those with {noun} first and then the worst"
        yield table(title, rows, order, "violations.csv", most=most, places="Voltage", layer=layer)


def loading_tables(assessment: Assessment, most: int = _MOST_ROWS) -> Iterator[Table]:
    for layer, (tail, own) in enumerate(_by_state(assessment, assessment.loading_columns())):
        rows = (
            {
                "Element": row["element"],
                "Rating A": float(row["normal_amps"]),
                "Peak %": number(row["peak_percent"], ".1f"),
                "Hours over": hours_figure(row["hours_over"]) if assessment.scenarios else None,
                "Peak at": moment(assessment, row["peak_hour"]) if assessment.scenarios else None,
            }
            for row in own
        )
        title, order = f"Over {rating(assessment)}{tail}", "the worst first"
        yield table(title, rows, order, "loading.csv", most=most, places="Element", layer=layer)


def duty_table(assessment: Assessment, most: int | None = None) -> Table:
    rows = (
        {
            "Device": row["device"],
            "Site": row["site"],
            "Capacitive kvar": row["capacitive_kvar"],
            "Inductive kvar": row["inductive_kvar"],
            "Hours capacitive": row["hours_capacitive"] if assessment.scenarios else None,
            "Hours inductive": row["hours_inductive"] if assessment.scenarios else None,
            "kvarh": row["kvarh"] if assessment.scenarios else None,
            "Lowest NCL voltage ratio": row["lowest_ncl_voltage_ratio"]
            if row["device"] == "spring"
            else None,
        }
        for row in records(assessment.duty_columns())
    )
    order = "as in the design"
    return table("Each device's duty", rows, order, "duty.csv", most=most, places="Site")


def _base_volts(assessment: Assessment) -> dict[str, float]:
    return dict(zip(assessment.voltages.names, assessment.voltages.base_volts, strict=True))


def _by_state(assessment: Assessment, columns: Columns) -> list[tuple[str, list[dict[str, Any]]]]:
    """The rows of each state, after the words that end its table's title."""
    rows = records(columns)
    tails = {
        "base": " without the design" if assessment.design else "",
        "design": " with the design",
    }
    return [
        (tails[state], [row for row in rows if row["state"] == state]) for state in assessment.runs
    ]
