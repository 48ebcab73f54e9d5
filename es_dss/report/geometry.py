"""Where to draw each bus: at its coordinates, or else in a tree."""

import contextlib
import re

import numpy as np

from es_dss.errors import some
from es_dss.model.feeder import Buses, Feeder

SCHEMATIC = "This is a schematic: the files give too few coordinates."
_COORDINATES_FILE = re.compile(r".*(coord|lat.?lon|xy).*\.(csv|dss|dat|txt)", re.I)


def schematic_note(feeder: Feeder) -> str:
    """With any coordinates file that lies unread beside the master."""
    unread = []
    with contextlib.suppress(OSError):
        read = {path.resolve() for path in feeder.inputs}
        beside = (p for p in feeder.path.parent.iterdir() if _COORDINATES_FILE.fullmatch(p.name))
        unread = sorted(path.name for path in beside if path.resolve() not in read)
    if not unread:
        return SCHEMATIC
    command = "LatLongCoords" if re.search("lat.?lon", unread[0], re.I) else "BusCoords"
    return (
        f"{SCHEMATIC} Beside the master, {some(unread, 3)} may hold some, unread. For a "
        f'map, end the master with: {command} "{unread[0]}"'
    )


def outward_links(buses: Buses) -> np.ndarray:
    """[link, 2]: those between live buses, with the bus nearer the source first."""
    links = buses.links[np.isin(buses.links, buses.order).all(axis=1)]
    return np.where((buses.parent[links[:, 0]] == links[:, 1])[:, None], links[:, ::-1], links)


def depth_first(buses: Buses) -> list[int]:
    children: dict[int, list[int]] = {}
    for bus in buses.order.tolist():
        children.setdefault(int(buses.parent[bus]), []).append(bus)
    # Short laterals come before the rest of the main line.
    weight = np.ones(len(buses.names) + 1)
    for bus in buses.order[::-1].tolist():
        weight[buses.parent[bus]] += weight[bus]
    order, stack = [], list(children[-1])
    while stack:
        order.append(stack.pop())
        stack += sorted(children.get(order[-1], []), key=lambda bus: -weight[bus])
    return order


def positions(buses: Buses) -> tuple[np.ndarray, bool]:
    """Each bus's x and y, and whether they are to scale."""
    xy, parent = buses.xy.copy(), buses.parent
    known = xy[buses.order][~np.isnan(xy[buses.order, 0])]
    if len(known) >= max(2, 0.25 * len(buses.order)) and np.ptp(known, axis=0).any():
        # Exporters write (0, 0) for "unknown", which would shrink a real map to a dot.
        real = known[known.any(axis=1)]
        if np.abs(real).min(axis=0).max() > 3 * np.ptp(real, axis=0).max():
            xy[~xy.any(axis=1)] = np.nan
        for bus in buses.order[::-1].tolist():
            if parent[bus] >= 0 and np.isnan(xy[parent[bus], 0]):
                xy[parent[bus]] = xy[bus]
        for bus in buses.order.tolist():
            if np.isnan(xy[bus, 0]):
                xy[bus] = xy[parent[bus]] if parent[bus] >= 0 else real[0]
        return _on_the_ground(xy, buses.order), True
    xy = np.zeros((len(xy), 2))
    previous, row = -1, 0
    for bus in depth_first(buses):
        row += parent[bus] != previous
        xy[bus], previous = (xy[parent[bus], 0] + 1 if parent[bus] >= 0 else 0, -row), bus
    # Each bus is level with its last child, which is the main line.
    for bus in buses.order[::-1].tolist():
        if parent[bus] >= 0:
            xy[parent[bus], 1] = min(xy[parent[bus], 1], xy[bus, 1])
    return xy * (1, -1), False


def _on_the_ground(xy: np.ndarray, live: np.ndarray) -> np.ndarray:
    """A degree of longitude shrinks toward the poles. A feeder spans few of them."""
    centre, span = xy[live].mean(axis=0), np.ptp(xy[live], axis=0)
    if span.max() > 1.5 or np.abs(centre).max() > 180 or np.abs(centre).max() < 2 * span.max():
        return xy
    if abs(centre[1]) > 90:  # the latitude was given first
        xy, centre = xy[:, ::-1], centre[::-1]
    return xy * (np.cos(np.radians(min(abs(centre[1]), 85))), 1)
