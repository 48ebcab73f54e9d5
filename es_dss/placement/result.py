"""The result of a search, which is also the content of result.json."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from es_dss.checking.verification import Check
from es_dss.inputs.designs import parse_result
from es_dss.inputs.validation import validated
from es_dss.model.conditions import NO_GROWTH, Growth
from es_dss.placement.band import BandChange
from es_dss.placement.day import DayRun
from es_dss.placement.description import Rating, StateSummary
from es_dss.placement.methods import Point
from es_dss.placement.settings import Settings
from es_dss.remedies.spring import Spring
from es_dss.system.files import PathLike, read_text


@dataclass(frozen=True)
class ScenarioRecord:
    """The scenarios of a search, as a result stores them."""

    origin: str
    day: int | None
    weights: dict[str, float]
    added_steps: tuple[int, ...] = ()  # where a constraint broke; they have no weight
    layout: str | None = None


@dataclass(frozen=True)
class Count:
    """The best design for a number of springs; None where there is no feasible one."""

    n_springs: int
    best: Point | None


class Result(BaseModel):
    """A design, what it achieves, and how to find it again.

    The other fields record the feeder, its growth, the settings, method, seed and versions.

    Attributes
    ----------
    springs, ratings
        The design, and each spring's `ncl_kw`, `volts`, `amps`, `capacitive_kvar`,
        `inductive_kvar` and `converter_kva`. The design remembers the search's mode, droop and NCL
        model.
    objective, base_objective, bypass_objective, gain
        The main objective, in its own unit: with the springs, without them, with them bypassed,
        and what they take off it.
    measure, main_objective
        Its name, and its number among the objectives, from 0. `PlacementProblem` says which of
        several it is.
    lasting_gain
        The gain that is left once thermostats have restored the loads' kW.
    gain_ceiling
        With ten springs or more, an estimate of the most that any design could gain, or None.
    band
        For the base case and each mode: how many voltages are `outside` the band, and which are
        `pushed_out`.
    states
        Every measure in each scenario and state.
    binding
        For each constraint that binds, the sites where it does.
    check
        The cross-check against OpenDSS.
    runners_up, front, counts
        Other site sets; the Pareto front, if there are several objectives; the best design for
        each number of springs, if several were tried. A point has `springs` and `objectives`.
    day
        The design through every step, with daily or yearly scenarios.
    evaluations, history
        The search's effort, and (evaluations, best objective) at each improvement.
    """

    model_config = ConfigDict(frozen=True)

    format: Literal[1] = 1
    objective: float
    base_objective: float
    bypass_objective: float
    springs: list[Spring]
    ratings: list[Rating]
    binding: dict[str, list[str]]
    feeder: str
    feeder_digest: str
    settings: Settings
    max_kvar: float | None
    qbase_kvar: float
    scenarios: ScenarioRecord | None
    method: str
    seed: int
    population: int | None
    generations: int | None
    versions: dict[str, str]
    warnings: list[str]
    check: Check
    states: list[StateSummary]
    runners_up: list[Point]
    counts: list[Count]
    front: list[Point]
    day: DayRun | None
    evaluations: int
    history: list[tuple[int, float]]
    growth: Growth = NO_GROWTH
    lasting_gain: float | None = None
    gain_ceiling: float | None = None
    band: list[BandChange] = []
    objective_is_overridden: bool = False  # by a subclass, so that there is no gain to speak of
    assumed_base_volts: list[float] = []  # where the files give none
    voltage_bases: tuple[float, ...] = ()
    main_objective: int = 0

    def model_post_init(self, _: Any) -> None:
        """Validation leaves plain lists, and each design must remember how it is run."""
        holders: list[Result | Point] = [self, *self.runners_up, *self.front]
        holders += [count.best for count in self.counts if count.best]
        for holder in holders:
            vars(holder)["springs"] = self.settings.design_of(holder.springs)

    @property
    def measure(self) -> str:
        return self.settings.objectives[self.main_objective]

    @property
    def gain(self) -> float:
        return self.base_objective - self.objective

    def __repr__(self) -> str:
        return (
            f"Result(objective={self.objective:.8g}, gain={self.gain:.3g}, springs={self.springs})"
        )

    __str__ = __repr__


def load_result(path: PathLike) -> Result:
    """Read a stored result of `optimize`.

    Parameters
    ----------
    path : path
        A result.json, or its folder.

    Returns
    -------
    Result
    """
    path = Path(path)
    path = path / "result.json" if path.is_dir() else path
    return validated(Result, parse_result(path, read_text(path)), str(path))
