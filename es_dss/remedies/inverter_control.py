"""The commands that have OpenDSS hold an inverter to a volt-var curve."""

from collections.abc import Iterable, Mapping, Sequence

from es_dss.model.dss_text import quote
from es_dss.model.feeder import Feeder
from es_dss.remedies.rewired import Rewired

# The share of its miss that a control makes up in a round. OpenDSS's own choice can hunt.
USUAL_STEP = 0.3
# OpenDSS's own stop an inverter 2.5% of its rating short.
_TOLERANCES = "varchangetolerance=1e-6 voltagechangetolerance=1e-6"


def sensing(
    wired: Feeder | Rewired, pairs: Sequence[Sequence[str]], base_volts: Iterable[float]
) -> str:
    """Properties that measure across these pairs of nodes, where an InvControl would to ground."""
    if not any(second for _, second in pairs):
        return ""
    buses = monitored_buses(wired.node_order, pairs)
    return f" {buses} monbusesvbase=[{' '.join(map(repr, base_volts))}]"


def monitored_buses(order: Mapping[str, list[str]], sensed: Sequence[Sequence[str]]) -> str:
    """MonBus counts a bus's nodes in the `order` of their first use, whatever their numbers."""
    ends = []
    for nodes in sensed:
        bus = max(nodes).rsplit(".", 1)[0]
        ends.append(".".join([bus, *(str(["", *order[bus]].index(node)) for node in nodes)]))
    return f"monbus={quote(' '.join(ends))}"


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
