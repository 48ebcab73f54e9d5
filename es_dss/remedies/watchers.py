"""Keeps the controls and meters measuring where they did, when a change rewires an element."""

from es_dss.model.dss_text import edit, quote
from es_dss.remedies.equipment import Equipment
from es_dss.remedies.inverter_control import monitored_buses
from es_dss.remedies.rewired import Rewired

_PROTECTION = ("relay.", "recloser.", "fuse.")


def watchers_of(rewired: Rewired, element: str, terminal: int) -> list[str]:
    """The full names of those that measure there."""
    return [
        name
        for name, own in rewired.watchers.items()
        if (own.element, own.terminal) == (element, terminal)
    ]


def move_watcher(rewired: Rewired, name: str, element: str, more: str = "") -> list[str]:
    """Commands that have it measure this element's first terminal, with any `more` properties."""
    rewired.watchers[name] = own = rewired.watchers[name]._replace(element=element, terminal=0)
    if name.startswith(_PROTECTION):
        # OpenDSS would have it switch the new element too.
        switched, terminal = own.switched
        properties = (
            f"monitoredobj={quote(element)} monitoredterm=1 "
            f"switchedobj={quote(switched)} switchedterm={terminal + 1}"
        )
    else:
        properties = f"element={quote(element)} terminal=1"
    return _edit(rewired, name, f"{properties} {more}".strip())


def renumbering_commands(equipment: Equipment, rewired: Rewired) -> list[str]:
    """For the controls that count their way to a voltage, once there are new buses.

    A CapControl keeps its VBus as a place in the list of buses. MonBus counts a bus's nodes in the
    order of their first use, which may have been by a line that has left that bus.
    """
    commands = []
    for name, own in rewired.watchers.items():
        if own.override_bus:
            commands += _edit(rewired, name, f"vbus={quote(own.override_bus)}")
    left = {equipment.feeder.buses.names[bus] for bus in rewired.new_buses.values()}
    sensed = {name: own.sensed for name, own in equipment.inventory.inverter_controls.items()}
    there = {
        name: voltages
        for name, voltages in (sensed | rewired.sensed).items()
        if all(map(any, voltages)) and any(max(v).rsplit(".", 1)[0] in left for v in voltages)
    }
    order = rewired.order_after(rewired.commands) if there else {}
    return commands + [edit(name, monitored_buses(order, own)) for name, own in there.items()]


def _edit(rewired: Rewired, name: str, properties: str) -> list[str]:
    """An edit of a control closes what it switches, so that is opened again."""
    own = rewired.watchers[name]
    switched, terminal = own.switched
    opening = (f"open {quote(switched)} {terminal + 1} {phase}" for phase in own.opened)
    return [edit(name, properties), *opening]
