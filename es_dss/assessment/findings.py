"""What an assessment found, as tables."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from es_dss.assessment.causes import plain_causes
from es_dss.assessment.device_steps import device_columns
from es_dss.assessment.evidence import Evidence
from es_dss.assessment.runs import TimeSeriesRun
from es_dss.assessment.suspects import likely_causes
from es_dss.checking.verification import Check
from es_dss.model.compliance import Compliance, compliance_columns
from es_dss.model.feeder import Feeder, MonitoredVoltages
from es_dss.model.limits import NCL_LIMIT
from es_dss.model.scenarios import Scenarios
from es_dss.powerflow.series_results import TimeSeriesResults, ever_set
from es_dss.reading.changes import doubts_about
from es_dss.reading.responses import HUNTING
from es_dss.remedies.change import Change
from es_dss.remedies.registry import kind_of
from es_dss.system.text import date_text

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, list]
# A search leaves its designs this close to the non-critical load's limit, on either side.
_NCL_ROUNDING = 1e-5


@dataclass(frozen=True)
class Summary:
    """One state over the whole run."""

    lowest_pu: float
    lowest_node: str
    lowest_hour: float
    highest_pu: float
    highest_node: str
    highest_hour: float
    hours_outside: float
    hours_below: float
    hours_above: float
    voltages_outside: int
    voltage_hours: float
    pu_hours: float
    customers_outside: int
    customer_share: float
    peak_loading_percent: float
    elements_over: int
    losses_kwh: float


@dataclass(frozen=True)
class Shift:
    """Voltages that a design takes out of the band at some step, and that it brings in for good."""

    pushed_out: list[str]
    pushed_out_hours: float  # summed over the voltages
    brought_in: list[str]
    brought_in_hours: float


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
    """Who is outside the limits, when, and for how long. `state` is "base" or "design".

    Attributes
    ----------
    steps, violations, loading, duty, device_steps, summary, compliance
        Tables: see each.
    pushed_out, brought_in
        The voltages that the design takes out of the band at some step, and those that were
        outside without it and never are with it.
    check, checked_hours
        The cross-check against OpenDSS, and the steps at which it compared every node.
    controls_respond
        Whether the feeder's controls answered the design, or stayed where they settle without it.
    """

    feeder: Feeder
    scenarios: Scenarios | None
    base: TimeSeriesRun
    design: TimeSeriesRun | None
    check: Check
    evidence: Evidence
    ncl_limit: float = NCL_LIMIT
    changes: tuple[Change, ...] = ()
    inputs: tuple[Path, ...] = ()  # every file that the run read
    compliance_by_state: Mapping[str, Compliance] = field(default_factory=dict)  # under any rule

    def __repr__(self) -> str:
        hours = ", ".join(f"{s} {x.hours_outside:g} h" for s, x in self.summaries.items())
        return f"<Assessment of {self.feeder.name}: outside the band, {hours}>"

    @property
    def steps(self) -> pd.DataFrame:
        """A row a state and step.

        `hour` is when it ends. Then come `lowest_pu`, `highest_pu`, the number of voltages
        `outside_band`, `losses_kw`, and the highest `loading_percent`.
        """
        return as_frame(self.step_columns())

    @property
    def violations(self) -> pd.DataFrame:
        """A row a state and voltage that is ever outside the band, the worst first.

        Columns: `node`, `lowest_pu`, `highest_pu`, `hours_outside`, `worst_hour`, and as
        `customers` the loads there whose own terminals are outside; and the bus's `x` and `y`.
        """
        return as_frame(self.violation_columns())

    @property
    def loading(self) -> pd.DataFrame:
        """A row a state and rated element that is ever over 100%, or a plan's `max_loading`.

        Columns: `element`, `peak_percent`, `hours_over`, `peak_hour` and `normal_amps`; and the
        `x` and `y` of its last terminal that has any.
        """
        return as_frame(self.loading_columns())

    @property
    def duty(self) -> pd.DataFrame:
        """A row a device.

        Columns: `device`, `site`, its largest `capacitive_kvar` and `inductive_kvar`,
        `hours_capacitive`, `hours_inductive` and `kvarh`; and for a spring,
        `lowest_ncl_voltage_ratio` and `ncl_kwh_forgone`.
        """
        return as_frame(self.duty_columns())

    @property
    def compliance(self) -> pd.DataFrame:
        """A row a state and `customer` under a rule, the worst first.

        Columns: the `share_within` of its worst week and phase, whether it `complies`, and the
        `lowest_pu` and `highest_pu` of its windows.
        """
        return as_frame(compliance_columns(self.compliance_by_state, sampled=False))

    @cached_property
    def device_steps(self) -> pd.DataFrame:
        """A row a step and device, worked out when first asked for.

        Columns: `hour`, `device`, `site`, the `kvar` that it draws (negative when capacitive), and
        its voltage `v_pu`. For a spring also the `kw` and the voltage `ncl_v_pu` of its
        non-critical load; any other device has 0 and NaN.
        """
        return as_frame(device_columns(self.design or self.base))

    @property
    def summary(self) -> pd.DataFrame:
        """Indexed by state: the extremes, the hours and customers outside, loading and losses."""
        columns = self._by_state(
            lambda state, _: {k: [v] for k, v in vars(self.summaries[state]).items()}
        )
        return as_frame(columns).set_index("state")

    @property
    def pushed_out(self) -> list[str]:
        return self.shift.pushed_out

    @property
    def brought_in(self) -> list[str]:
        return self.shift.brought_in

    @property
    def checked_hours(self) -> tuple[float, ...]:
        return self.evidence.hours

    @property
    def controls_respond(self) -> bool:
        return bool(self.design and self.design.results.operation.controls)

    @property
    def notes(self) -> list[str]:
        hunting = [HUNTING] if self.design and self.design.responded and self.design.hunted else []
        return list(
            dict.fromkeys(
                [
                    *self.feeder.warnings,
                    *(self.scenarios.warnings if self.scenarios else ()),
                    *hunting,
                    *doubts_about(self.feeder, self.changes),
                ]
            )
        )

    @property
    def runs(self) -> dict[str, TimeSeriesRun]:
        return {"base": self.base} | ({"design": self.design} if self.design else {})

    @property
    def results_by_state(self) -> dict[str, TimeSeriesResults]:
        return {state: run.results for state, run in self.runs.items()}

    @property
    def voltages(self) -> MonitoredVoltages:
        """Those that are monitored, with any that the design adds."""
        return (self.design or self.base).results.voltages

    @cached_property
    def causes(self) -> list[str]:
        """The settings that put the feeder outside the band without a design, in words."""
        return [*plain_causes(self.base), *likely_causes(self.base)]

    @property
    def starved(self) -> dict[str, float]:
        """The sites whose non-critical load falls below `ncl_limit`, each with its lowest ratio."""
        results = (self.design or self.base).results
        ratios = zip(results.layout.springs, results.by_device.lowest_ncl_ratio.value, strict=True)
        return {s.site: float(r) for s, r in ratios if r < self.ncl_limit - _NCL_ROUNDING}

    @cached_property
    def hours(self) -> np.ndarray:
        return self.base.series_solver.series.hours

    @property
    def n_customers(self) -> int:
        return len(self.base.results.customers.terminals)

    @property
    def max_loading(self) -> float:
        """The percentage above which an element counts as overloaded."""
        return self.base.results.by_element.max_loading

    def unrated_overloads(self, state: str) -> list[str]:
        """The lines that are over OpenDSS's default rating, because the files give them none."""
        run = self.runs[state]
        network, by_element = run.series_solver.series.network, run.results.by_element
        over = by_element.number[by_element.loading_percent.value > self.max_loading]
        return [network.names[k] for k in over if network.has_default_rating[k]]

    @cached_property
    def summaries(self) -> dict[str, Summary]:
        return {state: self._summarise(results) for state, results in self.results_by_state.items()}

    def _summarise(self, results: TimeSeriesResults) -> Summary:
        (low, high), hours = results.band_pu, results.durations_h
        lows, highs = results.by_voltage.lowest_pu, results.by_voltage.highest_pu
        lowest, highest = int(np.argmin(lows.value)), int(np.argmax(highs.value))
        outside = results.by_voltage.ever_outside
        customers = len(results.customers_outside)
        return Summary(
            lowest_pu=float(results.by_step.lowest_pu.min()),
            lowest_node=results.voltages.names[lowest],
            lowest_hour=float(self.hours[lows.step[lowest]]),
            highest_pu=float(results.by_step.highest_pu.max()),
            highest_node=results.voltages.names[highest],
            highest_hour=float(self.hours[highs.step[highest]]),
            hours_outside=float(hours[results.by_step.n_outside > 0].sum()),
            hours_below=float(hours[results.by_step.lowest_pu < low].sum()),
            hours_above=float(hours[results.by_step.highest_pu > high].sum()),
            voltages_outside=len(outside),
            voltage_hours=float(results.by_voltage.hours_outside.sum()),
            pu_hours=results.pu_hours,
            customers_outside=customers,
            customer_share=customers / max(self.n_customers, 1),
            peak_loading_percent=float(results.by_step.loading_percent.max()),
            elements_over=int((results.by_element.loading_percent.value > self.max_loading).sum()),
            losses_kwh=float(results.by_step.losses_kw @ hours),
        )

    @cached_property
    def shift(self) -> Shift:
        before, after = self.base.results, (self.design or self.base).results
        names, hours = after.voltages.names, before.durations_h
        out, back = after.newly_outside(before), before.newly_outside(after)
        brought = np.setdiff1d(before.by_voltage.ever_outside, after.by_voltage.ever_outside)
        out_h, back_h = (float(np.bitwise_count(bits).sum(axis=1) @ hours) for bits in (out, back))
        return Shift(ever_set(out, names), out_h, [names[k] for k in brought], back_h)

    def _by_state(self, columns_of: Callable[[str, TimeSeriesResults], dict[str, Any]]) -> Columns:
        joined: Columns = {"state": []}
        for state, results in self.results_by_state.items():
            for name, values in columns_of(state, results).items():
                joined.setdefault(name, []).extend(
                    values if isinstance(values, list) else values.tolist()
                )
            joined["state"] += [state] * len(values)
        return joined

    def dates(self, heading: str, steps: np.ndarray) -> Columns:
        """A column of these steps' dates; without meter readings, none."""
        clock = self.base.series_solver.series.clock
        readings = clock and clock.readings
        return {heading: [*map(date_text, readings.times[steps])]} if readings else {}

    def step_columns(self) -> Columns:
        named = self.scenarios and not self.scenarios.clock
        tail = {"scenario": list(self.scenarios.feeders)} if self.scenarios and named else {}
        tail |= self.dates("time", np.arange(len(self.hours)))
        return self._by_state(
            lambda _, results: {
                "hour": self.hours,
                "lowest_pu": results.by_step.lowest_pu,
                "highest_pu": results.by_step.highest_pu,
                "outside_band": results.by_step.n_outside,
                "losses_kw": results.by_step.losses_kw,
                "loading_percent": results.by_step.loading_percent,
                **tail,
            }
        )

    def violation_columns(self) -> Columns:
        def columns(state: str, results: TimeSeriesResults) -> dict[str, Any]:
            below, above = results.by_voltage.below_and_above_pu
            own = results.by_voltage.ever_outside
            fed_by, affected = results.customers.fed_by, results.customers_outside
            own = own[np.argsort(-np.maximum(below, above)[own], kind="stable")]
            ends = results.by_voltage.lowest_pu.step, results.by_voltage.highest_pu.step
            worst = np.where(below > above, *ends)[own]
            return {
                "node": [results.voltages.names[k] for k in own],
                "lowest_pu": results.by_voltage.lowest_pu.value[own],
                "highest_pu": results.by_voltage.highest_pu.value[own],
                "hours_outside": results.by_voltage.hours_outside[own],
                "worst_hour": self.hours[worst],
                "customers": [" ".join(filter(affected.__contains__, fed_by[k])) for k in own],
                **_coordinates(self.runs[state], ([bus] for bus in results.voltages.bus[own])),
                **self.dates("worst_time", worst),
            }

        return self._by_state(columns)

    def loading_columns(self) -> Columns:
        def columns(state: str, results: TimeSeriesResults) -> dict[str, Any]:
            network = (run := self.runs[state]).series_solver.series.network
            peak = results.by_element.loading_percent.value
            own = np.argsort(-peak, kind="stable")[: (peak > self.max_loading).sum()]
            names = [network.names[k] for k in results.by_element.number[own]]
            return {
                "element": names,
                "peak_percent": peak[own],
                "hours_over": results.by_element.hours_over[own],
                "peak_hour": self.hours[results.by_element.loading_percent.step[own]],
                "normal_amps": results.by_element.normal_amps[own],
                **_coordinates(run, (run.series_solver.feeder.buses_of[n.lower()] for n in names)),
                **self.dates("peak_time", results.by_element.loading_percent.step[own]),
            }

        return self._by_state(columns)

    def duty_columns(self) -> Columns:
        results = (self.design or self.base).results
        layout, duty = results.layout, results.by_device
        ratio, forgone = np.full((2, len(layout.design)), np.nan)
        springs = layout.owner[: len(layout.sites)]
        ratio[springs], forgone[springs] = (duty.lowest_ncl_ratio.value, duty.ncl_kwh_forgone)
        return {
            "device": [kind_of(device).name for device in layout.design],
            "site": [device.site for device in layout.design],
            "capacitive_kvar": (0.0 + np.minimum(duty.lowest_kvar.value, 0)).tolist(),
            "inductive_kvar": np.maximum(duty.highest_kvar.value, 0).tolist(),
            "hours_capacitive": duty.hours_capacitive.tolist(),
            "hours_inductive": duty.hours_inductive.tolist(),
            "kvarh": duty.kvarh.tolist(),
            "lowest_ncl_voltage_ratio": np.where(np.isinf(ratio), np.nan, ratio).tolist(),
            "ncl_kwh_forgone": forgone.tolist(),
        }


def _coordinates(run: TimeSeriesRun, buses: Iterable[list[int]]) -> Columns:
    xy = [*map(run.series_solver.feeder.xy_of, buses)]
    return {"x": [x for x, _ in xy], "y": [y for _, y in xy]}


def as_frame(columns: Mapping[str, Any]) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(columns)
