"""The tables of a simulation of the heaters."""

import math

from es_dss.remedies.registry import REMEDIES
from es_dss.report.simulation_words import are_tanks, interval, name_of, percent, three_digits
from es_dss.report.table import Table, records, table
from es_dss.report.wording import Number, figure, money, per_unit
from es_dss.simulation.intervals import Estimate
from es_dss.simulation.record import Simulation, estimates
from es_dss.simulation.results import Results


def summary_table(run: Simulation, file: str = "samples.csv") -> Table:
    is_sampled = run.base.model.samples > 1
    unmet, stores = ("hot water", "tanks") if are_tanks(run.base.model) else ("heat", "loads")

    def column(results: Results) -> dict[str, str]:
        found, by_sample = estimates(results), results.by_sample
        extremes = {
            "Lowest voltage in any sample (p.u.)": f"{by_sample['lowest_pu'].min():.4f}",
            "Highest voltage in any sample (p.u.)": f"{by_sample['highest_pu'].max():.4f}",
        }
        return {
            "Days with a voltage violation": _share(found["share_of_days_with_violation"]),
            "p.u.-hours outside the band": _pu_hours(found["pu_hours_outside"]),
            "Hours with a voltage violation": _mean(found["hours_outside"]),
            "Lowest voltage (p.u.)": per_unit(found["lowest_pu"].mean),
            "Highest voltage (p.u.)": per_unit(found["highest_pu"].mean),
            "Highest loading (%)": _mean(found["loading_percent"]),
            "Heaters' energy (kWh)": _mean(found["heater_kwh"]),
            f"Unmet {unmet} (kWh)": _mean(found["unmet_kwh"]),
            f"Heat gained by the {stores} (kWh)": _mean(found["stored_kwh"]),
            "Heaters' peak (kW)": _mean(found["peak_kw"]),
        } | (extremes if is_sampled else {})

    headings = ["Thermostats", *(f"With {name_of(trial)}" for trial in run.trials[:1])]
    columns = dict(zip(headings, map(column, run.by_state.values()), strict=True))
    rows = (
        {"Figure": label} | {heading: own[label] for heading, own in columns.items()}
        for label in columns["Thermostats"]
    )
    order = "the mean of the samples, with 95% intervals" if is_sampled else ""
    return table("Summary", rows, order, file)


def options_table(run: Simulation) -> Table:
    """Empty unless devices were placed."""
    options = [("Thermostats", run.base), *((name_of(t), t.results) for t in run.trials)]
    rows = (
        {
            "Option": name,
            "Cost": _money(row["cost"]),
            "Days with a violation": Number(_share(found["share_of_days_with_violation"])),
            "p.u.-hours": Number(_pu_hours(found["pu_hours_outside"])),
            "Unmet kWh": _figure(row["unmet_kwh"]),
            "Heater kWh": _figure(row["heater_kwh"]),
            "Peak kW": _figure(row["peak_kw"]),
            "Series kVA": _figure(row["series_kva"]),
            "Shunt kVA": _figure(row["shunt_kva"]),
        }
        for (name, results), row in zip(options, records(run.option_columns()), strict=True)
        for found in [estimates(results)]
    )
    is_placed = any(trial.kind for trial in run.trials)
    return table(
        "Options", rows if is_placed else [], "thermostats and then the best first", "options.csv"
    )


def devices_table(run: Simulation, most: int | None = None) -> Table:
    rows = (
        {
            "Device": REMEDIES[item.device].noun,
            "Site": item.site,
            "Heaters": item.heaters or "",
            "Series kVA": _figure(item.series_kva),
            "Shunt kVA": _figure(item.shunt_kva),
            "Cost": _money(item.cost),
        }
        for trial in run.trials[:1]
        for item in trial.bill
    )
    return table("Ratings and cost", rows, file="devices.csv", most=most)


def _share(estimate: Estimate) -> str:
    return percent(estimate.mean) + interval(estimate, percent)


def _pu_hours(estimate: Estimate) -> str:
    return three_digits(estimate.mean) + interval(estimate)


def _mean(estimate: Estimate) -> str:
    return _figure(estimate.mean) + interval(estimate, _figure)


def _figure(value: float) -> Number:
    return figure(value) if abs(value) >= 0.0005 else Number("0")


def _money(cost: float) -> Number:
    return Number("no price") if math.isnan(cost) else money(cost)
