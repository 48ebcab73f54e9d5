"""What `simulate` returns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from es_dss.checking.verification import Check
from es_dss.errors import plural
from es_dss.model.compliance import Compliance, compliance_columns
from es_dss.model.design import Design
from es_dss.model.scenarios import Scenarios
from es_dss.model.spring import Droop
from es_dss.remedies.price import Price
from es_dss.simulation.bill import Item
from es_dss.simulation.intervals import Estimate, mean_of, share_of
from es_dss.simulation.limits import MOST_UNMET_RISE
from es_dss.simulation.recorder import record_table
from es_dss.simulation.results import Results

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Trial:
    """A design, or a user's control, and how it fared. `kind` is that of a placement."""

    design: Design
    results: Results
    bill: list[Item]
    kind: str = ""
    control: str = ""  # its class's name
    controls_respond: bool = False

    @property
    def cost(self) -> float:
        return math.nan if self.control else sum((item.cost for item in self.bill), 0.0)


def estimates(results: Results) -> dict[str, Estimate]:
    columns, period = dict(results.by_sample), results.model.period
    del columns["peak_hour"]
    share = share_of(columns.pop("days_with_violation"), period.n_days)
    found = {"share_of_days_with_violation": share}
    for name, values in columns.items():
        mean, low, high = mean_of(values)
        found[name] = Estimate(mean, low if name == "stored_kwh" else max(low, 0.0), high)
    return found


def unmet_rise(base: Results, other: Results) -> float:
    """As a share of the heat demanded."""
    return float((other.unmet_kwh - base.unmet_kwh).sum() / (base.demand_kwh.sum() or np.inf))


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A feeder with heaters that switch, without a design and with it. `simulate` makes one.

    Attributes
    ----------
    samples, summary, devices, options : pandas.DataFrame
        Each sample; the means with their intervals; the ratings and costs; the kinds compared.
    compliance : pandas.DataFrame
        Under a rule, each customer's `share_within`, and the share of samples that `complies`.
    record : pandas.DataFrame
        The series that were asked for, by state, step, sample and heater.
    design : list
        As given, or the best that was placed.
    cost : float
        Of its devices. NaN if one has no price, and with a `control`.
    check : Check
        OpenDSS's, at the extreme steps and a seeded sample of the rest.
    notes : tuple of str
        What was assumed, and any warnings.
    """

    base: Results
    trials: list[Trial]  # the design's first
    scenarios: Scenarios
    droop: Droop
    prices: list[Price]
    has_own_prices: bool
    check: Check
    notes: tuple[str, ...]
    inputs: tuple[Path, ...]

    def __repr__(self) -> str:
        model = self.base.model
        heaters = plural(
            len(model.heaters), "assumed heater" if model.heaters.assumed else "heater"
        )
        return f"<Simulation of {model.feeder.name}: {heaters}, {plural(model.samples, 'sample')}>"

    @property
    def design(self) -> Design:
        return self.trials[0].design if self.trials else Design()

    @property
    def cost(self) -> float:
        return self.trials[0].cost if self.trials else 0.0

    @property
    def by_state(self) -> dict[str, Results]:
        return {"base": self.base} | ({"design": self.trials[0].results} if self.trials else {})

    @property
    def samples(self) -> pd.DataFrame:
        """As samples.csv: a row for each `state`, "base" or "design", and each `sample` from 1."""
        return _table(self.sample_columns())

    @property
    def summary(self) -> pd.DataFrame:
        """Indexed by state and figure: the `mean`, and its 95% interval from `low` to `high`."""
        rows = [
            (state, name, *estimate)
            for state, results in self.by_state.items()
            for name, estimate in estimates(results).items()
        ]
        names = "state", "figure", *Estimate._fields
        return _table(_columns(names, rows)).set_index(["state", "figure"])

    @property
    def devices(self) -> pd.DataFrame:
        """By `device` and `site`: its `heaters`, and their `series_kva`, `shunt_kva` and `cost`."""
        return _table(self.device_columns())

    @property
    def options(self) -> pd.DataFrame:
        """As options.csv: nothing, and then each kind that was placed, the best first."""
        return _table(self.option_columns())

    @property
    def compliance_by_state(self) -> dict[str, Compliance | None]:
        return {state: results.compliance for state, results in self.by_state.items()}

    @property
    def compliance(self) -> pd.DataFrame:
        """As compliance.csv: means over the samples, so `complies` is the share that do."""
        return _table(compliance_columns(self.compliance_by_state, sampled=True))

    @cached_property
    def record(self) -> pd.DataFrame:
        """By `state`, `step`, `sample` and `heater`: the `hour` at its end, and each series."""
        recorders = {state: results.recorder for state, results in self.by_state.items()}
        return record_table(self.base.model, recorders)

    def sample_columns(self) -> dict[str, list]:
        rows = [
            (state, sample, *values)
            for state, results in self.by_state.items()
            for sample, values in enumerate(
                zip(*(column.tolist() for column in results.by_sample.values()), strict=True), 1
            )
        ]
        return _columns(("state", "sample", *self.base.by_sample), rows)

    def device_columns(self) -> dict[str, list]:
        return _columns(Item._fields, self.trials[0].bill if self.trials else [])

    def option_columns(self) -> dict[str, list]:
        rows = []
        for trial in [Trial(Design(), self.base, [], "nothing"), *self.trials]:
            found = estimates(trial.results)
            row = {"device": trial.kind or "design", "cost": trial.cost}
            row["sites"] = " ".join(item.site for item in trial.bill)
            for name in ("share_of_days_with_violation", "pu_hours_outside"):
                row |= dict(zip((name, f"{name}_low", f"{name}_high"), found[name], strict=True))
            means = "hours_outside", "heater_kwh", "unmet_kwh", "peak_kw", "loading_percent"
            row |= {name: found[name].mean for name in means}
            row["series_kva"] = float(trial.results.series_kva.sum())
            row["shunt_kva"] = sum((item.shunt_kva for item in trial.bill), 0.0)
            row["keeps_hot_water"] = unmet_rise(self.base, trial.results) <= MOST_UNMET_RISE
            rows.append(row)
        return _columns(tuple(rows[0]), [tuple(row.values()) for row in rows])


def _columns(names: tuple[str, ...], rows: list) -> dict[str, list]:
    return {name: [row[k] for row in rows] for k, name in enumerate(names)}


def _table(columns: dict[str, list]) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(columns)
