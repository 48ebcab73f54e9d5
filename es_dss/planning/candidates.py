"""What can be bought: each row of the price list, at each place where it can stand."""

import copy
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from es_dss.inputs.sites import SiteChoice
from es_dss.model.design import Device
from es_dss.model.feeder import Feeder
from es_dss.remedies.price import Price
from es_dss.remedies.protocol import DeviceKind, KernelLaw, Size
from es_dss.remedies.registry import device_kind

# By the candidate's number.
Choice = dict[int, Size]


class Candidates:
    """The devices that a plan may buy, as arrays by candidate, and the sum that it may spend."""

    def __init__(
        self,
        feeder: Feeder,
        prices: Sequence[Price],
        sites: SiteChoice,
        nclp_bounds: tuple[float, float],
        ves_bounds: tuple[float, float],
        monitored: np.ndarray,
        max_cost: float,
    ) -> None:
        self.ves_bounds, self.max_cost = ves_bounds, max_cost
        on_sites, voltages = feeder.site_arrays, feeder.voltages
        self.nodes = np.vstack([on_sites.nodes, voltages.nodes])
        self.base_volts = np.concatenate([on_sites.base_volts, voltages.base_volts])
        kv = feeder.node_base_volts[self.nodes[:, 0]] * math.sqrt(3) / 1000
        watched = np.flatnonzero(monitored | feeder.monitored)

        self.prices: list[Price] = []
        self.kinds: list[DeviceKind] = []
        self.names: list[str] = []
        self.places: list[list[int]] = []
        for price in prices:
            kind = device_kind(price.device)
            names, places = kind.stands(feeder, price, sites.candidates, watched)
            own = np.flatnonzero(price.suits(kv[places[:, 0]]))
            self.prices += [price] * len(own)
            self.kinds += [kind] * len(own)
            self.names += [names[k] for k in own]
            self.places += places[own].tolist()

        self.kind = np.array([kind.name for kind in self.kinds], dtype=str)
        self.is_spring = np.array([k.law is KernelLaw.SPRING for k in self.kinds], dtype=bool)
        self.rated_by_duty = np.array([kind.rated_by_duty for kind in self.kinds], dtype=bool)
        self.place = np.array([places[0] for places in self.places], dtype=np.int64)
        self.fixed_cost, self.cost_per_kva, self.step_kva, self.max_kva = (
            np.array(
                [
                    (p.fixed_cost, p.cost_per_kva, p.step_kva or 0, p.max_kva or np.inf)
                    for p in self.prices
                ]
            )
            .reshape(-1, 4)
            .T
        )
        # A site takes one device of a kind, whichever row it is bought from.
        self.exclusion_group = np.unique(
            [f"{k} {n}" for k, n in zip(self.kind, self.names, strict=True)], return_inverse=True
        )[1]
        cap = np.append(sites.most_nclp, np.full(len(voltages.names), np.inf))[self.place]
        self.least = np.where(self.is_spring, np.minimum(nclp_bounds[0], cap), 0.0)
        self.most = np.where(self.is_spring, np.minimum(nclp_bounds[1], cap), self.max_kva)
        counts = np.array([len(places) for places in self.places], dtype=np.int64)
        flat = np.array([place for places in self.places for place in places], dtype=np.int64)
        shares = np.repeat(1 / counts, counts), flat, np.cumsum([0, *counts])
        self.shares = sparse.csc_array(shares, (len(self.nodes), len(counts)))  # [place, candidate]

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def number(self) -> dict[tuple[Price, str], int]:
        """By the price and the site."""
        return {key: k for k, key in enumerate(zip(self.prices, self.names, strict=True))}

    @property
    def n_spring_sites(self) -> int:
        return len(set(self.place[self.is_spring].tolist()))

    def with_less(self, spent: float) -> "Candidates":
        """The same, once so much of the sum is gone."""
        less = copy.copy(self)
        less.max_cost -= spent
        return less

    def devices(self, choice: Choice) -> list[Device]:
        return [self.device(k, size) for k, size in sorted(choice.items())]

    def device(self, candidate: int, size: Size) -> Device:
        return self.kinds[candidate].sized(self.names[candidate], size, self.prices[candidate])

    def halved(self, choice: Choice) -> Choice:
        def half(k: int, size: float) -> float:
            step = self.step_kva[k]
            return step * np.ceil(size / 2 / step) if step else max(size / 2, self.least[k])

        return {k: Size(half(k, size), ves) for k, (size, ves) in choice.items()}

    def scaled(self, candidate: int, size: Size, share: float) -> Size | None:
        """The largest size that is on offer up to that share, or else the least; or None."""
        if share == 1:
            return size
        step = 0 if self.rated_by_duty[candidate] else self.step_kva[candidate]
        less = step * np.floor(share * size.size / step + 1e-9) if step else share * size.size
        return Size(max(float(f"{less:.5g}"), self.least[candidate]), size.ves) if less else None

    def backed_off(self, choice: Choice, share: float) -> Choice:
        """Smaller shunts, and springs that take less of their loads' voltage."""
        smaller = {
            k: Size(size.size, max(share * size.ves, self.ves_bounds[0]))
            if self.is_spring[k]
            else self.scaled(k, size, share)
            for k, size in choice.items()
        }
        return {k: size for k, size in smaller.items() if size}

    def bill(self, choice: Choice, peak_kvar: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The kVA and the cost of each of `devices`. A spring's kVA is its largest kvar."""
        candidates = np.array(sorted(choice), dtype=np.int64)
        step = self.step_kva[candidates]
        bought = np.where(
            step > 0, np.ceil(peak_kvar / np.where(step, step, 1) - 1e-9).clip(1) * step, peak_kvar
        )
        kva = np.where(
            self.rated_by_duty[candidates],
            bought,
            [choice[candidate].size for candidate in candidates],
        )
        return kva, self.fixed_cost[candidates] + self.cost_per_kva[candidates] * kva
