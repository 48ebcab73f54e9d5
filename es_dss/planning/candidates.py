"""What can be bought: each row of the price list, at each place where it can stand."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from es_dss.inputs.sites import SiteChoice
from es_dss.model.design import Device
from es_dss.model.feeder import Feeder
from es_dss.model.supply import THERMAL_HEADROOM, supply_kva
from es_dss.planning.proposal import Purchase
from es_dss.planning.record import PlanSettings
from es_dss.powerflow.structure import structure_for
from es_dss.reading.responses import site_impedances_pu
from es_dss.remedies.price import Price
from es_dss.remedies.protocol import DeviceKind, KernelLaw, Size
from es_dss.remedies.registry import device_kind

# By the candidate's number.
Choice = dict[int, Size]
# In one round a device may grow by what would move its own voltage this far, and by this share of
# the rating of its supply, which carries the load too.
_REACH_PU = 0.25


class Candidates:
    """The devices that a plan may buy, as arrays by candidate, and the sum that it may spend."""

    def __init__(
        self,
        feeder: Feeder,
        prices: Sequence[Price],
        sites: SiteChoice,
        monitored: np.ndarray,
        terms: PlanSettings,
    ) -> None:
        self.feeder, self.terms, nclp_bounds = feeder, terms, terms.nclp_bounds
        self.max_cost = math.inf if terms.max_cost is None else terms.max_cost
        on_sites, voltages = feeder.site_arrays, feeder.voltages
        self.nodes = np.vstack([on_sites.nodes, voltages.nodes])
        self.base_volts = np.concatenate([on_sites.base_volts, voltages.base_volts])
        kv = feeder.node_base_volts[self.nodes[:, 0]] * math.sqrt(3) / 1000
        watched = np.flatnonzero(monitored | feeder.monitored[: len(monitored)])

        self.prices: list[Price] = []
        self.kinds: list[DeviceKind] = []
        self.names: list[str] = []
        self.places: list[list[int]] = []
        for price in (each for row in prices for each in row.by_size()):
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

    @cached_property
    def site_z_pu(self) -> np.ndarray:
        return site_impedances_pu(self.feeder)

    @cached_property
    def reach_kva(self) -> np.ndarray:
        """By candidate: the most by which it may grow in one round.

        Beyond that the linear model fails, or a program tries a vast device behind one service
        after another.
        """
        feeder = self.feeder
        z = structure_for([feeder], kron_reduce=False).driving_points(
            feeder.state.network, self.nodes
        )
        z_pu = np.abs(z) * (feeder.node_base_volts[self.nodes[:, 0]] / self.base_volts) ** 2
        kva_per_pu = 1e-3 / np.maximum(self.shares.power(2).T @ z_pu, 1e-12)
        rated_kva = supply_kva(feeder)[feeder.node_bus[self.nodes[self.place, 0]]]
        headroom = (
            THERMAL_HEADROOM * max(self.terms.max_loading / 100, 1) * np.diff(self.shares.indptr)
        )
        return np.minimum(_REACH_PU * kva_per_pu, headroom * rated_kva)

    def choice(self, purchases: Iterable[Purchase]) -> Choice:
        number = self.number
        return dict(sorted((number[p[:2]], p.size) for p in purchases if p[:2] in number))

    def purchases(self, choice: Choice) -> list[Purchase]:
        return [Purchase(self.prices[k], self.names[k], size) for k, size in sorted(choice.items())]

    def devices(self, choice: Choice) -> list[Device]:
        return [self.device(k, size) for k, size in sorted(choice.items())]

    def device(self, candidate: int, size: Size) -> Device:
        return self.kinds[candidate].sized(self.names[candidate], size, self.prices[candidate])

    def halved(self, choice: Choice) -> Choice:
        def half(k: int, size: float) -> float:
            step = self.step_kva[k]
            return step * np.ceil(size / 2 / step) if step else max(size / 2, self.least[k])

        return {k: Size(half(k, size), ves) for k, (size, ves) in choice.items()}

    def bill(self, choice: Choice, peak_kvar: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The kVA and the cost of each of `devices`. A spring's kVA is its largest kvar."""
        kva = [
            self.prices[k].rounded_up(peak) if self.rated_by_duty[k] else choice[k].size
            for k, peak in zip(sorted(choice), peak_kvar.tolist(), strict=True)
        ]
        costs = [self.prices[k].cost(own) for k, own in zip(sorted(choice), kva, strict=True)]
        return np.array(kva, dtype=float), np.array(costs, dtype=float)
