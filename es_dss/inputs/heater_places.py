"""Which load a heater is part of: one that is named, or each that is assumed to have one."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from es_dss.errors import InputError, some, suggest
from es_dss.model.feeder import Feeder
from es_dss.model.heater_sites import LOW_VOLTS, heater_sites_of


class Place(NamedTuple):
    """The load phase that a heater moves with, and whether it stands across both legs there."""

    load_phase: int
    across_legs: bool = False


class Places:
    """Finds the place that a site's name, or a load's, stands for."""

    def __init__(self, feeder: Feeder) -> None:
        self._feeder, self._sites = feeder, (sites := heater_sites_of(feeder))
        self._of_load: dict[str, list[int]] = {}
        for row in np.flatnonzero(sites.of_load_phase >= 0).tolist():
            self._of_load.setdefault(feeder.injectors.names[row][5:].lower(), []).append(row)
        by_size = np.argsort(feeder.state.watts, kind="stable").tolist()
        self._largest = {int(sites.across_legs[row]): Place(row, True) for row in by_size}
        self._largest |= {int(sites.of_load_phase[row]): Place(row) for row in by_size}

    def one(self, text: str) -> Place:
        """A site's spellings come before a load's bare name. Of its loads, the largest."""
        names, sites = self._sites.lookup, self._sites
        load = text.strip().lower().removeprefix("load.")
        if load in self._of_load and not names.matches(text):
            if len(rows := self._of_load[load]) > 1 and not self._is_on_two_legs(rows):
                own = some(sites.names[k] for k in sites.of_load_phase[rows])
                raise InputError(f"Load.{load} has several phases. Name one of its sites: {own}.")
            return Place(rows[0], len(rows) > 1)
        is_on_a_bus = names.knows(text.split(".")[0]) or names.knows(text)
        if not is_on_a_bus and (hint := suggest(load, [*sites.names, *self._of_load])):
            raise InputError(f"{self._feeder.name} has no site or load {text[:80]!r}.{hint}")
        return self._largest[names.one(text)]

    def site_name(self, text: str) -> str:
        load_phase, across_legs = self.one(text)
        sites = self._sites
        return sites.names[(sites.across_legs if across_legs else sites.of_load_phase)[load_phase]]

    def _is_on_two_legs(self, rows: list[int]) -> bool:
        return len(rows) == 2 and self._sites.across_legs[rows].min() >= 0

    def assumed(self, has_power: np.ndarray) -> dict[str, Place]:
        """By a load's name: each single-phase one below 1 kV, but one for a house on two legs."""
        sites, names, found = self._sites, self._feeder.injectors.names, dict[str, Place]()
        n_phases, by_legs = Counter(names), dict[int, dict[int, list[str]]]()
        for name, rows in self._of_load.items():
            is_single = n_phases[names[rows[0]]] == 1 or self._is_on_two_legs(rows)
            is_low = sites.base_volts[sites.of_load_phase[rows[0]]] < LOW_VOLTS
            if is_single and is_low and has_power[rows[0]]:
                found[name] = Place(rows[0])
                for row in (row for row in rows if sites.across_legs[row] >= 0):
                    by_site = by_legs.setdefault(int(sites.across_legs[row]), {})
                    by_site.setdefault(int(sites.of_load_phase[row]), []).append(name)
        # There are as many houses as loads on the first leg, on the second, or across both.
        for loads in (by_site.values() for by_site in by_legs.values() if len(by_site) > 1):
            houses = max(loads, key=len)
            for name in {name for own in loads for name in own}.difference(houses):
                del found[name]
            found |= {name: Place(found[name].load_phase, True) for name in houses}
        return found
