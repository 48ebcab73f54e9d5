"""How a feeder is wired once some of a design's changes are made."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from es_dss.remedies.equipment import Equipment

NodeOrder = dict[str, list[str]]  # by bus


class Rewired:
    """`order_after` asks OpenDSS for the order of each bus's nodes after some commands."""

    def __init__(
        self, equipment: Equipment, order_after: Callable[[Sequence[str]], NodeOrder]
    ) -> None:
        self._equipment, self.order_after = equipment, order_after
        self.moved: dict[str, np.ndarray] = {}  # by element: its nodes now
        self.sensed: dict[str, tuple[tuple[str, ...], ...]] = {}  # by control: its nodes now
        self.commands: list[str] = []  # those that decide the order
        self.twins: dict[str, list[str]] = {}  # by line: the new one in parallel
        self.new_buses: dict[str, int] = {}  # each with the bus whose base it has
        self.on_new_bus: dict[str, tuple[int, str]] = {}  # by element: its terminal, and that bus
        self.watchers = dict(
            equipment.inventory.watchers
        )  # those still in service, as they are now

    def terminals(self, element: str) -> np.ndarray:
        return self.moved[element] if element in self.moved else self._equipment.terminals(element)

    @cached_property
    def node_order(self) -> NodeOrder:
        """Which MonBus counts by, and a moved terminal can alter. Ask when all have moved."""
        if self.commands:
            return self.order_after(self.commands)
        return self._equipment.feeder.node_order
