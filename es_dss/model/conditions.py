"""Operating points: how OpenDSS gets from a feeder's files to one of its states."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Source:
    """A master file, and the hash that its contents must still have, if known."""

    path: Path
    digest: str | None = None


@dataclass(frozen=True)
class Scaled:
    """A snapshot with multipliers on the loads and on the generation."""

    load: float = 1.0
    generation: float = 1.0

    @property
    def key(self) -> str:
        """Stored studies know their runs by this text, so it must never change."""
        return f"Scaled(load={self.load!r}, generation={self.generation!r})"


@dataclass(frozen=True)
class Day:
    """A simulation of one day on the feeder's own shapes."""

    mode: str  # OpenDSS's: daily, yearly or dutycycle
    start_hour: float
    step_s: float
    n_steps: int

    def hour(self, step: int) -> float:
        """As in OpenDSS, a step is solved at its end."""
        return self.start_hour + (step + 1) * self.step_s / 3600


@dataclass(frozen=True)
class Step:
    """A step of a day, and the commands that put the controls where the simulation had them.

    Running the day again would not do: inverter controls magnify a change in rounding.
    """

    day: Day
    index: int
    settings: tuple[str, ...] = field(repr=False)

    @property
    def key(self) -> str:
        """As `Scaled.key`."""
        day = self.day
        return (
            f"Step(day=Day(mode={day.mode!r}, start_hour={day.start_hour!r}, "
            f"step_s={day.step_s!r}, n_steps={day.n_steps!r}), index={self.index!r})"
        )


Condition = Scaled | Step
AS_SAVED = Scaled()
