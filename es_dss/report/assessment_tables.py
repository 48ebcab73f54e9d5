"""An assessment's tables, for the terminal and the page."""

import math

from es_dss.assessment.findings import Assessment, Columns
from es_dss.errors import some
from es_dss.report.assessment_words import customer, rating
from es_dss.report.check_words import moment
from es_dss.report.tables import Table, figure, volts_text

_MOST_ROWS = 15


def summary_table(found: Assessment) -> Table:
    timed = bool(found.scenarios)
    rows = [
        ("Lowest voltage, p.u.", "lowest_pu", ".4f", True),
        ("Highest voltage, p.u.", "highest_pu", ".4f", True),
        ("Hours with any voltage outside", "hours_outside", ",.6g", timed),
        ("Hours outside, summed over the voltages", "voltage_hours", ",.6g", timed),
        ("Voltages outside", "voltages_outside", ",d", True),
        (f"{customer(found).title()}s outside", "customers_outside", ",d", True),
        ("Highest loading, %", "peak_loading_percent", ".1f", True),
        (f"Elements over {rating(found)}", "elements_over", ",d", True),
        ("Losses, kWh" if timed else "Losses, kW", "losses_kwh", "", True),
    ]
    cells = [
        [
            label,
            *(
                format(v, spec) if spec else figure(v)
                for s in found.summaries.values()
                for v in [getattr(s, name)]
            ),
        ]
        for label, name, spec, shown in rows
        if shown
    ]
    voltages = found.voltages
    base_volts = dict(zip(voltages.names, voltages.base_volts, strict=True))
    for k, side in enumerate(("lowest", "highest")):
        ends = [(vars(s)[f"{side}_pu"], vars(s)[f"{side}_node"]) for s in found.summaries.values()]
        cells.insert(
            2 * k + 1, ["The same in volts", *(volts_text(v * base_volts[at]) for v, at in ends)]
        )
    names = ["Without the design", "With it"] if found.design else ["Value"]
    return Table("Summary", ["", *names], cells, file="steps.csv")


def _by_state(found: Assessment, columns: Columns) -> dict[str, list[dict]]:
    """The rows of each state, under the words that end its table's title."""
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    tails = {"base": " without the design" if found.design else "", "design": " with the design"}
    return {tails[state]: [row for row in rows if row["state"] == state] for state in found.runs}


def _timing(found: Assessment, hours: float, hour: float) -> list[str]:
    return [f"{round(hours, 2):,.6g}", moment(found, hour)] if found.scenarios else []


def customer_tables(found: Assessment, most: int = _MOST_ROWS) -> list[Table]:
    voltages, noun, tables = found.voltages, f"{customer(found)}s", []
    base_volts = dict(zip(voltages.names, voltages.base_volts, strict=True))
    header = ["Voltage", noun.title(), "Lowest p.u.", "Highest p.u.", "Worst in volts"]
    header += ["Hours outside", "Worst at"] if found.scenarios else []
    middle = sum(found.base.results.band_pu) / 2
    for layer, (tail, rows) in enumerate(_by_state(found, found.violation_columns()).items()):
        rows.sort(key=lambda row: not row["customers"])
        cells = [
            [
                row["node"],
                some(row["customers"].split(), 3),
                *(f"{v_pu:.4f}" for v_pu in ends),
                volts_text(max(ends, key=lambda v: abs(v - middle)) * base_volts[row["node"]]),
                *_timing(found, row["hours_outside"], row["worst_hour"]),
            ]
            for row in rows
            for ends in [(row["lowest_pu"], row["highest_pu"])]
        ]
        order, places = f"those with {noun} first and then the worst", [row[0] for row in cells]
        table = Table(
            f"Outside the band{tail}",
            header,
            cells,
            (0, 1),
            order,
            "violations.csv",
            places,
            layer=layer,
        )
        tables.append(table.first(most))
    return tables


def loading_tables(found: Assessment, most: int = _MOST_ROWS) -> list[Table]:
    header = [
        "Element",
        "Rating A",
        "Peak %",
        *(["Hours over", "Peak at"] if found.scenarios else []),
    ]
    tables = []
    for layer, (tail, rows) in enumerate(_by_state(found, found.loading_columns()).items()):
        cells = [
            [
                row["element"],
                figure(row["normal_amps"]),
                f"{row['peak_percent']:.1f}",
                *_timing(found, row["hours_over"], row["peak_hour"]),
            ]
            for row in rows
        ]
        title, places = f"Over {rating(found)}{tail}", [row[0] for row in cells]
        table = Table(
            title, header, cells, (0,), "the worst first", "loading.csv", places, layer=layer
        )
        tables.append(table.first(most))
    return tables


def duty_table(found: Assessment, most: int | None = None) -> Table:
    columns = found.duty_columns()
    headings = {"capacitive_kvar": "Capacitive kvar", "inductive_kvar": "Inductive kvar"}
    if found.scenarios:
        headings |= {"hours_capacitive": "Hours capacitive", "hours_inductive": "Hours inductive"}
        headings["kvarh"] = "kvarh"
    if "spring" in columns["device"]:
        headings["lowest_ncl_voltage_ratio"] = "Lowest NCL voltage ratio"
    rows = [
        [device, site, *("" if math.isnan(value) else figure(value) for value in values)]
        for device, site, *values in zip(
            *(columns[name] for name in ("device", "site", *headings)), strict=True
        )
    ]
    header = ["Device", "Site", *headings.values()]
    return Table(
        "Each device's duty", header, rows, (0, 1), "as in the design", "duty.csv", columns["site"]
    ).first(most)
