"""The commands that have OpenDSS hold an inverter to a volt-var curve."""

from collections.abc import Iterable, Sequence

import numpy as np

from es_dss.model.dss_text import quote
from es_dss.model.elements import GROUND
from es_dss.model.feeder import Feeder

# The share of its miss that a control makes up in a round. OpenDSS's own choice can hunt.
USUAL_STEP = 0.3
# OpenDSS's own stop an inverter 2.5% of its rating short.
_TOLERANCES = "varchangetolerance=1e-6 voltagechangetolerance=1e-6"


def sensing(feeder: Feeder, pairs: np.ndarray, base_volts: Iterable[float]) -> str:
    """Properties that measure across these pairs of nodes, where an InvControl would to ground."""
    if (pairs[:, 1] == GROUND).all():
        return ""
    bus, order = feeder.node_bus[pairs.max()], feeder.listing_order
    # MonBus counts a bus's nodes in the order that they were first named, whatever their numbers.
    rank = {node: k for k, node in enumerate(order[feeder.node_bus[order] == bus].tolist(), 1)}
    name = feeder.buses.names[bus]
    ends = [f"{name}.{rank.get(a, 0)}.{rank.get(b, 0)}" for a, b in pairs.tolist()]
    return f" monbus={quote(' '.join(ends))} monbusesvbase=[{' '.join(map(repr, base_volts))}]"


def curve_commands(
    name: str,
    inverter: str,
    v_pu: Sequence[float],
    shares: Sequence[float],
    sensed: str,
    step: float = USUAL_STEP,
) -> list[str]:
    """`shares` are of the inverter's limits on its kvar, and positive where it gives them."""
    return [
        f"new {quote(f'xycurve.{name}')} npts={len(shares)} "
        f"xarray=[{' '.join(f'{v:.12g}' for v in v_pu)}] "
        f"yarray=[{' '.join(f'{share:.12g}' for share in shares)}]",
        f"new {quote(f'invcontrol.{name}')} derlist={quote(inverter)} mode=voltvar "
        f"vvc_curve1={quote(name)} refreactivepower=varmax deltaq_factor={step:.3g} "
        f"{_TOLERANCES}{sensed}",
    ]
