"""What `tradeoff` returns."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from es_dss.checking.verification import Check
from es_dss.errors import plural
from es_dss.model.design import Design
from es_dss.remedies.registry import any_kind_of
from es_dss.simulation.intervals import Estimate, mean_of
from es_dss.simulation.record import Simulation
from es_dss.sizing.break_even import Match
from es_dss.sizing.points import Point, removed

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Tradeoff:
    """What each sum buys on real heaters, with each kind of device and with their mixture.

    `tradeoff` makes one.

    Attributes
    ----------
    front : pandas.DataFrame
        As front.csv: each `option`'s points, by rising `cost`.
    designs : dict
        The design of each point, by the text in its column `design`.
    design : list
        The recommended one, which `simulate` takes.
    cost : float
        Of that, with any design that it adds to.
    break_even : dict
        By kind of spring, the largest factor on its prices at which one of its designs costs no
        more than any without springs that removes as much. NaN if none removes as much.
    simulation : Simulation
        Of the recommended design, with its intervals and ratings.
    compliance : pandas.DataFrame
        Under a rule, that simulation's.
    check : Check
        OpenDSS's, of the base case and the recommended design.
    timed_out : bool
        Whether it stopped at `time_limit`.
    notes : tuple of str
        What was assumed, and any warnings.
    """

    fronts: dict[str, list[Point]]  # each kind's, and then the mix's
    rule_front: list[Point]  # under a rule, by the share of the samples that comply
    recommended: Point
    matches: dict[str, list[Match]]  # by kind of spring, if any other kind was weighed
    without_shunts: dict[Point, np.ndarray]  # p.u.-hours by sample, with each spring's kva at 0
    simulation: Simulation
    target: float
    max_cost: float | None
    timed_out: bool
    search_samples: int
    inputs: tuple[Path, ...]

    def __repr__(self) -> str:
        points = plural(sum(map(len, self.fronts.values())), "point")
        return f"<Tradeoff on {self.simulation.base.model.feeder.name}: {points}>"

    @property
    def design(self) -> Design:
        return self.recommended.design

    @property
    def cost(self) -> float:
        return self.recommended.cost

    @property
    def break_even(self) -> dict[str, float]:
        return {kind: own[0].factor if own else math.nan for kind, own in self.matches.items()}

    @property
    def check(self) -> Check:
        return self.simulation.check

    @property
    def compliance(self) -> pd.DataFrame:
        return self.simulation.compliance

    @property
    def notes(self) -> tuple[str, ...]:
        return self.simulation.notes

    @property
    def designs(self) -> dict[str, Design]:
        return {name: point.design for _, name, point in self.named_points()}

    @property
    def front(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self.front_rows())

    @property
    def base(self) -> np.ndarray:
        """The p.u.-hours by sample, on the feeder as it is."""
        return self.simulation.base.by_sample["pu_hours_outside"]

    def removed(self, point: Point) -> Estimate:
        return removed(self.base, point.by_sample)

    def named_points(self) -> Iterator[tuple[str, str, Point]]:
        """Each with its option, and the name of its design's file."""
        for option, points in (self.fronts | {"rule": self.rule_front}).items():
            for number, point in enumerate(points):
                yield option, design_file(option, number), point

    def front_rows(self) -> list[dict[str, Any]]:
        rows, deciding = [], "rule" if self.rule_front else "mix"
        for option, name, point in self.named_points():
            _, low, high = mean_of(point.by_sample)
            kinds = [any_kind_of(row).name for row in point.design]
            rows.append(
                {"option": option, "cost": point.cost, "pu_hours_outside": point.pu_hours}
                | {"design": name, "pu_hours_outside_low": max(low, 0.0)}
                | {"pu_hours_outside_high": high, "share_removed": self.removed(point).mean}
                | {"devices": " ".join(f"{kind}:{kinds.count(kind)}" for kind in sorted({*kinds}))}
                | {"recommended": option == deciding and point is self.recommended}
                | ({"share_complying": point.share_complying} if self.rule_front else {})
            )
        return rows


def design_file(option: str, number: int) -> str:
    return f"designs/{option}-{number:02d}.csv"
