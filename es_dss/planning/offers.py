"""What can be bought: each row of the price list, at each place where it can stand."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from es_dss.inputs.prices import Price
from es_dss.inputs.sites import SiteChoice
from es_dss.model.design import Device
from es_dss.model.feeder import Feeder
from es_dss.model.shunts import Capacitor, Statcom
from es_dss.model.spring import Spring


class Size(NamedTuple):
    """A shunt device's kVA; or a spring's nclp, with its ves."""

    size: float
    ves: float = 0.0


# By the offer's number.
Choice = dict[int, Size]


class Offers:
    """Arrays by offer. A place is a site, or after the sites a voltage."""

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
        on_sites, voltages, n_sites = (
            feeder.site_arrays,
            feeder.voltages,
            len(feeder.site_arrays.names),
        )
        self.nodes = np.vstack([on_sites.nodes, voltages.nodes])
        self.base_volts = np.concatenate([on_sites.base_volts, voltages.base_volts])
        names, bus = [*on_sites.names, *voltages.names], feeder.node_bus[self.nodes[:, 0]]
        kv = feeder.node_base_volts[self.nodes[:, 0]] * math.sqrt(3) / 1000
        shunt_places = n_sites + np.flatnonzero(monitored | feeder.monitored)
        three = shunt_places[np.bincount(bus[shunt_places])[bus[shunt_places]] == 3].reshape(-1, 3)

        self.prices: list[Price] = []
        self.names: list[str] = []
        self.places: list[list[int]] = []
        for price in prices:
            own = sites.candidates if price.device == "spring" else shunt_places
            groups = three if price.phases == 3 else own[:, None]
            level = kv[groups[:, 0]]
            most_kv = math.inf if price.max_kv is None else price.max_kv
            groups = groups[(level >= 0.99 * (price.min_kv or 0)) & (level <= 1.01 * most_kv)]
            self.prices += [price] * len(groups)
            self.places += groups.tolist()
            first = groups[:, 0].tolist()
            self.names += [
                feeder.buses.names[bus[k]] if price.phases == 3 else names[k] for k in first
            ]

        self.kind = np.array([price.device for price in self.prices], dtype=str)
        self.is_spring = self.kind == "spring"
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
        self.stand = np.unique(
            [f"{k} {n}" for k, n in zip(self.kind, self.names, strict=True)], return_inverse=True
        )[1]
        cap = np.append(sites.most_nclp, np.full(len(voltages.names), np.inf))[self.place]
        self.least = np.where(self.is_spring, np.minimum(nclp_bounds[0], cap), 0.0)
        self.most = np.where(self.is_spring, np.minimum(nclp_bounds[1], cap), self.max_kva)
        counts = np.array([len(places) for places in self.places], dtype=np.int64)
        flat = np.array([place for places in self.places for place in places], dtype=np.int64)
        shares = np.repeat(1 / counts, counts), flat, np.cumsum([0, *counts])
        self.shares = sparse.csc_array(shares, (len(self.nodes), len(counts)))  # [place, offer]

    def __len__(self) -> int:
        return len(self.names)

    def devices(self, choice: Choice) -> list[Device]:
        devices: list[Device] = []
        for offer, (size, ves) in sorted(choice.items()):
            name, price = self.names[offer], self.prices[offer]
            shunt = Capacitor if price.device == "capacitor" else Statcom
            is_spring = price.device == "spring"
            devices.append(
                Spring(name, size, ves) if is_spring else shunt(name, size, price.phases)
            )
        return devices

    def bill(self, choice: Choice, peak_kvar: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The kVA and the cost of each of `devices`. A spring's kVA is its largest kvar."""
        offers = np.array(sorted(choice), dtype=np.int64)
        step = self.step_kva[offers]
        bought = np.where(
            step > 0, np.ceil(peak_kvar / np.where(step, step, 1) - 1e-9).clip(1) * step, peak_kvar
        )
        kva = np.where(self.is_spring[offers], bought, [choice[offer].size for offer in offers])
        return kva, self.fixed_cost[offers] + self.cost_per_kva[offers] * kva
