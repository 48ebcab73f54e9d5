"""The places at which new kW are tried: buses, single voltages, and every customer at once."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from es_dss.model.customers import customers_of
from es_dss.model.feeder import Feeder
from es_dss.model.names import voltage_names

EVERYONE = "everyone"


@dataclass(frozen=True, eq=False)
class Places:
    """Each is some of the feeder's voltages. `everyone` comes last, unless there is no load."""

    names: list[str]
    voltages: list[np.ndarray]  # of all but `everyone`

    def shares(self, feeder: Feeder) -> Any:
        """[place, voltage]: the kW across each voltage for a kW of the place's capacity.

        `feeder` may have changes, which can move a customer to another voltage.
        """
        rows = [dict.fromkeys(own.tolist(), 1 / len(own)) for own in self.voltages]
        if len(self.names) > len(rows):
            fed_by = customers_of(feeder, np.ones(len(feeder.monitored), dtype=bool)).fed_by
            count = Counter(name for names in fed_by for name in names)
            rows.append(
                {k: sum(1 / count[n] for n in names) for k, names in enumerate(fed_by) if names}
            )
        entries = (
            np.array([share for row in rows for share in row.values()]),
            np.array([k for row in rows for k in row], dtype=np.int64),
            np.cumsum([0, *map(len, rows)]),
        )
        return sparse.csr_array(entries, (len(rows), len(feeder.monitored)))


def select_places(feeder: Feeder, monitored: np.ndarray, items: list[str] | None) -> Places:
    """A voltage that is named stands alone. A bus or a pattern gives whole buses."""
    voltages, found = feeder.voltages, dict[str, np.ndarray]()
    order = np.argsort(voltages.bus, kind="stable")
    buses, first = np.unique(voltages.bus[order], return_index=True)
    on_bus = dict(zip(buses.tolist(), np.split(order, first[1:]), strict=True))

    def add_buses(chosen: np.ndarray) -> None:
        for bus in dict.fromkeys(voltages.bus[chosen].tolist()):
            own = on_bus[bus]
            found[feeder.buses.names[bus]] = own[monitored[own]] if monitored[own].any() else own

    if items is None:
        add_buses(monitored)
    for item in items or ():
        if (word := item.strip().lower()) == "loads":
            add_buses(np.isin(voltages.bus, feeder.node_bus[feeder.site_arrays.nodes[:, 0]]))
        elif word != EVERYONE:
            chosen, named = voltage_names(feeder).many([item])
            found |= {voltages.names[k]: np.array([k]) for k in np.flatnonzero(named)}
            add_buses(chosen & ~named)
    has_customers = bool(customers_of(feeder, np.ones(len(monitored), dtype=bool)).terminals)
    return Places([*found, EVERYONE] if has_customers else [*found], list(found.values()))
