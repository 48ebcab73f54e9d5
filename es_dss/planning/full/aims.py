"""What a full plan must reach, and what it may never make worse."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from es_dss.model.elements import Network
from es_dss.model.limits import (
    LOADING_ALLOWANCE_PERCENT,
    VOLTAGE_ALLOWANCE_PU,
    Band,
    below_and_above_pu,
    kept_band,
)
from es_dss.planning.closest import NOT_WORTH_IT
from es_dss.powerflow.series_results import TimeSeriesResults

# An aim is tightened by so many times what a run has missed it by.
_OVERSHOOT = 1.2


@dataclass(frozen=True, eq=False)
class Envelope:
    """Each monitored voltage's extremes and each element's peak loading, or the limits on them."""

    lowest_pu: np.ndarray
    highest_pu: np.ndarray
    loading_percent: dict[str, float]

    @classmethod
    def of_run(cls, results: TimeSeriesResults, network: Network) -> "Envelope":
        by_voltage, peaks = results.by_voltage, results.by_element.loading_percent.value.tolist()
        loading = dict(zip(rated_names(network), peaks, strict=True))
        return cls(by_voltage.lowest_pu.value, by_voltage.highest_pu.value, loading)

    def joined(self, other: "Envelope") -> "Envelope":
        theirs = other.loading_percent
        return Envelope(
            np.minimum(self.lowest_pu, other.lowest_pu),
            np.maximum(self.highest_pu, other.highest_pu),
            {name: max(own, theirs[name]) for name, own in self.loading_percent.items()},
        )


def rated_names(network: Network) -> list[str]:
    return [network.names[k] for k in np.unique(network.element[network.rated])]


@dataclass(frozen=True, eq=False)
class Aims:
    """The limits that a search works to. An element that is not listed has `max_loading`."""

    low_pu: np.ndarray
    high_pu: np.ndarray
    held_percent: dict[str, float]
    max_loading: float
    base: Envelope  # without a design

    @classmethod
    def of(cls, base: Envelope, band_pu: Band, max_loading: float, unrated: set[str]) -> "Aims":
        """Every limit in full. A line with no rating of its own is only held."""
        low, high = (np.full(len(base.lowest_pu), edge) for edge in band_pu)
        return cls(low, high, {}, max_loading, base).holding(unrated)

    def most_percent(self, name: str) -> float:
        return self.held_percent.get(name, self.max_loading)

    def is_to_mend(self, name: str) -> bool:
        return self.base.loading_percent.get(name, 0) > self.most_percent(name)

    def holding(self, elements: set[str]) -> "Aims":
        """These overloads are no longer to be mended, but only kept from getting worse."""
        peaks = {
            name: self.base.loading_percent[name] for name in filter(self.is_to_mend, elements)
        }
        held = {name: peak + LOADING_ALLOWANCE_PERCENT for name, peak in peaks.items()}
        return replace(self, held_percent=self.held_percent | held)

    def no_worse(self) -> "Aims":
        """What holds for a limit that cannot be mended."""
        band = self.low_pu, self.high_pu
        low, high = (
            kept_band(self.base.lowest_pu, band)[0],
            kept_band(self.base.highest_pu, band)[1],
        )
        return replace(self.holding(set(self.base.loading_percent)), low_pu=low, high_pu=high)

    def no_worse_than(self, seen: Envelope) -> "Aims":
        """These aims, eased just so far that `seen` meets them."""
        held = {name: seen.loading_percent[name] for name in self.overloads(seen)}
        low, high = (
            np.minimum(self.low_pu, seen.lowest_pu),
            np.maximum(self.high_pu, seen.highest_pu),
        )
        return replace(self, low_pu=low, high_pu=high, held_percent=self.held_percent | held)

    def settling_for(self, closest: Envelope) -> "Aims":
        """A voltage that stays outside keeps nearly all that the closest design gains for it."""
        band, floor = (self.low_pu, self.high_pu), self.no_worse()
        before = below_and_above_pu(self.base.lowest_pu, self.base.highest_pu, band)
        after = below_and_above_pu(closest.lowest_pu, closest.highest_pu, band)
        below, above = (
            np.where(
                left > 0, left + np.maximum(NOT_WORTH_IT * first, VOLTAGE_ALLOWANCE_PU / 10), 0
            )
            for first, left in zip(before, after, strict=True)
        )
        low, high = (
            np.maximum(band[0] - below, floor.low_pu),
            np.minimum(band[1] + above, floor.high_pu),
        )
        return replace(self, low_pu=low, high_pu=high)

    def tightened(self, examined: Envelope, run: Envelope, real: "Aims") -> "Aims":
        """Where a run breaks a `real` aim, the critical steps must gain what it lacks."""
        below, above = below_and_above_pu(
            run.lowest_pu, run.highest_pu, (real.low_pu, real.high_pu)
        )
        low = np.where(below > 0, examined.lowest_pu + _OVERSHOOT * below, self.low_pu)
        high = np.where(above > 0, examined.highest_pu - _OVERSHOOT * above, self.high_pu)
        held = {
            name: examined.loading_percent[name] - _OVERSHOOT * points
            for name, points in real.overloads(run).items()
        }
        return replace(self, low_pu=low, high_pu=high, held_percent=self.held_percent | held)

    def overloads(self, seen: Envelope) -> dict[str, float]:
        """By element, the points above its limit."""
        over = (
            (name, peak - self.most_percent(name)) for name, peak in seen.loading_percent.items()
        )
        return {name: points for name, points in over if points > 0}

    def broken(self, seen: Envelope, names: list[str]) -> Iterator[tuple[float, str]]:
        """The worst of each kind of limit that is broken: by how much, and in words."""
        sides = below_and_above_pu(seen.lowest_pu, seen.highest_pu, (self.low_pu, self.high_pu))
        for side, excess_pu in zip(("low", "high"), sides, strict=True):
            if excess_pu.max() > 0:
                yield float(excess_pu.max()), f"{side} voltage at {names[int(excess_pu.argmax())]}"
        if over := self.overloads(seen):
            name = max(over, key=over.__getitem__)
            yield over[name] / 100, f"loading of {name}"

    def shortfall(self, seen: Envelope) -> float:
        """The p.u. outside the band and the overloads as shares, all added up."""
        sides = below_and_above_pu(seen.lowest_pu, seen.highest_pu, (self.low_pu, self.high_pu))
        return float(np.maximum(sides, 0).sum()) + sum(self.overloads(seen).values()) / 100

    def are_met(self, seen: Envelope) -> bool:
        return not self.shortfall(seen)
