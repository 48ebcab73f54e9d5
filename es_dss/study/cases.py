"""A study file, and the cases that it asks for."""

import hashlib
import itertools
import json
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from dss_models import MODELS
from es_dss.errors import InputError
from es_dss.inputs.validation import validated
from es_dss.model.conditions import NO_GROWTH
from es_dss.model.elements import GROUND
from es_dss.model.feeder import Feeder
from es_dss.model.scenarios import Scenarios
from es_dss.placement.methods import check_method
from es_dss.placement.problem import PlacementProblem
from es_dss.placement.settings import BudgetShare, NotNegative, Options, SpringCount, Whole
from es_dss.reading.loading import load_feeder
from es_dss.reading.scenarios import BUILT_IN, DEFAULT_STEPS, load_scenarios
from es_dss.study.algorithms import OwnAlgorithm
from es_dss.system.files import input_files, is_file, read_toml

MAX_RUNS = 1_000_000
_Some = Field(min_length=1)


def _listed(value: Any) -> list:
    """From Python a list may be any sequence."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    return list(value) if isinstance(value, tuple | range) else [value]


class StudyFile(Options):
    """The content of a study's TOML file."""

    feeders: Annotated[list[str], _Some]
    springs: Annotated[list[SpringCount], _Some]
    qt: list[BudgetShare] = Field([])
    max_kvar: list[NotNegative] = Field([])
    methods: Annotated[list[str], _Some] = Field(["auto"])
    seeds: Annotated[list[Annotated[Whole, Field(ge=0)]], _Some] = Field([1])
    population: Annotated[Whole, Field(ge=5, le=1_000_000)] | None = None
    generations: Annotated[Whole, Field(ge=1)] | None = None
    scenarios: str | None = None
    layout: str | None = None
    steps: Whole = DEFAULT_STEPS
    day: Whole = 1
    grow_load: NotNegative = 1.0
    grow_pv: NotNegative = 1.0
    voltage_bases: list[NotNegative] = Field([])
    own_methods: list[str] = Field([])  # those that were a user's own algorithms
    evaluations: Annotated[Whole, Field(ge=1, le=10**12)] | None = None

    @field_validator(
        "feeders",
        "springs",
        "qt",
        "max_kvar",
        "methods",
        "sites",
        "monitor",
        "voltage_bases",
        mode="before",
    )
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return value if value is None or isinstance(value, list) else _listed(value)

    @field_validator("seeds", mode="before")
    @classmethod
    def _count_or_list(cls, value: Any) -> Any:
        if type(value) not in (int, str):
            return _listed(value) if isinstance(value, tuple | range | np.ndarray) else value
        if isinstance(value, str) or not 1 <= value <= MAX_RUNS:
            raise ValueError(f"give a count from 1 to {MAX_RUNS:,} or a list, without quotes.")
        return list(range(1, value + 1))

    @field_validator("feeders", "springs", "qt", "max_kvar", "methods", "seeds")
    @classmethod
    def _no_repeats(cls, values: list) -> list:
        if len(set(values)) < len(values):
            raise ValueError("a value is there twice. Remove one.")
        return values

    @model_validator(mode="after")
    def _runnable(self) -> Self:
        for method in (name for name in self.methods if name not in self.own_methods):
            try:
                check_method(method, len(self.objectives))
            except InputError as error:
                raise ValueError(f"methods: {error}") from None
        if self.evaluations and self.generations:
            raise ValueError("evaluations and generations both limit a run. Remove one.")
        cases = len(self.feeders) * len(self.springs) * len(self.budgets) * len(self.methods)
        if cases * len(self.seeds) > MAX_RUNS:
            raise ValueError(f"this is more than the limit of {MAX_RUNS:,} runs. Split the study.")
        return self

    @property
    def budgets(self) -> list[dict[str, Any]]:
        if not (self.qt or self.max_kvar):
            return [{}]
        return [{"qt": qt} for qt in self.qt] + [{"max_kvar": kvar} for kvar in self.max_kvar]


@dataclass(frozen=True, eq=False)
class Case:
    """One problem and one method, to be run with every seed."""

    feeder: str
    problem: PlacementProblem
    method: str
    population: int | None
    generations: int | None
    own: OwnAlgorithm | None = None
    evaluations: int | None = None

    @property
    def key(self) -> str:
        """Changes with anything that could change a run's result."""
        feeder = self.problem.feeder
        return self._key("to neutral") if (feeder.neutral != GROUND).any() else self.key_to_ground

    @property
    def key_to_ground(self) -> str:
        """That of runs which measured to ground, even where a bus has a neutral."""
        return self._key()

    def _key(self, *more: str) -> str:
        problem = self.problem
        settings = problem.settings.model_dump(mode="json", exclude_defaults=True)
        scenarios = [feeder.condition.key for feeder in problem.feeders.values()]
        facts = (
            problem.feeder.digest,
            problem.feeder.bundled,
            settings,
            scenarios,
            [round(weight, 12) for weight in problem.scenario_weights],
            self.method,
            self.population,
            self.generations,
            # Left out by default, as in the keys of runs that were stored before it could be set.
            *(astuple(problem.feeder.growth) if problem.feeder.growth != NO_GROWTH else ()),
            *more,
            *([self.own.digest] if self.own else ()),
            *(["evaluations", self.evaluations] if self.evaluations else ()),
            # A run's history is of its main objective, which older runs took to be the first.
            *(["main", problem.main_objective] if problem.main_objective else ()),
        )
        return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:20]


def read_study_file(given: Path | Mapping[str, Any], algorithms: Collection[str] = ()) -> StudyFile:
    """A user's own algorithms are the default methods, or else must be among those named."""
    data = (
        {k: _as_text(v) for k, v in given.items()}
        if isinstance(given, Mapping)
        else read_toml(given)
    )
    if algorithms:
        data = {"methods": list(algorithms), **data}
    data["own_methods"] = list(algorithms)
    place = "The study" if isinstance(given, Mapping) else str(given)
    asked = validated(StudyFile, data, place, ("reference_pu", "slope"))
    if unused := [name for name in algorithms if name not in asked.methods]:
        raise InputError(
            f"{place}: methods lacks your algorithm {unused[0]!r}. Add its name there."
        )
    return asked


def _as_text(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_as_text, value))
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def make_cases(
    asked: StudyFile, path: Path | None, algorithms: Mapping[str, OwnAlgorithm]
) -> list[Case]:
    """Loads every feeder and builds every problem, so that a mistake shows before any run."""
    options = {name: getattr(asked, name) for name in Options.model_fields}
    for name in ("sites", "monitor"):
        if len(items := options[name] or []) == 1:
            beside = _beside(path, items[0])
            options[name] = beside if is_file(beside) else items[0]
    cases = []
    for name in asked.feeders:
        try:
            feeder = load_feeder(
                name if name.lower() in MODELS else _beside(path, name),
                grow_load=asked.grow_load,
                grow_pv=asked.grow_pv,
                voltage_bases=asked.voltage_bases,
                for_scenarios=bool(asked.scenarios),
            )
            scenarios = _scenarios(asked, path, feeder)
            for n_springs, budget in itertools.product(asked.springs, asked.budgets):
                problem = PlacementProblem(
                    feeder, n_springs, scenarios=scenarios, threads=1, **budget, **options
                )
                for method in asked.methods:
                    # One study can compare auto, which sizes and stops itself, with the others.
                    own = method == "auto" and problem.n_obj == 1
                    size = (None, None) if own else (asked.population, asked.generations)
                    size = (None, size[1]) if method in algorithms else size
                    cases.append(
                        Case(
                            name, problem, method, *size, algorithms.get(method), asked.evaluations
                        )
                    )
        except InputError as error:
            raise InputError(f"{path or 'The study'}, feeder {name}: {error}") from None
    # Compiled here, once, and not by every worker within its first run's time.
    cases[0].problem.evaluate(cases[0].problem.xl)
    return cases


def inputs_of(cases: Sequence[Case], study_file: Path | None) -> tuple[Path, ...]:
    """Every file that a study reads, but for the journal from which it resumes."""
    return input_files(study_file, *(case.problem for case in cases))


def _beside(study_file: Path | None, name: str) -> Path:
    return (study_file.parent if study_file else Path()) / name.replace("\\", "/")


def _scenarios(asked: StudyFile, path: Path | None, feeder: Feeder) -> Scenarios | None:
    if asked.scenarios is None:
        if asked.layout:
            raise InputError("layout is for meter readings. Give their file as scenarios.")
        return None
    origin = asked.scenarios if asked.scenarios in BUILT_IN else _beside(path, asked.scenarios)
    # Workers need only the kept steps.
    layout = _beside(path, asked.layout) if asked.layout else None
    loaded = load_scenarios(feeder, origin, steps=asked.steps, day=asked.day, layout=layout)
    return replace(loaded, series=None, clock=loaded.clock and loaded.clock.only(0))
