"""Keeps chosen series of a run, by step, sample and heater."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from es_dss.errors import InputError, suggest
from es_dss.simulation.heater_feeder import HeaterFeeder
from es_dss.simulation.stepping import Run

if TYPE_CHECKING:
    import pandas as pd

# A temperature is that at the step's end, and the unmet heat is that of the step.
_SERIES: dict[str, Callable[[Run], np.ndarray]] = {
    "v_pu": lambda run: run.v_pu,
    "temperature_c": lambda run: run.appliances.state("temperature_c"),
    "tank_c": lambda run: run.appliances.state("temperature_c"),
    "element_kw": lambda run: run.element_kw,
    "kw": lambda run: run.element_kw + run.flows.kw[:, : run.v_pu.shape[1]],
    "kvar": lambda run: run.flows.drawn_kvar[:, : run.v_pu.shape[1]],
    "on": lambda run: run.appliances.on,
    "unmet_kwh": lambda run: run.appliances.unmet_kwh,
}


def series_names(record: str | Iterable[str] | None) -> list[str]:
    if not isinstance(record, Iterable | None):
        raise InputError(f"record is {record!r}. Give a list of names from {', '.join(_SERIES)}.")
    names = re.split("[,; ]+", record.strip()) if isinstance(record, str) else record
    return list(dict.fromkeys(map(str, () if names is None else names)))


class Recorder:
    """`values` are [series, step, sample, heater]. Any other name is an appliance's attribute."""

    def __init__(self, run: Run, names: list[str]) -> None:
        for name in (name for name in names if name not in _SERIES):
            if not run.appliances.has(name):
                raise InputError(
                    f"There is no series {name!r} to record.{suggest(name, _SERIES)} Choose from "
                    f"{', '.join(_SERIES)}, or an array that your own appliance sets in start."
                )
        self.names = names
        self.values = np.zeros((len(names), run.model.period.n_steps, *run.v_pu.shape))

    def add(self, run: Run) -> None:
        for name, values in zip(self.names, self.values, strict=True):
            own = _SERIES[name](run) if name in _SERIES else run.appliances.state(name)
            values[run.now.step] = own


def record_table(model: HeaterFeeder, by_state: Mapping[str, Recorder]) -> pd.DataFrame:
    import pandas as pd

    names, period = next(iter(by_state.values())).names, model.period
    shape = len(by_state), period.n_steps * bool(names), model.samples, len(model.heaters)

    def along(axis: int, values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values.reshape(-1, *[1] * (3 - axis)), shape).ravel()

    state, step, sample, heater = (np.arange(count, dtype=np.int32) for count in shape)
    columns = {
        "state": pd.Categorical.from_codes(along(0, state), list(by_state)),
        "step": along(1, step + 1),
        "hour": along(1, period.hour(step + 1)),
        "sample": along(2, sample + 1),
        "heater": pd.Categorical.from_codes(
            along(3, heater), _distinct(model.heaters.name.tolist())
        ),
    }
    for k, name in enumerate(names):
        values = np.array([own.values[k] for own in by_state.values()])
        if name == "unmet_kwh":
            values[:, 1:] -= values[:, :-1]
        columns[name] = values.ravel()
    return pd.DataFrame(columns, copy=False)


def _distinct(names: list[str]) -> list[str]:
    """Those of one `count` are numbered: flats #1, flats #2."""
    counts, seen, found = Counter(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        found.append(f"{name} #{seen[name]}" if counts[name] > 1 else name)
    return found
