"""The tables of a simulation of the heaters."""

import math

from es_dss.remedies.registry import ALL_KINDS
from es_dss.report.simulation_words import interval, name_of, percent, three_digits
from es_dss.report.tables import Table, figure, money
from es_dss.simulation.record import Simulation, estimates

_FIGURES = {
    "share_of_days_with_violation": "Days with a voltage violation",
    "pu_hours_outside": "p.u.-hours outside the band",
    "hours_outside": "Hours with a voltage violation",
    "lowest_pu": "Lowest voltage (p.u.)",
    "highest_pu": "Highest voltage (p.u.)",
    "loading_percent": "Highest loading (%)",
    "heater_kwh": "Heaters' energy (kWh)",
    "unmet_kwh": "Unmet hot water (kWh)",
    "stored_kwh": "Heat gained by the tanks (kWh)",
    "peak_kw": "Heaters' peak (kW)",
}


def summary_table(run: Simulation) -> Table:
    states = [estimates(results) for results in run.by_state.values()]

    def cell(name: str, found: dict) -> str:
        if name.endswith("_pu"):
            return f"{found[name].mean:.4f}"
        shown = percent if "share" in name else three_digits if "pu_hours" in name else _figure
        return shown(found[name].mean) + interval(found[name], shown)

    rows = [[label, *(cell(name, own) for own in states)] for name, label in _FIGURES.items()]
    extremes = {"lowest_pu": min, "highest_pu": max}
    for name, pick in extremes.items() if run.base.model.samples > 1 else ():
        worst = (pick(results.by_sample[name]) for results in run.by_state.values())
        rows.append(
            [_FIGURES[name].replace(" (", " in any sample ("), *map("{:.4f}".format, worst)]
        )
    header = ["Figure", "Thermostats", *(f"With {name_of(trial)}" for trial in run.trials[:1])]
    order = "the mean of the samples, with 95% intervals" if run.base.model.samples > 1 else ""
    return Table("Summary", header, rows, (0, 1, 2), order, "samples.csv")


def options_table(run: Simulation) -> Table:
    header = ["Option", "Cost", "Days with a violation", "p.u.-hours", "Unmet kWh", "Heater kWh"]
    header += ["Peak kW", "Series kVA", "Shunt kVA"]
    columns, rows = run.option_columns(), []
    names = ["Thermostats", *map(name_of, run.trials)]
    for k, results in enumerate([run.base, *(trial.results for trial in run.trials)]):
        found = estimates(results)
        share, pu_hours = found["share_of_days_with_violation"], found["pu_hours_outside"]
        cells = [
            names[k],
            _money(columns["cost"][k]),
            percent(share.mean) + interval(share, percent),
        ]
        cells += [three_digits(pu_hours.mean) + interval(pu_hours)]
        plain = "unmet_kwh", "heater_kwh", "peak_kw", "series_kva", "shunt_kva"
        rows.append([*cells, *(_figure(columns[name][k]) for name in plain)])
    is_placed = any(trial.kind for trial in run.trials)
    return Table(
        "Options", header, rows if is_placed else [], (0,), "the best first", "options.csv"
    )


def devices_table(run: Simulation, most: int | None = None) -> Table:
    rows = [
        [
            ALL_KINDS[item.device].noun,
            item.site,
            str(item.heaters or ""),
            *map(_figure, (item.series_kva, item.shunt_kva)),
            _money(item.cost),
        ]
        for trial in run.trials[:1]
        for item in trial.bill
    ]
    header = ["Device", "Site", "Heaters", "Series kVA", "Shunt kVA", "Cost"]
    return Table("Ratings and cost", header, rows, (0, 1), file="devices.csv").first(most)


def _figure(value: float) -> str:
    return figure(value) if abs(value) >= 0.0005 else "0"


def _money(cost: float) -> str:
    return "no price" if math.isnan(cost) else money(cost)
