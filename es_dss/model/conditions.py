"""Operating points: how OpenDSS gets from a feeder's files to one of its states."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from es_dss.model.readings import Readings
from es_dss.system.text import date_text, time_text

MAX_STEPS = 527_040  # a leap year in minutes


@dataclass(frozen=True)
class Growth:
    """Factors on every load, and on the panels and the inverter of every PV system."""

    load: float = 1.0
    pv: float = 1.0


NO_GROWTH = Growth()


@dataclass(frozen=True)
class CircuitFiles:
    """A master file, and the hash that its contents must still have, if known."""

    path: Path
    digest: str | None = None
    growth: Growth = NO_GROWTH
    edits: tuple[str, ...] = ()  # the commands that make a design's changes
    voltage_bases: tuple[float, ...] = ()  # kV line to line, in place of the files' own
    snapshot_error: str = ""  # why the snapshot has no solution, if it has none

    @property
    def base_case(self) -> "Scaled":
        """The operating point at which the circuit is read."""
        return STAND_IN if self.snapshot_error else AS_SAVED


@dataclass(frozen=True)
class Scaled:
    """A snapshot with multipliers on the load and generation, and p.u. added to each source."""

    load: float = 1.0
    generation: float = 1.0
    source_pu: float = 0.0
    # Only LoadMult and GenMult move. Otherwise so does whatever they would miss or misjudge.
    as_loadmult: bool = False

    @property
    def key(self) -> str:
        """Stored studies know their runs by this text, so it must never change."""
        source = f", source={self.source_pu!r}" if self.source_pu else ""
        return f"Scaled(load={self.load!r}, generation={self.generation!r}{source})"


@dataclass(frozen=True)
class Clock:
    """The steps of a simulation on the feeder's own shapes, and on any meter readings."""

    mode: str  # OpenDSS's: daily, yearly or dutycycle
    start_hour: float
    step_s: float
    n_steps: int
    readings: Readings | None = None

    def hour(self, step: Any) -> Any:
        """As in OpenDSS, a step is solved at its end, and whole hours are counted apart."""
        whole, seconds = divmod((step + 1) * self.step_s, 3600)
        return self.start_hour + whole + seconds / 3600

    @property
    def step_h(self) -> float:
        return self.step_s / 3600

    def only(self, step: int) -> "Clock":
        """Without the other steps' readings, which can be too many to send about."""
        return replace(self, readings=self.readings.at(step)) if self.readings else self

    def as_shape(self, by_step: np.ndarray) -> np.ndarray:
        """In the order of a shape's points, which OpenDSS counts from hour 0 and repeats."""
        return np.roll(by_step, round(self.start_hour / self.step_h))

    def date(self, hour: float) -> np.datetime64 | None:
        """The local date and time at an hour of the run, if it is on readings."""
        if not self.readings:
            return None
        step = min(max(round((hour - self.start_hour) / self.step_h) - 1, 0), self.n_steps - 1)
        return self.readings.times[step] + np.timedelta64(
            round(3600 * (hour - self.hour(step))), "s"
        )

    def text(self, hour: float, with_day: bool = True) -> str:
        """Such as "2024-01-31 18:30"; without readings, "day 31, 18:30"."""
        date = self.date(hour)
        return time_text(hour, with_day) if date is None else date_text(date)


@dataclass(frozen=True)
class Step:
    """A step of a simulation, with the controls where that had them.

    Running it again would not do: inverter controls magnify a change in rounding.
    """

    clock: Clock
    index: int
    settings: tuple[str, ...] = field(repr=False)  # commands for taps, capacitors and switches
    machine_kva: tuple[complex, ...] = field(repr=False)  # of generators, PV and batteries

    @property
    def key(self) -> str:
        """As `Scaled.key`."""
        clock = self.clock
        readings = f", readings={clock.readings.digest}" if clock.readings else ""
        return (
            f"Step(day=Day(mode={clock.mode!r}, start_hour={clock.start_hour!r}, "
            f"step_s={clock.step_s!r}, n_steps={clock.n_steps!r}), index={self.index!r}{readings})"
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"clock": self.clock.only(self.index)}


@dataclass(frozen=True)
class FrozenControls:
    """A snapshot with the controls where a design left them."""

    scaled: Scaled
    settings: tuple[str, ...] = field(repr=False)  # commands

    @property
    def key(self) -> str:
        return f"Held({self.scaled.key}, {self.settings})"


Condition = Scaled | Step | FrozenControls
AS_SAVED = Scaled()
# For a snapshot with no solution. Wiring and voltage levels show at any load, and a little of it
# still tells the loads from the generation.
STAND_IN = Scaled(load=0.01, generation=0.01)
