"""Checks that a changed feeder is the one that the design names.

The cross-check cannot: it gives OpenDSS the same edits, right or wrong.
"""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from es_dss.errors import CrossCheckError, some
from es_dss.model.elements import GROUND
from es_dss.remedies.change import Change
from es_dss.remedies.equipment import Equipment
from es_dss.remedies.registry import change_kind
from es_dss.remedies.rewired import Rewired


def not_as_named(fault: str) -> CrossCheckError:
    return CrossCheckError(
        f"A change did not come out in OpenDSS as it was named. {fault}. Make that change in the "
        "feeder's files instead."
    )


def require_as_named(
    before: Equipment, after: Equipment, changes: Sequence[Change], rewired: Rewired
) -> None:
    """Raises CrossCheckError at the first thing that is altered, or not, against the design."""
    rerated = {kind.element(before, row) for row in changes if (kind := change_kind(row)).rerates}
    named = (
        f"After the {kind.noun} at {row.site}, {fault}"
        for row in changes
        for kind in [change_kind(row)]
        for fault in kind.faults(before, after, row)
    )
    kept = (_wiring(before, after, rewired), _ratings(before, after, rerated))
    for fault in chain(*kept, _sensing(before, after, rewired), named):
        raise not_as_named(fault)


def _own_elements(equipment: Equipment) -> list[str]:
    """Without those that ground a dead node, which OpenDSS needs in one run and not another."""
    return [name for name in equipment.number if not name.startswith("reactor.es_dead_")]


def _wiring(before: Equipment, after: Equipment, rewired: Rewired) -> Iterator[str]:
    """Every element has the phases and the nodes that it had, or was moved to."""
    number = {name: k for k, name in enumerate(after.feeder.nodes)}
    now = np.array([*(number[name] for name in before.feeder.nodes), GROUND])
    for element in chain(_own_elements(before), before.load_phases):
        if element not in after.number and element not in after.load_phases:
            yield f"{element} is gone"
            continue
        found, wanted = after.terminals(element), now[rewired.terminals(element)]
        if element in rewired.on_new_bus:
            end, bus = rewired.on_new_bus[element]
            names = (f"{bus}.{after.feeder.nodes[k].rsplit('.', 1)[1]}" for k in wanted[end])
            wanted[end] = [number.get(name, GROUND) for name in names]
        if found.tolist() != wanted.tolist():
            nodes = filter(None, chain(*after.feeder.named_pairs(found)))
            yield f"{element} is on {some(nodes, 8)}"


def _ratings(before: Equipment, after: Equipment, rerated: set[str]) -> Iterator[str]:
    old, new = (each.network.rated_amps[each.network.start[:-1]] for each in (before, after))
    elements = _own_elements(before)
    old = old[[before.number[element] for element in elements]]
    new = new[[after.number[element] for element in elements]]
    for k in np.flatnonzero(~np.isclose(old, new)):
        if (element := elements[k]) not in rerated:
            yield f"{element} is rated {new[k]:.6g} A, and was {old[k]:.6g} A"


def _sensing(before: Equipment, after: Equipment, rewired: Rewired) -> Iterator[str]:
    for name, control in before.inventory.inverter_controls.items():
        found = after.inventory.inverter_controls[name].sensed
        if found != rewired.sensed.get(name, control.sensed):
            yield f"{name} senses {some(filter(None, chain(*found)))}"
    for name in rewired.watchers.keys() & after.inventory.watchers.keys():
        own, wanted = after.inventory.watchers[name], rewired.watchers[name]
        end, bus = rewired.on_new_bus.get(own.element, (None, ""))
        if own.terminal == end:
            yield f"{name} measures at {bus}"
        if (own.element, own.terminal) != (wanted.element, wanted.terminal):
            yield f"{name} measures terminal {own.terminal + 1} of {own.element}"
        if own.switched != wanted.switched:
            yield f"{name} switches {own.switched[0]}"
