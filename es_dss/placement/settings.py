"""What defines a placement problem, under the names that Python, study files and results share."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from es_dss.errors import suggest
from es_dss.model.design import Design, Device, Operation
from es_dss.model.limits import BAND_PU
from es_dss.model.spring import Droop
from es_dss.powerflow.measures import MEASURES

OBJECTIVES = (*MEASURES, "converter_kva")


def _no_truth_values(value: Any) -> Any:
    if isinstance(value, bool | str):
        raise ValueError(
            f"{value!r} is not a number. Write 2, or a list as [1, 2], without quotes."
        )
    return value


Number = Annotated[float, BeforeValidator(_no_truth_values), Field(allow_inf_nan=False)]
Whole = Annotated[int, BeforeValidator(_no_truth_values)]
# Limits far above any use, which catch a percentage.
_PerUnit = Annotated[Number, Field(gt=0, le=2)]
BudgetShare = Annotated[Number, Field(ge=0, le=5)]
NotNegative = Annotated[Number, Field(ge=0)]
SpringCount = Annotated[Whole, Field(ge=1)]
_Share = Annotated[Number, Field(gt=0, le=1)]
_BelowOne = Annotated[Number, Field(ge=0, lt=1)]


class SpringOptions(BaseModel):
    """Where springs may go and how large they may be, and the voltages that count."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    nclp_bounds: tuple[_Share, _Share] = (0.1, 0.7)
    ves_bounds: tuple[_BelowOne, _BelowOne] = (0.1, 0.6)
    ncl_limit: _BelowOne = 0.9
    sites: list[str] | None = None
    include_delta: bool = False
    min_kw: NotNegative = 0.0
    monitor: list[str] | None = None
    band_pu: tuple[_PerUnit, _PerUnit] = BAND_PU

    @field_validator("nclp_bounds", "ves_bounds", "band_pu")
    @classmethod
    def _in_order(cls, pair: tuple[float, float]) -> tuple[float, float]:
        if pair[0] > pair[1]:
            raise ValueError(f"{pair[0]:g} is above {pair[1]:g}. Give the lower value first.")
        return pair


class Options(SpringOptions):
    """The settings that every case of a study shares."""

    weights: tuple[NotNegative, NotNegative] = (0.5, 0.5)
    mode: Literal["both", "capacitive", "inductive", "droop"] | None = None
    droop: Droop = Droop()
    objectives: Annotated[tuple[str, ...], Field(min_length=1)] = ("deviation_pu",)
    ncl_model: Literal["article", "resistor", "thermostat"] = "article"
    up_to: bool = False
    keep_band: bool = False

    @property
    def modes(self) -> list[str]:
        """The modes in which a design is solved."""
        return ["capacitive", "inductive"] if self.mode == "both" else [str(self.mode)]

    @property
    def operation(self) -> Operation:
        return Operation(self.modes[0], self.ncl_model, self.droop)

    def design_of(self, springs: Iterable[Device]) -> Design:
        """These springs, as a list that remembers the mode, the droop and the NCL model."""
        return Design.found_with(springs, self.mode, self.droop, self.ncl_model)

    @field_validator("weights")
    @classmethod
    def _not_both_zero(cls, pair: tuple[float, float]) -> tuple[float, float]:
        if not any(pair):
            raise ValueError("both are 0. Give at least one mode a weight.")
        return pair

    @field_validator("objectives", mode="before")
    @classmethod
    def _full_names(cls, given: Any, info: ValidationInfo) -> Any:
        given, own = [given] if isinstance(given, str) else given, info.data.get("functions", ())
        if not (isinstance(given, list | tuple) and all(isinstance(text, str) for text in given)):
            return given
        parts = [part for text in given for part in text.split(",")]
        return tuple(dict.fromkeys(part if part in own else _objective(part) for part in parts))


class _Functions(BaseModel):
    """The names of a user's own criteria. They are validated before the objectives."""

    functions: tuple[str, ...] = ()  # the objectives that are such
    constraints: tuple[str, ...] = ()


class Settings(Options, _Functions):
    """All that defines one placement problem."""

    n_springs: SpringCount
    max_kvar: NotNegative | None = None
    qt: BudgetShare | None = None

    @model_validator(mode="after")
    def _one_budget(self) -> Self:
        if self.max_kvar is not None and self.qt is not None:
            raise ValueError("Give the budget once: as max_kvar (--kvar) or as qt (--qt).")
        return self


def _objective(text: str) -> str:
    """An objective by its name, which may be cut short: "losses" for "losses_kw"."""
    short = text.strip().lower().replace("-", "_")
    matches = [name for name in OBJECTIVES if short and name.startswith(short)]
    if short == "kva" or len(matches) == 1:
        return matches[0] if matches else "converter_kva"
    hint = suggest(short, OBJECTIVES) or f" Choose from {', '.join(OBJECTIVES)}."
    raise ValueError(f"there is no objective {text!r}.{hint}")
