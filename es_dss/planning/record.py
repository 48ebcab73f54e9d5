"""A plan, which is also the content of plan.json."""

from __future__ import annotations

from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, field_validator

from es_dss.assessment.findings import Assessment, Summary
from es_dss.checking.verification import Check
from es_dss.errors import InputError
from es_dss.inputs.designs import device_of, parse_result
from es_dss.inputs.validation import validated
from es_dss.model.conditions import Growth
from es_dss.model.design import Design, Device, Operation
from es_dss.placement.settings import NotNegative, Number, SpringOptions, Whole
from es_dss.remedies.price import Price
from es_dss.system.files import PathLike, read_text

if TYPE_CHECKING:
    import pandas as pd


class PlanSettings(SpringOptions):
    """The limits, and the springs that are available."""

    max_loading: Number = 100.0
    max_cost: NotNegative | None = None
    full: bool = False
    reserve_taps: Annotated[Whole, Field(ge=0)] = 2
    max_unbalance: NotNegative = 2.0
    time_limit: Annotated[Number, Field(gt=0)] | None = None

    @field_validator("max_loading")
    @classmethod
    def _in_percent(cls, value: float) -> float:
        if value < 5:
            raise ValueError(f"{value:g} is too small. Give a percentage, such as 80.")
        return value


@dataclass(frozen=True)
class Item:
    """A line of the bill of materials."""

    device: str
    site: str
    kva: float
    cost: float
    phases: int = 1
    nclp: float | None = None
    ves: float | None = None
    span_pu: float | None = None
    value: int | float | str | None = None  # of a change
    kv: float | None = None  # nominal, line to line
    old: str = ""
    new: str = ""
    needed_for: str = ""  # the limit that would be violated without it
    winding: int | None = None  # of a tap
    work: str = ""  # what a work order calls a change


@dataclass(frozen=True)
class Option:
    """The best design that was found with some kinds of device."""

    option: str
    ncl_model: str
    within_limits: bool
    cost: float
    devices: int
    kva: float
    lowest_pu: float
    highest_pu: float
    hours_outside: float
    pu_hours_outside: float
    stopped_early: bool = False  # so a better design of these kinds may well exist


@dataclass(frozen=True)
class OffDesignState:
    """The design in a state that it was not made for. With no solution it has no voltages."""

    lowest_pu: float | None
    highest_pu: float | None
    pushed_out: list[str]
    within_band: bool


@dataclass(frozen=True)
class Margin:
    """The margin that a design leaves."""

    load_multiplier: float | None  # at which it first violates a limit; None if it does already
    first_limit: str  # which that is; empty if none does up to that multiplier
    taps_in_reserve: dict[str, int]  # by regulator, from the nearer end
    losses_change_kwh: float


class Plan(BaseModel):
    """The cheapest design that was found, and what it was compared with.

    The other fields record the results before and after, and all that repeats the run.

    Attributes
    ----------
    devices, bill
        The design, which `assess`, `solve`, `verify` and `export` take; and a line for each device
        with its `device`, `site`, `kva` and `cost`.
    cost, within_limits
        In the price list's currency; and whether every limit holds at every step, with the feeder's
        controls responding. If not, this is the design that comes closest.
    options
        A table: nothing, each kind of device alone, and the best mix. In a full plan: nothing,
        settings, no_springs, mix, and mix under the model "resistor".
    break_even
        The factor on both spring prices at which springs alone cost what the best design without
        springs does. None if either cannot meet the limits, or is not available.
    springs_save
        In a full plan: the cost of the best design without springs, less this one's. None unless
        both meet the limits.
    margin
        Its `load_multiplier` at which it first violates a limit, and that `first_limit`; each
        regulator's `taps_in_reserve`; and its `losses_change_kwh` over the period.
    operations
        In a full plan for a day or a year: by element, how often a new control moves it.
    timed_out
        Whether the search stopped at `time_limit`.
    gap
        The share of the cost that a better design could save, where that is known: 0 if every
        cheaper design was tried, and otherwise None.
    check
        The cross-check against OpenDSS.
    assessment
        The design through every step. A plan that was read from its file has none.
    """

    model_config = ConfigDict(frozen=True, serialize_by_alias=True)

    format: Literal[1] = 1
    cost: float
    within_limits: bool
    bill: list[Item] = Field(alias="devices")
    operation: Operation
    alternatives: list[Option] = Field(alias="options")
    break_even: float | None
    gap: float | None
    all_cheaper_tried: bool
    reasons: list[str]  # why the limits are not met
    binding: list[str]  # the elements whose loading limit the design reaches
    before: Summary
    after: Summary
    light_load: OffDesignState | None
    from_files: OffDesignState | None
    check: Check
    feeder: str
    feeder_digest: str
    growth: Growth
    scenarios: str | None
    day: int | None
    terms: PlanSettings
    prices: list[Price]
    price_file: str | None  # None for the placeholders
    versions: dict[str, str]
    warnings: list[str]
    spring_sites: int | None = None  # how many could take a spring
    causes: list[str] = []  # the settings that put the feeder outside the band
    # These are a full plan's.
    springs_save: float | None = None  # against the best design without them, if both hold
    at_rest_pu: tuple[float, float] | None = None  # for any tap position within the bandwidth
    unrated: list[str] = []  # lines above their limit at OpenDSS's default rating
    unrated_upgrades: list[str] = []  # lines with no rating that get a new conductor
    pv_kwh_lost: float = 0.0
    kvar_at_night: list[str] = []  # PV systems whose volt-var acts while they are dark
    at_last_tap: list[str] = []  # regulators
    operations: dict[str, int] = {}  # of what each new control moves, in a day or a year
    open_ties: list[str] = []  # lines, if the plan orders conductors
    # These are any plan's, though one that was stored may lack them.
    margin: Margin | None = None
    timed_out: bool = False
    voltage_bases: tuple[float, ...] = ()
    layout: str | None = None  # of the readings
    _assessment: Assessment | None = PrivateAttr(None)

    @field_validator("bill")
    @classmethod
    def _are_devices(cls, bill: list[Item]) -> list[Item]:
        for item in bill:
            device_of(vars(item))
        return bill

    @property
    def devices(self) -> list[Device]:
        return Design.run_as((device_of(vars(item)) for item in self.bill), self.operation)

    @property
    def options(self) -> pd.DataFrame:
        """As in options.csv, a row an option."""
        import pandas as pd

        return pd.DataFrame(self.option_columns())

    @property
    def assessment(self) -> Assessment | None:
        return self._assessment

    def option_columns(self) -> dict[str, list]:
        return {f.name: [getattr(one, f.name) for one in self.alternatives] for f in fields(Option)}

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, Plan) and self.__dict__ == other.__dict__

    def __repr__(self) -> str:
        verdict = f"cost={self.cost:.6g}, within_limits={self.within_limits}"
        return f"Plan({verdict}, devices={self.devices})"

    __str__ = __repr__


def load_plan(path: PathLike) -> Plan:
    """Read a stored plan.

    Parameters
    ----------
    path : path
        A plan.json, or its folder.

    Returns
    -------
    Plan
        Without its `assessment`.
    """
    path = Path(path)
    path = path / "plan.json" if path.is_dir() else path
    if "devices" not in (data := parse_result(path, read_text(path))):
        raise InputError(f"{path} is not a plan. Give the plan.json that es-dss plan wrote.")
    return validated(Plan, data, str(path))
