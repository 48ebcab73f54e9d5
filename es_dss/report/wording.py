"""A result in plain words."""

import os
import re
import shlex
from collections.abc import Sequence
from itertools import pairwise
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from es_dss.checking.verification import Check
from es_dss.errors import plural, some
from es_dss.model.conditions import Growth
from es_dss.model.feeder import MonitoredVoltages
from es_dss.model.spring import Droop
from es_dss.placement.methods import METHODS
from es_dss.placement.result import Result
from es_dss.placement.settings import Options
from es_dss.reading.loading import CHECK_LIMIT_PU
from es_dss.report.tables import figure, volts_text

# Less than this share of a violation counts as little help.
_LITTLE_OF_VIOLATION = 0.25
_CONSTRAINTS = {
    "ncl_limit": "The non-critical load is at its lowest allowed voltage",
    "angle_limit": "The angle limit holds the spring below its set point",
    "nclp_max": "nclp is at its upper bound",
    "nclp_min": "nclp is at its lower bound",
    "ves_max": "ves is at its upper bound",
    "ves_min": "ves is at its lower bound",
}


def feeder_name(result: Result) -> str:
    return PureWindowsPath(result.feeder).name


def assumed_bases(volts: list[float]) -> list[str]:
    if not volts:
        return []
    return [
        f"The files give no usable voltage base, so 1 p.u. is assumed to be "
        f"{some((f'{each:,.5g} V' for each in volts), 4)}, from the transformers' and the source's "
        "ratings. The verdict depends on that: to choose another, use --voltage-bases."
    ]


def in_volts(voltages: MonitoredVoltages) -> str:
    bases = some(map(volts_text, np.unique(voltages.base_volts.round(1))), 6)
    return f"A voltage in p.u. is a share of its nominal value, which here is {bases}."


def constraints(result: Result) -> list[str]:
    used = figure(max(state.total_kvar for state in result.states))
    if result.max_kvar is None:
        lines = [f"There is no budget; the springs use up to {used} kvar."]
    else:
        binds = "binds" if "budget" in result.binding else "does not bind"
        lines = [f"The budget {binds}: the springs use {used} of {figure(result.max_kvar)} kvar."]
    return lines + [
        f"{text} at {some(result.binding[name], 6)}."
        for name, text in _CONSTRAINTS.items()
        if name in result.binding
    ]


def count_remarks(result: Result) -> list[str]:
    found = [(count.n_springs, count.best.objectives[0]) for count in result.counts if count.best]
    return [
        f"{more} springs are worse than {fewer}: even the smallest spring does not pay."
        for (fewer, before), (more, after) in pairwise(found)
        if after > before
    ]


def day_remarks(result: Result) -> list[str]:
    if not (run := result.day):
        return []
    base, droop, shunt = (run.courses[state] for state in ("base", "droop", "shunt"))
    low, high = result.settings.band_pu
    lines = [
        f"Over all {len(run.hours):,} steps, some voltage is outside {low:g} to {high:g} "
        f"p.u. for {run.hours_outside('base'):.1f} h without springs and "
        f"{run.hours_outside('droop'):.1f} h with them."
    ]
    for kind, before, after, limit in (
        ("over-voltage", max(base.highest_pu), max(droop.highest_pu), high),
        ("under-voltage", -min(base.lowest_pu), -min(droop.lowest_pu), -low),
    ):
        if before > limit and before - after < _LITTLE_OF_VIOLATION * (before - limit):
            lines.append(
                f"Springs help little against the {kind}: the extreme goes from {abs(before):.4f} "
                f"to {abs(after):.4f} p.u."
            )
            if kind == "over-voltage":
                lines[-1] += (
                    " An inductive spring also sheds load, which on a resistive network works "
                    "against its kvar."
                )
    ours, theirs = (
        float(np.mean(base.deviation_pu) - np.mean(c.deviation_pu)) for c in (droop, shunt)
    )
    lines.append(
        f"The same kvar as plain shunt compensation at the same sites takes {theirs:.2g} p.u. "
        f"off the run's mean deviation, against {ours:.2g} for the springs, and leaves "
        f"{run.hours_outside('shunt'):.1f} h outside the band."
    )
    forgone, whole = sum(run.ncl_kwh_forgone.values()), sum(run.ncl_kwh.values())
    lines.append(f"The non-critical loads go without {figure(forgone)} of {figure(whole)} kWh.")
    if result.scenarios and (added := len(result.scenarios.added_steps)):
        lines.append(
            f"{plural(added, 'step')} at which an earlier design broke a constraint joined the "
            "scenarios. The constraints now hold at every step."
        )
    return lines


def check_line(check: Check) -> str:
    line = (
        f"OpenDSS agrees: the largest error is {check.max_error_pu:.1e} p.u. over "
        f"{plural(len(check.states), 'state')} (limit {check.limit_pu:.0e})."
    )
    if check.limit_pu > CHECK_LIMIT_PU:
        line += " Rounding in this stiff feeder allows no tighter limit."
    if check.opendss_tolerance > 1e-9:
        line += f" OpenDSS itself stalls at a tolerance of {check.opendss_tolerance:.0e}."
    return line


def command(result: Result) -> str:
    """The command that repeats the run."""
    settings, tried = result.settings, [count.n_springs for count in result.counts]
    words = ["es-dss", "optimize", result.feeder]
    words += ["--springs", ",".join(map(str, tried or [settings.n_springs]))]
    given: dict[str, Any] = {"kvar": settings.max_kvar, "qt": settings.qt}
    for name, field in Options.model_fields.items():
        value = getattr(settings, name)
        if name == "droop":
            given |= droop_flags(value)
        elif value != field.default and (name, value) != (
            "mode",
            "droop" if result.scenarios else "both",
        ):
            given["objective" if name == "objectives" else name] = value
    if scenarios := result.scenarios:
        given["scenarios"] = scenarios.origin
        steps = sum(weight > 0 for weight in scenarios.weights.values())
        given |= {"steps": steps, "day": scenarios.day} if result.day else {}
    given |= feeder_flags(result.growth, result.voltage_bases)
    given |= {"population": result.population, "generations": result.generations}
    given |= {"method": result.method if result.method in METHODS else None, "seed": result.seed}
    if "objective" in given:
        given["objective"] = list(given["objective"])
    return shell_line([*words, *flag_words(given)])


def droop_flags(droop: Droop) -> dict[str, float]:
    usual = vars(Droop())
    return {f"droop_{name}": value for name, value in vars(droop).items() if value != usual[name]}


def feeder_flags(growth: Growth, voltage_bases: Sequence[float]) -> dict[str, Any]:
    """Those with which a feeder was loaded."""
    flags = {f"grow_{name}": factor for name, factor in vars(growth).items() if factor != 1}
    return flags | {"voltage_bases": [f"{kv:.10g}" for kv in voltage_bases] or None}


def flag_words(given: dict[str, Any]) -> list[str]:
    words = []
    for name, value in given.items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, list):
            words.append(f"{flag}={','.join(value)}")
        elif value is not None:
            values = () if value is True else value if isinstance(value, tuple) else (value,)
            words += [flag, *map(str, values)]
    return words


def shell_line(words: list[str]) -> str:
    if os.name != "nt":
        return shlex.join(words)
    # For PowerShell, where single quotes keep everything as it is.
    return " ".join(
        word if re.fullmatch(r"[\w.=:\\/-]+", word) else "'" + word.replace("'", "''") + "'"
        for word in words
    )
