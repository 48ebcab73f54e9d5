"""A design: its devices, and how they are run."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Protocol

from es_dss.errors import InputError, require, suggest
from es_dss.model.spring import MODES, NCL_MODELS, Droop


class Device(Protocol):
    """A row of a design. `remedies/` has the kinds."""

    @property
    def site(self) -> str: ...


def check_choice(value: object, choices: Iterable[str], what: str) -> None:
    if value not in (choices := list(choices)):
        hint = suggest(str(value), choices) or f" Choose from {', '.join(choices)}."
        raise InputError(f"There is no {what} {value!r}.{hint}")


@dataclass(frozen=True)
class Operation:
    """How a design is run. With `controls`, the feeder's own controls respond to it."""

    mode: str = "capacitive"
    ncl_model: str = "article"
    droop: Droop = Droop()  # noqa: RUF009 - frozen
    controls: bool = False

    def __post_init__(self) -> None:
        check_choice(self.mode, MODES, "mode")
        check_choice(self.ncl_model, NCL_MODELS, "NCL model")
        require(self.droop, Droop, "droop=es_dss.Droop(reference_pu, slope)")

    def for_design(self, design: object, **given: Any) -> "Operation":
        """What the caller gave, or else what the design says, or else this."""
        stated = design.searched | design.operation if isinstance(design, Design) else {}
        return replace(self, **stated | {k: v for k, v in given.items() if v is not None})


# What hours and years call for.
TIME_SERIES_OPERATION = Operation("droop", "thermostat")


class Design(list):
    """A list of devices that remembers the fields of Operation that its file gave.

    `searched` holds the mode and droop of the search that found it, which are defaults too.
    `inputs` are the files that its rows came from.
    """

    inputs: tuple[Path, ...] = ()

    def __init__(
        self,
        devices: Iterable[Device] = (),
        operation: dict | None = None,
        searched: dict | None = None,
        places: Iterable[str] = (),
    ) -> None:
        super().__init__(devices)
        self.operation, self.searched = operation or {}, searched or {}
        self.places = dict(zip(map(id, self), places, strict=False))  # each row's, in its file

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return self.holding(found) if isinstance(index, slice) else found

    def __add__(self, others: list) -> "Design":
        return self.holding(super().__add__(others), getattr(others, "inputs", ()))

    def __radd__(self, others: list) -> "Design":
        return self.holding(others + list(self))

    def copy(self) -> "Design":
        return self.holding(self)

    def holding(self, devices: Iterable[Device], inputs: Iterable[Path] = ()) -> "Design":
        """Other devices, run in the same way. Some may come from further `inputs`."""
        design = Design(devices, self.operation, self.searched)
        design.inputs = (*self.inputs, *inputs)
        return design

    @classmethod
    def run_as(cls, devices: Iterable[Device], operation: Operation) -> "Design":
        return cls(devices, {f.name: getattr(operation, f.name) for f in fields(operation)})

    @classmethod
    def found_with(
        cls, devices: Iterable[Device], mode: str | None, droop: Droop, ncl_model: str
    ) -> "Design":
        """By a search with these settings. Its mode "both" is not one in which a design is run."""
        stated = {} if ncl_model == "article" else {"ncl_model": ncl_model}
        return cls(devices, stated, {"droop": droop} | ({"mode": mode} if mode in MODES else {}))


def planned_mode(design: object) -> str | None:
    """The mode that a design was made for, if it says."""
    return (design.searched | design.operation).get("mode") if isinstance(design, Design) else None
