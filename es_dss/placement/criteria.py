"""Users' own objectives and constraints: plain functions of a batch of designs."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np

from es_dss.errors import InputError, suggest
from es_dss.placement.settings import OBJECTIVES
from es_dss.powerflow.kernel.sweep import Designs
from es_dss.powerflow.measures import MEASURES

_HUGE = 1e9


class Batch:
    """Many designs at once. The first axis of each array counts them.

    sites, nclp, ves
        [design, spring]: the sites' names, and the sizes. A spring that is left out has "" and 0.
    kvar
        [design, state, spring]: what each spring draws, negative when capacitive.
    voltages
        [design, state, voltage]: the monitored voltages in p.u. Reading them costs a power flow.
    states, nodes
        Each state's (scenario, mode), and each voltage's name.
    deviation_pu, worst_deviation_pu, unbalance_pu, losses_kw, outside_band, converter_kva
        [design]: each built-in objective. Reading any of the first five costs one more power flow.
    """

    def __init__(
        self,
        designs: Designs,
        width: int,
        site_names: np.ndarray,
        states: list[tuple[str, str]],
        nodes: list[str],
        kvar: np.ndarray,
        voltages: Callable[[], np.ndarray],
        measures: Callable[[], dict[str, np.ndarray]],
    ) -> None:
        self._designs, self._site_names, self._kvar = designs, site_names, kvar
        self._missing, self._voltages = width - len(designs.site), voltages
        self.states, self.nodes, self._measures = states, nodes, cache(measures)
        self.nclp, self.ves = (self._by_design(a * (designs.site >= 0)) for a in designs[1:])

    def __len__(self) -> int:
        return len(self.nclp)

    @cached_property
    def sites(self) -> np.ndarray:
        return _frozen(self._site_names[self._by_design(self._designs.site + 1)])

    @cached_property
    def kvar(self) -> np.ndarray:
        return self._by_design(self._kvar)

    @cached_property
    def voltages(self) -> np.ndarray:
        return _frozen(np.moveaxis(self._voltages(), -1, 0))

    @property
    def converter_kva(self) -> np.ndarray:
        return np.abs(self.kvar).max(axis=1).sum(axis=1)

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in MEASURES:
            raise AttributeError(
                f"A batch has no {name}.{suggest(name, [*OBJECTIVES, *dir(Batch)])}"
            )
        return _frozen(self._measures()[name])

    def _by_design(self, values: np.ndarray) -> np.ndarray:
        values = np.moveaxis(values, -1, 0)
        return _frozen(np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, self._missing)]))


def _frozen(values: np.ndarray) -> np.ndarray:
    """One function must not change what the next one sees."""
    values.flags.writeable = False
    return values


Criterion = Callable[[Batch], Any]


@dataclass(frozen=True)
class Criteria:
    """The functions, by the names that results record."""

    objectives: dict[str, Criterion] = field(default_factory=dict)
    constraints: dict[str, Criterion] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.objectives or self.constraints)


def named(objectives: Any, constraints: Any) -> tuple[Any, Criteria]:
    """The objectives with each function's name in its place, and the functions."""
    criteria = Criteria()

    def enter(function: Criterion, among: dict[str, Criterion]) -> str:
        plain = getattr(function, "func", function)  # of a functools.partial
        name = stem = re.sub(r"\W", "", getattr(plain, "__name__", type(plain).__name__))
        taken, count = {*OBJECTIVES, *criteria.objectives, *criteria.constraints}, 1
        while name in taken:
            name = f"{stem}_{(count := count + 1)}"
        among[name] = function
        return name

    objectives = [objectives] if callable(objectives) else objectives
    if isinstance(objectives, list | tuple):
        objectives = [enter(o, criteria.objectives) if callable(o) else o for o in objectives]
    several = isinstance(constraints, Iterable) and not isinstance(constraints, str)
    for function in constraints if several else [] if constraints is None else [constraints]:
        if not callable(function):
            raise InputError(
                f"constraints has {function!r}. Give functions that take a batch, and return a "
                "value for each design that is at most 0 where it is met."
            )
        enter(function, criteria.constraints)
    return objectives, criteria


def value_of(
    kind: str, name: str, function: Criterion, batch: Batch, counted: np.ndarray
) -> np.ndarray:
    """NaN is an error in the `counted` designs, and 0 in the others."""
    try:
        given = function(batch)
    except Exception as error:
        raise InputError(
            f"The {kind} {name} raised {type(error).__name__}: {error}. It gets a batch whose "
            "sites, nclp and ves are [design, spring], and must return a number for each design."
        ) from error
    try:
        values = np.asarray(given)
    except ValueError:  # ragged
        values = np.asarray(None)
    if values.shape != (len(batch),) or values.dtype.kind not in "biuf":
        what = f"shape {values.shape}" if values.dtype.kind in "biuf" else "no real numbers"
        raise InputError(
            f"The {kind} {name} returned {what} for {len(batch)} design(s). Return one number for "
            "each, as batch.nclp.sum(axis=1) does."
        )
    if kind == "constraint" and values.dtype.kind == "b":
        raise InputError(
            f"The constraint {name} returned True and False. Return a number that is at most 0 "
            "where it is met: a - b, not a <= b."
        )
    if len(bad := np.flatnonzero(np.isnan(values) & counted)):
        sites = ", ".join(filter(None, batch.sites[bad[0]][:6]))
        raise InputError(
            f"The {kind} {name} returned NaN, for the design at {sites}. Return a number for every "
            "design; a spring that is left out has an nclp and ves of 0."
        )
    return np.clip(np.nan_to_num(values.astype(float)), -_HUGE, _HUGE)
