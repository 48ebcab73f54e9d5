"""The voltages that count, where a design may move customers to other phases."""

from collections.abc import Iterable

import numpy as np

from es_dss.inputs.names import CUSTOMERS, Selection, expand, select_voltages
from es_dss.model.design import Device
from es_dss.model.feeder import Feeder
from es_dss.reading.changes import with_changes


def monitored_voltages(
    feeder: Feeder, monitor: Selection | None, design: Iterable[Device] | None = None
) -> np.ndarray:
    """A mask. A customer whom the design moves counts on both phases, in every state."""
    items = None if monitor is None else expand(monitor, "monitor")
    chosen = select_voltages(feeder, items)
    if design is None or CUSTOMERS not in map(str.lower, items or ()):
        return chosen
    return chosen | select_voltages(with_changes(feeder, design)[0], [CUSTOMERS])[: len(chosen)]
